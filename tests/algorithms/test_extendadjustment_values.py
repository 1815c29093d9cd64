"""Every number that Extend adjustment adds or takes, against the dense oracle, closed formulas and statistical tables.

The saved solution is in gon and feet, with sigma0 near 0.5.
"""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from support import oracle
from support.monitoring import (
    FOOT,
    GON_AND_FEET,
    LEVELLING,
    PLAN,
    dense_solution,
    ellipse_by_eigenvectors,
    in_gon_and_feet,
    observation_rows,
    site,
    station_rows,
)
from support.processing import make_layer, run

SITE = site(3, 2)
FIXED = (0, 1)
OLD_ROWS = observation_rows(SITE, PLAN + LEVELLING, 1, noise=0.5, neighbours=3)
VERSION_1 = Path(__file__).resolve().parents[1] / "data" / "solutions" / "version1.npz"
ORIGIN = ("setup", "shot", "file", "line")


def true_value(row, xyz=SITE):
    """In degrees or metres."""
    at, to, back = (xyz[int(row.get(end, "P0")[1:])] for end in ("from", "to", "back"))
    value = oracle.reading(row["type"], at, to, back).real
    return math.degrees(value) % 360 if row["type"] in oracle.ANGLES else value


def observed(kind, at, to, error=0.0, **fields):
    """A row whose value is too large by `error`, in arc seconds or mm."""
    row = {"type": kind, "from": at, "to": to, **fields}
    return {**row, "value": true_value(row) + error / (3600 if kind in oracle.ANGLES else 1000)}


NEW_ROWS = [
    observed("distance", "P0", "P5", 0.6, sd=0.8),
    observed("angle", "P5", "P3", -1.2, back="P0", sd=1.5),
    observed("distance", "P2", "P3", 30.0, sd=1.0),  # a blunder
    observed("dh", "P0", "P5", -0.3, sd=0.4),
    observed("azimuth", "P3", "P5", 0.4, sd=0.5),
]


@pytest.fixture(scope="module")
def saved():
    stations = make_layer(station_rows(SITE / FOOT, ("P0", "P1")))
    layers = {"STATIONS": stations, "OBSERVATIONS": make_layer(in_gon_and_feet(OLD_ROWS))}
    return run("adjustnetwork", **layers, **GON_AND_FEET, REPORT=None)["SOLUTION"]


def extended(saved, rows, **parameters):
    return run("extendadjustment", SOLUTION_IN=saved, OBSERVATIONS=make_layer(rows), **parameters)


def prediction(dense, row):
    """The value that a solution predicts for a row and its variance, in degrees or metres."""
    steps = 1e-4 * np.eye(SITE.size).reshape(-1, *SITE.shape)
    gradient = (
        np.array([true_value(row, dense.xyz + step) - true_value(row, dense.xyz - step) for step in steps]) / 2e-4
    )
    return true_value(row, dense.xyz), gradient @ dense.covariance @ gradient


def test_every_field_of_the_predictions(saved):
    outcome = extended(saved, in_gon_and_feet(NEW_ROWS), BLUNDERS=1, CONFIDENCE=100 * 0.99**5)
    found = outcome.rows("PREDICTIONS")
    assert len(found) == len(NEW_ROWS) and outcome["FAILED_COUNT"] == 1
    accepted = list(OLD_ROWS)
    dense = dense_solution(SITE, accepted, FIXED)
    assert dense.pvv / dense.dof < 0.4
    for step, (row, given) in enumerate(zip(found, NEW_ROWS), 1):
        # Degrees or metres in one unit of the given standard deviation, of the output value, and of the misclosure.
        sd_unit, unit, small_unit = (1 / 3600, 0.9, 0.0009) if given["type"] in oracle.ANGLES else (0.001, FOOT, 0.001)
        predicted, variance = prediction(dense, given)
        sd = math.sqrt(variance + (given["sd"] * sd_unit) ** 2) / small_unit
        assert (row["value"], row["predicted"]) == approx((given["value"] / unit, predicted / unit), abs=1e-6)
        assert (row["misclosure"], row["sd"]) == approx(((predicted - given["value"]) / small_unit, sd), rel=1e-3)
        assert row["tolerance"] / row["sd"] == approx(2.576, abs=5e-4)  # the normal quantile at 99 %, for each of five
        assert (row["step"], row["passed"], row["used"]) == (step, step != 3, step != 3)
        if step != 3:
            accepted.append(given)
            dense = dense_solution(SITE, accepted, FIXED)
        assert row["pvv"] == approx(dense.pvv, rel=1e-4)
        # The precision follows the geometry of all rows so far, whatever their values.
        exact = [{**one, "value": true_value(one)} for one in NEW_ROWS[:step]]
        variances = dense_solution(SITE, OLD_ROWS + exact, FIXED).covariance.diagonal().reshape(-1, 3)
        point_errors = 1000 * np.sqrt(variances[:, :2].sum(axis=1))
        assert (row["worst"], row["worst_err"]) == (f"P{point_errors.argmax()}", approx(point_errors.max(), rel=1e-4))
    assert (outcome["DOF"], outcome["SIGMA0"]) == (dense.dof, approx(math.sqrt(dense.pvv / dense.dof), rel=1e-5))


