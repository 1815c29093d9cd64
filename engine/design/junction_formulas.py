"""Quick estimates of a junction's weight: that of Kotov (1969), and the two older ones that he compares it with.

All three are optimistic: none is below the rigorous weight. Lines in series have the weight x ⊕ y = xy / (x + y), and
lines in parallel x + y. Weights may be in any one unit. Numbers in brackets are those of Kotov's formulas.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..log import Log
from ..solver.sparse import from_entries

_MOST_SWEEPS = 10_000
_CONVERGED = 1e-12  # the relative change of every weight in one sweep


@dataclass(frozen=True)
class JunctionGraph:
    """The lines between junctions, each pair once, and the lines from junctions to error-free control."""

    a: np.ndarray  # the junction at one end of each line
    b: np.ndarray  # and at the other
    weight: np.ndarray
    ties: np.ndarray  # for each junction, the summed weight of its lines to control

    @cached_property
    def adjacency(self) -> csr_matrix:
        """Returns the symmetric matrix that has a 1 for each pair of junctions that a line joins."""
        rows, columns = np.append(self.a, self.b), np.append(self.b, self.a)
        return from_entries(np.ones(rows.size), rows, columns, (self.ties.size, self.ties.size))

    def gathered(self, at_a: np.ndarray, at_b: np.ndarray) -> np.ndarray:
        """Returns each junction's `ties`, plus `at_a` of the lines whose end a it is, plus `at_b` of the others."""
        return self.ties + np.bincount(self.a, at_a, self.ties.size) + np.bincount(self.b, at_b, self.ties.size)


@dataclass(frozen=True)
class LevelSums:
    """Summed weights of lines, by level. One junction is the first level, its neighbours the second, and so on."""

    to_control: np.ndarray  # Kotov's [p0]
    onward: np.ndarray  # to the next level
    within: np.ndarray  # between two junctions of the same level

    @property
    def lines(self) -> np.ndarray:
        """Returns Kotov's [p] of each level. His table 2 shows that it includes the lines within the level."""
        return self.onward + self.within

    @property
    def control_sum(self) -> float:
        """Returns the check (6), Σ[p0] + Σ[p]. It must equal the weight of all lines in the junction's part."""
        return float(self.to_control.sum() + self.lines.sum())


def level_sums(graph: JunctionGraph, junction: int) -> LevelSums:
    """Returns the sums by level, counted from this junction and never through control."""
    steps = dijkstra(graph.adjacency, indices=junction)
    reached = np.isfinite(steps)
    level = np.where(reached, steps, 0).astype(int)
    count = level.max() + 1
    level_of_line = np.minimum(level[graph.a], level[graph.b])
    is_within = level[graph.a] == level[graph.b]
    weight = graph.weight * reached[graph.a]
    return LevelSums(
        to_control=np.bincount(level, graph.ties * reached, count),
        onward=np.bincount(level_of_line, weight * ~is_within, count),
        within=np.bincount(level_of_line, weight * is_within, count),
    )


def continued_fraction(to_control: np.ndarray, lines: np.ndarray) -> float:
    """Returns Kotov's estimate (5) of a junction's weight: a₁ + b₁ ⊕ (a₂ + b₂ ⊕ (a₃ + …)).

    Here a is `to_control` and b is `lines`, by level. It is evaluated from the last level inwards.
    """
    weight = 0.0
    for a, b in zip(to_control[::-1].tolist(), lines[::-1].tolist()):
        weight = a + (b * weight / (b + weight) if weight else 0.0)
    return weight


def kozlov(graph: JunctionGraph) -> np.ndarray:
    """Returns Kozlov's estimate of each junction's weight: d − Σ p² / d′.

    Here d is the weight of all its lines, and the sum is over its lines p to other junctions, whose own d is d′.
    Kotov (1969) names the method without a formula. This one is inferred from his table 4.
    """
    d = graph.gathered(graph.weight, graph.weight)
    p = graph.weight
    return graph.gathered(at_a=p * (1 - p / d[graph.b]), at_b=p * (1 - p / d[graph.a]))


def successive(graph: JunctionGraph, log: Log) -> np.ndarray:
    """Returns each junction's weight by successive approximation: P = a + Σ p ⊕ P′, repeated until it converges.

    Here a is the weight of its lines to control, and the sum is over its lines p to junctions of the weight P′. It
    starts from the weight of all its lines, and can only fall. This too is inferred from table 4 of Kotov (1969).
    """
    p = graph.weight
    weights = graph.gathered(p, p)
    for _ in range(_MOST_SWEEPS):
        log.tick()
        last = weights
        weights = graph.gathered(at_a=1 / (1 / p + 1 / last[graph.b]), at_b=1 / (1 / p + 1 / last[graph.a]))
        if np.allclose(weights, last, rtol=_CONVERGED, atol=0):
            break
    return weights
