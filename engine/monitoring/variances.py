"""The variance factors of two epochs: tested against each other, and pooled where they agree."""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy.special import fdtri

from ..adjustment.solution import Solution
from ..log import Log
from ..quality.significance import global_test
from .pairing import EPOCHS

_LEAST = 0.05**2  # residuals below this are rounding, and would make every difference significant


@dataclass(frozen=True)
class Variances:
    factors: tuple[float, float]  # on each epoch's covariance
    dof: int | None  # None a priori
    ratio: float  # the larger variance factor over the smaller; NaN unless both epochs have redundancy
    critical: float

    @property
    def differ(self) -> bool:
        return self.ratio > self.critical


def compare_variances(before: Solution, after: Solution, a_priori: bool, confidence: float, log: Log) -> Variances:
    for name, solution in zip(EPOCHS, (before, after)):
        test = global_test(solution)
        if test is None:
            log.warn(f"{name} has no redundancy: nothing checks its observations, so a blunder looks like movement.")
        elif not test.passed:
            log.warn(
                f"{name} fails its own global test, with sigma0 {solution.sigma0:.2f}. A blunder in it looks like "
                "movement, and so does a fixed station that moved. Mend that adjustment first."
            )
    ratio = critical = math.nan
    own = [max(solution.pvv / max(solution.dof, 1), _LEAST) for solution in (before, after)]
    if before.dof and after.dof:
        (small, below), (large, above) = sorted(zip(own, (before.dof, after.dof)))
        ratio, critical = large / small, float(fdtri(above, below, (1 + confidence) / 2))
    dof = before.dof + after.dof
    if ratio > critical:
        log.warn(
            f"The epochs differ in precision by more than their sds say: sigma0 is {before.sigma0:.2f} in BEFORE and "
            f"{after.sigma0:.2f} in AFTER. Check the sds, and look for a blunder."
            + " Each epoch is scaled by its own sigma0."
            * (not a_priori)
        )
    if a_priori or not dof:
        return Variances((1.0, 1.0), None, ratio, critical)
    if ratio > critical:
        # The smaller number of degrees of freedom errs on the side of fewer false alarms.
        return Variances((own[0], own[1]), min(before.dof, after.dof), ratio, critical)
    pooled = max(sum(solution.pvv for solution in (before, after) if solution.dof) / dof, _LEAST)
    if pooled == _LEAST:
        log.warn("The residuals are nearly zero, so sigma0 is taken as 0.05. Scale the precision a priori instead.")
    return Variances((pooled, pooled), dof, ratio, critical)
