"""The global test, and the critical values for single observations."""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy.special import chdtri, fdtri, ndtri, stdtrit

from ..adjustment.solution import Solution

POWER = 0.8


@dataclass(frozen=True)
class GlobalTest:
    """One-sided: it asks whether the observations are worse than their sds say. The limits are for sigma0."""

    passed: bool
    limit: float
    low: float  # below this, the sds are too pessimistic


@dataclass(frozen=True)
class OutlierTest:
    """|w| over `scale` is compared with `critical`."""

    pope: bool
    level: float  # of each single test
    critical: float
    scale: float

    @property
    def name(self) -> str:
        return "Pope's τ test" if self.pope else "Baarda's w test"

    @property
    def detectable(self) -> float:
        """The shift of w that Baarda's test finds with the stated power."""
        return float(ndtri(POWER) - ndtri(self.level / 2))


def global_test(solution: Solution) -> GlobalTest | None:
    """None without redundancy or values."""
    if math.isnan(solution.sigma0):
        return None
    confidence, dof = solution.settings.confidence, solution.dof
    limit, low = (math.sqrt(chdtri(dof, tail) / dof) for tail in (1 - confidence, confidence))
    return GlobalTest(solution.sigma0 <= limit, limit, low)


def single_level(confidence: float, count: int) -> float:
    """Šidák (1967): clean data then raise any alarm at all with a probability of at most 1 − confidence."""
    return -math.expm1(math.log(confidence) / max(count, 1))


def outlier_test(confidence: float, count: int, a_priori: bool, pvv: float, dof: int) -> OutlierTest:
    """For `count` checked observations: Baarda (1968), or Pope (1976), which needs two degrees of freedom."""
    level = single_level(confidence, count)
    if a_priori or dof < 2 or math.isnan(pvv):
        return OutlierTest(False, level, float(-ndtri(level / 2)), 1.0)
    t = stdtrit(dof - 1, level / 2)
    critical = math.sqrt(dof * t * t / (dof - 1 + t * t))
    # A residual within its own sd is no outlier. Without this floor, one rounded digit among exact values would be.
    return OutlierTest(True, level, critical, max(math.sqrt(max(pvv, 0.0) / dof), 1 / critical))


def quadratic_critical_value(rank: int, level: float, dof: int | None) -> float:
    """For a quadratic form over its rank: chi-square, or F where the variance is estimated with `dof`."""
    return float(chdtri(rank, level) / rank if dof is None else fdtri(rank, dof, 1 - level))
