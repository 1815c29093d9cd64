import math
import re
import zipfile

import pytest
from pytest import approx
from qgis.core import QgsProcessingException, QgsVectorLayer

from support.cases import case_files
from support.corpus import corpus, corpus_files
from support.field_files import GSI, LISTING, RW5, SAMPLES
from support.processing import picture, run
from support.variants import OBSERVATIONS, STATIONS, VARIANTS
from support.workbooks import workbook

OTHER_RESULTS = dict.fromkeys(("ELLIPSES", "RELATIVE_ELLIPSES", "RESIDUALS", "REPORT", "SOLUTION"))


def save(folder, name, content):
    content = "\n".join(content) + "\n" if isinstance(content, list) else content
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def adjusted(imported, **parameters):
    layers = {name: imported.layer(name) for name in ("STATIONS", "OBSERVATIONS", "CORRELATIONS")}
    return run("adjustnetwork", **layers, **OTHER_RESULTS, **parameters)


def places(outcome):
    return {name: approx((row["east"], row["north"]), abs=1e-6) for name, row in outcome.by("POINTS").items()}


def plain_places(outcome):
    return {name: (row["east"], row["north"]) for name, row in outcome.by("POINTS").items()}


@pytest.mark.parametrize(("format", "key"), [(2, "gsi"), (3, "sdr"), (4, "rw5"), (7, "starnet"), (8, "table")])
def test_every_text_format_is_drawn(tmp_path, format, key):
    for chosen in (0, format):
        result = run("importsurvey", INPUT=save(tmp_path, "job.txt", SAMPLES[key]), FORMAT=chosen)
        slopes = [row for row in result.rows("OBSERVATIONS") if row["type"] == "slope"]
        assert [row["geometry"].length() for row in slopes] == approx([100, 50])
        assert [(row["from"], row["back"], row["sd"], row["enabled"]) for row in slopes] == [
            ("A", None, None, True)
        ] * 2


def test_computed_positions_stay_out_of_the_station_layer(tmp_path):
    result = run("importsurvey", INPUT=save(tmp_path, "a.gsi", GSI), CRS="EPSG:32633")
    assert {name: row["geometry"].asWkt() for name, row in result.by("STATIONS").items()} == {
        "A": "Point (1000 2000)",
        "B": "",
        "C": "",
    }
    assert list(result.by("COMPUTED")) == ["B", "C"]
    assert result.layer("OBSERVATIONS").crs().authid() == "EPSG:32633"
    assert "outside the area of use" in result.log


def test_a_mirror_image_is_not_guessed_after_an_import(tmp_path):
    lines = ["C A 0 0 ! !", "C B 0 100 ! !", "D A-P 70", "D B-P 80", "D A-Q 10", "B A-Q 0-00-00"]
    result = run("importsurvey", INPUT=save(tmp_path, "a.dat", lines))
    assert [row["geometry"].isNull() for row in result.rows("OBSERVATIONS")] == [True, True, False, False]
    outcome = adjusted(result)
    assert "mirror image" in outcome.log and outcome.by("POINTS")["P"]["east"] is None


def test_what_cannot_be_placed_is_imported_without_a_line(tmp_path):
    lines = ["C A 5000 5000 ! !", "C B 5100 5000", "M A-B-C 90-00-00 50", "A A-B-X 10-00-00", "M Y-Z-W 5-00-00 9"]
    result = run("importsurvey", INPUT=save(tmp_path, "a.dat", lines))
    assert [row["geometry"].asWkt(3) for row in result.rows("OBSERVATIONS")] == [
        "LineString (5000 5100, 5000 5000, 5050 5000)",
        "LineString (5000 5000, 5050 5000)",
        *[""] * 3,
    ]
    assert "No position was found for X, Y, W, Z" in result.log


def test_a_field_book_with_a_station_table_adjusts_at_once(tmp_path):
    control = save(tmp_path, "c.csv", "name;east;north;height;role\nA;500;800;10;fixed\nB;600;800;;fixed\n")
    result = run("importsurvey", INPUT=save(tmp_path, "a.gsi", GSI), STATION_TABLE=control)
    point = adjusted(result).by("POINTS")["C"]
    assert (point["east"], point["north"], point["height"]) == approx((500, 750, 10.2))


