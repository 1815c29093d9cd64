"""trigpoint:adjustnetwork in QGIS: the worked cases, the kinds of layer, and the outputs."""

import math
import os
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QUrl
from scipy import stats

from support.cases import ADJUSTMENTS, case_files, expected
from support.processing import Feedback, make_layer, picture, rows_of, run

E, N = 500_000, 5_700_000
POINTS = {"A": (E, N), "B": (E + 300, N), "C": (E + 100, N + 400), "P": (E + 120, N + 150), "Q": (E + 260, N + 210)}
LINES = ["AP", "BP", "CP", "AQ", "BQ", "CQ", "PQ"]
SINKS = ("POINTS", "ELLIPSES", "RELATIVE_ELLIPSES", "RESIDUALS")


def adjust_case(name, **parameters):
    stations, observations = case_files(name)
    return run("adjustnetwork", STATIONS=stations, OBSERVATIONS=observations, **parameters)


def stations(crs="EPSG:25832", **changes):
    rows = [
        {
            "name": name,
            "role": "fixed" if name in "ABC" else "free",
            "mark": f"bolt {name}",
            "wkt": f"POINT({x + 0.01 * (name in 'PQ')} {y})",
        }
        for name, (x, y) in POINTS.items()
    ]
    return make_layer([{**row, **changes.get(row["name"], {})} for row in rows], "Point", crs, "marks")


def distances(lines=LINES, errors=None):
    noise = {"AP": 0.001, "BQ": -0.002, **(errors or {})}
    return [
        {"type": "distance", "from": a, "to": b, "value": math.dist(POINTS[a], POINTS[b]) + noise.get(a + b, 0)}
        for a, b in lines
    ]


def adjust(points=None, sights=None, **parameters):
    points = stations() if points is None else points
    sights = make_layer(distances()) if sights is None else sights
    return run("adjustnetwork", **{"STATIONS": points, "OBSERVATIONS": sights, "REDUCTION": 1, **parameters})


def assert_at_truth(outcome, names="PQ"):
    found = outcome.by("POINTS")
    for name in names:
        assert (found[name]["east"], found[name]["north"]) == pytest.approx(POINTS[name], abs=0.003)


@pytest.mark.parametrize("name", ADJUSTMENTS)
def test_worked_case(name):
    outcome, right = adjust_case(name, VARIANCE=1), expected(name)["rigorous"]
    assert outcome["DOF"] == right["dof"]
    assert outcome["SIGMA0"] == (pytest.approx(right["sigma0"], abs=1e-3) if right["dof"] else None)
    found, rows = outcome.by("POINTS"), outcome.rows("RESIDUALS")
    for station, point in right["points"].items():
        row = found[station]
        assert (row["east"], row["north"]) == pytest.approx((point["east"], point["north"]), abs=2e-4)
        assert (row["sd_east"], row["sd_north"]) == pytest.approx((point["sd_east_mm"], point["sd_north_mm"]), rel=0.01)
        assert row["geometry"].asPoint() == QgsPointXY(row["east"], row["north"])
    if name == "rovno_triangulation":
        assert "62°43′07.6″" in outcome.text("REPORT")  # 62-43-07.58 in the file
    if "residuals_in_file_order" in right:
        assert [row["residual"] for row in rows] == pytest.approx(right["residuals_in_file_order"], abs=0.011)
    assert sum(row["redundancy"] for row in rows) == pytest.approx(right["dof"], abs=1e-5)


