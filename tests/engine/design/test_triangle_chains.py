"""Chains with unoccupied stations (Litnarovich 2003, chapters III and IV): recomputed figures, and the rules."""

from dataclasses import replace

import numpy as np
import pytest

from support.cases import expected, load_case
from support.designs import ACROSS, ALONG, BEARING, LENGTH, design, factors, profile
from trigpoint.engine.design.fieldwork import occupied
from trigpoint.engine.design.profile import precision_of, profile_of
from trigpoint.engine.design.rules import rules_for
from trigpoint.engine.design.schemes import TRIANGULATIONS, EndControl, Scheme
from trigpoint.engine.log import Log
from trigpoint.engine.network.units import MM

NONE, BASES, POINTS = EndControl.NONE, EndControl.BEARINGS_AND_BASES, EndControl.POINTS
COUNTS = range(8, 21)


def thinned(count, phase, **choices):
    """Every third station unoccupied right to the ends, so that no triangle is complete."""
    full = design(Scheme.TRIANGULATION, count, angles=True, **choices)
    o = full.network.observations
    return profile_of(replace(full, network=full.network.without((o.at % 3 == phase) & ~o.held)), Log())


def coefficients(results, quantity):
    return np.array([np.sqrt(factors(result)[quantity].max() / result.design.spec.count) for result in results])


def largest_sd(result):
    return np.sqrt(result.solution.point_covariances()[:, [0, 1], [0, 1]].max())


@pytest.mark.parametrize(
    ("end", "digits", "span"), [(NONE, 3, (0.816, 0.816)), (BASES, 3, (0.408, 0.408)), (POINTS, 2, (0.24, 0.25))]
)
def test_the_coefficients_with_all_stations_occupied(end, digits, span):
    results = [profile(Scheme.TRIANGULATION, count, angles=True, end=end) for count in COUNTS[::2]]
    for quantity in (BEARING, LENGTH):
        found = coefficients(results, quantity).round(digits)
        assert (found.min(), found.max()) == span


@pytest.mark.parametrize(
    ("end", "bearing", "length"),
    [(NONE, (1.12, 1.18), (1.13, 1.19)), (BASES, (0.56, 0.59), (0.56, 0.60)), (POINTS, (0.33, 0.36), (0.33, 0.37))],
)
def test_the_coefficients_with_every_third_station_unoccupied(end, bearing, length):
    results = [thinned(count, phase, end=end) for count in COUNTS[::2] for phase in range(3)]
    for quantity, span in ((BEARING, bearing), (LENGTH, length)):
        found = coefficients(results, quantity).round(2)
        assert (found.min(), found.max()) == span


def test_position_errors_outgrow_the_root_of_the_length():
    found = [largest_sd(thinned(count, 0, side=6500.0, end=POINTS)) / count**0.5 for count in (8, 20)]
    assert found == pytest.approx([0.015, 0.029], abs=0.0005)


def test_eleven_triangles_of_two_kilometres():
    result = profile(Scheme.TRIANGULATION_REDUCED, 11, side=2000.0, seconds=5.0, end=POINTS)
    names = result.design.network.stations.name
    assert names[~occupied(result.design.network)].tolist() == ["2", "5", "8"]
    assert result.solution.dof == 6
    assert largest_sd(result) / MM == pytest.approx(130, abs=0.5)


def test_the_linear_angular_chain_is_the_worked_design():
    result = profile(Scheme.LINEAR_ANGULAR, 11, side=2000.0, seconds=1.41, millimetres=9.0, end=POINTS)
    wanted, index = expected("design_chain_linear_angular")["rigorous"], result.design.network.stations.index()
    assert (result.solution.dof, occupied(result.design.network).sum()) == (wanted["dof"], 4)
    for name, point in wanted["points"].items():
        sds = np.sqrt(np.diag(result.solution.point_covariances()[index[name]])[:2]) / MM
        assert sds == pytest.approx([point["sd_east_mm"], point["sd_north_mm"]], abs=0.006)
    assert round(largest_sd(result) / MM) == 21


def test_blocks_have_the_redundancy_of_the_worked_case():
    result = profile(Scheme.BLOCKS, 3, side=200.0, width=280.0, angles=True, end=POINTS)
    assert len(result.design.network.observations) == len(load_case("block_tacheometry").observations)
    assert result.solution.dof == expected("block_tacheometry")["rigorous"]["dof"]


def test_central_systems_have_the_conditions_of_rovno():
    for scheme, case in ((Scheme.CENTRAL, "rovno_triangulation"), (Scheme.CENTRAL_REDUCED, "rovno_noncontinuous")):
        network = design(scheme, 8, angles=True).network
        assert len(network.observations) == len(load_case(case).observations)
        assert precision_of(network, Log()).dof == expected(case)["rigorous"]["dof"]


def test_the_rules_of_an_open_chain_are_exact():
    result = profile(Scheme.TRIANGULATION, 21, side=640.0, seconds=2.0, angles=True)
    rules = rules_for(result)
    assert [rule.quantity for rule in rules] == [ALONG, ACROSS, BEARING, LENGTH]
    for rule in rules:
        assert rule.values[1:] == pytest.approx(result.errors[rule.quantity][1:], rel=1e-8)


@pytest.mark.parametrize("end", EndControl)
@pytest.mark.parametrize("scheme", TRIANGULATIONS)
def test_the_approximate_rules_keep_their_promise(scheme, end):
    for count in COUNTS:
        result = profile(scheme, count, angles=True, end=end)
        for rule in rules_for(result):
            promised = 1e-6 if rule.scope == "exact" else float(rule.scope.split()[1])
            assert not rule.outside.any()
            assert 100 * np.nanmax(np.abs(rule.ratios(result) - 1)) <= promised


@pytest.mark.parametrize("count", [5, 6, 11, 12, 40])
def test_the_rule_for_direction_sets(count):
    result = profile(Scheme.TRIANGULATION, count)
    (rule,) = rules_for(result)
    assert rule.quantity == ACROSS
    assert rule.ratios(result)[5:] == pytest.approx(1, abs=0.01)


def test_a_short_chain_is_outside_the_range():
    result = profile(Scheme.TRIANGULATION_REDUCED, 4, angles=True, end=POINTS)
    assert [rule.outside.sum() for rule in rules_for(result)] == [1, 1]


@pytest.mark.parametrize(
    ("scheme", "choices", "limit", "share"),
    [
        (Scheme.TRIANGULATION_REDUCED, {"seconds": 5.0}, 0.10, 0.11),
        (Scheme.TRIANGULATION_REDUCED, {"seconds": 5.0, "angles": True}, 0.10, 0.34),
        (Scheme.LINEAR_ANGULAR, {"seconds": 2**0.5}, 0.03, 0.66),
    ],
)
def test_the_share_of_surveys_that_meet_the_printed_bounds(scheme, choices, limit, share):
    solution = profile(scheme, 11, side=2000.0, millimetres=9.0, end=POINTS, **choices).solution
    root = np.linalg.cholesky(solution.joint_covariance(*np.nonzero(solution.unknowns.coordinate >= 0)))
    errors = root @ np.random.default_rng(1).normal(size=(len(root), 40_000))
    assert (np.abs(errors).max(axis=0) <= limit).mean() == pytest.approx(share, abs=0.012)
