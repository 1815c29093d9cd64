"""Visits to the QGIS desktop on a virtual screen, with the plugin installed from a ZIP."""

import shutil

import pytest
from qgis.core import Qgis

from support.jobs import algorithms, jobs, outcome
from tools.headless import Profile

ARRIVING = [
    {"name": "Adjusted points", "renderer": "RuleRenderer", "labels": True, "rows": 18},
    {"name": "Residuals", "renderer": "RuleRenderer", "labels": False, "rows": 124},
    {"name": "Error ellipses 95 % ×10000", "renderer": "singleSymbol", "labels": False, "rows": 14},
]


@pytest.fixture(scope="module")
def seen(archive, tmp_path_factory):
    profile, folder = Profile(tmp_path_factory.mktemp("profile")), str(tmp_path_factory.mktemp("batch"))
    work = {name: jobs()[name] for name in algorithms()}
    return profile.desktop("support.desktop_visit:visit", archive=str(archive), jobs=work, folder=folder)


@pytest.mark.parametrize(("run", "copies"), [("first", 1), ("second", 2), ("reloaded", 1)])
def test_a_background_task_brings_styled_layers_with_the_points_on_top(seen, run, copies):
    assert seen[run]["background"]
    assert seen[run]["sigma0"] == pytest.approx(outcome("adjustnetwork")["SIGMA0"])
    assert seen[run]["layers"] == ARRIVING * copies


def test_it_is_the_qgis_under_test_and_downloads_no_grid(seen):
    assert seen["version"] == Qgis.version()
    assert not seen["downloads grids"]


def test_unloading_leaves_nothing_behind(seen):
    assert all(seen["loaded"].values())
    assert not any(seen["unloaded"].values())


@pytest.mark.parametrize("name", algorithms())
def test_its_dialog_gives_what_a_script_gets(seen, name):
    expected = {key: value for key, value in outcome(name).values.items() if isinstance(value, (int, float))}
    assert isinstance(seen["dialogs"][name], dict), seen["dialogs"][name]
    assert seen["dialogs"][name] == pytest.approx(expected)


@pytest.mark.parametrize("name", algorithms())
def test_it_runs_in_batch_mode(seen, name):
    batch = seen["batches"][name]
    assert batch["log"].count("correctly executed") == 2 and batch["missing"] == [], batch["log"]


def test_a_zip_of_the_whole_repository_installs_as_it_is(download, tmp_path):
    archive = shutil.make_archive(str(download), "zip", download.parent, download.name)
    profile = Profile(tmp_path / "profile")
    seen = profile.desktop("support.desktop_visit:visit_download", archive=archive, inputs=jobs()["adjustnetwork"])
    assert set(seen["algorithms"]) == set(algorithms())
    assert seen["run"]["sigma0"] == pytest.approx(outcome("adjustnetwork")["SIGMA0"])
    assert seen["run"]["layers"] == ARRIVING
    assert all(seen["loaded"].values()) and not any(seen["unloaded"].values())
    # The next start of QGIS finds it enabled.
    assert "trigpoint:adjustnetwork" in profile.output("list")
