import math

import numpy as np
import pytest
from shapely import wkb
from shapely.geometry import Polygon

from support.parcels import adjust_boundaries, areas, control, line, ring, table
from support.town import CRS, gaps_and_overlaps, make_town
from trigpoint.engine.cadastre.accuracy import CLASSES, read_classes
from trigpoint.engine.cadastre.boundaries import BoundarySettings, boundary_network
from trigpoint.engine.cadastre.fabric import move_shapes
from trigpoint.engine.cadastre.map_positions import station_positions
from trigpoint.engine.cadastre.point_sets import tree_of
from trigpoint.engine.cadastre.shapes import read_shapes, write_shapes
from trigpoint.engine.errors import InputError
from trigpoint.engine.log import Log
from trigpoint.engine.network.plane import as_points, as_xy
from trigpoint.engine.network.units import AngleUnit, LengthUnit, Units
from trigpoint.engine.outputs.boundaries import as_survey

A, B, C, D, E, F = (0, 0), (40, 0), (40, 30), (0, 30), (80, 0), (80, 30)
BASE = control(A=A, B=B)


def make(rows, points=BASE, log=None, **settings):
    return boundary_network(table(rows), points, BoundarySettings(**settings), log or Log())


def observed(made, kind):
    return [row for row in as_survey(made.network).observations if row.type == kind]


def loose(made):
    return {(round(z.real), round(z.imag)) for z in made.corners.place[made.loose]}


def corner_scores(town, solution):
    """The rms of the corners' true errors over their sds."""
    errors = solution.xyz[:, :2] - as_xy(town.truth[tree_of(town.truth).query(solution.xyz[:, :2])[1]])
    variance = np.nan_to_num(solution.point_covariances()[:, [0, 1], [0, 1]]) * solution.variance_factor
    return np.sqrt(np.mean(errors[variance > 0] ** 2 / variance[variance > 0]))


@pytest.mark.parametrize("sd_map", [0.2, 1.0, 3.0])
def test_the_maps_share_of_the_redundancy(sd_map):
    """The lot has 4 to spare. A corner on one distance takes one coordinate from the map, and the other is spare."""
    made = make([*ring(A, B, C, D), line(B, E, bearing=None)], sd_map=sd_map, swing=False)
    assert loose(made) == {E} and made.map_share == pytest.approx(1 / 5, abs=0.002)


def test_line_ends_within_the_tolerance_are_one_corner():
    rows = ring(A, B, C, D)
    rows[2]["line"] = [(40.04, 30), (0, 30.3)]
    assert len(make(rows).corners) == 5
    assert make(rows).corners.place[2] == pytest.approx(40.02 + 30j)
    assert len(make(rows, tolerance=0.5).corners) == 4


def test_a_line_shorter_than_the_tolerance_keeps_its_ends():
    rows = ring(A, B, C, (39.95, 30), D)
    rows[3]["line"][0] = (39.94, 30)
    log = Log()
    assert make(rows, log=log).corners.ends.tolist() == [[0, 1], [1, 2], [2, 3], [3, 4], [4, 0]]
    assert "row 3" in log.warnings[0]


def test_lines_against_their_bearing_are_turned_even_on_a_swung_plan():
    rows = ring(A, B, C, D)
    for row in rows:
        row["bearing"] = (row["bearing"] + 70) % 360
    rows[1]["line"].reverse()
    made = make(rows)
    assert made.records.turned.tolist() == [False, True, False, False]
    solution = adjust_boundaries(made)
    assert solution.xyz[:, :2] == pytest.approx(np.array([A, B, C, D]), abs=1e-6)
    assert math.degrees(solution.state.extra[0, 2]) == pytest.approx(70)


def test_each_plan_has_its_own_swing_and_scale():
    old = ring(B, E, F, C, plan="old")
    for row in old:
        row.update(bearing=(row["bearing"] - 2) % 360, distance=row["distance"] * 1.001)
    solution = adjust_boundaries(make(ring(A, B, C, D, plan="new") + old, scale=True))
    assert solution.state.extra[solution.network.groups.index("old")] == pytest.approx([0.001, 0, math.radians(-2)])
    assert solution.xyz[4:, :2] == pytest.approx(np.array([E, F]), abs=1e-6)
    assert {row.unknowns for row in as_survey(make(old, swing=False).network).observations} == {""}


