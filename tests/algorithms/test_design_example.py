"""The example of docs/design.md, step by step."""

from pathlib import Path

from pytest import approx

from support.processing import run

SAMPLE = Path(__file__).resolve().parents[2] / "plugin" / "samples" / "design"


def test_the_bridge():
    given, rows = {"STATIONS": SAMPLE / "stations.csv", "CRS": "EPSG:25832"}, SAMPLE / "observations.csv"
    drawn = run("preanalysis", **given, OBSERVATIONS=rows, TARGET=2)
    assert (drawn["WEAKEST_STATION"], len(drawn.rows("RESIDUALS")), drawn.rows("COMPARISON")) == ("PIER2", 68, [])
    assert (drawn["MAX_MAJOR"], drawn["SD_FACTOR"]) == approx((3.0, 0.67), abs=0.005)

    given_plan = {**given, "CANDIDATES": rows, "TARGET": 4, "SETUP_COST": 5}
    lean, checked = (run("planobservations", **given_plan, MIN_REDUNDANCY=least) for least in (0, 0.2))
    assert lean["TARGET_MET"] and lean["OBSERVATION_COUNT"] <= 25 and lean["SETUP_COUNT"] <= 6
    assert lean["LEAST_REDUNDANCY"] < 0.2 <= checked["LEAST_REDUNDANCY"]
    assert checked["TARGET_MET"] and checked["OBSERVATION_COUNT"] <= 34

    simulated = run("simulatesurvey", **given, OBSERVATIONS=checked.layer("PLAN"), RUNS=1)
    adjusted = run("adjustnetwork", **given, OBSERVATIONS=simulated.layer("OUTPUT"), VARIANCE=1)
    assert adjusted["MAX_MAJOR"] == approx(checked["MAX_MAJOR"], rel=1e-4)