@pytest.mark.parametrize("a_priori, k", [(False, math.sqrt(2 * 5.179)), (True, math.sqrt(9.210))])
def test_the_scaling_the_confidence_and_the_magnification(saved, a_priori, k):
    """k is from F(2, 40) or χ²(2) at 99 %."""
    rows = NEW_ROWS[:2] + NEW_ROWS[3:]
    dense = dense_solution(SITE, OLD_ROWS + rows, FIXED)
    assert dense.dof == 40
    factor = 1 if a_priori else dense.pvv / 40
    major, minor, _ = ellipse_by_eigenvectors(factor * dense.covariance[15:, 15:])
    outcome = extended(saved, in_gon_and_feet(rows), VARIANCE=int(a_priori), CONFIDENCE=99, ELLIPSE_SCALE=700)
    ellipse = outcome.by("ELLIPSES")["P5"]
    assert [ellipse[field] for field in ("major", "minor", "k", "scale")] == approx([major, minor, k, 700], rel=1e-4)
    area = math.pi * major * minor * (k * 700 / 1000 / FOOT) ** 2
    assert ellipse["geometry"].area() == approx(area, rel=2e-3)  # a polygon is a little smaller


@pytest.mark.parametrize("angle_unit, to_mgon", [(None, 1.0), (0, 1 / 3.24)], ids=["mgon", "arc seconds"])
def test_each_instrument_value_weighs_the_new_rows(saved, angle_unit, to_mgon):
    kinds = ("direction", "zenith", "distance", "dh")
    rows = [observed(kind, "P0", "P2", sd=1.0) for kind in kinds] + [observed("direction", "P0", "P1", sd=1.0)]
    if angle_unit is None:
        rows = in_gon_and_feet(rows)
    instrument = {
        "SD_DIRECTION": 1.7,
        "SD_ZENITH": 2.3,
        "SD_DISTANCE": 0.7,
        "PPM": 11,
        "CENTRING": 1.3,
        "SD_LEVELLING": 2.9,
    }
    units = {"ANGLE_UNIT": angle_unit, "LENGTH_UNIT": angle_unit}
    residuals = extended(saved, [{**row, "sd": None} for row in rows], **instrument, **units).rows("RESIDUALS")
    length = math.hypot(*(SITE[2] - SITE[0])[:2])
    centring_angle = 0.0013 / length * 200_000 / math.pi
    wanted = [
        math.sqrt((1.7 * to_mgon) ** 2 + 2 * centring_angle**2),
        2.3 * to_mgon,
        math.sqrt((0.7 + 11 * length / 1000) ** 2 + 2 * 1.3**2),
        2.9 * math.sqrt(length / 1000),
    ]
    assert [row["sd"] for row in residuals[-5:-1]] == approx(wanted, rel=1e-4)
    assert [row["sd"] for row in residuals[:3]] == approx([2 / 3.24, 1, 0.5])


@pytest.mark.parametrize(
    "units, angle, length, height",
    [
        ({}, 50.5, 1 / FOOT, 100.0),
        ({"ANGLE_UNIT": 0, "LENGTH_UNIT": 0}, 45.45, 1.0, 100 / FOOT),
        ({"ANGLE_UNIT": 2, "LENGTH_UNIT": 2}, 45.27, 3937 / 1200, 100 * 1200 / 3937 / FOOT),
        ({"ANGLE_UNIT": 0}, 45.45, 1 / FOOT, 100.0),
    ],
)
def test_new_layers_in_other_units_come_out_in_those_of_the_solution(saved, units, angle, length, height):
    """A new station N, 1000 m from P0 on a bearing of 45°27′, and 100 units higher."""
    line = {"from": "P0", "to": "N", "sd": 2.0}
    values = {"azimuth": angle, "distance": 1000 * length, "dh": 100.0}
    outcome = extended(saved, [{**line, "type": kind, "value": value} for kind, value in values.items()], **units)
    assert [row["value"] for row in outcome.rows("PREDICTIONS")] == approx([50.5, 1000 / FOOT, height], rel=1e-9)
    assert outcome.rows("RESIDUALS")[-3]["sd"] == approx(2 / 3.24 if units else 2)
    point, bearing = outcome.by("POINTS")["N"], math.radians(45.45)
    wanted = SITE[0] / FOOT + [1000 * math.sin(bearing) / FOOT, 1000 * math.cos(bearing) / FOOT, height]
    assert [point[field] for field in ("east", "north", "height")] == approx(wanted, abs=1e-5)


