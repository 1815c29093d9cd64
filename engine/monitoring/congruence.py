"""The congruence test (Pelzer 1971), and the search for the largest group of stations that passes it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve, lapack

from .. import ties
from ..errors import NetworkError
from ..log import Log
from ..quality.significance import quadratic_critical_value
from ..solver.dense import product
from .transformation import basis_of

_PENDING = 192  # columns that are gathered before the whole matrix is updated
_TRIALS = 200


@dataclass(frozen=True)
class Limits:
    level: float  # of the test of a group
    single: float  # of the test of one station
    dof: int | None  # of the variance factor; None where it is known

    def group(self, rank: int) -> float:
        return rank * quadratic_critical_value(rank, self.level, self.dof)

    @property
    def station(self) -> np.ndarray:
        """By the number of coordinates that are tested, 0 to 3."""
        return np.array([np.nan, *(rank * quadratic_critical_value(rank, self.single, self.dof) for rank in (1, 2, 3))])


@dataclass(frozen=True)
class Congruence:
    statistic: float
    rank: int
    critical: float

    @property
    def passed(self) -> bool:
        return self.statistic <= self.critical


@dataclass(frozen=True)
class Differences:
    """Coordinate differences with their weight matrix, which is blind to the motions of the datum."""

    station: np.ndarray  # of each coordinate: 0, 1, 2... in order
    value: np.ndarray
    weights: np.ndarray
    unit: np.ndarray  # the root of each weight before the datum was taken out, to judge rounding by
    variance: np.ndarray  # in the datum of all these stations
    floor: np.ndarray  # variance that was added where held observations leave none
    motions: np.ndarray

    @property
    def count(self) -> int:
        return int(self.station[-1]) + 1

    def fixes_datum(self, stations: np.ndarray) -> bool:
        return basis_of(self.motions[stations[self.station]]).shape[1] == self.motions.shape[1]


@dataclass(frozen=True)
class Search:
    whole: Congruence | None  # None where the stations are just enough for the datum
    stable: np.ndarray  # none where no group passes
    test: Congruence | None  # of the stable stations
    local: np.ndarray  # what each station adds to the statistic of the stable ones


def weigh_differences(
    station: np.ndarray, value: np.ndarray, covariance: np.ndarray, floor: np.ndarray, motions: np.ndarray
) -> Differences:
    """`covariance` may be in any datum, and is overwritten."""
    motions = basis_of(motions)
    carried = product(covariance, motions)
    carried -= product(motions, product(motions.T, carried)) / 2
    variance = covariance.diagonal() - 2 * (motions * carried).sum(axis=1) + floor
    size = covariance.diagonal().mean()
    covariance[np.diag_indices(value.size)] += floor
    weights = _inverse(_updated(covariance, motions * size**0.5, 1.0))
    unit, pulled = np.sqrt(weights.diagonal()), product(weights, motions)
    if motions.size:
        weights = _updated(weights, pulled @ np.linalg.inv(np.linalg.cholesky(motions.T @ pulled)).T, -1.0)
    return Differences(station, value - motions @ (motions.T @ value), weights, unit, variance, floor, motions)


def _updated(matrix: np.ndarray, columns: np.ndarray, sign: float) -> np.ndarray:
    """A symmetric matrix plus or minus columns · columns', in its own memory."""
    if not columns.size:
        return matrix
    return blas.dgemm(sign, columns, columns, 1.0, matrix.T, trans_b=True, overwrite_c=True).T


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Of a positive definite matrix, in its own memory."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise NetworkError(
            "The differences between the epochs have no usable covariance: some weights are extremely unequal. Look "
            "for sds that are far too small, and hold those observations instead."
        )
    inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    for row in range(len(inverse) - 1):
        inverse[row, row + 1 :] = inverse[row + 1 :, row]
    return inverse.T


