"""The global test, and the critical values for single observations.

With f degrees of freedom, n checked observations and the confidence p:

    global test             passes if v'Pv ≤ χ²(f, p), that is if sigma0 ≤ sqrt(χ²(f, p) / f)
    level of one test       α = 1 − p^(1/n)                                      (Šidák 1967)
    a priori                |w| > z(1 − α/2)                                     (Baarda 1968)
    a posteriori            |w| / sigma0 > t sqrt(f / (f − 1 + t²)), with t = t(f − 1, 1 − α/2)    (Pope 1976)
    detectable shift of w   δ₀ = z(1 − α/2) + z(power)
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy.special import chdtri, fdtri, ndtri, stdtrit

from ..adjustment.solution import Solution

POWER = 0.8


@dataclass(frozen=True)
class GlobalTest:
    """The chi-square test, one-sided: are the observations worse than their weights say? The limits are for sigma0."""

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
        """Returns the name of the test, for the report."""
        return "Pope's τ test" if self.pope else "Baarda's w test"

    @property
    def detectable(self) -> float:
        """Returns δ₀, the shift of w that Baarda's test finds with the stated power."""
        return float(ndtri(POWER) - ndtri(self.level / 2))


def global_test(solution: Solution) -> GlobalTest | None:
    """Returns the chi-square test of v'Pv, or None without redundancy or values."""
    if math.isnan(solution.sigma0):
        return None
    confidence, dof = solution.settings.confidence, solution.dof
    limit, low = (math.sqrt(chdtri(dof, tail) / dof) for tail in (1 - confidence, confidence))
    return GlobalTest(solution.sigma0 <= limit, limit, low)


def single_level(confidence: float, count: int) -> float:
    """Returns the level α of each of `count` tests, at which sound data pass them all with this confidence."""
    return -math.expm1(math.log(confidence) / max(count, 1))


def outlier_test(confidence: float, count: int, a_priori: bool, pvv: float, dof: int) -> OutlierTest:
    """Returns the test for `count` checked observations: Pope's, or Baarda's a priori and where dof < 2."""
    level = single_level(confidence, count)
    if a_priori or dof < 2 or math.isnan(pvv):
        return OutlierTest(False, level, float(-ndtri(level / 2)), 1.0)
    t = stdtrit(dof - 1, level / 2)
    critical = math.sqrt(dof * t * t / (dof - 1 + t * t))
    # A residual within its own sd is no outlier. Without this floor, one rounded digit among exact values would be.
    return OutlierTest(True, level, critical, max(math.sqrt(max(pvv, 0.0) / dof), 1 / critical))


def quadratic_critical_value(rank: int, level: float, dof: int | None) -> float:
    """Returns the limit of a quadratic form over its rank: χ² / rank, or F if the variance has `dof`."""
    return float(chdtri(rank, level) / rank if dof is None else fdtri(rank, dof, 1 - level))
