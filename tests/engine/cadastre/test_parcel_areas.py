import math

import numpy as np
import pytest
from pyproj import Geod, Transformer
from shapely.geometry import MultiPolygon, Polygon, box

from support.cases import ADJUSTMENTS, expected, load_case
from support.parcels import adjust_boundaries, areas, control, curve_polygon, line, moving, ring, table
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.cadastre.boundaries import BoundarySettings, boundary_network
from trigpoint.engine.errors import InputError
from trigpoint.engine.log import Log
from trigpoint.engine.network.units import ARCSECOND
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.precision.areas import planning_radius, polar_point_error


def regular(count, side):
    radius = side / (2 * math.sin(math.pi / count))
    return Polygon([(radius * math.cos(t), radius * math.sin(t)) for t in math.tau * np.arange(count) / count])


def shoelace(xy):
    """Of (..., corners, 2)."""
    x, y = xy[..., 0], xy[..., 1]
    return np.abs((x * np.roll(y, -1, -1) - y * np.roll(x, -1, -1)).sum(-1)) / 2


@pytest.mark.parametrize(
    ("parcel", "sd", "needed"),
    [
        (regular(3, 100), 0.433, 11.55),
        (regular(4, 100), 0.707, 7.07),
        (regular(9, 100), 1.410, 3.55),
        (regular(20, 100), 2.209, 2.26),
        (box(0, 0, 20, 500), 2.502, 2.00),
    ],
)
def test_tabulated_figures_with_corners_of_five_millimetres(parcel, sd, needed):
    result = areas([parcel], sd_corner=0.005)
    assert result.area[0] == pytest.approx(parcel.area, rel=1e-12)
    assert result.sd[0] == pytest.approx(sd, abs=0.0005)
    assert result.sd_needed[0] * 1000 == pytest.approx(needed, abs=0.005)
    assert result.meets[0] == (sd <= 1)


@pytest.mark.parametrize("name", [name for name in ADJUSTMENTS if "area" in expected(name).get("rigorous", {})])
def test_worked_cases(name):
    want = expected(name)["rigorous"]["area"]
    solution = adjust(load_case(name), Settings(a_priori=True), Log()).solution
    index = solution.network.stations.index()
    result = areas([Polygon(solution.xyz[[index[corner] for corner in want["ring"]], :2])], solution)
    assert result.area[0] == pytest.approx(want["m2"], abs=0.1)
    assert result.sd[0] == pytest.approx(want["sd_m2"], abs=0.05)
    assert result.unmatched[0] == 0


SHELL = ((0, 0), (90, 5), (100, 70), (40, 95), (-5, 60))
HOLE = ((20, 20), (70, 25), (60, 60), (25, 50))
PART = ((100, 70), (160, 60), (150, 120))  # shares a corner with the shell
HOLED = MultiPolygon([Polygon(SHELL, [HOLE]), Polygon(PART[::-1])])
SPOTS = list(dict.fromkeys(SHELL + HOLE + PART))


def simulated_sd(draws):
    shell, hole, part = (shoelace(draws[:, [SPOTS.index(c) for c in corners]]) for corners in (SHELL, HOLE, PART))
    return (shell - hole + part).std()


def test_independent_corners_of_a_holed_multipart_against_a_simulation():
    draws = SPOTS + np.random.default_rng(1).normal(0, 0.03, (200_000, len(SPOTS), 2))
    result = areas([HOLED], sd_corner=0.03)
    assert result.area[0] == pytest.approx(HOLED.area)
    assert result.sd[0] == pytest.approx(simulated_sd(draws), rel=0.005)
    assert (result.corners[0], result.unmatched[0]) == (11, 11)


