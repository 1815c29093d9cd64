"""Misclosures of the networks of Litnarovich (2003), against the rigorous recomputation in the test data."""

import math

import numpy as np
import pytest

from support.cases import ADJUSTMENTS, expected, load_case
from support.misclosures import check, listed, only
from trigpoint.engine.conditions.classes import CLASSES
from trigpoint.engine.conditions.condition import ConditionKind
from trigpoint.engine.network.units import ARCSECOND

CLASS_3 = next(grade for grade in CLASSES if grade.name.endswith("class 3"))
REDUNDANT = [name for name in ADJUSTMENTS if expected(name)["rigorous"]["dof"]]


def test_a_paired_link_chain_meets_on_its_middle_rung():
    found, truth = check(load_case("01_model_chain_angles")), expected("01_model_chain_angles")["rigorous"]
    rows = {"bearing_arcsec": only(found, "bearing"), "side_3_4_mm": only(found, "side", "3, 4")}
    rows.update({f"{axis}_{s}_mm": only(found, axis, s) for axis in ("north", "east") for s in "34"})
    assert {key: row.value for key, row in rows.items()} == pytest.approx(truth["misclosures"], abs=0.006)
    assert {key: row.sd for key, row in rows.items()} == pytest.approx(truth["misclosure_sd"], abs=0.006)


def test_bearing_and_side_are_transferred_from_rung_to_rung():
    found, truth = check(load_case("01_model_chain_angles")), expected("01_model_chain_angles")["rigorous"]
    (chain,) = found.chains
    assert ["".join(found.network.names(list(step.end))) for step in chain] == ["21", "43", "65", "DC"]
    assert [step.forward for step in chain] == [False, True, False, True]
    for step, figure in zip(chain, truth["quadrilaterals"]):
        degrees, minutes, seconds = map(float, figure["omega"].lstrip("-").split("-"))
        omega = (degrees * 3600 + minutes * 60 + seconds) * (-1 if figure["omega"][0] == "-" else 1)
        assert step.omega[0] / ARCSECOND == pytest.approx(omega, abs=0.006)
        assert step.t[0] == pytest.approx(figure["t"], abs=1e-8)
    a = np.reshape(truth["condition_coefficients_per_arcsec"]["bearing_arcsec"], (4, 4))
    assert [step.omega[1] / ARCSECOND for step in chain] == pytest.approx(np.linalg.norm(a, axis=1), abs=0.002)
    east, north = np.subtract(*found.network.stations.xyz[[2, 3], :2])
    assert (chain[-1].bearing[0] - math.atan2(east, north)) / ARCSECOND == pytest.approx(21.05, abs=0.006)
    assert chain[-1].length[0] - math.hypot(east, north) == pytest.approx(only(found, "base").value / 1000)


def test_direction_sets_give_the_same_misclosures_with_their_own_sds():
    angles, directions = (listed(check(load_case(name))) for name in ADJUSTMENTS[:2])
    assert [row.value for row in directions] == pytest.approx([row.value for row in angles], abs=1e-4)
    # Each angle's coefficient goes to its foresight, and its negative to its backsight.
    o = load_case("01_model_chain_angles").observations
    by_angle = expected("01_model_chain_angles")["rigorous"]["condition_coefficients_per_arcsec"]["side_3_4_mm"]
    by_direction = np.zeros((10, 10))
    np.add.at(by_direction, (o.at, o.to), by_angle)
    np.subtract.at(by_direction, (o.at, o.back), by_angle)
    assert directions[0].sd == pytest.approx(np.linalg.norm(by_direction), abs=0.01)


def test_a_hanging_chain_has_its_transfer_and_no_check():
    found = check(load_case("05_pipeline_paired_cycle1"))
    assert (found.conditions, found.dof, found.unchecked.size) == ([], 0, 16)
    points = expected("05_pipeline_paired_cycle1")["rigorous"]["points"]
    length = math.dist(*((points[name]["east"], points[name]["north"]) for name in ("19", "20")))
    assert found.chains[0][-1].length[0] == pytest.approx(length, abs=2e-4)


