"""What to install when a library is missing. Not every QGIS package brings them all."""

from __future__ import annotations

import os
import sys

LIBRARIES = {"numpy": "NumPy", "scipy": "SciPy", "pyproj": "pyproj", "shapely": "Shapely"}


def advice(error: ImportError) -> str:
    module = (error.name or "").partition(".")[0]
    if sys.platform == "win32":
        how = f"Run the OSGeo4W setup, choose Advanced Install and select python3-{module}"
    elif sys.platform == "darwin":
        how = f"Run 'python3 -m pip install {module}' with the python3 inside the QGIS application"
    elif os.environ.get("FLATPAK_ID"):
        how = f"Run 'flatpak run --command=pip3 org.qgis.qgis install --user {module}'"
    else:
        how = f"Install the package python3-{module}, on Debian and Ubuntu with 'sudo apt install python3-{module}'"
    return f"This needs the Python library {LIBRARIES[module]}, which is missing. {how}, then restart QGIS."
