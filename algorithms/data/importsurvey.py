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
)

from ...engine.formats.detect import read_survey
from ...engine.formats.options import ImportOptions
from ...engine.formats.survey import CorrelationRow, ObservationRow, StationRow, Survey, as_table
from ...engine.formats.tables.reader import survey_from_tables
from ...engine.importing import (
    DEFAULT_SETTINGS,
    Places,
    adjustment_settings,
    computed_places,
    given_places,
    import_survey,
)
from ...engine.log import Log
from ...engine.parameters import survey_import
from .. import parameters as p
from ..base import Algorithm
from ..layers import import_styles, styles
from ..layers.features import LINES, POINTS, POLYGONS, crs_of, make_field
from ..layers.spreadsheets import is_spreadsheet, read_sheets
from ..run import Run

_SURVEYS = f"*.gsi *.sdr *.rw5 *.raw *.jxl *.xml *.gkf *.dat {survey_import.TABLE_PATTERNS}"
_TYPES = {
    **dict.fromkeys(("east", "north", "height", "sd_east", "sd_north", "sd_height"), float),
    **dict.fromkeys(("value", "sd", "hi", "ht", "length", "rho", "recorded"), float),
    "held": bool,
    "enabled": bool,
    **dict.fromkeys(("line", "setup", "shot"), int),
}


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
            p.file(
                "INPUT", "Survey file", "Raw data, an input file or a table.", p.file_filter("Survey files", _SURVEYS)
            ),
            *p.declared(*survey_import.ALL),
            p.sink("STATIONS", "Stations", "With a point where the file gives coordinates.", p.POINT),
            p.sink(
                "OBSERVATIONS",
                "Observations",
                "In metres and degrees, with standard deviations in mm and arc seconds.",
                p.LINE,
            ),
            p.sink("CORRELATIONS", "Correlations", "Between observations. Give it to the adjustment.", p.TABLE),
            p.sink("COMPUTED", "Computed positions", "Of the other stations, for the map only.", p.POINT),
            p.sink("PARCELS", "Parcels", "Of a cadastral plan, with the recorded areas in m².", p.POLYGON),
            *(
                p.number_output(name, f"{name.replace('_', ' ').capitalize()}, for the adjustment")
                for name in DEFAULT_SETTINGS
            ),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        path = run.text("INPUT")
        stage = run.log.stages(read=5, place=2, write=3)
        survey = import_survey(path, run.values(survey_import.ALL), stage["read"], _read)
        computed = computed_places(survey, Path(path).name, stage["place"])
        settings = adjustment_settings(survey, run.log)
        crs = run.crs("CRS") if run.crs("CRS").isValid() else crs_of(survey.crs)
        _write(run, survey, computed, crs, stage["write"])
        return settings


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
