from pathlib import Path

import pytest
from qgis.core import QgsFieldConstraints, QgsGeometry, QgsVectorLayer, QgsVectorLayerUtils

from support.processing import run
from trigpoint.engine.network.kinds import KINDS

HARD = QgsFieldConstraints.ConstraintStrength.ConstraintStrengthHard


def typed(layer, wkt="", **values):
    """A feature as the form makes it, with the defaults, and the fields that keep the form from closing."""
    feature = QgsVectorLayerUtils.createFeature(layer, QgsGeometry.fromWkt(wkt))
    for name, value in values.items():
        feature[name.rstrip("_")] = value
    names = enumerate(layer.fields().names())
    return feature, {n for i, n in names if not QgsVectorLayerUtils.validateAttribute(layer, feature, i, HARD)[0]}


def enter(layer, wkt="", **values):
    feature, refused = typed(layer, wkt, **values)
    assert not refused
    assert layer.startEditing() and layer.addFeature(feature) and layer.commitChanges()


def choices(layer, name):
    setup = layer.fields().field(name).editorWidgetSetup()
    assert setup.type() == "ValueMap"
    return [label for entry in setup.config()["map"] for label in entry]


@pytest.fixture(params=["temporary", "reopened"])
def empty(request, tmp_path):
    names = ("STATIONS", "OBSERVATIONS")
    if request.param == "temporary":
        made = run("createlayers", CRS="EPSG:25832")
        return [made.layer(name) for name in names]
    path = tmp_path / "job.gpkg"
    made = run("createlayers", CRS="EPSG:25832", **{n: f"ogr:dbname='{path}' table=\"{n}\" (geom)" for n in names})
    assert made.feedback.warnings == []
    return [QgsVectorLayer(f"{path}|layername={name}", name) for name in names]


def test_empty_layers_have_drop_downs_and_defaults(empty):
    stations, observations = empty
    assert [(layer.featureCount(), layer.crs().authid()) for layer in empty] == [(0, "EPSG:25832")] * 2
    assert choices(stations, "role") == ["free", "fixed", "weighted", "datum"]
    assert choices(observations, "type") == [kind.name for kind in KINDS]
    assert typed(stations)[0]["role"] == "free"
    assert [typed(observations)[0][name] for name in ("type", "held", "enabled")] == ["distance", False, True]


def test_the_forms_refuse_what_an_adjustment_would(empty):
    stations, observations = empty
    point = "Point (500100 5600000)"
    enter(stations, "Point (500000 5600000)", name="A")
    assert typed(stations, point)[1] == typed(stations, point, name="A")[1] == {"name"}
    assert typed(stations, point, name="B", role="weighted")[1] == {"sd_east", "sd_north"}
    assert typed(stations, name="B", role="weighted", height=5.0)[1] == {"sd_height"}
    assert typed(stations, point, name="B", east=500100.5, north=5600000.0)[1] == {"east"}
    assert typed(observations, sd=0.0, length=-1.0)[1] == {"sd", "length"}
    assert typed(observations, from_="A", to="A")[1] == {"to"}
    assert typed(observations, back="C")[1] == typed(observations, type="angle", to="C", back="C")[1] == {"back"}
    assert typed(observations, type="angle", back="C")[1] == set()


def test_what_is_digitised_and_typed_can_be_adjusted(empty):
    stations, observations = empty
    enter(stations, "Point (500000 5600000)", name="A", role="fixed")
    enter(stations, name="B", role="fixed", east=500040.0, north=5600000.0)
    enter(stations, "Point (500001 5600029)", name="P")
    enter(observations, "LineString (500000 5600000, 500001 5600029)", value="30.000")
    enter(observations, from_="B", to="P", value="50.000")
    enter(observations, type="angle", from_="A", back="P", to="B", value="90-00-00")
    outcome = run("adjustnetwork", STATIONS=stations, OBSERVATIONS=observations, REDUCTION=1)
    point = outcome.by("POINTS")["P"]
    assert (point["east"], point["north"]) == pytest.approx((500000, 5600030), abs=1e-5)


def test_a_local_grid_has_no_crs():
    made = run("createlayers")
    assert not made.layer("STATIONS").crs().isValid() and "local grid" in made.log


def test_a_sample_is_drawn_in_its_own_crs_and_the_log_says_where_the_files_are():
    made = run("createlayers", SAMPLE=2, CRS="EPSG:27700")
    assert "CRS is not used" in made.feedback.warnings[0]
    layer, first = made.layer("OBSERVATIONS"), made.rows("OBSERVATIONS")[0]
    assert (layer.name(), layer.crs().authid()) == ("Levelling observations", "EPSG:25832")
    assert [first[name] for name in ("type", "from", "to", "sd", "enabled")] == ["dh", "BM1", "L1", None, True]
    assert first["geometry"].asPolyline()[0] == made.by("STATIONS")["BM1"]["geometry"].asPoint()
    assert made["SAMPLE_FOLDER"] in made.log and (Path(made["SAMPLE_FOLDER"]) / "fieldbook" / "job.gsi").is_file()


def test_a_sample_saved_as_shapefiles_adjusts_the_same(tmp_path):
    files = {name: tmp_path / f"{name}.shp" for name in ("STATIONS", "OBSERVATIONS")}
    run("createlayers", SAMPLE=1, **files)
    made = run("createlayers", SAMPLE=1)
    expected = run("adjustnetwork", **{name: made.layer(name) for name in files})["SIGMA0"]
    assert run("adjustnetwork", **files)["SIGMA0"] == pytest.approx(expected)
