import shutil
import zipfile

import pytest

from tools import ROOT
from tools.headless import Profile
from tools.package import SHIPPED, build


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("dist") / "trigpoint.zip")


@pytest.fixture
def installed(archive, tmp_path):
    """Makes a clean profile with the ZIP unpacked and enabled. It takes environment variables."""

    def install(**variables):
        profile = Profile(tmp_path / "profile", **variables)
        with zipfile.ZipFile(archive) as files:
            files.extractall(profile.plugins)
        profile.enable("trigpoint")
        return profile

    return install


@pytest.fixture
def download(tmp_path):
    """The sources as a code host hands them out: without git, in a folder whose name is no Python identifier."""
    folder = tmp_path / "Trigpoint-main"
    folder.mkdir()
    for name in (*SHIPPED, "Makefile", "pyproject.toml", "tests", "tools"):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, folder)
    return folder
