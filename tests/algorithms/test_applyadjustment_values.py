"""Every number that Apply adjustment to a layer gives and takes, against shifts that are known."""

import pytest
from pytest import approx

from support.parcel_layers import solution_moving
from support.processing import make_layer, run

EAST, NORTH = 1_000_000, 200_000
US_FOOT = 1200 / 3937


@pytest.fixture(scope="module")
def solution():
    """In feet. Of three stations only the first moves: 3 feet east, and 4 feet south."""
    return solution_moving(
        "EPSG:2263",
        A=(EAST, NORTH, EAST + 3, NORTH - 4),
        B=(EAST + 100, NORTH, EAST + 100, NORTH),
        C=(EAST, NORTH + 100, EAST, NORTH + 100),
    )


def move(solution, east, north, **parameters):
    layer = make_layer([{"wkt": f"POINT ({EAST + east} {NORTH + north})"}], "Point", "EPSG:2263")
    moved = run("applyadjustment", INPUT=layer, SOLUTION=solution, **parameters)
    point = moved.rows("OUTPUT")[0]["geometry"].asPoint()
    return point.x() - EAST, point.y() - NORTH, moved["MAX_SHIFT"]


def test_a_shift_is_linear_in_a_triangle_and_the_largest_is_in_millimetres(solution):
    share = 1 - 0.2 - 0.3
    assert move(solution, 20, 30) == approx((20 + 3 * share, 30 - 4 * share, 5000 * share * US_FOOT), abs=1e-4)


def test_the_snap_tolerance_is_in_metres_whatever_the_crs(solution):
    """The point is one foot from the station, which is 0.305 m."""
    share = 1 - 0.006 - 0.008
    near = (0.6 + 3 * share, 0.8 - 4 * share, 5000 * share * US_FOOT)
    assert move(solution, 0.6, 0.8, SNAP_TOLERANCE=0.30) == approx(near, abs=1e-4)
    assert move(solution, 0.6, 0.8, SNAP_TOLERANCE=0.31) == approx((3, -4, 1000 * US_FOOT * 28.8**0.5), abs=1e-4)
