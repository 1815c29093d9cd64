"""Each added observation, tested against its prediction from all earlier ones (Litnarovich 2003, 3.9.8-15).

The recurrent adjustment takes one observation l at a time, with its row a of the design matrix and its variance σ²,
and updates the unknowns x and their cofactor matrix Q:

    w = a x − l             the misclosure, predicted minus observed
    q = σ² + a Q a'         its variance; the observation fails if |w| > critical · sqrt(q)
    g = Q a' / sqrt(q)      x ← x − g w / sqrt(q)      Q ← Q − g g'      pvv ← pvv + w² / q

That needs a dense Q, and an arbitrary large variance for each new unknown. Here the same numbers come from the joint
solution of old and added rows instead. Take the added rows of its P Qv P, P v and P A Qx, and the added columns of the
first. That block is the weight matrix of their misclosures against the old solution. Factorise it from the last row
upwards, as L' L with L lower triangular. Then, for the added row k:

    L_kk = 1 / sqrt(q)      (L'⁻¹ P v)_k = w / sqrt(q)      (L'⁻¹ P A Qx)_k = g'

A pivot of zero marks a row that only determines something new, and cannot be predicted.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import diags
from scipy.special import ndtri

from .. import ties
from ..adjustment.solution import Solution
from ..log import Log
from ..quality.reliability import UNCHECKED, reliability_of, response_to
from ..quality.significance import single_level
from ..solver.dense import product

# Limits of time and memory.
MOST_ROWS = 4000
_MOST_ROWS_TIMES_UNKNOWNS = 3e8
_MOST_ROWS_TIMES_WATCHED_STATIONS = 1e7
_MOST_EXCLUDED = 100  # failed rows that are taken out of the later predictions

_ROWS_PER_SOLVE = 64
_ROWS_PER_PANEL = 96  # of the blocked factorisation
_LEAST_INFLUENCE = 0.05 + ties.NEAR  # a prediction depends on a row that shifts it by more, both in units of their σ


@dataclass(frozen=True)
class Predictions:
    """One entry an added row, in order; a priori, in metres or radians. NaN where nothing predicts the row."""

    rows: np.ndarray  # indices into the joint network's observations
    misclosure: np.ndarray  # w, predicted minus observed
    sd: np.ndarray  # of the misclosure: sqrt(q)
    critical: float  # for |misclosure| / sd
    pvv: np.ndarray  # after the row, without the rows that failed
    worst: np.ndarray  # the largest point error among the watched stations: before the first row, and after each
    worst_station: np.ndarray  # its station; -1 where none was watched
    rivals: dict[int, list[int]]  # for a failed row: the untested added rows that its prediction depends on
    in_turn: bool = True  # False: there were so many that each was tested against all the others instead

    @property
    def tested(self) -> np.ndarray:
        """True for each row that has a prediction and a value."""
        return ~np.isnan(self.misclosure)

    @property
    def failed(self) -> np.ndarray:
        """True for each row whose misclosure exceeds its tolerance."""
        return np.abs(self.misclosure) > self.critical * self.sd


def predict(joint: Solution, rows: np.ndarray, watched: np.ndarray, log: Log) -> Predictions:
    """Returns the test of each of the added `rows` against the rows before it.

    `joint` has the old and the added rows, at coordinates near the true ones. `watched` (stations, 3) marks the old
    coordinates whose point errors are followed from row to row.
    """
    count = rows.size
    if count > MOST_ROWS or count * joint.unknowns.count > _MOST_ROWS_TIMES_UNKNOWNS:
        return _against_all_others(joint, rows, log)
    if count * watched.any(axis=1).sum() > _MOST_ROWS_TIMES_WATCHED_STATIONS:
        watched = np.zeros_like(watched)
    solving, factorising, testing = log.part(0, 0.6), log.part(0.6, 0.9), log.part(0.9, 1)
    station, axis = np.nonzero(watched)
    weighted_residual = response_to(joint, joint.misfit)[0]  # P v at the minimum, which `joint` may only be near
    system, sd = _system_of_added_rows(
        joint, rows, weighted_residual, joint.unknowns.coordinate[station, axis], solving
    )
    tested = _factorise_upwards(system, factorising)
    old_pvv = float(joint.misfit @ weighted_residual) - float(system[:, count] @ system[:, count])
    worst, worst_station = _largest_point_errors(joint, system[:, count + 1 :], station, axis)

    critical = _critical_value(joint, int(tested.sum()))
    pivot, standardised, rivals = _test_in_turn(system[:, : count + 1], rows, tested, critical, testing)
    return Predictions(
        rows=rows,
        misclosure=standardised * sd / pivot,
        sd=sd / pivot,
        critical=critical,
        pvv=max(old_pvv, 0.0) + np.cumsum(np.where(np.abs(standardised) > critical, 0.0, standardised**2)),
        worst=worst,
        worst_station=worst_station,
        rivals=rivals,
    )


def _system_of_added_rows(
    joint: Solution, rows: np.ndarray, weighted_residual: np.ndarray, watched_unknowns: np.ndarray, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """The matrix [P Qv P | P v | P A Qx] at the added rows and the watched unknowns, and the rows' σ.

    Each added row is scaled by its σ, and so is its column, so that a pivot squared is σ² / q, from 0 to 1. A held row
    is all zero. P Qv P = P − P A Qx A' P.
    """
    count, o = rows.size, joint.network.observations
    design_row = np.full(len(o), -1)
    design_row[joint.rows] = np.arange(joint.rows.size)
    design_row = design_row[rows]
    sd = joint.weighting.sd[design_row]
    scale = np.where(o.held[rows], 0.0, sd)
    weights = diags(scale) @ joint.weighting.matrix()[design_row]
    weighted_design = (weights @ joint.design).tocsr()

    system = np.zeros((count, count + 1 + watched_unknowns.size))
    system[:, :count] = weights[:, design_row].toarray() * scale
    system[:, count] = weighted_residual[design_row] * scale
    for start in range(0, count, _ROWS_PER_SOLVE):
        log.tick(start / count)
        batch = slice(start, start + _ROWS_PER_SOLVE)
        solved = joint.covariance.times(weighted_design[batch].toarray().T)  # Qx A' P
        system[batch, :count] -= (weighted_design @ solved).T
        system[batch, count + 1 :] = solved[watched_unknowns].T
    return system, sd


def _factorise_upwards(system: np.ndarray, log: Log) -> np.ndarray:
    """Turns [L' L | B] into [L | L'⁻¹ B] in place, and returns which rows have a pivot. The others become zero."""
    count = len(system)
    has_pivot = np.zeros(count, bool)
    for end in range(count, 0, -_ROWS_PER_PANEL):
        log.tick(1 - end / count)
        start = max(end - _ROWS_PER_PANEL, 0)
        for k in range(end - 1, start - 1, -1):
            system[k] -= product(system[k + 1 : end, k], system[k + 1 : end])
            has_pivot[k] = system[k, k] > UNCHECKED
            system[k] *= system[k, k] ** -0.5 if has_pivot[k] else 0.0
            system[k, k + 1 : count] = 0.0
        system[:start] -= product(system[start:end, :start].T, system[start:end])
    return has_pivot


def _critical_value(solution: Solution, test_count: int) -> float:
    """The two-sided normal quantile with which so many tests all pass at the solution's confidence."""
    return float(-ndtri(single_level(solution.settings.confidence, test_count) / 2))


