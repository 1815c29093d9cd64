"""The plugin as a user installs it, run by qgis_process in a clean profile."""

import json
import math
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from support.jobs import SAMPLES, algorithms
from tools.demo import adjust_sample
from tools.samples.sites import VALLEY


def check_results(folder):
    with closing(sqlite3.connect(folder / "adjusted.gpkg")) as package:
        points = package.execute("SELECT name, east, north, major FROM points WHERE role = 'free'").fetchall()
        counts = [package.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in ("ellipses", "residuals")]
    assert [len(points), *counts] == [14, 14, 124]
    for name, east, north, major in points:
        assert 1000 * math.dist((east, north), VALLEY.marks[name][:2]) < 3.5 * major, name
    assert "<svg" in (folder / "report.html").read_text(encoding="utf-8")


def test_the_zip_runs_the_main_job(installed, tmp_path):
    profile = installed()
    results = adjust_sample(profile, profile.plugins / "trigpoint", tmp_path / "the job's results")
    assert (results["TEST_PASSED"], results["DOF"], results["OUTLIER_COUNT"]) == (True, 83, 0)
    check_results(tmp_path / "the job's results")


def test_make_demo_runs_the_main_job_from_a_download_under_another_name(download):
    printed = subprocess.check_output(["make", "--assume-old=setup-run", "demo"], cwd=download, text=True)
    folder = download / "build" / "demo"
    assert "Global test passed" in printed
    assert str(folder / "adjusted.gpkg") in printed and str(folder / "report.html") in printed
    check_results(folder)


@pytest.mark.parametrize("library", ["scipy", "pyproj", "shapely"])
def test_without_a_library_the_plugin_loads_and_says_what_to_install(library, installed, tmp_path):
    (tmp_path / "hide").mkdir()
    (tmp_path / "hide" / "sitecustomize.py").write_text(f"import sys\nsys.modules['{library}'] = None\n")
    profile = installed(PYTHONPATH=str(tmp_path / "hide"))
    listed = json.loads(profile.output("list", "--json"))["providers"]["trigpoint"]["algorithms"]
    assert set(listed) == {algorithm.id() for algorithm in algorithms().values()}

    # Planning round obstacles needs all three.
    obstacles = SAMPLES / "parcels" / "buildings.geojson"
    job = {"STATIONS": SAMPLES / "design" / "stations.csv", "CRS": "EPSG:25832", "OBSTACLES": obstacles}
    remedy = "conda install " if (Path(sys.prefix) / "conda-meta").is_dir() else "sudo apt install python3-"
    with pytest.raises(RuntimeError, match=remedy + library) as failure:
        profile.run("planobservations", {**job, "REPORT": tmp_path / "plan.html"})
    assert "Traceback" not in str(failure.value)
