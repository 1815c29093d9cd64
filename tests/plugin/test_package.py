"""The ZIP against the rules of the QGIS plugin repository, and the engine as a Python package."""

import configparser
import csv
import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import PurePosixPath

import pytest

from support.environments import LINTERS, NEWEST
from tools import ROOT
from tools.samples.sites import VALLEY
from trigpoint.engine import __version__

PLAIN = {".py", ".txt", ".md", ".svg", ".png", ".csv", ".gsi", ".geojson", ".model3"}


@pytest.fixture(scope="module")
def files(archive):
    with zipfile.ZipFile(archive) as opened:
        assert opened.testzip() is None
        yield opened


def test_one_folder_holds_the_plugin_and_no_tests(files, archive):
    paths = [PurePosixPath(name) for name in files.namelist()]
    assert {path.parts[0] for path in paths} == {"trigpoint"}
    top = {path.parts[1] for path in paths}
    assert top >= {"__init__.py", "metadata.txt", "LICENSE", "engine", "algorithms", "plugin"}
    assert not top & {"tests", "tools"}
    assert archive.stat().st_size < 25e6


def test_nothing_is_hidden_compiled_or_executable(files):
    for entry in files.infolist():
        path = PurePosixPath(entry.filename)
        assert path.suffix in PLAIN or path.name == "LICENSE", path
        assert not any(part.startswith(".") or "\\" in part or part == "__pycache__" for part in path.parts), path
        assert not entry.external_attr >> 16 & 0o111, path


def test_the_metadata_is_complete(files):
    parser = configparser.ConfigParser()
    parser.read_string(files.read("trigpoint/metadata.txt").decode("utf-8"))
    general = dict(parser["general"])  # a bare per cent sign fails here
    assert all(general[key] for key in ("name", "description", "about", "author", "email", "tags"))
    assert all(general[key].startswith("https://") for key in ("homepage", "repository", "tracker"))
    assert general["version"] == __version__
    assert (general["qgisminimumversion"], general["qgismaximumversion"]) == ("3.22", "4.99")
    assert general["hasprocessingprovider"] == "yes" and "supportsqt6" not in general
    assert f"trigpoint/{general['icon']}" in files.namelist()
    assert all(library in general["about"] for library in ("SciPy", "pyproj", "Shapely"))
    assert b"GNU GENERAL PUBLIC LICENSE" in files.read("trigpoint/LICENSE")


def test_the_secret_scanner_finds_nothing(files, tmp_path):
    files.extractall(tmp_path)
    command = [LINTERS, "-I", "-m", "detect_secrets", "--cores", "1", "scan", "--all-files", "--no-verify", "."]
    assert json.loads(subprocess.check_output(command, cwd=tmp_path))["results"] == {}


def test_no_bandit_finding_is_silenced(files):
    assert [name for name in files.namelist() if re.search(rb"#\s*nosec", files.read(name))] == []


def test_python_alone_builds_the_same_zip_from_a_download(download, archive):
    for litter in ("engine/__pycache__/log.pyc", "docs/.DS_Store", "docs/images/Thumbs.db", "engine/log.py~"):
        (download / litter).parent.mkdir(exist_ok=True)
        (download / litter).write_text("litter")
    # No site packages, and no other program within reach.
    subprocess.run([sys.executable, "-S", "-m", "tools.package"], cwd=download, env={"PATH": ""}, check=True)
    assert (download / "dist" / "trigpoint.zip").read_bytes() == archive.read_bytes()


def test_pip_installs_the_engine_and_its_command_without_qgis(tmp_path):
    python, target = NEWEST, tmp_path / "site"
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run([python, "-m", "pip", "install", "--quiet", *offline, "--target", target, ROOT], check=True)
    assert {path.name for path in (target / "trigpoint").iterdir()} - {"__pycache__"} == {"__init__.py", "engine"}

    def output(*command):
        return subprocess.check_output(command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(target)}, text=True)

    probe = "import importlib.util as u, trigpoint.engine.pipeline; print(u.find_spec('qgis'))"
    assert output(python, "-c", probe).strip() == "None"
    assert output(target / "bin" / "trigpoint", "--version").strip() == __version__
    tables = (ROOT / "plugin" / "samples" / "control" / name for name in ("stations.csv", "observations.csv"))
    printed = output(target / "bin" / "trigpoint", "adjust", *tables, "--crs", "EPSG:25832")
    points = {row["name"]: (float(row["east"]), float(row["north"])) for row in csv.DictReader(printed.splitlines())}
    assert points["S5"] == pytest.approx(VALLEY.marks["S5"][:2], abs=0.005)
