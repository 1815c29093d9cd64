"""The precision and reliability of a network from its drawing alone."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import QgsProcessingOutputString

from ...engine.design.unoccupied import Rates, compare_unoccupied
from ...engine.design.weakest import find_weakest, instrument_needed
from ...engine.network.units import MM
from ...engine.pipeline import preanalyse
from ...engine.report import preanalysis as report
from .. import parameters as p
from ..base import Algorithm
from ..designs import read_design, read_unoccupied, unoccupied_parameters
from ..layers.design_styles import comparison_style
from ..layers.features import POINTS, crs_of
from ..network import network_parameters
from ..results import precision_parameters, result_outputs, with_precision, write_results
from ..run import Run

_NEED_VALUES = ("SIGMA0", "TEST_PASSED", "OUTLIER_COUNT", "VERDICT")
_RATE = "in money, hours or any one unit. Only for the comparison with stations left unoccupied."


class Preanalysis(Algorithm):
    TITLE = "Pre-analyse a design"
    HELP = """
        Shows how precise and how well checked a network will be, before anything is observed.

        Draw the stations and the planned observations; values are not needed. The result has the error ellipses, the
        redundancy number of each observation, and the weakest station, side and bearing. With a target, it says what
        instrument would just meet it.

        Name some stations as unoccupied to see what leaving them out saves and what it gives up. The outputs then show
        the reduced network, and the report compares it with the full one.
    """
    EXAMPLE = (
        "fixed stations A and B, a free station P, and lines of the type distance from A and from B to P, with a "
        "target of 5 mm. P arrives with its ellipse."
    )
    TAGS = "design, pre-analysis, error ellipse, reliability, weakest side, unoccupied, cost"

    def declare(self) -> list[Any]:
        return [
            *network_parameters(),
            p.number(
                "TARGET",
                "Target (mm)",
                "The largest one-sigma major semi-axis that will do, in mm; in a levelling network, the height sd.",
                None,
                0.001,
            ),
            *unoccupied_parameters("Stations left unoccupied", "What is measured from them is left out."),
            *p.advanced(
                p.number("POINT_COST", "Cost of a new point", f"Reconnaissance, mark and signal, {_RATE}", 0, 0),
                p.number("SETUP_COST", "Cost of a set-up", f"Of occupying one station, {_RATE}", 0, 0),
                p.number("OBSERVATION_COST", "Cost of an observation", f"Of one row, {_RATE}", 0, 0),
                p.number("TRANSPORT", "Transport (%)", "Added to all costs, in per cent.", 0, 0),
                p.flag(
                    "EXISTING",
                    "Unoccupied stations need not be built",
                    "They are spires, masts or other structures that stand already.",
                    True,
                ),
            ),
            *precision_parameters(variance=False),
            *(output for output in result_outputs(design=True) if output.name() not in _NEED_VALUES),
            p.sink(
                "COMPARISON",
                "Reduced against full network",
                "Only with unoccupied stations: each station's errors in both networks, in mm, and their ratios.",
                p.POINT,
                False,
            ),
            *(
                QgsProcessingOutputString(f"WEAKEST_{what.upper()}", p.tr(f"Weakest {what}"))
                for what in ("station", "side", "bearing")
            ),
            p.number_output("WEAKEST_RATIO", "Length over sd of the weakest side"),
            p.number_output("MAX_SD_BEARING", "Sd of the weakest bearing (″ or mgon)"),
            p.flag_output("TARGET_MET", "Target met"),
            p.number_output("SD_FACTOR", "Factor on all sds that just meets the target"),
            p.number_output("SD_RATIO", "Largest sd ratio, reduced over full"),
            p.number_output("COST_FULL", "Cost of the full network"),
            p.number_output("COST_REDUCED", "Cost of the reduced network"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        given, _ = read_design(run)
        settings, log, unoccupied = with_precision(run, given.settings), run.log, read_unoccupied(run, given)
        comparison, need, target = None, None, run.optional_number("TARGET")
        if unoccupied.size:
            point, setup, observation = (run.number(f"{name}_COST") for name in ("POINT", "SETUP", "OBSERVATION"))
            rates = Rates(point, setup, observation, run.number("TRANSPORT") / 100, run.flag("EXISTING"))
            comparison = compare_unoccupied(given.network, settings, unoccupied, rates, log.part(0.2, 0.55))
        result = comparison.reduced.result if comparison else preanalyse(given.network, settings, log.part(0.2, 0.55))
        solution = result.solution
        weakest = find_weakest(solution, log.part(0.55, 0.65))
        sections = [report.weakest_section(solution, weakest)]
        for label, text in report.weakest_facts(solution, weakest):
            run.feedback.pushInfo(f"{label}: {text}.")
        if target is not None:
            need = instrument_needed(solution, target * MM, log.part(0.65, 0.7))
            sections.insert(0, report.need_section(solution, need))
            run.tell(bool(need.met), report.need_sentences(need))
        if comparison:
            sections.append(report.comparison_section(comparison))
        sheet, crs = report.comparison_sheet(comparison), crs_of(solution.network.frame.crs)
        style, part = comparison_style, log.part(0.7, 0.7)
        run.outputs.layer("COMPARISON", sheet.columns, sheet.geometry, POINTS, crs, style, log=part)
        if not comparison:
            run.outputs.keep_out_of_project("COMPARISON")
        values = write_results(run, result, given.stations, log.part(0.7, 1), extra=sections)
        return {
            **{name: value for name, value in values.items() if name not in _NEED_VALUES},
            **report.weakest_values(solution, weakest),
            **report.comparison_values(comparison),
            "TARGET_MET": need.met if need else None,
            "SD_FACTOR": need.factor if need and math.isfinite(need.factor) else None,
        }