def test_output_fields_are_those_of_the_interface():
    outcome = adjust()
    fields = {name: " ".join(outcome.layer(name).fields().names()) for name in SINKS}
    assert fields["POINTS"] == (
        "name role east north height sd_east sd_north sd_height cov_en major minor bearing "
        "shift_e shift_n shift_h role_h adj_status mark"
    )
    assert fields["ELLIPSES"] == "name major minor bearing k scale"
    assert fields["RELATIVE_ELLIPSES"] == "name from to major minor bearing k scale"
    assert fields["RESIDUALS"].startswith(
        "obs type from to back value adjusted residual sd sd_adj redundancy w mdb effect outlier used "
    )
    point, line = outcome.by("POINTS")["P"], outcome.rows("RESIDUALS")[0]
    assert (point["height"], point["sd_height"], point["shift_h"], point["mark"]) == (None, None, None, "bolt P")
    assert point["shift_e"] == pytest.approx(1000 * (point["east"] - E - 120.01), abs=1e-4)
    assert line["residual"] == pytest.approx(1000 * (line["adjusted"] - line["value"]))
    assert line["sd"] == pytest.approx(2 + 2e-3 * line["value"])
    assert line["used"] is True and line["outlier"] is False
    assert outcome["MAX_MAJOR"] == max(row["major"] for row in outcome.rows("POINTS"))
    assert outcome.layer("POINTS").crs().authid() == "EPSG:25832"


@pytest.mark.parametrize(
    "variance, k", [(0, (2 * stats.f.ppf(0.99, 2, 3)) ** 0.5), (1, stats.chi2.ppf(0.99, 2) ** 0.5)]
)
def test_the_drawn_ellipse_is_major_times_k_times_scale(variance, k):
    outcome = adjust(VARIANCE=variance, CONFIDENCE=99, ELLIPSE_SCALE=500)
    row, point = outcome.by("ELLIPSES")["Q"], outcome.by("POINTS")["Q"]
    arms = np.array([(v.x() - point["east"], v.y() - point["north"]) for v in row["geometry"].vertices()])
    sizes = np.hypot(*arms.T)
    assert row["k"] == pytest.approx(k)
    assert (sizes.max(), sizes.min()) == pytest.approx((row["major"] * k * 0.5, row["minor"] * k * 0.5), rel=1e-6)
    assert math.degrees(math.atan2(*arms[np.argmax(sizes)])) % 180 == pytest.approx(row["bearing"], abs=1e-4)
    matrix = [[point["sd_east"] ** 2, point["cov_en"]], [point["cov_en"], point["sd_north"] ** 2]]
    values, vectors = np.linalg.eigh(matrix)
    assert (row["minor"], row["major"]) == pytest.approx(values**0.5)
    assert math.degrees(math.atan2(*vectors[:, 1])) % 180 == pytest.approx(row["bearing"])
    assert outcome.layer("ELLIPSES").name() == "Error ellipses 99 % ×500"
    assert ("chi-square" if variance else "F with 2 and 3") in outcome.text("REPORT")


def test_no_redundancy_gives_coordinates_and_an_explanation():
    outcome = adjust_case("05_pipeline_paired_cycle1")
    assert (outcome["SIGMA0"], outcome["TEST_PASSED"], outcome["OUTLIER_COUNT"]) == (None, None, 0)
    assert {(row["w"], row["mdb"], row["redundancy"]) for row in outcome.rows("RESIDUALS")} == {(None, None, 0)}
    assert "Nothing checks these coordinates" in outcome.text("REPORT")


def test_lines_in_another_crs_snap_to_the_stations():
    crs = QgsCoordinateReferenceSystem
    there = QgsCoordinateTransform(crs("EPSG:25832"), crs("EPSG:4258"), QgsProject.instance())
    place = {name: "{} {}".format(*there.transform(QgsPointXY(x + 0.03, y))) for name, (x, y) in POINTS.items()}
    rows = [
        {"distance": row["value"], "wkt": f"LINESTRING({place[row['from']]},{place[row['to']]})"} for row in distances()
    ]
    angle = math.degrees(math.atan2(300, 0) - math.atan2(120, 150))
    rows.append({"angle": angle, "wkt": f"LINESTRING({place['P']},{place['A']},{place['B']})"})
    outcome = adjust(sights=make_layer(rows, "LineString", "EPSG:4258"))
    assert_at_truth(outcome)
    assert [outcome.rows("RESIDUALS")[-1][end] for end in ("back", "from", "to")] == ["P", "A", "B"]
    with pytest.raises(QgsProcessingException, match="'layer', row 1: the line end .* snaps to no station.*'A'"):
        adjust(sights=make_layer(rows, "LineString", "EPSG:4258"), SNAP_TOLERANCE=0.01)


