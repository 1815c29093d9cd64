"""Where the first adjustment fails or is grossly bent: the cause, and a better solution if there is one."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..adjustment.estimator import estimate, evaluate
from ..adjustment.settings import Blunders, Settings
from ..adjustment.solution import Solution
from ..approximate.start import approximate_coordinates, confirm_start
from ..determinacy.leaving import without_unreached
from ..errors import AmbiguityError, ConvergenceError, NetworkError, TrigpointError, listing
from ..log import Log
from ..network.graph import involved
from ..network.model import Network, Role
from ..network.sights import longest_sights
from .antennas import wrong_vector_heights
from .gross import Explanation, attempt, explain, is_gross
from .mistakes import other_reading
from .snooping import Suspect

# Limits of sigma0. Optimistic standard deviations explain less than the first, and a blunder less than the second.
_MAYBE_FALSE_MINIMUM = 5.0
_MAYBE_WRONG_UNIT = 30.0


@dataclass(frozen=True)
class FirstAdjustment:
    """The first adjustment of a network as far as it got: to a solution, or to a failure."""

    given: Network
    network: Network  # prepared
    approximate: np.ndarray | None = None  # (stations, 3)
    solution: Solution | None = None
    failure: TrigpointError | None = None


def resolve_gross_errors(first: FirstAdjustment, settings: Settings, log: Log) -> tuple[Solution, tuple[Suspect, ...]]:
    """Returns the solution to go on with, and the gross errors that are still in it. Raises if there is no solution.

    Gross errors are left out if that is asked for and they are certain.
    """
    given, network = first.given, first.network
    if first.solution is None or first.approximate is None:
        return _after_failure(given, network, settings, cast(TrigpointError, first.failure), log)
    solution = _without_placeholders(first.solution, log)
    if solution.sigma0 > _MAYBE_FALSE_MINIMUM:
        solution = _afresh(network, settings, solution.pvv, log) or solution
    else:
        confirm_start(network, first.approximate, solution.state.xyz, log)
    if solution.sigma0 > _MAYBE_WRONG_UNIT or is_gross(solution):
        advice = other_reading(given, network, settings, solution, log)
        if advice:
            log.warn(advice)
        elif is_gross(solution) and (found := explain(network, settings, solution, log)):
            return _with_gross_error(network, settings, found, solution, log)
    return solution, ()


def _after_failure(
    given: Network, network: Network, settings: Settings, failure: TrigpointError, log: Log
) -> tuple[Solution, tuple[Suspect, ...]]:
    if failure.rows:
        raise failure
    loose = _looseness(network, settings, log)
    if loose or isinstance(failure, AmbiguityError):
        raise loose or failure
    _refuse_extreme_weights(network)
    solution = _afresh(network, settings, np.inf, log)
    if solution and not is_gross(solution):
        return solution, ()
    advice = other_reading(given, network, settings, solution, log)
    found = None if advice else explain(network, settings, solution, log)
    if found:
        return _with_gross_error(network, settings, found, solution, log)
    if advice:  # no station is at fault then
        raise type(failure)(f"{advice} {failure}")
    raise failure


def _without_placeholders(solution: Solution, log: Log) -> Solution:
    """A position far from where its station ends up, such as (0, 0), must not choose between mirror images."""
    network, stations = solution.network, solution.network.stations
    moved = np.hypot(*(solution.xyz - stations.xyz)[:, :2].T)
    if not (moved > 1).any():
        return solution
    far = (stations.role == Role.FREE) & (moved > longest_sights(network, solution.xyz, solution.rows))
    if not far.any():
        return solution
    log.warn(f"The given positions of {listing(network.names(far))} are far off, and so were not used.")
    xyz = stations.xyz.copy()
    xyz[far, :2] = np.nan
    start = approximate_coordinates(network.with_stations(xyz=xyz), log, solution.settings.reduction)
    with suppress(ConvergenceError, NetworkError):
        second = estimate(network, solution.settings, start, log)
        return second if second.pvv < 2 * solution.pvv + 1 else solution
    return solution


def _refuse_extreme_weights(network: Network) -> None:
    """Weights so far apart that the smaller are lost in rounding look like missing observations."""
    o = network.observations
    for angular in (True, False):
        sd = np.where(o.enabled & ~o.held & (o.angular == angular), o.sd, np.nan)
        if np.fmax.reduce(sd) > 1e6 * np.fmin.reduce(sd):
            best, worst = (network.describe(int(find(sd))) for find in (np.nanargmin, np.nanargmax))
            raise NetworkError(
                f"The standard deviations range too widely, from that of {best} to that of {worst}. Keep them "
                "within a factor of a million: hold an exact observation, and disable a worthless one."
            )


def _afresh(network: Network, settings: Settings, pvv: float, log: Log) -> Solution | None:
    """A better solution from computed approximate coordinates, where the user's rough ones were the start."""
    stations = network.stations
    if not (np.isin(stations.roles, (Role.FREE, Role.DATUM)) & involved(network) & ~np.isnan(stations.xyz)).any():
        return None
    solution = attempt(network, settings, log, 25)
    if solution is None or not solution.pvv < pvv / 2:
        return None
    log.warn("The adjustment failed from your approximate coordinates, so new ones were computed.")
    return estimate(network, settings, solution.state.xyz, log)


