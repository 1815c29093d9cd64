"""Importing a survey file: its rows, positions to draw it by, and the settings to adjust it with."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Callable

import numpy as np

from .approximate.start import known_coordinates
from .configuration import Values, import_options_from, value_of
from .errors import TrigpointError, counted, listing
from .formats.detect import read_survey
from .formats.options import ImportOptions
from .formats.survey import Survey, as_tables
from .formats.tables import with_station_table
from .geodesy.frames import make_frame, to_layer
from .geodesy.reduction import Mode
from .log import Log
from .network.faces import first_face_zenith
from .network.graph import pieces
from .network.kinds import CODE, KINDS, USES_POSITION, Space, in_space, is_kind
from .network.model import Network, Role, make_stations
from .network.units import Units
from .parameters import adjustment as declared
from .parameters import survey_import
from .parameters.declaration import Choice
from .reading.network import Reading, read_network

Places = dict[str, tuple[float, float]]  # in the coordinates of the layers

Reader = Callable[[str, Log, ImportOptions, str], Survey]  # as `read_survey`

# The parameters of an adjustment that a survey file may settle, which the import gives as output values.
FILE_SETTINGS = {
    parameter.name: parameter
    for parameter in (
        declared.REDUCTION,
        declared.MEAN_HEIGHT,
        declared.GEOID_SEPARATION,
        declared.REFRACTION,
        declared.VARIANCE,
        declared.CONFIDENCE,
    )
}
DEFAULT_SETTINGS: Mapping[str, float | None] = {name: parameter.default for name, parameter in FILE_SETTINGS.items()}
_CURVED_SIGHT = 120.0  # metres, at which curvature and refraction reach a millimetre of height


def import_survey(path: str | os.PathLike[str], values: Values, log: Log, read: Reader = read_survey) -> Survey:
    """Returns the survey in a file, with the stations of its station table. `values` are those of the import."""
    options = import_options_from(values)
    format = survey_import.FORMAT.words[value_of(survey_import.FORMAT, values)]
    stage = log.stages(survey=9, control=1)
    survey = read(os.fspath(path), stage["survey"], options, "" if format == "detect" else format)
    control = value_of(survey_import.STATION_TABLE, values)
    if not control:
        return survey
    same_coordinates = ImportOptions(east_first=options.east_first, length_unit=options.length_unit, crs=survey.crs)
    table = read(control, stage["control"], same_coordinates, "table")
    return with_station_table(survey, table, Path(control).name, log)


def given_places(survey: Survey) -> Places:
    """Returns the position of each station that the file gives one, in the coordinates of the layers."""
    return {row.name: row.plan for row in survey.stations if not math.isnan(row.plan[0])}


def computed_places(survey: Survey, name: str, log: Log) -> Places:
    """Returns positions in the layers' coordinates for the stations that the file gives none. It never fails.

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
    passes = [measured & o.enabled]
    if (measured & ~o.enabled).any():  # disabled rows are drawn too, but only place what the others leave
        passes.append(measured)
    for usable in passes:
        if usable.any():
            role = np.where(np.isnan(xyz), Role.FREE, Role.FIXED).astype(np.int8)
            fixed = replace(network.stations, xyz=xyz, role=role[:, 0], role_h=role[:, 2])
            xyz = known_coordinates(
                replace(network, stations=fixed).with_observations(value=value, enabled=usable), log
            )
    anchored = ~np.isnan(network.stations.xyz[:, 0])
    anchored[o.at[is_kind(o.kind, "east", "north")]] = True
    piece = pieces(network, USES_POSITION[o.kind])
    # A part that is not tied to the coordinates would be drawn at the origin, far from the rest.
    return np.where((np.isin(piece, piece[anchored]) | ~anchored.any())[:, None], xyz[:, :2], np.nan)


def survey_settings(survey: Survey) -> dict[str, float]:
    """Returns the adjustment's parameters that the file states or implies, by name, with lengths in metres.

    Long shots with zenith angles and no CRS imply curvature and refraction.
    """
    types = {row.type for row in survey.observations}
    longest = max((row.value or 0.0 for row in survey.observations if row.type == "slope"), default=0.0)
    if "zenith" in types and longest > _CURVED_SIGHT and not (survey.crs or _has_geocentric(types)):
        return {"REDUCTION": int(Mode.CURVATURE), **survey.settings}
    return dict(survey.settings)


def _has_geocentric(types: Iterable[str]) -> bool:
    return any(KINDS[CODE[kind]].space == Space.GEOCENTRIC for kind in types)


def adjustment_settings(survey: Survey, log: Log) -> dict[str, float | None]:
    """Returns every parameter of DEFAULT_SETTINGS as the survey needs it. The log names those that are to be set."""
    stated = survey_settings(survey)
    types = Counter(row.type for row in survey.observations)
    if types:
        log.info(f"Observations: {', '.join(f'{count:,} {kind}' for kind, count in types.items())}.")
    if not survey.crs and _has_geocentric(types):
        log.warn(
            "Geocentric vectors need the grid that the coordinates are on: set the CRS, here or in the adjustment."
        )
    if survey.correlations:
        log.warn("The observations are correlated: give the adjustment the correlations layer too.")
    # Without a CRS the automatic reduction is none.
    same = {**DEFAULT_SETTINGS, "REDUCTION": int(Mode.AUTOMATIC if survey.crs else Mode.NONE)}
    differing = {key: value for key, value in stated.items() if value not in (same.get(key), DEFAULT_SETTINGS.get(key))}
    if differing:
        advice = f"To adjust this survey correctly, set {settings_in_words(differing)}."
        if stated.keys() != survey.settings.keys():
            advice += " If you give the stations a CRS, leave REDUCTION automatic instead."
        log.warn(advice)
    if len(differing) < len(stated):
        rest = {key: value for key, value in stated.items() if key not in differing}
        log.info(f"The file's settings that equal the adjustment's defaults: {settings_in_words(rest)}.")
    return {**DEFAULT_SETTINGS, **stated}


def settings_in_words(settings: Mapping[str, float]) -> str:
    """Returns a text such as "VARIANCE = 1 (a priori), CONFIDENCE = 99"."""
    parts = []
    for name, value in settings.items():
        parameter = FILE_SETTINGS[name]
        meaning = f" ({parameter.options[int(value)].label.lower()})" if isinstance(parameter, Choice) else ""
        parts.append(f"{name} = {value:g}{meaning}")
    return ", ".join(parts)