def test_selected_features_only_and_more_layers():
    sights = make_layer(distances(errors={"PQ": 5.0}))
    QgsProject.instance().addMapLayer(sights)
    sights.selectByIds([5, 1, 2, 3, 4])
    more = [make_layer(distances(["CQ"])), make_layer(distances(["QP"]))]
    outcome = adjust(sights=QgsProcessingFeatureSourceDefinition(sights.id(), True), MORE_OBSERVATIONS=more)
    assert [row["obs"] for row in outcome.rows("RESIDUALS")] == ["1", "2", "3", "4", "5", "2/1", "3/1"]
    assert_at_truth(outcome)


@pytest.mark.parametrize("last", [None, "no"])
def test_a_field_that_is_filled_only_far_down_a_large_layer(last):
    rows = [{"from": "A", "to": "B", "dh": 1.0, "enabled": None} for _ in range(5100)]
    rows[-1].update(dh=52.0, enabled=last)
    outcome = adjust(make_layer([{"name": "A", "height": 0.0, "role": "fixed"}]), make_layer(rows), RESIDUALS=None)
    assert outcome.by("POINTS")["B"]["height"] == pytest.approx(1.0 if last else 1.01)


def test_field_overrides_fixed_where_and_crs_for_a_table(tmp_path):
    rows = [f"{name};{y};{x};{'TP' if name in 'ABC' else ''}" for name, (x, y) in POINTS.items()]
    (tmp_path / "list.csv").write_text("\n".join(["Nr;X;Y;code", *rows]), encoding="utf-16")
    with pytest.raises(QgsProcessingException, match="x is east in some countries"):
        adjust(tmp_path / "list.csv")
    chosen = {"NAME_FIELD": "Nr", "EAST_FIELD": "Y", "NORTH_FIELD": "X", "CRS": "EPSG:25832"}
    outcome = adjust(tmp_path / "list.csv", FIXED_WHERE="code = 'TP'", **chosen)
    assert [row["role"] for row in outcome.rows("POINTS")] == ["fixed"] * 3 + ["free"] * 2
    assert outcome.layer("POINTS").crs().authid() == "EPSG:25832"
    assert "Nr as name" in outcome.log
    for expression, phrase in (("code = 'x'", "true for no row"), ("colour = 1", "fails.*colour"), ("code =", "fails")):
        with pytest.raises(QgsProcessingException, match=phrase):
            adjust(tmp_path / "list.csv", FIXED_WHERE=expression, **chosen)


def test_a_delimited_text_layer_keeps_names_as_written(tmp_path):
    (tmp_path / "marks.csv").write_text("name,e,n,height,role\n1.1,0,0,10,fixed\n1.10,50,0,,free\n01,90,0,,free\n")
    address = QUrl.fromLocalFile(str(tmp_path / "marks.csv")).toString() + "?type=csv&xField=e&yField=n"
    levels = [{"from": "1.1", "to": "1.10", "dh": 1.0}, {"from": "1.10", "to": "01", "dh": 2.0}]
    outcome = adjust(QgsVectorLayer(address, "marks", "delimitedtext"), make_layer(levels))
    assert [(row["name"], row["height"]) for row in outcome.rows("POINTS")] == [("1.1", 10), ("1.10", 11), ("01", 13)]


def test_levelling_in_feet_without_positions():
    marks = make_layer([{"name": 1.0, "height": 100.0, "fixed": True}])
    lines = [(1, 2, 10.0, 1000), (2, 3, 5.0, 4000), (3, 1, -15.09, 4000)]
    levels = make_layer([dict(zip(("from", "to", "dh", "length"), line)) for line in lines])
    outcome = adjust(marks, levels, LENGTH_UNIT=1, VARIANCE=1)
    found = outcome.by("POINTS")
    assert (found["2"]["height"], found["3"]["height"]) == pytest.approx((110.01, 115.05))
    assert found["2"]["sd_height"] == pytest.approx((8 / 9) ** 0.5)
    assert found["2"]["geometry"].isNull() and outcome["MAX_MAJOR"] is None and not outcome.rows("ELLIPSES")


