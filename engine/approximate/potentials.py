"""Values at the nodes of a graph from differences along its edges, stepping round the edges that are grossly wrong."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..network.graph import components
from ..network.units import wrap
from ..solver.sparse import from_entries

_ROUNDS = 6
# Costs are whole numbers of this odd size, which no round length is a multiple of. Equal paths then tie exactly.
_COST_UNIT = 1e-4 * np.e


@dataclass(frozen=True)
class Edges:
    """value[b] − value[a] = difference. Along a path the tolerances add."""

    a: np.ndarray
    b: np.ndarray
    difference: np.ndarray  # real or complex
    tolerance: np.ndarray
    circular: bool = False


def potentials(edges: Edges, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The component of each node, and its value counted from the component's first node."""
    label = components(edges.a, edges.b, count)
    roots = np.unique(label, return_index=True)[1]
    cost = np.floor(edges.tolerance / _COST_UNIT) + 1
    whole = cost.sum()
    best, fewest = np.zeros(count, edges.difference.dtype), np.inf
    for _ in range(_ROUNDS if edges.a.size else 0):
        parent, edge = _forest(edges, cost, roots, count)
        child = np.flatnonzero(edge >= 0)
        step, slack = np.zeros(count + 1, best.dtype), np.zeros(count + 1)
        step[child] = edges.difference[edge[child]] * np.where(edges.b[edge[child]] == child, 1, -1)
        slack[child] = edges.tolerance[edge[child]] ** 2
        value, slack = _from_root(step, parent), _from_root(slack, parent)
        misfit = value[edges.b] - value[edges.a] - edges.difference
        allowed = np.sqrt(slack[edges.a] + slack[edges.b] + edges.tolerance**2)
        bad = np.abs(wrap(misfit) if edges.circular else misfit) > allowed
        if bad.sum() < fewest:
            best, fewest = value[:-1], bad.sum()
        outvoted = edge[_outvoted(edges, bad, parent, edge[child])] if bad.sum() > 1 else child[:0]
        if not outvoted.size:
            break
        # Unequal, so that where one of two such edges is needed, only one is taken.
        cost[outvoted] += whole * np.arange(1, outvoted.size + 1)
    return label, best


def _forest(edges: Edges, cost: np.ndarray, roots: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Shortest paths from the roots: each node's parent (`count` above a root) and the edge to it."""
    key = np.minimum(edges.a, edges.b).astype(np.int64) * count + np.maximum(edges.a, edges.b)
    order = np.argsort(key + cost / (2 * cost.max()), kind="stable")
    chosen = order[np.append(True, np.diff(key[order]) != 0)]
    low, high = np.divmod(key[chosen], count)
    ends = (np.append(low, roots), np.append(high, np.full(roots.size, count)))
    graph = from_entries(np.append(cost[chosen], np.ones(roots.size)), *ends, (count + 1, count + 1))
    parent = dijkstra(graph, directed=False, indices=count, return_predecessors=True)[1].astype(np.int64)
    parent[count] = count
    node = np.flatnonzero(parent < count)
    edge = np.full(count, -1)
    edge[node] = chosen[
        np.searchsorted(key[chosen], np.minimum(node, parent[node]) * count + np.maximum(node, parent[node]))
    ]
    return parent, edge


def _from_root(step: np.ndarray, parent: np.ndarray) -> np.ndarray:
    """Sums along the path to each node, by pointer doubling."""
    while (parent != parent[-1]).any():
        step, parent = step + step[parent], parent[parent]
    return step


def _outvoted(edges: Edges, bad: np.ndarray, parent: np.ndarray, tree: np.ndarray) -> np.ndarray:
    """Nodes whose edge to the parent is confirmed by no other edge, and contradicted by two or more.

    Each edge puts a random key on one end and its negative on the other. Summed over a subtree, only the keys of the
    edges that leave it remain.
    """
    key = np.random.default_rng(0).integers(1, 2**31, bad.size).astype(float)
    key[tree] = 0.0
    size = parent.size
    good, wrong = (np.bincount(edges.a, k, size) - np.bincount(edges.b, k, size) for k in (key * ~bad, key * bad))
    while (parent != parent[-1]).any():
        good, wrong = good + np.bincount(parent, good, size), wrong + np.bincount(parent, wrong, size)
        parent = parent[parent]
    return np.flatnonzero(((good == 0) & (wrong != 0) & ~np.isin(np.abs(wrong), key[bad]))[:-1])


def medians(values: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    """The lower median of each group, ignoring NaN; NaN for a group without values."""
    known = ~np.isnan(values)
    values, group = values[known], group[known]
    size = np.bincount(group, minlength=count)
    result = np.full(count, np.nan)
    result[group] = values
    many = size[group] > 2  # of two values, neither is the likelier
    order = np.lexsort((values[many], group[many]))
    size[size <= 2] = 0
    result[size > 0] = values[many][order[(np.cumsum(size) - 1 - size // 2)[size > 0]]]
    return result
