"""Each kind of condition on a network small enough to work by hand, and field books that cannot be adjusted."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support.cases import load_case
from support.fieldwork import UTM, Fieldwork, every_pair, gnss_network, grid, plan_network
from support.misclosures import check, kinds, listed, only, spoilt
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.conditions import check as checking
from trigpoint.engine.conditions.classes import CLASSES
from trigpoint.engine.conditions.condition import ConditionKind
from trigpoint.engine.errors import Cancelled, InputError
from trigpoint.engine.log import Log
from trigpoint.engine.network.model import Extra
from trigpoint.engine.network.units import ARCSECOND, MM, AngleUnit, Units

SQUARE = {"A": (0, 0), "b": (0, 200), "c": (200, 200), "d": (200, 0)}


def straight_traverse():
    """Three legs of 100 m due east. Rows 0 to 3 are its angles, 4 to 6 its distances."""
    places = {name: (100 * k, 0) for k, name in enumerate("RAbcDS")}
    return Fieldwork(**places).traverse("R-A-b-c-D-S")


def test_a_traverse_closes_in_bearing_and_coordinates():
    found = check(spoilt(spoilt(straight_traverse().network(), 5, 12 * MM), 1, 5 * ARCSECOND))
    bearing, north, east = (only(found, kind) for kind in ("bearing", "north", "east"))
    across = 1000 * ARCSECOND
    assert (bearing.value, bearing.sd) == pytest.approx((5, 3 * 2))
    assert (north.value, north.sd) == pytest.approx((-5 * 200 * across, 3 * across * math.hypot(300, 200, 100)), 1e-3)
    assert (east.value, east.sd) == pytest.approx((12, 4 * math.sqrt(3)), 1e-3)
    assert east.ratio == north.ratio == pytest.approx(300_012 / math.hypot(north.value, east.value))
    assert east.stations == "A, b, c, D"


def test_weighted_control_and_held_rows_change_the_sd():
    work = straight_traverse().weighted("D")
    work.rows[4] = work.rows[4]._replace(held=True)
    assert only(check(work.network()), "east").sd == pytest.approx(math.sqrt(2 * 4**2 + 6**2))


def test_a_traverse_without_orientation_closes_in_length():
    work = Fieldwork(A=(0, 0), b=(100, 0), c=(200, 0), D=(300, 0)).angles("A-b-c b-c-D")
    row = only(check(spoilt(work.observe("distance", "A-b b-c c-D").network(), 3, 0.05)), "side")
    assert (row.value, row.sd, row.passed) == (pytest.approx(50), pytest.approx(4 * math.sqrt(3)), False)


def test_a_loop_closes_on_itself_without_any_control():
    found = check(
        spoilt(Fieldwork(a=(0, 0), b=(0, 200), c=(200, 200), d=(200, 0)).traverse("d-a-b-c-d-a-b").network(), 5, 0.02)
    )
    assert {"polygon", "north", "east"} <= set(kinds(found))
    assert math.hypot(only(found, "north").value, only(found, "east").value) == pytest.approx(20)


@pytest.mark.parametrize("corners", ["b-A-d A-d-c d-c-b c-b-A", "A-b-c b-c-d c-d-A d-A-b"])
def test_a_polygon_sums_its_inner_angles(corners):
    work = Fieldwork(**SQUARE).angles(corners)
    inner = work.rows[0].value < 180
    row = only(check(spoilt(work.network(), 0, 7 * ARCSECOND)), "polygon")
    assert (row.value, row.sd) == pytest.approx((7 if inner else -7, 6))


def test_a_parcel_by_bearings_and_distances():
    found = check(spoilt(Fieldwork(**SQUARE).observe("azimuth distance", "A-b b-c c-d d-A").network(), 1, 0.1))
    assert kinds(found) == ["east", "north"]
    assert (abs(only(found, "north").value), only(found, "north").ratio) == pytest.approx((100, 8001))


def test_conditions_at_one_station():
    work = Fieldwork(**SQUARE).angles("b-A-c c-A-d b-A-d").observe("direction", "c-b c-A", set="1")
    work.observe("direction", "c-b c-A", set="2").angles("A-b-c c-b-A")
    found = check(spoilt(spoilt(spoilt(work.network(), 0, ARCSECOND), 3, 2 * ARCSECOND), 7, 3 * ARCSECOND))
    rows = [only(found, kind) for kind in ("angle sum", "rounds", "horizon")]
    assert [rows[0].value, abs(rows[1].value), rows[2].value] == pytest.approx([1, 2, 3])
    assert [row.sd for row in rows] == pytest.approx([3 * math.sqrt(3), 2 * 2, 3 * math.sqrt(2)])


def test_forward_against_back():
    work = Fieldwork(A=(0, 0, 0), b=(300, 0, 0)).observe("dh distance azimuth", "b-A", both=True)
    found = check(spoilt(spoilt(spoilt(work.network(), 0, 2 * MM), 1, 3 * MM), 2, 5 * ARCSECOND))
    assert kinds(found) == ["forward-back"] * 3
    assert [row.value for row in listed(found)] == pytest.approx([2, 3, 5])
    assert [row.sd for row in listed(found)] == pytest.approx(np.sqrt(2) * np.array([1.5, 4, 4]))


def test_levelling_loops_use_the_mean_of_both_runs():
    work = Fieldwork(A=(0, 0, 10), b=(1, 0, 12), c=(2, 0, 15), D=(3, 0, 11))
    found = check(spoilt(work.observe("dh", "A-b b-c c-A c-D b-A", sd=2).network(), 0, 6 * MM))
    assert only(found, "forward-back").value == pytest.approx(6)
    loop, line = (row for row in listed(found) if row.kind == "levelling")
    assert (abs(loop.value), loop.sd) == pytest.approx((3, math.sqrt(2 + 4 + 4)))
    assert (line.stations, line.value, line.sd) == ("A, c, D", pytest.approx(0), pytest.approx(math.sqrt(8)))


def test_a_wrong_antenna_height_shows_in_the_up_component_alone():
    network = gnss_network().network()
    hi = network.observations.hi + 0.2 * (np.arange(len(network.observations)) // 3 == 8)
    found = check(network.with_observations(hi=hi))
    assert [found.conditions[k].detail for k in found.failed] == ["loop, up"]
    assert abs(found.value[found.failed[0]]) == pytest.approx(0.2, abs=1e-4)


def test_a_traverse_closes_on_stations_that_vectors_give():
    places = {
        "A": (-900, 0),
        "r": (0, 200),
        "s": (0, 0),
        "t": (150, 40),
        "u": (300, -20),
        "v": (450, 0),
        "w": (500, 200),
    }
    work = Fieldwork(UTM, **{name: (*place, 0) for name, place in places.items()}).traverse("r-s-t-u-v-w")
    found = check(spoilt(work.observe("dx dy dz", "A-r A-s A-v A-w").network(), 5, 0.1))
    assert kinds(found) == ["bearing", "east", "north"]
    assert math.hypot(only(found, "north").value, only(found, "east").value) == pytest.approx(100, abs=0.3)


def test_a_resection_is_checked_by_general_conditions():
    work = Fieldwork(A=(0, 0), B=(900, 100), C=(800, 700), D=(100, 900), E=(-300, 400), p=(350, 420))
    found = check(spoilt(work.observe("direction", "p-A p-B p-C p-D p-E").network(), 0, 60 * ARCSECOND))
    assert kinds(found) == ["general", "general"]
    assert found.failed.size
    assert found.correlates.corrections == pytest.approx(found.correlates.parametric, abs=1e-3 * ARCSECOND)


@pytest.mark.parametrize("error", [math.pi, math.radians(10), 60 * ARCSECOND])
def test_a_gross_angle_fails_its_own_conditions_and_is_named(error):
    network = load_case("rovno_triangulation")
    clean, found = listed(check(network)), check(spoilt(network, 0, error))
    changed = [a for a, b in zip(listed(found), clean) if a.kind == "triangle" and abs(a.value - b.value) > 1e-6]
    assert [(row.stations, row.passed) for row in changed] == [("A, B, C", False)]
    assert abs(changed[0].value) == pytest.approx(error / ARCSECOND, abs=0.3)
    assert 0 in [row for row, _, _ in found.suspects()[:3]]


@pytest.mark.parametrize("row", range(0, 37, 3))
def test_no_gross_error_stops_the_check(row):
    network = plan_network(UTM).network()
    found = check(spoilt(network, row, 2.0 if network.observations.angular[row] else 900.0))
    assert found.failed.size
    assert np.isfinite([found.value, found.sd]).all()


def test_sides_that_make_no_triangle():
    network = Fieldwork(A=(0, 0), B=(300, 0), c=(150, 200)).observe("distance", "A-c B-c").network()
    row = only(check(spoilt(network, 0, 2000.0)), "side")
    assert (row.value, row.passed) == (pytest.approx(1_700_000), False)


def test_two_control_stations_with_the_same_coordinates_are_named():
    work = Fieldwork(A=(0, 0), B=(0, 0), c=(150, 200)).observe("distance direction", "c-A c-B")
    log = Log()
    found = check(spoilt(work.observe("distance", "A-c").network(), 0, 30 * MM), log=log)
    assert only(found, "forward-back").value == pytest.approx(30)
    assert "among A, B, c. Look for stations that coincide" in " ".join(log.warnings)


def test_a_network_that_cannot_be_adjusted_keeps_its_misclosures():
    work = Fieldwork(UTM, a=(0, 0), b=(0, 200), c=(200, 200), x=(900, 0), y=(990, 50), z=(100, 700))
    work.angles("b-a-c c-b-a a-c-b a-b-z").observe("distance", "x-y", both=True)
    log = Log()
    found = check(spoilt(work.network(), 0, 20 * ARCSECOND), log=log)
    assert kinds(found) == ["forward-back", "triangle"]
    assert only(found, "triangle").value == pytest.approx(20, abs=0.01)
    assert (found.dof, found.correlates, found.unchecked.tolist()) == (None, None, [3])
    assert "cannot be adjusted yet" in " ".join(log.warnings)


def test_a_loose_station_does_not_disturb_the_reduced_closure():
    work = Fieldwork(UTM, z=(50, 400), **{name: (100 * k, 9 * k * k) for k, name in enumerate("RAbcDS")})
    found = check(work.traverse("R-A-b-c-D-S").angles("A-b-z").network())
    assert found.dof is None
    assert np.abs([row.value for row in listed(found)]) == pytest.approx([0, 0, 0], abs=0.1)


def test_heights_that_hang_on_nothing_do_not_spoil_the_reductions():
    work = Fieldwork(UTM, **{name: (100 * k, 9 * k * k, 0) for k, name in enumerate("RAbcDS")})
    found = check(work.traverse("R-A-b-c-D-S").observe("dh", "b-c A-D").network())
    assert found.problem
    assert np.abs(found.value / found.unit_sizes()).max() < 0.1


def test_distances_alone_close_their_horizon_though_the_mirror_image_fits():
    network = load_case("rovno_trilateration")
    xyz = np.where(network.stations.roles == 0, np.nan, network.stations.xyz)
    assert only(check(network.with_stations(xyz=xyz)), "horizon").value == pytest.approx(0.58, abs=0.01)


def test_held_values_are_checked_against_fixed_stations():
    network = Fieldwork(A=(0, 0), B=(300, 0)).observe("distance", "A-B", held=True).network()
    assert check(network).passed.tolist() == [True]
    assert listed(check(spoilt(network, 0, 5 * MM)))[0][2:6] == (pytest.approx(5), 0, pytest.approx(0.01), False)


def test_conditions_that_depend_on_an_unknown_scale_are_left_out():
    network = straight_traverse().network()
    network = network.with_observations(extras=np.full(7, Extra.SCALE, np.int8))
    found = check(network.with_observations(value=network.observations.value * ([1] * 4 + [1.001] * 3)))
    assert (kinds(found), found.dof, found.failed.size) == (["bearing", "north"], 2, 0)


def test_a_class_sets_the_sds_and_limits_the_ratio():
    first_rank = next(grade for grade in CLASSES if grade.name == "First rank")
    assert only(check(load_case("rovno_triangulation"), grade=first_rank), "triangle", "A, B, C").tolerance == (
        pytest.approx(21.7, abs=0.06)
    )
    found = check(spoilt(straight_traverse().network(), 5, 16 * MM), grade=first_rank)
    assert [(row.kind, row.tolerance) for row in listed(found) if not row.passed] == [
        ("linear", pytest.approx(15, 1e-3))
    ]


def test_the_free_datum_drops_the_conditions_on_control():
    assert kinds(check(load_case("block_tacheometry"), Settings(free=True))) == ["diagonal", "diagonal"]


def test_gon_gives_milligon():
    found = check(replace(load_case("rovno_triangulation"), units=Units(AngleUnit.GON)))
    assert only(found, "horizon").value == pytest.approx(0.88 / 3.24, abs=0.002)


@pytest.mark.parametrize(
    ("observed", "choices"),
    [
        ("direction", {}),
        ("distance", {}),
        ("direction distance", {"diagonals": False}),
        ("direction slope zenith", {"heights": True}),
        ("dx dy dz", {"heights": True, "crs": UTM}),
    ],
)
def test_a_large_network_has_short_named_conditions_for_all_its_redundancy(observed, choices, monkeypatch):
    monkeypatch.setattr(checking, "MOST_OBSERVATIONS", 100)
    work, lines = grid(9, **choices)
    log = Log()
    found = check(work.observe(observed, lines, both=True).network(sketch=True), log=log)
    assert len(found.conditions) == found.surplus
    assert np.abs(found.value / found.unit_sizes()).max() < 1e-3
    assert sum(len(condition.stations) > 7 for condition in found.conditions) <= 9  # those between the corners
    assert found.correlates is None
    assert any("too large for general closures" in note.text for note in log.notes)


def test_a_long_traverse_propagates_like_a_short_one():
    names = ["R", "A", *(f"p{k}" for k in range(199)), "B", "S"]
    work = Fieldwork(**{name: (100.0 * k, 0) for k, name in enumerate(names)}).traverse("-".join(names))
    found = check(work.network())
    assert only(found, "north").sd == pytest.approx(3 * ARCSECOND * 1e5 * np.linalg.norm(np.arange(201)))
    assert only(found, "east").sd == pytest.approx(4 * math.sqrt(200))


def test_every_station_seeing_every_other():
    work = Fieldwork(**{f"p{k}": (500 * math.sin(k), 300 * math.cos(2.3 * k)) for k in range(14)})
    found = check(work.observe("direction", every_pair(" ".join(work.xyz)), both=True).network(sketch=True))
    assert len(found.correlates.conditions) == 14 * 13 - 3 * 14 + 4


def test_bad_factor_and_cancelling():
    with pytest.raises(InputError, match="tolerance factor"):
        check(load_case("block_tacheometry"), factor=0)
    with pytest.raises(Cancelled):
        check(load_case("block_tacheometry"), log=Log(progress=lambda done: done > 0.5))


def test_the_manual_lists_every_kind_and_class():
    manual = (Path(__file__).resolve().parents[3] / "docs" / "misclosures.md").read_text(encoding="utf-8")
    assert [kind.value for kind in ConditionKind if f"`{kind.value}`" not in manual] == []
    for number, grade in list(enumerate(CLASSES))[1:]:
        tolerance = only(check(load_case("rovno_noncontinuous"), grade=grade), "triangle", "A, B, C").tolerance
        assert f"| {number} | {grade.name} | {grade.angle / ARCSECOND:.1f}″ | {tolerance:.1f}″ |" in manual


def test_points_from_two_base_stations_close_in_loops_of_four():
    points = {f"p{k}": (40.0 * k, 500 + 7 * (k % 5), k) for k in range(80)}
    work = Fieldwork(A=(0, 0, 0), b=(900, 0, 0), **points).observe("dh", [f"{a}-{p}" for a in "Ab" for p in points])
    found = check(spoilt(work.network(), 40, 0.1))
    assert [len(set(condition.stations)) for condition in found.conditions] == [4] * 79
    assert [abs(row.value) for row in listed(found) if not row.passed] == [pytest.approx(100)]


def test_a_wrong_target_name_fails_and_leaves_distant_triangles_alone():
    work, lines = grid(4)
    work.observe("direction", lines, both=True)
    row = next(k for k, row in enumerate(work.rows) if (row.at, row.to) == ("p1_0", "p1_1"))
    work.rows[row] = work.rows[row]._replace(to="p2_1")
    found = check(work.network())
    assert not only(found, "repeat").passed
    assert all(row.passed for row in listed(found) if row.kind == "triangle" and "p1_0" not in row.stations)
    assert row in [suspect[0] for suspect in found.suspects()[:2]]
