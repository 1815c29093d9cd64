"""The first solution of a network; and where there is none, or a grossly bent one, the cause."""

from __future__ import annotations

import numpy as np

from ..adjustment.control import prepare
from ..adjustment.estimator import estimate, evaluate
from ..adjustment.settings import Blunders, Settings
from ..adjustment.solution import Solution
from ..approximate.start import starting_coordinates
from ..errors import AmbiguityError, ConvergenceError, NetworkError, TrigpointError, listing
from ..log import Log
from ..network.graph import involved
from ..network.model import Network, Role
from .gross import Explanation, attempt, explain, is_gross
from .mistakes import other_reading


def first_solution(given: Network, settings: Settings, log: Log) -> tuple[Solution, tuple[int, ...]]:
    """Also the rows with a gross error. They are left out of the solution unless blunders are only flagged."""
    network = prepare(given, settings.free, log)
    solution, failure = None, None
    try:
        start = starting_coordinates(network, log.part(0, 0.2), settings.reduction)
        solution = estimate(network, settings, start, log.part(0.2, 0.95))
    except AmbiguityError:
        raise
    except (ConvergenceError, NetworkError) as error:
        failure = error
    if solution and not (solution.sigma0 > 5 or is_gross(solution)):
        return solution, ()
    log = log.part(0.95, 1)
    stations = network.stations
    if (np.isin(stations.roles, (Role.FREE, Role.DATUM)) & involved(network) & ~np.isnan(stations.xyz)).any():
        second = attempt(network, settings, log)
        if second and (solution is None or second.pvv < solution.pvv / 2):
            log.warn("The given positions of free stations led astray, so starting coordinates were computed afresh.")
            solution, failure = second, None
    if solution and not solution.sigma0 > 30 and not is_gross(solution):
        return solution, ()
    if failure and not isinstance(failure, ConvergenceError) and _is_loose(network, settings, log):
        raise failure
    as_read = network.with_observations(value=np.append(given.observations.value, _added(network, given)))
    advice = other_reading(as_read, settings, solution, log)
    found = None if advice or (solution and not is_gross(solution)) else explain(network, settings, solution, log)
    if found:
        return _with_gross_error(network, settings, found, log)
    if solution is None:
        raise type(failure or ConvergenceError(""))(f"{advice} {failure}".strip(), getattr(failure, "stations", ()))
    if advice:
        log.warn(advice)
    return solution, ()


def _added(network: Network, given: Network) -> np.ndarray:
    return network.observations.value[len(given.observations) :]


def _is_loose(network: Network, settings: Settings, log: Log) -> bool:
    """Whether the network fails wherever its stations stand, and not just where a gross error has put them."""
    o, xyz = network.observations, network.stations.xyz
    anywhere = np.nan_to_num(np.nanmean(np.vstack([xyz, np.where(np.isnan(xyz).all(axis=0), 0, np.nan)]), axis=0))
    scattered = np.where(np.isnan(xyz), anywhere + np.random.default_rng(0).normal(0, 300, xyz.shape), xyz)
    try:
        evaluate(network.with_observations(value=np.full(len(o), np.nan)), settings, scattered, log.quiet())
    except TrigpointError:
        return True
    return False


def _with_gross_error(
    network: Network, settings: Settings, found: Explanation, log: Log
) -> tuple[Solution, tuple[int, ...]]:
    text = f"A gross error: {found.describe()}."
    if found.rivals:
        rivals = listing([rival.describe() for rival in found.rivals], 4, "; or ")
        text += f" It cannot be told apart from: {rivals}."
    if found.solution.dof:
        text += f" Without it sigma0 is {found.solution.sigma0:.2f}."
    certain = found.station is None and all(_same_places(found, rival) for rival in found.rivals)
    if certain and settings.blunders != Blunders.FLAG:
        log.warn(f"{text} It is left out.")
        return estimate(found.solution.network, settings, found.solution.xyz, log), found.rows
    remedy = "Correct it, or make the station free." if found.station is not None else "Correct it, or disable it."
    rows = tuple(row for option in (found, *found.rivals) for row in option.rows)
    try:
        solution = estimate(network, settings, found.solution.xyz, log)
    except (ConvergenceError, NetworkError):
        names = network.names([found.station] if found.station is not None else network.observations.at[list(rows)])
        raise ConvergenceError(
            f"{text} With it the adjustment does not converge. {remedy}", names, network.observations.row[list(rows)]
        ) from None
    log.warn(f"{text} It is still in the adjustment, and bends it. {remedy}")
    return solution, rows


def _same_places(first: Explanation, second: Explanation) -> bool:
    return bool(np.nanmax(np.abs(first.solution.xyz - second.solution.xyz)) < 1e-4)
