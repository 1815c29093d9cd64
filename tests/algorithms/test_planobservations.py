import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from support.cases import case_files
from support.plans import ROVNO_CANDIDATES
from support.processing import make_layer, run

EAST, NORTH = 500_000, 5_400_000
SITE = {"A": (0, 0), "B": (600, 20), "1": (40, 380), "2": (330, 300), "3": (620, 420), "Věž <b>": (300, 700)}


def stations():
    rows = [
        {"name": name, "role": "fixed" if name in "AB" else "free", "wkt": f"POINT ({EAST + e} {NORTH + n})"}
        for name, (e, n) in SITE.items()
    ]
    return make_layer(rows, "Point", "EPSG:32633")


def wood(crs="EPSG:32633"):
    """Between A and 2."""
    ring = ", ".join(f"{EAST + e} {NORTH + n}" for e, n in ((130, 110), (210, 110), (210, 190), (130, 190), (130, 110)))
    layer = make_layer([{"id": 1, "wkt": f"POLYGON (({ring}))"}], "Polygon", "EPSG:32633")
    return run("native:reprojectlayer", INPUT=layer, TARGET_CRS=crs).layer("OUTPUT")


def rovno(candidates=ROVNO_CANDIDATES, **more):
    files = dict(zip(("STATIONS", "OBSERVATIONS"), case_files("rovno_noncontinuous")))
    return run("planobservations", **files, CANDIDATES=make_layer(candidates), **more)


def test_rovno_from_its_observed_values():
    outcome = rovno(TARGET=11.87, CRITERION=1)
    rows = outcome.rows("PLAN")
    assert outcome["TARGET_MET"] and outcome["OBSERVATION_COUNT"] == len(rows) == outcome["COST"] == 5
    assert [row["step"] for row in rows] == [1, 2, 3, 4, 5] and rows[0]["obs"] == "AG"
    assert rows[-1]["max_major"] == approx(outcome["MAX_MAJOR"]) and rows[0]["max_major"] > rows[-1]["max_major"]
    assert rows[0]["geometry"].length() == approx(3292.8, abs=0.1) and rows[0]["value"] is None


def test_costs_and_unoccupiable_stations_steer_the_choice():
    dear = [{**row, "cost": 9.0 if row["obs"] == "AG" else None} for row in ROVNO_CANDIDATES]
    outcome = rovno(dear, TARGET=12.5, UNOCCUPIED="D, I")
    assert outcome["TARGET_MET"] and outcome["SETUP_COUNT"] == 0
    assert not {row["obs"] for row in outcome.rows("PLAN")} & {"AG", "A2", "B3", "A7", "B8"}


def test_from_stations_alone_and_back_through_the_pre_analysis():
    common = {"STATIONS": stations(), "MEAN_HEIGHT": 200}
    outcome = run(
        "planobservations",
        **common,
        RANGE=650,
        OBSTACLES=wood("EPSG:4326"),
        UNOCCUPIED_WHERE="\"name\" LIKE 'V%'",
        TARGET=6,
        MIN_REDUNDANCY=0.1,
        SETUP_COST=5,
    )
    rows = outcome.rows("PLAN")
    assert outcome["TARGET_MET"] and outcome["COST"] == len(rows) + 5 * len(outcome.rows("SETUPS"))
    assert "Blocked by obstacles, and left out: 4 candidates" in outcome.log
    assert all({row["from"], row["to"]} != {"A", "2"} and row["from"] != "Věž <b>" for row in rows)
    assert all(row["geometry"].length() <= 650 for row in rows)
    assert "Věž &lt;b&gt;" in outcome.text("REPORT") and "<b>" not in outcome.text("REPORT")
    again = run("preanalysis", **common, OBSERVATIONS=outcome.layer("PLAN"))
    assert again["MAX_MAJOR"] == approx(outcome["MAX_MAJOR"]) and again["MAX_MAJOR"] <= 6
    assert min(row["redundancy"] for row in again.rows("RESIDUALS")) == approx(outcome["LEAST_REDUNDANCY"])
    assert outcome["LEAST_REDUNDANCY"] >= 0.1
    assert len(run("errorfigures", SOLUTION=outcome["SOLUTION"]).rows("OUTPUT")) == 4