def test_gon_in_and_out():
    rows = [
        {"from": "A", "to": "P", "bearing": math.atan2(120, 150) * 200 / math.pi + error, "sd_bearing": 1.0}
        for error in (0.001, -0.001)
    ]
    outcome = adjust(
        sights=make_layer(rows + [{"from": "A", "to": "P", "distance": math.hypot(120, 150)}]), ANGLE_UNIT=1
    )
    assert [row["residual"] for row in outcome.rows("RESIDUALS")] == pytest.approx([-1, 1, 0], abs=1e-5)
    assert outcome.by("POINTS")["P"]["bearing"] == pytest.approx(math.atan2(120, 150) * 200 / math.pi)


def test_an_output_can_be_fed_back_in(tmp_path):
    first = adjust(
        stations(""),
        POINTS=tmp_path / "points.gpkg",
        ELLIPSES=tmp_path / "ellipses.shp",
        RESIDUALS=tmp_path / "lines.shp",
    )
    second = run("adjustnetwork", STATIONS=first["POINTS"], OBSERVATIONS=first["RESIDUALS"])
    assert second["SIGMA0"] == pytest.approx(first["SIGMA0"], rel=1e-5)
    assert second.by("POINTS")["P"]["shift_e"] == pytest.approx(0, abs=1e-3)
    assert not second.layer("POINTS").crs().isValid()


def test_a_station_fixed_in_an_output_is_fixed_in_height_too():
    levels = make_layer([{"from": a, "to": b, "dh": dh} for a, b, dh in ("AB1", "BC1", "AC2")])
    first = adjust(make_layer([{"name": "A", "height": 10.0, "role": "fixed"}]), levels)
    assert adjust(first.layer("POINTS"), levels, FIXED_WHERE="name = 'C'")["DOF"] == first["DOF"] + 1


def test_z_of_zero_is_no_height():
    rows = [{"name": n, "fixed": n in "ABC", "wkt": f"POINT Z({x} {y} 0)"} for n, (x, y) in POINTS.items()]
    outcome = adjust(make_layer(rows, "PointZ", "EPSG:25832"), REDUCTION=0, MEAN_HEIGHT=1500)
    line = outcome.rows("RESIDUALS")[0]
    assert line["reduction"] == pytest.approx(1000 * line["value"] * (0.9996 / (1 + 1500 / 6_383_000) - 1), abs=0.1)


def test_free_datum_and_disabled_rows():
    rows = distances([*LINES, "AB", "BC", "CA"]) + [{**distances(["AP"], {"AP": 0.5})[0], "enabled": "no"}]
    outcome = adjust(sights=make_layer(rows), DATUM=1)
    last = outcome.rows("RESIDUALS")[-1]
    assert (outcome["DEFECT"], outcome["DOF"]) == (3, 3)
    assert sum(row["shift_e"] for row in outcome.rows("POINTS")[:3]) == pytest.approx(0, abs=1e-5)
    assert (last["used"], last["w"], last["residual"]) == (False, None, pytest.approx(-500, abs=3))


def test_a_suspect_is_drawn_in_red_and_can_be_removed(tmp_path):
    sights = make_layer(distances([*LINES, *(line[::-1] for line in LINES)], {"CQ": 0.06}))

    def reds(outcome):
        image = picture(
            [outcome.layer(name) for name in ("POINTS", "ELLIPSES", "RESIDUALS")], tmp_path / "map.png", (300, 300)
        )
        colours = [image.pixelColor(x, y) for x in range(300) for y in range(300)]
        return sum(colour.red() > 180 and colour.green() < 80 for colour in colours)

    flagged, removed = adjust(sights=sights), adjust(sights=sights, BLUNDERS=1)
    assert (flagged["TEST_PASSED"], flagged["OUTLIER_COUNT"]) == (False, 1)
    assert (removed["TEST_PASSED"], removed["OUTLIER_COUNT"]) == (True, 1)
    assert [(row["obs"], row["used"]) for row in removed.rows("RESIDUALS") if row["outlier"]] == [("6", False)]
    assert reds(flagged) > 100 and reds(adjust()) == 0
    assert flagged.layer("POINTS").labelsEnabled()


