from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from support.cases import expected, load_case
from support.monitoring import (
    LEVELLING,
    PLAN,
    SPATIAL,
    displaced,
    observation_rows,
    resurvey,
    site,
    solve,
    station_rows,
)
from trigpoint.engine.errors import Cancelled, InputError, NetworkError
from trigpoint.engine.log import Log
from trigpoint.engine.monitoring import epochs
from trigpoint.engine.monitoring.epochs import Options, compare_epochs
from trigpoint.engine.monitoring.pairing import Axes
from trigpoint.engine.pipeline import adjust, preanalyse

SITE = site()
CYCLES = "05_pipeline_paired_cycle1", "06_pipeline_paired_cycle2"
KNOWN = Options(a_priori=True)


def epoch(xyz, kinds, seed, given=SITE, fixed=(), noise=1.0, **roles):
    return solve(station_rows(given, fixed, **roles), observation_rows(xyz, kinds, seed, noise))


def names(comparison, mask):
    return set(comparison.pair.names[mask])


def compare(before, after, options=KNOWN):
    log = Log()
    return compare_epochs(before, after, options, log), "\n".join(note.text for note in log.notes)


def test_the_pipeline_cycles_give_the_worked_figures():
    before, after = (adjust(load_case(name)).solution for name in CYCLES)
    wanted = expected(CYCLES[1])["rigorous"]
    comparison, log = compare(before, after, Options(each_alone=True))
    test = comparison.test
    assert (round(test.statistic, 2), test.rank, round(test.critical, 1)) == tuple(wanted["global_test"].values())
    for name, point in wanted["cycle2_minus_cycle1"].items():
        i = comparison.pair.names.tolist().index(name)
        sd = np.sqrt(comparison.covariances[i].diagonal()[:2])
        assert [*comparison.displacement[i, :2] * 1000, *sd * 1000] == pytest.approx([*point.values()][:4], abs=0.006)
        assert comparison.statistic[i] == pytest.approx(point["chi2_2dof"], abs=6e-4)
        assert comparison.critical[i] == pytest.approx(5.991, abs=1e-3)
    assert not comparison.moved.any() and comparison.doubtful.any()
    assert names(comparison, np.isnan(comparison.statistic)) == {"III", "IV"}
    assert "BEFORE has no redundancy" in log and "AFTER has no redundancy" in log and "not tested: III, IV" in log
    # Two fixed stations are no more than a datum for angles, so setting them free changes no test of shape.
    free = compare_epochs(before, after, Options(free=True)).test
    assert (free.statistic, free.rank) == (pytest.approx(test.statistic, rel=1e-3), 16)


@pytest.mark.parametrize("kinds", [LEVELLING, PLAN, SPATIAL, ("direction",)], ids="+".join)
def test_the_statistics_are_the_misfit_that_a_joint_adjustment_adds(kinds):
    books = [observation_rows(SITE, kinds, 1), observation_rows(displaced(SITE, P5=(12, -9, 6)), kinds, 2)]
    stations = station_rows(SITE)
    before, after = (solve(stations, book) for book in books)
    comparison = compare_epochs(before, after, KNOWN)
    assert names(comparison, comparison.moved) == names(comparison, ~comparison.stable) == {"P5"}
    parted = [{k: "P5 later" if v == "P5" else v for k, v in row.items()} for row in books[1]]
    gains = []
    for test, book in ((comparison.test, books[1]), (comparison.stable_test, parted)):
        joint = solve(stations, books[0], book)
        gains.append(joint.pvv - before.pvv - after.pvv)
        assert test.statistic == pytest.approx(gains[-1], rel=5e-4)
        assert test.rank == joint.dof - before.dof - after.dof
        assert test.critical == pytest.approx(stats.chi2.ppf(0.95, test.rank))
    assert comparison.local[5] == pytest.approx(gains[0] - gains[1], rel=5e-4)


@pytest.mark.parametrize("kinds", [LEVELLING, PLAN, SPATIAL], ids="+".join)
def test_the_transformation_equals_adjusting_both_epochs_on_the_stable_stations(kinds):
    later = displaced(SITE, P3=(30, 20, -15), P7=(25, 25, -20))
    comparison = compare_epochs(epoch(SITE, kinds, 1), epoch(later, kinds, 2, given=SITE + 0.3), KNOWN)
    assert names(comparison, ~comparison.stable) == {"P3", "P7"}
    roles = dict.fromkeys(names(comparison, comparison.stable), "datum")
    before, after = epoch(SITE, kinds, 1, **roles), epoch(later, kinds, 2, **roles)
    compared = comparison.pair.compared
    assert comparison.displacement[compared] == pytest.approx((after.xyz - before.xyz)[compared], abs=1e-6)
    summed = before.point_covariances() + after.point_covariances()
    np.testing.assert_allclose(comparison.covariances, summed, rtol=1e-3, atol=1e-10)


