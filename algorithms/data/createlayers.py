"""Station and observation layers with entry forms: empty, or filled with a sample."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingOutputFolder

from .. import parameters as p
from ..base import Algorithm
from ..layers import forms
from ..layers.features import LINES, POINTS
from ..layers.styles import Style
from ..run import Run

SAMPLE_FOLDER = Path(__file__).resolve().parents[2] / "plugin" / "samples"
SAMPLE_CRS = "EPSG:25832"


class Sample(NamedTuple):
    """A sample network: its names, its files, and what to run on it."""

    title: str
    short: str  # for the layers' names, which must differ within the width of the Layers panel
    stations: str
    observations: str
    advice: str


_ADJUST = "Run Adjust network."
_EPOCH = "Adjust each epoch with a saved solution, then run Compare epochs."
SAMPLES = (
    Sample("Control network", "Control", "control/stations.csv", "control/observations.csv", _ADJUST),
    Sample("Levelling with a blunder", "Levelling", "levelling/stations.csv", "levelling/observations.csv", _ADJUST),
    Sample("Bridge design", "Bridge", "design/stations.csv", "design/observations.csv", "Run Pre-analyse a design."),
    Sample("Dam, epoch 1", "Epoch 1", "monitoring/stations.csv", "monitoring/epoch1.csv", _EPOCH),
    Sample("Dam, epoch 2", "Epoch 2", "monitoring/stations.csv", "monitoring/epoch2.csv", _EPOCH),
)


class CreateLayers(Algorithm):
    TITLE = "Create survey layers"
    HELP = """
        Makes a station layer and an observation layer with entry forms, either empty or filled with a sample.

        Digitise the stations, or type them into the attribute table with east and north. Then draw each observation
        from station to station with snapping on, or type its from and to. An angle has three vertices: back, from, to.

        Save the layers in a GeoPackage to keep the drop-downs, defaults and checks with them. The log gives the folder
        of the sample files, which also holds an instrument file and a parcel map.
    """
    EXAMPLE = "choose the sample Control network, then run Adjust network on the two new layers."
    TAGS = "new, empty, template, form, digitise, sample, example, demo, tutorial"

    def declare(self) -> list[Any]:
        return [
            p.choice(
                "SAMPLE",
                "Contents",
                f"The samples are simulated, and come in {SAMPLE_CRS}.",
                ["Empty", *(sample.title for sample in SAMPLES)],
            ),
            p.crs("CRS", "CRS of empty layers", "That of your control. Leave it out for a local grid."),
            p.sink("STATIONS", "Stations", "Points with name and role; heights in m, std. dev. in mm.", p.POINT),
            p.sink("OBSERVATIONS", "Observations", "Lines with type, from, to, value and sd (mm or ″).", p.LINE),
            QgsProcessingOutputFolder("SAMPLE_FOLDER", p.tr("Folder of the sample files")),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        crs, chosen = run.crs("CRS"), run.choice("SAMPLE")
        stations, observations, title = [], [], ""
        if chosen:
            sample, asked, crs = SAMPLES[chosen - 1], crs, QgsCoordinateReferenceSystem(SAMPLE_CRS)
            stations, observations, title = _rows(sample.stations), _rows(sample.observations), sample.short
            if asked.isValid() and asked != crs:
                run.log.warn(f"The sample was measured in {SAMPLE_CRS}, so the parameter CRS is not used.")
            run.log.info(sample.advice)
        elif not crs.isValid():
            run.log.info("The layers have no CRS: they are a local grid, and distances will not be reduced.")
        run.log.info(f"The sample files are in {SAMPLE_FOLDER}")

        places = {row["name"]: (float(row.pop("east")), float(row.pop("north"))) for row in stations}
        points = np.array(list(places.values())).reshape(-1, 2)
        lines = np.array([(places[row["from"]], places[row["to"]]) for row in observations]).reshape(-1, 2, 2)
        layers = (
            ("OBSERVATIONS", observations, lines, LINES, forms.OBSERVATION_FORM, forms.observation_entry),
            ("STATIONS", stations, points, POINTS, forms.STATION_FORM, forms.station_entry),
        )
        for name, rows, shapes, kind, form, style in layers:
            columns = {field: [_cell(row, field, entry) for row in rows] for field, entry in form.items()}
            types = {field: entry.kind for field, entry in form.items()}
            run.outputs.layer(name, columns, shapes, kind, crs, style, title and f"{title} {name.lower()}", types)
            run.outputs.afterwards(partial(_store_form, run, name, style))
        return {"SAMPLE_FOLDER": str(SAMPLE_FOLDER)}


def _store_form(run: Run, name: str, style: Style) -> None:
    problem = forms.store_in_geopackage(run.outputs.written.get(name, ""), style)
    if problem:
        run.log.warn(f"The form of {name} is not stored in its GeoPackage: {problem}")


def _rows(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((SAMPLE_FOLDER / name).read_text(encoding="utf-8").splitlines()))


def _cell(row: Mapping[str, str], field: str, entry: forms.Entry) -> Any:
    if entry.kind is bool:
        return entry.default == "true"
    return entry.kind(row[field]) if row.get(field) else None
