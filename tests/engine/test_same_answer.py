"""Symmetric networks are full of ties. Moving their stations by a nanometre must change no choice."""

import itertools
import re

import numpy as np
import pytest
from shapely.geometry import MultiPoint, box

from support import monitoring, parcels
from support.designs import design
from support.misclosures import check, listed, spoilt
from support.nudges import (
    nudged,
    nudged_candidates,
    nudged_network,
    sights_within,
    square_grid,
    symmetric_problem,
    wheel,
)
from support.plans import problem
from support.simulate import build
from tools import ROOT
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.cadastre.boundaries import BoundarySettings, boundary_network
from trigpoint.engine.cadastre.closures import worst_first
from trigpoint.engine.cadastre.fabric import move_shapes
from trigpoint.engine.cadastre.map_positions import StationPositions
from trigpoint.engine.cadastre.segments import crossing
from trigpoint.engine.cadastre.shapes import read_shapes
from trigpoint.engine.cadastre.shift_field import shift_field
from trigpoint.engine.design.junctions import junction_weights
from trigpoint.engine.design.planning.candidates import from_table, in_range
from trigpoint.engine.design.planning.demands import Goal
from trigpoint.engine.design.planning.planner import plan_observations
from trigpoint.engine.design.schemes import EndControl, Scheme
from trigpoint.engine.design.simulation import true_values
from trigpoint.engine.design.traverse import TraverseSds, analyse_lines
from trigpoint.engine.design.weakest import find_weakest
from trigpoint.engine.formats.tables.delimited import read_table
from trigpoint.engine.log import Log
from trigpoint.engine.monitoring.epochs import Options, compare_epochs
from trigpoint.engine.network.units import ARCSECOND, MM, Units
from trigpoint.engine.network.weights import Instrument
from trigpoint.engine.outputs import junctions, traverses
from trigpoint.engine.outputs.epochs import comparison_verdict
from trigpoint.engine.outputs.preanalysis import weakest_facts
from trigpoint.engine.pipeline import preanalyse
from trigpoint.engine.precision.ellipses import point_ellipses
from trigpoint.engine.reading.network import Reading, read_network

BOTH = ("direction", "distance")
SPATIAL = ("direction", "slope", "zenith")


def the_same(outcome, seeds=4):
    """What `outcome` gives for every seed."""
    first = outcome(0)
    for seed in range(1, seeds):
        assert outcome(seed) == first, seed
    return first


def level(xy):
    return np.column_stack([xy, np.zeros(len(xy))])


def bridge():
    folder = ROOT / "plugin" / "samples" / "design"
    stations, rows = (read_table(folder / name, Log()) for name in ("stations.csv", "observations.csv"))
    return from_table(read_network(stations, [rows], None, Reading(design=True)), [rows], True, Log())


# The candidates, the goal, and the cost of a set-up.
PLANS = {
    "tutorial": (bridge, Goal(4 * MM), 0),
    "set-ups": (lambda: symmetric_problem(square_grid(3), [0, 2, 6, 8], 150, BOTH), Goal(1 * MM), 5),
    "redundancy": (lambda: symmetric_problem(wheel(6), [0, 3], 180, BOTH), Goal(2 * MM, redundancy=0.2), 0),
    "short sides": (lambda: symmetric_problem(square_grid(4, 10.0), [0, 15], 23, BOTH[1:]), Goal(5 * MM), 0),
    "levelling": (lambda: symmetric_problem(level(square_grid(4)), [0, 15], 150, ["dh"]), Goal(2 * MM), 0),
    "free": (lambda: symmetric_problem(wheel(5), [], 250, BOTH), Goal(30 * MM), 0),
    "out of reach": (lambda: symmetric_problem(level(wheel(4)), [0, 2], 250, SPATIAL), Goal(0.1 * MM), 0),
    "many demands": (lambda: symmetric_problem(square_grid(12), [0, 11, 132, 143], 150, BOTH), Goal(1.5 * MM), 0),
}


@pytest.mark.parametrize("name", PLANS)
def test_the_plan_and_its_steps(name):
    make, goal, setup_cost = PLANS[name]

    def outcome(seed):
        log = Log()
        plan = plan_observations(nudged_candidates(make(), seed), Settings(free=name == "free"), goal, log, setup_cost)
        return plan.met, plan.rows.tolist(), plan.step.tolist(), log.warnings

    assert the_same(outcome, 3)[0] == (name != "out of reach")


def test_sights_exactly_as_long_as_the_range_are_candidates():
    network = problem(square_grid(4), [0], [("direction", 0, 5, 1)]).network
    for seed in range(4):
        assert in_range(nudged_network(network, seed), [], 100, ["dh"], True, Log()).offered.sum() == 24


