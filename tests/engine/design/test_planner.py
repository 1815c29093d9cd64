import itertools
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from support.plans import dense_quality, every_plan, large_problem, problem, rovno_problem, small_problem
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.design.planning.candidates import Purchase, in_range, not_from
from trigpoint.engine.design.planning.demands import Goal
from trigpoint.engine.design.planning.linear import linear_model
from trigpoint.engine.design.planning.obstacles import in_the_clear
from trigpoint.engine.design.planning.planner import plan_observations
from trigpoint.engine.design.planning.updates import ADD, REMOVE, SequentialCovariance
from trigpoint.engine.design.weakest import station_errors
from trigpoint.engine.errors import Cancelled, InputError, NetworkError
from trigpoint.engine.log import Log
from trigpoint.engine.network.kinds import CODE
from trigpoint.engine.network.model import Correlations, Role, take
from trigpoint.engine.network.units import MM
from trigpoint.engine.pipeline import preanalyse


def plan(candidates, target, log=None, setup_cost=0.0, purchase=Purchase.OBSERVATION, free=False, **goal):
    goal = Goal(target * MM, **goal)
    return plan_observations(candidates, Settings(free=free), goal, log or Log(), setup_cost, purchase)


def used_by(found):
    return found.result.solution.network.observations.enabled


def test_rovno_is_at_least_as_good_as_the_listed_plan():
    candidates = rovno_problem()
    label = candidates.network.observations.label
    listed = ["AG", "A7", "GH", "AH", "B8"]
    for count, error in enumerate([19.15, 14.39, 13.59, 12.89, 12.14, 11.86]):
        result = preanalyse(candidates.network.without(candidates.offered & ~np.isin(label, listed[:count])))
        assert np.nanmax(station_errors(result.solution).point) / MM == approx(error, abs=0.0051)
        if count:
            by_point = plan(candidates, error + 0.005, point_error=True)
            assert by_point.met and by_point.rows.size <= count
    by_major = plan(candidates, result.max_major / MM)
    assert by_major.met and by_major.rows.size <= 5
    ours, theirs = (np.nanmax(station_errors(r.solution).point) for r in (by_point.result, result))
    assert ours <= theirs * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_within_one_observation_of_an_exhaustive_search(seed):
    candidates = small_problem(seed, 13)
    used = every_plan(candidates)
    major, redundancy = dense_quality(candidates, used)
    for factor, least in ((1.2, 0.0), (2.5, 0.1 * (seed % 2))):
        good = (major <= factor * major[-1]) & (redundancy >= least - 1e-6)
        found = plan(candidates, factor * major[-1] / MM, redundancy=least)
        assert found.met == good.any()
        if found.met:
            assert good[(used == used_by(found)).all(axis=1)].all()
            assert found.rows.size <= used[good][:, candidates.offered].sum(axis=1).min() + 1


@pytest.mark.parametrize("seed", [2, 3, 7])
def test_costs_and_set_ups_against_an_exhaustive_search(seed):
    candidates = small_problem(seed)
    candidates = replace(
        candidates, cost=candidates.cost * np.random.default_rng(seed).integers(1, 4, candidates.cost.size)
    )
    used, at = every_plan(candidates), candidates.network.observations.at
    major, _ = dense_quality(candidates, used)
    totals = used @ candidates.cost + 6 * sum(used[:, at == s].any(axis=1) & ~used[0, at == s].any() for s in set(at))
    found = plan(candidates, 1.8 * major[-1] / MM, setup_cost=6)
    assert found.total == totals[(used == used_by(found)).all(axis=1)][0]
    assert found.met and found.total <= totals[major <= 1.8 * major[-1]].min() + 1


def test_rank_updates_equal_a_new_solution():
    """With sets that are emptied and begun again, a correlation, a held row and a free datum."""
    network = large_problem(12, 110).network
    o = network.observations
    distances = np.flatnonzero(o.kind == CODE["distance"])
    network = replace(network, correlations=Correlations(distances[:1], distances[1:2], np.array([0.6])))
    network = network.with_observations(held=np.arange(len(o)) == distances[2])
    model = linear_model(preanalyse(network, Settings(free=True)).solution, Log())
    sequential = SequentialCovariance(model, np.ones(len(o), bool), with_leverage=True)
    sets = [np.flatnonzero(o.set[model.rows] == station) for station in (4, 5)]
    removals = [(sets[0], REMOVE), (sets[1][:2], REMOVE), (sets[1][2:], REMOVE)]
    for rows, sign in (*removals, (sets[0][:1], ADD), (sets[0][1:4], ADD)):
        sequential.commit(sequential.trial(rows, sign))
        result = preanalyse(network.without(model.rows[~sequential.used]), Settings(free=True))
        blocks, rows = result.covariances[model.horizontal], sequential.used & ~network.observations.held[model.rows]
        assert sequential.precision.variance == approx(np.append(blocks[:, 0, 0], blocks[:, 1, 1]), rel=1e-6)
        assert sequential.precision.cov_en == approx(blocks[:, 0, 1], rel=1e-5, abs=1e-12)
        assert 1 - sequential.precision.leverage[rows] == approx(
            result.reliability.redundancy[model.rows[rows]], abs=1e-6
        )


