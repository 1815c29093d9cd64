import math
import re

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from support.cases import ADJUSTMENTS, case_files, expected
from support.fieldwork import UTM, Fieldwork, grid, spatial_network
from support.processing import Feedback, make_layer, picture, rows_of, run
from trigpoint.engine.conditions import check as checking
from trigpoint.engine.conditions.classes import CLASSES

FIELDS = ["kind", "stations", "value", "unit", "sd", "tolerance", "passed"]


def on_case(name, **parameters):
    stations, observations = case_files(name)
    return run("checkmisclosures", STATIONS=stations, OBSERVATIONS=observations, **parameters)


def on_fieldwork(work, sketch=False, **parameters):
    survey = work.survey(sketch)
    stations = make_layer([row._asdict() for row in survey.stations])
    rows = [
        {"from" if name == "at" else name: cell for name, cell in row._asdict().items()} for row in survey.observations
    ]
    return run("checkmisclosures", STATIONS=stations, OBSERVATIONS=make_layer(rows), CRS=work.crs or None, **parameters)


def triangle(names="ABC", last="60-00-12"):
    """The example of the help and the manual."""
    a, b, c = names
    stations = [{"name": a, "role": "fixed", "wkt": "POINT(0 0)"}, {"name": b, "role": "fixed", "wkt": "POINT(0 500)"}]
    corners = [(b, a, c, "60-00-00"), (c, b, a, "60-00-00"), (a, c, b, last)]
    rows = [{"type": "angle", "back": p, "from": q, "to": r, "value": value, "sd": 2.0} for p, q, r, value in corners]
    return {"STATIONS": make_layer(stations, "Point"), "OBSERVATIONS": make_layer(rows)}


def test_the_example():
    outcome = run("checkmisclosures", **triangle())
    (row,) = outcome.rows("MISCLOSURES")
    wanted = [
        "triangle",
        "A, B, C",
        pytest.approx(12),
        "″",
        pytest.approx(2 * math.sqrt(3)),
        pytest.approx(8.66, abs=0.01),
    ]
    assert [row[name] for name in FIELDS] == [*wanted, False]
    assert (row["ratio"], row["length"]) == (None, None)
    assert row["geometry"].length() == pytest.approx(1500, abs=0.1)
    assert (outcome["FAILED_COUNT"], outcome["CONDITION_COUNT"], outcome["UNCHECKED_COUNT"]) == (1, 1, 0)
    assert run("checkmisclosures", **triangle(), TOLERANCE_FACTOR=3.5)["FAILED_COUNT"] == 0