def test_users_text_stays_text_in_the_report():
    name = "<script>alert('&')</script>"
    rows = [
        {**row, "to": name if row["to"] == "P" else row["to"], "group": "<i>", "obs": f"<b>{k}"}
        for k, row in enumerate(distances(LINES[:6]))
    ]
    report, tags = adjust(stations(P={"name": name}), make_layer(rows, name="<u>")).text("REPORT"), set()
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.add(tag)
    parser.feed(report)
    assert not tags & {"script", "i", "b", "u", "link", "img"} and "svg" in tags
    assert "&lt;script&gt;" in report
    headings = re.findall(r"<h2>(.*?)</h2>|(<svg)|(class=\"verdict)", report)
    order = ['class="verdict', "<svg", "Settings", "Coordinates", "Residuals"]
    assert [part for part in map("".join, headings) if part in order] == order


@pytest.mark.parametrize("at", [5, 30, 60, 75, 88, 93, 98])
def test_a_cancelled_run_leaves_nothing(at, tmp_path):
    feedback = Feedback()
    feedback.progressChanged.connect(lambda progress: progress >= at and feedback.cancel())
    files = {
        name: tmp_path / f"{name}.{kind}"
        for name, kind in zip((*SINKS, "REPORT", "SOLUTION"), ["gpkg", "shp", "csv", "gpkg", "html", "npz"])
    }
    assert not adjust(feedback=feedback, **files).values
    assert not list(tmp_path.iterdir())


def test_a_failing_output_takes_the_others_back(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(QgsProcessingException, match="cannot be written"):
        adjust(POINTS=tmp_path / "points.gpkg", REPORT=tmp_path / "file" / "report.html")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_inputs_are_never_overwritten_but_may_share_a_geopackage(tmp_path):
    def table(name):
        return f"ogr:dbname='{tmp_path / 'job.gpkg'}' table=\"{name}\" (geom)"

    adjust(POINTS=table("marks"), RESIDUALS=table("sights"))
    inputs = {
        "points": f"{tmp_path / 'job.gpkg'}|layername=marks",
        "sights": f"{tmp_path / 'job.gpkg'}|layername=sights",
    }
    os.link(tmp_path / "job.gpkg", tmp_path / "JOB.gpkg")  # one file, as it is on Windows and macOS
    for clash in (
        {"POINTS": table("marks")},
        {"ELLIPSES": tmp_path / "JOB.gpkg"},
        {"ELLIPSES": tmp_path / "job.gpkg"},
        {"POINTS": table("x"), "ELLIPSES": table("x")},
    ):
        with pytest.raises(QgsProcessingException, match="a place of its own"):
            adjust(**inputs, **clash)
    feedback = Feedback()
    feedback.progressChanged.connect(lambda progress: progress >= 98 and feedback.cancel())
    adjust(**inputs, POINTS=table("cancelled"), feedback=feedback)
    assert_at_truth(adjust(**inputs, POINTS=table("adjusted")))
    assert len(rows_of(QgsVectorLayer(inputs["points"]))) == 5
    assert not QgsVectorLayer(f"{tmp_path / 'job.gpkg'}|layername=cancelled").isValid()


def test_an_empty_or_missing_layer_is_named():
    with pytest.raises(QgsProcessingException, match="'none' is empty"):
        adjust(sights=make_layer([], name="none"))
    with pytest.raises(QgsProcessingException, match="nowhere.gpkg"):
        adjust(sights="nowhere.gpkg")