def test_correlated_corners_of_a_holed_multipart_against_simulated_surveys():
    rows = ring(*SHELL) + ring(*HOLE) + ring(*PART) + [line(SHELL[0], HOLE[0])]
    made = boundary_network(table(rows), control(A=SHELL[0]), BoundarySettings(swing=False), Log())
    result = areas([HOLED], adjust_boundaries(made, a_priori=True))

    # Each survey is solved here, from the vectors along and across each line.
    design, sd = [], []
    for row in rows:
        (a, b), length = row["line"], row["distance"]
        east, north = np.subtract(b, a) / length
        for direction, size in (((east, north), 0.01 + 25e-6 * length), ((north, -east), 30 * ARCSECOND * length)):
            partials = np.zeros((len(SPOTS), 2))
            partials[SPOTS.index(b)], partials[SPOTS.index(a)] = direction, np.negative(direction)
            design.append(partials[1:].ravel())
            sd.append(size)
    noise = np.random.default_rng(2).normal(size=(200_000, len(sd)))
    errors = noise @ np.linalg.pinv(np.array(design) / np.array(sd)[:, None]).T
    draws = SPOTS + np.pad(errors, ((0, 0), (2, 0))).reshape(len(noise), -1, 2)
    assert result.sd[0] == pytest.approx(simulated_sd(draws), rel=0.005)


SQUARE = [(0, 0), (100, 0), (100, 100), (0, 100)]
GROWN = [(1, 0), (102, 0), (102, 101), (1, 101)]


def test_corners_match_at_their_input_or_adjusted_places():
    result = areas([Polygon(SQUARE), Polygon(GROWN)], moving(SQUARE, GROWN))
    assert result.area == pytest.approx([101**2, 101**2])
    assert result.drawn == pytest.approx([100**2, 101**2])
    assert result.sd == pytest.approx(0.01 * 101 * math.sqrt(2))
    assert not result.unmatched.any()


def test_an_unmoved_parcel_takes_its_other_vertices_along():
    result = areas([Polygon([(0, 0), (50, 0), *SQUARE[1:], (0, 50)])], moving(SQUARE, GROWN, [(0, 1), (0, 3)]))
    assert result.area[0] == pytest.approx(101**2)
    assert result.unmatched[0] == 2


def test_a_moved_parcel_is_not_moved_again_for_one_vertex_at_an_old_place():
    parcel = Polygon([*GROWN, (0, 100)])
    result = areas([parcel], moving(SQUARE, GROWN))
    assert (result.area[0], result.unmatched[0]) == pytest.approx((parcel.area, 1))


def test_unmatched_corners_are_counted_and_use_the_corner_sd():
    log = Log()
    result = areas([Polygon(SQUARE)], moving(SQUARE[:3], SQUARE[:3]), log=log, sd_corner=0.2)
    assert result.unmatched[0] == 1
    assert result.sd[0] == pytest.approx(100 / math.sqrt(2) * math.sqrt(3 * 0.01**2 + 0.2**2))
    assert "200 mm" in log.warnings[0]
    with pytest.raises(InputError, match="above zero"):
        areas([Polygon(SQUARE)], sd_corner=0.0)


def test_a_corner_that_only_the_map_gives_has_the_maps_sd():
    rows = ring(*SQUARE)
    for row in rows[2:]:
        row.update(bearing=None, distance=None)
    made = boundary_network(table(rows), control(A=SQUARE[0], B=SQUARE[1]), BoundarySettings(), Log())
    result = areas([Polygon(SQUARE)], adjust_boundaries(made, a_priori=True))
    assert result.sd[0] == pytest.approx(2 * 100 / math.sqrt(2), rel=0.001)


def test_points_along_a_side_move_with_its_surveyed_ends():
    drawn = Polygon([Polygon(SQUARE).exterior.interpolate(step % 400).coords[0] for step in range(7, 407)])
    result = areas([drawn], moving(SQUARE, SQUARE), sd_corner=0.001)
    assert result.unmatched[0] == 396
    assert result.sd[0] == pytest.approx(math.sqrt(2 * (100 * 0.01) ** 2 + 396 * 0.001**2))
    log = Log()
    areas([drawn], log=log)
    assert "drawn with many vertices" in log.warnings[0]


def test_a_winding_side_does_not_hide_the_error_of_its_ends():
    stream = [(100 - 5 * i, 100 + 2 * (-1) ** i) for i in range(1, 20)]
    result = areas([Polygon([*SQUARE[:3], *stream, SQUARE[3]])], moving(SQUARE, SQUARE, sd=1.0), sd_corner=0.001)
    assert result.sd[0] == pytest.approx(100 * math.sqrt(2), rel=0.01)


