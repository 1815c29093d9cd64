"""Every number that Observations from boundaries gives and takes, against formulas worked here."""

import math

import pytest
from pytest import approx

from support.processing import make_layer, run

SECOND = math.pi / 648_000
US_FOOT = 1200 / 3937
A, B, C, D = (0, 0), (40, 0), (40, 30), (0, 30)


def boundary(start, end, **cells):
    """A line that records what is drawn, in degrees and metres, unless `cells` say otherwise."""
    east, north = end[0] - start[0], end[1] - start[1]
    recorded = {"bearing": math.degrees(math.atan2(east, north)) % 360, "distance": math.hypot(east, north)}
    return {**recorded, "wkt": f"LINESTRING ({start[0]} {start[1]}, {end[0]} {end[1]})", **cells}


def lot(**cells):
    return [boundary(start, end, parcel="lot", **cells) for start, end in ((A, B), (B, C), (C, D), (D, A))]


def observe(lines, control=(("A", *A), ("B", *B)), **parameters):
    points = [{"name": name, "east": float(east), "north": float(north)} for name, east, north in control]
    layers = {"BOUNDARIES": make_layer(lines, "LineString"), "CONTROL": make_layer(points) if points else None}
    return run("boundaryobservations", **layers, **parameters)


def test_gon_and_feet_give_metres_degrees_and_arc_seconds():
    """The lot is 400 by 300 feet, and one side is recorded half a foot too long."""
    corners = [(1_000_000 + 10 * east, 200_000 + 10 * north) for east, north in (A, B, C, D)]
    sides = list(zip([100.0, 0.0, 300.0, 200.0], [400.5, 300.0, 400.0, 300.0]))
    lines = [
        boundary(corners[i], corners[(i + 1) % 4], bearing=bearing, distance=distance)
        for i, (bearing, distance) in enumerate(sides)
    ]
    lines[3].update(sd_bearing=2.0, sd_distance=9.0)
    control = [
        {"name": "K", "role": "weighted", "east": 1_000_001.0, "north": 199_998.0, "height": 100.0}
        | {"sd_east": 8.0, "sd_north": 9.0, "sd_height": 11.0},
        {"name": "L", "role": "fixed", "east": 1_000_401.0, "north": 199_998.0},
    ]
    made = run(
        "boundaryobservations",
        BOUNDARIES=make_layer(lines, "LineString", "EPSG:2263"),
        CONTROL=make_layer(control),
        ANGLE_UNIT=1,
        LENGTH_UNIT=2,
        SD_BEARING=5,
        SD_DISTANCE=4,
        PPM=50,
        SD_MAP=700,
    )

    metres = [feet * US_FOOT for _, feet in sides]
    seconds = [5 * 3.24] * 3 + [2 * 3.24]  # a milligon is 3.24″
    millimetres = [4 + 0.05 * length for length in metres[:3]] + [9]
    rows = made.by("OBSERVATIONS", "obs")
    for i, degrees in enumerate((90, 0, 270, 180)):
        bearing, distance = rows[f"{i + 1}:bearing"], rows[f"{i + 1}:distance"]
        assert (bearing["value"], bearing["sd"], bearing["line"]) == approx((degrees, seconds[i], i + 1))
        assert (distance["value"], distance["sd"]) == approx((metres[i], millimetres[i]), rel=1e-9)
    drawn = [rows[f"map K:{axis}"][field] for axis in ("east", "north") for field in ("value", "sd")]
    assert drawn == approx([1_000_000, 700, 200_000, 700], abs=1e-6)

    point = made.by("STATIONS")["K"]
    assert [point[name] for name in ("height", "sd_east", "sd_north", "sd_height")] == approx([100 * US_FOOT, 8, 9, 11])
    assert tuple(point["geometry"].asPoint()) == approx((1_000_001, 199_998), abs=1e-6)
    assert "+0.305" in made.text("REPORT") and "-0.610" in made.text("REPORT").replace("−", "-")

    across = [1000 * length * sd * SECOND for length, sd in zip(metres, seconds)]
    sd = math.hypot(*millimetres, *across)
    (closure,) = made.rows("MISCLOSURES")
    found = [closure[name] for name in ("perimeter", "misclosure", "sd", "tolerance", "ratio")]
    assert found == approx([1400.5 * US_FOOT, 500 * US_FOOT, sd, 2.5 * sd, 2801])
    assert closure["geometry"].area() == approx(400 * 300)


@pytest.mark.parametrize(("factor", "passed"), [(1.4, False), (1.5, True)])
def test_the_tolerance_factor(factor, passed):
    """The misclosure of 50 mm is 1.45 times its standard deviation."""
    lines = lot(sd_bearing=60.0, sd_distance=13.8)
    lines[0]["distance"] += 0.03
    lines[1]["distance"] -= 0.04
    made = observe(lines, TOLERANCE_FACTOR=factor)
    sd = math.hypot(*[13.8] * 4, *(1000 * length * 60 * SECOND for length in (40.03, 29.96, 40, 30)))
    (closure,) = made.rows("MISCLOSURES")
    assert (closure["misclosure"], closure["tolerance"]) == approx((50, factor * sd))
    assert (closure["passed"], made["FAILED_COUNT"]) == (passed, 0 if passed else 1)


