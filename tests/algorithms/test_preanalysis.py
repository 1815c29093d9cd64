import math

import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from support.cases import case_files, expected
from support.processing import make_layer, run

CHAIN = "design_chain_linear_angular"


def on_case(algorithm, name, **more):
    return run(algorithm, **dict(zip(("STATIONS", "OBSERVATIONS"), case_files(name))), **more)


def test_a_design_case_and_its_weakest_places():
    outcome, wanted = on_case("preanalysis", CHAIN), expected(CHAIN)["rigorous"]
    points = outcome.by("POINTS")
    for name, point in wanted["points"].items():
        found = points[name]["sd_east"], points[name]["sd_north"]
        assert found == approx((point["sd_east_mm"], point["sd_north_mm"]), abs=0.0051)
    assert outcome["DOF"] == 7 and outcome["TARGET_MET"] is None
    assert points[outcome["WEAKEST_STATION"]]["major"] == outcome["MAX_MAJOR"]
    lines = run("lineprecision", SOLUTION=outcome["SOLUTION"]).rows("OUTPUT")
    assert outcome["WEAKEST_RATIO"] == approx(min(row["ratio"] for row in lines if row["ratio"]))
    assert outcome["MAX_SD_BEARING"] == approx(max(row["sd_bearing"] for row in lines))


def test_the_instrument_for_a_target_meets_it():
    stations = [{"name": n, "role": r, "wkt": f"POINT ({xy})"} for n, r, xy in POLAR]
    lines = [{"type": kind, "wkt": "LINESTRING (0 0, 300 400)"} for kind in ("azimuth", "distance")]
    given = {"STATIONS": make_layer(stations, "Point"), "OBSERVATIONS": make_layer(lines, "LineString"), "TARGET": 4}
    outcome = run("preanalysis", **given)
    factor = 4 / (500_000 * math.radians(3 / 3600))
    assert outcome["TARGET_MET"] is False and outcome["SD_FACTOR"] == approx(factor)
    assert "direction 1.65″, distance 1.10 mm + 1.10 ppm" in outcome.text("REPORT")
    better = run("preanalysis", **given, SD_DIRECTION=3 * factor, SD_DISTANCE=2 * factor, PPM=2 * factor)
    assert better["TARGET_MET"] and better["MAX_MAJOR"] == approx(4)


POLAR = [("A", "fixed", "0 0"), ("P", "free", "300 400")]


def test_stations_left_unoccupied():
    rates = {"POINT_COST": 146, "SETUP_COST": 27, "TRANSPORT": 7}
    outcome = on_case("preanalysis", "rovno_triangulation", UNOCCUPIED="D, I", **rates)
    assert outcome["DOF"] == 6
    assert (outcome["COST_FULL"], outcome["COST_REDUCED"]) == approx(
        ((7 * 146 + 9 * 27) * 1.07, (5 * 146 + 7 * 27) * 1.07)
    )
    rows = outcome.by("COMPARISON")
    assert (rows["G"]["pt_full"], rows["G"]["pt_red"]) == approx((16.05, 19.15), abs=0.0051)
    assert [name for name, row in rows.items() if not row["occupied"]] == ["D", "I"] and rows["A"]["maj_ratio"] is None
    assert outcome["SD_RATIO"] == approx(max(row["maj_ratio"] or 0 for row in rows.values()))
    assert "Stations left unoccupied" in outcome.text("REPORT")
    with pytest.raises(QgsProcessingException, match="include Z, but no station"):
        on_case("preanalysis", "rovno_triangulation", UNOCCUPIED="D Z")


def test_a_levelling_design_without_positions_or_heights():
    lines = [{"type": "dh", "from": a, "to": b, "length": 4000.0} for a, b in ("AP", "PQ")]
    stations = make_layer([{"name": "A", "role": "fixed", "height": 100.0}])
    given = {"STATIONS": stations, "OBSERVATIONS": make_layer(lines)}
    outcome = run("preanalysis", **given, TARGET=2)
    assert (outcome["WEAKEST_STATION"], outcome["WEAKEST_SIDE"], outcome["MAX_MAJOR"]) == ("Q", None, None)
    assert outcome["SD_FACTOR"] == approx(0.5**0.5)
    assert run("simulatesurvey", **given, RUNS=2).by("ERRORS")["Q"]["sd_height"] == approx(8**0.5)
    plan = run("planobservations", STATIONS=stations, CANDIDATES=given["OBSERVATIONS"], TARGET=3)
    assert plan["TARGET_MET"] and plan["MAX_SD_HEIGHT"] == approx(8**0.5)
    assert run("lineprecision", SOLUTION=outcome["SOLUTION"]).rows("OUTPUT")[1]["sd_dh"] == approx(2)
    with pytest.raises(QgsProcessingException, match="no figure to draw"):
        run("errorfigures", SOLUTION=outcome["SOLUTION"])