def _looseness(network: Network, settings: Settings, log: Log) -> NetworkError | None:
    """What the network lacks wherever its stations stand, and not just where a gross error has put them."""
    xyz = network.stations.xyz
    centre = [axis[~np.isnan(axis)].mean() if not np.isnan(axis).all() else 0.0 for axis in xyz.T]
    scattered = np.where(np.isnan(xyz), centre + np.random.default_rng(0).normal(0, 300, xyz.shape), xyz)
    o = network.observations
    design = network.with_observations(value=np.full(len(o), np.nan), sd=np.where(o.angular, 1e-5, 3e-3))
    try:
        evaluate(design, settings, scattered, log.quiet())
    except NetworkError as error:
        return error
    return None


def _with_gross_error(
    network: Network, settings: Settings, found: Explanation, bent: Solution | None, log: Log
) -> tuple[Solution, tuple[Suspect, ...]]:
    rows = tuple(row for option in (found, *found.rivals) for row in option.rows)
    rivals = [rival.describe() for rival in found.rivals]
    if bent and rivals:
        rivals = wrong_vector_heights(bent, rows) + rivals
    text = f"A gross error: {found.describe()}."
    if rivals:
        text += f" It cannot be told apart from: {listing(rivals, 4, '; or ')}."
    if found.solution.dof:
        text += f" Without it sigma0 is {found.solution.sigma0:.2f}."
    start = found.solution.state.xyz
    certain = found.station is None and all(_same_places(found, rival) for rival in found.rivals)
    if certain and settings.blunders != Blunders.FLAG and found.solution.rows.size:
        log.warn(f"{text} It is rejected.")
        return estimate(without_unreached(network, found.solution.network), settings, start, log), ()
    remedy = "Correct it, or make the station free." if found.station is not None else "Correct it, or disable it."
    try:
        solution = estimate(network, settings, np.where(np.isnan(start), bent.state.xyz, start) if bent else start, log)
    except (ConvergenceError, NetworkError):
        names = network.names([found.station] if found.station is not None else network.observations.at[list(rows)])
        raise ConvergenceError(
            f"{text} With it the adjustment does not converge. {remedy}", names, network.observations.row[list(rows)]
        ) from None
    log.warn(f"{text} It is still in the adjustment, and distorts it. {remedy}")
    return solution, tuple(
        Suspect(row, -option.solution.residual[row], option.solution.sigma0, tuple(set(rows) - set(option.rows)))
        for option in (found, *found.rivals)
        for row in option.rows
    )


def _same_places(first: Explanation, second: Explanation) -> bool:
    return bool(np.nanmax(np.abs(first.solution.xyz - second.solution.xyz)) < 1e-4)
