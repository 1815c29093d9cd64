"""Layers in; adjusted points, ellipses, residuals and a report out."""

from __future__ import annotations

from typing import Any

from ...engine.parameters import adjustment as declared
from ...engine.pipeline import adjust
from .. import parameters as p
from ..base import Algorithm
from ..network import network_parameters, read_network_input
from ..results import precision_parameters, result_outputs, write_results
from ..run import Run


class AdjustNetwork(Algorithm):
    """trigpoint:adjustnetwork"""

    TITLE = "Adjust network"
    HELP = """
        Adjusts a survey network by least squares, and shows how far each station can be trusted.

        It takes directions, angles, azimuths, distances, zenith angles, levelling and GNSS vectors, in 2D, in height
        or in 3D. Only the control needs coordinates: the rest are computed. Where the stations have a CRS, the
        observations are reduced from the ground to its grid. What they do not determine, such as a tower that was
        observed once, is left out and named.

        Read the report first. It is in the Results Viewer under the toolbox, opens with the verdict, and names the
        observations to check. The standard deviations in this dialog are for rows that have none of their own.
    """
    EXAMPLE = (
        "stations A and B with the role fixed, and a table with rows such as type = distance, from = A, to = P, "
        "value = 152.304. P arrives with its coordinates and its ellipse."
    )
    TAGS = "least squares, adjustment, error ellipse, traverse, levelling, gnss, blunder, control"

    def declare(self) -> list[Any]:
        return [
            *network_parameters(),
            *p.declared(declared.BLUNDERS, declared.ESTIMATE_VARIANCES, declared.UNDETERMINED),
            *precision_parameters(),
            *result_outputs(),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        given = read_network_input(run)
        result = adjust(given.network, given.settings, run.log.part(0.15, 0.7))
        return write_results(run, result, given.stations, run.log.part(0.7, 1))
