"""Starting coordinates for every station that the observations reach."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..adjustment.estimator import longest_sights
from ..errors import AmbiguityError, UndeterminedError, counted, listing
from ..geodesy.frames import to_layer
from ..geodesy.reduction import Reduction, mean_height
from ..log import Log
from ..network.graph import components, involved, pieces, reaching, sighted_for_height, undetermined
from ..network.kinds import CODE, USES_HEIGHT, USES_POSITION
from ..network.model import Network, Role, take
from ..network.names import occurrences
from ..ties import descending
from .heights import carry_heights
from .horizontal import Placing, place_stations
from .lines import Measured, measure, plan_lines, with_rough_scale
from .patches import Figure
from .potentials import medians
from .seeds import seed_figure
from .trial import MOST_STATIONS, try_cluster

_AUTOMATIC = Reduction()
_SURE_BY_TRIAL = 12  # stations: in a larger cluster random starts are slow, and may all miss


def approximate_coordinates(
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
    xyz, measured, placing = _construct_with_seeds(network, needed, xyz, reduction, afresh, log)
    if placing and placing.forks:
        stations, *others = (_mirrored(fork, placing) for fork in placing.forks)
        places = [[figure.place[stations[0]].imag, figure.place[stations[0]].real] for figure in placing.forks[0]]
        raise _ambiguity(network, stations, places, [station for fork in others for station in fork])
    xyz = _by_trial(network, needed, _with_heights(network, measured, needed, xyz, reduction), log)
    if lacking.any():
        log.info(f"Starting coordinates were computed for {counted(int(lacking.any(axis=1).sum()), 'station')}.")
    return xyz


def confirm_start(network: Network, start: np.ndarray, adjusted: np.ndarray, log: Log) -> None:
    """Raises AmbiguityError if other places fit as well as the `adjusted` ones, which lie far from a computed `start`.

    A construction that went astray has shown nothing about mirror images, so a trial seeks them.
    """
    needed = involved(network)
    computed = needed[:, 0] & np.isnan(_given(network)[:, 0])
    moved = np.where(computed, np.hypot(*(adjusted - start)[:, :2].T), 0.0)
    if not (moved > 1).any():
        return
    far = moved > 0.5 * longest_sights(network, adjusted, np.flatnonzero(network.observations.enabled))
    if not far.any():
        return
    label = _clusters(network, computed)
    doubted = computed & np.isin(label, label[far])
    if np.bincount(label[doubted]).max() <= MOST_STATIONS:
        _by_trial(network, needed, np.where(np.outer(doubted, (True, True, False)), np.nan, adjusted), log)
    else:
        log.warn(
            f"The starting coordinates that were computed for {listing(network.names(far))} proved far off. Other "
            "places may fit as well as the adjusted ones: compare them with your sketch, or give rough positions."
        )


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


def _mirrored(fork: list[Figure], placing: Placing) -> list[int]:
    first, second = (figure.place for figure in fork)
    apart = {station: abs(first[station] - second[station]) for station in first if station not in placing.place}
    return [station for station, gap in apart.items() if gap >= 0.01 * max(apart.values())]


def _construct_with_seeds(
    network: Network, needed: np.ndarray, given: np.ndarray, reduction: Reduction, afresh: bool, log: Log
) -> tuple[np.ndarray, Measured, Placing | None]:
    """Where a large cluster is left, the construction starts again with a figure from within it."""
    seeds: list[Figure] = []
    left = needed.shape[0] + 1
    while True:
        xyz, measured, placing = _construct(network, needed, given, reduction, afresh, log, seeds)
        missing = needed[:, 0] & np.isnan(xyz[:, 0])
        if not _SURE_BY_TRIAL < missing.sum() < left or (placing and placing.forks):
            return xyz, measured, placing
        left = int(missing.sum())
        label = _clusters(network, missing)
        largest = missing & (label == np.bincount(label[missing]).argmax())
        lines = plan_lines(network, measured, xyz[:, 2])
        seed = seed_figure(network, lines, largest, log) if largest.sum() > _SURE_BY_TRIAL else None
        if seed is None:
            return xyz, measured, placing
        seeds.append(seed)


def _construct(
    network: Network,
    needed: np.ndarray,
    given: np.ndarray,
    reduction: Reduction,
    afresh: bool,
    log: Log,
    seeds: Sequence[Figure] = (),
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
    if seeds:
        lines = with_rough_scale(lines, measured)
    log.tick(0.4)
    place, has = given[:, 1] + 1j * given[:, 0], needed[:, 0] & ~np.isnan(given[:, 0])
    known, hints = (
        dict(zip(np.flatnonzero(mask).tolist(), place[mask].tolist()))
        for mask in (has & ~rough[:, 0], has & rough[:, 0])
    )
    placing = place_stations(
        lines, len(xyz), set(np.flatnonzero(needed[:, 0]).tolist()), known, hints, log.part(0.5, 1), seeds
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
    piece = pieces(network, o.enabled & USES_HEIGHT[o.kind])
    tied = label == 0
    for which in np.setdiff1d(piece[needed[:, 2]], piece[tied]):
        own = label == np.bincount(label[piece == which]).argmax()
        heights[own] += mean_height(xyz, reduction) - heights[own].mean()
        tied |= own
    return np.column_stack([xyz[:, :2], np.where(tied & needed[:, 2], heights, xyz[:, 2])])


def _by_trial(network: Network, needed: np.ndarray, xyz: np.ndarray, log: Log) -> np.ndarray:
    missing = needed & np.isnan(xyz)
    open_ = missing.any(axis=1)
    if not open_.any():
        return xyz
    o = network.observations
    lonely = np.flatnonzero(missing[:, 0] & (occurrences(network.without(~USES_POSITION[o.kind])) < 2))
    if lonely.size:
        raise undetermined(network, lonely)
    label = _clusters(network, open_)
    for which in np.unique(label[open_]):
        members = np.flatnonzero(open_ & (label == which))
        if members.size > MOST_STATIONS:
            raise UndeterminedError(
                f"No starting coordinates could be found for {listing(network.names(members))}. Either the "
                "observations do not determine them, or not step by step. Give some of them a rough position.",
                network.names(members),
            )
        fits = try_cluster(network, xyz, missing & (label == which)[:, None], log)
        if len(fits) > 1:
            apart = np.nan_to_num(np.abs(fits[0] - fits[1])).max(axis=1)
            moving = descending(apart, 0.01)[: int((apart > 0.01 * apart.max()).sum())]
            in_height = np.nan_to_num(np.abs(fits[0] - fits[1]))[:, :2].max() < 0.01 * apart.max()
            raise _ambiguity(network, moving.tolist(), [fit[moving[0]] for fit in fits], in_height=bool(in_height))
        xyz = fits[0]
    return xyz


def _clusters(network: Network, sought: np.ndarray) -> np.ndarray:
    """A label for each station. Those that one row joins, or one direction set sights, are sought together."""
    rows = take(network.observations, network.observations.enabled & reaching(network, sought))
    shared = sought.size + np.where(rows.set >= 0, len(rows) + rows.set, np.arange(len(rows)))
    ends = np.concatenate([rows.at, rows.to, rows.back])
    own = np.append(sought, False)[ends]
    return components(ends[own], np.tile(shared, 3)[own], shared.max() + 1)[: sought.size]


def _ambiguity(
    network: Network,
    stations: Sequence[int],
    places: Sequence[Sequence[float]],
    others: Sequence[int] = (),
    in_height: bool = False,
) -> AmbiguityError:
    """`places` are the two of the first station. The `others` have mirror images of their own."""
    names = network.names(np.array(stations))
    more = [name for name in dict.fromkeys(network.names(np.array(others, int))) if name not in names]
    digits = 6 if network.frame.geographic else 1
    shown = []
    for place in places:
        parts = [f"{value:.{digits}f}" for value in to_layer(network.frame, np.array([place[:2]]))[0]]
        heights = [f"{value / network.units.length_size:.1f}" for value in place[2:] if not np.isnan(value)]
        shown.append(f"({', '.join(parts + heights)})")
    return AmbiguityError(
        f"A mirror image fits the observations equally well: '{names[0]}' may lie near {shown[0]} or near {shown[1]}"
        + (f", and {listing(names[1:])} move with it" if len(names) > 1 else "")
        + f". Give '{names[0]}' a rough position in the station layer, or add an observation that decides."
        + (f" There are two places for {listing(more)} too." if more else ""),
        [*names, *more],
        in_height=in_height,
    )