def test_the_snap_tolerance_is_in_metres(saved):
    start, end = (SITE[:2, :2] + [[0, 0], [0.5, 0]]) / FOOT
    row = {"type": "dh", "value": float(SITE[1, 2] - SITE[0, 2]) / FOOT, "sd": 1.0}
    line = make_layer([{**row, "wkt": f"LineString({start[0]} {start[1]}, {end[0]} {end[1]})"}], "LineString")
    given = {"SOLUTION_IN": saved, "OBSERVATIONS": line}
    (found,) = run("extendadjustment", **given, SNAP_TOLERANCE=0.51).rows("PREDICTIONS")
    assert (found["from"], found["to"]) == ("P0", "P1")
    with pytest.raises(QgsProcessingException, match="row 1"):
        run("extendadjustment", **given, SNAP_TOLERANCE=0.49)


def origins(rows):
    return [tuple(row[field] for field in ORIGIN) for row in rows]


def test_old_and_new_rows_keep_their_set_up_shot_file_and_line():
    def imported(file, *rows):
        return make_layer([{**row, "sd": 1.0, "file": file} for row in rows])

    first = imported(
        "monday.gsi",
        observed("distance", "P0", "P4", setup=1, shot=1, line=11),
        observed("distance", "P1", "P4", setup=2, shot=2, line=14),
        observed("azimuth", "P1", "P4", setup=2, shot=2, line=14),
    )
    second = imported(
        "tuesday.gsi",
        observed("distance", "P0", "P1", setup=1, shot=1, line=7),
        observed("distance", "P0", "P4", 40.0, setup=1, shot=2, line=9),
    )
    stations = make_layer([{**row, "height": None} for row in station_rows(SITE, ("P0", "P1"))])
    saved = run("adjustnetwork", STATIONS=stations, OBSERVATIONS=first)["SOLUTION"]
    outcome = run("extendadjustment", SOLUTION_IN=saved, OBSERVATIONS=second)
    old = [(1, 1, "monday.gsi", 11), (2, 2, "monday.gsi", 14), (2, 2, "monday.gsi", 14)]
    new = [(3, 3, "tuesday.gsi", 7), (3, 4, "tuesday.gsi", 9)]
    assert origins(outcome.rows("RESIDUALS")) == old + new
    assert origins(outcome.rows("PREDICTIONS")) == new
    assert tuple(outcome.layer("PREDICTIONS").fields().names()[-4:]) == ORIGIN
    assert [type(cell) for cell in origins(outcome.rows("PREDICTIONS"))[0]] == [int, int, str, int]
    (warning,) = (text for text in outcome.feedback.warnings if "differs from its prediction" in text)
    assert "tuesday.gsi" in warning and "line 9" in warning
    tests = outcome.text("REPORT").split("<h2>Added observations</h2>")[1].split("</section>")[0]
    assert tests.count("tuesday.gsi") == 2 and "line 7" in tests and "line 9" in tests

    again = extended(outcome["SOLUTION"], [observed("distance", "P1", "P4", 1.0, sd=1.0)])
    assert origins(again.rows("RESIDUALS")) == [*old, *new, (4, 5, None, None)]


def test_a_solution_of_version_1_is_extended_with_rows_that_have_a_file_and_line():
    row = {"type": "distance", "from": "A", "to": "F", "value": 2752.742, "sd": 4.0, "file": "check.gsi", "line": 5}
    outcome = extended(VERSION_1, [row])
    *old, new = origins(outcome.rows("RESIDUALS"))
    # Its 24 rows were observed at C, A, B, A, C, E...: six set-ups, with 18 shots.
    assert len(old) == 24 and [setup for setup, *_ in old[:6]] == [1, 2, 3, 2, 1, 4]
    assert {shot for _, shot, *_ in old} == set(range(1, 19)) and {row[2:] for row in old} == {(None, None)}
    assert [new] == origins(outcome.rows("PREDICTIONS")) == [(7, 19, "check.gsi", 5)]


def test_new_control_stays_free_in_the_extension_of_a_free_network():
    marks = [
        {"name": name, "height": height, "role": "fixed"} for name, height in (("A", 0.0), ("B", 1.0), ("C", 2.03))
    ]
    rises = [{"type": "dh", "from": at, "to": to, "value": 1.0, "sd": 1.0} for at, to in ("AB", "BC")]
    old = run("adjustnetwork", STATIONS=make_layer(marks[:2]), OBSERVATIONS=make_layer(rises[:1]), DATUM=1)
    new = {"STATIONS": make_layer(marks[2:]), "OBSERVATIONS": make_layer(rises[1:])}
    extended = run("extendadjustment", SOLUTION_IN=old["SOLUTION"], **new)
    assert [row["height"] for row in extended.rows("POINTS")] == approx([0.01, 1.01, 2.01])
