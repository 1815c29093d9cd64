"""Checks of a solution before a parcel map relies on it. It may be old, and its own report never have been read."""

from __future__ import annotations

from dataclasses import replace

from ..adjustment.solution import Solution
from ..log import Log
from ..quality.significance import global_test

_EXACT_SIGMA0 = 0.01  # no measurements give less
# Beyond these, the other kind of scaling would give standard deviations about 1.5 times as large, or more.
_SMALL_SIGMA0 = 0.7
_LARGE_SIGMA0 = 1.5


def with_credible_scale(solution: Solution, log: Log) -> Solution:
    """Returns the solution, with a priori precision if its observations close exactly.

    The dimensions of rectangular lots do, and scaling by their sigma0 would make every area free of error.
    """
    if not (solution.a_posteriori and solution.sigma0 < _EXACT_SIGMA0):
        return solution
    log.warn(
        "The observations close exactly, so sigma0 says nothing about their errors. The standard deviations of the "
        "areas are a priori."
    )
    return replace(solution, settings=replace(solution.settings, a_priori=True))


def warn_of_failed_test(solution: Solution, log: Log) -> None:
    """Warns if the solution failed the chi-square test."""
    test = global_test(solution)
    if test and not test.passed:
        log.warn(
            f"The solution failed the chi-square test: sigma0 is {solution.sigma0:.2f}, and the limit is "
            f"{test.limit:.2f}. Read the report of the adjustment before you rely on these corners."
        )


def warn_of_optimistic_precision(solution: Solution, log: Log) -> None:
    """Warns if the covariance is scaled by a sigma0 that is too small, or is not scaled by a large one."""
    test = global_test(solution)
    if test and solution.a_posteriori and 0 < solution.sigma0 < min(test.low, _SMALL_SIGMA0):
        log.warn(
            f"The standard deviations are scaled by a sigma0 of {solution.sigma0:.2g}, which is significantly below 1. "
            f"A priori they would be {1 / solution.sigma0:.1f} times as large. If corners keep their map position, or "
            "dimensions were computed to close, the areas are less precise than they appear: adjust with a priori "
            "precision."
        )
    if not solution.a_posteriori and solution.sigma0 > _LARGE_SIGMA0:
        log.warn(
            f"The standard deviations are a priori, but sigma0 is {solution.sigma0:.1f}. The areas are less precise "
            "than they appear: check the weights, or adjust with a posteriori precision."
        )
