"""Approximate coordinates for every station that the observations reach."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import counted, listing
from ..geodesy.reduction import Reduction
from ..log import Log
from ..network.graph import involved, sighted_for_height
from ..network.kinds import CODE
from ..network.model import Network, Role
from ..network.plane import as_points, as_xy
from ..network.sights import longest_sights
from .ambiguity import ambiguity_of_construction
from .cluster import cluster_labels
from .heights import TIED, carry_heights, with_remaining_heights
from .horizontal import construct_positions
from .lines import LineMedians, horizontal_lines, line_medians, medians, with_scale_bar
from .local_systems import LocalSystem
from .relative_orientation import relative_orientation
from .trial import MOST_STATIONS, completed_by_trial

_AUTOMATIC = Reduction()
_SURE_BY_TRIAL = 12  # stations: in a larger cluster random guesses are slow, and may all miss
# The adjustment ends far from an approximate position if it moves the station by more than both of these.
_FAR_METRES = 1.0
_FAR_SHARE = 0.5  # of the station's longest sight
# The share of a construction's time that has passed at each of these stages.
_MEDIANS_DONE, _LINES_DONE, _POSITIONS_BEGIN = 0.1, 0.4, 0.5


class _Constructed(NamedTuple):
    xyz: np.ndarray  # (stations, 3); NaN where nothing was found
    measured: LineMedians
    ambiguities: list[list[LocalSystem]]  # pairs of solutions that fit equally well
    placed: set[int]  # the stations that the construction has, which are not in doubt


def approximate_coordinates(
    network: Network, log: Log, reduction: Reduction = _AUTOMATIC, afresh: bool = False
) -> np.ndarray:
    """Returns east, north and height (stations, 3) in metres for a prepared network.

    Given coordinates serve as they are when none is missing. With `afresh`, those of free and datum stations only
    choose between mirror images and fill what cannot be computed. Raises AmbiguityError where two solutions fit, and
    UndeterminedError where none is found. An undetermined station may also get a position that merely fits: the
    estimator then names it.
    """
    needed = involved(network)
    given = _given_coordinates(network)
    lacking = (needed & np.isnan(given)).any(axis=1)
    if not afresh and not lacking.any():
        return given
    found = _construct_with_models(network, needed, given, reduction, afresh, log)
    if found.ambiguities:
        raise ambiguity_of_construction(network, found.ambiguities, found.placed)
    xyz = with_remaining_heights(network, found.measured, needed, found.xyz, reduction)
    xyz = completed_by_trial(network, needed, xyz, log)
    if lacking.any():
        log.info(f"Approximate coordinates were computed for {counted(int(lacking.sum()), 'station')}.")
    return xyz


def confirm_start(network: Network, start: np.ndarray, adjusted: np.ndarray, log: Log) -> None:
    """Raises AmbiguityError if other positions fit as well as the `adjusted` ones that lie far from a computed `start`.

    Both are (stations, 3) in metres. A construction that went so wrong has shown nothing about mirror images, so a
    trial seeks them. Where the cluster is too large for that, there is a warning.
    """
    needed = involved(network)
    computed = needed[:, 0] & np.isnan(_given_coordinates(network)[:, 0])
    moved = np.where(computed, np.hypot(*(adjusted - start)[:, :2].T), 0.0)
    if not (moved > _FAR_METRES).any():
        return
    far = moved > _FAR_SHARE * longest_sights(network, adjusted, np.flatnonzero(network.observations.enabled))
    if not far.any():
        return
    label = cluster_labels(network, computed)
    doubted = computed & np.isin(label, label[far])
    if np.bincount(label[doubted]).max() <= MOST_STATIONS:
        without_doubted = adjusted.copy()
        without_doubted[doubted, :2] = np.nan
        completed_by_trial(network, needed, without_doubted, log)
    else:
        log.warn(
            f"The approximate coordinates that were computed for {listing(network.names(far))} are far from the "
            "adjusted ones. Other positions may fit as well. Compare the result with your sketch, or enter "
            "approximate coordinates."
        )


def known_coordinates(network: Network, log: Log, reduction: Reduction = _AUTOMATIC) -> np.ndarray:
    """Returns the coordinates (stations, 3) in metres that are given or can be constructed, and NaN for the rest.

    It makes no trial and accepts any network, however weak, so it serves for drawing one.
    """
    needed = involved(network)
    given = _given_coordinates(network)
    if not (needed & np.isnan(given)).any():
        return given
    found = _construct(network, needed, given, reduction, afresh=False, log=log)
    xyz = np.where(np.isnan(given), found.xyz, given)
    return with_remaining_heights(network, found.measured, needed, xyz, reduction)


def _given_coordinates(network: Network) -> np.ndarray:
    """Returns the stations' own coordinates, or else their observed ones. Half a position counts as none."""
    o = network.observations
    xyz = network.stations.xyz.copy()
    for axis, kind in enumerate(("east", "north", "height")):
        rows = o.enabled & (o.kind == CODE[kind])
        xyz[:, axis] = np.where(np.isnan(xyz[:, axis]), medians(o.value[rows], o.at[rows], len(xyz)), xyz[:, axis])
    xyz[np.isnan(xyz[:, :2]).any(axis=1), :2] = np.nan
    return xyz