def test_a_set_that_is_begun_from_nothing_keeps_the_figures_exact():
    """A huge variance for the missing orientation would leave errors of 1e-7, which are enough to steer the search."""
    network = large_problem(12, 110).network
    model = linear_model(preanalyse(network).solution, Log())
    (rows,) = np.nonzero(network.observations.set[model.rows] == 5)
    used = np.ones(model.rows.size, bool)
    wanted = SequentialCovariance(model, used, with_leverage=True, unused_weight=0.0).precision
    used[rows] = False
    sequential = SequentialCovariance(model, used, with_leverage=True, unused_weight=0.0)
    before = sequential.precision.variance
    sequential.commit(sequential.trial(rows[:1], ADD))
    assert sequential.precision.variance == approx(before, rel=1e-11, abs=0)
    sequential.commit(sequential.trial(rows[1:], ADD))
    assert sequential.precision.variance == approx(wanted.variance, rel=1e-11, abs=0)
    assert sequential.precision.leverage == approx(wanted.leverage, abs=1e-11)


def test_each_step_has_the_figure_of_its_own_pre_analysis():
    candidates = large_problem(9, 70)
    found = plan(candidates, 1.7)
    assert found.met and np.isnan(found.course[0, 0]) and np.isfinite(found.course[-3:, 0]).all()
    for step, (major, _) in enumerate(found.course):
        used = np.isin(np.arange(70), found.rows[found.step <= step])
        wanted = dense_quality(candidates, used[None])[0][0]
        assert np.isnan(major) if wanted > 1 else major == approx(wanted, rel=1e-5)


@pytest.mark.parametrize("types, least", [(("direction",), 0.0), (("direction", "distance"), 0.2)])
def test_from_nothing_to_a_plan_with_nothing_to_spare(types, least):
    candidates = large_problem(30, 330, types)
    target = 1.6 * preanalyse(candidates.network).max_major
    found = plan(candidates, target / MM, setup_cost=3, redundancy=least)
    used = np.tile(used_by(found), (found.rows.size + 1, 1))
    used[np.arange(found.rows.size) + 1, found.rows] = False
    major, redundancy = dense_quality(candidates, used)
    good = (major <= target * (1 + 1e-6)) & (redundancy >= least - 1e-6)
    assert found.met and good[0] and not good[1:].any()
    assert found.setups.size < 30


def test_a_plan_of_many_observations_goes_set_up_by_set_up():
    candidates = large_problem(225, 1700)
    found = plan(candidates, 1.5 * preanalyse(candidates.network).max_major / MM)
    assert found.met and 442 <= found.rows.size < 650
    assert found.step.max() == found.setups.size and found.course[-1, 0] == approx(found.max_major)


def test_a_free_network_keeps_its_scale():
    """Without a distance the datum would take up the scale, and the plan would look better than it is."""
    candidates = large_problem(6, 45)
    dear = np.where(candidates.network.observations.kind == CODE["distance"], 50.0, 1.0)
    found = plan(replace(candidates, cost=dear), 20, free=True)
    assert found.met and found.result.solution.defect == 3 and (found.cost == 50).sum() == 1


@pytest.mark.parametrize("purchase", [Purchase.SIGHT, Purchase.SETUP])
def test_sights_and_set_ups_can_be_chosen_whole(purchase):
    candidates = large_problem(9, 60)
    o, used = candidates.network.observations, used_by(plan(candidates, 4, purchase=purchase))
    unit = o.at * 9 + (o.to if purchase == Purchase.SIGHT else 0)
    assert 0 < used.sum() < 60 and not np.isin(unit[~used], unit[used]).any()


def test_a_levelling_network_takes_the_target_for_its_heights():
    rows = [("dh", a, b, 2) for a, b in itertools.combinations(range(4), 2)]
    candidates = problem([(10.0 * i, 0, 5) for i in range(4)], [0], rows)
    # A star gives 2 mm. Three new points need five lines for less, and all six give 2/√2.
    assert [plan(candidates, target).rows.size for target in (2, 1.7, 1.42)] == [3, 5, 6]
    assert plan(candidates, 2, redundancy=0.2).rows.size == 4
    assert np.isnan(plan(candidates, 2).max_major)


def test_a_target_for_heights_beside_that_for_positions():
    xyz = [(0, 0, 10), (300, 0, 12), (100, 200, 30), (250, 260, 5)]
    rows = [(k, a, b, 3) for a, b in itertools.permutations(range(4), 2) for k in ("direction", "slope", "zenith")]
    loose, tight = (plan(problem(xyz, [0, 1], rows), 6, height=height) for height in (None, 2.2 * MM))
    assert loose.met and tight.met and tight.max_height <= 2.2 * MM < loose.max_height
    assert tight.rows.size > loose.rows.size >= 6


