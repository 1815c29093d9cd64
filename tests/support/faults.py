"""The inputs that once ended without a result, and the real files that did."""

import csv
import json

import numpy as np

from support.cases import DATA
from support.corpus import corpus

FAULTS = DATA / "faults"
AXES = ("east", "north", "height")
TRIANGLE = {"A": (1000, 5000, 100), "B": (1000, 5100, 100), "C": (1086.603, 5050, 100)}
# Of each: the CRS, the stations that are left out, and how near the others come to the truth, in metres.
TABLES = {
    "azimuth-mark": ("", ["TW"], 0.003),
    "crash-partial-vectors": ("EPSG:25832", [], 0.005),
    "one-sight-target": ("", ["TOWER"], 0.001),
    "plumb-shaft-refused": ("", [], 0.005),
    "same-start-position": ("", [], 0.002),
    "trig-levelling": ("", [], 0.001),
}
SURVEYS = {"a_angle_only_backsight.sdr": ["RO"], "b_test_setup_island.sdr": ["TEST", "X"]}
REAL_FILES = {
    "field/gsi/rilievo_gsi8.gsi": ["100", "101"],
    "field/sdr/set1030_cp1251.sdr": ["KRYSHA"],
    "instruments/sdr/angle_only_backsight.sdr": ["OR"],
    "instruments/jobxml/rounds_azimuth_backsight.jxl": ["103"],
    "instruments/gama/start_needs_unused_rows.gkf": [],
}


def truth_of(fault):
    """By name, with NaN for what the case does not determine."""
    if fault == "one-sight-target":
        return {"A": (0, 0, np.nan), "B": (100, 0, np.nan), "P": (50, 86.603, np.nan)}
    with open(FAULTS / fault / "truth.csv", encoding="utf-8") as file:
        truth = {row["name"]: [float(row[axis] or "nan") for axis in AXES] for row in csv.DictReader(file)}
    if fault == "trig-levelling":
        return {name: (np.nan, np.nan, point[2]) for name, point in truth.items()}
    return truth


def stored_answer(relative):
    """The coordinates that the instrument or GNU Gama gives for a real file, and the tolerance; or nothing."""
    path = corpus(relative).with_suffix(".expected.json")
    if not relative.startswith("instruments"):
        return {}, 0.0
    answer = json.loads(path.read_text(encoding="utf-8"))
    points, axes = (answer["gama"]["points"], "yxz") if "gama" in answer else (answer["points"], AXES)
    return {name: [point[axis] for axis in axes] for name, point in points.items()}, answer["tolerance_m"]


def assert_points(points, truth, left_out, tolerance):
    """`points` are the rows of POINTS by name, with None or NaN for NULL."""
    assert [name for name, row in points.items() if row["adj_status"] == "undetermined"] == left_out
    for name, row in points.items():
        found = np.array([row[axis] for axis in AXES], float)
        if name in left_out:
            assert np.isnan(found).all(), name
        elif name in truth:
            np.testing.assert_allclose(found, truth[name], rtol=0, atol=tolerance, err_msg=name)
