"""A rerun replaces its PostGIS tables and its files together or not at all."""

import pytest
from qgis.core import QgsProcessingException, QgsProcessingOutputLayerDefinition, QgsProject

from support.disk import lock_as_windows_does, snapshot
from support.jobs import jobs
from support.postgis import postgis_server
from support.processing import run
from support.stores import cancelling, level


@pytest.fixture(scope="module")
def started():
    with postgis_server() as server:
        yield server


@pytest.fixture
def server(started):
    started.sql('DROP SCHEMA IF EXISTS "Land office" CASCADE; CREATE SCHEMA "Land office"')
    return started


@pytest.fixture
def outputs(server, tmp_path):
    tables = {"POINTS": server.table("Points", "Land office"), "RESIDUALS": server.table("it's $$", "Land office")}
    places = {**tables, "REPORT": tmp_path / "report.html"}
    level("BC", **places)
    return places


def state(server):
    """The names of the tables, keys and sequences; the stations; the number of observations."""
    relations = server.sql("""SELECT relname FROM pg_class WHERE relnamespace = '"Land office"'::regnamespace""")
    names = server.sql('SELECT name FROM "Land office"."Points" ORDER BY name')
    ((count,),) = server.sql("""SELECT count(*) FROM "Land office"."it's $$" """)
    return sorted(name for (name,) in relations), "".join(name for (name,) in names), int(count)


def test_a_rerun_replaces_the_tables_and_leaves_no_other(server, outputs):
    relations, *first = state(server)
    assert first == ["ABC", 4] and "Points_pkey" in relations and "trigpoint" not in "".join(relations)
    loaded = QgsProcessingOutputLayerDefinition(outputs["POINTS"], QgsProject.instance())
    result = level("XYZ", **{**outputs, "POINTS": loaded})
    assert state(server) == (relations, "AXYZ", 6)
    assert result["POINTS"] == outputs["POINTS"] and result.layer("POINTS").labelsEnabled()


def test_a_cancelled_or_failed_rerun_keeps_the_tables(server, outputs, tmp_path, monkeypatch):
    before = state(server), snapshot(tmp_path)
    for at in (75, 95, 100):
        assert not level("XYZ", cancelling(at), **outputs).values
    lock_as_windows_does(monkeypatch, outputs["REPORT"])
    with pytest.raises(QgsProcessingException, match="close it in the other program"):
        level("XYZ", **outputs)
    assert (state(server), snapshot(tmp_path)) == before


def test_a_table_under_a_view_keeps_all_the_outputs(server, outputs, tmp_path):
    server.sql('CREATE VIEW "Land office".marks AS SELECT name FROM "Land office"."Points"')
    before = state(server), snapshot(tmp_path)
    with pytest.raises(QgsProcessingException, match="cannot be written.*view.*marks depends") as failure:
        level("XYZ", **outputs)
    assert "DECLARE" not in str(failure.value)
    assert (state(server), snapshot(tmp_path)) == before


def test_a_locked_table_is_named(server, outputs, tmp_path):
    before = state(server), snapshot(tmp_path)
    reading = server.transaction('LOCK TABLE "Land office"."Points" IN ACCESS SHARE MODE')
    with reading, pytest.raises(QgsProcessingException, match="Points.*close it in the other program"):
        level("XYZ", **outputs)
    assert (state(server), snapshot(tmp_path)) == before


def test_a_shipped_model_replaces_its_tables_at_its_end(server):
    name = "Adjust a parcel map"
    places = {"corners:Corners": server.table("corners"), "parcels:Parcels": server.table("parcels")}
    server.sql("CREATE TABLE corners AS SELECT 1 AS old")
    assert not run(name, cancelling(80), **jobs()[name], **places).values
    assert server.sql("SELECT old FROM corners") == [["1"]]
    result = run(name, **jobs()[name], **places)
    assert {output: result[output] for output in places} == places
    assert len(result.rows("parcels:Parcels")) == len(server.sql("SELECT parcel FROM parcels")) > 0
    assert server.sql("SELECT count(*) FROM pg_class WHERE relname LIKE 'trigpoint%'") == [["0"]]
