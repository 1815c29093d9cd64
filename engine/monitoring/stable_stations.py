"""The search for the stable stations: a large group that passes the congruence test, together and each alone.

With the differences d and their weights W of `congruence`, the share of station i in the statistic of a group is

    share = (W d)_i' (W_ii)⁻¹ (W d)_i

The statistic falls by that much if the station leaves the group. The search has three steps:

1. Backward elimination: the station whose share is largest against its critical value leaves, until the rest pass.
2. The same from a consensus: the most stations that agree in a datum fitted to a few random ones.
3. Forward inclusion: stations outside the group join it while they fit. Backward elimination then checks the result.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .. import ties
from ..log import Log
from ..solver.dense import product
from .congruence import Congruence, Differences, SignificanceLevels, invert_in_place, quadratic_forms, update_in_place

_ROUNDING = 1e-9  # an eigenvalue, singular value or variance below this, on a scale of one, counts as zero
_MOST_PENDING_ROWS = 192  # so many are gathered before the whole matrix is updated, which is faster than one by one
_MOST_TRIALS = 200  # random samples in the search for a consensus


@dataclass(frozen=True)
class Search:
    """The outcome of a search. The arrays have one entry a station."""

    initial_test: Congruence | None  # of the stations it started from; None if they are just enough for the datum
    stable: np.ndarray  # all False where no group passes
    stable_test: Congruence | None
    share: np.ndarray  # what each station adds to the statistic of the stable ones


def find_stable(differences: Differences, limits: SignificanceLevels, log: Log) -> Search:
    """Returns the congruence test of all stations, and the largest stable group that the three steps find."""
    first_step, second_step = log.part(0, 0.5), log.part(0.5, 0.7)
    third_step, checking, done = log.part(0.7, 0.8), log.part(0.8, 1), log.part(1, 1)
    best = _eliminate_backwards(differences, np.ones(differences.station_count, bool), limits, first_step)
    test_of_all = best.initial_test
    if test_of_all is None or best.stable.all():
        return best

    # Where many stations move together, removing the worst one at a time may end in the wrong group.
    consensus = _consensus(differences, limits)
    if best.stable.sum() < consensus.sum() < consensus.size and differences.defines_datum(consensus):
        other = _eliminate_backwards(differences, consensus, limits, second_step)
        if other.stable_test and other.stable.sum() > best.stable.sum():
            best = other
    if not differences.defines_datum(best.stable):
        return replace(best, initial_test=test_of_all)

    larger, outside_share = _include_forwards(differences, best, limits, third_step)
    if larger.sum() > best.stable.sum():
        best = _eliminate_backwards(differences, larger, limits, checking)
        if differences.defines_datum(best.stable):
            _, outside_share = _include_forwards(differences, best, limits, done)
    return replace(best, initial_test=test_of_all, share=np.where(best.stable, best.share, outside_share))


class _StationElimination:
    """Gaussian elimination of a symmetric matrix and its right-hand side, one station at a time and in any order.

    On the weights W and W d, eliminating a station takes it out of the group. On the covariance and the displacements
    of the stations outside the group, it takes the station in. The matrix is overwritten.
    """

    def __init__(self, matrix: np.ndarray, vector: np.ndarray, station: np.ndarray, scale: np.ndarray) -> None:
        self.stations, first_row, coordinate_count = np.unique(station, return_index=True, return_counts=True)
        self.remaining = np.ones(self.stations.size, bool)
        # (stations, 3): each station's rows of the matrix, padded to three.
        self.has_row = np.arange(3) < coordinate_count[:, None]
        self.row_index = np.where(self.has_row, first_row[:, None] + np.arange(3), 0)
        matrix /= scale
        matrix /= scale[:, None]
        # The matrix lacks the updates by the pending rows. The vector, diagonal and blocks are always up to date.
        self.matrix = matrix
        self.pending = np.zeros((_MOST_PENDING_ROWS + 3, len(matrix)))
        self.pending_count = 0
        self.vector = vector / scale
        self.diagonal = matrix.diagonal().copy()
        self.blocks = matrix[self.row_index[:, :, None], self.row_index[:, None, :]]
        self.blocks *= self.has_row[:, :, None] & self.has_row[:, None, :]

    def shares(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns each station's share in the statistic, and its rank. Both are 0 once the station is eliminated."""
        remaining = self.remaining
        share = np.zeros(remaining.size)
        rank = np.zeros(remaining.size, int)
        vectors = self.vector[self.row_index] * self.has_row
        share[remaining], rank[remaining] = quadratic_forms(self.blocks[remaining], vectors[remaining], _ROUNDING)
        return share, rank

    def eliminate(self, which: int) -> None:
        """Eliminates `stations[which]`: with its rows i and U = M_ii^(−1/2) M_i, the matrix M becomes M − U' U."""
        own = self.row_index[which, self.has_row[which]]
        pending = self.pending[: self.pending_count]
        rows = self.matrix[own] - product(pending[:, own].T, pending)
        eigenvalues, eigenvectors = np.linalg.eigh(rows[:, own])
        counts = eigenvalues > _ROUNDING
        inverse_root = (eigenvectors[:, counts] / np.sqrt(eigenvalues[counts])).T
        rows = inverse_root @ rows
        self.vector -= (inverse_root @ self.vector[own]) @ rows
        self.diagonal -= (rows**2).sum(axis=0)
        by_station = rows[:, self.row_index] * self.has_row
        self.blocks -= np.einsum("kni,knj->nij", by_station, by_station)
        self.pending[self.pending_count : self.pending_count + len(rows)] = rows
        self.pending_count += len(rows)
        self.remaining[which] = False
        if self.pending_count >= _MOST_PENDING_ROWS:
            self.matrix = update_in_place(self.matrix, self.pending[: self.pending_count].T, sign=-1.0)
            self.pending_count = 0