def test_the_options_reach_the_readers(tmp_path):
    data = save(tmp_path, "a.dat", "C Věž 3937 0\nM Věž-B-C 100 3937 100\n".encode("cp852"))
    options = {"COORDINATE_ORDER": 1, "LENGTH_UNIT": 2, "ANGLE_UNIT": 1, "DIMENSION": 0, "ENCODING": "cp852"}
    result = run("importsurvey", INPUT=data, **options)
    assert result.by("STATIONS")["Věž"]["east"] == approx(1200)
    assert {row["type"]: row["value"] for row in result.rows("OBSERVATIONS")} == approx({"angle": 90, "distance": 1200})
    feet = save(tmp_path, "a.rw5", [RW5[0].replace("UN1", "UN0"), *RW5[1:]])
    rows = run("importsurvey", INPUT=feet, FOOT=1, MEAN_FACES=False).rows("OBSERVATIONS")
    assert (len(rows), rows[2]["value"]) == (12, approx(120000 / 3937, rel=1e-12))


def test_the_files_settings_are_told_and_returned(tmp_path):
    data, listing = save(tmp_path, "a.dat", SAMPLES["starnet"]), save(tmp_path, "run.lst", LISTING)
    result = run("importsurvey", INPUT=data, LISTING=listing)
    assert [result[name] for name in ("REDUCTION", "REFRACTION", "VARIANCE", "MEAN_HEIGHT")] == [2, 0.14, 0, None]
    assert "set REDUCTION = 2 (local plane with curvature and refraction), REFRACTION = 0.14" in result.log
    assert run("importsurvey", INPUT=data, LISTING=listing, USE_LISTING=False)["REDUCTION"] == 0


def test_layers_arrive_styled_and_empty_ones_stay_out_of_the_project(tmp_path):
    result = run("importsurvey", INPUT=save(tmp_path, "a.gsi", GSI))
    loaded = {name for name, value in result.values.items() if value in result.context.layersToLoadOnCompletion()}
    assert loaded == {"STATIONS", "OBSERVATIONS", "COMPUTED"}
    assert result.layer("STATIONS").labelsEnabled() and result.layer("OBSERVATIONS").renderer().type() == "RuleRenderer"
    image = picture([result.layer("OBSERVATIONS")], tmp_path / "map.png", (60, 60))
    assert len({image.pixel(x, y) for x in range(60) for y in range(60)}) > 1


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "csv"])
def test_saved_layers_adjust_like_the_tables_they_came_from(tmp_path, suffix):
    stations, observations = case_files("02_model_chain_directions")
    files = {name: tmp_path / f"{name}.{suffix}" for name in ("STATIONS", "OBSERVATIONS")}
    run("importsurvey", INPUT=observations, STATION_TABLE=stations, **files)
    direct = run("adjustnetwork", STATIONS=stations, OBSERVATIONS=observations, **OTHER_RESULTS)
    again = run("adjustnetwork", **files, **OTHER_RESULTS)
    assert (plain_places(again), again["SIGMA0"]) == (places(direct), approx(direct["SIGMA0"]))


def test_a_failed_import_writes_nothing(tmp_path):
    with pytest.raises(QgsProcessingException, match="'a.gsi', line 2"):
        run("importsurvey", INPUT=save(tmp_path, "a.gsi", GSI[0] + "\n" + GSI[1][:30]), STATIONS=tmp_path / "s.gpkg")
    assert [path.name for path in tmp_path.iterdir()] == ["a.gsi"]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    tables = {"STATIONS": save(folder, "s.csv", STATIONS), "OBSERVATIONS": save(folder, "o.csv", OBSERVATIONS)}
    found = run("adjustnetwork", **tables, **OTHER_RESULTS)
    assert math.dist(plain_places(found)["1.10"], (2000, 1000)) < 0.02
    return places(found)


@pytest.mark.parametrize("variant", VARIANTS)
def test_tables_as_people_save_them(tmp_path, variant, clean):
    stations, observations = (
        save(tmp_path, f"{n}.csv", VARIANTS[variant](t)) for n, t in enumerate((STATIONS, OBSERVATIONS))
    )
    assert plain_places(adjusted(run("importsurvey", INPUT=observations, STATION_TABLE=stations))) == clean
    for given in (
        str,
        lambda path: QgsVectorLayer(str(path)),
        lambda path: QgsVectorLayer(f"{path.as_uri()}?type=csv&geomType=none", "", "delimitedtext"),
    ):
        layers = [given(path) for path in (stations, observations)]
        if given is str or all(layer.isValid() for layer in layers):
            assert (
                plain_places(run("adjustnetwork", STATIONS=layers[0], OBSERVATIONS=layers[1], **OTHER_RESULTS)) == clean
            )


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_workbook_with_a_sheet_for_each_table(tmp_path, suffix, clean):
    path = workbook(tmp_path / f"job.{suffix}", {"Notes": "windy", "Obs": OBSERVATIONS, "Control": STATIONS})
    result = run("importsurvey", INPUT=path)
    assert plain_places(adjusted(result)) == clean
    assert "skipped the sheet 'Notes'" in result.log
    sheets = {"STATIONS": f"{path}|layername=Control", "OBSERVATIONS": f"{path}|layername=Obs"}
    assert plain_places(run("adjustnetwork", **sheets, **OTHER_RESULTS)) == clean


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, change(data) if "sheet1" in name else data)
    return path


