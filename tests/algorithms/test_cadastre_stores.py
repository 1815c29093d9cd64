"""The cadastral workflow in the stores where cadastres live."""

import pytest
from pytest import approx
from qgis.core import QgsProcessingException, QgsVectorLayer, QgsVectorLayerUtils

from support.parcel_sample import SAMPLE, adjusted_sample, sample_areas
from support.postgis import postgis_server
from support.processing import Feedback, make_layer, rows_of, run


@pytest.fixture(scope="module")
def server():
    with postgis_server() as started:
        yield started


def workflow(place):
    """Every layer is read from, and written to, the place that `place` gives for its name."""
    for name, path in SAMPLE.items():
        run(
            "native:extractbyexpression",
            INPUT=path,
            EXPRESSION="true",
            OUTPUT=place(name.lower(), False),
            FAIL_OUTPUT=None,
        )
    read = {name: place(name.lower(), True) for name in [*SAMPLE, "STATIONS", "OBSERVATIONS", "MOVED"]}
    outputs = {name: place(name.lower(), False) for name in ("STATIONS", "OBSERVATIONS", "MISCLOSURES")}
    run("boundaryobservations", BOUNDARIES=read["BOUNDARIES"], CONTROL=read["CONTROL"], **outputs)
    outputs = {name: place(name.lower(), False) for name in ("POINTS", "ELLIPSES", "RESIDUALS")}
    adjusted = run("adjustnetwork", STATIONS=read["STATIONS"], OBSERVATIONS=read["OBSERVATIONS"], **outputs)
    assert adjusted["SIGMA0"] == approx(adjusted_sample()["SIGMA0"], abs=1e-6)
    run("applyadjustment", INPUT=read["PARCELS"], SOLUTION=adjusted["SOLUTION"], OUTPUT=place("moved", False))
    run("parcelprecision", PARCELS=read["MOVED"], SOLUTION=adjusted["SOLUTION"], OUTPUT=place("areas", False))


def check_areas(rows):
    assert {row["parcel"]: row["area"] for row in rows} == approx(sample_areas(), abs=0.01)
    assert {row["parcel"] for row in rows if not row["meets"]} == {"101", "102", "103"}


def test_shapefiles(tmp_path):
    workflow(lambda name, _: tmp_path / f"{name}.shp")
    check_areas(rows_of(QgsVectorLayer(str(tmp_path / "areas.shp"))))


def test_one_geopackage(tmp_path):
    path = tmp_path / "cadastre.gpkg"
    workflow(lambda name, read: f"{path}|layername={name}" if read else f"ogr:dbname='{path}' table=\"{name}\" (geom)")
    check_areas(rows_of(QgsVectorLayer(f"{path}|layername=areas")))


def test_an_unsaved_feature_of_a_geopackage_is_moved_too(tmp_path):
    path = tmp_path / "parcels.gpkg"
    run("native:extractbyexpression", INPUT=SAMPLE["PARCELS"], EXPRESSION="true", OUTPUT=path, FAIL_OUTPUT=None)
    layer = QgsVectorLayer(str(path))
    saved, shape = len(layer), next(layer.getFeatures()).geometry()
    assert layer.startEditing() and layer.addFeature(QgsVectorLayerUtils.createFeature(layer, shape))
    rows = run("applyadjustment", INPUT=layer, SOLUTION=adjusted_sample()["SOLUTION"]).rows("OUTPUT")
    layer.rollBack()
    assert len(rows) == saved + 1 and rows[-1]["fid_1"] is None
    assert rows[-1]["geometry"].equals(rows[0]["geometry"])


@pytest.mark.parametrize("algorithm", ["applyadjustment", "parcelprecision"])
@pytest.mark.parametrize(
    ("fids", "field"), [([9, 5], "fid"), ([7, 7], "fid_1"), (["a", "b"], "fid_1"), ([3, None], "fid_1")]
)
def test_a_copied_fid_is_kept_in_a_geopackage(algorithm, fids, field, tmp_path):
    polygon = "POLYGON ((531200 5612400, 531230 5612400, 531230 5612420, 531200 5612400))"
    layer = make_layer([{"fid": fid, "row": i, "wkt": polygon} for i, fid in enumerate(fids)], "Polygon", "EPSG:25832")
    given = {"INPUT" if algorithm == "applyadjustment" else "PARCELS": layer}
    run(algorithm, **given, SOLUTION=adjusted_sample()["SOLUTION"], OUTPUT=tmp_path / "out.gpkg")
    rows = rows_of(QgsVectorLayer(str(tmp_path / "out.gpkg")))
    assert {row["row"]: row[field] for row in rows} == dict(enumerate(fids))


