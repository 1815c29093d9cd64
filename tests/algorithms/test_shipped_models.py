import csv
import re
import shlex

import pytest
from pytest import approx
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from support.cases import DATA, case_files
from support.jobs import jobs, outcome
from support.parcel_sample import SAMPLE, sample_areas
from support.parcel_town import against_truth, run_model
from support.processing import Feedback, rows_of, run
from support.town import make_town
from trigpoint.tools import ROOT
from trigpoint.tools.headless import Profile

STATIONS, OBSERVATIONS = case_files("rovno_triangulation")


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    made = Profile(tmp_path_factory.mktemp("profile"))
    (made.plugins / "trigpoint").symlink_to(ROOT)
    made.enable("trigpoint")
    return made


def changed(path, seconds):
    """The worked angles, each with so many seconds added as `seconds` says for its row."""
    with OBSERVATIONS.open(encoding="utf-8") as given, path.open("w", newline="", encoding="utf-8") as new:
        rows = list(csv.DictReader(given))
        for index, row in enumerate(rows):
            parts = map(float, row["value"].split("-"))
            row["value"] = sum(part / 60**i for i, part in enumerate(parts)) + seconds(index, row) / 3600
        writer = csv.DictWriter(new, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


@pytest.mark.parametrize("name", ["Adjust a parcel map", "Check and adjust", "Monitor two epochs"])
def test_the_model_is_in_the_toolbox_and_sound(name):
    model = QgsApplication.processingRegistry().algorithmById(f"trigpoint:{name}")
    assert model.validate() == (True, [])
    for child in model.childAlgorithms().values():
        assert set(child.parameterSources()) <= {p.name() for p in child.algorithm().parameterDefinitions()}


@pytest.mark.parametrize("path", sorted((DATA / "models" / "version1").iterdir()), ids=lambda path: path.stem)
def test_a_users_copy_of_a_released_model_opens_and_gives_what_the_present_one_gives(path):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(path)) and model.validate() == (True, [])
    context, parameters = QgsProcessingContext(), dict(jobs()[model.name()])
    sinks = [output.name() for output in model.destinationParameterDefinitions() if output.type() == "sink"]
    parameters.update({output.name(): "TEMPORARY_OUTPUT" for output in model.destinationParameterDefinitions()})
    feedback = Feedback()
    values, fine = model.run(parameters, context, feedback)
    assert fine, feedback.errors
    present = outcome(model.name())
    assert len(sinks) >= 2
    for sink in sinks:
        rows = rows_of(QgsProcessingUtils.mapLayerFromString(values[sink], context))
        assert [{**row, "geometry": 0} for row in rows] == [
            approx({**row, "geometry": 0}) for row in present.rows(sink)
        ]


def test_the_parcel_model_gives_what_its_steps_give():
    result = run("Adjust a parcel map", **SAMPLE)
    rows = result.by("parcels:Parcels", "parcel")
    assert {name: row["area"] for name, row in rows.items()} == approx(sample_areas())
    assert all(row["rec_diff"] == approx(row["area_grnd"] - row["recorded"]) for row in rows.values())
    assert result.layer("parcels:Parcels").renderer().type() == "RuleRenderer"
    assert "scaled by sigma0" in result.text("parcels:Area report")


def test_the_parcel_model_without_control_is_a_priori():
    skipped = dict.fromkeys(["boundaries:Misclosure report", "corners:Corners", "parcels:Parcels"])
    result = run("Adjust a parcel map", BOUNDARIES=SAMPLE["BOUNDARIES"], PARCELS=SAMPLE["PARCELS"], **skipped)
    assert "the solution, a priori" in result.text("parcels:Area report")


def test_the_manual_on_the_sample(profile):
    manual = (ROOT / "docs" / "cadastre.md").read_text(encoding="utf-8")
    (profile.folder / "plugin").symlink_to(ROOT / "plugin")
    commands = re.findall(r"```sh\nqgis_process (.*?)```", manual, re.DOTALL)
    log = "".join(profile.output(*shlex.split(command.replace("\\\n", ""))) for command in commands)
    assert len(commands) == manual.count("```") / 2
    assert "Sigma0 is 1.02" in log and "moved by up to 1.55" in log
    rows = rows_of(QgsVectorLayer(str(profile.folder / "parcels.gpkg")))
    assert [row["parcel"] for row in rows if not row["meets"]] == ["101", "102", "103"]
    assert [(row["parcel"], round(row["rec_diff"])) for row in rows if not row["rec_agrees"]] == [("204", -9)]
    assert QgsVectorLayer(str(profile.folder / "buildings.gpkg")).featureCount() == 12
    assert all((profile.folder / f"{name}.html").is_file() for name in ("misclosures", "adjustment", "areas"))


def test_a_town_of_ten_thousand_parcels(profile, tmp_path):
    town = make_town(25, 40)
    run_model(profile, town.write(tmp_path), tmp_path)
    found = against_truth(town, tmp_path)
    assert (found["parcels"], found["invalid"]) == (10_000, 0)
    assert found["rms corner error over sd"] == approx(1, abs=0.05)
    assert found["share within 1.96 sd"] == approx(0.95, abs=0.01)
    assert found["rms area error over sd"] == approx(1, abs=0.03)
    assert found["gaps and overlaps, m² a parcel"] < 1e-6


def test_check_and_adjust_stops_when_the_test_passes():
    result = run("Check and adjust", STATIONS=STATIONS, OBSERVATIONS=OBSERVATIONS)
    assert set(result["CHILD_RESULTS"]) == {"check", "first", "test"}
    assert len(result.rows("first:Points")) == 9


def test_check_and_adjust_removes_the_blunder_when_it_fails(profile, tmp_path):
    blunder = changed(tmp_path / "blunder.csv", lambda index, _: 30 * (index == 4))
    outputs = {"first:Residuals": tmp_path / "first.gpkg", "second:Second residuals": tmp_path / "second.gpkg"}
    told = profile.run("Check and adjust", {"STATIONS": STATIONS, "OBSERVATIONS": blunder, **outputs})
    first, second = (rows_of(QgsVectorLayer(str(path))) for path in outputs.values())
    assert all(row["used"] for row in first)
    assert [index for index, row in enumerate(second) if not row["used"]] == [4]
    assert "so the network is adjusted again" in str(told["log"])


def test_monitor_two_epochs_finds_the_station_that_moved(profile, tmp_path):
    first = run("adjustnetwork", STATIONS=STATIONS, OBSERVATIONS=OBSERVATIONS).by("POINTS")
    before = {name: complex(row["north"], row["east"]) for name, row in first.items()}
    after = {**before, "F": before["F"] + 0.2j}

    def turn(_, row):
        old, new = ((z[row["to"]] - z[row["from"]]) / (z[row["back"]] - z[row["from"]]) for z in (before, after))
        return (new / old).imag / (new / old).real * 206264.806

    given = {"STATIONS": STATIONS, "BEFORE": OBSERVATIONS, "AFTER": changed(tmp_path / "after.csv", turn)}
    profile.run("Monitor two epochs", {**given, "compare:Displacements": tmp_path / "moved.gpkg"})
    rows = rows_of(QgsVectorLayer(str(tmp_path / "moved.gpkg")))
    assert [(row["name"], row["de"]) for row in rows if row["moved"]] == [("F", approx(200, abs=0.5))]
