import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingException, QgsVectorLayer

from support.cases import case_files, expected
from support.parcel_layers import solution_moving
from support.parcel_sample import BUILDINGS, SAMPLE, TRUTH, adjust_boundaries, adjusted_sample, sample_areas
from support.processing import Feedback, make_layer, picture, rows_of, run

LINES = {"BOUNDARIES": SAMPLE["BOUNDARIES"], "CONTROL": SAMPLE["CONTROL"]}
SQUARE = "POLYGON ((0 0, 100 0, 100 100, 0 100, 0 0))"


def reprojected(layer, crs):
    return run("native:reprojectlayer", INPUT=layer, TARGET_CRS=crs).layer("OUTPUT")


@pytest.fixture(scope="module")
def shift():
    return solution_moving(A=(0, 0, 1, 2), B=(100, 0, 101, 2), C=(100, 100, 101, 102), D=(0, 100, 1, 102))


def test_the_sample_gives_stations_observations_and_misclosures():
    made = run("boundaryobservations", **LINES)
    roles = [row["role"] for row in made.rows("STATIONS")]
    assert [roles.count(role) for role in ("fixed", "weighted", "free")] == [4, 1, 34]
    assert (made["FAILED_COUNT"], made["UNDETERMINED_COUNT"], made["LEANS_ON_MAP"]) == (0, 1, False)
    first = made.rows("OBSERVATIONS")[0]
    assert (first["type"], first["group"], first["unknowns"], first["sd"]) == (
        "azimuth",
        "2008/311",
        "swing",
        approx(30),
    )
    parcels = made.by("MISCLOSURES", "parcel")
    for row in rows_of(QgsVectorLayer(SAMPLE["PARCELS"])):
        found = parcels[row["parcel"]]
        assert found["passed"] is (None if row["parcel"] == "103" else True)
        assert found["geometry"].area() == approx(row["geometry"].removeInteriorRings().area(), abs=0.1)
    assert "Every misclosure is within its tolerance" in made.text("REPORT")


def test_the_adjusted_sample_agrees_with_its_truth():
    result = adjusted_sample()
    assert result["TEST_PASSED"]
    for row in result.rows("POINTS"):
        error = np.hypot(*(TRUTH - (row["east"], row["north"])).T).min()
        assert error <= 3.5 * row["major"] / 1000 + 0.001


@pytest.mark.parametrize("crs", ["EPSG:4258", "EPSG:25833"])
def test_boundaries_in_another_crs_than_control_and_parcels(crs):
    solution = adjust_boundaries(reprojected(SAMPLE["BOUNDARIES"], crs))["SOLUTION"]
    moved = run("applyadjustment", INPUT=SAMPLE["PARCELS"], SOLUTION=solution)
    assert moved.layer("OUTPUT").crs().authid() == "EPSG:25832"
    assert {row["parcel"]: row["geometry"].area() for row in moved.rows("OUTPUT")} == approx(sample_areas(), abs=0.05)


def test_a_corner_without_any_dimension_stays_on_the_map_and_gives_the_area_a_large_sd():
    lines = [
        {"bearing": 90.0, "distance": 30.0, "wkt": "LINESTRING (0 0, 30 0)"},
        {"wkt": "LINESTRING (30 0, 30 40)"},
        {"wkt": "LINESTRING (30 40, 0 0)"},
    ]
    control = make_layer([{"name": "K", "east": 0.5, "north": 0.0}])
    adjusted = adjust_boundaries(make_layer(lines, "LineString"), control, SWING=False)
    parcel = make_layer([{"wkt": "POLYGON ((0 0, 30 0, 30 40, 0 0))"}], "Polygon")
    moved = run("applyadjustment", INPUT=parcel, SOLUTION=adjusted["SOLUTION"])
    assert moved.rows("OUTPUT")[0]["geometry"].asWkt(4) == "Polygon ((0.5 0, 30.5 0, 30 40, 0.5 0))"
    (row,) = run("parcelprecision", PARCELS=parcel, SOLUTION=adjusted["SOLUTION"]).rows("OUTPUT")
    assert (row["sd_area"], row["unmatched"]) == approx((2 * 30 / 2, 0), abs=0.01)