def test_the_blocks_fail_on_their_diagonals_and_are_drawn_red(tmp_path):
    outcome = on_case("block_tacheometry")
    failed = [row for row in outcome.rows("MISCLOSURES") if not row["passed"]]
    assert outcome["FAILED_COUNT"] == 2
    assert [(row["kind"], row["stations"], round(row["value"], 1), row["unit"]) for row in failed] == [
        ("diagonal", "2, 3", -90.4, "mm"),
        ("diagonal", "5, 6", 96.5, "mm"),
    ]
    assert "2 of 7 closures fail" in outcome.feedback.warnings[-1]
    image = picture([outcome.layer("MISCLOSURES")], tmp_path / "map.png")
    colours = [image.pixelColor(x, image.height() // 2).name() for x in range(image.width())]
    assert np.diff([colour == "#d32f2f" for colour in colours]).sum() == 4  # in and out of two red lines


@pytest.mark.parametrize("name", [name for name in ADJUSTMENTS if expected(name)["rigorous"]["dof"]])
def test_the_report_shows_that_correlates_give_the_parametric_corrections(name):
    outcome, truth = on_case(name), expected(name)["rigorous"]
    report = outcome.text("REPORT")
    assert "The corrections equal the parametric ones to 0.001" in report
    rows = re.findall(r"<tr><td>.*</tr>", report[report.index("By correlates") :])
    printed = np.array([re.findall(r">([-+.\d]+)</td>", row)[-3:-1] for row in rows], float)
    residuals = truth.get("residuals") or truth["residuals_in_file_order"]
    assert printed[:, 0] == pytest.approx(residuals, abs=0.006)
    assert printed[:, 1] == pytest.approx(printed[:, 0], abs=0.0011)
    assert "rovno" not in name or outcome["FAILED_COUNT"] == 0


def test_a_chain_without_redundancy_reports_its_transfer_and_no_verdict():
    outcome = on_case("05_pipeline_paired_cycle1")
    assert (outcome["FAILED_COUNT"], outcome["UNCHECKED_COUNT"], outcome.rows("MISCLOSURES")) == (0, 16, [])
    assert outcome.layer("MISCLOSURES").fields().names()[:7] == FIELDS
    assert all(words in outcome.text("REPORT") for words in ("Nothing is checked", "Hansen", 'class="verdict"'))


def test_a_class_and_its_figures_typed_in_agree():
    def tolerances(**parameters):
        return [row["tolerance"] for row in on_case("chain_noncontinuous", **parameters).rows("MISCLOSURES")]

    third = [grade.name for grade in CLASSES].index("Triangulation, class 3")
    preset = tolerances(CLASS=third)
    assert [preset[0], *preset[2:]] == pytest.approx([11.3, 563, 553], rel=0.003)
    typed = tolerances(CLASS_ANGLE=1.5, CONTROL_BEARING=1.1, CONTROL_BASE=300_000, CONTROL_POSITION=50)
    assert typed == pytest.approx(preset)
    assert tolerances(CLASS=third, CONTROL_BEARING=0)[0] == pytest.approx(2.5 * 1.5 * math.sqrt(8))
    assert on_case("chain_noncontinuous", CLASS_RATIO=200_000)["FAILED_COUNT"] == 1


def test_ground_observations_are_reduced_to_the_grid():
    outcome = on_fieldwork(spatial_network())
    assert outcome.layer("MISCLOSURES").crs().authid() == UTM
    assert max(abs(row["value"]) for row in outcome.rows("MISCLOSURES")) < 0.1
    assert on_fieldwork(spatial_network(), REDUCTION=1)["FAILED_COUNT"] > 0


def test_levelling_without_positions_has_rows_without_geometry():
    rows = [
        {"from": a, "to": b, "dh": dh, "length": 1000.0}
        for a, b, dh in [("A", "b", 1.0), ("b", "c", 2.0), ("c", "A", -2.99)]
    ]
    stations = make_layer([{"name": "A", "height": 10.0, "role": "fixed"}])
    (row,) = run("checkmisclosures", STATIONS=stations, OBSERVATIONS=make_layer(rows)).rows("MISCLOSURES")
    assert (row["kind"], abs(row["value"]), row["sd"]) == ("levelling", pytest.approx(10), pytest.approx(math.sqrt(3)))
    assert (row["length"], row["geometry"].isNull()) == (3000, True)


def test_a_network_that_cannot_be_adjusted_is_checked_and_says_so():
    work = Fieldwork(A=(0, 0), B=(0, 200), c=(200, 200), z=(100, 700)).angles("B-A-c c-B-A A-c-B A-B-z")
    outcome = on_fieldwork(work)
    assert (outcome["CONDITION_COUNT"], outcome["FAILED_COUNT"], outcome["UNCHECKED_COUNT"]) == (1, 0, 1)
    assert 'class="verdict"' in outcome.text("REPORT")
    assert "cannot be adjusted yet" in outcome.log


def test_a_large_network_says_what_is_left_out(monkeypatch):
    monkeypatch.setattr(checking, "MOST_OBSERVATIONS", 50)
    work, lines = grid(5)
    report = on_fieldwork(work.observe("direction", lines, both=True), sketch=True).text("REPORT")
    assert "too large for general closures" in report
    assert "Adjustment by correlates" not in report


@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_a_long_route_is_written_to_a_file(tmp_path, suffix):
    names = ["R", "A", *(f"point{k}" for k in range(80)), "B", "S"]
    work = Fieldwork(**{name: (100.0 * k, 9.0 * (k % 2)) for k, name in enumerate(names)}).traverse("-".join(names))
    outcome = on_fieldwork(work, MISCLOSURES=tmp_path / f"out.{suffix}", REPORT=None)
    rows = rows_of(QgsVectorLayer(outcome["MISCLOSURES"]))
    assert [(row["kind"], row["unit"], bool(row["passed"])) for row in rows] == [
        ("bearing", "″", True),
        ("north", "mm", True),
        ("east", "mm", True),
    ]
    assert rows[1]["stations"] == ", ".join(names[1:-1])[: 254 if suffix == "shp" else None].strip()


def test_names_stay_text_in_the_report():
    report = run("checkmisclosures", **triangle(["<script>", "B&", "C"])).text("REPORT")
    assert "<script>" not in report
    assert "&lt;script&gt;" in report


def test_bad_input_is_named_and_cancelling_leaves_nothing(tmp_path):
    with pytest.raises(QgsProcessingException, match="row 3"):
        run("checkmisclosures", **triangle(last="sixty"))
    feedback = Feedback()
    feedback.progressChanged.connect(lambda done: done > 40 and feedback.cancel())
    on_case("rovno_triangulation", feedback=feedback, MISCLOSURES=tmp_path / "a.gpkg", REPORT=tmp_path / "a.html")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("angles", "advice"),
    [((66.667, 66.667, 66.667), "the angles are gon"), ((59.5958, 60.3001, 59.3002), "packed"), ((60, 60, 65), None)],
)
def test_a_wrong_angle_unit_is_named(angles, advice):
    rows = [
        {"type": "angle", "from": at, "back": back, "to": to, "value": float(value)}
        for (at, back, to), value in zip(("ACB", "BAC", "CBA"), angles)
    ]
    result = run("checkmisclosures", STATIONS=make_layer([{"name": "A"}]), OBSERVATIONS=make_layer(rows))
    assert result["FAILED_COUNT"] == 1
    assert advice in result.log if advice else "fit far better" not in result.log
