"""Internal and external reliability (Baarda 1968): how well each observation is checked, and what its error would do.

With A the design matrix, Ql the cofactor matrix of the observations, P = Ql⁻¹, Qx that of the unknowns, v the residuals
(adjusted minus observed), and Qv = Ql − A Qx A' theirs:

    redundancy number       r = diag(Qv P)
    std. dev. of a blunder  s = 1 / sqrt(diag(P Qv P))
    w test                  w = (P v) s
    estimated blunder       −w s
    smallest detectable     MDB = δ₀ s
    its effect              the largest shift of a station in Qx A' P e MDB, with e the observation's unit vector

Without correlations, s = σ / sqrt(r), w = v / (σ sqrt(r)), and the blunder is −v / r.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import pinv
from scipy.sparse import csr_matrix

from ..adjustment.cofactors import row_sums
from ..adjustment.solution import Solution
from ..adjustment.weighting import scale_rows
from ..log import Log
from ..solver.dense import product
from .significance import OutlierTest, outlier_test

UNCHECKED = 1e-6  # a redundancy number below this is rounding
# A blunder's effect is traced to every station while both of these hold, since that needs all of Qx.
_MOST_WORK = 2e7  # observations times unknowns
_MOST_UNKNOWNS = 3000
_STATIONS_AT_A_TIME = 64


@dataclass(frozen=True)
class Reliability:
    """One entry an observation, a priori, in metres or radians. NaN where it is unused or nothing checks it."""

    redundancy: np.ndarray
    sd_adjusted: np.ndarray  # sqrt(diag(A Qx A'))
    w: np.ndarray
    blunder: np.ndarray  # by how much the value is too large, if it alone is wrong
    sd_blunder: np.ndarray
    mdb: np.ndarray  # the smallest detectable blunder
    effect: np.ndarray  # the farthest that such a blunder moves a station, in metres
    outlier: np.ndarray
    test: OutlierTest
    effect_everywhere: bool  # False: only the observation's own stations were looked at


class _Diagonals(NamedTuple):
    """Of the rows in use. Each row of P is times its observation's variance σ², so it is 1 without correlations."""

    adjusted_variance: np.ndarray  # diag(A Qx A')
    redundancy: np.ndarray  # diag(Qv P)
    weight: np.ndarray  # σ² diag(P)
    blunder_weight: np.ndarray  # σ² diag(P Qv P)
    weighted_design: csr_matrix  # σ² P A
    own_shifts: np.ndarray  # σ² P A Qx, on the pattern of `weighted_design`


def reliability_of(solution: Solution, log: Log, effects: bool = True) -> Reliability:
    """Returns the reliability and the outlier test of every observation. Without `effects`, those are left NaN."""
    o, rows, weighting = solution.network.observations, solution.rows, solution.weighting
    held = o.held[rows]
    stage = log.stages(diagonals=9, effects=1)
    diagonals = _diagonals(solution, stage["diagonals"])

    testable = (diagonals.blunder_weight > UNCHECKED * diagonals.weight) & ~held & (solution.dof > 0)
    sd_blunder = np.where(testable, weighting.sd / np.sqrt(np.maximum(diagonals.blunder_weight, UNCHECKED)), np.nan)
    w = weighting.weigh(solution.misfit) * sd_blunder
    blunder = -w * sd_blunder
    if held.any() and solution.dof and not solution.is_design:
        w[held], blunder[held] = _of_held_rows(solution)
    settings = solution.settings
    test = outlier_test(settings.confidence, int(testable.sum()), settings.a_priori, solution.pvv, solution.dof)
    mdb = test.detectable * sd_blunder

    unknowns = solution.unknowns.count
    everywhere = rows.size * unknowns <= _MOST_WORK and unknowns <= _MOST_UNKNOWNS
    effect = np.full(rows.size, np.nan)
    stage["effects"].tick()
    if effects:
        largest_shift = _largest_shift_anywhere if everywhere else _largest_shift_nearby
        effect = largest_shift(solution, diagonals) * mdb / weighting.sd**2
    log.tick(1.0)

    def of_all_rows(values: np.ndarray) -> np.ndarray:
        result = np.full(len(o), np.nan)
        result[rows] = values
        return result

    return Reliability(
        redundancy=of_all_rows(np.where(testable, diagonals.redundancy, 0.0)),
        sd_adjusted=of_all_rows(np.where(held, 0.0, np.sqrt(diagonals.adjusted_variance))),
        w=of_all_rows(w),
        blunder=of_all_rows(blunder),
        sd_blunder=of_all_rows(sd_blunder),
        mdb=of_all_rows(mdb),
        effect=of_all_rows(effect),
        outlier=np.abs(of_all_rows(w)) > test.critical * test.scale,
        test=test,
        effect_everywhere=everywhere,
    )


