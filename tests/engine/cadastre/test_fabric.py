import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import wkb, wkt
from shapely.geometry import LineString, MultiPoint, Point, Polygon, box
from shapely.ops import unary_union

from support.parcels import areas, curve_polygon, moving
from trigpoint.engine.cadastre.fabric import move_shapes
from trigpoint.engine.cadastre.shapes import read_shapes, write_shapes
from trigpoint.engine.errors import InputError
from trigpoint.engine.log import Log

GRID = np.array([(x, y) for x in (0, 50, 100) for y in (0, 50, 100)], float)
SHAKEN = GRID + np.random.default_rng(3).normal(0, 1, GRID.shape)


def move(geometries, solution, log=None):
    shapes = read_shapes([g if isinstance(g, bytes) else g.wkb for g in geometries], Log())
    return move_shapes(shapes, [f"row {i + 1}" for i in range(len(shapes))], solution, 0.1, log or Log())


def moved(geometries, solution):
    return [wkb.loads(data) for data in write_shapes(move(geometries, solution).shapes)]


def shifts(points, solution):
    return move([MultiPoint(list(map(tuple, points)))], solution).shapes.coordinates[:, :2] - points


def assert_no_gap_or_overlap(polygons):
    union = unary_union(polygons)
    assert all(polygon.is_valid for polygon in polygons)
    assert sum(polygon.area for polygon in polygons) == pytest.approx(union.area, abs=1e-6)
    closed = union.buffer(0.5, join_style=2).buffer(-0.5, join_style=2)
    assert closed.area == pytest.approx(union.area, abs=1e-4)


@pytest.mark.parametrize("big_endian", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        "POINT (1 2)",
        "LINESTRING Z (0 0 1, 1 1 2)",
        "MULTIPOLYGON (((0 0, 9 0, 9 9, 0 0), (5 1, 8 1, 8 4, 5 1)), ((20 0, 29 0, 29 9, 20 0)))",
        "GEOMETRYCOLLECTION (POINT (1 2), LINESTRING EMPTY, MULTIPOINT (3 4, 5 6), POLYGON EMPTY)",
    ],
)
def test_geometries_are_written_back_as_they_were_read(text, big_endian):
    geometry = wkt.loads(text)
    shapes = read_shapes([b"", wkb.dumps(geometry, big_endian=big_endian)], Log())
    assert write_shapes(shapes) == [b"", wkb.dumps(geometry, big_endian=False)]


def test_vertices_at_stations_go_to_their_adjusted_places():
    assert GRID + 0.02 + shifts(GRID + 0.02, moving(GRID, SHAKEN)) == pytest.approx(SHAKEN, abs=1e-9)


def test_only_the_nearest_vertex_of_a_line_is_the_station():
    (result,) = moved([LineString([(0, 0), (0.05, 0.02), (20, 30)])], moving(GRID, GRID + (1, 2)))
    assert np.array(result.coords) == pytest.approx(np.array([(1, 2), (1.05, 2.02), (21, 32)]))


def test_an_affine_change_is_followed_exactly():
    change = np.array([[0.002, -0.01], [0.004, 0.001]])
    points = np.random.default_rng(1).uniform(-30, 130, (500, 2))
    assert shifts(points, moving(GRID, GRID + GRID @ change + 3)) == pytest.approx(points @ change + 3, abs=1e-8)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_one_station_or_a_row_of_them_gives_a_shift_and_a_turn(count):
    turn = 0.001 * (count > 1) * np.array([[0, 1], [-1, 0]])
    points = np.array([(20.0, 30.0), (-15.0, 5.0)])
    solution = moving(GRID[:count], GRID[:count] + GRID[:count] @ turn + 1)
    assert shifts(points, solution) == pytest.approx(points @ turn + 1, abs=1e-8)


def test_the_field_is_continuous_far_beyond_the_stations():
    steps = np.linspace(-1000, 1000, 20_001)
    log, points = Log(), np.column_stack([steps, 0.37 * steps + 11])
    field = move([LineString(points)], moving(GRID, SHAKEN), log).shapes.coordinates[:, :2] - points
    assert np.abs(np.diff(field, axis=0)).max() < 0.02
    assert "Far outside" in log.warnings[0]


def test_a_station_on_a_neighbours_edge_becomes_its_vertex_with_an_interpolated_height():
    wide = Polygon([(0, 0, 5), (100, 0, 5), (100, 50, 10), (0, 50, 20)])
    result = moved([wide, box(0, 50, 50, 100), box(50, 50, 100, 100)], moving(GRID, SHAKEN))
    assert result[0].exterior.coords[3] == pytest.approx((*SHAKEN[4], 15))
    assert_no_gap_or_overlap(result)


