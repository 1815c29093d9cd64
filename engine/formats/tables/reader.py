"""Station, observation and correlation tables as a Survey: checked, long, and in metres and degrees."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError, listing
from ...geodesy.frames import make_frame
from ...log import Log
from ...network.fields import (
    CORRELATION_FIELDS,
    OBSERVATION_FIELDS,
    STATION_FIELDS,
    WIDE_FIELDS,
    match_fields,
    normalise,
)
from ...network.kinds import CODE
from ...network.model import Network, Stations, make_stations
from ...network.table import Table
from ...network.units import AngleUnit, LengthUnit, Units
from ...network.values import parse_name
from ...reading.cells import Cells
from ...reading.network import Reading, link_network, place_stations
from ...reading.stations import read_stations
from ..degrees import is_face_2
from ..options import ImportOptions
from ..rounds import average_rounds, keep_rounds
from ..survey import CorrelationRow, ObservationRow, StationRow, Survey
from ..text import decode
from .delimited import has_header, table_from_text
from .grid import NoHeader, table_from_rows
from .rows import observation_rows, station_rows

_POINT = re.compile(r"\s*[^,;\t\s][^,;\t]{0,40}([,;\t]) *-?\d[\d.,]{0,20} *\1 *-?\d[\d.,]{0,20} *(?:\1.*)?")
_STATION_FIELDS = {**STATION_FIELDS, "code": ("description", "desc")}
_ALL_OBSERVATION_FIELDS = {**OBSERVATION_FIELDS, **WIDE_FIELDS}


def is_table(head: str) -> bool:
    """Returns whether a file starts with a known header, or as a list of points."""
    return has_header(head) or bool(_point_list_separator(head))


def read_text_table(data: bytes, name: str, log: Log, options: ImportOptions) -> Survey:
    """Returns the survey in a CSV, TSV or TXT file."""
    text = decode(data, name, log, options.encoding)
    try:
        table = table_from_text(name, text, log)
    except NoHeader:
        if not _point_list_separator(text):
            raise
        table = _point_list(name, text, log, options)
    return survey_from_tables([table], log, options)


def survey_from_tables(tables: Sequence[Table], log: Log, options: ImportOptions) -> Survey:
    """Returns the stations, observations and correlations in these tables, each of which is known by its fields.

    Without a CRS, coordinates are in the length unit and become metres. A row's `file` is the name of its table.
    """
    found = _by_content(tables, log)
    units = Units(options.angle_unit or AngleUnit.DEGREES, options.length_unit or LengthUnit.METRES)
    given = make_stations([], [])
    codes: list[str] = []
    if found["stations"]:
        given, codes = _stations(found["stations"][0], units, log, options)
    frame = make_frame(options.crs, given, units, log.quiet())
    design = not any(_has_values(table, log) for table in found["observations"])
    # Without a station table every name is new, and that table may be another file.
    reading = Reading(units, design=design, list_new_names=bool(found["stations"]))
    correlations = next(iter(found["correlations"]), None)
    network = link_network(place_stations(given, frame), frame, found["observations"], correlations, reading, log)
    _report_assumed_units(network, options, log)
    size = 1.0 if options.crs else units.length_size
    stations = station_rows(given, codes, size) + [StationRow(name) for name in network.stations.name[len(given) :]]
    rows = observation_rows(network, found["observations"], labelled=correlations is not None, size=size, log=log)
    pairs = zip(network.correlations.a.tolist(), network.correlations.b.tolist(), network.correlations.rho.tolist())
    survey = Survey(
        stations, rows, [CorrelationRow(rows[a].obs, rows[b].obs, rho) for a, b, rho in pairs], crs=options.crs
    )
    if not _is_raw(rows):
        return survey
    survey = replace(survey, observations=[row._replace(set=row.set or "1") for row in rows])
    return (average_rounds if options.mean_faces else keep_rounds)(survey, log)


def _by_content(tables: Sequence[Table], log: Log) -> dict[str, list[Table]]:
    """Returns the tables under the keys that `_content` gives. Only observations may be in several."""
    found: dict[str, list[Table]] = {"stations": [], "observations": [], "correlations": [], "": []}
    for table in tables:
        found[_content(table, log)].append(table)
    for table in found[""]:
        problem = (
            f"'{table.name}' is neither a station table (name, east, north) nor an observation table (from, to, and "
            f"type and value or a column for each type). Its columns are {listing(list(table.columns), 30)}"
        )
        if len(found[""]) == len(tables):
            raise InputError(f"{problem}. Rename them.")
        log.warn(f"{problem}. It was skipped.")
    for what in ("stations", "correlations"):
        if len(found[what]) > 1:
            raise InputError(f"The sheets {listing([t.name for t in found[what]])} all hold {what}. Join them in one.")
    return found


def _report_assumed_units(network: Network, options: ImportOptions, log: Log) -> None:
    """Logs the units that were assumed, as a warning where the data suggest others."""
    if options.length_unit is None:
        assumed = "A table states no units: lengths and heights were taken as metres."
        if network.frame.unit == 1:
            log.info(assumed)
        else:
            log.warn(f"{assumed} If they are in feet, like the coordinates of the CRS, set the length unit.")
    o = network.observations
    if options.angle_unit is None and len(o):
        assumed = "Angles written as one number were taken as decimal degrees."
        degrees = np.degrees(o.value[o.angular])
        if ((degrees > 360.001) & (degrees <= 400)).any():
            log.warn(f"{assumed} Some lie between 360 and 400: if they are gon, set the angle unit.")
        else:
            log.info(assumed)


def _point_list_separator(text: str) -> str:
    """Returns the separator of a list of points without a header, as CAD programs write it; '' for other text."""
    lines = [line for line in text[:20_000].split("\n")[:20] if line.strip()]
    found = [_POINT.fullmatch(line) for line in lines]
    return found[0][1] if found and found[0] and 2 * sum(map(bool, found)) > len(found) else ""


def _point_list(name: str, text: str, log: Log, options: ImportOptions) -> Table:
    if options.east_first is None:
        raise InputError(
            f"'{name}' looks like a list of points, and has no header to say whether east or north comes first. "
            "Set the coordinate order, or add a header such as name,east,north,height."
        )
    separator = _point_list_separator(text)
    names = ["name", *(("east", "north") if options.east_first else ("north", "east")), "height", "code"]
    rows = [[cell.strip('" ') for cell in line.split(separator, 4)] for line in text.rstrip().split("\n")]
    names = names[: max(map(len, rows))]
    log.info(f"'{name}' has no header, so its columns were read as {', '.join(names)}.")
    return table_from_rows(name, [names, *rows], log, range(len(rows) + 1), separator)


def _content(table: Table, log: Log) -> str:
    """Returns what a table holds, by its fields: 'observations', 'correlations', 'stations' or ''."""
    observation = match_fields(table, _ALL_OBSERVATION_FIELDS, log.quiet())
    if "to" in observation or {"type", "value"} <= set(observation):
        return "observations"
    if len(match_fields(table, CORRELATION_FIELDS, log.quiet())) == len(CORRELATION_FIELDS):
        return "correlations"
    station = match_fields(table, STATION_FIELDS, log.quiet())
    placed = {"east", "north", "height", "role"} & set(station) or {"x", "y"} <= set(map(normalise, table.columns))
    return "stations" if placed else ""


def _has_values(table: Table, log: Log) -> bool:
    fields = match_fields(table, _ALL_OBSERVATION_FIELDS, log.quiet())
    columns = [table.columns[column] for meaning, column in fields.items() if meaning == "value" or meaning in CODE]
    return any(any(map(parse_name, column)) for column in columns)


def _stations(table: Table, units: Units, log: Log, options: ImportOptions) -> tuple[Stations, list[str]]:
    """Returns the stations and their codes."""
    fields = match_fields(table, _STATION_FIELDS, log.quiet())
    if "east" not in fields and {"x", "y"} <= set(map(normalise, table.columns)):
        if options.east_first is None:
            raise InputError(
                f"'{table.name}' has columns x and y, but x is east in some countries and north in others. "
                "Set the coordinate order (east first if x is east), or rename them to east and north."
            )
        table = replace(table, overrides=dict(zip(("east", "north"), "xy" if options.east_first else "yx")))
    read = set(match_fields(table, _STATION_FIELDS, log.quiet()).values())
    if len(read) < len(table.columns):
        log.info(f"Fields of '{table.name}' that are not read: {listing([c for c in table.columns if c not in read])}.")
    stations = read_stations(table, units, log)
    return stations, Cells(table, fields).names("code")[stations.row].tolist()


def _is_raw(rows: Sequence[ObservationRow]) -> bool:
    """Returns whether a line has a direction and a face 2 zenith angle. Only then are faces and rounds averaged."""
    face_2 = {(row.at, row.line) for row in rows if row.type == "zenith" and is_face_2(row.value)}
    return any(row.type == "direction" and (row.at, row.line) in face_2 for row in rows)
