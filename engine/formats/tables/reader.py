"""Station, observation and correlation tables as a Survey: checked, long, and in metres and degrees."""

from __future__ import annotations

import math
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
from ...network.kinds import CODE, KINDS, is_kind
from ...network.model import Extra, Network, Role, Stations, make_stations
from ...network.table import Table
from ...network.units import MM, AngleUnit, LengthUnit, Units
from ...network.values import parse_name
from ...reading.cells import Cells
from ...reading.network import Reading, link_network, place_stations
from ...reading.stations import read_stations
from ..options import ImportOptions
from ..rounds import join_faces, mean_rounds
from ..survey import CorrelationRow, ObservationRow, StationRow, Survey
from ..text import decode
from .delimited import has_header, table_from_text
from .grid import NoHeader, table_from_rows

_POINT = re.compile(r"\s*[^,;\t\s][^,;\t]{0,40}([,;\t]) *-?\d[\d.,]{0,20} *\1 *-?\d[\d.,]{0,20} *(?:\1.*)?")
_STATION_FIELDS = {**STATION_FIELDS, "code": ("description", "desc")}
_SIGHTING_FIELDS = {**OBSERVATION_FIELDS, **WIDE_FIELDS}


def is_table(head: str) -> bool:
    return has_header(head) or bool(_point_list_separator(head))


def read_text_table(data: bytes, name: str, log: Log, options: ImportOptions) -> Survey:
    text = decode(data, name, log, options.encoding)
    try:
        table = table_from_text(name, text, log)
    except NoHeader:
        if not _point_list_separator(text):
            raise
        table = _point_list(name, text, log, options)
    return survey_from_tables([table], log, options)


def survey_from_tables(tables: Sequence[Table], log: Log, options: ImportOptions) -> Survey:
    """Each table is known by its fields. Without a CRS, coordinates are in the length unit and become metres."""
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
    units = Units(options.angle_unit or AngleUnit.DEGREES, options.length_unit or LengthUnit.METRES)
    given = make_stations([], [])
    codes: list[str] = []
    if found["stations"]:
        given, codes = _stations(found["stations"][0], units, log, options)
    frame = make_frame(options.crs, given, units, log.quiet())
    reading = Reading(units, design=not any(_has_values(table, log) for table in found["observations"]))
    correlations = next(iter(found["correlations"]), None)
    # New names are no news here: the station table may be another file.
    linking = log.quiet()
    network = link_network(place_stations(given, frame), frame, found["observations"], correlations, reading, linking)
    for note in linking.notes:
        if found["stations"] or not note.text.startswith(("New free", "The name", "More names")):
            log.add(note)
    _tell_of_units(network, options, log)
    size = 1.0 if options.crs else units.length_size
    stations = _station_rows(given, codes, size) + [StationRow(name) for name in network.stations.name[len(given) :]]
    rows = _observation_rows(network, found["observations"], correlations is not None, size, log)
    pairs = zip(network.correlations.a.tolist(), network.correlations.b.tolist(), network.correlations.rho.tolist())
    survey = Survey(stations, rows, [CorrelationRow(rows[a].obs, rows[b].obs, rho) for a, b, rho in pairs])
    return _with_faces_joined(replace(survey, crs=options.crs), log, options)


def _tell_of_units(network: Network, options: ImportOptions, log: Log) -> None:
    """What was assumed, as a warning where the data speak against it."""
    if options.length_unit is None:
        assumed = "A table states no units: lengths and heights were taken as metres."
        if network.frame.unit == 1:
            log.info(assumed)
        else:
            log.warn(f"{assumed} If they are in feet, like the coordinates of the CRS, set the length unit.")
    o = network.observations
    if options.angle_unit is None and len(o):
        assumed, degrees = "Angles written as one number were taken as decimal degrees.", np.degrees(o.value[o.angular])
        if ((degrees > 360.001) & (degrees <= 400)).any():
            log.warn(f"{assumed} Some lie between 360 and 400: if they are gon, set the angle unit.")
        else:
            log.info(assumed)


def with_station_table(survey: Survey, table: Survey, name: str, log: Log) -> Survey:
    """The table's stations replace those of the same name. Both surveys are in the same coordinates."""
    known = {row.name: row for row in table.stations if (row.east, row.height) != (None, None)}
    if not known:
        raise InputError(f"The station table '{name}' holds no coordinates. Choose one with name, east and north.")
    survey = _spelt_like(survey, {row.name for row in table.stations}, name, log)
    shared = [row for row in survey.stations if row.name in known]
    if not shared:
        log.warn(f"No name in '{name}' occurs in the survey. Check the spelling of {listing(list(known), 5)}.")
    # A field book is often kept in a local system, whose positions would lead the adjustment astray.
    moved = [row.name for row in shared if math.dist(row.plan, known[row.name].plan) > 1]
    if moved:
        log.warn(
            f"'{name}' puts {listing(moved)} more than 1 m from where the survey file does, so the file's positions "
            "of free stations were left out."
        )
    stations = []
    for row in survey.stations:
        new = known.pop(row.name, None)
        if moved and row.role == "free":
            row = row._replace(east=None, north=None)
        if new and new.east is None:
            new = new._replace(east=row.east, north=row.north, role=row.role, role_h=new.role_h or new.role)
            new = new._replace(sd_east=row.sd_east, sd_north=row.sd_north)
        elif new and new.height is None and row.height is not None:
            new = new._replace(height=row.height, role_h=row.role_h or row.role, sd_height=row.sd_height)
        stations.append(new._replace(code=new.code or row.code) if new else row)
    log.info(f"Coordinates and roles taken from '{name}': {listing([row.name for row in shared]) or 'none'}.")
    return replace(survey, stations=stations + list(known.values()))


