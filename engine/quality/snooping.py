"""Data snooping (Baarda 1968): which observations are wrong, by how much, and which cannot be told apart.

Rejecting observation i lowers v'Pv by w_i², and changes all other tests by a rank-one update, which costs one solve.
With M = P Qv P:  Pv ← Pv − M[:, i] (Pv)_i / M_ii  and  M ← M − M[:, i] M[i, :] / M_ii.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Callable

import numpy as np

from ..adjustment.solution import Solution
from ..log import Log
from ..solver.dense import product
from ..ties import SAME_TEST, descending, first_largest, first_smallest
from .reliability import UNCHECKED, Reliability, response_to
from .significance import OutlierTest, global_test, outlier_test

_MOST = 200  # at a time; then the network is adjusted again
_LOOK_AHEAD = 4  # so many more are set aside on trial, since blunders mask each other in Pope's test (Rosner 1983)
_SEPARABLE = 4.0  # by so many variances the misfit must fall more without one than without the other
_ALIKE = 0.7  # a correlation of two tests below which they find different errors
_INSEPARABLE = 0.999  # a correlation of two tests at which removing either would be a guess


@dataclass(frozen=True)
class Suspect:
    """An observation that may be a blunder. Its size is in metres or radians."""

    row: int
    blunder: float  # by how much the value is too large
    sigma0_without: float  # NaN where no redundancy would be left
    twins: tuple[int, ...]  # rows that explain the misfit as well


@dataclass(frozen=True)
class Snooped:
    """The outcome of data snooping, as indices of observations."""

    remove: list[int]
    undecided: list[tuple[int, ...]]  # of each, one is wrong
    rivals: dict[int, list[int]] = field(default_factory=dict)  # of a row to remove: those that are nearly as likely


def rank_suspects(solution: Solution, reliability: Reliability, log: Log) -> tuple[Suspect, ...]:
    """Returns the ten worst outliers; or, where the global test fails without any, the five with the largest w."""
    test = global_test(solution)
    count = min(10, int(reliability.outlier.sum())) or (5 if test and not test.passed else 0)
    rows, suspects = solution.rows, []
    if not count:
        return ()
    w, sd = np.nan_to_num(reliability.w[rows]), np.nan_to_num(reliability.sd_blunder[rows])
    place = descending(np.abs(w), absolute=SAME_TEST)[:count]
    for i in place[w[place] != 0]:
        log.tick()
        correlation = _column(solution, i)[0] * sd * sd[i]
        left = max(solution.pvv - w[i] ** 2, 0.0) / (solution.dof - 1) if solution.dof > 1 else math.nan
        twins = _twins(w, correlation, i, 1.0 if solution.settings.a_priori else np.fmax(left, 1e-6), _ALIKE)
        blunder = float(reliability.blunder[rows[i]])
        suspects.append(Suspect(int(rows[i]), blunder, math.sqrt(left), tuple(rows[twins].tolist())))
    return tuple(suspects)


def _column(solution: Solution, i: int) -> tuple[np.ndarray, np.ndarray]:
    unit = np.zeros(solution.rows.size)
    unit[i] = 1.0
    return response_to(solution, unit)


def _twins(w: np.ndarray, correlation: np.ndarray, i: int, variance: float, least: float) -> np.ndarray:
    alike = (np.abs(correlation) > least) & (np.abs(w[i] ** 2 - w**2) < _SEPARABLE * variance + 1e-6 * w[i] ** 2)
    alike[i] = False
    return np.flatnonzero(alike)


def snoop(solution: Solution, reliability: Reliability, log: Log, scale: float | None = None) -> Snooped:
    """Returns the observations to reject: the worst, one at a time, until the rest pass. None is indispensable.

    With a `scale` the test is Baarda's, for standard deviations that many times the given ones.
    """
    rows, settings = solution.rows, solution.settings
    weight = np.nan_to_num(reliability.sd_blunder[rows] ** -2.0)
    first_weighted = np.nan_to_num(reliability.w[rows] / reliability.sd_blunder[rows])
    weighted_residual, floor = first_weighted.copy(), np.maximum(UNCHECKED / solution.weighting.sd**2, 1e-6 * weight)
    pvv, dof = solution.pvv, solution.dof
    most = min(_MOST, max(10, int(4e7 // rows.size)))
    columns = np.zeros((min(most, dof), rows.size))

    def test_for(count: int, pvv: float, dof: int) -> OutlierTest:
        test = outlier_test(settings.confidence, count, settings.a_priori or bool(scale), pvv, dof)
        return replace(test, scale=scale or test.scale)

    chosen: list[int] = []
    twins: list[np.ndarray] = []
    rivals: list[np.ndarray] = []
    accepted = 0
    while len(chosen) < len(columns) and (weight > floor).any():
        log.tick(len(chosen) / (len(chosen) + 20))
        sd = np.where(weight > floor, np.maximum(weight, floor) ** -0.5, 0.0)
        w, done = weighted_residual * sd, len(chosen)
        i = first_largest(np.abs(w), absolute=SAME_TEST)
        test = test_for(int((sd > 0).sum()), pvv, dof)
        if abs(w[i]) > test.critical * test.scale and (done == accepted or test.pope):
            accepted = done + 1
        elif not test.pope or done - accepted >= min(_LOOK_AHEAD, dof // 3) or abs(w[i]) < 5:
            break
        column = (_column(solution, i)[0] - product(columns[:done, i], columns[:done])) * sd[i]
        pvv, dof = pvv - w[i] ** 2, dof - 1
        for found, least in ((twins, _INSEPARABLE), (rivals, _ALIKE)):
            found.append(_twins(w, column * sd, i, max(pvv / max(dof, 1), 1.0), least))
        columns[done], weighted_residual, weight = column, weighted_residual - column * w[i], weight - column**2
        weight[i] = 0.0
        chosen.append(i)
    picked, count = chosen[:accepted], int((reliability.redundancy > 0).sum())
    kept = _still_wrong(solution, columns[:accepted, picked], first_weighted[picked], partial(test_for, count))
    guess = [k for k in kept if twins[k].size and not _same_outcome(solution, reliability, chosen[k], twins[k])]
    return Snooped(
        [int(rows[chosen[k]]) for k in kept if k not in guess],
        [tuple(rows[np.append(chosen[k], twins[k])].tolist()) for k in guess],
        {int(rows[chosen[k]]): rows[rivals[k]].tolist() for k in kept if k not in guess and rivals[k].size},
    )


def _still_wrong(
    solution: Solution, root: np.ndarray, weighted_residual: np.ndarray, test_for: Callable[[float, int], OutlierTest]
) -> list[int]:
    """An observation that only looked bad beside the blunders is taken back."""
    matrix, kept = product(root.T, root), list(range(weighted_residual.size))
    while len(kept) > 1:
        size = np.sqrt(matrix.diagonal()[kept])
        inverse = np.linalg.inv(matrix[np.ix_(kept, kept)] / np.outer(size, size))
        blunders = inverse @ (weighted_residual[kept] / size)
        squares = blunders**2 / inverse.diagonal()
        pvv = solution.pvv - blunders @ (weighted_residual[kept] / size) + squares.min()
        test = test_for(pvv, solution.dof - len(kept) + 1)
        if math.sqrt(squares.min()) > test.critical * test.scale:
            break
        del kept[first_smallest(squares)]
    return kept


def _same_outcome(solution: Solution, reliability: Reliability, i: int, twins: np.ndarray) -> bool:
    """Whether the coordinates come out the same without either, as for the two directions of one set."""
    if twins.size > 3:
        return False
    own, *others = (
        solution.unknowns.moves(_column(solution, k)[1] * reliability.blunder[solution.rows[k]]) for k in [i, *twins]
    )
    return all(np.abs(other - own).max() <= 1e-5 + 1e-3 * np.abs(own).max() for other in others)
