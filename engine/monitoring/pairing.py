"""Two solutions made comparable: one frame, the coordinates that both determine, and control that means the same."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ..adjustment.control import control_rows
from ..adjustment.estimator import estimate
from ..adjustment.solution import Solution
from ..errors import ConvergenceError, InputError, NetworkError, listing
from ..geodesy.frames import lonlat_of, to_engine, to_layer
from ..log import Log
from ..network.graph import sighted_for_height
from ..network.kinds import CODE, USES_POSITION
from ..network.model import Role

EPOCHS = ("BEFORE", "AFTER")


class Axes(IntEnum):
    ALL = 0
    PLAN = 1
    HEIGHT = 2


@dataclass(frozen=True)
class Epoch:
    solution: Solution
    stations: np.ndarray  # its index of each common station

    @property
    def xyz(self) -> np.ndarray:
        return self.solution.xyz[self.stations]

    @property
    def unknown(self) -> np.ndarray:
        """(common stations, 3): the index of each coordinate among the unknowns, or -1."""
        return self.solution.unknowns.coordinate[self.stations]

    @property
    def roles(self) -> np.ndarray:
        return self.solution.network.stations.roles[self.stations]


@dataclass(frozen=True)
class Pair:
    before: Epoch
    after: Epoch
    compared: np.ndarray  # (common stations, 3)
    released: bool = False  # the control was set free

    @property
    def epochs(self) -> tuple[Epoch, Epoch]:
        return self.before, self.after

    @property
    def names(self) -> np.ndarray:
        return self.before.solution.network.stations.name[self.before.stations]

    @property
    def tested(self) -> np.ndarray:
        """The compared coordinates, but for those that both epochs hold fixed."""
        return self.compared & ((self.before.unknown >= 0) | (self.after.unknown >= 0))

    @property
    def difference(self) -> np.ndarray:
        return np.where(self.compared, self.after.xyz - self.before.xyz, 0.0)


def pair_epochs(before: Solution, after: Solution, axes: Axes, free: bool, log: Log) -> Pair:
    for name, solution in zip(EPOCHS, (before, after)):
        if solution.is_design:
            raise InputError(f"{name} is a design, which has no measured positions. Choose the solution of a survey.")
    pair = _match(before, after, axes, log)
    if pair.compared[:, 0].any():
        pair = replace(pair, after=replace(pair.after, solution=_in_frame_of(before, after, log)))
    _warn_of_shared_data(pair, log)
    reason = "" if free else _reason_to_release(pair)
    if free or reason:
        try:
            first, second = (replace(e, solution=_released(e.solution, pair.compared, log)) for e in pair.epochs)
            if first.solution is not pair.before.solution or second.solution is not pair.after.solution:
                log.info(f"{reason} Both epochs are compared as free networks, and the control is tested too.".strip())
                pair = Pair(first, second, pair.compared, True)
        except (NetworkError, ConvergenceError) as error:
            if free:
                raise NetworkError(
                    f"An epoch does not hold together without its control, so keep the datum as adjusted. {error}",
                    error.stations,
                ) from None
            log.warn(
                f"{reason} But the observations do not hold together without the control, so it stays. An error in "
                "fixed control then shows as movement, and shared weighted control makes the tests too lenient."
            )
    _tell_of_fixed_stations(pair, log)
    return pair


def _determined(solution: Solution, axes: Axes) -> np.ndarray:
    known = solution.determined & [axes != Axes.HEIGHT, axes != Axes.HEIGHT, axes != Axes.PLAN]
    known[sighted_for_height(solution.network), :2] = False
    return known


def _match(before: Solution, after: Solution, axes: Axes, log: Log) -> Pair:
    first, second = _determined(before, axes), _determined(after, axes)
    index = after.network.stations.index()
    other = np.array([index.get(name, -1) for name in before.network.stations.name.tolist()])
    both = first & second[other] & (other >= 0)[:, None]
    common = np.flatnonzero(both.any(axis=1))
    if not common.size:
        if (first.any(axis=1) & second.any(axis=1)[other] & (other >= 0)).any():
            one, two = ("positions", "heights")[:: 1 if first[other >= 0, 0].any() else -1]
            raise InputError(
                f"The epochs have no station in common in plan or in height: BEFORE determines their {one}, and AFTER "
                f"their {two}. Compare two surveys of the same kind."
            )
        has = [listing(s.network.names(k.any(axis=1)), 5) or "none" for s, k in ((before, first), (after, second))]
        raise InputError(
            f"The epochs have no station in common {('in plan or in height', 'in plan', 'in height')[axes]}: BEFORE "
            f"has {has[0]}, and AFTER has {has[1]}. Use the same names in both, and compare what both have measured."
        )
    pair = Pair(Epoch(before, common), Epoch(after, other[common]), both[common])
    for name, epoch, known in zip(EPOCHS, pair.epochs, (first, second)):
        alone = np.setdiff1d(np.flatnonzero(known.any(axis=1)), epoch.stations)
        if alone.size:
            log.warn(f"Only in {name}, and so not compared: {listing(epoch.solution.network.names(alone), 200)}.")
        for axis, what in ((0, "position"), (2, "height")):
            partly = known[epoch.stations, axis] & ~pair.compared[:, axis]
            if partly.any():
                log.info(f"Only {name} determines the {what} of {listing(pair.names[partly].tolist())}.")
    return pair


def _in_frame_of(before: Solution, after: Solution, log: Log) -> Solution:
    frame, own = before.network.frame, after.network.frame
    if before.settings.reduction != after.settings.reduction:
        log.warn("The epochs were reduced with different settings. What that changes will look like movement.")
    if (frame.crs, frame.grid) == (own.crs, own.grid) or not (frame.grid or own.grid):
        return after
    same = bool(frame.grid and own.grid) and (frame.name, frame.geographic) == (own.name, own.geographic)
    if same and not frame.geographic:
        # One CRS may be written in several ways.
        plan = after.xyz[after.determined[:, 0], :2]
        if np.allclose(lonlat_of(frame, plan), lonlat_of(own, plan), rtol=0, atol=1e-12):
            return after
    if not (same and frame.geographic):
        raise InputError(
            f"The epochs are in different CRSs: BEFORE in {frame.name or 'none'}, and AFTER in {own.name or 'none'}. A "
            "transformation between them would look like movement. Adjust both in one CRS, or compare heights only."
        )

    # Longitudes and latitudes were adjusted in a projection about each epoch's own centre.
    def moved(xyz: np.ndarray) -> np.ndarray:
        return np.column_stack([to_engine(frame, to_layer(own, xyz[:, :2])), xyz[:, 2]])

    network, o = after.network, after.network.observations
    place, value = after.state.xyz.copy(), o.value.copy()
    rows = [np.flatnonzero(o.kind == CODE[name]) for name in ("east", "north")]
    xyz = moved(place)
    for axis, observed in enumerate(rows):
        value[observed] += (xyz - place)[o.at[observed], axis]
    network = replace(network, frame=frame).with_stations(xyz=moved(network.stations.xyz))
    return estimate(network.with_observations(value=value), after.settings, xyz, log.quiet())


def _warn_of_shared_data(pair: Pair, log: Log) -> None:
    first, second = (epoch.solution.network.observations for epoch in pair.epochs)
    first_values, second_values = first.value[first.source >= 0], second.value[second.source >= 0]
    count = min(first_values.size, second_values.size)
    if count and np.mean(first_values[:count] == second_values[:count]) > 0.9:
        log.warn(
            "The epochs hold the same observations, or one extends the other. The tests need two independent "
            "surveys, and will miss movement."
        )


def _control(solution: Solution) -> np.ndarray:
    return solution.unknowns.involved & np.isin(solution.network.stations.roles, (Role.FIXED, Role.WEIGHTED))


def _reason_to_release(pair: Pair) -> str:
    first, second = (_control(epoch.solution).any(axis=0) for epoch in pair.epochs)
    if ((first != second) & pair.compared.any(axis=0)).any():
        return (
            "One epoch is tied to control and the other is free, so strain from the control would look like movement."
        )
    given = [epoch.solution.network.stations.xyz[epoch.stations] for epoch in pair.epochs]
    weighted = pair.compared & (pair.before.roles == Role.WEIGHTED) & (pair.after.roles == Role.WEIGHTED)
    if (np.abs(given[0] - given[1])[weighted] < 1e-6).any():
        return "The epochs share weighted control, whose errors are the same in both."
    return ""


def _released(solution: Solution, compared: np.ndarray, log: Log) -> Solution:
    """The free network. Control in what is not compared stays if the network needs it."""
    plan, _, height = compared.any(axis=0)
    if not (_control(solution) & [plan, plan, height]).any():
        return solution
    try:
        return _without_control(solution, True, True, log)
    except (NetworkError, ConvergenceError):
        if plan and height:
            raise
        return _without_control(solution, plan, height, log)


def _without_control(solution: Solution, plan: bool, height: bool, log: Log) -> Solution:
    network, stations = solution.network, solution.network.stations
    loose = solution.determined & [plan, plan, height]
    roles = np.where(loose, Role.DATUM, stations.roles).astype(np.int8)
    network = network.without(control_rows(network) & np.where(USES_POSITION[network.observations.kind], plan, height))
    network = network.with_stations(xyz=solution.xyz, role=roles[:, 0], role_h=roles[:, 2])
    return estimate(network, solution.settings, solution.state.xyz, log.quiet())


def _tell_of_fixed_stations(pair: Pair, log: Log) -> None:
    held = pair.compared & ~pair.tested
    changed = (held & (np.abs(pair.difference) > 1e-6)).any(axis=1)
    once = (pair.tested & ((pair.before.unknown < 0) | (pair.after.unknown < 0))).any(axis=1)
    if held.any():
        log.info(
            f"Fixed in both epochs, and so taken to be stable and not tested: "
            f"{listing(pair.names[held.any(axis=1)].tolist())}. If one of them moved, the others seem to. Choose the "
            "free datum to test them too."
        )
    if changed.any():
        log.warn(
            f"Fixed at other coordinates in AFTER than in BEFORE: {listing(pair.names[changed].tolist())}. That change "
            "is taken as movement, and passes into every station. If it is none, choose the free datum."
        )
    if once.any():
        log.warn(
            f"Fixed in one epoch only: {listing(pair.names[once].tolist())}. The given coordinates count as exact for "
            "that epoch, so an error in them looks like movement. The free datum compares the observations alone."
        )
