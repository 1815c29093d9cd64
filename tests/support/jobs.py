"""One small job for every algorithm, on files made from the samples. A new algorithm adds its line here."""

import json
import tempfile
from functools import cache
from pathlib import Path

from qgis.core import QgsApplication

from support.processing import run

SAMPLES = Path(__file__).resolve().parents[2] / "plugin" / "samples"
_FOLDER = tempfile.TemporaryDirectory(prefix="trigpoint-")


def algorithms():
    provider = QgsApplication.processingRegistry().providerById("trigpoint")
    return {algorithm.name(): algorithm for algorithm in sorted(provider.algorithms(), key=lambda a: a.name())}


def _path(name):
    return str(Path(_FOLDER.name) / name)


def _network(label, algorithm="createlayers", **parameters):
    files = {name: _path(f"{label}_{name.lower()}.gpkg") for name in ("STATIONS", "OBSERVATIONS")}
    run(algorithm, **parameters, **files)
    return files


def _solution(label, network):
    return run("adjustnetwork", **network, SOLUTION=_path(f"{label}.npz"))["SOLUTION"]


def _text(name, text):
    Path(_path(name)).write_text(text, encoding="utf-8")
    return _path(name)


def _line(name, coordinates):
    crs = {"type": "name", "properties": {"name": "EPSG:25832"}}
    feature = {"type": "Feature", "properties": {}, "geometry": {"type": "LineString", "coordinates": coordinates}}
    return _text(f"{name}.geojson", json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]}))


@cache
def jobs():
    """The inputs, by algorithm."""
    control, levelling, design, before, after = (_network(f"sample{n}", SAMPLE=n) for n in range(1, 6))
    solution = _solution("control", control)
    parcels = {name.upper(): str(SAMPLES / "parcels" / f"{name}.geojson") for name in ("boundaries", "control")}
    polygons = str(SAMPLES / "parcels" / "parcels.geojson")
    corners = _solution("corners", _network("corners", "boundaryobservations", **parcels))
    traverse = [[533_000 + 200 * i, 5_614_000 + 60 * (i % 2)] for i in range(6)]
    more = "type,from,to,value,sd\ndistance,TP1,TP2,784.371,3\ndistance,S2,S5,572.869,3\n"
    field_book = {"INPUT": "job.gsi", "STATION_TABLE": "control.csv"}
    epochs = {"STATIONS": before["STATIONS"], "BEFORE": before["OBSERVATIONS"], "AFTER": after["OBSERVATIONS"]}
    return {
        "Adjust a parcel map": {**parcels, "PARCELS": polygons},
        "Check and adjust": levelling,
        "Monitor two epochs": epochs,
        "adjustnetwork": control,
        "analysetraverse": {"TRAVERSES": _line("traverse", traverse)},
        "applyadjustment": {"INPUT": polygons, "SOLUTION": corners},
        "boundaryobservations": parcels,
        "checkmisclosures": control,
        "compareepochs": {"BEFORE": _solution("before", before), "AFTER": _solution("after", after)},
        "createlayers": {"SAMPLE": 1},
        "errorfigures": {"SOLUTION": solution, "FIGURE": 2},
        "exportgama": control,
        "extendadjustment": {"SOLUTION_IN": solution, "OBSERVATIONS": _text("more.csv", more)},
        "generatenetwork": {},
        "importsurvey": {**{k: str(SAMPLES / "fieldbook" / v) for k, v in field_book.items()}, "CRS": "EPSG:25832"},
        "junctionweights": levelling,
        "lineprecision": {"SOLUTION": solution},
        "parcelprecision": {"PARCELS": polygons, "SOLUTION": corners},
        "planobservations": {"STATIONS": design["STATIONS"], "CANDIDATES": design["OBSERVATIONS"], "TARGET": 4.0},
        "preanalysis": {**design, "UNOCCUPIED": "W2", "TARGET": 3.0},
        "simulatesurvey": {**design, "RUNS": 5},
    }


@cache
def outcome(name):
    """With every output temporary."""
    return run(name, **jobs()[name])