@pytest.mark.parametrize("degrees", [0.3, 40, 180])
@pytest.mark.parametrize("kinds", [PLAN, ("direction",), SPATIAL], ids="+".join)
def test_the_frame_of_a_free_epoch_does_not_matter(kinds, degrees):
    later = displaced(SITE, P3=(3000, 2000, -500), P5=(15, 0, 0))
    place = (SITE[:, 0] + 1j * SITE[:, 1]) * np.exp(1j * np.radians(degrees)) * 1.01 + 5000
    elsewhere = np.column_stack([place.real, place.imag, SITE[:, 2] - 40])
    before = epoch(SITE, kinds, 1)
    plain, turned = (compare_epochs(before, epoch(later, kinds, 2, given), KNOWN) for given in (SITE, elsewhere))
    assert names(turned, turned.moved) == {"P3", "P5"}
    np.testing.assert_allclose(turned.displacement, plain.displacement, atol=2e-6)
    np.testing.assert_allclose(turned.statistic, plain.statistic, rtol=1e-3, atol=1e-3)
    assert turned.displacement[3, :2] == pytest.approx([3, 2], abs=0.008)


def test_scale_is_no_movement_where_one_epoch_has_no_distances():
    before, after = epoch(SITE, ("direction",), 1, given=SITE * 1.002), epoch(SITE, PLAN, 2)
    for comparison in (compare_epochs(before, after, KNOWN), compare_epochs(after, before, KNOWN)):
        assert (comparison.defect, comparison.test.rank, comparison.test.passed) == (4, 20, True)


def test_a_fixed_station_that_moved_is_found_on_the_free_datum():
    later, fixed = displaced(SITE, P0=(14, 10, 0)), ("P0", "P3", "P8")
    before, after = epoch(SITE, PLAN, 1, fixed=fixed), epoch(later, PLAN, 2, fixed=fixed)
    held, log = compare(before, after)
    assert held.defect == 0 and held.displacement[:, :2] == pytest.approx((after.xyz - before.xyz)[:, :2])
    assert "AFTER failed its own chi-square test" in log
    free = compare_epochs(before, after, replace(KNOWN, free=True))
    assert names(free, free.moved) == {"P0"}
    assert free.displacement[0, :2] == pytest.approx([0.014, 0.010], abs=0.002)


@pytest.mark.parametrize("first, second", [("fixed", "free"), ("free", "fixed"), ("weighted", "weighted")])
def test_poor_control_is_no_movement_in_a_mixture_or_when_shared(first, second):
    given, later = displaced(SITE, P0=(25, 0, 10)), displaced(SITE, P6=(0, 9, 0))
    roles = [dict.fromkeys(("P0", "P3", "P8"), role) for role in (first, second)]
    comparison, log = compare(epoch(SITE, SPATIAL, 1, given, **roles[0]), epoch(later, SPATIAL, 2, given, **roles[1]))
    free = compare_epochs(epoch(SITE, SPATIAL, 1), epoch(later, SPATIAL, 2), KNOWN)
    assert "compared as free networks" in log and names(comparison, comparison.moved) == {"P6"}
    assert comparison.statistic == pytest.approx(free.statistic, rel=1e-3)


def test_control_that_differs_between_the_epochs_is_named():
    before = epoch(SITE, LEVELLING, 1, fixed=("P0", "P3"))
    _, log = compare(before, epoch(SITE, LEVELLING, 2, SITE + 0.01, fixed=("P0", "P8")))
    assert "other coordinates in AFTER than in BEFORE: P0." in log and "Fixed in one epoch only: P3, P8." in log


def test_one_fixed_station_leaves_the_turn_to_the_stable_ones():
    roles = {**{f"P{i}": "datum" for i in range(12)}, "P0": "fixed"}
    later, sketch = displaced(SITE, P11=(20, -20, 0)), displaced(SITE, P3=(0, 9000, 0))
    comparison = compare_epochs(epoch(SITE, PLAN, 1, **roles), epoch(later, PLAN, 2, sketch, **roles), KNOWN)
    assert (comparison.defect, comparison.test.rank, names(comparison, comparison.moved)) == (1, 21, {"P11"})