@pytest.mark.parametrize(
    "cells",
    [
        {"radius": -25, "arc": 50 * math.asin(0.8), "distance": None},
        {"radius": 25, "arc": 50 * math.asin(0.8), "distance": 50 * math.asin(0.8)},
        {"radius": 25, "delta": math.degrees(2 * math.asin(0.8)), "distance": 0},
        {"arclength": 50 * math.asin(0.8), "delta": math.degrees(2 * math.asin(0.8)), "distance": None},
        {"radius": 25, "distance": 40},
        {"chord": 40, "distance": 46.4},
    ],
)
def test_arcs_give_chords(cells):
    made = make([{**line(A, B, **cells), "line": [A, (20, -10), B]}])
    assert observed(made, "distance")[0].value == pytest.approx(40)


def test_a_distance_along_a_bent_line_is_not_taken_for_its_chord():
    log = Log()
    made = make([{**line(A, B, distance=50), "line": [A, (20, -15), B]}], log=log)
    assert not observed(made, "distance")
    assert "bent line" in log.warnings[0]


def test_units_become_metres_and_degrees():
    rows = [line((1e6, 2e5), (1e6 + 100, 2e5 + 100), bearing="N45.3030E", distance="141,4")]
    made = make(rows, None, crs="EPSG:2263", units=Units(AngleUnit.PACKED, LengthUnit.US_FEET))
    assert observed(made, "azimuth")[0].value == pytest.approx(45 + 30.5 / 60)
    assert observed(made, "distance")[0].value == pytest.approx(141.4 * 1200 / 3937)
    assert as_survey(made.network).stations[1].east == pytest.approx(1e6 + 100, abs=1e-6)


def test_weights_follow_own_sds_then_class_then_age():
    cells = [
        {"sd_bearing": 7, "sd_distance": 3, "class": 5},
        {"class": 1.0, "date": "1900"},
        {"date": "31/12/1907"},
        {"date": "1908-01-01"},
        {"date": 17900101},
        {},
    ]
    made = make([line(A, (40 * math.cos(i), 40 * math.sin(i)), **own) for i, own in enumerate(cells)])
    assert [row.sd for row in observed(made, "azimuth")] == pytest.approx([7, 5, 120, 60, 3600, 30])
    assert [row.sd for row in observed(made, "distance")] == pytest.approx([3, 1.2, 55, 22, 1040, 11])


def test_the_table_of_classes():
    assert read_classes(["2", 1981, "30", 10, 25]) == (CLASSES[1],)
    for cells in (["A", "", 0, 10, 0], ["A", "old", 5, 5, 5], ["A", 1900]):
        with pytest.raises(InputError, match="accuracy classes"):
            read_classes(cells)


def test_a_dimension_copied_to_both_parcels_counts_once_unless_another_plan_measured_it():
    assert len(observed(make(ring(A, B, C, D) + ring(B, E, F, C)), "azimuth")) == 7
    assert len(observed(make(ring(A, B, C, D, plan=1) + ring(B, E, F, C, plan=2)), "distance")) == 8


def test_control_by_position_is_fixed_and_remembers_its_place_on_the_map():
    log = Log()
    made = make(ring(A, B, C, D), control(K1=(1, 0.5), C1=(41, 0.5), far=(20, 15)), log)
    stations = as_survey(made.network).stations
    assert [(s.name, s.role) for s in stations] == [
        ("K1", "fixed"), ("C1", "fixed"), ("C2", "free"), ("C3", "free"), ("far", "fixed"),
    ]  # fmt: skip
    assert "far (25.00 m)" in log.warnings[0]
    places = station_positions(adjust_boundaries(made))
    assert places.after - places.before == pytest.approx([1 + 0.5j] * 4)


def test_control_by_name_whichever_way_from_and_to_run():
    rows = ring(A, B, C, D)
    for row, names in zip(rows, ["ab", "cb", "cd", "ad"]):
        row.update({"from": names[0], "to": names[1]})
    made = make(rows, control(a=(500, 500), c=(540, 530)))
    assert list(made.network.stations.name) == list("abcd")
    assert adjust_boundaries(made).xyz[1, :2] == pytest.approx((540, 500))


def test_a_name_at_two_corners_is_made_unique():
    log = Log()
    rows = [line(A, B, **{"from": 1, "to": 2}), line(C, D, **{"from": 1, "to": 3})]
    assert list(make(rows, None, log).network.stations.name) == ["1", "2", "1#2", "3"]
    assert "more than one corner" in log.warnings[0]


def test_doubtful_control():
    log = Log()
    made = make(ring(A, B, (41.5, 1), C, D), control(A=A, K=(40.7, 0.5)), log)
    assert "two corners are about equally near: K" in log.warnings[0]
    assert made.network.stations.name[-1] == "K"
    with pytest.raises(InputError, match="'K' and 'L' match one corner"):
        make(ring(A, B, C, D), control(K=(0.5, 0), L=(0, 0.6)))
    with pytest.raises(InputError, match=r"No control point matches.*K \(5.00 m\)"):
        make(ring(A, B, C, D), control(K=(-3, -4)))


