import numpy as np
import pytest

pytest.importorskip("qgis.core")

from qgis.core import (  # noqa: E402
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsProcessingException,
    QgsProject,
)

from support.cases import case_files, expected  # noqa: E402
from support.monitoring import LEVELLING, PLAN, observation_rows, site, station_rows  # noqa: E402
from support.processing import make_layer, run  # noqa: E402

SITE = site() + [500_000, 5_600_000, 0]
UTM = "EPSG:32635"


def assert_same_points(outcome, batch, tolerance=1e-6):
    points = outcome.by("POINTS")
    assert (outcome["DOF"], outcome["SIGMA0"]) == (batch["DOF"], pytest.approx(batch["SIGMA0"], rel=1e-5))
    assert set(points) == set(batch.by("POINTS"))
    for name, point in batch.by("POINTS").items():
        for field in ("east", "north", "height", "sd_east", "sd_north", "sd_height", "role"):
            assert points[name][field] == pytest.approx(point[field], abs=1e-4 if "sd" in field else tolerance)


def test_rovno_step_by_step(tmp_path):
    stations, observations = case_files("rovno_triangulation")
    header, *lines = observations.read_text(encoding="utf-8").splitlines(keepends=True)
    for name, part in (("first", lines[:20]), ("d", lines[20:22]), ("i", lines[22:])):
        (tmp_path / f"{name}.csv").write_text("".join([header, *part]), encoding="utf-8")
    outcome, rows = run("adjustnetwork", STATIONS=stations, OBSERVATIONS=tmp_path / "first.csv"), []
    for name in "di":
        outcome = run("extendadjustment", SOLUTION_IN=outcome["SOLUTION"], OBSERVATIONS=tmp_path / f"{name}.csv")
        rows += outcome.rows("PREDICTIONS")
    assert [row["obs"] for row in rows] == ["2/1", "2/2", "3/1", "3/2"] and outcome["FAILED_COUNT"] == 0
    for row, step in zip(rows, expected("rovno_triangulation")["rigorous"]["sequential"]["steps"][1:]):
        found = row["misclosure"], row["sd"] ** 2, row["pvv"]
        assert found == pytest.approx((step["w_sec"], step["q_sec2"], step["pvv"]), abs=6e-4)
        assert (row["worst"], round(row["worst_err"], 2), row["passed"]) == ("G", step["worst_point_error_mm"], True)
        assert (row["predicted"] - row["value"]) * 3600 == pytest.approx(row["misclosure"])
    assert_same_points(outcome, run("adjustnetwork", STATIONS=stations, OBSERVATIONS=observations))
    report = outcome.text("REPORT")
    assert "18.15 at G" in report and "16.05 at G" in report and "none failed" in report


def test_the_solution_supplies_units_instrument_and_reduction():
    def in_gon_and_feet(rows):
        return [{**r, "value": r["value"] / (0.9 if r["type"] == "direction" else 0.3048), "sd": None} for r in rows]

    first, second = (observation_rows(SITE, PLAN, seed) for seed in (1, 2))
    given = {
        "STATIONS": make_layer(station_rows(SITE, ("P0", "P3"))),
        "OBSERVATIONS": make_layer(in_gon_and_feet(first)),
    }
    given.update(CRS=UTM, ANGLE_UNIT=1, LENGTH_UNIT=1, SD_DIRECTION=0.7, SD_DISTANCE=1, REDUCTION=1)
    old, new = run("adjustnetwork", **given)["SOLUTION"], make_layer(in_gon_and_feet(second))
    batch = run("adjustnetwork", **given, MORE_OBSERVATIONS=[new])
    assert_same_points(run("extendadjustment", SOLUTION_IN=old, OBSERVATIONS=new), batch)
    metric = {"OBSERVATIONS": make_layer([{**row, "sd": None} for row in second]), "ANGLE_UNIT": 0, "LENGTH_UNIT": 0}
    assert_same_points(run("extendadjustment", SOLUTION_IN=old, **metric), batch)
    finer = run("extendadjustment", SOLUTION_IN=old, **metric, SD_DIRECTION=3.24).by("RESIDUALS", "obs")
    assert (finer["1"]["sd"], finer["2/1"]["sd"]) == pytest.approx((0.7, 1.0))


