"""A machine may hold several QGIS installations. The tests must all run on the one that was asked for."""

import json

from osgeo import osr
from qgis.core import Qgis


def test_the_tests_and_qgis_process_run_on_the_version_asked_for(installed, pytestconfig):
    asked = pytestconfig.getoption("--qgis")
    if asked:
        assert Qgis.version().startswith(f"{asked}.")
    assert json.loads(installed().output("list", "--json"))["qgis_version"] == Qgis.version()


def test_proj_downloads_no_grid():
    assert not osr.GetPROJEnableNetwork()
