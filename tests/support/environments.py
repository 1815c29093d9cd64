"""The Pythons that tools/setup.sh makes, for tests that need one of them whichever QGIS is under test."""

import os

from tools import ROOT

LINTERS = ROOT / ".venv" / "bin" / "python"
NEWEST = ROOT / ".venv-newest" / "bin" / "python"


def importing_from(*folders):
    """Environment variables for a child Python. It keeps the present PYTHONPATH, by which conda's QGIS is found."""
    inherited = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    return {**os.environ, "PYTHONPATH": os.pathsep.join([*map(str, folders), *filter(None, inherited)])}
