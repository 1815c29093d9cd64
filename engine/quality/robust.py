"""Robust reweighting: Huber's (1964) weights draw near, then weights that fall with the fourth power let go."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..adjustment.estimator import estimate
from ..adjustment.solution import Solution
from ..log import Log
from .reliability import Reliability, reliability_of
from .significance import outlier_test

_HUBER = 1.5
_HUBER_ROUNDS, _FINAL_ROUNDS = 20, 25
_MOST_FACTOR = 1e5


def reweigh(solution: Solution, reliability: Reliability, log: Log) -> tuple[Solution, np.ndarray]:
    """The robust solution, and the factor on each sd. Observations that pass the test keep their full weight."""
    network, settings, rows, own = solution.network, solution.settings, solution.rows, solution.sd
    count = int((reliability.redundancy > 0).sum())
    critical = outlier_test(settings.confidence, count, True, solution.pvv, solution.dof).critical
    factor = np.ones(len(own))
    if not (np.abs(reliability.w) > critical).any():
        return solution, factor
    checked = np.nan_to_num(reliability.sd_blunder[rows] / np.maximum(own[rows], 1e-300))

    def scale_of(sizes: np.ndarray) -> float:
        return 1.0 if settings.a_priori else max(1.0, 1.4826 * float(np.median(sizes[checked > 0])))

    def huber(iteration: int, misfit: np.ndarray) -> tuple[np.ndarray, bool]:
        if iteration <= _HUBER_ROUNDS:
            sizes = np.abs(misfit) * np.minimum(checked, 3.0)
            factor[rows] = np.sqrt(np.maximum(sizes / (_HUBER * scale_of(sizes)), 1.0))
        return factor[rows], iteration >= _HUBER_ROUNDS

    current = estimate(network, settings, solution, log.part(0, 0.5), huber)
    for _ in range(_FINAL_ROUNDS):
        sizes = np.nan_to_num(np.abs(at_own_weight(reliability_of(current, log.part(0.7, 0.7), False), own, factor).w))
        # A good neighbour of a blunder looks bad too, until the blunder has let go: so the worst go first.
        limit = critical * scale_of(sizes[rows])
        fresh = sizes[factor <= 1].max(initial=0.0)
        wanted = np.where((factor > 1) | (sizes >= 0.7 * fresh), np.clip((sizes / limit) ** 2, 1, _MOST_FACTOR), 1.0)
        settled = np.allclose(wanted, factor, rtol=0.02)
        factor = wanted
        weighted = network.with_observations(sd=np.where(factor > 1, own * factor, network.observations.sd))
        current = estimate(weighted, settings, current, log.part(0.8, 0.8))
        if settled:
            return current, factor
    log.warn("The robust weights did not settle. Compare the result with that of removing blunders one at a time.")
    return current, factor


def at_own_weight(reliability: Reliability, own: np.ndarray, factor: np.ndarray) -> Reliability:
    """With each down-weighted observation tested against its own sd, not the enlarged one."""
    down = factor > 1
    predicted = reliability.sd_adjusted**2 / np.where(reliability.redundancy > 0, reliability.redundancy, np.nan)
    sd = np.where(down, np.sqrt(own**2 + predicted), reliability.sd_blunder)
    ratio = sd / reliability.sd_blunder
    return replace(
        reliability,
        w=-reliability.blunder / sd,
        sd_blunder=sd,
        mdb=reliability.mdb * ratio,
        effect=reliability.effect * ratio,
        outlier=reliability.outlier | down,
    )
