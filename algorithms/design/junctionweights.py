"""The junctions of a levelling network: rigorous weights beside the quick estimates."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterDefinition, QgsVectorLayer

from ...engine.design.junctions import OPTIMISTIC, junction_weights
from ...engine.outputs.junctions import headline, junctions_sheet
from ...engine.report.junctions import junctions_report
from .. import parameters as p
from ..base import Algorithm
from ..layers import styles
from ..layers.features import POINTS, crs_of
from ..network import network_parameters, read_network_input
from ..run import Run

_ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
_FOR_LEVELLING = ("STATIONS", "OBSERVATIONS", "SD_LEVELLING")  # the other network parameters are advanced here
_COMPUTING = (0.15, 0.9)  # of the progress bar; reading comes before, and writing after


class JunctionWeights(Algorithm):
    """The rigorous and the estimated weight of each junction of a levelling network."""

    TITLE = "Junction weights"
    HELP = """
        Gives the weight of each junction of a levelling network, rigorously and by three quick estimates.

        It needs a fixed or weighted benchmark, and lines of the type dh with a standard deviation or a length. It needs
        no observed values. A chain of intermediate benchmarks counts as one line. The report shows the level sums and
        the control sum of Kotov's (1969) continued fraction.

        The estimates are optimistic: their standard deviations are too small. Judge a design by the rigorous weight.
    """
    EXAMPLE = (
        "a junction has three lines to fixed benchmarks, each with a standard deviation of 2 mm. Its weight is 0.75, "
        "and so its standard deviation is 1.15 mm."
    )
    TAGS = "design, levelling, junction, node, weight, benchmark, continued fraction"

    def declare(self) -> list[Any]:
        shared = network_parameters()
        for parameter in shared:
            parameter.setFlags(parameter.flags() | _ADVANCED)
            if parameter.name() in _FOR_LEVELLING:
                parameter.setFlags(parameter.flags() ^ _ADVANCED)
        return [
            *shared,
            p.flag(
                "MERGE_CHAINS",
                "Merge intermediate benchmarks",
                "A benchmark with only two neighbours becomes part of its line. Otherwise it counts as a junction.",
                True,
            ),
            p.sink("OUTPUT", "Junction weights", "Weights in 1/mm², standard deviations in mm.", p.POINT),
            p.report("Junction report"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        given = read_network_input(run, design=True)
        if given.settings.free:
            run.log.warn("Junction weights are relative to the control, so the free datum is not used.")
        log = run.log.part(*_COMPUTING)
        result = junction_weights(given.network, given.settings.instrument, log, run.flag("MERGE_CHAINS"))
        run.feedback.pushInfo(f"{headline(result)} {OPTIMISTIC}")
        sheet = junctions_sheet(result)
        geometry = None if np.isnan(given.network.stations.xyz[:, 0]).all() else sheet.geometry
        run.outputs.layer("OUTPUT", sheet.columns, geometry, POINTS, crs_of(given.network.frame.crs), _style)
        run.outputs.file("REPORT", lambda: junctions_report(result, run.log))
        return {}


def _style(layer: QgsVectorLayer) -> None:
    if layer.isSpatial():
        styles.set_symbol(layer, styles.marker("circle", styles.BLUE, 2.4))
        label = "\"name\" || coalesce(': ' || format_number(\"sd\", 2) || ' mm', '')"
        styles.set_labels(layer, label, expression=True)