def test_weighted_control_keeps_its_sds():
    points = table([{"name": "K", "east": 0, "north": 0, "role": "weighted", "sd_east": 8, "sd_north": 9}])
    made = make(ring(A, B, C, D), points, swing=False)
    assert as_survey(made.network).stations[0][4:8] == ("weighted", "", 8, 9)
    assert not made.loose.any()


@pytest.mark.parametrize(
    ("more", "corners"),
    [
        ([], set()),
        ([line(B, E, distance=None)], {E}),
        ([line(B, E, bearing=None, distance=None)], {E}),
        ([line(B, E, bearing=None), line(C, E, bearing=None)], set()),
        ([line(B, E, bearing=None), line(E, F, bearing=None), line(F, C, bearing=None)], {E, F}),
        ([line(B, E, plan="hinged"), line(E, F, plan="hinged")], {E, F}),
        ([line(B, E, plan="tied"), line(E, F, plan="tied"), line(F, C, plan="tied")], set()),
        ([line(E, F)], {E, F}),
        ([line(B, E, **{"class": 7})], {E}),
    ],
)
def test_only_undetermined_corners_keep_their_map_position(more, corners):
    made = make(ring(A, B, C, D) + more)
    assert loose(made) == corners
    solution = adjust_boundaries(made, a_priori=True)
    assert not any(label.endswith(":map") for label in made.network.observations.label) or not corners
    assert as_points(solution.xyz[:, :2]) == pytest.approx(made.corners.place, abs=1e-6)
    for row in np.array(as_survey(made.network).stations, object)[made.loose]:
        assert tuple(row[[4, 6, 7]]) == ("weighted", 2000, 2000)


def test_without_control_the_map_holds_everything():
    log = Log()
    made = make(ring(A, B, C, D), None, log)
    assert made.loose.all() and made.leans_on_map
    assert "a priori" in log.warnings[1]


def test_a_long_traverse_is_not_taken_for_loose():
    points = [(20.0 * i, 5.0 * (i % 2)) for i in range(1500)]
    rows = [line(a, b) for a, b in zip(points, points[1:])]
    assert not make(rows, control(A=points[0], B=points[-1])).loose.any()
    assert make(rows, control(A=points[0])).loose.sum() == 1499


@pytest.mark.parametrize("misfit", [-0.05, -0.01, 0.0, 0.02])
@pytest.mark.parametrize("offset", [0.0, 0.3])
def test_two_distances_in_line_still_adjust(misfit, offset):
    middle = (15, offset)
    made = make([line(A, middle, bearing=None, distance=15 + misfit), line(middle, B, bearing=None, distance=25)])
    assert abs(adjust_boundaries(made).xyz[1, 1]) < 0.7


@pytest.mark.parametrize("straight", [False, True])
@pytest.mark.parametrize(("bearings", "distances"), [(0, 1), (1, 0), (0.7, 0.7), (0.5, 0.5), (0.2, 0.2)])
def test_a_town_with_gaps_in_its_records_adjusts_and_comes_out_no_worse_than_its_map(bearings, distances, straight):
    town, rng = make_town(4, 4, 3), np.random.default_rng(3)
    for field, share in (("bearing", bearings), ("distance", distances)):
        town.columns[field] = [value if rng.random() < share else None for value in town.columns[field]]
    settings = BoundarySettings(crs=CRS, straight=straight)
    made = boundary_network(town.boundary_table(), town.control_table(), settings, Log())
    places = as_points(adjust_boundaries(made).xyz[:, :2])
    assert np.mean(tree_of(town.truth).query(as_xy(places))[0] ** 2) < np.mean(np.abs(town.drawn - town.truth) ** 2)


def test_straight_conditions_hold_a_junction_and_a_run_of_equal_bearings():
    rows = [
        *ring(A, B, C, D),
        line((15, 30), (15, 60), distance=30.05),
        line(D, (15, 60)),
        line(B, (60, 0.4), bearing=90, distance=20),
        line((60, 0.4), E, bearing=90, distance=20),
        line(C, (60, 0), distance=36.0) | {"line": [C, (60, 0.4)]},
        line(E, F),
        line(F, C, bearing=270.01),
    ]
    made = make(rows, straight=True)
    at = made.network.stations.index()
    held = {made.corners.place[at[row.at]] for row in observed(made, "angle")}
    assert held == {15 + 30j, 60 + 0.4j, 40}
    for straight in (True, False):
        z = as_points(adjust_boundaries(make(rows, straight=straight)).xyz[:, :2])
        assert (abs(((z[4] - z[3]) / (z[2] - z[3])).imag * 40) < 0.0005) == straight


