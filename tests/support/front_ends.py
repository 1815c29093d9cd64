"""Adjust network through QGIS and through the command, with the same parameters and the same shape of answer."""

import csv
import re
from types import SimpleNamespace

from support.processing import run
from trigpoint.engine.command import main

_LAYERS = ("POINTS", "RESIDUALS", "ELLIPSES", "RELATIVE_ELLIPSES")
_TEXTS = {"name", "from", "to", "back", "obs", "group", "file"}
# Written out here, so that a change in the order of a choice's options shows.
_WORDS = {
    "ANGLE_UNIT": ("degrees", "gon", "packed"),
    "LENGTH_UNIT": ("metres", "feet", "us-feet"),
    "DATUM": ("role", "free"),
    "REDUCTION": ("automatic", "none", "curvature"),
    "VARIANCE": ("aposteriori", "apriori"),
    "BLUNDERS": ("flag", "remove", "robust"),
}


def through_qgis(stations, observations, **parameters):
    outcome = run("adjustnetwork", STATIONS=stations, OBSERVATIONS=observations, **parameters)
    layers = {name.lower(): outcome.rows(name) for name in _LAYERS}
    for row in [*layers["ellipses"], *layers["relative_ellipses"]]:
        row["ring"] = [(vertex.x(), vertex.y()) for vertex in row["geometry"].vertices()]
    return SimpleNamespace(**layers, report=outcome.text("REPORT"), values=outcome)


def through_command(stations, observations, **parameters):
    folder = stations.parent / "results"
    flags = []
    for name, value in parameters.items():
        flag = f"--{name.lower().replace('_', '-')}"
        flags.append(flag if value is True else f"{flag}={_WORDS[name][value] if name in _WORDS else value}")
    files = [str(stations), str(observations), "-o", str(folder), "--ellipses", "--relative-ellipses"]
    assert main(["adjust", "-q", *files, *flags]) == 0
    layers = {name.lower(): read_results(folder / f"{name.lower()}.csv") for name in _LAYERS}
    for row in [*layers["ellipses"], *layers["relative_ellipses"]]:
        row["ring"] = [(float(x), float(y)) for x, y in re.findall(r"([^\s(]+) ([^\s,)]+)[,)]", row["wkt"])]
    return SimpleNamespace(**layers, report=(folder / "report.html").read_text(encoding="utf-8"), values=None)


def read_results(path):
    with open(path, newline="", encoding="utf-8") as file:
        return [{name: _value(name, cell) for name, cell in row.items()} for row in csv.DictReader(file)]


def _value(name, cell):
    if name not in _TEXTS and re.fullmatch(r"-?[\d.]+", cell):
        return float(cell)
    return {"": None, "yes": True, "no": False}.get(cell, cell)
