"""Values at the nodes of a graph from observed differences along its edges, as heights follow from levelling.

The differences are summed along a spanning tree of the most precise paths. Every other edge closes a loop. A tree edge
that no loop confirms and several contradict is taken for a gross error, and the next tree avoids it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..network.graph import components
from ..network.units import wrap
from ..solver.sparse import from_entries

_MOST_TREES = 6
# Costs are whole numbers of this odd size, which no round length is a multiple of. Equal paths then tie exactly.
_COST_UNIT = 1e-4 * np.e


@dataclass(frozen=True)
class Edges:
    """Observed differences, value[b] − value[a] = difference, with one entry in each array for each edge."""

    a: np.ndarray
    b: np.ndarray
    difference: np.ndarray  # real or complex
    tolerance: np.ndarray  # the largest error that is not gross, in the unit of the difference
    angular: bool = False  # the differences are radians, and whole circles do not count


class _Tree(NamedTuple):
    """A spanning tree of each component. One extra node, the last, is the parent of every root and of itself."""

    parent: np.ndarray  # (nodes + 1,)
    edge: np.ndarray  # (nodes,): the edge to the parent; -1 for a root


def summed_differences(edges: Edges, node_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the label of each node's component, and the node's value minus that of the component's first node.

    Both have the shape (node_count,). The values come from the tree with the fewest loops that fail to close.
    """
    component = components(edges.a, edges.b, node_count)
    best_values = np.zeros(node_count, edges.difference.dtype)
    if not edges.a.size:
        return component, best_values
    roots = np.unique(component, return_index=True)[1]
    cost = np.floor(edges.tolerance / _COST_UNIT) + 1
    penalty = cost.sum()  # more than any detour costs
    fewest_failures = np.inf
    for _ in range(_MOST_TREES):
        tree = _shortest_paths(edges, cost, roots, node_count)
        values, fails = _values_and_failures(edges, tree)
        if fails.sum() < fewest_failures:
            best_values = values
            fewest_failures = fails.sum()
        if fails.sum() < 2:  # one loop cannot tell which of its edges is wrong
            break
        wrong = _contradicted_edges(edges, tree, fails)
        if not wrong.size:
            break
        # Unequal, so that where one of two such edges is needed, only one is taken.
        cost[wrong] += penalty * np.arange(1, wrong.size + 1)
    return component, best_values


def _shortest_paths(edges: Edges, cost: np.ndarray, roots: np.ndarray, node_count: int) -> _Tree:
    """Returns the tree of the cheapest paths from the roots."""

    def pair_key(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.minimum(a, b).astype(np.int64) * node_count + np.maximum(a, b)

    # Of the edges between the same two nodes only the cheapest enters the graph.
    key = pair_key(edges.a, edges.b)
    by_key_then_cost = np.argsort(key + cost / (2 * cost.max()), kind="stable")
    cheapest = by_key_then_cost[np.append(True, np.diff(key[by_key_then_cost]) != 0)]
    low, high = np.divmod(key[cheapest], node_count)

    top = node_count  # the extra node
    graph = from_entries(
        np.append(cost[cheapest], np.ones(roots.size)),
        np.append(low, roots),
        np.append(high, np.full(roots.size, top)),
        (top + 1, top + 1),
    )
    parent = dijkstra(graph, directed=False, indices=top, return_predecessors=True)[1].astype(np.int64)
    parent[top] = top

    children = np.flatnonzero(parent < top)
    edge = np.full(node_count, -1)
    edge[children] = cheapest[np.searchsorted(key[cheapest], pair_key(children, parent[children]))]
    return _Tree(parent, edge)


def _values_and_failures(edges: Edges, tree: _Tree) -> tuple[np.ndarray, np.ndarray]:
    """Returns the value of each node along the tree, and for each edge whether the loop that it closes fails:

    |value[b] − value[a] − difference|² > Σ tolerance², summed over the edge and the paths from the root to a and b
    """
    children = np.flatnonzero(tree.edge >= 0)
    used = tree.edge[children]
    difference = np.zeros(tree.parent.size, edges.difference.dtype)
    difference[children] = edges.difference[used] * np.where(edges.b[used] == children, 1, -1)
    squared_tolerance = np.zeros(tree.parent.size)
    squared_tolerance[children] = edges.tolerance[used] ** 2

    value = _path_sums(difference, tree.parent)
    path_squares = _path_sums(squared_tolerance, tree.parent)
    misclosure = value[edges.b] - value[edges.a] - edges.difference
    if edges.angular:
        misclosure = wrap(misclosure)
    allowed = np.sqrt(path_squares[edges.a] + path_squares[edges.b] + edges.tolerance**2)
    return value[:-1], np.abs(misclosure) > allowed


def _contradicted_edges(edges: Edges, tree: _Tree, fails: np.ndarray) -> np.ndarray:
    """Returns the tree edges that lie in no loop that closes, and in two or more that fail.

    The loops through a node's tree edge are those of the other edges that leave its subtree. To find them for all nodes
    at once, each such edge puts a random whole number on one end and its negative on the other. In the sum over a
    subtree the inner edges cancel. So the sum is 0 if no edge leaves, and ± one of the numbers if only one does.
    """
    number = np.random.default_rng(0).integers(1, 2**31, fails.size).astype(float)
    number[tree.edge[tree.edge >= 0]] = 0.0
    size = tree.parent.size

    def leaving_subtrees(counted: np.ndarray) -> np.ndarray:
        at_nodes = np.bincount(edges.a, number * counted, size) - np.bincount(edges.b, number * counted, size)
        return _subtree_sums(at_nodes, tree.parent)[:-1]

    closing = leaving_subtrees(~fails)
    failing = leaving_subtrees(fails)
    several_fail = (failing != 0) & ~np.isin(np.abs(failing), number[fails])
    return tree.edge[(closing == 0) & several_fail]


def _path_sums(terms: np.ndarray, parent: np.ndarray) -> np.ndarray:
    """Returns for each node the sum of its own term and its ancestors'. Each pass doubles the length of the paths."""
    ancestor = parent
    while (ancestor != parent[-1]).any():
        terms = terms + terms[ancestor]
        ancestor = ancestor[ancestor]
    return terms


def _subtree_sums(terms: np.ndarray, parent: np.ndarray) -> np.ndarray:
    """Returns for each node the sum of its own term and its descendants'. Each pass doubles the depth."""
    ancestor = parent
    while (ancestor != parent[-1]).any():
        terms = terms + np.bincount(ancestor, terms, parent.size)
        ancestor = ancestor[ancestor]
    return terms
