"""A survey file in; station and observation layers out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingParameterDefinition,
)

from ...engine.formats.detect import FORMATS, read_survey
from ...engine.formats.options import ImportOptions
from ...engine.formats.survey import CorrelationRow, ObservationRow, StationRow, Survey, as_table
from ...engine.formats.tables.reader import survey_from_tables, with_station_table
from ...engine.importing import DEFAULT_SETTINGS, Places, adjustment_settings, computed_places, given_places
from ...engine.log import Log
from ...engine.network.units import AngleUnit, LengthUnit
from .. import parameters as p
from ..base import Algorithm
from ..layers import import_styles, styles
from ..layers.features import LINES, POINTS, POLYGONS, crs_of, make_field, wkt_of
from ..layers.spreadsheets import is_spreadsheet, read_sheets
from ..run import Run

_TABLES = "*.csv *.tsv *.txt *.xlsx *.ods *.xls"
_SURVEYS = f"*.gsi *.sdr *.rw5 *.raw *.jxl *.xml *.gkf *.dat {_TABLES}"
_TYPES = {
    **dict.fromkeys(("east", "north", "height", "sd_east", "sd_north", "sd_height"), float),
    **dict.fromkeys(("value", "sd", "hi", "ht", "length", "rho", "recorded"), float),
    "held": bool,
    "enabled": bool,
    **dict.fromkeys(("line", "setup", "shot"), int),
}


def _unset(name: str, label: str, help: str, options: Sequence[str]) -> p.Parameter:
    """A choice that may be left to the file."""
    parameter = p.choice(name, label, help, options)
    parameter.setDefaultValue(None)
    parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)
    return parameter


def _files(label: str, patterns: str) -> str:
    return f"{label} ({patterns} {patterns.upper()});;All files (*)"


class ImportSurvey(Algorithm):
    TITLE = "Import survey file"
    HELP = """
        Reads an instrument file, another program's input or a table into station and observation layers.

        It takes Leica GSI, Sokkia SDR, RW5, Trimble JobXML, LandXML, STAR*NET, gama-local XML, and CSV, XLSX or ODS
        tables. The layers are in metres, degrees and arc seconds, and go straight into Adjust network.

        Read the log. It says what was assumed and skipped, how well faces and rounds agree, and what to set in the
        adjustment. A field book names no control: set the role of those stations to fixed, or give a station table.
    """
    EXAMPLE = (
        "a GSI file, and a station table with the columns name, east, north, height and role. The network appears on "
        "the map, with one direction, zenith angle and slope distance for each target of each set-up."
    )
    TAGS = "import, field book, total station, level, gsi, sdr, rw5, jobxml, landxml, starnet, gama, csv, xlsx"

    def declare(self) -> list[Any]:
        return [
            p.file("INPUT", "Survey file", "Raw data, an input file or a table.", _files("Survey files", _SURVEYS)),
            p.choice("FORMAT", "Format", "Detection goes by the content.", ["Detect", *(f.label for f in FORMATS)]),
            p.crs(
                "CRS",
                "CRS of the coordinates",
                "Nothing is reprojected. Empty takes the one that the file names, or none for a local grid.",
            ),
            p.file(
                "STATION_TABLE",
                "Station table (control)",
                "Control in the same CRS, with name, east, north, height and role. It replaces the file's own.",
                _files("Tables", _TABLES),
                optional=True,
            ),
            p.flag(
                "MEAN_FACES",
                "Mean faces and rounds",
                "One reading for each target of a set-up. Otherwise every sighting is kept, brought to face 1.",
                True,
            ),
            *p.advanced(
                _unset(
                    "LENGTH_UNIT",
                    "Length unit",
                    "For a file that states none: a table, STAR*NET data, or RW5 without a mode record.",
                    ["Metres", "Feet", "US survey feet"],
                ),
                _unset(
                    "ANGLE_UNIT",
                    "Angle unit",
                    "Of angles written as one number, in a file that states none.",
                    ["Degrees", "Gon", "Packed DDD.MMSS"],
                ),
                _unset(
                    "COORDINATE_ORDER",
                    "Coordinate order",
                    "For STAR*NET and SDR files, lists without a header, and columns x (the first) and y.",
                    ["North first", "East first"],
                ),
                _unset("FOOT", "Kind of foot", "For a file that only says feet.", ["International", "US survey"]),
                _unset("DIMENSION", "STAR*NET dimension", "Otherwise the listing or the lines tell.", ["2D", "3D"]),
                p.text("ENCODING", "Encoding", "Such as cp1250, if the names in a text file come out wrong."),
                p.file(
                    "LISTING",
                    "STAR*NET listing",
                    "It gives the project's units and standard errors. Empty: the .lst file beside the data file.",
                    _files("Listings", "*.lst"),
                    optional=True,
                ),
                p.flag("USE_LISTING", "Use the STAR*NET listing", "Otherwise default sds stay empty.", True),
            ),
            p.sink("STATIONS", "Stations", "With a point where the file gives coordinates.", p.POINT),
            p.sink("OBSERVATIONS", "Observations", "In metres and degrees; sds in mm and arc seconds.", p.LINE),
            p.sink("CORRELATIONS", "Correlations", "Between observations. Give it to the adjustment.", p.TABLE),
            p.sink("COMPUTED", "Computed positions", "Of the other stations, for the map only.", p.POINT),
            p.sink("PARCELS", "Parcels", "Of a cadastral plan, with the recorded areas in m².", p.POLYGON),
            *(
                p.number_output(name, f"{name.replace('_', ' ').capitalize()}, for the adjustment")
                for name in DEFAULT_SETTINGS
            ),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        path, log, chosen = run.text("INPUT"), run.log, run.choice("FORMAT")
        options = _options(run)
        survey = _read(path, log.part(0, 0.45), options, FORMATS[chosen - 1].key if chosen else "")
        if run.given("STATION_TABLE"):
            control = run.text("STATION_TABLE")
            own = ImportOptions(options.east_first, length_unit=options.length_unit, crs=survey.crs)
            table = _read(control, log.part(0.45, 0.5), own, "table")
            survey = with_station_table(survey, table, Path(control).name, log)
        computed = computed_places(survey, Path(path).name, log.part(0.5, 0.7))
        settings = adjustment_settings(survey, log)
        _write(run, survey, computed, run.crs("CRS") if options.crs else crs_of(survey.crs), log.part(0.7, 1))
        return settings


def _options(run: Run) -> ImportOptions:
    def chosen(name: str, meanings: Sequence[Any]) -> Any:
        return meanings[run.choice(name)] if run.given(name) else None

    return ImportOptions(
        east_first=chosen("COORDINATE_ORDER", (False, True)),
        us_foot=chosen("FOOT", (False, True)),
        length_unit=chosen("LENGTH_UNIT", list(LengthUnit)),
        angle_unit=chosen("ANGLE_UNIT", list(AngleUnit)),
        dimension=chosen("DIMENSION", (2, 3)),
        encoding=run.text("ENCODING"),
        mean_faces=run.flag("MEAN_FACES"),
        crs=wkt_of(run.crs("CRS")),
        listing=(run.text("LISTING") or None) if run.flag("USE_LISTING") else "",
    )


def _read(path: str, log: Log, options: ImportOptions, format: str) -> Survey:
    if is_spreadsheet(path) and format in ("", "table"):
        return survey_from_tables(read_sheets(path, log), log, options)
    return read_survey(path, log, options, format)


def _write(run: Run, survey: Survey, computed: Places, crs: QgsCoordinateReferenceSystem, log: Log) -> None:
    """From the bottom of the map up."""
    outputs, given, nowhere = run.outputs, given_places(survey), (math.nan, math.nan)
    places = {**given, **computed}
    _write_parcels(run, survey, crs)
    outputs.layer("CORRELATIONS", _columns(survey.correlations, CorrelationRow), None, None, crs, types=_TYPES)
    lines = [[places.get(end, nowhere) for end in (row.back, row.at, row.to)] for row in survey.observations]
    vertices = np.array(lines, float).reshape(-1, 3, 2)
    vertices[np.isnan(vertices[:, 1:]).any(axis=(1, 2))] = np.nan  # an angle's other arm alone would mislead
    columns = _columns(survey.observations, ObservationRow)
    outputs.layer(
        "OBSERVATIONS", columns, vertices, LINES, crs, import_styles.observations, "", _TYPES, log.part(0, 0.8)
    )
    points = np.array(list(computed.values()), float).reshape(-1, 2)
    outputs.layer("COMPUTED", {"name": list(computed)}, points, POINTS, crs, import_styles.computed)
    points = np.array([given.get(row.name, nowhere) for row in survey.stations], float).reshape(-1, 2)
    columns = _columns(survey.stations, StationRow)
    outputs.layer("STATIONS", columns, points, POINTS, crs, styles.stations_style, "", _TYPES, log.part(0.8, 1))
    for name, rows in (("PARCELS", survey.parcels), ("CORRELATIONS", survey.correlations), ("COMPUTED", computed)):
        if not rows:
            outputs.keep_out_of_project(name)


def _columns(rows: Sequence[Any], kind: Any) -> dict[str, list[Any]]:
    columns = as_table("", rows, kind).columns
    return {name: [None if cell == "" else cell for cell in column] for name, column in columns.items()}


def _write_parcels(run: Run, survey: Survey, crs: QgsCoordinateReferenceSystem) -> None:
    fields, features = QgsFields(), []
    for name in ("name", "recorded", "state"):
        fields.append(make_field(name, _TYPES.get(name, str)))
    for parcel in survey.parcels:
        features.append(QgsFeature(fields))
        features[-1].setAttributes([parcel.name, parcel.recorded, parcel.state or None])
        features[-1].setGeometry(QgsGeometry.fromPolygonXY([[QgsPointXY(*xy) for xy in ring] for ring in parcel.rings]))
    run.outputs.features("PARCELS", fields, POLYGONS, crs, features, len(features), import_styles.parcels)
