import math

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY, QgsProcessingException, QgsReferencedPointXY

from support.cases import expected, method_values
from support.processing import Feedback, run
from trigpoint.engine.design.schemes import Scheme
from trigpoint.engine.network.units import US_FOOT

UTM, FEET, SOUTH_WEST = "500000,5200000 [EPSG:32633]", "1000000,200000 [EPSG:2263]", "-740000,-1050000 [EPSG:5514]"
SQUARES = {"SCHEME": 4, "COUNT": 8, "SIDE": 2000, "END_CONTROL": 2, "SD_DIRECTION": 5}


def layers(made):
    return {name: made.layer(name) for name in ("STATIONS", "OBSERVATIONS")}


def preanalyse(made, **parameters):
    skipped = dict.fromkeys(("ELLIPSES", "RELATIVE_ELLIPSES", "RESIDUALS", "REPORT", "SOLUTION"))
    return run("preanalysis", **layers(made), **skipped, **parameters)


def place(station):
    return tuple(station["geometry"].asPoint())


def test_the_example_of_the_help_is_the_worked_design():
    made, wanted = run("generatenetwork", START="1000,1000", **SQUARES), expected("08_design_eight_squares")["rigorous"]
    assert (round(made["MAX_MAJOR"]), made["DOF"]) == (335, wanted["dof"])
    stations, points = made.by("STATIONS"), preanalyse(made).by("POINTS")
    assert [name for name, row in stations.items() if row["occupied"]] == ["1", "2", "5", "6", "9", "10", "13", "14"]
    for name, point in wanted["points"].items():
        assert place(stations[name]) == pytest.approx((point["east"], point["north"]))
        assert points[name]["sd_north"] == pytest.approx(point["sd_north_mm"], abs=0.006)


@pytest.mark.parametrize("scheme", Scheme)
def test_the_preanalysis_of_the_layers_agrees_with_the_report(scheme):
    choices = {"END_CONTROL": scheme % 5, "ANGLES": scheme % 2, "AZIMUTH_SPACING": 2 * (scheme % 3 == 0), "CENTRING": 1}
    start = (UTM, FEET, SOUTH_WEST)[scheme % 3]
    made = run("generatenetwork", SCHEME=int(scheme), COUNT=5, START=start, BEARING=37, **choices)
    checked = preanalyse(made)
    assert checked["MAX_MAJOR"] == pytest.approx(made["MAX_MAJOR"], rel=5e-4)  # but for the scale of the grid
    assert (checked["DOF"], checked["DEFECT"]) == (made["DOF"], 0)
    assert made.text("REPORT").count("<svg") == 3


def test_kostetskayas_chain_through_the_layers():
    wanted = method_values("trilateration-chains")["rigorous"]["single"][1]["azimuths_and_points"]
    made = run("generatenetwork", SCHEME=9, COUNT=10, END_CONTROL=3, SD_DISTANCE=1, PPM=0)
    points = preanalyse(made).by("POINTS")
    assert [points[f"P{k}"]["sd_east"] for k in range(11)] == pytest.approx(wanted["m_u"], abs=1e-6)
    assert [points[f"P{k}"]["sd_north"] for k in range(11)] == pytest.approx(wanted["m_t"], abs=1e-6)
    assert "Exact" in made.text("REPORT") and "outside" not in made.log


@pytest.mark.parametrize("start", [UTM, FEET])
@pytest.mark.parametrize("choices", [{"SCHEME": 9, "END_CONTROL": 3}, {"SCHEME": 5, "END_CONTROL": 4, "ANGLES": 1}])
def test_a_simulated_survey_adjusts_back_to_the_drawing(start, choices):
    made = run("generatenetwork", COUNT=4, START=start, BEARING=200, SIDE_SPACING=2, SD_SIDE=1, REPORT=None, **choices)
    simulated = run("simulatesurvey", **layers(made), SEED=3, RUNS=1)
    adjusted = run("adjustnetwork", STATIONS=made.layer("STATIONS"), OBSERVATIONS=simulated.layer("OUTPUT"), VARIANCE=1)
    assert adjusted["DOF"] == made["DOF"]
    assert adjusted["MAX_MAJOR"] == pytest.approx(made["MAX_MAJOR"], rel=1e-3)
    shifts = [math.hypot(row["shift_e"], row["shift_n"]) for row in adjusted.rows("POINTS")]
    assert 0 < max(shifts) < 4 * made["MAX_MAJOR"]


