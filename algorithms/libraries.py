"""What to do in QGIS when a library is missing or cannot load. Not every QGIS package brings them all."""

from __future__ import annotations

import os
import sys

from ..engine.library_faults import LibraryFault


def advice(fault: LibraryFault) -> str:
    """Returns what is wrong and the remedy on this platform."""
    remedy = _install(fault.module) if fault.missing else _reinstall(fault.module)
    text = f"{fault.sentence()} {remedy}, then restart QGIS."
    if not fault.missing:
        text += " If you added another version of it or of NumPy with pip, remove that first: the two must match."
    return text


def _install(module: str) -> str:
    if sys.platform == "win32":
        return f"Run the OSGeo4W setup, choose Advanced Install and select python3-{module}"
    return _with_tool(module, "", "")


def _reinstall(module: str) -> str:
    if sys.platform == "win32":
        return f"Run the OSGeo4W setup, choose Advanced Install and set python3-{module} to Reinstall"
    return _with_tool(module, " --force-reinstall", " --reinstall")


def _with_tool(module: str, option: str, apt_option: str) -> str:
    if os.path.isdir(os.path.join(sys.prefix, "conda-meta")):
        return f"Run 'conda install{option} {module}' in the environment of QGIS"
    if sys.platform == "darwin":
        return f"Run 'python3 -m pip install{option} {module}' with the python3 inside the QGIS application"
    if os.environ.get("FLATPAK_ID"):
        return f"Run 'flatpak run --command=pip3 org.qgis.qgis install{option} --user {module}'"
    command = f"sudo apt install{apt_option} python3-{module}"
    return f"Install the package python3-{module}, on Debian and Ubuntu with '{command}'"
