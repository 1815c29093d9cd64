"""The outcome of an adjustment in plain words, for the log and the top of the report."""

from __future__ import annotations

import numpy as np

from ..adjustment.solution import Solution
from ..errors import counted
from ..pipeline import Result
from ..precision.ellipses import multiplier


def verdict_of(result: Result) -> tuple[bool | None, list[str]]:
    """Whether all is well (None: it cannot be known), and the sentences; the first is the headline."""
    solution, test = result.solution, result.test
    used = solution.network.observations.enabled
    handled = len(result.removed) + int((result.weight < 1).sum())
    open_ = int((result.reliability.outlier & used & (result.weight == 1)).sum())
    freedom = counted(solution.dof, "degree") + " of freedom"
    if solution.is_design:
        return None, [
            f"A design with {freedom}: the precision follows from the geometry and the sds.",
            _weakest(result),
        ]
    if test is None:
        return None, [
            "Nothing checks these coordinates.",
            "There are just enough observations to compute them and none to spare, so an error would not show. The "
            "precision follows from the given sds alone.",
            _weakest(result),
        ]
    control_fails = bool(result.control and result.control.strains(solution))
    too_many = handled > max(3, 0.1 * len(used))
    good = test.passed and not (open_ or control_fails or too_many)
    if good:
        headline = "The adjustment passes" + (
            f", with {counted(handled, 'observation')} set aside." if handled else "."
        )
    elif not test.passed:
        headline = "The adjustment fails: the observations disagree by more than their sds allow."
    elif too_many:
        headline = f"The adjustment passes only with {handled:,} observations set aside. Look for a common cause."
    else:
        headline = "The global test passes, but " + (
            f"{counted(open_, 'observation')} {'is' if open_ == 1 else 'are'} suspect."
            if open_
            else "the fixed stations strain the network."
        )
    sentences = [
        headline,
        f"Sigma0 is {solution.sigma0:.3f} with {freedom}; up to {test.limit:.3f} passes at "
        f"{100 * solution.settings.confidence:g} % confidence.",
    ]
    if any(one.factor > 0 for one in result.components):
        sentences[1] += " The sds were estimated from the residuals, so this test says little."
    elif solution.sigma0 < test.low:
        sentences[1] += " It is unusually low: the given sds are larger than the scatter."
    if open_ and result.suspects:
        suspect, network = result.suspects[0], solution.network
        size = network.units.amount(suspect.blunder, network.observations.angular[suspect.row])
        sentences.append(f"First to check: {network.describe(suspect.row)}, off by about {size}.")
    elif not test.passed:
        sentences.append(
            f"No {'other' if handled else 'single'} observation stands out. "
            + ("Check the fixed stations." if control_fails else "Check the sds, the units and the reduction.")
        )
    return good, [*sentences, _weakest(result)]


def _weakest(result: Result) -> str:
    solution = result.solution
    names, units, parts = solution.network.stations.name, solution.network.units, []
    sizes = (result.ellipses.major, np.sqrt(np.maximum(result.covariances[:, 2, 2], 0.0)))
    for size, what in zip(map(np.nan_to_num, sizes), ("position", "height")):
        if size.any():
            parts.append(f"in {what} is {names[np.argmax(size)]}, with {units.amount(size.max(), False)}")
    return f"The weakest station {'; the weakest '.join(parts)} (one sigma)." if parts else ""


def precision_basis(solution: Solution) -> str:
    variance = f"a posteriori, scaled by sigma0 = {solution.sigma0:.3f}" if solution.a_posteriori else "a priori"
    size, figures = (2, "ellipses") if solution.unknowns.involved[:, 0].any() else (1, "intervals")
    distribution = f"F with {size} and {solution.dof} degrees of freedom" if solution.a_posteriori else "chi-square"
    return (
        f"Precision is {variance}. Sds are one sigma; for {100 * solution.settings.confidence:g} % {figures} "
        f"multiply by k = {multiplier(solution, size):.3f} ({distribution})."
    )