def _spelt_like(survey: Survey, names: set[str], table: str, log: Log) -> Survey:
    """A program that takes names for numbers writes 1 as 1.0."""
    own = {row.name for row in survey.stations}
    unused = {name for name in names - own if name.isdigit()}
    spelling = {f"{name}.0": name for name in sorted(unused) if f"{name}.0" in own and f"{name}.0" not in names}
    if not spelling:
        return survey
    log.warn(f"The names {listing(list(spelling))} were read without their .0, as '{table}' has them.")

    def spelt(name: str) -> str:
        return spelling.get(name, name)

    rows = [row._replace(at=spelt(row.at), to=spelt(row.to), back=spelt(row.back)) for row in survey.observations]
    return replace(survey, stations=[row._replace(name=spelt(row.name)) for row in survey.stations], observations=rows)


def _point_list_separator(text: str) -> str:
    """Of a coordinate list without a header, as CAD programs write it; '' for any other text."""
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
    sighting = match_fields(table, _SIGHTING_FIELDS, log.quiet())
    if "to" in sighting or {"type", "value"} <= set(sighting):
        return "observations"
    if len(match_fields(table, CORRELATION_FIELDS, log.quiet())) == len(CORRELATION_FIELDS):
        return "correlations"
    station = match_fields(table, STATION_FIELDS, log.quiet())
    placed = {"east", "north", "height", "role"} & set(station) or {"x", "y"} <= set(map(normalise, table.columns))
    return "stations" if placed else ""


def _has_values(table: Table, log: Log) -> bool:
    fields = match_fields(table, _SIGHTING_FIELDS, log.quiet())
    columns = [table.columns[column] for meaning, column in fields.items() if meaning == "value" or meaning in CODE]
    return any(any(map(parse_name, column)) for column in columns)


def _stations(table: Table, units: Units, log: Log, options: ImportOptions) -> tuple[Stations, list[str]]:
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


def _known(values: np.ndarray) -> list[float | None]:
    """Fifteen digits undo the noise of the way through radians and metres."""
    return [None if math.isnan(value) else float(f"{value:.15g}") for value in values.tolist()]


def _station_rows(stations: Stations, codes: Sequence[str], size: float) -> list[StationRow]:
    places = map(_known, (stations.xyz * (size, size, 1.0)).T)
    roles = ([Role(role).name.lower() for role in column.tolist()] for column in (stations.role, stations.role_h))
    rows = map(StationRow._make, zip(stations.name, *places, *roles, *map(_known, stations.sd.T / MM), codes))
    return [row._replace(role_h="") if row.height is None else row for row in rows]


def _observation_rows(
    network: Network, tables: Sequence[Table], labelled: bool, size: float, log: Log
) -> list[ObservationRow]:
    """Labels stay empty unless the table has some, or correlations need them."""
    o, metric = network.observations, Units()
    names = np.append(network.stations.name, "")
    sets, has = np.full(len(o), "", object), {meaning: np.zeros(len(o), bool) for meaning in ("hi", "ht", "obs")}
    for source, table in enumerate(tables):
        cells, own = Cells(table, match_fields(table, OBSERVATION_FIELDS, log.quiet())), o.source == source
        index = np.searchsorted(table.rows, o.row[own])
        sets[own] = cells.names("set")[index]
        if source:
            sets[own] = f"{table.name} " + sets[own]
        for meaning, filled in has.items():
            filled[own] = (cells.names(meaning) != "")[index]
    coordinate = is_kind(o.kind, "east", "north")
    types = np.array([kind.name for kind in KINDS], object)[o.kind]
    groups = np.array(network.groups, object)[o.group]
    extras = {bits: " ".join(str(e.name).lower() for e in Extra if e & bits) for bits in set(o.extras.tolist())}
    columns = (
        types,
        *(names[end] for end in (o.at, o.to, o.back)),
        _known(np.where(coordinate, o.value / network.frame.unit * size, o.value / metric.value_size(o.angular))),
        _known(o.sd / metric.small_size(o.angular)),
        sets,
        *(_known(np.where(has[meaning], height, np.nan)) for meaning, height in (("hi", o.hi), ("ht", o.ht))),
        _known(o.length),
        o.held.tolist(),
        o.enabled.tolist(),
        np.where(labelled or has["obs"].any(), o.label, ""),
        np.where(groups == types, "", groups),
        map(extras.__getitem__, o.extras.tolist()),
        np.where(o.line > 0, o.line, o.row).tolist(),
        np.array([*network.files, *network.sources], object)[
            np.where(o.file >= 0, o.file, len(network.files) + o.source)
        ],
        *([number or None for number in column.tolist()] for column in (o.setup, o.shot)),
    )
    return list(map(ObservationRow._make, zip(*columns)))


def _with_faces_joined(survey: Survey, log: Log, options: ImportOptions) -> Survey:
    """A table is a raw field book only if it has a direction beside a face 2 zenith. Others keep every row."""
    rows = survey.observations
    reverse = {(row.at, row.line) for row in rows if row.type == "zenith" and (row.value or 0) > 180}
    if not any(row.type == "direction" and (row.at, row.line) in reverse for row in rows):
        return survey
    survey = replace(survey, observations=[row._replace(set=row.set or "1") for row in rows])
    return (mean_rounds if options.mean_faces else join_faces)(survey, log)