def _test_in_turn(
    factor: np.ndarray, rows: np.ndarray, tested: np.ndarray, critical: float, log: Log
) -> tuple[np.ndarray, np.ndarray, dict[int, list[int]]]:
    """Each row's σ / sqrt(q) and w / sqrt(q), and `Predictions.rivals`. `factor` is [L | L'⁻¹ P v], and is changed."""
    count = rows.size
    pivot = np.full(count, np.nan)
    standardised = np.zeros(count)
    rivals: dict[int, list[int]] = {}
    for k in np.flatnonzero(tested).tolist():
        pivot[k] = factor[k, k]
        standardised[k] = factor[k, count]
        if abs(standardised[k]) > critical and len(rivals) < _MOST_EXCLUDED:
            log.tick(k / count)
            influential = np.abs(factor[k, :count]) > _LEAST_INFLUENCE * pivot[k]
            rivals[int(rows[k])] = rows[~tested & influential].tolist()
            _exclude_from_later_rows(factor, k, tested)
    return pivot, standardised, rivals


def _exclude_from_later_rows(factor: np.ndarray, k: int, tested: np.ndarray) -> None:
    """Clears column k below the diagonal by Givens rotations, so that one blunder does not fail the rows after it."""
    for j in k + 1 + np.flatnonzero(tested[k + 1 :]):
        if abs(factor[j, k]) > 1e-12:  # less is rounding, among entries of at most 1
            length = math.hypot(factor[k, k], factor[j, k])
            cos, sin = factor[k, k] / length, factor[j, k] / length
            factor[k], factor[j] = cos * factor[k] + sin * factor[j], cos * factor[j] - sin * factor[k]


def _largest_point_errors(
    joint: Solution, gains: np.ndarray, station: np.ndarray, axis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`Predictions.worst` and `worst_station`, from g (rows, watched coordinates). A row lowers a variance by g²."""
    if not station.size:
        return np.full(len(gains) + 1, np.nan), np.full(len(gains) + 1, -1)
    final_variance = joint.point_covariances()[station, axis, axis]
    variances = np.cumsum(np.vstack([final_variance, gains[::-1] ** 2]), axis=0)[::-1]
    stations, first_column = np.unique(station, return_index=True)
    point_errors = np.sqrt(np.maximum(np.add.reduceat(variances, first_column, axis=1), 0.0))
    return point_errors.max(axis=1), stations[ties.first_largest_in_rows(point_errors)]


def _against_all_others(joint: Solution, rows: np.ndarray, log: Log) -> Predictions:
    """Baarda's w test (1968) of the added rows: q = 1 / diag(P Qv P), and w = (P v) q."""
    log.warn(
        f"{rows.size:,} observations are too many to test one after another in a network of this size. Each is tested "
        "against all the others instead, so a blunder may make neighbouring observations fail too."
    )
    sd = reliability_of(joint, log, effects=False).sd_blunder[rows]
    weighted_residual = np.zeros(len(joint.sd))
    weighted_residual[joint.rows] = response_to(joint, joint.misfit)[0]
    return Predictions(
        rows=rows,
        misclosure=weighted_residual[rows] * sd**2,
        sd=sd,
        critical=_critical_value(joint, int((sd > 0).sum())),
        pvv=np.full(rows.size, np.nan),
        worst=np.full(rows.size + 1, np.nan),
        worst_station=np.full(rows.size + 1, -1),
        rivals={},
        in_turn=False,
    )
