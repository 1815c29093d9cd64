"""Trigpoint: least-squares adjustment and design of survey networks."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls. `iface` is None in qgis_process."""
    from .plugin.lifecycle import TrigpointPlugin

    return TrigpointPlugin()
