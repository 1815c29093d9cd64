"""Quick estimates of a junction's weight (Kotov 1969), and the two older ones that he compares. All are optimistic."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..log import Log
from ..solver.sparse import from_entries

_MOST_SWEEPS = 10_000


@dataclass(frozen=True)
class JunctionGraph:
    """Lines between junctions, each pair once, and each junction's summed lines to errorless control."""

    a: np.ndarray
    b: np.ndarray
    weight: np.ndarray
    ties: np.ndarray

    @cached_property
    def adjacency(self) -> csr_matrix:
        ends = (np.append(self.a, self.b), np.append(self.b, self.a))
        return from_entries(np.ones(2 * self.a.size), *ends, (self.ties.size, self.ties.size))

    def gathered(self, at_a: np.ndarray, at_b: np.ndarray) -> np.ndarray:
        """Each junction's tie, and what its lines bring to it."""
        return self.ties + np.bincount(self.a, at_a, self.ties.size) + np.bincount(self.b, at_b, self.ties.size)


@dataclass(frozen=True)
class Levels:
    """Sums by the number of lines from one junction, which is the first level."""

    ties: np.ndarray
    onward: np.ndarray  # lines to the next level
    within: np.ndarray  # lines that join two junctions of this level

    @property
    def lines(self) -> np.ndarray:
        return self.onward + self.within

    @property
    def control_sum(self) -> float:
        """Formula 6: it must equal the weight of all the lines of the junction's part of the network."""
        return float(self.ties.sum() + self.lines.sum())


def level_sums(graph: JunctionGraph, junction: int) -> Levels:
    steps = dijkstra(graph.adjacency, indices=junction)
    reached = np.isfinite(steps)
    level = np.where(reached, steps, 0).astype(int)
    count, near, weight = level.max() + 1, np.minimum(level[graph.a], level[graph.b]), graph.weight * reached[graph.a]
    same = level[graph.a] == level[graph.b]
    return Levels(
        np.bincount(level, graph.ties * reached, count),
        np.bincount(near, weight * ~same, count),
        np.bincount(near, weight * same, count),
    )


def continued_fraction(ties: np.ndarray, lines: np.ndarray) -> float:
    """Formula 5, from the last level inwards."""
    weight = 0.0
    for tie, line in zip(ties[::-1].tolist(), lines[::-1].tolist()):
        weight = tie + (line * weight / (line + weight) if weight else 0.0)
    return weight


def kozlov(graph: JunctionGraph) -> np.ndarray:
    total = graph.gathered(graph.weight, graph.weight)
    return graph.gathered(*(graph.weight * (1 - graph.weight / total[far]) for far in (graph.b, graph.a)))


def successive(graph: JunctionGraph, log: Log) -> np.ndarray:
    """Each junction from its neighbours' latest weights, until they settle. They only ever fall."""
    weights = graph.gathered(graph.weight, graph.weight)
    for _ in range(_MOST_SWEEPS):
        log.tick()
        last = weights
        weights = graph.gathered(*(1 / (1 / graph.weight + 1 / last[far]) for far in (graph.b, graph.a)))
        if np.allclose(weights, last, 1e-12, 0):
            break
    return weights
