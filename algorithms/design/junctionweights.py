"""The junctions of a levelling network: rigorous weights beside the quick estimates."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterDefinition, QgsVectorLayer

from ...engine.design.junctions import OPTIMISTIC, junction_weights
from ...engine.report.junctions import headline, junctions_report, junctions_sheet
from .. import parameters as p
from ..base import Algorithm
from ..layers import styles
from ..layers.features import POINTS, crs_of
from ..network import network_parameters, read_network_input
from ..run import Run

_ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
_PLAIN = ("STATIONS", "OBSERVATIONS", "SD_LEVELLING")


class JunctionWeights(Algorithm):
    TITLE = "Junction weights"
    HELP = """
        Gives the weight of each junction of a levelling network, rigorously and by three quick estimates.

        It needs the lines, of the type dh with an sd or a length, and a fixed or weighted benchmark; no observed
        values. A chain of intermediate benchmarks counts as one line. The report shows the level sums and the control
        sum of Kotov's (1969) continued fraction.

        The estimates are optimistic: they understate the sd. Judge a design by the rigorous weight.
    """
    EXAMPLE = "a junction with three lines of 2 mm to fixed benchmarks has a weight of 0.75, and so an sd of 1.15 mm."
    TAGS = "design, levelling, junction, node, weight, benchmark, continued fraction"

    def declare(self) -> list[Any]:
        shared = network_parameters()
        for parameter in shared:  # levelling needs other parameters in sight than a plan network does
            tucked = parameter.flags() | _ADVANCED
            parameter.setFlags(tucked ^ _ADVANCED if parameter.name() in _PLAIN else tucked)
        return [
            *shared,
            p.flag(
                "MERGE_CHAINS",
                "Merge intermediate benchmarks",
                "A benchmark with only two neighbours becomes part of its line. Without this it counts as a junction.",
                True,
            ),
            p.sink("OUTPUT", "Junction weights", "One row a junction: weights in 1/mm², sds in mm.", p.POINT),
            p.report("Junction report"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        given = read_network_input(run, design=True)
        if given.settings.free:
            run.log.warn("Junction weights count from the control, so the free datum is not used.")
        log = run.log.part(0.15, 0.9)
        result = junction_weights(given.network, given.settings.instrument, log, run.flag("MERGE_CHAINS"))
        run.feedback.pushInfo(f"{headline(result)} {OPTIMISTIC}")
        sheet, crs = junctions_sheet(result), crs_of(given.network.frame.crs)
        unplaced = np.isnan(given.network.stations.xyz[:, 0]).all()
        run.outputs.layer("OUTPUT", sheet.columns, None if unplaced else sheet.geometry, POINTS, crs, _style)
        run.outputs.file("REPORT", lambda: junctions_report(result, run.log))
        return {}


def _style(layer: QgsVectorLayer) -> None:
    if layer.isSpatial():
        styles.set_symbol(layer, styles.marker("circle", styles.BLUE, 2.4))
        label = "\"name\" || coalesce(': ' || format_number(\"sd\", 2) || ' mm', '')"
        styles.set_labels(layer, label, expression=True)
