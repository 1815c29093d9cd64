"""Blunders and gross errors are named; the stated rates hold in seeded simulations."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support.cases import load_case
from support.simulate import build, mesh, noisy, with_error, with_rough_positions
from trigpoint.engine.adjustment.estimator import estimate
from trigpoint.engine.adjustment.settings import Blunders, Settings
from trigpoint.engine.errors import ConvergenceError
from trigpoint.engine.log import Log
from trigpoint.engine.network.kinds import is_kind
from trigpoint.engine.network.model import Correlations, Role
from trigpoint.engine.network.units import ARCSECOND, MM
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.precision.ellipses import confidence_factor
from trigpoint.engine.quality.reliability import reliability_of
from trigpoint.engine.quality.significance import global_test

REMOVE, ROBUST = Settings(blunders=Blunders.REMOVE), Settings(blunders=Blunders.ROBUST)


def within(count, runs, rate):
    """Three sds of the binomial."""
    return abs(count - runs * rate) <= 3 * math.sqrt(runs * rate * (1 - rate))


@pytest.mark.parametrize("a_priori", [True, False])
def test_ellipses_cover_and_clean_data_raise_the_stated_alarms(a_priori):
    network, truth = mesh(7, ("direction", "distance"), 1, fixed=2, both_ways=False)
    settings, runs = Settings(a_priori=a_priori), 1000
    first = adjust(network, settings).solution
    covered = alarms = failures = 0
    for seed in range(runs):
        solution = estimate(noisy(first.network, seed), settings, first, Log())
        station = 1 + seed % 5
        error = (solution.xyz - truth)[station, :2]
        covariance = solution.point_covariances()[station, :2, :2] * solution.variance_factor
        covered += error @ np.linalg.solve(covariance, error) <= confidence_factor(solution) ** 2
        alarms += reliability_of(solution, Log(), False).outlier.any()
        failures += not global_test(solution).passed
    print(f"covered {covered}, alarms {alarms}, failures {failures} of {runs}; dof {first.dof}")
    assert within(covered, runs, 0.95)
    assert within(alarms, runs, 0.05)
    assert within(failures, runs, 0.05)


def test_the_smallest_detectable_blunder_is_found_four_times_in_five():
    network, _ = mesh(7, ("direction", "distance"), 1, fixed=2)
    settings, runs = Settings(a_priori=True), 600
    first = adjust(network, settings)
    found = 0
    for seed in range(runs):
        row = seed % len(network.observations)
        spoilt = with_error(noisy(first.solution.network, seed), row, first.reliability.mdb[row])
        found += reliability_of(estimate(spoilt, settings, first.solution, Log()), Log(), False).outlier[row]
    print(f"found {found} of {runs}")
    assert within(found, runs, 0.8)


def planted(count=49, rows=(5, 40, 41, 122, 200, 333)):
    network, truth = mesh(count, ("direction", "distance"), 2)
    network = noisy(network, 2)
    for k, row in enumerate(rows):
        network = with_error(network, row, (-1) ** k * (12 + 9 * k) * network.observations.sd[row])
    return network, rows


@pytest.mark.parametrize("a_priori", [True, False])
def test_removal_finds_the_planted_and_equals_leaving_them_out(a_priori):
    network, rows = planted()
    result = adjust(network, replace(REMOVE, a_priori=a_priori))
    assert result.removed == rows
    assert tuple(np.flatnonzero(result.reliability.outlier)) == rows
    assert result.solution.xyz[:, :2] == pytest.approx(
        adjust(network.without(list(rows))).solution.xyz[:, :2], abs=1e-6
    )
    assert result.test.passed


def test_robust_weights_let_the_planted_go():
    network, rows = planted()
    result = adjust(network, ROBUST)
    assert tuple(np.flatnonzero(result.weight < 1)) == rows
    assert result.weight[list(rows)].max() < 0.02
    assert result.solution.xyz[:, :2] == pytest.approx(
        adjust(network.without(list(rows))).solution.xyz[:, :2], abs=2e-4
    )
    assert result.reliability.blunder[5] / network.observations.sd[5] == pytest.approx(12, abs=4)


@pytest.mark.parametrize("settings", [REMOVE, ROBUST])
def test_clean_data_are_left_alone(settings):
    network = noisy(mesh(25, ("direction", "distance"), 3)[0], 3)
    result = adjust(network, settings)
    assert not result.reliability.outlier.any()
    assert result.solution.pvv == pytest.approx(adjust(network).solution.pvv)


def test_equal_blunders_do_not_mask_each_other():
    network, _ = build({"A": (0, 0, 0), "B": (9, 9, 1)}, [("dh", "A", "B")] * 8, "A", seed=4)
    network = with_error(network, [1, 5], 0.08)
    assert not adjust(network).reliability.outlier.any()
    assert adjust(network, REMOVE).removed == (1, 5)


def test_a_blunder_in_a_correlated_vector():
    network, _ = mesh(16, ("de", "dn", "du"), 5, fixed=1, spatial=True)
    east = np.arange(0, len(network.observations), 3)
    network = replace(network, correlations=Correlations(east, east + 1, np.full(east.size, 0.9)))
    assert adjust(with_error(noisy(network, 5), 31, 0.012), REMOVE).removed == (31,)


def test_suspects_have_their_size_and_sigma0_without():
    network, _ = planted(16, (20,))
    suspect = adjust(network).suspects[0]
    without = adjust(network.without([20])).solution
    assert suspect.row == 20
    assert suspect.sigma0_without == pytest.approx(without.sigma0, rel=1e-4)
    assert suspect.blunder == pytest.approx(-without.residual[20], rel=1e-4)


@pytest.mark.parametrize("settings", [REMOVE, ROBUST])
def test_lines_of_one_loop_cannot_be_told_apart_and_none_is_set_aside(settings):
    points = {name: (100.0 * i, 0.0, 3.0 * i) for i, name in enumerate("ABCDEFG")}
    lines = ["AB", "BC", "CA", "AB", "BC", "CA", "AB", "CD", "DE", "EF", "FA", "FG"]
    network = with_error(build(points, [("dh", *ends) for ends in lines], "A", seed=1)[0], 8, 0.1)
    log = Log()
    result = adjust(network, settings, log)
    assert not result.removed and (result.weight == 1).all() and not result.test.passed
    assert {result.suspects[0].row, *result.suspects[0].twins} == {7, 8, 9, 10}
    assert any("cannot tell which" in text and "dh D to E" in text for text in log.warnings)
    assert any("Not checked by other" in note.text and "dh F to G" in note.text for note in log.notes)
    assert math.isnan(result.reliability.w[11])


def wrong_target(network, row):
    o = network.observations
    to = o.to.copy()
    sighting = np.flatnonzero((o.at == o.at[row]) & (o.to == o.to[row]))
    to[sighting] = next(s for s in range(len(network.stations))[::-1] if s not in (o.at[row], o.to[row]))
    return network.with_observations(to=to), sighting


GROSS = {
    "180 degrees": lambda network, row: (with_error(network, row - row % 2, math.pi), [row - row % 2]),
    "a dropped digit": lambda network, row: (with_error(network, row | 1, -100.0), [row | 1]),
    "a wrong target": wrong_target,
}


@pytest.mark.parametrize("fault", GROSS)
@pytest.mark.parametrize("count, row", [(9, 12), (9, 33), (36, 100), (36, 251), (144, 700)])
def test_a_gross_error_is_named_and_can_be_removed(fault, count, row):
    network, truth = mesh(count, ("direction", "distance"), 6)
    network, rows = GROSS[fault](noisy(network, 6), row)
    log = Log()
    try:
        result = adjust(network, log=log)
        said = " ".join(log.warnings)
        assert result.reliability.outlier[rows].all() and not result.test.passed
    except ConvergenceError as error:
        said = str(error)
    assert all(network.describe(i) in said for i in rows)
    for settings in (REMOVE, ROBUST):
        result = adjust(network, settings)
        assert set(rows) <= set(result.removed)
        assert np.abs(result.solution.xyz - truth)[:, :2].max() < 0.02


@pytest.mark.parametrize("row", range(0, 24, 3))
def test_a_gross_error_in_a_triangulation(row):
    network = with_error(load_case("rovno_triangulation"), row, math.radians(100))
    assert adjust(network, REMOVE).removed == (row,)


@pytest.mark.parametrize("shift", [0.05, 2.0, 1000.0])
def test_a_wrong_control_coordinate_is_named(shift):
    network = noisy(mesh(25, ("direction", "distance"), 7, fixed=4)[0], 7)
    xyz = network.stations.xyz.copy()
    xyz[24, 0] += shift
    log = Log()
    try:
        result = adjust(network.with_stations(xyz=xyz), log=log)
        said = " ".join(log.warnings)
        assert not result.control.passed
    except ConvergenceError as error:
        said = str(error)
    assert "'P24'" in said


@pytest.mark.parametrize("settings", [Settings(), REMOVE, ROBUST])
def test_a_wrong_held_value_is_named_and_costs_no_good_observation(settings):
    network = noisy(mesh(9, ("direction", "distance"), 7, fixed=2)[0], 7)
    network, log = (
        with_error(network.with_observations(held=np.arange(len(network.observations)) == 21), 21, 0.05),
        Log(),
    )
    result, released = adjust(network, settings, log), adjust(network.without([21])).solution
    assert not result.removed and (result.weight == 1).all() and not result.test.passed
    assert result.suspects[0].row == 21 and "the held distance" in " ".join(log.warnings)
    assert result.suspects[0].blunder == pytest.approx(-released.residual[21], rel=1e-3)
    assert result.suspects[0].sigma0_without == pytest.approx(released.sigma0, rel=0.01)


@pytest.mark.parametrize("settings", [REMOVE, ROBUST])
@pytest.mark.parametrize("size", [60 * ARCSECOND, math.pi])
def test_both_directions_of_a_traverse_station_are_named(settings, size):
    points = dict(zip("RAPQSBT", [(-300, 200), (0, 0), (150, 60), (290, -20), (450, 70), (600, 0), (900, 250)]))
    legs = ["AR", "AP", "PA", "PQ", "QP", "QS", "SQ", "SB", "BS", "BT"]
    network, truth = build(points, [(kind, *leg) for leg in legs for kind in ("direction", "distance")], "RABT", seed=3)
    log = Log()
    result = adjust(with_error(network, 14, size), settings, log)
    assert np.flatnonzero(result.reliability.outlier).tolist() in ([12], [14])
    assert all(network.describe(row) in " ".join(log.warnings) for row in (12, 14))
    assert np.abs(result.solution.xyz - truth)[:, :2].max() < 0.01


def test_robust_weights_on_three_values():
    network, _ = build({"A": (0, 0, 0), "B": (9, 9, 1.235)}, [("dh", "A", "B")] * 3, "A")
    network = network.with_observations(value=np.array([1.234, 1.236, 1.334]))
    assert adjust(network, ROBUST).solution.xyz[1, 2] == pytest.approx(1.235, abs=1e-5)


def test_robust_weights_withstand_one_blunder_in_eight():
    network = noisy(mesh(25, ("dh",), 4, fixed=1, spatial=True)[0], 4)
    rows = np.arange(0, len(network.observations), 8)
    result = adjust(with_error(network, rows, 0.06 * (-1) ** np.arange(rows.size)), ROBUST)
    assert np.array_equal(np.flatnonzero(result.weight < 1), rows)


def test_wrong_control_costs_no_good_observation():
    network, log = noisy(mesh(25, ("direction", "distance"), 7, fixed=4)[0], 7), Log()
    moved = network.with_stations(xyz=network.stations.xyz + np.outer(np.arange(25) == 4, (0.2, 0.1, 0)))
    assert not adjust(moved, REMOVE, log).removed
    assert any("the fixed station 'P4' is the likelier cause" in text for text in log.warnings)


def test_the_control_test_equals_the_free_adjustment():
    network, truth = mesh(25, ("direction", "slope", "zenith"), 8, fixed=4, spatial=True)
    network = noisy(network, 8)
    xyz = network.stations.xyz.copy()
    xyz[4] += (0.02, -0.01, 0.03)
    network = network.with_stations(xyz=xyz)
    fixed, free = adjust(network), adjust(network, Settings(free=True)).solution
    assert fixed.control.constraints == fixed.solution.dof - free.dof == 8
    assert fixed.control.sigma0_free == pytest.approx(free.sigma0, rel=1e-3)
    role = network.stations.role.copy()
    role[4] = Role.FREE
    released = adjust(network.with_stations(role=role, role_h=role)).solution
    worst = fixed.control.stations[0]
    assert worst.station == 4
    assert worst.shift == pytest.approx(released.xyz[4] - xyz[4], abs=1e-5)
    assert worst.sigma0_without == pytest.approx(released.sigma0, rel=1e-3)


def test_variance_components_recover_planted_factors():
    network, truth = mesh(144, ("direction", "slope", "zenith"), 9, spatial=True)
    kind, planted = network.observations.kind, {"direction": 3.0, "slope": 0.5, "zenith": 1.5}
    factor = sum(size * is_kind(kind, name) for name, size in planted.items())
    result = adjust(noisy(network, 9, factor), Settings(estimate_variances=True))
    print({one.group: (one.factor, one.uncertainty) for one in result.components})
    for one in result.components:
        assert one.factor == pytest.approx(planted[one.group], rel=3 * one.uncertainty)
    assert result.solution.sigma0 == pytest.approx(1, abs=2e-3)


def test_variance_components_suggest_the_instrument_and_survive_a_blunder():
    network, truth = mesh(64, ("direction", "distance"), 10)
    network = with_error(noisy(network, 10, np.where(network.observations.angular, 3.0, 1.0)), 77, 40 * MM)
    network = network.with_observations(sd=np.full(len(network.observations), np.nan))
    result = adjust(with_rough_positions(network, truth), replace(REMOVE, estimate_variances=True))
    directions = result.components[0]
    assert result.removed == (77,)
    assert directions.suggestion.startswith("SD_DIRECTION")
    assert 3 * ARCSECOND * directions.factor == pytest.approx(6 * ARCSECOND, rel=0.15)
