"""The outcome of an adjustment in plain words, for the log and the top of the report."""

from __future__ import annotations

from enum import Enum

import numpy as np

from ..adjustment.solution import Solution
from ..errors import counted, listing
from ..network.model import Use
from ..pipeline import Result
from ..precision.ellipses import confidence_factor
from ..ties import first_largest

# More rejected observations than both of these are seldom separate blunders.
_FEW_REJECTED = 3
_SHARE_REJECTED = 0.1


class Outcome(Enum):
    """The values of the output VERDICT. Only the first is green."""

    PASSED = "passed"
    QUALIFIED = "qualified"  # the chi-square test passes, but something was rejected or left out, or is in doubt
    FAILED = "failed"
    UNTESTED = "untested"  # no redundancy, or a design


def outcome_of(result: Result) -> Outcome:
    """Returns the verdict in one word."""
    if result.test is None:
        return Outcome.UNTESTED
    if not result.test.passed:
        return Outcome.FAILED
    doubts = _rejected(result) or result.open_outliers.any() or _control_fails(result) or _left_out(result)
    return Outcome.QUALIFIED if doubts else Outcome.PASSED


def verdict_of(result: Result) -> tuple[bool | None, list[str]]:
    """Returns whether all is well (None: it cannot be known), and the sentences, of which the first is the headline."""
    solution, test = result.solution, result.test
    freedom = counted(solution.dof, "degree") + " of freedom"
    closing = [sentence for sentence in (_left_out(result), _weakest(result)) if sentence]
    if solution.is_design:
        return None, [f"A design with {freedom}: its precision is that of the geometry and the weights.", *closing]
    if test is None:
        return None, [
            "Nothing checks these coordinates.",
            "There are just enough observations to compute them and none to spare, so an error would not show. The "
            "precision follows from the given standard deviations alone.",
            *closing,
        ]
    sentences = [
        _headline(result),
        f"Sigma0 is {solution.sigma0:.3f} with {freedom}; up to {test.limit:.3f} passes at "
        f"{100 * solution.settings.confidence:g} % confidence.",
    ]
    if any(one.factor > 0 for one in result.components):
        sentences[1] += " The standard deviations were estimated from the residuals, so this test says little."
    elif solution.sigma0 < test.low:
        sentences[1] += " It is unusually low: the given standard deviations are larger than the residuals suggest."
    if result.open_outliers.any() and result.suspects:
        suspect, network = result.suspects[0], solution.network
        size = network.units.amount(suspect.blunder, network.observations.angular[suspect.row])
        sentences.append(f"First to check: {network.describe(suspect.row)}, off by about {size}.")
    elif not test.passed:
        causes = (
            "the fixed stations" if _control_fails(result) else "the standard deviations, the units and the reduction"
        )
        sentences.append(f"No {'other' if _rejected(result) else 'single'} observation stands out. Check {causes}.")
    return outcome_of(result) == Outcome.PASSED, [*sentences, *closing]


def _headline(result: Result) -> str:
    outcome = outcome_of(result)
    rejected = _rejected(result)
    suspect = int(result.open_outliers.sum())
    if outcome == Outcome.PASSED:
        return "The chi-square test passed."
    if outcome == Outcome.FAILED:
        return "The chi-square test failed: the observations disagree by more than their standard deviations allow."
    if rejected > max(_FEW_REJECTED, _SHARE_REJECTED * len(result.weight)):
        return f"The chi-square test passed only with {rejected:,} observations rejected. Look for a common cause."
    if suspect:
        verb = "is" if suspect == 1 else "are"
        return f"The chi-square test passed, but {counted(suspect, 'observation')} {verb} suspect."
    if _control_fails(result):
        return "The chi-square test passed, but the fixed stations disagree with the observations."
    if rejected:
        return f"The chi-square test passed, with {counted(rejected, 'observation')} rejected."
    return "The chi-square test passed, but part of the survey is left out."


def _rejected(result: Result) -> int:
    return len(result.removed) + int((result.weight < 1).sum())


def _control_fails(result: Result) -> bool:
    return bool(result.control and result.control.strains(result.solution))


def _left_out(result: Result) -> str:
    """The sentence on what is not determined, or ''."""
    network = result.solution.network
    unplaced, unlevelled = network.stations.undetermined[:, 0], network.stations.undetermined[:, 2]
    parts = [
        f"the {what} of {listing(network.names(stations))}"
        for what, stations in (("position", unplaced), ("height", unlevelled & ~unplaced))
        if stations.any()
    ]
    if parts:
        return f"Not determined, and so left out: {'; '.join(parts)}."
    unused = int((network.observations.use == Use.LEFT_OUT).sum())
    return f"{counted(unused, 'observation')} could not be used." if unused else ""


def _weakest(result: Result) -> str:
    solution = result.solution
    names, units, parts = solution.network.stations.name, solution.network.units, []
    sizes = (result.ellipses.major, np.sqrt(np.maximum(result.covariances[:, 2, 2], 0.0)))
    for size, what in zip(map(np.nan_to_num, sizes), ("position", "height")):
        if size.any():
            parts.append(f"in {what} is {names[first_largest(size)]}, with {units.amount(size.max(), False)}")
    return f"The weakest station {'; the weakest '.join(parts)} (one sigma)." if parts else ""


def precision_basis(solution: Solution) -> str:
    """Returns the sentences that say how the precision is scaled, and how to get a confidence region from it."""
    variance = f"a posteriori, scaled by sigma0 = {solution.sigma0:.3f}" if solution.a_posteriori else "a priori"
    size, figures = (2, "ellipses") if solution.unknowns.involved[:, 0].any() else (1, "intervals")
    distribution = f"F with {size} and {solution.dof} degrees of freedom" if solution.a_posteriori else "chi-square"
    return (
        f"Precision is {variance}. Standard deviations are one sigma; for {100 * solution.settings.confidence:g} % "
        f"{figures} multiply by k = {confidence_factor(solution, size):.3f} ({distribution})."
    )
