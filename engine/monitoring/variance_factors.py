"""The variance factors of two epochs: tested against each other, and pooled where they agree.

Each epoch has the variance factor f = pvv / dof. They differ if the larger over the smaller exceeds the quantile of
F(dof of the larger, dof of the smaller) at (1 + confidence) / 2. Otherwise both get (pvv₁ + pvv₂) / (dof₁ + dof₂).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy.special import fdtri

from ..adjustment.solution import Solution
from ..log import Log
from ..quality.significance import global_test
from .pairing import EPOCHS

_LEAST_SIGMA0 = 0.05  # smaller residuals are rounding, and would make every difference significant
_LEAST_FACTOR = _LEAST_SIGMA0**2


@dataclass(frozen=True)
class VarianceFactors:
    """How the cofactors of the two epochs are scaled, and the F test that decided it."""

    factors: tuple[float, float]  # of the epoch before and the epoch after
    dof: int | None  # of the factors; None a priori
    ratio: float  # the larger a posteriori factor over the smaller; NaN unless both epochs have redundancy
    critical: float  # of the ratio

    @property
    def differ(self) -> bool:
        """Whether the two a posteriori factors differ significantly."""
        return self.ratio > self.critical


def compare_variance_factors(
    before: Solution, after: Solution, a_priori: bool, confidence: float, log: Log
) -> VarianceFactors:
    """Returns the factors to use: 1 a priori or without redundancy, each epoch's own if they differ, else pooled."""
    for name, solution in zip(EPOCHS, (before, after)):
        _warn_of_unreliable_epoch(name, solution, log)
    first, second = (max(solution.pvv / max(solution.dof, 1), _LEAST_FACTOR) for solution in (before, after))
    ratio = critical = math.nan
    if before.dof and after.dof:
        (smaller, dof_of_smaller), (larger, dof_of_larger) = sorted([(first, before.dof), (second, after.dof)])
        ratio = larger / smaller
        critical = float(fdtri(dof_of_larger, dof_of_smaller, (1 + confidence) / 2))
    if ratio > critical:
        message = (
            "The epochs differ in precision by more than their standard deviations explain: sigma0 is "
            f"{before.sigma0:.2f} in BEFORE and {after.sigma0:.2f} in AFTER. Check the standard deviations, and look "
            "for a blunder."
        )
        log.warn(message if a_priori else f"{message} Each epoch is scaled by its own sigma0.")
    dof = before.dof + after.dof
    if a_priori or not dof:
        return VarianceFactors((1.0, 1.0), None, ratio, critical)
    if ratio > critical:
        # The smaller number of degrees of freedom errs on the side of fewer false alarms.
        return VarianceFactors((first, second), min(before.dof, after.dof), ratio, critical)
    pooled = max(sum(solution.pvv for solution in (before, after) if solution.dof) / dof, _LEAST_FACTOR)
    if pooled == _LEAST_FACTOR:
        log.warn(
            f"The residuals are nearly zero, so sigma0 is taken as {_LEAST_SIGMA0}. "
            "Scale the precision a priori instead."
        )
    return VarianceFactors((pooled, pooled), dof, ratio, critical)


def _warn_of_unreliable_epoch(name: str, solution: Solution, log: Log) -> None:
    test = global_test(solution)
    if test is None:
        log.warn(f"{name} has no redundancy: nothing checks its observations, so a blunder looks like movement.")
    elif not test.passed:
        log.warn(
            f"{name} failed its own chi-square test, with sigma0 {solution.sigma0:.2f}. A blunder in it looks like "
            "movement, and so does a fixed station that moved. Correct that adjustment first."
        )
