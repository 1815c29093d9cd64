"""Two solutions made comparable: one frame, the coordinates that both determine, and control that means the same."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from .. import ties
from ..adjustment.control import control_rows
from ..adjustment.estimator import estimate
from ..adjustment.solution import Solution
from ..errors import ConvergenceError, InputError, NetworkError, listing
from ..geodesy.frames import lonlat_of, to_engine, to_layer
from ..log import Log
from ..network.graph import sighted_for_height
from ..network.kinds import CODE, USES_POSITION
from ..network.model import Frame, Role

EPOCHS = ("BEFORE", "AFTER")  # as the parameters, and so the messages, name them
_SAME_LONLAT = 1e-12  # within this, two definitions of a CRS give the same longitudes and latitudes
_SHARED_VALUES = 0.9  # if more than this share of the observed values is identical, the surveys are not independent


class Axes(IntEnum):
    """The coordinates to compare."""

    ALL = 0
    PLAN = 1  # east and north
    HEIGHT = 2


@dataclass(frozen=True)
class Epoch:
    """One solution, seen at the stations that it has in common with the other."""

    solution: Solution
    stations: np.ndarray  # its index of each common station

    @property
    def xyz(self) -> np.ndarray:
        """(common stations, 3): the adjusted coordinates in metres."""
        return self.solution.xyz[self.stations]

    @property
    def unknown(self) -> np.ndarray:
        """(common stations, 3): the index of each coordinate among the unknowns, or -1."""
        return self.solution.unknowns.coordinate[self.stations]

    @property
    def roles(self) -> np.ndarray:
        """(common stations, 3): the `Role` of each coordinate."""
        return self.solution.network.stations.roles[self.stations]


@dataclass(frozen=True)
class Pair:
    """Two epochs in one frame, with their common stations in one order."""

    before: Epoch
    after: Epoch
    compared: np.ndarray  # (common stations, 3): True for the chosen coordinates that both epochs determine
    released: bool = False  # the epochs were adjusted again as free networks, without their control

    @property
    def epochs(self) -> tuple[Epoch, Epoch]:
        """The earlier and the later epoch."""
        return self.before, self.after

    @property
    def names(self) -> np.ndarray:
        """The name of each common station."""
        return self.before.solution.network.stations.name[self.before.stations]

    @property
    def tested(self) -> np.ndarray:
        """(common stations, 3): True for the compared coordinates, except those that are fixed in both epochs."""
        return self.compared & ((self.before.unknown >= 0) | (self.after.unknown >= 0))

    @property
    def station_of_tested(self) -> np.ndarray:
        """For each tested coordinate, the index of its station among the common ones."""
        return np.nonzero(self.tested)[0]

    @property
    def difference(self) -> np.ndarray:
        """(common stations, 3): after minus before in metres, and 0 where a coordinate is not compared."""
        return np.where(self.compared, self.after.xyz - self.before.xyz, 0.0)


def pair_epochs(before: Solution, after: Solution, axes: Axes, free: bool, log: Log) -> Pair:
    """Returns the epochs, matched by station name and in the frame of the earlier one.

    They are adjusted again as free networks if `free` asks for it, or if their control would distort the comparison.
    """
    for name, solution in zip(EPOCHS, (before, after)):
        if solution.is_design:
            raise InputError(f"{name} is a design, which has no measured positions. Choose the solution of a survey.")
    pair = _match_stations(before, after, axes, log)
    if pair.compared[:, 0].any():
        pair = replace(pair, after=replace(pair.after, solution=_in_frame_of(before, after, log)))
    _warn_of_shared_observations(pair, log)
    reason = "" if free else _reason_to_omit_control(pair)
    if free or reason:
        try:
            pair = _as_free_networks(pair, reason, log)
        except (NetworkError, ConvergenceError) as error:
            if free:
                raise NetworkError(
                    f"An epoch cannot be adjusted without its control. Choose the datum 'As adjusted'. {error}",
                    error.stations,
                ) from None
            log.warn(
                f"{reason} But the observations cannot be adjusted without the control, so it is kept. An error in "
                "fixed control then shows as movement, and shared weighted control makes the tests less sensitive."
            )
    _tell_of_fixed_stations(pair, log)
    return pair


def _comparable(solution: Solution, axes: Axes) -> np.ndarray:
    """(stations, 3): True for the determined coordinates on these axes. A position that only serves a height is not."""
    horizontal, height = axes != Axes.HEIGHT, axes != Axes.PLAN
    comparable = solution.determined & [horizontal, horizontal, height]
    comparable[sighted_for_height(solution.network), :2] = False
    return comparable


def _match_stations(before: Solution, after: Solution, axes: Axes, log: Log) -> Pair:
    in_before, in_after = _comparable(before, axes), _comparable(after, axes)
    index = after.network.stations.index()
    namesake = np.array([index.get(name, -1) for name in before.network.stations.name.tolist()])  # in AFTER
    in_namesake = in_after[namesake] & (namesake >= 0)[:, None]
    in_both = in_before & in_namesake
    common = np.flatnonzero(in_both.any(axis=1))
    if not common.size:
        if (in_before.any(axis=1) & in_namesake.any(axis=1)).any():
            first, second = ("positions", "heights") if in_before[namesake >= 0, 0].any() else ("heights", "positions")
            raise InputError(
                f"The epochs have no coordinate in common: BEFORE determines their {first}, and AFTER their {second}. "
                "Compare two surveys of the same kind."
            )
        first = listing(before.network.names(in_before.any(axis=1)), 5) or "none"
        second = listing(after.network.names(in_after.any(axis=1)), 5) or "none"
        raise InputError(
            f"The epochs have no station in common with {('a position or a height', 'a position', 'a height')[axes]}: "
            f"BEFORE has {first}, and AFTER has {second}. Use the same names in both, and compare what both have "
            "measured."
        )
    pair = Pair(Epoch(before, common), Epoch(after, namesake[common]), in_both[common])
    for name, epoch, comparable in zip(EPOCHS, pair.epochs, (in_before, in_after)):
        unmatched = np.setdiff1d(np.flatnonzero(comparable.any(axis=1)), epoch.stations)
        if unmatched.size:
            log.warn(f"Only in {name}, and so not compared: {listing(epoch.solution.network.names(unmatched), 200)}.")
        for axis, what in ((0, "position"), (2, "height")):
            only_here = comparable[epoch.stations, axis] & ~pair.compared[:, axis]
            if only_here.any():
                log.info(f"Only {name} determines the {what} of {listing(pair.names[only_here].tolist())}.")
    return pair


def _in_frame_of(before: Solution, after: Solution, log: Log) -> Solution:
    """The later solution in the frame of the earlier. Different CRSs are refused."""
    target, source = before.network.frame, after.network.frame
    if before.settings.reduction != after.settings.reduction:
        log.warn("The epochs were reduced with different settings. The difference will look like movement.")
    if (target.crs, target.grid) == (source.crs, source.grid) or not (target.grid or source.grid):
        return after
    if target.grid and source.grid and (target.name, target.geographic) == (source.name, source.geographic):
        if target.geographic:
            return _reprojected(after, target, log)
        # One CRS may be written in several ways.
        xy = after.xyz[after.determined[:, 0], :2]
        if np.allclose(lonlat_of(target, xy), lonlat_of(source, xy), rtol=0, atol=_SAME_LONLAT):
            return after
    raise InputError(
        f"The epochs are in different CRSs: BEFORE in {target.name or 'none'}, and AFTER in {source.name or 'none'}. A "
        "transformation between them would look like movement. Adjust both in one CRS, or compare heights only."
    )


def _reprojected(solution: Solution, frame: Frame, log: Log) -> Solution:
    """The solution adjusted again in `frame`. Each survey in longitude and latitude has its own projection."""
    network, o = solution.network, solution.network.observations

    def in_frame(xyz: np.ndarray) -> np.ndarray:
        return np.column_stack([to_engine(frame, to_layer(network.frame, xyz[:, :2])), xyz[:, 2]])

    start = in_frame(solution.state.xyz)
    value = o.value.copy()
    for axis, kind in enumerate(("east", "north")):
        observed = np.flatnonzero(o.kind == CODE[kind])
        value[observed] += (start - solution.state.xyz)[o.at[observed], axis]
    reprojected = replace(network, frame=frame).with_stations(xyz=in_frame(network.stations.xyz))
    return estimate(reprojected.with_observations(value=value), solution.settings, start, log.quiet())


def _warn_of_shared_observations(pair: Pair, log: Log) -> None:
    observations = [epoch.solution.network.observations for epoch in pair.epochs]
    first, second = (o.value[o.source >= 0] for o in observations)
    count = min(first.size, second.size)
    if count and np.mean(first[:count] == second[:count]) > _SHARED_VALUES:
        log.warn(
            "The epochs contain the same observations, or one extends the other. The tests need two independent "
            "surveys, and will miss movement."
        )


def _control(solution: Solution) -> np.ndarray:
    """(stations, 3): True for the fixed and weighted coordinates that take part."""
    return solution.unknowns.involved & np.isin(solution.network.stations.roles, (Role.FIXED, Role.WEIGHTED))


def _reason_to_omit_control(pair: Pair) -> str:
    """The sentence that says why the control would distort the comparison, or ''."""
    controlled_before, controlled_after = (_control(epoch.solution).any(axis=0) for epoch in pair.epochs)
    if ((controlled_before != controlled_after) & pair.compared.any(axis=0)).any():
        return "One epoch has control and the other is free, so distortion by the control would look like movement."
    given_before, given_after = (epoch.solution.network.stations.xyz[epoch.stations] for epoch in pair.epochs)
    weighted = pair.compared & (pair.before.roles == Role.WEIGHTED) & (pair.after.roles == Role.WEIGHTED)
    if (np.abs(given_before - given_after)[weighted] < ties.SAME_PLACE).any():
        return "The epochs share weighted control, whose errors are the same in both."
    return ""


def _as_free_networks(pair: Pair, reason: str, log: Log) -> Pair:
    before, after = (
        replace(epoch, solution=_as_free_network(epoch.solution, pair.compared, log)) for epoch in pair.epochs
    )
    if before.solution is pair.before.solution and after.solution is pair.after.solution:
        return pair
    log.info(f"{reason} Both epochs are compared as free networks, and the control is tested too.".strip())
    return Pair(before, after, pair.compared, released=True)


def _as_free_network(solution: Solution, compared: np.ndarray, log: Log) -> Solution:
    """The same object if it has no control on the compared axes. Control on the others stays if it is needed."""
    horizontal, _, height = compared.any(axis=0)
    if not (_control(solution) & [horizontal, horizontal, height]).any():
        return solution
    try:
        return _without_control(solution, horizontal=True, height=True, log=log)
    except (NetworkError, ConvergenceError):
        if horizontal and height:
            raise
        return _without_control(solution, horizontal, height, log)


def _without_control(solution: Solution, horizontal: bool, height: bool, log: Log) -> Solution:
    """The solution adjusted again without control on these axes, with every station as a datum station."""
    network = solution.network
    freed = solution.determined & [horizontal, horizontal, height]
    roles = np.where(freed, Role.DATUM, network.stations.roles).astype(np.int8)
    on_these_axes = np.where(USES_POSITION[network.observations.kind], horizontal, height)
    network = network.without(control_rows(network) & on_these_axes)
    network = network.with_stations(xyz=solution.xyz, role=roles[:, 0], role_h=roles[:, 2])
    return estimate(network, solution.settings, solution.state.xyz, log.quiet())


def _tell_of_fixed_stations(pair: Pair, log: Log) -> None:
    fixed_in_both = pair.compared & ~pair.tested
    changed = (fixed_in_both & (np.abs(pair.difference) > ties.SAME_PLACE)).any(axis=1)
    fixed_in_one = (pair.tested & ((pair.before.unknown < 0) | (pair.after.unknown < 0))).any(axis=1)
    if fixed_in_both.any():
        log.info(
            "Fixed in both epochs, and so assumed stable and not tested: "
            f"{listing(pair.names[fixed_in_both.any(axis=1)].tolist())}. If one of them moved, the other stations "
            "appear to move. Choose the free datum to test them too."
        )
    if changed.any():
        log.warn(
            f"Fixed at other coordinates in AFTER than in BEFORE: {listing(pair.names[changed].tolist())}. That change "
            "counts as movement, and affects every station. If they did not move, choose the free datum."
        )
    if fixed_in_one.any():
        log.warn(
            f"Fixed in one epoch only: {listing(pair.names[fixed_in_one].tolist())}. The given coordinates count as "
            "exact for that epoch, so an error in them looks like movement. The free datum compares the observations "
            "alone."
        )