@pytest.mark.parametrize("join", [True, False])
def test_the_whole_design_keeps_the_sets_as_they_were_planned(join):
    base = make_layer([{"type": "direction", "from": "A", "to": to, "set": "S"} for to in ("B", "1")])
    offers = [
        {"type": kind, "from": "A", "to": to, "set": "S"} for kind in ("direction", "distance") for to in list(SITE)[1:]
    ]
    given = {"STATIONS": stations(), "OBSERVATIONS": base, "CANDIDATES": make_layer(offers)}
    outcome = run("planobservations", **given, TARGET=30, JOIN_SETS=join)
    assert outcome["OBSERVATION_COUNT"] == (7 if join else 8)
    again = run("preanalysis", STATIONS=stations(), OBSERVATIONS=outcome.layer("DESIGN"))
    assert (again["MAX_MAJOR"], again["DOF"]) == (approx(outcome["MAX_MAJOR"]), 0)


def test_a_wide_row_and_a_vector_are_one_purchase_each():
    wide = [{"from": "A", "to": to, "sd_azimuth": 3.0, "sd_distance": 2.0, "cost": 4.0} for to in list(SITE)[1:]]
    outcome = run("planobservations", STATIONS=stations(), CANDIDATES=make_layer(wide), TARGET=20)
    assert (outcome["OBSERVATION_COUNT"], outcome["COST"]) == (8, 16)
    vectors = [
        {"type": kind, "from": at, "to": to, "sd": 5.0} for at in "AB" for to in list(SITE)[2:] for kind in ("de", "dn")
    ]
    rows = run("planobservations", STATIONS=stations(), CANDIDATES=make_layer(vectors), TARGET=5.1).rows("PLAN")
    assert sorted(row["step"] for row in rows) == [1, 1, 2, 2, 3, 3, 4, 4]


def test_a_target_out_of_reach():
    outcome = rovno(TARGET=2)
    assert outcome["TARGET_MET"] is False and outcome["MAX_MAJOR"] > 2
    assert "cannot be met" in " ".join(outcome.feedback.warnings) and "cannot be met" in outcome.text("REPORT")


def test_nothing_to_add():
    outcome = rovno(TARGET=40)
    assert outcome["TARGET_MET"] and outcome.rows("PLAN") == [] and "nothing needs" in outcome.text("REPORT")


@pytest.mark.parametrize(
    "change, message",
    [
        ({"cost": -1.0}, "row 1: cost '-1' is negative"),
        ({"held": True}, "is held"),
        ({"to": "Q"}, "Draw Q"),
    ],
)
def test_bad_candidates(change, message):
    with pytest.raises(QgsProcessingException, match=message):
        rovno([{**ROVNO_CANDIDATES[0], **change}, *ROVNO_CANDIDATES[1:]], TARGET=12)


def test_no_candidate_at_all():
    with pytest.raises(QgsProcessingException, match="no candidate is left"):
        run("planobservations", STATIONS=stations(), UNOCCUPIED=",".join(SITE))


def test_a_candidate_that_is_correlated_with_the_base_design_is_named_with_its_place(tmp_path):
    base, candidates = tmp_path / "base.csv", tmp_path / "candidates.csv"
    base.write_text("obs,type,from,to,sd\nfirst,distance,A,1,2\n")
    candidates.write_text("obs,type,from,to,sd\nother,distance,B,2,2\nsecond,distance,B,1,2\n")
    pair = make_layer([{"obs_a": "first", "obs_b": "second", "rho": 0.5}])
    with pytest.raises(
        QgsProcessingException, match=r"A to 1 \('base.csv', line 2.*'candidates.csv', line 3.*correlated"
    ):
        run("planobservations", STATIONS=stations(), OBSERVATIONS=base, CANDIDATES=candidates, CORRELATIONS=pair)