def test_layers_in_another_crs_are_reprojected_and_lines_snap_to_adjusted_stations():
    crss = map(QgsCoordinateReferenceSystem, (UTM, "EPSG:4326"))
    transform = QgsCoordinateTransform(*crss, QgsProject.instance())

    def vertex(name):
        point = transform.transform(*SITE[int(name[1:]), :2].tolist())
        return f"{point.x()!r} {point.y()!r}"

    rows = [
        {**row, "value": row["value"] / 0.9996} if row["type"] == "distance" else row
        for row in observation_rows(SITE, PLAN, 1)
    ]
    first, second = ([row for row in rows if ("P11" in row.values()) == late] for late in (False, True))
    stations = [{**row, "height": None} for row in station_rows(SITE, ("P0", "P3", "P11")) if row["role"] == "fixed"]
    old = run("adjustnetwork", STATIONS=make_layer(stations[:2]), OBSERVATIONS=make_layer(first), CRS=UTM)
    drawn = [
        {**row, "from": None, "to": None, "wkt": f"LineString({vertex(row['from'])}, {vertex(row['to'])})"}
        for row in second
    ]
    control = [{"name": "P11", "role": "fixed", "mark": "pillar", "wkt": f"Point({vertex('P11')})"}]
    outcome = run(
        "extendadjustment",
        SOLUTION_IN=old["SOLUTION"],
        OBSERVATIONS=make_layer(drawn, "LineString", "EPSG:4326"),
        STATIONS=make_layer(control, "Point", "EPSG:4326"),
    )
    layers = {"OBSERVATIONS": make_layer(first), "MORE_OBSERVATIONS": [make_layer(second)]}
    assert_same_points(outcome, run("adjustnetwork", STATIONS=make_layer(stations), **layers, CRS=UTM))
    assert outcome.layer("POINTS").crs().authid() == UTM
    assert {name: row["mark"] for name, row in outcome.by("POINTS").items() if row["mark"]} == {"P11": "pillar"}


def test_a_blunder_is_named_and_a_new_station_is_not_predicted(tmp_path):
    stations, book = [{"name": "P0", "height": 50.0, "role": "fixed"}], observation_rows(SITE, LEVELLING, 1)
    old = run("adjustnetwork", STATIONS=make_layer(stations), OBSERVATIONS=make_layer(book))["SOLUTION"]
    new = make_layer([{**book[1], "to": "<new>"}, {**book[0], "value": book[0]["value"] + 0.02}])
    outcome = run("extendadjustment", SOLUTION_IN=old, OBSERVATIONS=new, BLUNDERS=1)
    rows = outcome.rows("PREDICTIONS")
    assert [(row["passed"], row["used"]) for row in rows] == [(None, True), (False, False)]
    assert rows[0]["misclosure"] is None and np.isclose(rows[1]["misclosure"], -20, atol=1.5)
    assert outcome["FAILED_COUNT"] == 1 and "differs from its prediction" in outcome.log
    assert "New stations: &lt;new&gt;." in outcome.text("REPORT")
    with pytest.raises(QgsProcessingException, match="both the output SOLUTION and the input SOLUTION_IN"):
        run("extendadjustment", SOLUTION_IN=old, OBSERVATIONS=new, SOLUTION=old)
    lonlat = make_layer([{"name": "Q", "wkt": "Point(26 50)"}], "Point", "EPSG:4326")
    with pytest.raises(QgsProcessingException, match="The solution has no CRS"):
        run("extendadjustment", SOLUTION_IN=old, OBSERVATIONS=new, STATIONS=lonlat)


def test_a_design_is_extended_without_values():
    rows = [{**row, "value": None} for row in observation_rows(SITE, PLAN, 1)]
    given = {"STATIONS": make_layer(station_rows(SITE, ("P0", "P3"))), "OBSERVATIONS": make_layer(rows[::2])}
    old, more = run("preanalysis", **given), make_layer(rows[1::2])
    outcome = run("extendadjustment", SOLUTION_IN=old["SOLUTION"], OBSERVATIONS=more)
    batch = run("preanalysis", **given, MORE_OBSERVATIONS=[more])
    assert old["MAX_MAJOR"] > outcome["MAX_MAJOR"] == pytest.approx(batch["MAX_MAJOR"])
    assert "60 observations added to the design." in outcome.text("REPORT")


def test_a_change_of_scaling_is_pointed_out():
    layers = {"STATIONS": make_layer(station_rows(SITE)), "OBSERVATIONS": make_layer(observation_rows(SITE, PLAN, 1))}
    saved = run("adjustnetwork", **layers, VARIANCE=1, REPORT=None)["SOLUTION"]
    more = {"SOLUTION_IN": saved, "OBSERVATIONS": make_layer(observation_rows(SITE, PLAN, 2)[:4]), "REPORT": None}
    assert "standard deviations were a priori" in run("extendadjustment", **more).log
    assert "standard deviations were a priori" not in run("extendadjustment", **more, VARIANCE=1).log
