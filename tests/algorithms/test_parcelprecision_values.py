"""Every number that Parcel precision gives and takes, against formulas worked here.

A corner of a rectangle changes its area by half the diagonal for each metre that it moves. So four independent corners
give the area the standard deviation sd · diagonal.
"""

import math
import re

import pytest
from pytest import approx

from support.processing import make_layer, run

US_FOOT = 1200 / 3937
RECTANGLE = ((0, 0), (40, 0), (40, 30), (0, 30))
Z_90, Z_99 = 1.645, 2.576  # two-sided, from tables of the normal distribution
# On the central meridian of UTM zone 32 at 45° N, where GRS80 has these radii of curvature.
ON_MERIDIAN = (499_980, 4_982_935)
MERIDIAN_RADIUS, PRIME_VERTICAL_RADIUS = 6_367_382, 6_388_838


def parcels(origin=(0, 0), crs="", corners=RECTANGLE, **cells):
    ring = ", ".join(f"{origin[0] + east} {origin[1] + north}" for east, north in [*corners, corners[0]])
    return make_layer([{"wkt": f"POLYGON (({ring}))", **cells}], "Polygon", crs)


def precision(layer, **parameters):
    result = run("parcelprecision", PARCELS=layer, **parameters)
    (row,) = result.rows("OUTPUT")
    return result, row


def solution(origin, crs, error, **parameters):
    """The rectangle's corners, adjusted to 1 % farther out. Each coordinate is observed with 10 mm, as ± `error`.

    So sigma0 = sqrt(2) · error / 10 mm. The mean has 10 mm / sqrt(2) a priori, and `error` a posteriori.
    """
    points, rows = [], []
    for name, corner in zip("ABCD", RECTANGLE):
        points.append({"name": name, "wkt": f"POINT ({origin[0] + corner[0]} {origin[1] + corner[1]})"})
        for kind, start, offset in zip(("east", "north"), origin, corner):
            rows += [
                {"type": kind, "from": name, "value": start + 1.01 * offset + e, "sd": 10} for e in (error, -error)
            ]
    layers = {"STATIONS": make_layer(points, "Point", crs), "OBSERVATIONS": make_layer(rows)}
    return run("adjustnetwork", **layers, **parameters)["SOLUTION"]


def ground_area(grid_area, height):
    return grid_area / 0.9996**2 * (1 + height / MERIDIAN_RADIUS) * (1 + height / PRIME_VERTICAL_RADIUS)


@pytest.mark.parametrize(("variance", "sd_coordinate"), [(0, 0.08 * US_FOOT), (1, 0.01 / math.sqrt(2))])
def test_a_solution_in_feet_whose_sigma0_is_3_4(variance, sd_coordinate):
    origin, crs = (1_000_000, 200_000), "EPSG:2263"
    adjusted = solution(origin, crs, 0.08, VARIANCE=variance, ANGLE_UNIT=1, LENGTH_UNIT=2)
    _, row = precision(parcels(origin, crs), SOLUTION=adjusted, AREA_UNIT=0.2)
    diagonal = 50.5 * US_FOOT
    assert (row["area"], row["area_drawn"]) == approx((40.4 * 30.3 * US_FOOT**2, 1200 * US_FOOT**2))
    assert (row["sd_area"], row["sd_needed"]) == approx((sd_coordinate * diagonal, 1000 * 0.2 / diagonal))
    assert (row["unmatched"], row["meets"]) == (0, variance == 1)


@pytest.mark.parametrize(("tolerance", "unmatched"), [(0.19, 1), (0.21, 0)])
def test_the_snap_tolerance_decides_whether_a_corner_has_the_corner_sd(tolerance, unmatched):
    layer = parcels(corners=((0, 0), (40.4, 0), (40.4, 30.3), (0, 30.5)))
    _, row = precision(layer, SOLUTION=solution((0, 0), "", 0.02), SNAP_TOLERANCE=tolerance, SD_CORNER=70)
    # Each corner acts through half the distance between its two neighbours.
    north, sd_fourth = (30.5, 0.07) if unmatched else (30.3, 0.02)
    first_and_third = 0.02 * math.hypot(40.4, north) / 2
    sd = math.hypot(first_and_third, 0.02 * 50.5 / 2, first_and_third, sd_fourth * 50.5 / 2)
    assert (row["unmatched"], row["area"], row["sd_area"]) == approx((unmatched, 40.4 * (30.3 + north) / 2, sd))


@pytest.mark.parametrize(("unit", "failed"), [(1.4, 1), (1.6, 0)])
def test_the_corner_sd_and_the_accounting_unit(unit, failed):
    result, row = precision(parcels(), SD_CORNER=30, AREA_UNIT=unit)
    assert (row["sd_area"], row["sd_needed"]) == approx((0.03 * 50, 1000 * unit / 50))
    assert (result["FAILED_COUNT"], row["meets"]) == (failed, not failed)


@pytest.mark.parametrize(("confidence", "z", "disagreeing"), [(90, Z_90, 1), (99, Z_99, 0)])
def test_the_limit_for_a_recorded_area(confidence, z, disagreeing):
    result, row = precision(parcels(recorded=1206.0), SD_CORNER=30, AREA_UNIT=5, SD_RECORDED=0.2, CONFIDENCE=confidence)
    sd = math.sqrt(1.5**2 + 5**2 / 12 + (0.002 * 1206) ** 2)
    assert (row["rec_diff"], row["rec_limit"] / sd) == approx((-6, z), abs=0.0005)
    assert (result["DISAGREE_COUNT"], row["rec_agrees"]) == (disagreeing, not disagreeing)


@pytest.mark.parametrize(
    ("option", "square_metres"),
    [(1, 10_000), (2, 0.09290304), (3, 4046.8564224), (4, 0.0929034116133), (5, 4046.8726098743)],
)
def test_the_units_of_a_recorded_area(option, square_metres):
    _, row = precision(parcels(recorded=1190 / square_metres), RECORDED_UNIT=option)
    assert row["rec_diff"] == approx(10, abs=1e-6)


@pytest.mark.parametrize(("surface", "computed"), [(0, ground_area(1200, 2000)), (1, 1200)])
def test_the_height_and_the_surface_of_a_recorded_area(surface, computed):
    _, row = precision(parcels(ON_MERIDIAN, "EPSG:25832", recorded=1199.0), MEAN_HEIGHT=2000, RECORDED_ON=surface)
    found = row["area"], row["area_grnd"], row["rec_diff"]
    assert found == approx((1200, ground_area(1200, 2000), computed - 1199), abs=1e-4)


def test_the_ground_is_at_the_solutions_height_above_the_ellipsoid():
    adjusted = solution(ON_MERIDIAN, "EPSG:25832", 0.02, MEAN_HEIGHT=800, GEOID_SEPARATION=50)
    _, row = precision(parcels(ON_MERIDIAN, "EPSG:25832"), SOLUTION=adjusted)
    assert row["area_grnd"] == approx(ground_area(40.4 * 30.3, 850), abs=1e-4)


def test_the_planning_radius_of_a_polar_survey():
    result, _ = precision(parcels(), SD_DISTANCE=3, SD_ANGLE=5, SD_CONTROL=7, AREA_UNIT=4)
    cells = re.sub(r"<[^>]*>", " ", result.text("REPORT").partition("Planning radius, m")[2]).split()
    error = math.hypot(3, 100_000 * 5 / 206_265, 7)
    assert cells[:3] == ["100", f"{error:.2f}", f"{4000 / (2 * math.pi * error):.1f}"]