@pytest.mark.parametrize("spacing", [0.5, 500.0])
def test_the_weakest_station_and_lines(spacing):
    network = symmetric_problem(square_grid(5, spacing), [0, 4, 20, 24], 1.1 * spacing, BOTH).network

    def outcome(seed):
        solution = preanalyse(nudged_network(network, seed)).solution
        weakest = find_weakest(solution, Log())
        return weakest_facts(solution, weakest), weakest.lines.a.tolist(), weakest.lines.b.tolist()

    assert the_same(outcome)[0]


def test_of_equally_near_neighbours_the_same_lines_are_judged():
    """Targets in a grid, all shot from one corner. Three of the four neighbours of each are looked at."""
    rows = [(kind, 0, to, 2) for to in range(1, 25) for kind in ("azimuth", "distance")]
    network = problem(square_grid(5), [0], rows).network

    def outcome(seed):
        lines = find_weakest(preanalyse(nudged_network(network, seed)).solution, Log()).lines
        return lines.a.tolist(), lines.b.tolist()

    assert len(the_same(outcome)[0]) > 24


def test_circles_and_axes_that_point_north_have_the_bearing_zero():
    for spokes in (2, 6):
        rows = [(kind, at, spokes, 2) for at in range(spokes) for kind in ("azimuth", "distance")]
        network = problem(wheel(spokes), range(spokes), rows).network
        for seed in range(4):
            bearing = point_ellipses(preanalyse(nudged_network(network, seed)).solution).bearing[-1]
            assert bearing == pytest.approx(0, abs=1e-8)


def test_the_weakest_junction():
    network = symmetric_problem(level(square_grid(5)), [12], 110, ["dh"]).network

    def outcome(seed):
        varied = network.with_observations(sd=nudged(network.observations.sd, seed, 1e-13))
        return junctions.headline(junction_weights(varied, Instrument(), Log()))

    assert " is P1," in the_same(outcome)


def test_the_weakest_traverse_and_its_remarks():
    """Sides of 100 m and 150 m are just not too unequal, and the turns are right angles."""
    shape = np.array([(0, 0), (0, 100), (150, 100), (150, 0)], float)

    def outcome(seed):
        log, lines = Log(), [nudged(shape + 1000 * i, 10 * seed + i) for i in range(3)]
        found = analyse_lines(lines, "abc", "", TraverseSds(5 * ARCSECOND, 2 * MM, 5 * ARCSECOND), Units(), log)
        return traverses.headline(found), [t.straightness.failures for t in found], log.warnings

    assert "vertex 1 of 'a'" in the_same(outcome)[0]


def conditions(network):
    def outcome(seed):
        found = check(nudged_network(network, seed), Settings())
        rows = [(c.kind, list(c.stations), c.detail) for c in found.conditions]
        solved = found.correlates and found.correlates.conditions
        return rows, solved, found.failed.tolist(), found.suspects(), np.isnan(found.ratios).tolist()

    return the_same(outcome)


@pytest.mark.parametrize("types", [BOTH, BOTH[:1], BOTH[1:], SPATIAL], ids="+".join)
@pytest.mark.parametrize(
    ("xy", "fixed"), [(square_grid(3), [0, 1, 2, 6]), (wheel(6), [0, 2, 3])], ids=["grid", "wheel"]
)
def test_the_choice_of_conditions(xy, fixed, types):
    points = {f"P{i}": tuple(point) for i, point in enumerate(level(xy) if types == SPATIAL else xy)}
    sights = [(kind, f"P{a}", f"P{b}") for kind, a, b in sights_within(xy, 210, types)]
    network = build(points, sights, [f"P{i}" for i in fixed], list(points))[0]
    assert conditions(network)[1]
    assert conditions(spoilt(network, len(sights) - 1, 0.001 if types[-1] != "distance" else 0.1))[2]


@pytest.mark.parametrize("scheme", Scheme, ids=lambda scheme: scheme.name)
def test_the_conditions_of_the_standard_schemes(scheme):
    end = EndControl.NONE if scheme in (Scheme.CENTRAL, Scheme.CENTRAL_REDUCED) else EndControl.BOTH
    truth = preanalyse(design(scheme, 6, 100.0, end=end).network).solution
    assert conditions(truth.network.with_observations(value=true_values(truth)))[0]


def test_a_misclosure_exactly_on_its_tolerance_passes():
    points = {name: (0.0, 100.0 * i, 0.0) for i, name in enumerate("ABCD")}
    network = build(points, [("dh", a, b) for a, b in zip("ABCD", "BCDA")], ["A"], list(points))[0]
    for seed, sign in itertools.product(range(3), (1, -1)):
        (row,) = listed(check(nudged_network(spoilt(network, 0, sign * 10 * MM), seed), Settings()))
        assert row.passed and abs(row.value) == pytest.approx(row.tolerance, abs=1e-4)
    assert not check(spoilt(network, 0, 10.01 * MM), Settings()).passed.any()


