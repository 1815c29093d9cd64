"""Layers in; the input of GNU Gama's gama-local out."""

from __future__ import annotations

from typing import Any

from ...engine.export import export_gama
from .. import parameters as p
from ..base import Algorithm
from ..network import network_parameters, read_network_input
from ..run import Run

_READING_SHARE = 0.15  # of the progress bar


class ExportGama(Algorithm):
    """The algorithm `trigpoint:exportgama`."""

    TITLE = "Export to GNU Gama"
    HELP = """
        Writes a network as gama-local XML, so that GNU Gama can check the adjustment.

        Gama works on a plane and has no instrument parameters. So the observations are written reduced to the grid,
        each with the standard deviation that Adjust network would give it. In the file x is north, y is east, lengths
        are metres and angles are gon.

        Disabled observations are left out. The log names whatever Gama cannot express, such as a held value or an
        unknown scale, and what was written instead.
    """
    EXAMPLE = (
        "give the layers and settings of an adjustment, save the output as network.gkf, and open it in gama-local."
    )
    TAGS = "gnu gama, gama-local, gkf, xml, export"

    def declare(self) -> list[Any]:
        return [
            *network_parameters(),
            p.destination("OUTPUT", "Gama file", "gama-local XML, in UTF-8.", "gama-local files (*.gkf);;XML (*.xml)"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        given = read_network_input(run)
        run.outputs.file("OUTPUT", lambda: export_gama(given.network, given.settings, run.log.part(_READING_SHARE, 1)))
        return {}
