"""A rerun replaces the earlier outputs together or not at all, in every kind of file."""

import csv
import os
import resource
import zipfile
from contextlib import contextmanager

import pytest
from osgeo import gdal
from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProperty,
    QgsRectangle,
    QgsRemappingSinkDefinition,
    QgsVectorLayer,
)

from support.disk import lock_as_windows_does, other_program, snapshot
from support.processing import make_layer, rows_of, run
from support.stores import cancelling, level, table, tables_in

FILES = ["gpkg", "shp", "csv", "geojson", "gml", "tab", "sqlite", "xlsx", "ods", "fgb"]
TABLES = ["gpkg table", "sqlite table", "spatialite table"]
LOCKED = "close it in the other program"


def place(folder, kind, name):
    ending, _, is_table = kind.partition(" ")
    if ending == "spatialite":
        return f"spatialite://dbname='{folder / 'job.sqlite'}' table=\"{name}\" (geom)"
    return table(folder / f"job.{ending}", name) if is_table else str(folder / f"{name}.{ending}")


def places(folder, kind):
    layers = {name: place(folder, kind, name.lower()) for name in ("POINTS", "RESIDUALS")}
    return {**layers, "SOLUTION": folder / "solution.npz", "REPORT": folder / "report.html"}


def opened(source):
    provider, _, rest = str(source).rpartition("://")
    layer = QgsVectorLayer(rest, "opened", provider or "ogr")
    assert layer.isValid(), source
    return layer


def names_in(layer):
    return sorted(row["name"] for row in rows_of(layer if isinstance(layer, QgsVectorLayer) else opened(layer)))


@pytest.fixture
def project():
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.mark.parametrize("kind", FILES + TABLES)
def test_a_rerun_replaces_everything_or_nothing(kind, tmp_path):
    outputs = places(tmp_path, kind)
    level("BC", **outputs)
    before = snapshot(tmp_path)
    for at in (75, 95, 100):
        assert not level("XYZ", cancelling(at), **outputs).values
        assert snapshot(tmp_path) == before
    for report in (tmp_path / "solution.npz" / "report.html", tmp_path):
        with pytest.raises(QgsProcessingException, match="cannot be written"):
            level("XYZ", **{**outputs, "REPORT": report})
        assert snapshot(tmp_path) == before

    result = level("XYZ", **outputs)
    assert snapshot(tmp_path).keys() == before.keys()
    assert names_in(result["POINTS"]) == list("AXYZ")
    assert len(rows_of(opened(result["RESIDUALS"]))) == 6


@pytest.mark.parametrize("kind", ["gpkg", "shp", "gpkg table", "spatialite table"])
@pytest.mark.parametrize("links", [True, False])
def test_a_locked_report_keeps_all_the_earlier_outputs(kind, links, tmp_path, monkeypatch):
    outputs = places(tmp_path, kind)
    level("BC", **outputs)
    before = snapshot(tmp_path)
    lock_as_windows_does(monkeypatch, outputs["REPORT"])
    if not links:
        monkeypatch.setattr("trigpoint.engine.files._link", lambda *_: False)
    with pytest.raises(QgsProcessingException, match=f"report.html.*{LOCKED}"):
        level("XYZ", **outputs, ELLIPSES=place(tmp_path, kind, "new"))
    assert snapshot(tmp_path) == before


def test_one_locked_side_file_keeps_the_whole_shapefile(tmp_path, monkeypatch):
    level("BC", POINTS=tmp_path / "points.shp")
    (tmp_path / "points.qix").write_bytes(b"index")
    before = snapshot(tmp_path)
    lock_as_windows_does(monkeypatch, tmp_path / "points.shx")
    with pytest.raises(QgsProcessingException, match=LOCKED):
        level("XYZ", POINTS=tmp_path / "points.shp")
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("kind", "statements"),
    [
        ("gpkg table", ["BEGIN IMMEDIATE"]),
        ("gpkg table", ["BEGIN", "SELECT * FROM points"]),
        ("spatialite table", ["BEGIN EXCLUSIVE"]),
        ("gpkg", ["BEGIN EXCLUSIVE"]),
    ],
)
def test_a_locked_database_is_named(kind, statements, tmp_path):
    outputs = places(tmp_path, kind)
    level("BC", **outputs)
    before = snapshot(tmp_path)
    path = next(tmp_path.glob("job.*"), tmp_path / "points.gpkg")
    with other_program(path, *statements), pytest.raises(QgsProcessingException, match=f"{path.name}.*{LOCKED}"):
        level("XYZ", **outputs)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("kind", ["gpkg", "gpkg table"])
