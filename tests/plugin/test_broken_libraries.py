"""With a library that is installed but cannot load, the toolbox is whole and says what to do."""

import json
import re

import pytest
from qgis.core import Qgis

from support.broken_libraries import break_library
from support.jobs import SAMPLES, algorithms

FAULTS = {"numpy": "no name", "scipy": "other NumPy", "pyproj": "removed name", "shapely": "shared library"}
if Qgis.QGIS_VERSION_INT >= 34400:
    # It imports Shapely, and with it NumPy, before any plugin. It turns Python off unless Shapely is just not found.
    del FAULTS["numpy"]
    FAULTS["shapely"] = "missing dependency"


@pytest.mark.parametrize(("library", "fault"), FAULTS.items())
def test_algorithms_and_models_give_the_loaders_message_and_the_remedy(library, fault, installed, tmp_path):
    words = break_library(tmp_path / "broken", library, fault)
    profile = installed(PYTHONPATH=str(tmp_path / "broken"))
    listed = json.loads(profile.output("list", "--json"))["providers"]["trigpoint"]["algorithms"]
    assert set(listed) == {algorithm.id() for algorithm in algorithms().values()}
    assert all(listed[sound.id()]["name"].startswith(sound.displayName()) for sound in algorithms().values())

    # Planning round obstacles needs them all, and loads pyproj and Shapely only as it runs.
    obstacles = SAMPLES / "parcels" / "buildings.geojson"
    plan = {"STATIONS": SAMPLES / "design" / "stations.csv", "CRS": "EPSG:25832", "OBSTACLES": obstacles}
    jobs = {"planobservations": {**plan, "REPORT": tmp_path / "plan.html"}}
    if library != "shapely":
        network = {name: SAMPLES / "control" / f"{name.lower()}.csv" for name in ("STATIONS", "OBSERVATIONS")}
        jobs["Check and adjust"] = {**network, "CRS": "EPSG:25832", "first:Report": tmp_path / "report.html"}
    for name, job in jobs.items():
        with pytest.raises(
            RuntimeError, match=f"cannot be loaded.*{re.escape(words)}.*reinstall.*{library}"
        ) as failure:
            profile.run(name, job)
        assert "trigpoint/algorithms/" not in str(failure.value), "a traceback"


def test_a_bug_of_ours_is_not_passed_off_as_a_librarys(installed):
    profile = installed()
    with (profile.plugins / "trigpoint" / "engine" / "pipeline.py").open("a", encoding="utf-8") as file:
        file.write("\nimport numpy\nnumpy.no_such_name\n")
    done = profile.call("list")
    assert "no_such_name" in done.stderr and "(needs NumPy)" not in done.stdout
