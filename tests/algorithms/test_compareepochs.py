import math
from pathlib import Path

import pytest

pytest.importorskip("qgis.core")

from qgis.core import QgsProcessingException  # noqa: E402

from support.cases import case_files  # noqa: E402
from support.monitoring import LEVELLING, PLAN, SPATIAL, displaced, observation_rows, site, station_rows  # noqa: E402
from support.processing import make_layer, picture, run  # noqa: E402

SITE = site() + [500_000, 5_600_000, 0]
LATER = displaced(SITE, P5=(12, -9, -6), P6=(0, 0, -9))


def solution(xyz, kinds, seed, stations=None, crs="EPSG:32635"):
    layers = make_layer(stations or station_rows(SITE)), make_layer(observation_rows(xyz, kinds, seed))
    return run("adjustnetwork", STATIONS=layers[0], OBSERVATIONS=layers[1], CRS=crs, REPORT=None)["SOLUTION"]


@pytest.fixture(scope="module")
def spatial():
    return {"BEFORE": solution(SITE, SPATIAL, 1), "AFTER": solution(LATER, SPATIAL, 2)}


def test_the_pipeline_cycles():
    files = map(case_files, ("05_pipeline_paired_cycle1", "06_pipeline_paired_cycle2"))
    before, after = (run("adjustnetwork", STATIONS=s, OBSERVATIONS=o)["SOLUTION"] for s, o in files)
    outcome = run("compareepochs", BEFORE=before, AFTER=after, TEST_LEVEL=1)
    assert [outcome[name] for name in ("CONGRUENT", "DOF", "MOVED_COUNT")] == [False, 16, 0]
    assert (outcome["STATISTIC"], outcome["CRITICAL"]) == pytest.approx((39.36, 26.30), abs=0.005)
    rows = outcome.by("DISPLACEMENTS")
    first = [rows["26"][field] for field in ("de", "dn", "statistic", "critical")]
    assert first == pytest.approx([-1.52, 2.17, 1.346, 5.991], abs=0.005)
    assert (rows["26"]["dh"], rows["26"]["moved"]) == (None, False)
    assert [rows["III"][field] for field in ("status", "statistic", "moved")] == ["fixed", None, None]
    assert "no single displacement is significant" in outcome.text("REPORT")
    assert any("no redundancy" in warning for warning in outcome.feedback.warnings)


def test_arrows_and_ellipses_are_drawn_at_the_magnification_in_their_names(spatial, tmp_path):
    outcome = run("compareepochs", **spatial, ELLIPSE_SCALE=2000)
    arrows, ellipses, points = (outcome.layer(name) for name in ("DISPLACEMENTS", "ELLIPSES", "POINTS"))
    assert (arrows.name(), ellipses.name()) == ("Displacements ×2000", "Confidence ellipses 95 % ×2000")
    assert arrows.crs().authid() == "EPSG:32635" and all(len(name) <= 10 for name in arrows.fields().names())
    rows, ring = outcome.by("DISPLACEMENTS"), outcome.by("ELLIPSES")["P5"]
    assert {name for name, row in rows.items() if row["moved"]} == {"P5", "P6"}
    row = rows["P5"]
    assert (row["de"], row["dn"], row["dh"]) == pytest.approx((12, -9, -6), abs=2)
    start, tip = row["geometry"].asPolyline()
    assert (tip.x() - start.x(), tip.y() - start.y()) == pytest.approx((2 * row["de"], 2 * row["dn"]))
    assert ring["k"] == pytest.approx(math.sqrt(row["critical"]))
    assert ring["geometry"].area() == pytest.approx(
        math.pi * ring["major"] * ring["minor"] * (2 * ring["k"]) ** 2, 2e-3
    )
    assert ring["geometry"].contains(start) and not ring["geometry"].contains(tip)
    image = picture([arrows], tmp_path / "map.png", (300, 200))
    assert any(image.pixelColor(x, y).name() == "#d32f2f" for x in range(300) for y in range(200))
    assert points.featureCount() == 12 and "2 of 12 stations moved." in outcome.text("REPORT")


def test_the_sample_dam_as_the_manual_describes_it():
    folder = Path(__file__).resolve().parents[2] / "plugin" / "samples" / "monitoring"
    before, after = (
        run("adjustnetwork", STATIONS=folder / "stations.csv", OBSERVATIONS=folder / name, CRS="EPSG:25832")["SOLUTION"]
        for name in ("epoch1.csv", "epoch2.csv")
    )
    rows = run("compareepochs", BEFORE=before, AFTER=after).rows("DISPLACEMENTS")
    assert [row["name"] for row in rows if row["moved"]] == ["C3", "C4", "C5"]
    assert all(row["dn"] < -4 for row in rows if row["moved"])


def test_options_reach_the_engine(spatial):
    outcome = run("compareepochs", **spatial, COMPONENTS=1, REFERENCE="P0, P1*, P3", VARIANCE=1, CONFIDENCE=99)
    assert [outcome[name] for name in ("CONGRUENT", "DOF", "STABLE_COUNT", "MOVED_COUNT")] == [True, 7, 5, 1]
    assert outcome["CRITICAL"] == pytest.approx(18.475, abs=1e-3)


def test_settlements_point_south_and_need_no_positions():
    outcome = run("compareepochs", BEFORE=solution(SITE, LEVELLING, 1), AFTER=solution(LATER, LEVELLING, 2))
    row = outcome.by("DISPLACEMENTS")["P6"]
    start, tip = row["geometry"].asPolyline()
    assert row["de"] is None and tip.y() - start.y() == pytest.approx(row["dh"] / 1000 * row["scale"])
    assert outcome.layer("DISPLACEMENTS").name().startswith("Height changes ×") and not outcome.rows("ELLIPSES")
    bench = [{"name": "P0", "height": 50.0, "role": "fixed"}, {"name": "<b>", "height": 1.0}]
    before, after = (solution(xyz, LEVELLING, seed, bench, None) for seed, xyz in enumerate((SITE, LATER)))
    outcome = run("compareepochs", BEFORE=before, AFTER=after)
    assert outcome["MOVED_COUNT"] == 2 and all(row["geometry"].isNull() for row in outcome.rows("DISPLACEMENTS"))


def test_other_crss_and_other_files_are_refused(spatial, tmp_path):
    with pytest.raises(QgsProcessingException, match="different CRSs"):
        run("compareepochs", BEFORE=spatial["BEFORE"], AFTER=solution(SITE, PLAN, 2, crs="EPSG:32636"))
    (tmp_path / "other.npz").write_text("name,east")
    with pytest.raises(QgsProcessingException, match="'other.npz' is damaged"):
        run("compareepochs", BEFORE=spatial["BEFORE"], AFTER=tmp_path / "other.npz")