def test_a_name_that_excel_stored_as_a_number(tmp_path):
    def numeric(data):
        return re.sub(rb'<c r="A3".*?</c>', b'<c r="A3"><v>1.1000000000000001</v></c>', data, flags=re.DOTALL)

    path = rewritten(workbook(tmp_path / "a.xlsx", {"S": "name,east,north\nA,1,2"}), numeric)
    assert list(run("importsurvey", INPUT=path).by("STATIONS")) == ["1.1"]


def test_damaged_and_oversized_workbooks(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", {"S": STATIONS})
    cut = save(tmp_path, "cut.xlsx", path.read_bytes()[:500])
    for damaged in (cut, rewritten(path, lambda data: data[:-200])):
        with pytest.raises(QgsProcessingException, match="cannot be read as an XLSX workbook"):
            run("importsurvey", INPUT=damaged)
    monkeypatch.setattr("trigpoint.algorithms.layers.spreadsheets.MAX_BYTES", 1000)
    with pytest.raises(QgsProcessingException, match="unpacks to"):
        run("importsurvey", INPUT=path)


@pytest.mark.parametrize("name", [n for n in corpus_files("field/*/*") if not n.endswith((".lst", ".txt"))])
def test_every_public_file_imports(name):
    result = run("importsurvey", INPUT=corpus(name))
    stations = set(result.by("STATIONS"))
    assert stations and {row["from"] for row in result.rows("OBSERVATIONS")} <= stations


def test_the_largest_starnet_job_needs_only_its_crs():
    result = adjusted(run("importsurvey", INPUT=corpus("field/starnet/combined_3d.dat"), CRS="EPSG:2953"))
    assert (result["DOF"], result["DOF"] * result["SIGMA0"] ** 2) == (1302, approx(1250.713, rel=0.002))
    point = result.by("POINTS")["PEAT"]
    assert (point["east"], point["north"], point["height"]) == approx((2488879.1655, 7438221.9750, 75.1548), abs=2e-4)


def test_a_cadastral_plan_brings_its_parcels_and_its_crs():
    result = run("importsurvey", INPUT=corpus("field/landxml/nsw_DP1178630.xml"))
    lot = result.by("PARCELS")["101"]
    assert lot["geometry"].area() == approx(lot["recorded"], rel=0.005)
    assert result.layer("PARCELS").crs().authid() == "EPSG:28356"


def test_assumed_units_that_the_data_speak_against(tmp_path):
    sights = save(tmp_path, "o.csv", ["from,to,direction,distance", "A,B,0,100", "A,C,399.5,100"])
    assert "if they are gon" in run("importsurvey", INPUT=sights).feedback.warnings[0]
    assert not run("importsurvey", INPUT=sights, ANGLE_UNIT=1).feedback.warnings
    marks = save(tmp_path, "s.csv", ["name,east,north,height", "A,6500000,1850000,328.08"])
    assert "If they are in feet" in run("importsurvey", INPUT=marks, CRS="EPSG:2229").feedback.warnings[0]
    assert not run("importsurvey", INPUT=marks, CRS="EPSG:2229", LENGTH_UNIT=2).feedback.warnings


def test_the_local_plane_is_not_advised_for_a_survey_on_a_grid(tmp_path):
    rows = ["type,from,to,value", "slope,A,B,500", "zenith,A,B,89"]
    local = run("importsurvey", INPUT=save(tmp_path, "a.csv", rows))
    assert local["REDUCTION"] == 2 and "a CRS, leave REDUCTION automatic" in local.log
    vectors = save(tmp_path, "b.csv", [*rows, "dx,A,B,300", "dy,A,B,400", "dz,A,B,0"])
    assert run("importsurvey", INPUT=vectors)["REDUCTION"] == 0
