"""Each added observation against what all before it predict: the recurrent form of Litnarovich (2003, 3.9.8-15).

The recurrence itself updates a dense covariance, and needs a stand-in for that of a new unknown. The same numbers
follow from the joint solution. There, M = P·Qvv·P of the added rows is the weight matrix of their misclosures
against the old solution. Eliminating it from the last row upwards leaves as each pivot 1/q, the weight of that row
against the rows before it. A pivot of zero is a row that only serves to determine something new.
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
from ..quality.reliability import UNCHECKED, absorbed, reliability_of
from ..quality.significance import single_level
from ..solver.dense import product

MOST_ROWS = 4000
_MOST_SOLVING = 3e8  # added rows times unknowns
_MOST_TRACKED = 1e7  # added rows times watched stations
_MOST_SET_ASIDE = 100
_PANEL = 96
_RIVAL = 0.05 + ties.NEAR  # a prediction rests on a row that has more than this share in it


@dataclass(frozen=True)
class Predictions:
    """One entry an added row, in order; a priori, in metres or radians. NaN where nothing predicts it."""

    rows: np.ndarray
    misclosure: np.ndarray  # predicted less observed
    sd: np.ndarray  # of the misclosure
    critical: float  # for their ratio
    pvv: np.ndarray  # after the row, without those that failed
    worst: np.ndarray  # the largest point error among the watched stations: before the first row, and after each
    worst_station: np.ndarray  # -1 where it was not followed
    rivals: dict[int, list[int]]  # for a row that fails: the added rows, untested, that its prediction rests on
    in_turn: bool = True  # False: there were so many that each was tested against all the others instead

    @property
    def tested(self) -> np.ndarray:
        return ~np.isnan(self.misclosure)

    @property
    def failed(self) -> np.ndarray:
        return np.abs(self.misclosure) > self.critical * self.sd


def predict(joint: Solution, rows: np.ndarray, watched: np.ndarray, log: Log) -> Predictions:
    """`joint` holds old and added rows, at values near the truth. `watched` marks (stations, 3) old coordinates."""
    count, o = rows.size, joint.network.observations
    if count > MOST_ROWS or count * joint.unknowns.count > _MOST_SOLVING:
        return _against_all(joint, rows, log)
    place = np.full(len(o), -1)
    place[joint.rows] = np.arange(joint.rows.size)
    place, weighting = place[rows], joint.weighting
    sd, live = weighting.sd[place], ~o.held[rows]
    residual = joint.misfit
    left = absorbed(joint, residual)[0]
    weights = diags(sd * live) @ weighting.matrix()[place]
    pull = (weights @ joint.design).tocsr()

    station, axis = np.nonzero(watched & (count * watched.any(axis=1).sum() <= _MOST_TRACKED))
    unknown = joint.unknowns.coordinate[station, axis]
    # A row of `table`: the added row's part of M, then of P·v, then its covariance with the watched coordinates.
    table = np.zeros((count, count + 1 + unknown.size))
    table[:, :count], table[:, count] = weights[:, place].toarray() * (sd * live), left[place] * sd * live
    for start in range(0, count, 64):
        log.tick(0.6 * start / count)
        spread = joint.covariance.times(pull[start : start + 64].toarray().T)
        table[start : start + 64, :count] -= (pull @ spread).T
        table[start : start + 64, count + 1 :] = spread[unknown].T
    tested = _eliminate(table, log.part(0.6, 0.9))
    pvv = float(residual @ left) - float(table[:, count] @ table[:, count])
    worst, worst_station = _worst_errors(joint, table[:, count + 1 :], station, axis)

    critical = _critical(joint, int(tested.sum()))
    rivals: dict[int, list[int]] = {}
    table, pivot, ratio = table[:, : count + 1], np.full(count, np.nan), np.zeros(count)
    for k in np.flatnonzero(tested).tolist():
        pivot[k], ratio[k] = table[k, k], table[k, count]
        if abs(ratio[k]) > critical and len(rivals) < _MOST_SET_ASIDE:
            log.tick(0.9 + 0.1 * k / count)
            rivals[k] = rows[~tested & (np.abs(table[k, :count]) > _RIVAL * pivot[k])].tolist()
            _set_aside(table, k, tested)
    steps = max(pvv, 0.0) + np.cumsum(np.where(np.abs(ratio) > critical, 0.0, ratio**2))
    by_row = {int(rows[k]): others for k, others in rivals.items()}
    return Predictions(rows, ratio * sd / pivot, sd / pivot, critical, steps, worst, worst_station, by_row)


def _critical(solution: Solution, tests: int) -> float:
    return float(-ndtri(single_level(solution.settings.confidence, tests) / 2))


def _eliminate(table: np.ndarray, log: Log) -> np.ndarray:
    """Cholesky from the last row upwards, in place. Row k then belongs to its own misclosure over its sd."""
    count = len(table)
    tested = np.zeros(count, bool)
    for end in range(count, 0, -_PANEL):
        log.tick(1 - end / count)
        start = max(end - _PANEL, 0)
        for k in range(end - 1, start - 1, -1):
            table[k] -= product(table[k + 1 : end, k], table[k + 1 : end])
            tested[k] = table[k, k] > UNCHECKED
            table[k] *= table[k, k] ** -0.5 if tested[k] else 0.0
            table[k, k + 1 : count] = 0.0
        table[:start] -= product(table[start:end, :start].T, table[start:end])
    return tested


def _set_aside(table: np.ndarray, k: int, tested: np.ndarray) -> None:
    """Rotates row k's observation out of all later predictions, so that one blunder does not fail its neighbours."""
    for j in k + 1 + np.flatnonzero(tested[k + 1 :]):
        if abs(table[j, k]) > 1e-12:
            size = math.hypot(table[k, k], table[j, k])
            cos, sin = table[k, k] / size, table[j, k] / size
            table[k], table[j] = cos * table[k] + sin * table[j], cos * table[j] - sin * table[k]


def _worst_errors(
    joint: Solution, gains: np.ndarray, station: np.ndarray, axis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row takes the square of its gain from a coordinate's variance."""
    if not station.size:
        return np.full(len(gains) + 1, np.nan), np.full(len(gains) + 1, -1)
    final = joint.point_covariances()[station, axis, axis]
    variances = np.cumsum(np.vstack([final, gains[::-1] ** 2]), axis=0)[::-1]
    stations, first = np.unique(station, return_index=True)
    errors = np.sqrt(np.maximum(np.add.reduceat(variances, first, axis=1), 0.0))
    return errors.max(axis=1), stations[ties.first_largest_in_rows(errors)]


def _against_all(joint: Solution, rows: np.ndarray, log: Log) -> Predictions:
    log.warn(
        f"{rows.size:,} observations are too many to test one after another in a network of this size. Each is tested "
        "against all the others instead, so a blunder may fail its neighbours too."
    )
    reliability, count = reliability_of(joint, log, False), rows.size
    sd = reliability.sd_blunder[rows]
    misclosure = absorbed(joint, np.where(joint.network.observations.held, 0.0, joint.residual)[joint.rows])[0]
    full = np.zeros(len(joint.sd))
    full[joint.rows] = misclosure
    critical, nothing = _critical(joint, int((sd > 0).sum())), np.full(count + 1, np.nan)
    return Predictions(rows, full[rows] * sd**2, sd, critical, nothing[1:], nothing, np.full(count + 1, -1), {}, False)