def test_a_geopackage_with_a_journal_in_use_stays_sound(kind, tmp_path):
    outputs = places(tmp_path, kind)
    level("BC", **outputs)
    path = next(tmp_path.glob("job.*"), tmp_path / "points.gpkg")
    with other_program(path, "PRAGMA journal_mode=WAL", "UPDATE gpkg_contents SET description = 'edited'"):
        assert os.path.getsize(f"{path}-wal")
        result = level("XYZ", **outputs)
        assert names_in(result["POINTS"]) == list("AXYZ")
    assert names_in(result["POINTS"]) == list("AXYZ")
    store = gdal.OpenEx(str(path), gdal.OF_VECTOR)
    check = store.ExecuteSQL("PRAGMA integrity_check")
    assert check.GetNextFeature().GetField(0) == "ok"
    store.ReleaseResultSet(check)


@pytest.mark.parametrize("kind", ["gpkg", "shp", "gpkg table", "spatialite table"])
def test_a_layer_that_is_open_in_the_project_shows_the_new_data(kind, project, tmp_path):
    outputs = places(tmp_path, kind)
    first = level("BC", **outputs)
    points, residuals = (project.addMapLayer(opened(first[name])) for name in ("POINTS", "RESIDUALS"))
    assert (names_in(points), len(residuals)) == (list("ABC"), 4)
    second = level("XYZ", own={"mark": "bolt"}, **outputs, ELLIPSES=place(tmp_path, kind, "new"))
    assert (names_in(points), len(points), len(residuals)) == (list("AXYZ"), 4, 6)
    assert {row["mark"] for row in rows_of(points)} == {row["mark"] for row in second.rows("POINTS")} == {"bolt"}
    assert second.layer("ELLIPSES").isValid()


def test_unsaved_edits_are_not_replaced_but_may_share_the_geopackage(project, tmp_path):
    outputs = places(tmp_path, "gpkg table")
    layer = project.addMapLayer(opened(level("BC", **outputs)["POINTS"]))
    assert layer.startEditing() and layer.deleteFeature(1)
    with pytest.raises(QgsProcessingException, match="unsaved edits"):
        level("XYZ", **outputs)
    beside = level("XYZ", POINTS=table(tmp_path / "job.gpkg", "second"))
    assert layer.commitChanges()
    assert (names_in(layer), names_in(beside["POINTS"])) == (list("BC"), list("AXYZ"))


@pytest.fixture(params=[False, True], ids=["GDAL logs", "GDAL raises"])
def either_error_mode(request):
    """Any plugin may set it for the whole process."""
    before = gdal.GetUseExceptions()
    if request.param and not before:
        gdal.UseExceptions()
    yield
    if request.param and not before:
        gdal.DontUseExceptions()


@pytest.mark.parametrize("kind", TABLES)
def test_other_tables_stay(kind, either_error_mode, tmp_path):
    kept = level("BC", POINTS=place(tmp_path, kind, "kept"))
    level("DE", POINTS=place(tmp_path, kind, "Věž 1"))
    result = level("XYZ", POINTS=place(tmp_path, kind, "Věž 1"))
    assert tables_in(next(tmp_path.iterdir())) == ["Věž 1", "kept"]
    assert (names_in(kept["POINTS"]), names_in(result["POINTS"])) == (list("ABC"), list("AXYZ"))


@pytest.mark.parametrize("kind", ["gpkg", "sqlite", "shp"])
def test_a_file_of_any_name_is_replaced_while_it_is_open(kind, project, tmp_path):
    path = tmp_path / "Měření's" / f"Věž 1.2.{kind}"
    layer = project.addMapLayer(opened(level("BC", POINTS=path)["POINTS"]))
    assert level("XYZ", POINTS=path)["POINTS"] == str(path)
    assert names_in(layer) == list("AXYZ")


