"""Nested dissection (George 1973) of a graph whose nodes have approximate positions.

A separator is a set of nodes without which a connected part falls into two halves. If both halves are eliminated
before it, the factor has no entries between them. The halves are dissected in the same way:

1. Find the connected parts of the nodes that are left. A part with at most `LEAF` unknowns is a leaf of the tree.
2. Halve each other part at the median of east, and of north. Where both cut badly, or positions are missing, also
   halve it in breadth-first order.
3. The separator of a cut is a minimum vertex cover of the cut edges, so it takes a hub in place of its many spokes.
4. The smallest separator becomes a front: the parent of the fronts that the rest of its part will give.

All parts of one depth are cut at once, so each depth takes a few array operations. Edges are two arrays of nodes,
`tails` and `heads`.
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
_MOSTLY_PLACED = 0.9  # with a smaller share of known positions in a part, its cuts by position are not trusted


@dataclass(frozen=True)
class Dissection:
    """The tree of fronts: separators, and the leaves between them."""

    front: np.ndarray  # of each node; children are numbered before their parent
    along: np.ndarray  # each node's place along its separator, which orders the nodes within a front
    parent: np.ndarray  # of each front, -1 at a root


def dissect(
    tails: np.ndarray,
    heads: np.ndarray,
    weight: np.ndarray,
    position: np.ndarray,
    tick: Callable[[], None],
    leaf: int = LEAF,
) -> Dissection:
    """Returns the dissection tree of a graph whose edges are given once each, sorted by their tails.

    `weight` (nodes,) counts the unknowns of each node. `position` is (nodes, 2), and NaN where it is not known.
    """
    placed = ~np.isnan(position[:, 0])
    position = _position_ranks(position, placed)
    front = np.full(len(weight), -1)
    along = np.zeros(len(weight))
    parents: list[int] = []  # of the fronts so far
    nodes = np.arange(len(weight))  # those in no front yet; the edges count in this list
    parent_of_node = np.full(len(weight), -1)  # the separator that last cut each of them off
    while nodes.size:
        tick()
        part = connected_components(_graph(tails, heads, nodes.size), directed=False)[1].astype(np.int64)
        part_weight = np.bincount(part, weight[nodes])
        parent_of_part = np.empty(part_weight.size, int)
        parent_of_part[part] = parent_of_node
        is_leaf = (part_weight <= leaf) | (np.bincount(part) == 1)

        front_of_part = np.empty(part_weight.size, int)
        front_of_part[is_leaf] = _add_leaves(part_weight[is_leaf], parent_of_part[is_leaf], leaf, parents)
        front_of_part[~is_leaf] = len(parents) + np.arange((~is_leaf).sum())
        parents += parent_of_part[~is_leaf].tolist()

        done = is_leaf[part]
        if not done.all():
            to_cut = ~done
            renumbered_part = (np.cumsum(~is_leaf) - 1)[part[to_cut]]
            members = nodes[to_cut]
            edges = _edges_among(tails, heads, to_cut)
            done[to_cut], along[members] = _separators(*edges, renumbered_part, position[members], placed[members])
        front[nodes[done]] = front_of_part[part[done]]
        tails, heads = _edges_among(tails, heads, ~done)
        nodes = nodes[~done]
        parent_of_node = front_of_part[part[~done]]
    number = _postorder(parents)
    parent = np.empty(len(parents), int)
    parent[number] = np.append(number, -1)[parents]
    return Dissection(front=number[front], along=along, parent=parent)


def _position_ranks(position: np.ndarray, placed: np.ndarray) -> np.ndarray:
    """Returns the rank of each node on each axis, (nodes, 2). A node without a position counts as in the centre.

    Only the order matters, and as ranks it is the same whatever the rounding of a regular grid.
    """
    centre = position[placed].mean(axis=0) if placed.any() else 0.0
    position = np.where(placed[:, None], position, centre)
    return np.column_stack([ties.ranks(axis, 0.0, ties.SAME_PLACE) for axis in position.T])


def _graph(tails: np.ndarray, heads: np.ndarray, count: int) -> csr_matrix:
    starts = np.append(0, np.cumsum(np.bincount(tails, minlength=count)))
    return csr_matrix((np.ones(tails.size), heads, starts), (count, count))


def _edges_among(tails: np.ndarray, heads: np.ndarray, keep: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the edges between the nodes of the mask `keep`, with those nodes numbered anew from 0."""
    if keep.all():
        return tails, heads
    number = (np.cumsum(keep) - 1).astype(np.int32)
    both = keep[tails] & keep[heads]
    return number[tails[both]], number[heads[both]]


def _add_leaves(weight: np.ndarray, parent_of_part: np.ndarray, leaf: int, parents: list[int]) -> np.ndarray:
    """Returns the front of each small part, and appends the new fronts to `parents`.

    Parts under one separator share a front of up to `leaf` unknowns, or each side shot would have its own.
    """
    order = np.argsort(parent_of_part, kind="stable")
    fronts = []
    room = 0.0
    for unknowns, parent in zip(weight[order].tolist(), parent_of_part[order].tolist()):
        if unknowns > room or parents[-1] != parent:
            parents.append(parent)
            room = leaf
        room -= unknowns
        fronts.append(len(parents) - 1)
    front_of_part = np.empty(weight.size, int)
    front_of_part[order] = fronts
    return front_of_part