def test_other_vertices_slide_along_and_leave_the_edge_straight():
    parcels = [box(3, 3, 97, 40), box(3, 40, 30, 97), box(30, 40, 97, 70), box(30, 70, 60, 97), box(60, 70, 97, 97)]
    result = moved(parcels, moving(GRID, SHAKEN))
    assert [len(polygon.exterior.coords) for polygon in result] == [5] * 5
    assert_no_gap_or_overlap(result)


def test_a_pinwheel_whose_junctions_depend_on_each_other():
    parcels = [box(0, 0, 70, 30), box(70, 0, 100, 70), box(30, 70, 100, 100), box(0, 30, 30, 100), box(30, 30, 70, 70)]
    assert_no_gap_or_overlap(moved(parcels, moving(GRID, SHAKEN)))


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_any_subdivision_stays_seamless(seed):
    rng, cells = np.random.default_rng(seed), [(0, 0, 200, 200)]
    for _ in range(25):
        west, south, east, north = cells.pop(np.argmax([(c[2] - c[0]) * (c[3] - c[1]) for c in cells]))
        share = rng.choice([0.3, 0.5, 0.6])
        x, y = round(west + share * (east - west)), round(south + share * (north - south))
        if east - west > north - south:
            cells += [(west, south, x, north), (x, south, east, north)]
        else:
            cells += [(west, south, east, y), (west, y, east, north)]
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    rings = [np.array(box(*cell).exterior.coords) @ turn + 5000 for cell in cells]
    corners = np.unique(np.vstack(rings), axis=0)
    stations = corners[rng.random(len(corners)) < 0.5]
    solution = moving(stations, stations + rng.normal(0, 0.1, stations.shape))
    result = moved(list(map(Polygon, rings)), solution)
    # Vertices that slid lie on their edges only to rounding, which an overlay does not always survive.
    points = np.vstack([polygon.exterior.coords for polygon in result])
    before = np.vstack(rings)
    corner_after = {tuple(c): points[np.abs(points - c).sum(axis=1).argmin()] for c in before}
    for ring, polygon in zip(rings, result):
        outline = Polygon(ring).exterior
        touching = [c for c in corners if outline.distance(Point(c)) < 1e-6]
        assert polygon.is_valid
        assert max(polygon.exterior.distance(Point(corner_after[tuple(c)])) for c in touching) < 1e-6


def test_a_narrow_strip_keeps_its_two_sides():
    strip = Polygon([(0, 50), (50, 50), (100, 50), (100, 50.08), (0, 50.08)])
    parcels = [box(0, 0, 50, 50), box(50, 0, 100, 50), strip, box(0, 50.08, 100, 100)]
    result = moved(parcels, moving(GRID, GRID + 1))
    assert [polygon.area for polygon in result] == pytest.approx([polygon.area for polygon in parcels])


def test_a_wall_on_a_recorded_boundary_stays_on_it_in_its_own_layer():
    # The two stations close beside the boundary would otherwise be joined across it.
    before = np.array([(0, 0), (100, 0), (45, 3), (55, -2), (50, 60), (50, -60)], float)
    after = before + np.random.default_rng(5).normal(0, 0.3, before.shape)
    boundary = LineString(after[:2])
    wall = np.array([(30.0, 0.0), (50.0, 0.0), (71.0, 0.0)])
    for lines, on in (([(0, 1)], True), ([], False)):
        away = [boundary.distance(Point(p)) for p in wall + shifts(wall, moving(before, after, lines))]
        assert (max(away) < 1e-6) == on


def test_an_arc_is_cut_where_neighbours_meet_on_it():
    stations = np.array([(0, 0), (50, 0), (30, 40), (0, 50), (80, 0), (80, 80), (0, 80)], float)
    o, a, m, b, p, q, r = map(tuple, stations)
    parcels = [
        curve_polygon([a, (40, 30), b], [b, o], [o, a]),
        curve_polygon([a, (48, 14), m], [m, q, p, a]),
        curve_polygon([m, (14, 48), b], [b, r, q, m]),
    ]
    after = stations + np.random.default_rng(2).normal(0, 0.5, stations.shape)
    result = write_shapes(move(parcels, moving(stations, after)).shapes)
    assert areas(result).area.sum() == pytest.approx(Polygon(after[[0, 1, 4, 5, 6, 3]]).area, abs=1e-6)


def test_a_ring_that_turns_over_is_reported():
    before = [(0, 0), (50, 0), (25, 1)]
    result = move([box(5, 20, 9, 24), Polygon(before)], moving(before, [(0, 0), (50, 0), (25, -1)]))
    assert result.turned_over.tolist() == [1]


def test_coordinates_that_are_not_numbers_are_refused():
    with pytest.raises(InputError, match="row 2"):
        move([Point(1, 1), LineString([(0, 0), (np.inf, 1)])], moving(GRID, SHAKEN))