@pytest.mark.parametrize("kind", ["gpkg table", "spatialite table"])
def test_a_table_has_the_types_the_crs_and_the_index_of_a_file(kind, tmp_path):
    level("BC", RESIDUALS=place(tmp_path, kind, "lines"))
    result = level("XYZ", RESIDUALS=place(tmp_path, kind, "lines"), POINTS=place(tmp_path, kind, "points"))
    points = opened(result["POINTS"])
    assert points.crs().authid() == "EPSG:25832" and points.hasSpatialIndex() == points.SpatialIndexPresent
    near = QgsFeatureRequest(QgsRectangle(500_005, 5_699_999, 500_020, 5_700_001))
    assert [feature["name"] for feature in points.getFeatures(near)] == ["X", "Y"]
    expected = level("XYZ").rows("RESIDUALS")
    for found, row in zip(rows_of(opened(result["RESIDUALS"])), expected):
        assert found.pop("geometry").equals(row.pop("geometry"))
        assert {name: found[name] for name in row} == row


@pytest.mark.parametrize("kind", TABLES)
def test_a_station_without_a_position_has_no_geometry_in_a_table(kind, tmp_path):
    marks = [{"name": "A", "role": "fixed", "height": 1.0, "note": "bolt", "wkt": "POINT(5 5)"}, {"name": "B"}]
    levels = make_layer([{"from": "A", "to": "B", "dh": 1.0, "sd": 1.0}])
    job = {"STATIONS": make_layer(marks, "Point"), "OBSERVATIONS": levels}
    rows = rows_of(opened(run("adjustnetwork", **job, POINTS=place(tmp_path, kind, "points"))["POINTS"]))
    assert [(row["note"], row["geometry"].isNull()) for row in rows] == [("bolt", False), (None, True)]


@pytest.mark.parametrize("kind", TABLES[1:])
def test_spatialite_keeps_fields_that_are_named_like_keys(kind, tmp_path):
    result = level("B", own={"pk": 7, "Pk_1": 8, "Set by": "me"}, POINTS=place(tmp_path, kind, "points"))
    assert [(row["pk"], row["Pk_1"], row["Set by"]) for row in rows_of(opened(result["POINTS"]))] == [(7, 8, "me")] * 2


def test_a_sheet_is_written_into_a_copy_of_its_workbook(tmp_path):
    sheet = table(tmp_path / "job.xlsx", "points")
    assert level("BC", POINTS=sheet)["POINTS"] == f"{tmp_path / 'job.xlsx'}|layername=points"
    before = snapshot(tmp_path)
    with pytest.raises(QgsProcessingException, match="cannot be"):
        level("XYZ", POINTS=sheet, REPORT=tmp_path)
    assert snapshot(tmp_path) == before


def test_a_file_that_is_no_database_is_not_replaced_by_a_table(either_error_mode, tmp_path):
    (tmp_path / "job.gpkg").write_text("notes")
    with pytest.raises(QgsProcessingException, match="no database"):
        level("BC", POINTS=table(tmp_path / "job.gpkg", "points"))
    assert snapshot(tmp_path) == {"job.gpkg": b"notes"}


def test_a_side_file_never_replaces_an_input(tmp_path):
    (tmp_path / "job.dat").write_text("C A 0 0 ! !\nC B 0 100 ! !\nD A-B 100\n")
    with pytest.raises(QgsProcessingException, match="place of its own"):
        run("importsurvey", INPUT=tmp_path / "job.dat", STATIONS=tmp_path / "job.tab")


def test_no_stale_side_file_stays(tmp_path):
    level("BC", POINTS=tmp_path / "points.shp")
    for ending in ("qix", "SBN", "qpj", "qml", "csvt"):
        (tmp_path / f"points.{ending}").write_text("old")
    level("BC", POINTS=tmp_path / "points.csv")
    assert (tmp_path / "points.prj").exists() and not (tmp_path / "points.csvt").exists()
    run("createlayers", STATIONS=tmp_path / "points.shp")  # with no CRS
    assert {path.suffix for path in tmp_path.iterdir()} == {".shp", ".shx", ".dbf", ".cpg", ".qml", ".csv"}