def test_the_misclosure_of_each_parcel():
    rows = ring(A, B, C, D, parcel="left") + ring(B, E, F, C, parcel="right") + [line(A, (10, 10))]
    rows[4]["distance"] += 0.3
    rows[5]["distance"] -= 0.4
    made = make(rows)
    left, right = sorted(made.closures)
    assert (left.parcel, left.perimeter, right.parcel) == ("left", 140, "right")
    assert (left.misclosure, right.misclosure) == pytest.approx((0, 0.5))
    lengths = np.array([40, 30, 40, 30])
    assert left.sd == pytest.approx(np.linalg.norm([0.01 + 25e-6 * lengths, lengths * 30 / 206264.806]))
    assert [closure.parcel for closure in made.failed] == ["right"]


def test_misclosures_with_junctions_arcs_islands_and_gaps_in_the_record():
    m, n, p, q = (15, 30), (15, 60), (0, 60), (40, 60)
    rows = ring(A, B, C, D, parcel="wide") + ring(D, m, n, p, parcel="one") + ring(m, C, q, n, parcel="two")
    rows[9]["bearing"] = None
    rows += ring((10, 10), (20, 10), (20, 20), parcel="island") + [line(A, (10, 10))]
    rows += [line(B, C, distance=30.2, radius=17, parcel="bay") | {"line": [B, (49, 15), C]}, line(C, B, parcel="bay")]
    found = {closure.parcel: closure.misclosure for closure in make(rows).closures}
    assert found == pytest.approx({"wide": 0, "one": 0, "two": math.nan, "island": 0, "bay": 0.2}, nan_ok=True)


def test_a_parcel_of_two_plans_closes_in_length_whatever_their_swings():
    rows = ring(A, B, C, D, plan=1)
    for row in rows[2:]:
        row.update(plan=2, bearing=row["bearing"] + 3, distance=row["distance"] * 1.002)
    assert make(rows).closures[0].misclosure == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"bearing": "N95E"}, "row 1: bearing 'N95E' is not a quadrant bearing"),
        ({"bearing": 400}, "more than a circle"),
        ({"distance": -4}, "below zero"),
        ({"bearing": None, "distance": None}, "no bearing and no distance"),
        ({"radius": 5, "arc": 40}, "longer than the circle"),
        ({"class": "A"}, "not an accuracy class"),
        ({"date": "3/4/54"}, "holds no year"),
        ({"sd_distance": 0}, "above zero"),
        ({"line": []}, "no line from one corner to another"),
    ],
)
def test_bad_records(cells, message):
    with pytest.raises(InputError, match=message):
        make([line(A, B) | cells])


def test_a_wrong_unit_or_quadrant_is_pointed_out():
    log, rows = Log(), [row | {"distance": row["distance"] / 0.3048} for row in ring(A, B, C, D) + ring(B, E, F)]
    rows[6]["bearing"] = 360 - rows[6]["bearing"]
    make(rows, log=log)
    assert "3.281 times" in log.warnings[0]
    assert "bearing is far from that on the map: 'lines', row 7" in log.warnings[1]


@pytest.mark.parametrize("straight", [False, True])
def test_a_town_of_a_thousand_parcels(straight):
    town = make_town(10, 10)
    settings = BoundarySettings(crs=CRS, straight=straight)
    made = boundary_network(town.boundary_table(), town.control_table(), settings, Log())
    parcels = [closure for closure in made.closures if closure.parcel]
    assert len(parcels) == 1000 and not made.loose.any()
    assert np.mean([(closure.misclosure / closure.sd) ** 2 for closure in parcels]) == pytest.approx(1, abs=0.12)

    solution = adjust_boundaries(made)
    assert solution.sigma0 == pytest.approx(1, abs=0.04)
    assert corner_scores(town, solution) == pytest.approx(1, abs=0.1)

    shapes = read_shapes([Polygon(outline).wkb for outline in town.outlines()], Log())
    moved = write_shapes(move_shapes(shapes, [""] * 1000, solution, 0.1, Log()).shapes)
    assert gaps_and_overlaps(list(map(wkb.loads, moved)), town.blocks) < 1e-4
    result = areas(moved, solution)
    truth = [Polygon(as_xy(corners)).area for corners in town.truth[town.rings]]
    assert np.std((result.area - truth) / result.sd) == pytest.approx(1, abs=0.1)
