"""Networks with the answers of Comp3D, JAG3D and SNAP. Each folder of the corpus's peers/ holds Trigpoint's tables,
and in expected.json the parameters of `adjustnetwork` and the other program's answer."""

import json
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
import pytest

from support.corpus import corpus, corpus_files
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.formats.tables.delimited import read_table
from trigpoint.engine.geodesy.reduction import Reduction
from trigpoint.engine.log import Log
from trigpoint.engine.network.units import AngleUnit, Units
from trigpoint.engine.outputs.adjustment import points_sheet
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.reading.network import Reading, read_network

PEERS = [PurePosixPath(relative).parent.name for relative in corpus_files("peers/*/expected.json")]
GEOGRAPHIC = {"EPSG:4272"}
MM_PER_DEGREE = 111.7e6  # the most that a degree measures, anywhere and in any direction

# Bounds on coordinates are in mm, for plan and for height.
MICROMETRE = 0.001
PRINTED_BY_SNAP = (0.5e-10 * MM_PER_DEGREE, 0.05)  # half of its last digit
# Each of these has its cause, and a test without it, in test_peer_corpus.py.
WIDER_BOUNDS = {
    "comp3d_big_10km": (4.2, 10.2),
    "comp3d_convergence": (0.1, 0.002),
    "comp3d_geo_NTF": (0.36, MICROMETRE),
    "comp3d_modane": (0.006, MICROMETRE),
    "comp3d_topo": (0.003, MICROMETRE),
    "jag3d_theodolites_no_scale": (0.011, 0.006),
    "snap_testmt_geographic": (0.02, PRINTED_BY_SNAP[1]),
}
SHARE = 5e-5  # of a standard deviation or of sigma0, of which SNAP prints five digits


def answer(name):
    return json.loads(corpus(f"peers/{name}/expected.json").read_text(encoding="utf-8"))


def files(name):
    """By the parameter of `adjustnetwork` that takes each."""
    return {path.stem.upper(): path for path in corpus(f"peers/{name}").glob("*.csv")}


def load_peer(name, **changes):
    """The network, and the settings that its stored parameters stand for. `changes` replace some of those."""
    parameters = {**answer(name)["parameters"], **changes}
    tables = {key: read_table(path, Log()) for key, path in files(name).items()}
    crs = parameters.pop("CRS", "").removeprefix("PROJ:")  # the prefix is QGIS's
    reading = Reading(Units(AngleUnit(parameters.pop("ANGLE_UNIT", 0))), crs)
    network = read_network(tables["STATIONS"], [tables["OBSERVATIONS"]], tables.get("CORRELATIONS"), reading)
    a_priori = bool(parameters.pop("VARIANCE", 0))
    reduction = Reduction(**{key.lower(): value for key, value in parameters.items()})
    return network, Settings(reduction=reduction, a_priori=a_priori)


def adjusted(name):
    return adjust(*load_peer(name))


def points_of(result):
    """As the rows of the output POINTS, by name."""
    columns = points_sheet(result).columns
    return {name: {field: values[i] for field, values in columns.items()} for i, name in enumerate(columns["name"])}


class Differences(NamedTuple):
    plan: float  # mm
    height: float  # mm
    sd: float  # as a share of the other program's


def differences(points, expected):
    """The largest over all that the other program stores. A value that Trigpoint lacks gives NaN."""
    plan, height, sd = [0.0], [0.0], [0.0]
    mm_per_unit = MM_PER_DEGREE if expected["parameters"].get("CRS") in GEOGRAPHIC else 1000
    for name, theirs in expected["points"].items():
        for key, value in theirs.items():
            miss = abs(np.float64(points[name][key.removesuffix("_mm")]) - value)
            if key in ("east", "north"):
                plan.append(miss * mm_per_unit)
            elif key == "height":
                height.append(miss * 1000)
            else:
                sd.append(miss / value if value else miss)
    return Differences(np.max(plan), np.max(height), np.max(sd))


def assert_agrees(name, points, dof, sigma0):
    expected = answer(name)
    found = differences(points, expected)
    plan, height = WIDER_BOUNDS.get(name, (MICROMETRE, MICROMETRE))
    assert dof == expected["dof"]
    if expected["sigma0"] is not None:  # errorless observations have none
        assert sigma0 == pytest.approx(expected["sigma0"], rel=SHARE)
    assert found.plan < plan and found.height < height and found.sd < SHARE, found
