"""Starting coordinates for every station that the observations reach."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import AmbiguityError, NetworkError, counted, listing
from ..geodesy.frames import to_layer
from ..geodesy.reduction import Reduction, mean_height
from ..log import Log
from ..network.graph import components, involved, pieces, sighted_for_height, undetermined
from ..network.kinds import CODE, IN_HEIGHT, IN_PLAN
from ..network.model import Network, Role, take
from ..network.names import occurrences
from .heights import carry_heights
from .lines import Measured, measure, plan_lines
from .plan import Placing, place_stations
from .potentials import medians
from .trial import MOST_STATIONS, try_cluster

_AUTOMATIC = Reduction()


def starting_coordinates(
    network: Network, log: Log, reduction: Reduction = _AUTOMATIC, afresh: bool = False
) -> np.ndarray:
    """(stations, 3) for a prepared network. Given coordinates serve as they are when none is missing.

    With `afresh`, those of free and datum stations only choose between mirror images and fill what cannot be computed.
    A station that the observations leave loose may get a place that merely fits: the estimator names it.
    """
    needed, xyz = involved(network), _given(network)
    lacking = needed & np.isnan(xyz)
    if not afresh and not lacking.any():
        return xyz
    xyz, measured, placing = _construct(network, needed, xyz, reduction, afresh, log)
    if placing and placing.forks:
        first, second = (figure.place for figure in placing.forks[0])
        apart = {s: abs(first[s] - second[s]) for s in first if s not in placing.place}
        stations = [s for s, gap in apart.items() if gap >= 0.01 * max(apart.values())]
        raise _ambiguity(network, stations, [[p[stations[0]].imag, p[stations[0]].real] for p in (first, second)])
    xyz = _by_trial(network, needed, _with_heights(network, measured, needed, xyz, reduction), log)
    if lacking.any():
        log.info(f"Starting coordinates were computed for {counted(int(lacking.any(axis=1).sum()), 'station')}.")
    return xyz


def known_coordinates(network: Network, log: Log, reduction: Reduction = _AUTOMATIC) -> np.ndarray:
    """What can be constructed, and NaN for the rest, however weak the network is. For drawing it."""
    needed, xyz = involved(network), _given(network)
    if not (needed & np.isnan(xyz)).any():
        return xyz
    found, measured, _ = _construct(network, needed, xyz, reduction, False, log)
    return _with_heights(network, measured, needed, np.where(np.isnan(xyz), found, xyz), reduction)


def _given(network: Network) -> np.ndarray:
    o, xyz = network.observations, network.stations.xyz.copy()
    for axis, name in enumerate(("east", "north", "height")):
        rows = o.enabled & (o.kind == CODE[name])
        xyz[:, axis] = np.where(np.isnan(xyz[:, axis]), medians(o.value[rows], o.at[rows], len(xyz)), xyz[:, axis])
    xyz[np.isnan(xyz[:, :2]).any(axis=1), :2] = np.nan
    return xyz


def _construct(
    network: Network, needed: np.ndarray, given: np.ndarray, reduction: Reduction, afresh: bool, log: Log
) -> tuple[np.ndarray, Measured, Placing | None]:
    stations = network.stations
    rough = np.isin(stations.roles, (Role.FREE, Role.DATUM) if afresh else Role.FREE) & ~np.isnan(stations.xyz)
    rough[sighted_for_height(network), :2] = False
    measured = measure(network, given, reduction)
    log.tick(0.1)
    xyz = given.copy()
    heights = given[:, 2]
    if needed[:, 2].any():
        xyz[rough[:, 2], 2] = np.nan
        carried, label = carry_heights(network, measured, xyz)
        xyz[:, 2] = np.where(label == 0, carried, given[:, 2])
        carried, label = carry_heights(network, measured, xyz)
        heights = xyz[:, 2] = np.where(label == 0, carried, np.nan)
        if np.isnan(heights).all():  # differences are all that slope distances need
            heights = np.where(label == np.bincount(label).argmax(), carried, np.nan)
    if not (needed[:, 0] & (np.isnan(given[:, 0]) | afresh)).any():
        return xyz, measured, None
    lines = plan_lines(network, measured, heights)
    log.tick(0.4)
    place, has = given[:, 1] + 1j * given[:, 0], needed[:, 0] & ~np.isnan(given[:, 0])
    known, hints = (
        dict(zip(np.flatnonzero(mask).tolist(), place[mask].tolist()))
        for mask in (has & ~rough[:, 0], has & rough[:, 0])
    )
    placing = place_stations(
        lines, len(xyz), set(np.flatnonzero(needed[:, 0]).tolist()), known, hints, log.part(0.5, 1)
    )
    found = np.array(list(placing.place.values()), complex)
    xyz[list(placing.place), :2] = np.column_stack([found.imag, found.real])
    return xyz, measured, placing


def _with_heights(
    network: Network, measured: Measured, needed: np.ndarray, xyz: np.ndarray, reduction: Reduction
) -> np.ndarray:
    """Now zenith angles without a distance serve too. A piece without any known height lies at the mean height."""
    if not (needed[:, 2] & np.isnan(xyz[:, 2])).any():
        return xyz
    o = network.observations
    heights, label = carry_heights(network, measured, xyz)
    piece = pieces(network, o.enabled & IN_HEIGHT[o.kind])
    tied = label == 0
    for which in np.setdiff1d(piece[needed[:, 2]], piece[tied]):
        own = label == np.bincount(label[piece == which]).argmax()
        heights[own] += mean_height(xyz, reduction) - heights[own].mean()
        tied |= own
    return np.column_stack([xyz[:, :2], np.where(tied & needed[:, 2], heights, xyz[:, 2])])


def _by_trial(network: Network, needed: np.ndarray, xyz: np.ndarray, log: Log) -> np.ndarray:
    missing = needed & np.isnan(xyz)
    open_ = np.append(missing.any(axis=1), False)
    if not open_.any():
        return xyz
    o = network.observations
    lonely = np.flatnonzero(missing[:, 0] & (occurrences(network.without(~IN_PLAN[o.kind])) < 2))
    if lonely.size:
        raise undetermined(network, lonely)
    # Stations that one direction set sights are sought together, since they share its orientation.
    rows = take(o, o.enabled & (open_[o.at] | open_[o.to] | open_[o.back]))
    label = _clusters(rows.at, rows.to, rows.back, rows.set, open_)
    for which in np.unique(label[open_[:-1]]):
        members = np.flatnonzero(open_[:-1] & (label == which))
        if members.size > MOST_STATIONS:
            raise NetworkError(
                f"No starting coordinates could be found for {listing(network.names(members))}. Either the "
                "observations do not determine them, or not step by step. Give some of them a rough position.",
                network.names(members),
            )
        fits = try_cluster(network, xyz, missing & (label == which)[:, None], log)
        if len(fits) > 1:
            apart = np.nan_to_num(np.abs(fits[0] - fits[1])).max(axis=1)
            moving = np.argsort(-apart)[: int((apart > 0.01 * apart.max()).sum())]
            raise _ambiguity(network, moving.tolist(), [fit[moving[0]] for fit in fits])
        xyz = fits[0]
    return xyz


def _clusters(at: np.ndarray, to: np.ndarray, back: np.ndarray, sets: np.ndarray, open_: np.ndarray) -> np.ndarray:
    count = open_.size - 1
    shared = count + np.where(sets >= 0, at.size + sets, np.arange(at.size))
    ends = np.concatenate([at, to, back])
    return components(ends[open_[ends]], np.tile(shared, 3)[open_[ends]], shared.max() + 1)[:count]


def _ambiguity(network: Network, stations: Sequence[int], places: Sequence[Sequence[float]]) -> AmbiguityError:
    names = network.names(np.array(stations))
    digits = 6 if network.frame.geographic else 1
    shown = []
    for place in places:
        parts = [f"{value:.{digits}f}" for value in to_layer(network.frame, np.array([place[:2]]))[0]]
        heights = [f"{value / network.units.length_size:.1f}" for value in place[2:] if not np.isnan(value)]
        shown.append(f"({', '.join(parts + heights)})")
    return AmbiguityError(
        f"A mirror image fits the observations equally well: '{names[0]}' may lie near {shown[0]} or near {shown[1]}"
        + (f", and {listing(names[1:])} move with it" if len(names) > 1 else "")
        + f". Give '{names[0]}' a rough position in the station layer, or add an observation that decides.",
        names,
    )