def block_tests(blocks: np.ndarray, vectors: np.ndarray, least: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """v' B⁻¹ v for each (3, 3) block, and its rank. Directions with an eigenvalue up to `least` are left out."""
    size, basis = np.linalg.eigh(blocks)
    real = size > least
    along = np.einsum("nij,ni->nj", basis, vectors)
    return (real * along**2 / np.where(real, size, 1.0)).sum(axis=1), real.sum(axis=1)


class _Elimination:
    """Takes stations out of a symmetric matrix and its right-hand side, one at a time.

    On the weights that sets a station free to move. On the covariance of those that are free, it ties one down again.
    """

    def __init__(self, matrix: np.ndarray, vector: np.ndarray, station: np.ndarray, unit: np.ndarray) -> None:
        self.stations, first, sizes = np.unique(station, return_index=True, return_counts=True)
        self.real = np.arange(3) < sizes[:, None]
        self.slots = np.where(self.real, first[:, None] + np.arange(3), 0)
        matrix /= unit
        matrix /= unit[:, None]
        self.matrix, self.vector, self.diagonal = matrix, vector / unit, matrix.diagonal().copy()
        self.blocks = matrix[self.slots[:, :, None], self.slots[:, None, :]]
        self.blocks *= self.real[:, :, None] & self.real[:, None, :]
        self.pending, self.filled = np.zeros((_PENDING + 3, len(matrix))), 0
        self.left = np.ones(self.stations.size, bool)

    def tests(self) -> tuple[np.ndarray, np.ndarray]:
        """Each station's share of the statistic, and of its rank."""
        gain, rank, left = np.zeros(self.left.size), np.zeros(self.left.size, int), self.left
        gain[left], rank[left] = block_tests(self.blocks[left], (self.vector[self.slots] * self.real)[left], 1e-9)
        return gain, rank

    def take(self, which: int) -> None:
        own, pending = self.slots[which, self.real[which]], self.pending[: self.filled]
        rows = self.matrix[own] - product(pending[:, own].T, pending)
        size, basis = np.linalg.eigh(rows[:, own])
        root = (basis[:, size > 1e-9] / np.sqrt(size[size > 1e-9])).T
        rows = root @ rows
        self.vector -= (root @ self.vector[own]) @ rows
        self.diagonal -= (rows**2).sum(axis=0)
        parts = rows[:, self.slots] * self.real
        self.blocks -= np.einsum("kni,knj->nij", parts, parts)
        self.pending[self.filled : self.filled + len(rows)] = rows
        self.filled += len(rows)
        self.left[which] = False
        if self.filled >= _PENDING:
            self.matrix, self.filled = _updated(self.matrix, self.pending[: self.filled].T, -1.0), 0


def find_stable(differences: Differences, limits: Limits, log: Log) -> Search:
    everyone = np.ones(differences.count, bool)
    best = _narrowed(differences, everyone, limits, log.part(0, 0.5))
    whole = best.whole
    if whole is None or best.stable.all():
        return best
    # Where many stations move together, the worst one at a time may lead astray: so try from a consensus too.
    start = _consensus(differences, limits)
    if best.stable.sum() < start.sum() < start.size and differences.fixes_datum(start):
        other = _narrowed(differences, start, limits, log.part(0.5, 0.7))
        best = other if other.test and other.stable.sum() > best.stable.sum() else best
    if not differences.fixes_datum(best.stable):
        return Search(whole, best.stable, best.test, best.local)
    wider, local = _widened(differences, best, limits, log.part(0.7, 0.8))
    if wider.sum() > best.stable.sum():
        best = _narrowed(differences, wider, limits, log.part(0.8, 1))
        local = (
            _widened(differences, best, limits, log.part(1, 1))[1] if differences.fixes_datum(best.stable) else local
        )
    return Search(whole, best.stable, best.test, np.where(best.stable, best.local, local))


def _narrowed(differences: Differences, start: np.ndarray, limits: Limits, log: Log) -> Search:
    """Sets the worst station free until the rest pass, together and each alone. `whole` is the test of `start`."""
    inside = start[differences.station]
    value, weights = differences.value[inside], differences.weights[np.ix_(inside, inside)]
    if not inside.all():
        coupling = differences.weights[np.ix_(~inside, inside)]
        factor = cho_factor(differences.weights[np.ix_(~inside, ~inside)], overwrite_a=True)
        weights -= product(coupling.T, cho_solve(factor, coupling))
    pull = product(weights, value)
    statistic, rank = float(value @ pull), value.size - differences.motions.shape[1]
    work = _Elimination(weights, pull, differences.station[inside], differences.unit[inside])
    floor, critical = (differences.floor * differences.unit**2)[inside], limits.station
    stable, local, whole = np.zeros(start.size, bool), np.full(start.size, np.nan), None
    while True:
        log.tick(1 - work.left.mean())
        # What held observations make exact has only the floor for a variance, and is no degree of freedom.
        freedom = rank - round(float(floor @ work.diagonal))
        if freedom < 1:
            return Search(whole, start if whole is None else stable, None, local)
        test = Congruence(max(statistic, 0.0), freedom, limits.group(freedom))
        whole = whole or test
        gain, own = work.tests()
        excess = np.nan_to_num(gain / critical[own])
        worst = ties.first_largest(excess, absolute=ties.SAME_TEST)
        if test.passed and excess[worst] <= 1:
            stable[work.stations], local[work.stations] = work.left, np.where(own > 0, gain, np.nan)
            return Search(whole, stable, test, local)
        if not own[worst]:
            return Search(whole, stable, None, local)
        work.take(worst)
        statistic, rank = statistic - gain[worst], rank - own[worst]


def _widened(differences: Differences, found: Search, limits: Limits, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """The stable stations with those that fit them after all, and what each other one would add to their statistic."""
    stable, local = found.stable.copy(), np.full(found.stable.size, np.nan)
    outside = ~stable[differences.station]
    if not outside.any():
        return stable, local
    covariance = _inverse(differences.weights[np.ix_(outside, outside)])
    shift = product(covariance, product(differences.weights, differences.value)[outside])
    work = _Elimination(covariance, shift, differences.station[outside], np.sqrt(covariance.diagonal()))
    statistic, rank = (found.test.statistic, found.test.rank) if found.test else (0.0, 0)
    local[work.stations], critical = work.tests()[0], limits.station
    while work.left.any():
        log.tick(1 - work.left.mean())
        gain, own = work.tests()
        excess = np.nan_to_num(gain / critical[own], nan=np.inf)
        best = ties.first_smallest(excess, absolute=ties.SAME_TEST)
        statistic, rank = statistic + gain[best], rank + int(own[best])
        if excess[best] > 1 or statistic > limits.group(rank):
            break
        work.take(best)
        stable[work.stations[best]] = True
    return stable, local


def _consensus(differences: Differences, limits: Limits) -> np.ndarray:
    """The most stations that one datum, drawn through a few of them, leaves roughly at rest."""
    station, value, motions = differences.station, differences.value, differences.motions
    variance = np.maximum(differences.variance, 1e-9 * differences.variance.max())
    sizes = np.bincount(station)
    critical, needed = limits.station[sizes], min(-(-motions.shape[1] // sizes.max()), sizes.size)
    if not needed:
        return np.bincount(station, value**2 / variance) <= critical
    generator, best = np.random.default_rng(0), np.zeros(sizes.size, bool)
    for trial in range(min(_TRIALS, sizes.size**needed * 3)):
        near = np.zeros(sizes.size, bool)
        near[generator.choice(sizes.size, min(needed + trial % 2, sizes.size), replace=False)] = True
        for slack in (3.0, 1.0):
            rows = near[station]
            if rows.any():
                rest = value - motions @ np.linalg.lstsq(motions[rows], value[rows], rcond=1e-9)[0]
                near = np.bincount(station, rest**2 / variance) <= slack * critical
        best = near if near.sum() > best.sum() else best
    return best