def test_a_chain_in_which_no_triangle_closes():
    found = check(load_case("chain_noncontinuous"), grade=CLASS_3)
    truth = expected("chain_noncontinuous")["rigorous"]["misclosures"]
    bearing, base, north, east = (only(found, kind) for kind in ("bearing", "base", "north", "east"))
    assert bearing.value == pytest.approx(truth["bearing_sec"], abs=0.006)
    assert bearing.tolerance == pytest.approx(truth["bearing_tolerance_sec"], abs=0.06)
    assert base.value == pytest.approx(truth["base_mm"], abs=0.06)
    seconds = base.tolerance / abs(base.value) / base.ratio / ARCSECOND
    assert seconds == pytest.approx(truth["base_tolerance_sec"], abs=0.06)
    for row in (north, east):
        wanted = 1000 * truth[f"{row.kind}_m"], 1000 * truth[f"{row.kind}_tolerance_m"]
        assert (row.value, row.tolerance) == pytest.approx(wanted, abs=0.6)


def test_the_blocks_fail_on_their_two_diagonals_alone():
    found, truth = check(load_case("block_tacheometry")), expected("block_tacheometry")["rigorous"]["misclosures"]
    assert [(row.kind, row.stations) for row in listed(found) if not row.passed] == [
        ("diagonal", "2, 3"),
        ("diagonal", "5, 6"),
    ]
    keys = ["triangle_AB1_sec", "triangle_CD7_sec", "diagonal_2_3_mm", "diagonal_5_6_mm", "bearing_sec"]
    for row, key in zip(listed(found), [*keys, "north_mm", "east_mm"]):
        unit = key.split("_")[-1]
        assert row.value == pytest.approx(truth[key], abs=0.006 if unit == "sec" else 0.06)
        assert row.tolerance == pytest.approx(truth[f"{row.kind}_tolerance_{unit}"], abs=0.06)
    assert len(found.conditions) == 7


@pytest.mark.parametrize(
    ("name", "kind", "stations", "value", "tolerance"),
    [
        ("rovno_triangulation", "triangle", "A, F, G", 1.05, 3.03),
        ("rovno_triangulation", "horizon", None, 0.88, 4.95),
        ("rovno_triangulation", "pole", None, -7.87, 19.6),
        ("rovno_noncontinuous", "pole", None, -7.20, 23.1),
        ("rovno_trilateration", "horizon", None, 0.58, 3.16),
    ],
)
def test_rovno_figures(name, kind, stations, value, tolerance):
    row = only(check(load_case(name)), kind, stations)
    assert row.value == pytest.approx(value, abs=0.01)
    assert row.tolerance == pytest.approx(tolerance, rel=0.003)


@pytest.mark.parametrize("name", [name for name in ADJUSTMENTS if "rovno" in name])
def test_the_rovno_networks_pass(name):
    found = check(load_case(name))
    assert found.passed.all()
    assert len(found.conditions) == expected(name)["rigorous"]["dof"]


def test_ferrero():
    sd, count = check(load_case("rovno_triangulation")).ferrero()
    assert (sd / ARCSECOND, count) == (pytest.approx(0.40, abs=0.006), 8)


@pytest.mark.parametrize("name", REDUNDANT)
def test_correlates_give_the_parametric_corrections_from_named_conditions_alone(name):
    found, truth = check(load_case(name)), expected(name)["rigorous"]
    correlates, size = found.correlates, found.network.units.small_size(found.network.observations.angular)
    assert len(correlates.conditions) == truth["dof"]
    assert ConditionKind.GENERAL not in {condition.kind for condition in found.conditions}
    assert correlates.corrections / size == pytest.approx(correlates.parametric / size, abs=1e-6)
    residuals = truth.get("residuals") or truth["residuals_in_file_order"]
    assert correlates.corrections / size == pytest.approx(residuals, abs=0.006)
    assert correlates.sigma0 == pytest.approx(truth["sigma0"], abs=0.001)
