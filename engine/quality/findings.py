"""What the tests found, as warnings that name the stations and rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..adjustment.solution import Solution
from ..errors import counted, listing
from ..log import Log
from ..network.model import Role, Use
from ..network.sights import longest_sights
from ..precision.ellipses import Ellipses
from ..ties import first_largest
from .control import ControlTest, check_control
from .reliability import Reliability
from .snooping import Suspect

_WEAK = 0.001  # of the longest sight: an ellipse of this size means that the sights hardly cross


def warn_of_findings(
    solution: Solution,
    reliability: Reliability,
    ellipses: Ellipses,
    suspects: Sequence[Suspect],
    control: ControlTest | None,
    log: Log,
) -> None:
    """Warns of suspects, strained control, a sigma0 that is too small, and weak or shifted stations."""
    network = solution.network
    o, units = network.observations, network.units
    for suspect in [suspect for suspect in suspects if reliability.outlier[suspect.row]][:3]:
        twins = listing([network.describe(i) for i in suspect.twins], 3, "; ")
        log.warn(
            f"Suspect: {'the held ' if o.held[suspect.row] else ''}{network.describe(suspect.row)}, off by about "
            f"{units.amount(suspect.blunder, o.angular[suspect.row])}."
            + (f" It cannot be told apart from {twins}." if twins else "")
        )
    # One bad observation strains the control too. The report's test of the control still shows that.
    by_one = np.abs(np.nan_to_num(reliability.w)).max() ** 2
    if control and control.strains(solution) and max(t.drop for t in control.stations) > 1.1 * by_one:
        worst = control.stations[0]
        shift = units.amount(worst.distance, False)
        alike = [test.station for test in control.stations if test.statistic > 0.9 * worst.statistic]
        culprit = f" Most of all {' or '.join(repr(name) for name in network.names(alike[:4]))}, by about {shift}."
        free = "" if np.isnan(control.sigma0_free) else f" (sigma0 {control.sigma0_free:.2f} in the free network)"
        log.warn(f"The fixed stations disagree with the observations{free}.{culprit if worst.failed else ''}")
    if solution.a_posteriori and solution.sigma0 < (0.3 if solution.dof < 10 else 0.01):
        log.warn(
            f"All standard deviations are scaled by a sigma0 of {solution.sigma0:.2g}, which rests on "
            f"{counted(solution.dof, 'degree')} of freedom and makes the stations look too good. A priori is safer."
        )
    unchecked = np.flatnonzero((reliability.redundancy == 0) & ~o.held & (o.use != Use.STAND_IN))
    if unchecked.size and solution.dof:
        log.info(
            "Not checked by other observations, so that an error would not show: "
            f"{counted(unchecked.size, 'observation')}, such as {network.describe(unchecked[0])}."
        )
    _warn_of_weak_stations(solution, ellipses, log)
    _warn_of_datum_shifts(solution, log)


def _warn_of_datum_shifts(solution: Solution, log: Log) -> None:
    """A wrong datum station shows in no residual, yet shifts and turns the whole network."""
    network = solution.network
    chosen = (network.stations.roles == Role.DATUM) & ~np.array(network.implied_datum)[[0, 0, 1]]
    shifts = np.where(chosen, solution.xyz - network.stations.xyz, 0.0)
    sizes = np.nansum(shifts**2, axis=1) ** 0.5
    if solution.defect and sizes.max() > 0.2:
        log.warn(
            f"The datum station '{network.stations.name[first_largest(sizes)]}' shifts by "
            f"{network.units.amount(sizes.max(), False)}. The network is placed no better than its datum stations' "
            "given coordinates: correct those that are off, or make them free."
        )


def warn_of_blamed_control(first: Solution, aside: np.ndarray, log: Log) -> None:
    """Warns where the rejected rows share a fixed station, whose coordinates may be what is wrong."""
    network, o = first.network, first.network.observations
    ends = np.concatenate([o.at[aside], o.to[aside], o.back[aside]])
    often = (np.bincount(ends + 1, minlength=len(network.stations) + 1)[1:] > 1) & (
        network.stations.roles == Role.FIXED
    ).any(axis=1)
    control = check_control(first, log.part(1, 1)) if often.any() else None
    test = next((test for test in control.stations if test.failed and often[test.station]), None) if control else None
    if test:
        log.warn(
            f"Several rejected observations reach the fixed station '{network.stations.name[test.station]}'. "
            f"It may be what is wrong, by about {network.units.amount(test.distance, False)}: "
            f"with it free and nothing rejected, sigma0 is {test.sigma0_without:.2f}."
        )


def _warn_of_weak_stations(solution: Solution, ellipses: Ellipses, log: Log) -> None:
    network, rows = solution.network, solution.rows
    major = np.nan_to_num(ellipses.major) / max(solution.variance_factor, 1e-300) ** 0.5
    thin = (major > 100 * np.nan_to_num(ellipses.minor) / max(solution.variance_factor, 1e-300) ** 0.5) & (major > 0.1)
    if not thin.any():
        return
    weak = np.flatnonzero(thin & (major > _WEAK * longest_sights(network, solution.xyz, rows)))
    if weak.size:
        log.warn(
            f"Weakly determined, by up to {network.units.amount(major[weak].max(), False)} in one direction: "
            f"{listing(network.names(weak))}. Add an observation across it."
        )