@pytest.mark.parametrize("kind", ["gpkg", "shp", "gpkg table", "spatialite table"])
def test_the_layer_is_loaded_from_its_final_place_with_its_style(kind, project, tmp_path):
    destination = place(tmp_path, kind, "points")
    result = level("BC", POINTS=QgsProcessingOutputLayerDefinition(destination, project))
    assert result["POINTS"] == (f"{tmp_path / 'job.gpkg'}|layername=points" if kind == "gpkg table" else destination)
    assert result.context.layerToLoadOnCompletionDetails(result["POINTS"]).name == "Adjusted points"
    assert result.layer("POINTS").labelsEnabled()


def test_relative_paths_new_folders_and_names_without_an_ending(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = {"POINTS": "new/folder/points", "RESIDUALS": "lines.gpkg", "ELLIPSES": "job.gpkg|layername=ellipses"}
    assert not level("BC", cancelling(100), **outputs).values and not snapshot(tmp_path)
    result = level("BC", **outputs)
    assert {name: result[name] for name in outputs} == {**outputs, "POINTS": "new/folder/points.gpkg"}
    assert tables_in("job.gpkg") == ["ellipses"]
    with pytest.raises(QgsProcessingException, match="place of its own"):
        level("BC", POINTS="lines", RESIDUALS="lines.gpkg")


def test_features_are_appended_only_by_a_run_that_succeeds(tmp_path):
    path = level("BC", POINTS=tmp_path / "points.gpkg")["POINTS"]
    mapping = QgsRemappingSinkDefinition()
    mapping.addMappedField("name", QgsProperty.fromField("name"))
    appending = QgsProcessingOutputLayerDefinition(path)
    appending.setRemappingDefinition(mapping)
    level("XY", cancelling(100), POINTS=appending)
    assert names_in(path) == list("ABC")
    level("XY", POINTS=appending)
    assert names_in(path) == list("AABCXY")


@contextmanager
def files_of_at_most(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("kind", FILES)
def test_a_full_disk_keeps_the_earlier_layer(kind, tmp_path, capsys):
    outputs = {"POINTS": place(tmp_path, kind, "points"), "SOLUTION": None, "REPORT": None}
    many = [f"P{number}" for number in range(300)]
    level(many, **outputs)
    before = snapshot(tmp_path)
    largest = max(map(len, before.values()))
    for size in (largest // 2, largest - 100):
        with files_of_at_most(size), pytest.raises(QgsProcessingException, match="Choose another place"):
            level(many, **outputs)
        assert snapshot(tmp_path) == before


FORMULAS = ["=1+1", "+A1", "-B2", "@SUM(1)", "of:=1+1"]


def test_csv_guards_names_as_the_command_does(tmp_path):
    level([*FORMULAS, "-12", "Łódź"], own={"=note": "=A1"}, POINTS=tmp_path / "points.csv")
    with (tmp_path / "points.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == ["A", *(f"'{name}" for name in FORMULAS), "-12", "Łódź"]
    assert {row["'=note"] for row in rows} == {"'=A1"}


@pytest.mark.parametrize(("ending", "formula"), [("xlsx", "<f>"), ("ods", "table:formula")])
def test_a_workbook_keeps_names_as_text(ending, formula, tmp_path):
    result = level(FORMULAS, POINTS=tmp_path / f"points.{ending}")
    with zipfile.ZipFile(result["POINTS"]) as book:
        assert not any(formula.encode() in book.read(name) for name in book.namelist())
    assert set(FORMULAS[:-1]) < set(names_in(result["POINTS"]))


@pytest.mark.parametrize("ending", ["csv", "ods", "xlsx"])
def test_guarded_names_are_read_back_as_they_were(ending, tmp_path):
    names = [*FORMULAS, "'t Hoekje"]
    first = level(names, POINTS=tmp_path / f"points.{ending}", RESIDUALS=tmp_path / f"lines.{ending}")
    second = run("adjustnetwork", STATIONS=first["POINTS"], OBSERVATIONS=first["RESIDUALS"])
    assert list(second.by("POINTS")) == ["A", *names]
