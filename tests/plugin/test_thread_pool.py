"""pyproj 3.7 crashes the process when called from Qt's pool threads, where Processing runs. Debian's is older."""

import json
import os
import subprocess
import sys

import pytest

from tools import ROOT


def test_background_tasks_survive_the_newest_pyproj(tmp_path):
    for package in ROOT.glob(".venv-newest/lib/*/site-packages/pyproj*"):
        (tmp_path / package.name).symlink_to(package)
    (tmp_path / "trigpoint").symlink_to(ROOT)
    sample = ROOT / "plugin" / "samples" / "control"
    printed = subprocess.check_output(
        [sys.executable, "-m", "support.pool_tasks", sample / "stations.csv", sample / "observations.csv"],
        env={**os.environ, "PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT / 'tests'}"},
        cwd=tmp_path,
        timeout=600,
    )
    told = json.loads(printed)
    assert tuple(map(int, told["pyproj"].split(".")[:2])) >= (3, 7)
    assert told["sigmas"] == [pytest.approx(0.975, abs=1e-3)] * 31
