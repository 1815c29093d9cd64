"""What an imported survey needs before it is shown: positions to draw it by, and the settings to adjust it with."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .approximate.start import known_coordinates
from .errors import TrigpointError, counted, listing
from .formats.survey import Survey, as_tables
from .geodesy.frames import make_frame, to_layer
from .geodesy.reduction import Mode, Reduction
from .log import Log
from .network.faces import first_face_zenith
from .network.graph import pieces
from .network.kinds import CODE, KINDS, USES_POSITION, Space, in_space, is_kind
from .network.model import Network, Role, make_stations
from .network.units import Units
from .reading.network import Reading, read_network

Places = dict[str, tuple[float, float]]  # in the coordinates of the layers

DEFAULT_SETTINGS: Mapping[str, float | None] = {
    "REDUCTION": 0,
    "MEAN_HEIGHT": None,
    "GEOID_SEPARATION": Reduction().geoid_separation,
    "REFRACTION": Reduction().refraction,
    "VARIANCE": 0,
    "CONFIDENCE": 95.0,
}
_OPTIONS = {
    "REDUCTION": ("automatic", "none", "local plane with curvature and refraction"),
    "VARIANCE": ("a posteriori", "a priori"),
}
_CURVED_SIGHT = 120.0  # metres, at which curvature and refraction reach a millimetre of height


def given_places(survey: Survey) -> Places:
    return {row.name: row.plan for row in survey.stations if not math.isnan(row.plan[0])}


def computed_places(survey: Survey, name: str, log: Log) -> Places:
    """Of stations that the file gives no position, as far as the observations place them. It never fails.

    They are for the map only. In the station layer they would shift a free network's datum, and hide a mirror image.
    """
    given = given_places(survey)
    sighted = {
        end: None for row in survey.observations if USES_POSITION[CODE[row.type]] for end in (row.at, row.to, row.back)
    }
    wanted = [end for end in sighted if end and end not in given]
    found: Places = {}
    try:
        # For its warning about coordinates that lie outside the CRS's area.
        make_frame(survey.crs, make_stations(list(given), list(given.values())), Units(), log if given else log.quiet())
        if wanted:
            stations, observations, _ = as_tables(name, survey)
            network = read_network(stations, [observations], None, Reading(crs=survey.crs, design=True), log.quiet())
            places = to_layer(network.frame, _construct(network, log.quiet()))
            placed = ~np.isnan(places[:, 0]) & np.isnan(network.stations.xyz[:, 0])
            found = {end: (x, y) for end, (x, y) in zip(network.names(placed), places[placed].tolist())}
    except TrigpointError as error:
        log.warn(f"As it stands, the survey cannot be adjusted or fully drawn. {error}")
        return {}
    if found:
        local = "" if given else " The file has no coordinates, so they lie on a local origin."
        log.info(f"Positions for the map were computed for {counted(len(found), 'station')}.{local}")
    missing = [end for end in wanted if end not in found]
    if missing:
        log.warn(
            f"No position was found for {listing(missing)}, so their observations have no line. "
            "The adjustment leaves out those that it cannot determine. If you need them, add observations."
        )
    return found


def _construct(network: Network, log: Log) -> np.ndarray:
    o, xyz = network.observations, network.stations.xyz
    value = np.where(is_kind(o.kind, "zenith"), first_face_zenith(np.nan_to_num(o.value)), o.value)
    measured = ~np.isnan(o.value) & (bool(network.frame.grid) | ~in_space(o.kind, Space.GEOCENTRIC))
    # Disabled rows are drawn too, but only place what the others leave.
    for usable in (measured & o.enabled, measured)[: 1 + bool((measured & ~o.enabled).any())]:
        if usable.any():
            role = np.where(np.isnan(xyz), Role.FREE, Role.FIXED).astype(np.int8)
            held = replace(network.stations, xyz=xyz, role=role[:, 0], role_h=role[:, 2])
            xyz = known_coordinates(replace(network, stations=held).with_observations(value=value, enabled=usable), log)
    anchored = ~np.isnan(network.stations.xyz[:, 0])
    anchored[o.at[is_kind(o.kind, "east", "north")]] = True
    piece = pieces(network, USES_POSITION[o.kind])
    # A part that is not tied to the coordinates would be drawn at the origin, far from the rest.
    return np.where((np.isin(piece, piece[anchored]) | ~anchored.any())[:, None], xyz[:, :2], np.nan)


def adjustment_settings(survey: Survey, log: Log) -> dict[str, float | None]:
    """The adjustment's parameters as the survey wants them. The log names those that change its result."""
    stated = dict(survey.settings)
    types = Counter(row.type for row in survey.observations)
    longest = max((row.value or 0.0 for row in survey.observations if row.type == "slope"), default=0.0)
    geocentric = any(KINDS[CODE[kind]].space == Space.GEOCENTRIC for kind in types)
    inferred = not (survey.crs or geocentric or "REDUCTION" in stated) and types["zenith"] and longest > _CURVED_SIGHT
    if inferred:
        stated["REDUCTION"] = int(Mode.CURVATURE)
    if types:
        log.info(f"Observations: {', '.join(f'{count:,} {kind}' for kind, count in types.items())}.")
    if not survey.crs and geocentric:
        log.warn(
            "Geocentric vectors need the grid that the coordinates are on: set the CRS, here or in the adjustment."
        )
    if survey.correlations:
        log.warn("The observations are correlated: give the adjustment the correlations layer too.")
    same = {**DEFAULT_SETTINGS, "REDUCTION": 0 if survey.crs else int(Mode.NONE)}
    differing = {key: value for key, value in stated.items() if value not in (same.get(key), DEFAULT_SETTINGS.get(key))}
    if differing:
        on_a_grid = " If you give the stations a CRS, leave REDUCTION automatic instead." if inferred else ""
        log.warn(f"To adjust this survey as it is meant, set {_in_words(differing)}.{on_a_grid}")
    if len(differing) < len(stated):
        rest = {key: value for key, value in stated.items() if key not in differing}
        log.info(f"The file's settings that the adjustment's defaults meet: {_in_words(rest)}.")
    return {**DEFAULT_SETTINGS, **stated}


def _in_words(settings: Mapping[str, float]) -> str:
    return ", ".join(
        f"{key} = {value:g}" + (f" ({_OPTIONS[key][int(value)]})" if key in _OPTIONS else "")
        for key, value in settings.items()
    )
