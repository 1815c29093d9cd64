"""The command offers what the dialogs do, refuses what they refuse, and gives the same result from a survey file."""

import re

import pytest
from pytest import approx
from qgis.core import QgsExpression, QgsExpressionContext, QgsProcessingException

from support.front_ends import read_results
from support.jobs import SAMPLES, algorithms
from support.processing import make_layer, run
from trigpoint.engine.command import main
from trigpoint.engine.errors import InputError
from trigpoint.engine.network.table import Table
from trigpoint.engine.reading.row_filter import rows_where

LEVELLING = {name.upper(): str(SAMPLES / "levelling" / f"{name}.csv") for name in ("stations", "observations")}


def flag_of(name):
    return "--" + name.lower().replace("_", "-")


@pytest.mark.parametrize("algorithm", ["adjustnetwork", "importsurvey"])
def test_every_option_of_the_dialog_has_a_flag(algorithm, capsys):
    with pytest.raises(SystemExit):
        main(["adjust", "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out.replace("--no-", "--")))
    inputs = [
        parameter.name()
        for parameter in algorithms()[algorithm].parameterDefinitions()
        if not parameter.isDestination()
    ]
    assert len(inputs) > 10
    assert {name for name in inputs if flag_of(name) not in flags} <= {*LEVELLING, "MORE_OBSERVATIONS", "INPUT"}


def test_both_have_the_same_limits(capsys):
    numbers = [one for one in algorithms()["adjustnetwork"].parameterDefinitions() if one.type() == "number"]
    assert len(numbers) == 12
    for parameter in numbers:
        for value in (parameter.minimum() - 0.01, min(parameter.maximum(), 1e300) + 0.01):
            with pytest.raises(QgsProcessingException, match=parameter.name()):
                run("adjustnetwork", **LEVELLING, **{parameter.name(): value})
            assert main(["adjust", *LEVELLING.values(), f"{flag_of(parameter.name())}={value}"]) == 1
            assert f"Error: {flag_of(parameter.name())} cannot be" in capsys.readouterr().err


@pytest.mark.parametrize(("crs", "mean_faces"), [("", True), ("EPSG:25832", False)])
def test_a_survey_file_gives_the_same_result(crs, mean_faces, tmp_path):
    """Without a CRS its long shots need curvature and refraction, which the import advises."""
    job, control = SAMPLES / "fieldbook" / "job.gsi", SAMPLES / "fieldbook" / "control.csv"
    files = {name: tmp_path / f"{name}.gpkg" for name in ("STATIONS", "OBSERVATIONS")}
    imported = run("importsurvey", INPUT=job, STATION_TABLE=control, CRS=crs or None, MEAN_FACES=mean_faces, **files)
    assert imported["REDUCTION"] == (0 if crs else 2)
    adjusted = run("adjustnetwork", **files, REDUCTION=imported["REDUCTION"])
    flags = [f"--crs={crs}"] if crs else []
    flags += [] if mean_faces else ["--no-mean-faces"]
    assert main(["adjust", str(job), f"--station-table={control}", "-o", str(tmp_path), *flags]) == 0
    for output, fields in (("points", "name east north height major"), ("residuals", "residual setup shot file line")):
        rows = read_results(tmp_path / f"{output}.csv")
        assert len(rows) > 5
        for field in fields.split():
            assert [row[field] for row in rows] == approx(
                [row[field] for row in adjusted.rows(output.upper())], abs=1e-5
            )
    assert "not read" not in adjusted.log and "Fields read" not in adjusted.log


def test_results_go_back_in_without_notes_on_their_fields(tmp_path):
    files = {"POINTS": tmp_path / "points.gpkg", "RESIDUALS": tmp_path / "residuals.gpkg"}
    run("adjustnetwork", **LEVELLING, **files)
    again = run("adjustnetwork", STATIONS=files["POINTS"], OBSERVATIONS=files["RESIDUALS"])
    assert "not read" not in again.log and "results replace" not in again.log
    assert "from 'observations.csv', line" in again.log


ROWS = {
    "name": ["A", "b'1", "10", "9", "TP 2"],
    "Code": ["TP", "tp", "", "BM", "TP"],
    "order": ["1", "10", "2", "", "x"],
}


@pytest.mark.parametrize(
    "condition",
    [
        "\"Code\" = 'TP'",
        "code <> 'TP'",
        "NOT code = 'TP'",
        "name = 'b''1' OR code IS NULL",
        "code is not null and not (name = 'A' or name = '9')",
        "name = 'A' OR code = 'BM' AND name = '10'",
        "name IN ('A', 9)",
        "code NOT IN ('TP', 'BM')",
        '"order" < 3',
        "\"order\" < '3'",
        '"order" >= 2.0',
        "name LIKE 'TP%' OR name LIKE '_'",
        "code ILIKE 't_'",
        "code NOT LIKE 'T%'",
        'name != "order"',
    ],
)
def test_a_condition_picks_the_rows_that_qgis_picks(condition):
    layer = make_layer([{field: cell or None for field, cell in zip(ROWS, row)} for row in zip(*ROWS.values())])
    context, right = QgsExpressionContext(), []
    for feature in layer.getFeatures():
        context.setFeature(feature)
        right.append(QgsExpression(condition).evaluate(context) == 1)
    assert rows_where(Table("marks", ROWS, range(5)), condition).tolist() == right


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("left(name, 2) = 'TP'", "cannot be read at left"),
        ("name = 'A' || 'B'", r"cannot be read at \|"),
        ("name = 'A", "cannot be read at '"),
        ("(name = 'A'", "cannot be read at its end"),
        ("(" * 5000, "cannot be read"),
        ("code = TP", "has no field 'TP'"),
        ("code = 'none'", "true for no row"),
    ],
    ids=range(7),
)
def test_other_conditions_are_refused(condition, words):
    with pytest.raises(InputError, match=words):
        rows_where(Table("marks", ROWS, range(5)), condition)