def test_postgis(server):
    workflow(lambda name, _: server.table(name))
    rows = server.sql("SELECT parcel, area, meets, ST_Area(geom), ST_IsValid(geom), ST_SRID(geom) FROM areas")
    check_areas([{"parcel": row[0], "area": float(row[1]), "meets": row[2] == "t"} for row in rows])
    assert [float(row[3]) for row in rows] == approx([float(row[1]) for row in rows])
    assert {(row[4], row[5]) for row in rows} == {("t", "25832")}
    ((overlap,),) = server.sql("SELECT sum(ST_Area(geom)) - ST_Area(ST_Union(geom)) FROM moved")
    assert float(overlap) == approx(0, abs=1e-6)
    assert server.sql("SELECT parcel FROM misclosures WHERE passed IS NULL") == [["103"]]


def test_postgis_keys_types_curves_and_names_survive(server):
    server.sql(
        """CREATE SCHEMA "Land office";
        CREATE TABLE "Land office"."Parcel's" (id bigint PRIMARY KEY, owner text, since date, recorded numeric(10, 2),
            geom geometry(CurvePolygonZ, 25832));
        INSERT INTO "Land office"."Parcel's" VALUES (4711, 'Věž''s; --', '1954-03-01', 314.16, 'SRID=25832;
            CURVEPOLYGON Z (CIRCULARSTRING Z (531230 5612470 7, 531250 5612470 8, 531230 5612470 7))')"""
    )
    given, solution = server.table("Parcel's", "Land office"), adjusted_sample()["SOLUTION"]
    run("applyadjustment", INPUT=given, SOLUTION=solution, OUTPUT=server.table("new", "Land office"))
    columns = "id, owner, since, recorded::float, GeometryType(geom), ST_Z(ST_PointN(ST_ExteriorRing(geom), 2))"
    want = ["4711", "Věž's; --", "1954-03-01", "314.16", "CURVEPOLYGON", "8"]
    assert server.sql(f'SELECT {columns} FROM "Land office".new') == [want]
    (row,) = run("parcelprecision", PARCELS=given).rows("OUTPUT")
    assert (row["area"], row["rec_agrees"]) == (approx(314.159, abs=0.001), True)
    with pytest.raises(QgsProcessingException, match="place of its own"):
        run("applyadjustment", INPUT=given, SOLUTION=solution, OUTPUT=given)
    assert server.sql("""SELECT ST_X(ST_StartPoint(ST_ExteriorRing(geom))) FROM "Land office"."Parcel's" """) == [
        ["531230"]
    ]


def test_postgis_dates_weigh_the_lines(server):
    server.sql(
        """CREATE TABLE dated (id serial PRIMARY KEY, bearing numeric, surveyed date, geom geometry(LineString, 25832));
        INSERT INTO dated (bearing, surveyed, geom) VALUES
            (90, '1900-06-30', 'SRID=25832;LINESTRING (500000 5600000, 500030 5600000)'),
            (0, NULL, 'SRID=25832;LINESTRING (500000 5600000, 500000 5600030)')"""
    )
    made = run("boundaryobservations", BOUNDARIES=server.table("dated"))
    assert [row["sd"] for row in made.rows("OBSERVATIONS")] == approx([120, 30])


def test_a_cancelled_run_leaves_no_postgis_table(server):
    feedback = Feedback()
    feedback.progressChanged.connect(lambda done: done > 85 and feedback.cancel())
    lines = {name: SAMPLE[name] for name in ("BOUNDARIES", "CONTROL")}
    run("boundaryobservations", feedback, **lines, OBSERVATIONS=server.table("half"))
    assert server.sql("SELECT to_regclass('half') IS NULL") == [["t"]]