def test_what_both_epochs_hold_is_no_degree_of_freedom():
    east, north, _ = SITE[1] - SITE[0]
    azimuth = {"type": "azimuth", "from": "P0", "to": "P1", "value": np.degrees(np.arctan2(east, north)), "held": "yes"}
    books = [observation_rows(displaced(SITE, P6=(10 * seed, 0, 0)), PLAN, seed) for seed in (0, 1)]
    held = compare_epochs(*(solve(station_rows(SITE, ["P0"]), [*book, azimuth]) for book in books), KNOWN)
    free = compare_epochs(*(solve(station_rows(SITE), book) for book in books), KNOWN)
    assert (held.test.rank, held.test.statistic) == (21, pytest.approx(free.test.statistic, rel=1e-3))
    assert names(held, held.moved) == {"P6"}


def test_a_block_that_slides_is_told_from_the_larger_rest():
    wide = site(7, 4)
    block = np.arange(28) % 7 >= 4
    later = wide + block[:, None] * [0.02, -0.015, 0]
    comparison = compare_epochs(epoch(wide, PLAN, 1, wide), epoch(later, PLAN, 2, wide), KNOWN)
    assert (comparison.moved == block).all() and not comparison.stable[block].any()


def test_reference_stations_decide_where_most_stations_settle_together():
    later = SITE - (np.arange(12) > 3)[:, None] * [0, 0, 0.01]
    before, after = epoch(SITE, LEVELLING, 1), epoch(displaced(later, P3=(0, 0, 5)), LEVELLING, 2)
    assert compare_epochs(before, after, KNOWN).moved.tolist() == [True] * 4 + [False] * 8
    named = compare_epochs(before, after, replace(KNOWN, reference=["P0", "P1", "P2*", "P3"]))
    assert names(named, named.stable) == names(named, ~named.moved) == {"P0", "P1", "P2"}
    alone, log = compare(before, after, replace(KNOWN, reference=["P0"]))
    assert alone.test is None and "nothing checks that they are stable" in log and np.isnan(alone.statistic[0])
    rise = (after.xyz - before.xyz)[:, 2]
    assert alone.displacement[:, 2] == pytest.approx(rise - rise[0], abs=1e-9)
    with pytest.raises(InputError, match="'Q' is not in both"):
        compare_epochs(before, after, Options(reference=["Q"]))
    with pytest.raises(NetworkError, match="Too few reference stations"):
        compare_epochs(epoch(SITE, PLAN, 1), epoch(SITE, PLAN, 2), Options(reference=["P0"]))


def test_it_says_when_nothing_is_stable():
    comparison, log = compare(epoch(SITE, PLAN, 1), epoch(SITE * 1.001, PLAN, 2))
    assert comparison.adrift and "No group of stations kept its shape" in log
    comparison = compare_epochs(
        *(epoch(SITE + rise * (np.arange(12) > 0)[:, None], LEVELLING, 1, fixed=["P0"]) for rise in (0, 0.02))
    )
    assert not comparison.adrift and comparison.moved.sum() == 11


def test_plan_and_height_can_be_compared_apart():
    before, after = epoch(SITE, SPATIAL, 1), epoch(displaced(SITE, P2=(12, 0, 0), P9=(0, 0, -12)), SPATIAL, 2)
    for axes, moved, rank in ((Axes.ALL, {"P2", "P9"}, 32), (Axes.PLAN, {"P2"}, 21), (Axes.HEIGHT, {"P9"}, 11)):
        comparison = compare_epochs(before, after, replace(KNOWN, axes=axes))
        assert (names(comparison, comparison.moved), comparison.test.rank) == (moved, rank)
    levelled, log = compare(epoch(SITE, LEVELLING, 1), after)
    assert np.isnan(levelled.displacement[:, :2]).all() and "Only AFTER determines the position" in log


def test_stations_of_one_epoch_are_named_and_the_order_does_not_matter():
    book = [row for row in observation_rows(SITE, PLAN, 2) if "P4" not in row.values()]
    book, stations = (
        [{k: "NEW" if v == "P7" else v for k, v in row.items()} for row in rows] for rows in (book, station_rows(SITE))
    )
    comparison, log = compare(epoch(SITE, PLAN, 1), solve(stations[::-1], book))
    assert "Only in BEFORE, and so not compared: P4, P7." in log and "Only in AFTER, and so not compared: NEW." in log
    assert comparison.test.rank == 17 and comparison.test.passed


