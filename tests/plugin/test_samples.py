"""The samples against the truth from which they were simulated, without the engine's help."""

import math

import numpy as np
import pytest

from support.jobs import SAMPLES, jobs
from support.processing import run
from tools.samples import sites, surveys


def adjusted(sample, **parameters):
    made = run("createlayers", SAMPLE=sample)
    return run("adjustnetwork", STATIONS=made.layer("STATIONS"), OBSERVATIONS=made.layer("OBSERVATIONS"), **parameters)


def adjusted_field_book(path):
    read = run("importsurvey", INPUT=path, STATION_TABLE=SAMPLES / "fieldbook" / "control.csv", CRS="EPSG:25832")
    assert read.feedback.warnings == []
    return run("adjustnetwork", STATIONS=read.layer("STATIONS"), OBSERVATIONS=read.layer("OBSERVATIONS"))


def errors(outcome, site, axes):
    """Of the new stations, in mm and in their own sds."""
    new = [row for row in outcome.rows("POINTS") if row["name"] not in site.control]
    assert len(new) == len(site.marks) - len(site.control)
    truth = {name: dict(zip(("east", "north", "height"), mark)) for name, mark in site.marks.items()}
    off = np.array([[1000 * (row[axis] - truth[row["name"]][axis]) for axis in axes] for row in new])
    return np.abs(off), np.abs(off) / [[row[f"sd_{axis}"] for axis in axes] for row in new]


def test_the_files_are_what_the_generator_makes():
    for name, text in surveys.sample_files().items():
        assert (SAMPLES / name).read_text() == text, name


def test_the_control_network_passes_with_the_default_settings():
    outcome = adjusted(1)
    assert outcome["TEST_PASSED"] and outcome.feedback.warnings == []
    assert errors(outcome, sites.VALLEY, ("east", "north"))[1].max() < 3
    assert run("checkmisclosures", **jobs()["adjustnetwork"])["FAILED_COUNT"] == 0


def test_the_field_book_passes_with_the_default_settings():
    outcome = adjusted_field_book(SAMPLES / "fieldbook" / "job.gsi")
    assert outcome["TEST_PASSED"] and outcome.feedback.warnings == []
    assert errors(outcome, sites.BUILDING_SITE, ("east", "north", "height"))[1].max() < 3


def test_a_field_book_without_noise_gives_the_truth(tmp_path):
    class Faultless(np.random.RandomState):
        def normal(self, mean, sd, count=3):
            return np.zeros(count)

    (tmp_path / "exact.gsi").write_text("\n".join(surveys.gsi_lines(sites.BUILDING_SITE, Faultless(1))))
    outcome = adjusted_field_book(tmp_path / "exact.gsi")
    assert errors(outcome, sites.BUILDING_SITE, ("east", "north", "height"))[0].max() < 0.1  # the file's last digit


def test_the_levelling_has_one_blunder():
    flagged, cleaned = adjusted(2), adjusted(2, BLUNDERS=1)
    assert not flagged["TEST_PASSED"] and cleaned["TEST_PASSED"]
    for outcome in (flagged, cleaned):
        assert [(row["from"], row["to"]) for row in outcome.rows("RESIDUALS") if row["outlier"]] == [
            surveys.BLUNDER[:2]
        ]
    assert errors(cleaned, sites.TOWN, ("height",))[1].max() < 3


def test_the_design_can_be_analysed():
    made = run("createlayers", SAMPLE=3)
    outcome = run("preanalysis", STATIONS=made.layer("STATIONS"), OBSERVATIONS=made.layer("OBSERVATIONS"))
    assert outcome["DOF"] == 2 * 34 - 2 * 9 - 8 and outcome.feedback.warnings == []


def test_the_dam_moves_where_it_was_moved():
    outcome = run("compareepochs", BEFORE=adjusted(4)["SOLUTION"], AFTER=adjusted(5)["SOLUTION"])
    moved = {row["name"]: (row["de"], row["dn"]) for row in outcome.rows("DISPLACEMENTS") if row["moved"]}
    assert moved.keys() == surveys.MOVEMENT.keys()
    for name, shift in moved.items():
        assert math.dist(shift, 1000 * np.array(surveys.MOVEMENT[name])) == pytest.approx(0, abs=2)