def _separators(
    tails: np.ndarray, heads: np.ndarray, part: np.ndarray, position: np.ndarray, placed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns a mask of the nodes in the smallest separator found for each part, and each node's place along it."""
    count = np.bincount(part)
    best = np.zeros(part.size, bool)
    best_size = np.full(count.size, np.inf)
    best_along = np.zeros(part.size)

    def try_cut(across: np.ndarray, along: np.ndarray) -> None:
        separator = _minimum_vertex_cover(tails, heads, _upper_half(across, part, count))
        size = np.bincount(part[separator], minlength=count.size)
        better = (size < best_size)[part]
        best[better] = separator[better]
        best_along[better] = along[better]
        np.minimum(best_size, size, out=best_size)

    if placed.any():
        try_cut(across=position[:, 0], along=position[:, 1])
        try_cut(across=position[:, 1], along=position[:, 0])
    usual_size = 1.5 * np.sqrt(count) + 4  # a planar graph has separators of about the square root of its size
    if ((best_size > usual_size) | (np.bincount(part, placed) < _MOSTLY_PLACED * count)).any():
        rank = _breadth_first_ranks(tails, heads, part)
        try_cut(across=rank, along=rank)
    return best, best_along


def _upper_half(key: np.ndarray, part: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Returns a mask of the nodes whose key, a whole number, is in the upper half of their part's."""
    order = np.argsort(part.astype(np.int64) * (int(key.max()) + 1) + key, kind="stable")
    upper = np.empty(part.size, bool)
    upper[order] = np.arange(part.size) >= np.repeat(np.cumsum(count) - count // 2, count)
    return upper


def _minimum_vertex_cover(tails: np.ndarray, heads: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Returns a mask of the fewest nodes that touch every edge between the lower and the `upper` half.

    By König's theorem: take a maximum matching of those edges. From the unmatched lower nodes, go up by any edge and
    down by matched ones. The cover is the lower nodes that are not reached, and the upper nodes that are.
    """
    cut = upper[tails] != upper[heads]
    tails, heads = tails[cut], heads[cut]
    lower_nodes, lower_end = np.unique(np.where(upper[tails], heads, tails), return_inverse=True)
    upper_nodes, upper_end = np.unique(np.where(upper[tails], tails, heads), return_inverse=True)
    # A repeated entry would overflow a stack inside the matching (SciPy issue 26160).
    bipartite = from_entries(np.ones(lower_end.size), lower_end, upper_end, (lower_nodes.size, upper_nodes.size))
    mate = maximum_bipartite_matching(bipartite, perm_type="column")
    matched, unmatched = np.flatnonzero(mate >= 0), np.flatnonzero(mate < 0)

    # The graph of those paths has the lower nodes, then the upper nodes, then a source before the unmatched ones.
    first_upper = lower_nodes.size
    source = first_upper + upper_nodes.size
    step_from = np.concatenate([lower_end, first_upper + mate[matched], np.full(unmatched.size, source)])
    step_to = np.concatenate([first_upper + upper_end, matched, unmatched])
    paths = from_entries(np.ones(step_from.size), step_from, step_to, (source + 1, source + 1))
    reached = np.zeros(source + 1, bool)
    reached[breadth_first_order(paths, source, return_predecessors=False)] = True
    cover = np.zeros(upper.size, bool)
    cover[lower_nodes[~reached[:first_upper]]] = True
    cover[upper_nodes[reached[first_upper:source]]] = True
    return cover


def _breadth_first_ranks(tails: np.ndarray, heads: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Returns each node's rank in a breadth-first search from a far end of its part, which a first search finds."""
    source = part.size  # a further node, joined to the start of every part
    visited = np.arange(part.size)
    for _ in range(2):
        starts = np.empty(part.max() + 1, int)
        starts[part[visited]] = visited  # the last one written is the last one reached
        graph = _graph(np.append(tails, np.full(starts.size, source)), np.append(heads, starts), source + 1)
        visited = breadth_first_order(graph, source, directed=False, return_predecessors=False)[1:]
    rank = np.empty(part.size, int)
    rank[visited] = np.arange(part.size)
    return rank


def _postorder(parents: list[int]) -> np.ndarray:
    """Returns new numbers for the fronts, such that each comes directly after its descendants."""
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]  # the last list, that of -1, has the roots
    for child, parent in enumerate(parents):
        children[parent].append(child)
    stack = list(children[-1])
    parents_first = []
    while stack:
        parents_first.append(stack.pop())
        stack += children[parents_first[-1]]
    number = np.empty(len(parents), int)
    number[parents_first[::-1]] = np.arange(len(parents))
    return number