def _diagonals(solution: Solution, log: Log) -> _Diagonals:
    design, weighting, cofactors = solution.design, solution.weighting, solution.covariance
    variance = weighting.sd**2
    stage = log.stages(inverse=5, adjusted=4, correlated=0)
    cofactors.selected(stage["inverse"])
    own_shifts = cofactors.with_own_unknowns(design, stage["adjusted"])
    adjusted_variance = np.maximum(row_sums(design, design.data * own_shifts), 0.0)
    if weighting.decorrelation is None:
        redundancy = 1 - adjusted_variance / variance
        return _Diagonals(
            adjusted_variance=adjusted_variance,
            redundancy=redundancy,
            weight=np.ones(variance.size),
            blunder_weight=redundancy,
            weighted_design=design,
            own_shifts=own_shifts,
        )
    weights = weighting.matrix()
    weight = weights.diagonal() * variance
    weighted = scale_rows(weights @ design, variance)
    own_shifts = cofactors.with_own_unknowns(weighted, stage["correlated"])
    weighted_variance = row_sums(weighted, weighted.data * own_shifts)
    # Only variances are at hand, so a Q b' is taken from (a + b) Q (a + b)' = a Q a' + 2 a Q b' + b Q b'.
    mixed = (cofactors.of_observed(design + weighted, stage["correlated"]) - adjusted_variance - weighted_variance) / 2
    return _Diagonals(
        adjusted_variance=adjusted_variance,
        redundancy=1 - mixed / variance,
        weight=weight,
        blunder_weight=weight - weighted_variance / variance,
        weighted_design=weighted,
        own_shifts=own_shifts,
    )


def _of_held_rows(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The w and blunder of constrained observations, which have no residual, from their Lagrange multipliers.

    Let x be the step of the unknowns if a held value grows by one. With A, P and v those of the other rows, the
    multiplier is g = x'A'Pv and its weight M = x'A'PAx. Then w = −g / sqrt(M), and the blunder is g / M.
    """
    held = solution.network.observations.held[solution.rows]
    white = solution.weighting.whiten_rows(solution.design)
    left = solution.covariance.left
    root = left[:, : left.shape[1] - 2 * solution.defect]  # the constraint root
    steps = product(root, pinv(white[held] @ root)) if root.size else np.zeros((len(root), int(held.sum())))
    others = white[~held]
    multipliers = product(others.T @ solution.weighting.whiten(solution.residual[solution.rows])[~held], steps)
    weight = np.einsum("ij,ij->j", steps, (others.T @ others) @ steps)
    weight = np.where(weight > UNCHECKED, weight, np.nan)
    return -multipliers / np.sqrt(weight), multipliers / weight * solution.weighting.sd[held]


def _largest_shift_anywhere(solution: Solution, diagonals: _Diagonals) -> np.ndarray:
    """For each row of σ² P A Qx, the longest of the stations' parts in it."""
    design = diagonals.weighted_design
    index = np.where(solution.adjusted, solution.unknowns.coordinate, -1)
    index = index[(index >= 0).any(axis=1)]
    squares = np.zeros(design.shape[0])
    for some in np.array_split(index, 1 + len(index) // _STATIONS_AT_A_TIME):
        unit_vectors = np.zeros((solution.unknowns.count + 1, some.size))  # the index -1 lands in the spare last row
        unit_vectors[some.T.ravel(), np.arange(some.size)] = 1.0
        shifts = (design @ solution.covariance.times(unit_vectors[:-1])).reshape(design.shape[0], 3, -1)
        squares = np.maximum(squares, np.einsum("nas,nas->ns", shifts, shifts).max(axis=1, initial=0.0))
    return np.sqrt(squares)


def _largest_shift_nearby(solution: Solution, diagonals: _Diagonals) -> np.ndarray:
    """The same among the row's own stations, which needs only the selected inverse."""
    unknowns, design = solution.unknowns, diagonals.weighted_design
    is_result = np.zeros(unknowns.count, bool)
    is_result[unknowns.coordinate[solution.adjusted]] = True
    squares = np.where(is_result[design.indices], diagonals.own_shifts**2, 0.0)
    station = unknowns.node.astype(np.int32)
    shape = design.shape[0], station.max(initial=0) + 1
    by_station = csr_matrix((squares, station[design.indices], design.indptr.copy()), shape)
    by_station.sum_duplicates()
    largest = np.maximum.reduceat(np.append(by_station.data, 0.0), by_station.indptr[:-1])
    return np.sqrt(np.where(np.diff(by_station.indptr) > 0, largest, 0.0))


def response_to(solution: Solution, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns what follows if the values of the rows in use grow by c, in metres or radians.

    The weighted residuals P v fall by the first array, P Qv P c. The unknowns grow by the second, Qx A' P c.
    """
    weighting = solution.weighting
    step = solution.covariance.times(solution.design.T @ weighting.weigh(change))
    return weighting.weigh(change - solution.design @ step), step