def test_fields_and_classes_that_the_user_chooses():
    rows = [
        {"richtung": "100", "strecke": 10.0, "klasse": "<b>", "plan": "<i>", "wkt": "MULTILINESTRING ((0 0, 10 0))"}
    ]
    made = run(
        "boundaryobservations",
        BOUNDARIES=make_layer(rows, "MultiLineString"),
        ANGLE_UNIT=1,
        BEARING_FIELD="richtung",
        DISTANCE_FIELD="strecke",
        CLASS_FIELD="klasse",
        CLASSES=["<b>", "", 12, 3, 100],
    )
    assert [(row["value"], row["sd"]) for row in made.rows("OBSERVATIONS")] == [approx((90, 12)), approx((10, 4))]
    assert made.rows("MISCLOSURES") == []
    assert "<b>" not in made.text("REPORT") and "&lt;i&gt;" in made.text("REPORT")


@pytest.mark.parametrize(
    ("rows", "kind", "message"),
    [
        ([{"bearing": 90, "wkt": "MULTILINESTRING ((0 0, 5 0), (7 0, 9 0))"}], "MultiLineString", "several parts"),
        ([{"bearing": 90}], "None", "no line from one corner to another"),
        ([{"bearing": 90, "wkt": SQUARE}], "Polygon", "no line from one corner to another"),
        ([], "LineString", "no line from one corner to another"),
        ([{"angle": 90, "wkt": "LINESTRING (0 0, 5 0)"}], "LineString", "Its fields are angle"),
    ],
)
def test_boundaries_that_cannot_be_used(rows, kind, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("boundaryobservations", BOUNDARIES=make_layer(rows, kind))


def test_the_moved_sample_has_no_gap_or_overlap_and_walls_stay_on_boundaries():
    solution = adjusted_sample()["SOLUTION"]
    moved = run("applyadjustment", INPUT=SAMPLE["PARCELS"], SOLUTION=solution)
    parcels = {row["parcel"]: row["geometry"] for row in moved.rows("OUTPUT")}
    union = QgsGeometry.unaryUnion(list(parcels.values()))
    assert moved["INVALID_COUNT"] == 0
    assert [len(rings) for rings in union.asMultiPolygon()] == [1, 1]
    assert sum(parcel.area() for parcel in parcels.values()) == approx(union.area(), abs=1e-6)
    points = [
        QgsGeometry.fromPointXY(QgsPointXY(row["east"], row["north"])) for row in adjusted_sample().rows("POINTS")
    ]
    vertices = QgsGeometry.fromMultiPointXY([QgsPointXY(v) for parcel in parcels.values() for v in parcel.vertices()])
    assert max(point.distance(vertices) for point in points) < 1e-6

    houses = run("applyadjustment", INPUT=BUILDINGS, SOLUTION=solution).by("OUTPUT", "building")
    for name in ("202", "205", "303"):
        outline = QgsGeometry(parcels[name].constGet().boundary())
        for corner in houses[f"{name}/1"]["geometry"].asPolygon()[0][3:]:
            assert outline.distance(QgsGeometry.fromPointXY(corner)) < 0.001  # the files hold millimetres


@pytest.mark.parametrize(
    "wkt",
    [
        "PointZM (5 5 7 8)",
        "Point25D (5 5 7)",
        "MultiPointM ((5 5 1), (0 0 2))",
        "MultiLineStringZ ((0 0 1, 9 9 2), (50 50 3, 100 100 4))",
        "CompoundCurveZM ((0 0 1 2, 10 0 3 4), CircularStringZM (10 0 3 4, 15 5 5 6, 20 0 7 8))",
        "MultiPolygonZM (((0 0 1 2, 90 0 3 4, 90 90 5 6, 0 0 1 2), (50 9 1 1, 80 9 2 2, 80 30 3 3, 50 9 1 1)), "
        "((0 50 1 1, 9 90 2 2, 0 90 3 3, 0 50 1 1)))",
        "MultiSurface (CurvePolygon (CircularString (10 50, 50 50, 10 50)))",
    ],
)
def test_every_kind_of_geometry_survives_with_its_attributes(wkt, shift):
    layer = make_layer([{"text": "a'b", "number": 7, "wkt": wkt}, {"text": None, "number": None}], wkt.split()[0])
    moved = run("applyadjustment", INPUT=layer, SOLUTION=shift)
    first, second = moved.rows("OUTPUT")
    want = QgsGeometry.fromWkt(wkt)
    assert rows_of(layer)[0]["geometry"].asWkt() == want.asWkt()
    want.translate(1, 2)
    assert first["geometry"].asWkt(6) == want.asWkt(6)
    assert (first["text"], first["number"], second["text"], second["geometry"].isNull()) == ("a'b", 7, None, True)
    assert moved["MAX_SHIFT"] == approx(1000 * 5**0.5)


def test_what_became_invalid_is_named_apart_from_what_was():
    solution = solution_moving(A=(0, 0, 0, 0), B=(50, 0, 50, 0), C=(50, 1, 50, -1), D=(0, 9, 0, 9))
    rows = ["0 20, 9 20, 9 29, 0 20", "0 0, 50 0, 50 1, 0 9, 0 0", "0 40, 9 49, 9 40, 0 49, 0 40"]
    layer = make_layer([{"wkt": f"POLYGON (({ring}))"} for ring in rows], "Polygon", name="lots")
    moved = run("applyadjustment", INPUT=layer, SOLUTION=solution)
    assert (moved["INVALID_COUNT"], len(moved.rows("OUTPUT"))) == (1, 3)
    assert "Became invalid or turned inside out: 'lots', row 2." in moved.log
    assert "Invalid before the move, and still invalid: 'lots', row 3." in moved.log


def test_a_layer_that_was_moved_already_is_pointed_out():
    solution = adjusted_sample()["SOLUTION"]
    once = run("applyadjustment", INPUT=SAMPLE["PARCELS"], SOLUTION=solution)
    assert not once.feedback.warnings
    assert "moved already" in run("applyadjustment", INPUT=once.layer("OUTPUT"), SOLUTION=solution).log


def test_layers_with_nothing_to_move(shift):
    assert run("applyadjustment", INPUT=make_layer([], "Polygon"), SOLUTION=shift).rows("OUTPUT") == []
    for table in (make_layer([{"a": 1}]), case_files("rovno_triangulation")[0]):
        with pytest.raises(QgsProcessingException, match="table without geometry"):
            run("applyadjustment", INPUT=table, SOLUTION=shift)
    with pytest.raises(QgsProcessingException, match="has no polygon"):
        run("parcelprecision", PARCELS=make_layer([{"wkt": "POINT (1 1)"}], "Point"))


def test_precision_from_one_corner_sd(tmp_path):
    rows = [
        {"area": 10_003, "wkt": SQUARE},
        {"area": None, "wkt": "POLYGON ((110 0, 130 0, 130 500, 110 500, 110 0))"},
        {"area": 5, "wkt": "POLYGON ((0 110, 9 119, 9 110, 0 129, 0 110))"},
    ]
    result = run("parcelprecision", PARCELS=make_layer(rows, "Polygon"), SD_CORNER=5, RECORDED_FIELD="area")
    square, strip, crossed = result.rows("OUTPUT")
    names = ("area", "sd_area", "meets", "sd_needed", "unmatched", "area_1", "rec_diff", "rec_agrees")
    assert [square[name] for name in names] == approx([10_000, 0.7071, True, 7.071, 4, 10_003, -3, False], abs=1e-3)
    assert [strip[name] for name in names[1:3]] == approx([2.502, False], abs=1e-3)
    assert [strip["rec_agrees"], crossed["area"], crossed["meets"], square["area_grnd"]] == [None] * 4
    assert (result["FAILED_COUNT"], result["DISAGREE_COUNT"]) == (1, 1)
    assert "69.6" in result.text("REPORT")
    image = picture([result.layer("OUTPUT")], tmp_path / "map.png", (560, 560))
    passing, failing = image.pixelColor(240, 510), image.pixelColor(335, 100)
    assert passing.green() > passing.red() and failing.red() > failing.green()


def test_precision_from_the_solution_of_a_worked_case():
    stations, observations = case_files("rovno_linear_angular")
    adjusted = run("adjustnetwork", STATIONS=stations, OBSERVATIONS=observations, VARIANCE=1)
    points, want = adjusted.by("POINTS"), expected("rovno_linear_angular")["rigorous"]["area"]
    ring = ", ".join(f"{points[name]['east']} {points[name]['north']}" for name in want["ring"] + want["ring"][:1])
    parcels = make_layer([{"wkt": f"POLYGON (({ring}))"}], "Polygon")
    (row,) = run("parcelprecision", PARCELS=parcels, SOLUTION=adjusted["SOLUTION"]).rows("OUTPUT")
    assert (row["area"], row["sd_area"], row["unmatched"]) == approx((want["m2"], want["sd_m2"], 0), abs=0.05)


def test_a_cancelled_run_leaves_nothing(tmp_path):
    feedback = Feedback()
    feedback.progressChanged.connect(lambda done: done > 85 and feedback.cancel())
    outputs = {name: tmp_path / f"{name}.gpkg" for name in ("STATIONS", "OBSERVATIONS", "MISCLOSURES")}
    run("boundaryobservations", feedback, **LINES, **outputs, REPORT=tmp_path / "report.html")
    assert list(tmp_path.iterdir()) == []


def two_lots(crs="", origin=(0, 0), **more):
    """Lots of 40 by 30 m with exact dimensions, on a map that is half a metre out: boundaries, control, parcels."""
    true = dict(zip("ABCDEF", complex(*origin) + np.array([0, 40, 80, 80 + 30j, 40 + 30j, 30j])))
    off = dict(zip("ABCDEF", [0.5 + 0.3j, 0.7 + 0.1j, 0.4 + 0.4j, 0.6 + 0.2j, 0.3 + 0.5j, 0.5 + 0.6j]))

    def drawn(names):
        return ", ".join(f"{(true[name] + off[name]).real} {(true[name] + off[name]).imag}" for name in names)

    lines = [
        {
            "bearing": float(90 - np.angle(true[b] - true[a], True)) % 360,
            "distance": float(abs(true[b] - true[a])),
            "wkt": f"LINESTRING ({drawn(a + b)})",
            **more,
        }
        for a, b in ("AB", "BC", "CD", "DE", "EF", "FA", "BE")
    ]
    control = [{"name": name, "wkt": f"POINT ({true[name].real} {true[name].imag})"} for name in "AD"]
    parcels = [{"wkt": f"POLYGON (({drawn(ring)}))"} for ring in ("ABEFA", "BCDEB")]
    return make_layer(lines, "LineString", crs), make_layer(control, "Point", crs), make_layer(parcels, "Polygon", crs)


@pytest.mark.parametrize("crs", ["EPSG:4258", "EPSG:2065"])
def test_control_corners_move_where_the_axes_are_not_east_and_north(crs):
    boundaries, control, parcels = (reprojected(layer, crs) for layer in two_lots("EPSG:25833", (680_000, 5_500_000)))
    solution = adjust_boundaries(boundaries, control)["SOLUTION"]
    moved = run("applyadjustment", INPUT=parcels, SOLUTION=solution).rows("OUTPUT")
    corner, mark = moved[0]["geometry"].vertexAt(0), rows_of(control)[0]["geometry"].asPoint()
    assert (corner.x(), corner.y()) == approx((mark.x(), mark.y()), rel=1e-10)
    areas = run("parcelprecision", PARCELS=parcels, SOLUTION=solution).rows("OUTPUT")
    assert [(row["area"], row["unmatched"]) for row in areas] == [(approx(1200, abs=0.5), 0)] * 2


def test_shifts_in_metres_are_not_added_to_degrees(shift):
    layer = make_layer([{"wkt": "POINT (9 50)"}], "Point", "EPSG:4326")
    with pytest.raises(QgsProcessingException, match="cannot move the longitudes and latitudes"):
        run("applyadjustment", INPUT=layer, SOLUTION=shift)


def test_a_levelling_moves_nothing():
    marks = make_layer([{"name": "A", "role": "fixed", "height": 1.0, "wkt": "POINT (0 0)"}], "Point")
    levelled = make_layer([{"type": "dh", "from": "A", "to": "B", "value": 1.0, "sd": 1.0}])
    solution = run("adjustnetwork", STATIONS=marks, OBSERVATIONS=levelled)["SOLUTION"]
    with pytest.raises(QgsProcessingException, match="heights only"):
        run("applyadjustment", INPUT=marks, SOLUTION=solution)


def test_a_solution_that_failed_its_test_is_not_applied_in_silence():
    boundaries, control, parcels = two_lots()
    sound = adjust_boundaries(boundaries, control)["SOLUTION"]
    boundaries.dataProvider().changeAttributeValues({1: {1: 40.5}})
    failed = adjust_boundaries(boundaries, control)["SOLUTION"]
    for name, layer in (("applyadjustment", "INPUT"), ("parcelprecision", "PARCELS")):
        assert run(name, SOLUTION=failed, **{layer: parcels}).log.count("failed the chi-square test") == 1
        assert "chi-square test" not in run(name, SOLUTION=sound, **{layer: parcels}).log


@pytest.mark.parametrize("store", [None, "observations.shp", "observations.gpkg"])
def test_a_message_of_the_adjustment_leads_to_the_boundary_line(store, tmp_path):
    boundaries, control, _ = two_lots()
    boundaries.setName("lots")
    boundaries.dataProvider().changeAttributeValues({7: {1: 30.5}})
    outputs = {"OBSERVATIONS": tmp_path / store} if store else {}
    adjusted = adjust_boundaries(boundaries, control, **outputs)
    assert "from 'lots', line 7, obs 7:distance" in adjusted.log and "survey file" not in adjusted.log
    origins = {row["obs"]: (row["file"], row["line"]) for row in adjusted.rows("RESIDUALS")}
    assert (origins["7:distance"], origins["2:bearing"], origins["map A:east"]) == (
        ("lots", 7),
        ("lots", 2),
        (None, None),
    )


def test_a_bearing_from_the_map_names_its_line_and_a_straight_angle_none():
    lines = [{"distance": 15.0, "wkt": "LINESTRING (0 0, 15 0)"}, {"distance": 25.0, "wkt": "LINESTRING (15 0, 40 0)"}]
    control = make_layer([{"name": "A", "east": 0.0, "north": 0.0}, {"name": "B", "east": 40.0, "north": 0.0}])
    given = {"BOUNDARIES": make_layer(lines, "LineString", name="lots"), "CONTROL": control}
    from_map = run("boundaryobservations", **given).by("OBSERVATIONS", "obs")["2:map"]
    straight = run("boundaryobservations", **given, STRAIGHT=True).by("OBSERVATIONS", "obs")["straight 1"]
    assert [(row["file"], row["line"]) for row in (from_map, straight)] == [("lots", 2), ("", None)]


def test_areas_whose_sds_are_flattered_by_ties_to_the_map():
    boundaries, _, parcels = two_lots()
    solution = adjust_boundaries(boundaries, None)["SOLUTION"]
    assert "adjust with a priori precision" in run("parcelprecision", PARCELS=parcels, SOLUTION=solution).log


def test_a_category_that_is_no_accuracy_class():
    boundaries, control, _ = two_lots(category="road", year=1900)
    made = run("boundaryobservations", BOUNDARIES=boundaries, CONTROL=control)
    assert "holds none of the accuracy classes" in made.log
    assert made.rows("OBSERVATIONS")[0]["sd"] == approx(120)
    with pytest.raises(QgsProcessingException, match="is not an accuracy class"):
        run("boundaryobservations", BOUNDARIES=boundaries, CLASS_FIELD="category")


def test_distances_under_another_name_are_not_dropped_in_silence():
    boundaries = make_layer([{"bearing": 90, "length": 5.0, "wkt": "LINESTRING (0 0, 5 0)"}], "LineString")
    warnings = run("boundaryobservations", BOUNDARIES=boundaries).feedback.warnings
    assert any("no distance is used" in text and "(length)" in text for text in warnings)


def test_zeros_that_stand_for_nothing_recorded():
    boundaries, control, _ = two_lots(year=0)
    boundaries.dataProvider().changeAttributeValues({2: {0: 0.0, 1: 0.0}})
    rows = run("boundaryobservations", BOUNDARIES=boundaries, CONTROL=control).by("OBSERVATIONS", "obs")
    assert "2:bearing" not in rows and "2:distance" not in rows
    assert (rows["3:bearing"]["value"], rows["3:bearing"]["sd"]) == (0, approx(30))


def test_units_of_parcels_that_are_in_doubt():
    parcels = make_layer([{"recorded": 1.0, "wkt": SQUARE}], "Polygon")
    log = run("parcelprecision", PARCELS=parcels).log
    assert "They fit as hectares" in log and "coordinates are taken as metres" in log
    assert "times the computed" not in run("parcelprecision", PARCELS=parcels, RECORDED_UNIT=1).log


def test_dimensions_that_close_exactly_give_no_errorless_area():
    boundaries, control, parcels = two_lots()
    made = run("boundaryobservations", BOUNDARIES=boundaries, CONTROL=control)
    layers = {name: made.layer(name) for name in ("STATIONS", "OBSERVATIONS")}
    default, a_priori = (
        run("parcelprecision", PARCELS=parcels, SOLUTION=run("adjustnetwork", **layers, VARIANCE=v)["SOLUTION"])
        for v in (0, 1)
    )
    assert default.rows("OUTPUT")[0]["sd_area"] == approx(a_priori.rows("OUTPUT")[0]["sd_area"])
    assert "close exactly" in default.log and not a_priori.feedback.warnings
