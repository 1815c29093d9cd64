"""The worked networks of Litnarovich (2003), and the test values of the published methods."""

import json
from pathlib import Path

from trigpoint.engine.formats.tables.delimited import read_table
from trigpoint.engine.log import Log
from trigpoint.engine.reading.network import Reading, read_network

DATA = Path(__file__).resolve().parents[1] / "data"
CASES = sorted(path.name for path in (DATA / "cases").iterdir())
DESIGNS = [name for name in CASES if "design" in name]
ADJUSTMENTS = [name for name in CASES if name not in DESIGNS]


def case_files(name):
    return DATA / "cases" / name / "stations.csv", DATA / "cases" / name / "observations.csv"


def load_case(name):
    stations, observations = (read_table(path, Log()) for path in case_files(name))
    return read_network(stations, [observations], None, Reading(design=name in DESIGNS))


def expected(name):
    return json.loads((DATA / "cases" / name / "expected.json").read_text(encoding="utf-8"))


def method_values(name):
    return json.loads((DATA / "methods" / f"{name}.json").read_text(encoding="utf-8"))
