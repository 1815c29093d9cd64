"""pyproj 3.7 crashes the process when called from Qt's pool threads, where Processing runs. Debian's is older."""

import json
import subprocess
import sys

import pyproj
import pytest

from support.environments import importing_from
from tools import ROOT


def crashes_in_pool_threads(version):
    return tuple(map(int, version.split(".")[:2])) >= (3, 7)


def test_background_tasks_survive_the_newest_pyproj(tmp_path):
    if not crashes_in_pool_threads(pyproj.__version__):
        for package in ROOT.glob(".venv-newest/lib/*/site-packages/pyproj*"):
            (tmp_path / package.name).symlink_to(package)
    (tmp_path / "trigpoint").symlink_to(ROOT)
    sample = ROOT / "plugin" / "samples" / "control"
    printed = subprocess.check_output(
        [sys.executable, "-m", "support.pool_tasks", sample / "stations.csv", sample / "observations.csv"],
        env=importing_from(tmp_path, ROOT / "tests"),
        cwd=tmp_path,
        timeout=600,
    )
    told = json.loads(printed)
    assert crashes_in_pool_threads(told["pyproj"])
    assert told["sigmas"] == [pytest.approx(0.975, abs=1e-3)] * 31
