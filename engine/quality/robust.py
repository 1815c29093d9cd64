"""Robust reweighting. An outlier's standard deviation is multiplied by (|w| / limit)², so its weight falls with w⁴.

Such weights need a good start, or they settle on the wrong rows. Data snooping gives it, at the scale 1.4826 · median
of |w|, which many blunders together cannot inflate.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..adjustment.estimator import estimate
from ..adjustment.solution import Solution
from ..log import Log
from .reliability import Reliability, reliability_of
from .removal import next_blunders, warn_of_undecided
from .significance import outlier_test

_ROUNDS = 25
_MOST_FACTOR = 1e4
_ENOUGH_FOR_A_MEDIAN = 20  # degrees of freedom


def reweigh(solution: Solution, log: Log) -> tuple[Solution, np.ndarray]:
    """Returns the robust solution, and the factor on each standard deviation. It is 1 for rows that pass the test."""
    network, settings, own = solution.network, solution.settings, solution.sd
    factor, tried = np.ones(len(own)), np.zeros(len(own), bool)
    for turn in range(_ROUNDS):
        part = log.round(turn, chance_of_more=0.7)
        reliability = reliability_of(solution, part.part(0, 0.4), False)
        sizes = np.abs(at_own_weight(reliability, own, factor).w)
        checked = sizes[~np.isnan(sizes)]
        rest = solution.pvv - np.nansum(reliability.w[factor > 1] ** 2), solution.dof - int((factor > 1).sum())
        scale = 1.0 if settings.a_priori or rest[1] < 1 else max(1.0, rest[0] / rest[1]) ** 0.5
        by_median = not settings.a_priori and solution.dof >= _ENOUGH_FOR_A_MEDIAN
        if by_median:
            scale = max(1.0, 1.4826 * float(np.median(checked)))
        found = next_blunders(solution, reliability, part.part(0.4, 0.6), scale if by_median else None)
        limit = scale * outlier_test(settings.confidence, checked.size, True, solution.pvv, solution.dof).critical
        wanted = np.where(factor > 1, np.clip((np.nan_to_num(sizes) / limit) ** 2, 1, _MOST_FACTOR), 1.0)
        fresh = [row for row in found.remove if not tried[row]]
        wanted[fresh], tried[fresh] = _MOST_FACTOR, True
        if np.allclose(wanted, factor, rtol=0.02):
            break
        factor = wanted
        weighted = network.with_observations(sd=np.where(factor > 1, own * factor, network.observations.sd))
        solution = estimate(weighted, settings, solution, part.part(0.6, 1))
    else:
        log.warn("The robust weights did not settle. Compare the result with that of removing blunders one at a time.")
    warn_of_undecided(network, found, log)
    return solution, factor


def at_own_weight(reliability: Reliability, own: np.ndarray, factor: np.ndarray) -> Reliability:
    """Returns the reliability with each down-weighted row tested at its own standard deviation σ, not the enlarged one.

    Its blunder then has the variance σ² + that of the value which the other observations predict.
    """
    down = factor > 1
    predicted = reliability.sd_adjusted**2 / np.where(reliability.redundancy > 0, reliability.redundancy, np.nan)
    sd = np.where(down, np.sqrt(own**2 + predicted), reliability.sd_blunder)
    ratio = sd / reliability.sd_blunder
    return replace(
        reliability,
        w=np.where(down, -reliability.blunder / sd, reliability.w),
        sd_blunder=sd,
        mdb=reliability.mdb * ratio,
        effect=reliability.effect * ratio,
        outlier=reliability.outlier | down,
    )