def test_the_variance_factors_are_tested_and_pooled_only_if_they_agree():
    before, alike, worse = (epoch(SITE, PLAN, seed, noise=noise) for seed, noise in ((1, 1), (2, 1), (2, 3)))
    pooled = compare_epochs(before, alike)
    dof, factor = before.dof + alike.dof, (before.pvv + alike.pvv) / (before.dof + alike.dof)
    assert not pooled.variances.differ and pooled.test.critical == pytest.approx(21 * stats.f.ppf(0.95, 21, dof))
    assert pooled.test.statistic == pytest.approx(compare_epochs(before, alike, KNOWN).test.statistic / factor)
    apart, log = compare(before, worse, Options())
    assert apart.variances.ratio == pytest.approx((worse.sigma0 / before.sigma0) ** 2)
    assert apart.variances.critical == pytest.approx(stats.f.ppf(0.975, worse.dof, before.dof))
    assert "differ in precision" in log and apart.variances.factors[1] == pytest.approx(worse.sigma0**2)
    assert not apart.moved.any()


def test_what_cannot_be_compared_is_refused():
    plan, design = epoch(SITE, PLAN, 1), preanalyse(load_case("08_design_eight_squares")).solution
    grid = SITE + [500_000, 5_600_000, 0]
    first, second = (
        solve(station_rows(grid), observation_rows(grid, PLAN + LEVELLING, seed), crs=f"EPSG:{32635 + seed}")
        for seed in (0, 1)
    )
    for before, after, message in (
        (plan, design, "AFTER is a design"),
        (plan, epoch(SITE, LEVELLING, 2), "BEFORE determines their positions, and AFTER their heights"),
        (epoch(SITE, LEVELLING, 2), plan, "BEFORE determines their heights"),
        (first, second, "different CRSs: BEFORE in WGS 84 / UTM zone 35N"),
        (first, plan, "AFTER in none"),
    ):
        with pytest.raises(InputError, match=message):
            compare_epochs(before, after)
    assert compare_epochs(first, second, Options(axes=Axes.HEIGHT)).test.rank == 11
    assert "same observations" in compare(plan, plan)[1]
    with pytest.raises(Cancelled):
        compare_epochs(plan, plan, log=Log(lambda fraction: fraction > 0.3))


def test_geographic_epochs_with_different_centres_are_brought_together():
    from pyproj import Proj

    lon, lat = Proj("+proj=tmerc +lat_0=50 +lon_0=26 +ellps=WGS84")(SITE[:, 0], SITE[:, 1], inverse=True)
    stations = station_rows(np.column_stack([lon, lat, np.zeros(12)]), ["P0", "P11"])
    far = {"name": "church", "east": 26.5, "north": 50.3}
    before = solve(stations, observation_rows(SITE, PLAN, 1), crs="EPSG:4326")
    book = observation_rows(displaced(SITE, P5=(10, 0, 0)), PLAN, 2)
    same, other = (compare_epochs(before, solve(rows, book, crs="EPSG:4326")) for rows in (stations, [*stations, far]))
    assert names(other, other.moved) == {"P5"}
    np.testing.assert_allclose(other.displacement, same.displacement, atol=1e-6)


def test_too_many_stations_are_sampled_and_all_are_tested(monkeypatch):
    monkeypatch.setattr(epochs, "installed_memory", lambda: 64 * 14**2)
    later = displaced(SITE, P2=(15, 0, 0), P9=(0, 15, 0))
    comparison, log = compare(epoch(SITE, PLAN, 1), epoch(later, PLAN, 2))
    assert "a random sample of 7" in log and comparison.test.rank == 11
    assert names(comparison, comparison.moved) == {"P2", "P9"} and not np.isnan(comparison.statistic).any()


def test_false_alarms_come_at_the_stated_rate_and_planted_movements_are_found():
    """tests/benchmarks/monitoring.py repeats this with many more runs, and for more kinds of network."""
    runs, generator = 80, np.random.default_rng(7)
    rest = epoch(SITE, PLAN, 0, noise=0)
    planted = epoch(displaced(SITE, P5=(6, 6, 0), P10=(-8, 0, 0)), PLAN, 0, noise=0)
    quiet = [compare_epochs(resurvey(rest, generator), resurvey(rest, generator)) for _ in range(runs)]
    levels = [stats.f.cdf(c.test.statistic / c.test.rank, c.test.rank, c.variances.dof) for c in quiet]
    assert stats.kstest(levels, "uniform").pvalue > 0.01
    most = stats.binom.ppf(0.995, runs, 0.05)
    assert 1 <= sum(not c.test.passed for c in quiet) <= most and sum(c.moved.any() for c in quiet) <= most
    found = [compare_epochs(resurvey(rest, generator), resurvey(planted, generator)) for _ in range(15)]
    assert all(c.moved[[5, 10]].all() and not c.test.passed for c in found)
    assert sum(c.moved.sum() > 2 for c in found) <= 3
