"""Jobs with something loose, in QGIS: the layers, the log, the report and the verdict."""

import pytest
from qgis.core import QgsProcessingException

from support.corpus import corpus
from support.faults import FAULTS, REAL_FILES, SURVEYS, TABLES, TRIANGLE, assert_points, stored_answer, truth_of
from support.processing import make_layer, run


def adjust_fault(fault, **parameters):
    stations, observations = (FAULTS / fault / f"{name}.csv" for name in ("stations", "observations"))
    return run("adjustnetwork", STATIONS=stations, OBSERVATIONS=observations, **parameters)


def import_and_adjust(path):
    imported = run("importsurvey", INPUT=path)
    return run("adjustnetwork", STATIONS=imported.layer("STATIONS"), OBSERVATIONS=imported.layer("OBSERVATIONS"))


def assert_named(outcome, left_out):
    report, points = outcome.text("REPORT"), outcome.by("POINTS")
    for name in left_out:
        assert any(warning.startswith("Left out") and name in warning for warning in outcome.feedback.warnings)
        assert f"<td>{name}</td>" in report.partition("<h2>Left out</h2>")[2].partition("</section>")[0]
        assert points[name]["geometry"].isEmpty() and points[name]["major"] is None
    assert ('class="verdict good"' in report) == (outcome["VERDICT"] == "passed")
    assert not left_out or outcome["VERDICT"] != "passed"


@pytest.mark.parametrize("fault", TABLES)
def test_tables(fault):
    crs, left_out, tolerance = TABLES[fault]
    outcome = adjust_fault(fault, CRS=crs or None)
    assert_points(outcome.by("POINTS"), truth_of(fault), left_out, tolerance)
    assert_named(outcome, left_out)
    assert outcome["VERDICT"] == ("qualified" if left_out else "passed")


@pytest.mark.parametrize("name", SURVEYS)
def test_field_files(name):
    outcome = import_and_adjust(FAULTS / "loose-point-in-sdr" / name)
    assert_points(outcome.by("POINTS"), TRIANGLE, SURVEYS[name], 0.001)
    assert_named(outcome, SURVEYS[name])


@pytest.mark.parametrize("relative", REAL_FILES)
def test_real_files(relative):
    truth, tolerance = stored_answer(relative)
    outcome = import_and_adjust(corpus(relative))
    assert set(truth) <= set(outcome.by("POINTS"))
    assert [name for name, row in outcome.by("POINTS").items() if row["east"] is None] == REAL_FILES[relative]
    assert_points(outcome.by("POINTS"), truth, REAL_FILES[relative], tolerance)
    assert_named(outcome, REAL_FILES[relative])


@pytest.mark.parametrize("fault", TABLES)
def test_the_check_before_the_adjustment_gets_through_too(fault):
    files = {name.upper(): FAULTS / fault / f"{name}.csv" for name in ("stations", "observations")}
    outcome = run("checkmisclosures", CRS=TABLES[fault][0] or None, TOLERANCE_FACTOR=4, **files)
    assert outcome["FAILED_COUNT"] == 0
    assert fault not in ("plumb-shaft-refused", "same-start-position") or "cannot be adjusted" not in outcome.log


def test_refusal_on_request_gives_the_line_that_an_editor_shows():
    with pytest.raises(QgsProcessingException, match=r"direction A to TOWER \('observations.csv', line 4\)"):
        adjust_fault("one-sight-target", UNDETERMINED=1)


def test_a_failed_and_an_untested_verdict():
    assert adjust_fault("vector-and-wrong-dh", CRS="EPSG:25832")["VERDICT"] == "failed"
    stations = make_layer([{"name": "A", "height": 10.0, "role": "fixed"}])
    outcome = run("adjustnetwork", STATIONS=stations, OBSERVATIONS=make_layer([{"from": "A", "to": "B", "dh": 1.0}]))
    assert (outcome["VERDICT"], outcome.by("POINTS")["B"]["adj_status"]) == ("untested", "unchecked")


def test_a_mark_has_no_figure_in_later_steps():
    adjusted = adjust_fault("azimuth-mark")
    assert [row["used"] for row in adjusted.rows("RESIDUALS")] == [True] * 18
    assert set(adjusted.by("ELLIPSES")) == {"B", "P", "Q"}
    precision = run("lineprecision", SOLUTION=adjusted["SOLUTION"])
    for lines in (adjusted.rows("RELATIVE_ELLIPSES"), precision.rows("OUTPUT")):
        assert {"B", "P", "Q"} <= {row[end] for row in lines for end in ("from", "to")} <= {"A", "B", "P", "Q"}
    assert set(run("errorfigures", SOLUTION=adjusted["SOLUTION"]).by("OUTPUT")) == {"B", "P", "Q"}


def test_an_extension_finds_the_tower():
    """The tower is then at (70.711, -70.711), 100 m from A on the bearing 135°."""
    solution = adjust_fault("one-sight-target")["SOLUTION"]
    more = make_layer([{"from": "A", "to": "TOWER", "distance": 100.0}])
    outcome = run("extendadjustment", SOLUTION_IN=solution, OBSERVATIONS=more)
    tower = outcome.by("POINTS")["TOWER"]
    assert (tower["east"], tower["north"]) == pytest.approx((70.711, -70.711), abs=0.001)
    assert (tower["adj_status"], outcome["VERDICT"]) == ("unchecked", "passed")
    elsewhere = make_layer([{"from": "A", "to": "P", "distance": 100.0}])
    with pytest.raises(QgsProcessingException, match="TOWER"):
        run("extendadjustment", SOLUTION_IN=solution, OBSERVATIONS=elsewhere, UNDETERMINED=1)


def test_the_points_can_be_fed_back():
    first = adjust_fault("one-sight-target")
    observations = FAULTS / "one-sight-target" / "observations.csv"
    again = run("adjustnetwork", STATIONS=first.layer("POINTS"), OBSERVATIONS=observations)
    assert_points(again.by("POINTS"), truth_of("one-sight-target"), ["TOWER"], 0.001)