def test_repeated_vertices_are_one_corner():
    twice = Polygon([corner for corner in SQUARE for _ in range(2)])
    assert areas([twice], sd_corner=0.005).sd[0] == pytest.approx(0.7071, abs=1e-4)


def test_arcs_count_with_their_true_area():
    half = curve_polygon([(10, 0), (0, 10), (-10, 0)], [(-10, 0), (10, 0)])
    bitten = curve_polygon([(0, 0), (6, 2), (12, 0)], [(12, 0), (12, 9), (0, 9), (0, 0)])
    circle = curve_polygon([(10, 0), (-10, 0), (10, 0)])
    result = areas([half, bitten, circle], sd_corner=0.01)
    assert result.area == pytest.approx([50 * math.pi, 108 - (100 * math.asin(0.6) - 48), 100 * math.pi])
    # A half disc is π·d²/8, and the diameter has the sd 0.01·√2.
    assert result.sd[0] == pytest.approx(math.pi * 20 / 4 * 0.01 * math.sqrt(2))


@pytest.mark.parametrize("crs", ["EPSG:25832", "EPSG:4258", "EPSG:2263", "EPSG:2065"])
def test_ground_area_against_the_geodesic_polygon(crs):
    geographic, ellipsoid, lon, lat = {
        "EPSG:2263": ("EPSG:4269", "GRS80", -73.5, 40.8),
        "EPSG:2065": ("EPSG:4156", "bessel", 15.0, 50.0),
    }.get(crs, ("EPSG:4258", "GRS80", 9.3, 50.0))
    lons, lats = lon + np.array([0, 0.002, 0.0021, 0]), lat + np.array([0, 0, 0.001, 0.0012])
    parcel = Polygon(zip(*Transformer.from_crs(geographic, crs, always_xy=True).transform(lons, lats)))
    want = Geod(ellps=ellipsoid).polygon_area_perimeter(lons, lats)[0]
    assert areas([parcel], crs=crs).ground[0] == pytest.approx(want, rel=1e-7)
    high = areas([parcel], crs=crs, height=1000.0)
    assert high.ground[0] == pytest.approx(want * (1 + 1000 / 6.38e6) ** 2, rel=1e-6)
    grid = {"EPSG:4258": want, "EPSG:2263": parcel.area * (1200 / 3937) ** 2}.get(crs, parcel.area)
    assert high.area[0] == pytest.approx(grid, rel=1e-7)


def test_recorded_areas():
    columns = {"Recorded_Area": ["1,0001", "1,0002", None, 0]}
    result = areas([Polygon(SQUARE)] * 4, columns=columns, sd_corner=0.005, recorded_size=1e4)
    assert result.difference[:2] == pytest.approx([-1, -2])
    assert result.allowed[0] == pytest.approx(1.95996 * math.sqrt(0.5 + 1 / 12), abs=1e-4)
    assert result.disagrees.tolist() == [False, True, False, False]
    assert np.isnan(result.difference[2:]).all() and np.isnan(result.ground).all()
    with pytest.raises(InputError, match="row 1: recorded 'big' is not a number"):
        areas([Polygon(SQUARE)], columns={"recorded": ["big"]})


def test_a_parcel_without_geometry_has_no_area():
    log = Log()
    result = areas([b"", Polygon(SQUARE)], log=log)
    assert np.isnan([result.area[0], result.sd[0], result.sd_needed[0]]).all()
    assert not result.meets[0] and not result.too_weak[0]
    assert "row 1" in log.warnings[0]


def test_planning_radius_against_the_published_table():
    for distance, error, radius in ((100, 2.29, 69.6), (300, 2.67, 59.7), (500, 3.30, 48.3), (1000, 5.34, 29.8)):
        found = polar_point_error(distance, 0.001, ARCSECOND, 0.002)
        assert found * 1000 == pytest.approx(error, abs=0.005)
        assert planning_radius(1.0, found) == pytest.approx(radius, abs=0.05)