@pytest.mark.parametrize("moves", [{"P0": (0, 20, 0), "P3": (0, -20, 0)}, {f"P{i}": (0, 0, 9) for i in (0, 1, 2)}])
def test_the_stable_stations(moves):
    """In height, either half of the ring may be the one that moved."""
    xyz = level(wheel(6)[:6])
    kinds = monitoring.PLAN if len(moves) == 2 else monitoring.LEVELLING

    def epoch(places, seed):
        rows = monitoring.observation_rows(nudged(places, seed), kinds, 1, noise=0.0)
        return monitoring.solve(monitoring.station_rows(xyz), rows, settings=Settings(free=True))

    def outcome(seed):
        after = epoch(monitoring.displaced(xyz, **moves), seed + 100)
        found = compare_epochs(epoch(xyz, seed), after, Options(a_priori=True))
        named = re.findall(r"P\d", " ".join(comparison_verdict(found)[1]))
        return found.stable.tolist(), found.moved.tolist(), named

    assert sum(the_same(outcome, 6)[1]) == len(moves)


@pytest.mark.parametrize("turn", [1, np.exp(0.3j)], ids=["square", "turned"])
def test_the_shifts_inside_and_around_rectangular_lots(turn):
    """Either diagonal of a lot would make Delaunay triangles, and they give different shifts."""
    corners = (square_grid(4, 30.0) @ [1, 1j]) * turn
    before = np.column_stack([corners.real, corners.imag])
    after = before + np.random.default_rng(3).normal(0, 0.3, before.shape)
    sides = [sight[1:] for sight in sights_within(before, 31, ["distance"])]
    shapes = read_shapes([MultiPoint(np.random.default_rng(0).uniform(-150, 200, (400, 2)).tolist()).wkb], Log())
    first, *others = (
        move_shapes(shapes, ["all"], parcels.moving(nudged(before, seed), after, sides), 0.1, Log()).shapes.coordinates
        for seed in range(5)
    )
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-6, rtol=0)


def test_the_shifts_do_not_depend_on_the_north_of_the_grid():
    before = square_grid(4, 30.0) @ [1, 1j]
    after = before + np.random.default_rng(3).normal(0, 0.3, (16, 2)) @ [1, 1j]
    points = np.random.default_rng(0).uniform(-150, 200, (400, 2)) @ [1, 1j]

    def shifts(turn):
        places = StationPositions(np.arange(16), before * turn, after * turn, (np.arange(3), np.arange(3) + 1))
        return shift_field(places, 0.1, Log()).at(points * turn)[0] / turn

    np.testing.assert_allclose(shifts(np.exp(0.1j)), shifts(1), atol=1e-6, rtol=0)


def test_lines_that_only_touch_or_run_on_do_not_cross():
    for seed in range(20):
        ends = np.array([[0, 10], [10.5, 21], [5, 5 + 8j]]) * np.exp(1j * seed)
        assert not crossing(*ends.T).any() and not crossing(*nudged(ends, seed).T).any()
    assert crossing(np.array([0, 5 - 5j]), np.array([10, 5 + 0.001j])).all()


def test_the_observations_and_the_worst_parcels_of_a_regular_block():
    def outcome(seed):
        place = nudged(square_grid(4, 30.0), seed).tolist()
        rows = []
        for i, j in itertools.product(range(3), repeat=2):
            ring = [tuple(place[4 * i + j + step]) for step in (0, 4, 5, 1)]
            lot = parcels.ring(*ring, parcel=f"lot {i}{j}", plan=f"plan {i}{j}")
            lot[0]["distance"] += 0.5
            rows += lot
        log, control = Log(), parcels.control(A=(0, 0), B=(90, 0))
        made = boundary_network(parcels.table(rows), control, BoundarySettings(straight=True), log)
        o = made.network.observations
        return [c.parcel for c in worst_first(made.failed)], np.array([o.at, o.to, o.back]).tolist(), log.warnings

    assert len(the_same(outcome)[0]) == 9


def test_an_area_sd_of_exactly_the_unit_meets_it():
    """The sd is that of a corner times the diagonal."""
    for seed in range(6):
        found = parcels.areas([box(*nudged(np.array([0.0, 0.0, 6.0, 8.0]), seed))], sd_corner=0.1, unit=1.0)
        assert found.sd == pytest.approx(1.0) and found.meets.all() and not found.too_weak.any()