@pytest.mark.parametrize("start", [UTM, FEET])
def test_planning_improves_a_generated_chain(start):
    base, full = (
        run("generatenetwork", SCHEME=4, COUNT=4, START=start, END_CONTROL=2, OCCUPY_ALL=every, ADD_DISTANCES=every)
        for every in (False, True)
    )
    target = (base["MAX_MAJOR"] + full["MAX_MAJOR"]) / 2
    plan = run("planobservations", **layers(base), CANDIDATES=full.layer("OBSERVATIONS"), TARGET=target)
    assert plan["TARGET_MET"] and plan["MAX_MAJOR"] <= target
    assert 0 < len(plan.rows("PLAN")) < len(full.rows("OBSERVATIONS"))


def test_units_and_placement():
    made = run("generatenetwork", SCHEME=11, COUNT=2, SIDE=1000, LENGTH_UNIT=2, ANGLE_UNIT=1, BEARING=200, START=FEET)
    assert made.layer("STATIONS").crs().authid() == "EPSG:2263"
    assert place(made.by("STATIONS")["B"]) == pytest.approx((1000000, 198000))
    sds = {row["type"]: row["sd"] for row in made.rows("OBSERVATIONS")}
    assert sds == pytest.approx({"direction": 3, "distance": 2 + 2 * US_FOOT})
    packed = run("generatenetwork", SCHEME=11, COUNT=2, ANGLE_UNIT=2, BEARING=0.30)
    assert place(packed.by("STATIONS")["B"])[0] == pytest.approx(1000 * math.sin(math.radians(0.5)))


@pytest.mark.parametrize(
    "start",
    [
        "15,0 [EPSG:4326]",
        "500000,0",
        QgsPointXY(500000, 0),
        QgsReferencedPointXY(QgsPointXY(15, 0), QgsCoordinateReferenceSystem("EPSG:4326")),
    ],
)
def test_the_start_is_brought_into_the_crs(start):
    made = run("generatenetwork", START=start, CRS="EPSG:32633")
    assert place(made.by("STATIONS")["A"]) == pytest.approx((500000, 0), abs=1e-3)


def test_without_written_sds_the_later_instrument_counts():
    made = run("generatenetwork", WRITE_SD=False, **SQUARES)
    assert preanalyse(made, SD_DIRECTION=1)["MAX_MAJOR"] == pytest.approx(made["MAX_MAJOR"] / 5)


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_layers_in_files_keep_what_is_held(tmp_path, suffix):
    files = {name: tmp_path / f"{name}.{suffix}" for name in ("STATIONS", "OBSERVATIONS")}
    made = run("generatenetwork", SCHEME=10, END_CONTROL=1, START=UTM, **files)
    assert preanalyse(made, REDUCTION=1)["MAX_MAJOR"] == pytest.approx(made["MAX_MAJOR"], rel=1e-6)


def test_a_rule_outside_its_range_is_marked_and_warned_of():
    made = run("generatenetwork", SCHEME=10, COUNT=26, END_CONTROL=2, WIDTH=3)
    assert "transverse error (Kostetskaya 1977) is outside its range at P14" in made.log
    assert "chain': the width" in made.log
    assert "0.751 to" in made.text("REPORT") and "*</td>" in made.text("REPORT")


def test_the_report_sets_the_reduced_network_beside_the_full_one():
    made, full = (run("generatenetwork", SCHEME=5, WIDTH=200, OCCUPY_ALL=every) for every in (False, True))
    assert (
        f">{full['MAX_MAJOR']:.1f}</td>"
        in made.text("REPORT").split("With every station occupied")[1].split("</tr>")[0]
    )
    assert "Nothing checks 40 observations of 40" in made.log and "angles of 22°" in made.log


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"SCHEME": 2, "COUNT": 2}, "needs 3 to"),
        ({"SIDE": 0}, "side and the width"),
        ({"SD_DIRECTION": 0}, "above zero"),
        ({"ANGLE_UNIT": 2, "BEARING": 10.75}, "75 minutes"),
        ({"START": "500000,5200000", "CRS": "EPSG:4326"}, "no place on Earth"),
        ({"START": "15,95 [EPSG:4326]", "CRS": "EPSG:32633"}, "cannot be transformed to WGS 84 / UTM"),
    ],
)
def test_bad_choices_get_a_clear_error(parameters, words):
    with pytest.raises(QgsProcessingException, match=words):
        run("generatenetwork", **parameters)


def test_a_cancelled_run_writes_nothing(tmp_path):
    feedback = Feedback()
    feedback.progressChanged.connect(lambda percent: percent > 80 and feedback.cancel())
    files = {"STATIONS": tmp_path / "s.gpkg", "OBSERVATIONS": tmp_path / "o.gpkg", "REPORT": tmp_path / "r.html"}
    assert run("generatenetwork", feedback, **files).values == {}
    assert not list(tmp_path.iterdir())
