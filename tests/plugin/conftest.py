import shutil
import zipfile

import pytest

from tools import ROOT
from tools.headless import Profile
from tools.package import build, project_files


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
def clone(tmp_path):
    """The working tree, in a folder whose name is no Python identifier."""
    folder = tmp_path / "Trigpoint-main"
    for name in project_files():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    return folder
