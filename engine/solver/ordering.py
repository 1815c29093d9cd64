"""Nested dissection of a graph whose nodes have rough positions.

All parts of one depth are cut at once, so the work is a few array operations a depth. A part is halved along each
axis and, where that cuts badly, along a breadth-first order. The separator is the smallest set of nodes that covers
the cut edges, which also lifts a hub out in place of its spokes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_bipartite_matching

from .. import ties
from .sparse import from_entries

LEAF = 112  # unknowns: below this, dense arithmetic costs less than the bookkeeping of another cut


@dataclass(frozen=True)
class Dissection:
    front: np.ndarray  # of each node; children are numbered before their parent
    along: np.ndarray  # orders the nodes within a front
    parent: np.ndarray  # of each front, -1 at a root


def dissect(
    u: np.ndarray, v: np.ndarray, weight: np.ndarray, position: np.ndarray, tick: Callable[[], None], leaf: int = LEAF
) -> Dissection:
    """Edges (u, v) are given once each, sorted by u. `position` is (nodes, 2), NaN where unknown."""
    front, along = np.full(len(weight), -1), np.zeros(len(weight))
    nodes, under = np.arange(len(weight)), np.full(len(weight), -1)
    placed = ~np.isnan(position[:, 0])
    position = np.where(placed[:, None], position, position[placed].mean(axis=0) if placed.any() else 0.0)
    # Only their order matters, and as ranks it is the same whatever the rounding of a regular grid.
    position = np.column_stack([ties.ranks(axis, 0.0, ties.SAME_PLACE) for axis in position.T])
    parents: list[int] = []
    while nodes.size:
        tick()
        part = connected_components(_graph(u, v, nodes.size), directed=False)[1].astype(np.int64)
        size = np.bincount(part, weight[nodes])
        above = np.empty(size.size, int)
        above[part] = under
        small = (size <= leaf) | (np.bincount(part) == 1)
        front_of = np.empty(size.size, int)
        front_of[small] = _bundle(size[small], above[small], leaf, parents)
        front_of[~small] = len(parents) + np.arange((~small).sum())
        parents += above[~small].tolist()
        done = small[part]
        if not done.all():
            rest = np.flatnonzero(~done)
            renumbered = (np.cumsum(~small) - 1)[part[rest]]
            chosen = nodes[rest]
            done[rest], along[chosen] = _separate(*_among(u, v, ~done), renumbered, position[chosen], placed[chosen])
        front[nodes[done]] = front_of[part[done]]
        u, v = _among(u, v, ~done)
        nodes, under = nodes[~done], front_of[part[~done]]
    number = _postorder(parents)
    parent = np.empty(len(parents), int)
    parent[number] = np.append(number, -1)[parents]
    return Dissection(number[front], along, parent)


def _graph(u: np.ndarray, v: np.ndarray, n: int) -> csr_matrix:
    return csr_matrix((np.ones(u.size), v, np.append(0, np.cumsum(np.bincount(u, minlength=n)))), (n, n))


def _among(u: np.ndarray, v: np.ndarray, keep: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if keep.all():
        return u, v
    number = (np.cumsum(keep) - 1).astype(np.int32)
    both = keep[u] & keep[v]
    return number[u[both]], number[v[both]]


def _bundle(size: np.ndarray, above: np.ndarray, leaf: int, parents: list[int]) -> np.ndarray:
    """Small parts under one separator share fronts, or each side shot would have its own."""
    order = np.argsort(above, kind="stable")
    fronts, room = [], 0.0
    for weight, parent in zip(size[order].tolist(), above[order].tolist()):
        if weight > room or parents[-1] != parent:
            parents.append(parent)
            room = leaf
        room -= weight
        fronts.append(len(parents) - 1)
    result = np.empty(size.size, int)
    result[order] = fronts
    return result


def _separate(
    u: np.ndarray, v: np.ndarray, part: np.ndarray, position: np.ndarray, placed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    count = np.bincount(part)
    best, along = np.zeros(part.size, bool), np.zeros(part.size)
    least = np.full(count.size, np.inf)

    def consider(key: np.ndarray, other: np.ndarray) -> None:
        separator = _cover(u, v, _upper_half(key, part, count))
        size = np.bincount(part[separator], minlength=count.size)
        better = (size < least)[part]
        best[better], along[better] = separator[better], other[better]
        np.minimum(least, size, out=least)

    if placed.any():
        consider(position[:, 0], position[:, 1])
        consider(position[:, 1], position[:, 0])
    # A planar network has separators of about the square root of its size.
    if ((least > 1.5 * np.sqrt(count) + 4) | (np.bincount(part, placed) < 0.9 * count)).any():
        order = _breadth_first(u, v, part)
        consider(order, order)
    return best, along


def _upper_half(key: np.ndarray, part: np.ndarray, count: np.ndarray) -> np.ndarray:
    order = np.argsort(part.astype(np.int64) * (int(key.max()) + 1) + key, kind="stable")
    upper = np.empty(part.size, bool)
    upper[order] = np.arange(part.size) >= np.repeat(np.cumsum(count) - count // 2, count)
    return upper


def _cover(u: np.ndarray, v: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The fewest nodes that touch every cut edge, from a maximum matching by König's theorem."""
    cut = upper[u] != upper[v]
    u, v = u[cut], v[cut]
    left, i = np.unique(np.where(upper[u], v, u), return_inverse=True)
    right, j = np.unique(np.where(upper[u], u, v), return_inverse=True)
    # A repeated entry would overflow a stack inside the matching (SciPy issue 26160).
    mate = maximum_bipartite_matching(from_entries(np.ones(i.size), i, j, (left.size, right.size)), perm_type="column")
    matched, single = np.flatnonzero(mate >= 0), np.flatnonzero(mate < 0)
    source = left.size + right.size
    tails = np.concatenate([i, left.size + mate[matched], np.full(single.size, source)])
    heads = np.concatenate([left.size + j, matched, single])
    paths = from_entries(np.ones(tails.size), tails, heads, (source + 1, source + 1))
    reached = np.zeros(source + 1, bool)
    reached[breadth_first_order(paths, source, return_predecessors=False)] = True
    separator = np.zeros(upper.size, bool)
    separator[left[~reached[: left.size]]] = True
    separator[right[reached[left.size : source]]] = True
    return separator


def _breadth_first(u: np.ndarray, v: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Each node's turn in a search from one far end of its part."""
    n = part.size
    turn = np.arange(n)
    for _ in range(2):
        seeds = np.empty(part.max() + 1, int)
        seeds[part[turn]] = turn  # the last one written is the last one reached
        graph = _graph(np.append(u, np.full(seeds.size, n)), np.append(v, seeds), n + 1)
        turn = breadth_first_order(graph, n, directed=False, return_predecessors=False)[1:]
    rank = np.empty(n, int)
    rank[turn] = np.arange(n)
    return rank


def _postorder(parents: list[int]) -> np.ndarray:
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
    for child, parent in enumerate(parents):
        children[parent].append(child)
    stack, order = list(children[-1]), []
    while stack:
        order.append(stack.pop())
        stack += children[order[-1]]
    number = np.empty(len(parents), int)
    number[order[::-1]] = np.arange(len(parents))
    return number