def _weights_within(weights: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The weights of some coordinates when all others are free to move: W_ii − W_io W_oo⁻¹ W_oi, as a new matrix."""
    reduced = weights[np.ix_(inside, inside)]
    if not inside.all():
        coupling = weights[np.ix_(~inside, inside)]
        factor = cho_factor(weights[np.ix_(~inside, ~inside)], overwrite_a=True)
        reduced -= product(coupling.T, cho_solve(factor, coupling))
    return reduced


def _eliminate_backwards(differences: Differences, start: np.ndarray, limits: SignificanceLevels, log: Log) -> Search:
    """Removes the worst station from the mask `start` until the rest pass, together and each alone."""
    inside = start[differences.station]
    value = differences.value[inside]
    weights = _weights_within(differences.weights, inside)
    weighted_value = product(weights, value)
    statistic = float(value @ weighted_value)
    rank = value.size - differences.defect
    group = _StationElimination(weights, weighted_value, differences.station[inside], differences.root_weight[inside])
    added_variance = (differences.added_variance * differences.root_weight**2)[inside]
    critical = limits.station
    stable = np.zeros(start.size, bool)
    final_share = np.full(start.size, np.nan)
    initial_test = None
    while True:
        log.tick(1 - group.remaining.mean())
        # What constrained observations make exact has only the added variance, and is no degree of freedom.
        # The trace of the added variance times W counts those quantities.
        dof = rank - round(float(added_variance @ group.diagonal))
        if dof < 1:
            return Search(initial_test, start if initial_test is None else stable, None, final_share)
        test = Congruence(max(statistic, 0.0), dof, limits.group(dof))
        initial_test = initial_test or test
        share, share_rank = group.shares()
        test_ratio = np.nan_to_num(share / critical[share_rank])
        worst = ties.first_largest(test_ratio, absolute=ties.SAME_TEST)
        if test.passed and test_ratio[worst] <= 1:
            stable[group.stations] = group.remaining
            final_share[group.stations] = np.where(share_rank > 0, share, np.nan)
            return Search(initial_test, stable, test, final_share)
        if not share_rank[worst]:
            return Search(initial_test, stable, None, final_share)
        group.eliminate(worst)
        statistic -= share[worst]
        rank -= share_rank[worst]


def _include_forwards(
    differences: Differences, found: Search, limits: SignificanceLevels, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """The stable stations with those that fit them, and what each outside one would add to `found`'s statistic.

    Relative to the group, the outside stations have the covariance W_oo⁻¹ and the displacements W_oo⁻¹ (W d)_o.
    """
    stable = found.stable.copy()
    first_share = np.full(stable.size, np.nan)
    outside = ~stable[differences.station]
    if not outside.any():
        return stable, first_share
    covariance = invert_in_place(differences.weights[np.ix_(outside, outside)])
    displacement = product(covariance, product(differences.weights, differences.value)[outside])
    others = _StationElimination(covariance, displacement, differences.station[outside], np.sqrt(covariance.diagonal()))
    first_share[others.stations] = others.shares()[0]
    statistic = found.stable_test.statistic if found.stable_test else 0.0
    rank = found.stable_test.rank if found.stable_test else 0
    critical = limits.station
    while others.remaining.any():
        log.tick(1 - others.remaining.mean())
        share, share_rank = others.shares()
        test_ratio = np.nan_to_num(share / critical[share_rank], nan=np.inf)
        best = ties.first_smallest(test_ratio, absolute=ties.SAME_TEST)
        statistic += share[best]
        rank += int(share_rank[best])
        if test_ratio[best] > 1 or statistic > limits.group(rank):
            break
        others.eliminate(best)
        stable[others.stations[best]] = True
    return stable, first_share


def _consensus(differences: Differences, limits: SignificanceLevels) -> np.ndarray:
    """The mask of the most stations whose differences are small in one datum, fitted to a seeded random sample.

    The test is rough: it ignores the correlations.
    """
    station, value, null_space = differences.station, differences.value, differences.null_space
    variance = np.maximum(differences.variance, _ROUNDING * differences.variance.max())
    coordinate_count = np.bincount(station)
    station_count = coordinate_count.size
    critical = limits.station[coordinate_count]
    least_sample = min(math.ceil(differences.defect / coordinate_count.max()), station_count)
    if not least_sample:
        return np.bincount(station, value**2 / variance) <= critical
    generator = np.random.default_rng(0)
    best = np.zeros(station_count, bool)
    # In a small network, three trials for each possible sample are enough.
    for trial in range(min(_MOST_TRIALS, 3 * station_count**least_sample)):
        sample_size = min(least_sample + trial % 2, station_count)  # every other sample has a station to spare
        agreeing = np.zeros(station_count, bool)
        agreeing[generator.choice(station_count, sample_size, replace=False)] = True
        # The fit to the sample is poor, so its limit is wide. The second fit is to all that passed the first.
        for widening in (3.0, 1.0):
            rows = agreeing[station]
            if rows.any():
                residual = value - null_space @ np.linalg.lstsq(null_space[rows], value[rows], rcond=_ROUNDING)[0]
                agreeing = np.bincount(station, residual**2 / variance) <= widening * critical
        if agreeing.sum() > best.sum():
            best = agreeing
    return best