def _construct_with_models(
    network: Network, needed: np.ndarray, given: np.ndarray, reduction: Reduction, afresh: bool, log: Log
) -> _Constructed:
    """Returns the construction. While it leaves a large cluster, it is repeated with a model from within that."""
    models: list[LocalSystem] = []
    missing_before = len(needed) + 1
    while True:
        found = _construct(network, needed, given, reduction, afresh, log, models)
        missing = needed[:, 0] & np.isnan(found.xyz[:, 0])
        if found.ambiguities or not _SURE_BY_TRIAL < missing.sum() < missing_before:
            return found
        missing_before = int(missing.sum())
        label = cluster_labels(network, missing)
        largest = missing & (label == np.bincount(label[missing]).argmax())
        if largest.sum() <= _SURE_BY_TRIAL:
            return found
        model = relative_orientation(network, horizontal_lines(network, found.measured, found.xyz[:, 2]), largest, log)
        if model is None:
            return found
        models.append(model)


def _construct(
    network: Network,
    needed: np.ndarray,
    given: np.ndarray,
    reduction: Reduction,
    afresh: bool,
    log: Log,
    models: Sequence[LocalSystem] = (),
) -> _Constructed:
    """Returns the `given` coordinates, with the heights and then the positions that follow step by step."""
    stations = network.stations
    is_hint = np.isin(stations.roles, (Role.FREE, Role.DATUM) if afresh else Role.FREE) & ~np.isnan(stations.xyz)
    is_hint[sighted_for_height(network), :2] = False
    measured = line_medians(network, given, reduction)
    log.tick(_MEDIANS_DONE)

    xyz = given.copy()
    levelling_heights = given[:, 2]  # those that reduce slope distances to the horizontal
    if needed[:, 2].any():
        xyz[:, 2], levelling_heights = _heights(network, measured, given, is_hint[:, 2])
    if not (needed[:, 0] & (np.isnan(given[:, 0]) | afresh)).any():
        return _Constructed(xyz, measured, ambiguities=[], placed=set())

    lines = horizontal_lines(network, measured, levelling_heights)
    if models:
        lines = with_scale_bar(lines, measured)
    log.tick(_LINES_DONE)

    def given_positions(chosen: np.ndarray) -> dict[int, complex]:
        numbers = np.flatnonzero(chosen & needed[:, 0] & ~np.isnan(given[:, 0]))
        return dict(zip(numbers.tolist(), as_points(given[numbers]).tolist()))

    found = construct_positions(
        lines,
        station_count=len(xyz),
        wanted=set(np.flatnonzero(needed[:, 0]).tolist()),
        known=given_positions(~is_hint[:, 0]),
        hints=given_positions(is_hint[:, 0]),
        log=log.part(_POSITIONS_BEGIN, 1),
        models=models,
    )
    xyz[list(found.position), :2] = as_xy(np.array(list(found.position.values()), complex))
    return _Constructed(xyz, measured, found.ambiguities, placed=set(found.position))


def _heights(
    network: Network, measured: LineMedians, given: np.ndarray, is_hint: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the heights (stations,) that are carried from the control, or else from hints, and NaN for the rest.

    The second array is for levelling slope distances, which needs only differences. It is the same, except where no
    height is known: it then has those of the largest connected group, from an arbitrary zero.
    """
    xyz = given.copy()
    xyz[is_hint, 2] = np.nan
    from_control, label = carry_heights(network, measured, xyz)
    xyz[:, 2] = np.where(label == TIED, from_control, given[:, 2])
    carried, label = carry_heights(network, measured, xyz)
    heights = np.where(label == TIED, carried, np.nan)
    if np.isnan(heights).all():
        return heights, np.where(label == np.bincount(label).argmax(), carried, np.nan)
    return heights, heights