def test_a_base_design_that_suffices_needs_nothing():
    found = plan(rovno_problem(), 50)
    assert found.met and found.rows.size == 0 and found.total == 0


def test_a_target_out_of_reach_is_said_so_and_nearly_reached():
    log = Log()
    found = plan(rovno_problem(), 3, log)
    best = preanalyse(rovno_problem().network).max_major
    assert not found.met and best <= found.max_major <= 1.05 * best
    assert "cannot be met" in log.warnings[-1]


SPUR = [(0, 0), (400, 0), (200, 300), (200, -250), (900, 900)]
BRACED = [("distance", a, b, 2) for a, b in ((0, 2), (1, 2), (0, 3), (1, 3), (2, 3))]


@pytest.mark.parametrize("more", [[], [("distance", 2, 4, 2)]])
def test_a_station_that_nothing_determines_fails_the_target_but_not_the_others(more):
    log = Log()
    found = plan(problem(SPUR, [0, 1], BRACED + more), 10, log)
    assert not found.met and found.undetermined.tolist() == [4] and found.rows.size == 4
    assert np.isnan(found.max_major) and "do not determine P4" in log.warnings[-1]


def test_a_redundancy_out_of_reach_names_the_rows():
    found = plan(problem(SPUR, [0, 1], [*BRACED, ("distance", 2, 4, 2), ("azimuth", 2, 4, 1)]), 20, redundancy=0.05)
    assert not found.met and found.unchecked.tolist() == [5, 6] and found.rows.size == 7


def test_candidates_that_determine_nothing():
    with pytest.raises(NetworkError, match="cannot be met, even with every candidate.*P2"):
        plan(problem(SPUR[:3], [0, 1], BRACED[:1]), 10)


def test_weighted_control_counts_as_a_station_but_needs_no_check():
    candidates = problem(SPUR[:4], [0, 1], BRACED)
    role = np.array([Role.FIXED, Role.WEIGHTED, Role.FREE, Role.FREE])
    network = candidates.network.with_stations(role=role, sd=np.full((4, 3), 8 * MM))
    assert plan(replace(candidates, network=network), 12, redundancy=0.02).met
    assert 1 in plan(replace(candidates, network=network), 6).imprecise


def test_cancelling_and_repeating():
    with pytest.raises(Cancelled):
        plan(small_problem(2), 10, Log(lambda done: done > 0.4))
    assert np.array_equal(plan(small_problem(2), 10).rows, plan(small_problem(2), 10).rows)


def sights(candidates):
    o = take(candidates.network.observations, candidates.offered & candidates.network.observations.enabled)
    return set(zip(o.at.tolist(), o.to.tolist()))


def test_sights_in_range_without_the_base_design_and_unoccupied_stations():
    network = problem([(0, 0), (100, 0), (100, 100), (500, 0)], [0], [("direction", 0, 1, 1)]).network
    candidates = not_from(in_range(network, [], 150, ["direction"], True, Log()), np.array([2]), Log())
    assert sights(candidates) == {(0, 2), (1, 0), (1, 2)}
    assert candidates.network.observations.set[1] == candidates.network.observations.set[0]
    again = in_range(network, [], 150, ["direction"], False, Log())
    assert (0, 1) in sights(again) and again.network.observations.set[1] != again.network.observations.set[0]
    with pytest.raises(InputError, match="within 50 m"):
        in_range(network, [], 50, ["direction"], True, Log())


def box(west, south, east, north):
    return np.array([(west, south), (east, south), (east, north), (west, north), (west, south)], float)


@pytest.mark.parametrize(
    "obstacles, clear",
    [
        ([[box(40, -5, 60, 5)]], False),
        ([[box(0, 0, 100, 30)]], True),  # along a wall, from corner to corner
        ([[box(40, 0, 60, 9)], [box(40, -9, 60, 0)]], False),  # between two that share a wall
        ([[box(-50, -50, 150, 50), box(-9, -9, 109, 9)]], True),  # in a courtyard
        ([[box(-9, -9, 9, 9)]], False),
        ([[np.array([(40, -9), (60, 29), (40, 29), (60, -9), (40, -9)], float)]], False),  # an outline that crosses
        ([], True),
    ],
)
def test_obstacles(obstacles, clear):
    candidates = problem([(0, 0, 0), (100, 0, 0)], [0], [("distance", 0, 1, 1), ("dh", 1, 0, 1)])
    assert sights(in_the_clear(candidates, obstacles, Log())) == {(1, 0)} | ({(0, 1)} if clear else set())


def test_a_plan_that_narrowly_misses_is_improved():
    """The very precise candidate keeps a trace of its weight in the updates, which is enough to tip them."""
    candidates = problem(SPUR[:3], [0, 1], [*BRACED[:2], ("azimuth", 0, 2, 0.01)], cost=np.array([1, 1, 9]))
    two = plan(candidates, 5)
    found = plan(candidates, two.max_major / MM * (1 - 5e-7))
    assert two.rows.size == 2 and two.total == 2 and found.met and 2 in found.rows
