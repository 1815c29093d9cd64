"""How well each observation is checked by the others, after Baarda (1968). It holds for correlated ones too."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import pinv
from scipy.sparse import csr_matrix

from ..adjustment.cofactors import row_sums
from ..adjustment.solution import Solution
from ..adjustment.weighting import scale_rows
from ..log import Log
from ..solver.dense import product
from .significance import OutlierTest, outlier_test

UNCHECKED = 1e-6  # a redundancy below this is rounding
_EVERY_STATION = 2e7  # observations times unknowns up to which a blunder's effect is traced to every station


@dataclass(frozen=True)
class Reliability:
    """One entry an observation, a priori, in metres or radians. NaN where it is unused or nothing checks it."""

    redundancy: np.ndarray
    sd_adjusted: np.ndarray
    w: np.ndarray
    blunder: np.ndarray  # by how much the value is too large, if it alone is wrong
    sd_blunder: np.ndarray
    mdb: np.ndarray  # the smallest detectable blunder
    effect: np.ndarray  # the farthest that such a blunder moves a station
    outlier: np.ndarray
    test: OutlierTest
    effect_everywhere: bool  # False: only the observation's own stations were looked at


def reliability_of(solution: Solution, log: Log, effects: bool = True) -> Reliability:
    o, rows, weighting, covariance = (
        solution.network.observations,
        solution.rows,
        solution.weighting,
        solution.covariance,
    )
    design, variance = solution.design, weighting.sd**2
    covariance.selected(log.part(0, 0.5))
    spread = covariance.with_own_unknowns(design, log.part(0.5, 0.9))
    adjusted = np.maximum(row_sums(design, design.data * spread), 0.0)
    # `pull` is P·A times each row's variance, so that it is A itself where nothing is correlated.
    pull, own = design, np.ones(rows.size)
    redundancy = checked = 1 - adjusted / variance
    if weighting.decorrelation is not None:
        weights = weighting.matrix()
        pull, own = scale_rows(weights @ design, variance), weights.diagonal() * variance
        spread = covariance.with_own_unknowns(pull, log.part(0.9, 0.9))
        pulled = row_sums(pull, pull.data * spread)
        mixed = (covariance.of_observed(design + pull, log.part(0.9, 0.9)) - adjusted - pulled) / 2
        redundancy, checked = 1 - mixed / variance, own - pulled / variance
    testable = (checked > UNCHECKED * own) & ~o.held[rows] & (solution.dof > 0)
    sd_blunder = np.where(testable, weighting.sd / np.sqrt(np.maximum(checked, UNCHECKED)), np.nan)
    w = weighting.weigh(solution.misfit) * sd_blunder
    blunder = -w * sd_blunder
    if o.held[rows].any() and solution.dof and not solution.is_design:
        w[o.held[rows]], blunder[o.held[rows]] = _of_held_rows(solution)
    settings = solution.settings
    test = outlier_test(settings.confidence, int(testable.sum()), settings.a_priori, solution.pvv, solution.dof)
    mdb = test.detectable * sd_blunder
    everywhere = rows.size * solution.unknowns.count <= _EVERY_STATION and solution.unknowns.count <= 3000
    effect = np.full(rows.size, np.nan)
    log.tick(0.9)
    if effects:
        effect = (_anywhere(solution, pull) if everywhere else _nearby(solution, pull, spread)) * mdb / variance

    log.tick(1.0)

    def full(values: np.ndarray) -> np.ndarray:
        result = np.full(len(o), np.nan)
        result[rows] = values
        return result

    return Reliability(
        full(np.where(testable, redundancy, 0.0)),
        full(np.where(o.held[rows], 0.0, np.sqrt(adjusted))),
        full(w),
        full(blunder),
        full(sd_blunder),
        full(mdb),
        full(effect),
        np.abs(full(w)) > test.critical * test.scale,
        test,
        everywhere,
    )


def _of_held_rows(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """They have no residual, so their w and blunder come from how the others' misfit falls as each value is changed."""
    held = solution.network.observations.held[solution.rows]
    white = solution.weighting.whiten_rows(solution.design)
    bound = solution.covariance.left[:, : solution.covariance.left.shape[1] - 2 * solution.defect]
    steps = product(bound, pinv(white[held] @ bound)) if bound.size else np.zeros((len(bound), int(held.sum())))
    loose = white[~held]
    pull = product(loose.T @ solution.weighting.whiten(solution.residual[solution.rows])[~held], steps)
    weight = np.einsum("ij,ij->j", steps, (loose.T @ loose) @ steps)
    weight = np.where(weight > UNCHECKED, weight, np.nan)
    return -pull / np.sqrt(weight), pull / weight * solution.weighting.sd[held]


def _anywhere(solution: Solution, pull: csr_matrix) -> np.ndarray:
    index, count = np.where(solution.adjusted, solution.unknowns.coordinate, -1), solution.unknowns.count
    index = index[(index >= 0).any(axis=1)]
    squares = np.zeros(pull.shape[0])
    for some in np.array_split(index, 1 + len(index) // 64):
        units = np.zeros((count + 1, some.size))
        units[some.T.ravel(), np.arange(some.size)] = 1.0
        shifts = (pull @ solution.covariance.times(units[:-1])).reshape(pull.shape[0], 3, -1)
        squares = np.maximum(squares, np.einsum("nas,nas->ns", shifts, shifts).max(axis=1, initial=0.0))
    return np.sqrt(squares)


def _nearby(solution: Solution, pull: csr_matrix, spread: np.ndarray) -> np.ndarray:
    unknowns = solution.unknowns
    counts = np.zeros(unknowns.count, bool)
    counts[unknowns.coordinate[solution.adjusted]] = True
    squares = np.where(counts[pull.indices], spread**2, 0.0)
    node = unknowns.node.astype(np.int32)
    by_station = csr_matrix((squares, node[pull.indices], pull.indptr.copy()), (pull.shape[0], node.max(initial=0) + 1))
    by_station.sum_duplicates()
    largest = np.maximum.reduceat(np.append(by_station.data, 0.0), by_station.indptr[:-1])
    return np.sqrt(np.where(np.diff(by_station.indptr) > 0, largest, 0.0))


def absorbed(solution: Solution, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """If the values in use grow by `change`: the weighted part that the residuals take, and the unknowns' step."""
    weighting = solution.weighting
    step = solution.covariance.times(solution.design.T @ weighting.weigh(change))
    return weighting.weigh(change - solution.design @ step), step