def test_a_parcel_of_two_plans_is_tested_along_their_common_diagonal():
    lines = lot(plan="old", sd_bearing=100.0, sd_distance=5.0)
    for line in lines[2:]:
        line.update(plan="new", bearing=line["bearing"] + 1, distance=line["distance"] * 1.001)
    (closure,) = observe(lines).rows("MISCLOSURES")
    # The long sides make an angle with the diagonal whose cosine is 0.8, and the short ones 0.6.
    legs = [(40, 0.8, 0.6), (30, 0.6, 0.8), (40.04, 0.8, 0.6), (30.03, 0.6, 0.8)]
    variance = sum((5 * cos) ** 2 + (1000 * length * 100 * SECOND * sin) ** 2 for length, cos, sin in legs)
    assert (closure["misclosure"], closure["sd"]) == approx((50, math.sqrt(variance)))

    (as_grid_bearings,) = observe(lines, SWING=False).rows("MISCLOSURES")
    third_side = math.sqrt(50**2 + 50.05**2 - 2 * 50 * 50.05 * math.cos(math.radians(1)))
    assert as_grid_bearings["misclosure"] == approx(1000 * third_side)


def test_classes_by_year_from_the_users_table():
    lines = lot()
    for line, year in zip(lines, (1949, 1950, 1700, None)):
        line["year"] = year
    rows = observe(lines, CLASSES=["new", 1950, 7, 2, 100, "old", 1900, 90, 30, 500]).rows("OBSERVATIONS")
    assert [row["sd"] for row in rows[:8]] == approx([90, 30 + 20, 7, 2 + 3, 90, 30 + 20, 30, 10 + 0.75])


@pytest.mark.parametrize(("tolerance", "east"), [(0.29, [0, 40, 40, 40.3, 0]), (0.31, [0, 40, 40.15, 0])])
def test_the_snap_tolerance_is_in_metres(tolerance, east):
    lines = [boundary(A, B), boundary(B, C), boundary((40.3, 30), D), boundary(D, A)]
    stations = observe(lines, SNAP_TOLERANCE=tolerance).rows("STATIONS")
    assert [row["geometry"].asPoint().x() for row in stations] == approx(east)


@pytest.mark.parametrize(("tolerance", "count"), [(4.9, 5), (5.1, 4)])
def test_the_control_tolerance_is_in_metres(tolerance, count):
    made = observe(lot(), [("A", *A), ("K", 43, -4)], CONTROL_TOLERANCE=tolerance)
    assert len(made.rows("STATIONS")) == count


def test_the_straightness_is_an_offset_in_millimetres():
    rows = observe([*lot(), boundary((15, 30), (15, 60))], STRAIGHT=True, SD_STRAIGHT=3).rows("OBSERVATIONS")
    (angle,) = (row for row in rows if row["type"] == "angle")
    assert (angle["value"], angle["sd"]) == approx((180, (0.003 / 15 + 0.003 / 25) / SECOND))


@pytest.mark.parametrize(("sd_map", "undetermined"), [(690, 1), (720, 0)])
def test_a_corner_keeps_its_map_position_if_the_dimensions_place_it_worse(sd_map, undetermined):
    """A distance of 1000 mm with an exact bearing gives a point error of 1000 mm, or 707 mm in each coordinate."""
    lines = [*lot(), boundary(B, (80, 0), sd_bearing=1.0, sd_distance=1000.0)]
    made = observe(lines, SD_MAP=sd_map)
    corner = made.rows("STATIONS")[4]
    assert made["UNDETERMINED_COUNT"] == undetermined
    expected = ("weighted", sd_map, sd_map) if undetermined else ("free", None, None)
    assert (corner["role"], corner["sd_east"], corner["sd_north"]) == expected


def test_without_control_every_corner_is_undetermined():
    made = observe(lot(), ())
    assert (made["UNDETERMINED_COUNT"], made["LEANS_ON_MAP"]) == (4, True)


def test_a_bearing_from_the_map_is_trusted_to_a_decimetre_at_best():
    middle = (15, 0.001)
    lines = [boundary(A, middle, bearing=None, sd_distance=0.1), boundary(middle, B, bearing=None, sd_distance=0.1)]
    rows = observe(lines, SD_MAP=10_000).by("OBSERVATIONS", "obs")
    assert (rows["1:map"]["value"], rows["1:map"]["sd"]) == approx((90 - math.degrees(0.001 / 15), 0.1 / 15 / SECOND))
