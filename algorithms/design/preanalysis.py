"""The precision and reliability of a network from its drawing alone."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputString

from ...engine.design.unoccupied import OccupationComparison, Rates, compare_unoccupied
from ...engine.design.weakest import find_weakest, instrument_needed
from ...engine.log import Log
from ...engine.network.units import MM
from ...engine.outputs import preanalysis as outputs
from ...engine.pipeline import preanalyse
from ...engine.report import preanalysis as report
from .. import parameters as p
from ..base import Algorithm
from ..designs import read_design, read_unoccupied, unoccupied_parameters
from ..layers.design_styles import comparison_style
from ..layers.features import POINTS, crs_of
from ..network import network_parameters
from ..results import precision_parameters, result_outputs, write_results
from ..run import Run

_ONLY_WITH_OBSERVED_VALUES = ("SIGMA0", "TEST_PASSED", "OUTLIER_COUNT", "VERDICT")
_RATE = "in money, hours or any one unit. Only for the comparison with stations left unoccupied."
# The share of the progress bar that each stage takes. Reading comes first.
_SOLVING = (0.2, 0.55)
_WEAKEST = (0.55, 0.65)
_INSTRUMENT = (0.65, 0.7)
_WRITING = (0.7, 1)


class Preanalysis(Algorithm):
    """The pre-analysis, optionally with a target precision or with stations left unoccupied."""

    TITLE = "Pre-analyse a design"
    HELP = """
        Shows how precise and how well checked a network will be, before anything is observed.

        Draw the stations and the planned observations; values are not needed. The result has the error ellipses, the
        redundancy number of each observation, and the weakest station, side and bearing. With a target, it says what
        instrument would just meet it.

        Name some stations as unoccupied to see how much work that saves, and how much precision it costs. The outputs
        then show the reduced network, and the report compares it with the full one.
    """
    EXAMPLE = (
        "fixed stations A and B, a free station P, and lines of the type distance from A and from B to P, with a "
        "target of 5 mm. The output has the error ellipse of P."
    )
    TAGS = "design, pre-analysis, error ellipse, reliability, weakest side, unoccupied, cost"

    def declare(self) -> list[Any]:
        return [
            *network_parameters(),
            p.number(
                "TARGET",
                "Target (mm)",
                "The largest acceptable one-sigma major semi-axis, in mm. In a levelling network it is the largest "
                "acceptable standard deviation of a height.",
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
                    "They are spires, masts or other structures that exist already.",
                    True,
                ),
            ),
            *precision_parameters(variance=False),
            *(output for output in result_outputs(design=True) if output.name() not in _ONLY_WITH_OBSERVED_VALUES),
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
            p.number_output("WEAKEST_RATIO", "Relative precision of the weakest side (the N of 1 : N)"),
            p.number_output("MAX_SD_BEARING", "Std. dev. of the weakest bearing (″ or mgon)"),
            p.flag_output("TARGET_MET", "Target met"),
            p.number_output("SD_FACTOR", "Factor on all std. dev. that just meets the target"),
            p.number_output("SD_RATIO", "Largest std. dev. ratio, reduced / full"),
            p.number_output("COST_FULL", "Cost of the full network"),
            p.number_output("COST_REDUCED", "Cost of the reduced network"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        log = run.log
        given, _ = read_design(run)
        settings = given.settings
        unoccupied = read_unoccupied(run, given)
        if unoccupied.size:
            comparison = compare_unoccupied(given.network, settings, unoccupied, _rates(run), log.part(*_SOLVING))
            result = comparison.reduced.result
        else:
            comparison = None
            result = preanalyse(given.network, settings, log.part(*_SOLVING))
        solution = result.solution

        weakest = find_weakest(solution, log.part(*_WEAKEST))
        for label, text in outputs.weakest_facts(solution, weakest):
            run.feedback.pushInfo(f"{label}: {text}.")
        sections = [report.weakest_section(solution, weakest)]
        need = None
        if (target := run.optional_number("TARGET")) is not None:
            need = instrument_needed(solution, target * MM, log.part(*_INSTRUMENT))
            run.tell(bool(need.met), outputs.need_sentences(need))
            sections.insert(0, report.need_section(solution, need))
        if comparison:
            sections.append(report.comparison_section(comparison))

        writing = log.part(*_WRITING)
        _write_comparison(run, comparison, solution.network.frame.crs, writing.part(0, 0))
        values = write_results(run, result, given.stations, writing, extra=sections)
        return {
            **{name: value for name, value in values.items() if name not in _ONLY_WITH_OBSERVED_VALUES},
            **outputs.weakest_values(solution, weakest),
            **outputs.comparison_values(comparison),
            **outputs.need_values(need),
        }


def _rates(run: Run) -> Rates:
    return Rates(
        point=run.number("POINT_COST"),
        setup=run.number("SETUP_COST"),
        observation=run.number("OBSERVATION_COST"),
        transport=run.number("TRANSPORT") / 100,
        existing=run.flag("EXISTING"),
    )


def _write_comparison(run: Run, comparison: OccupationComparison | None, crs: str, log: Log) -> None:
    """Without a comparison the layer is empty, and is not loaded into the project."""
    sheet = outputs.comparison_sheet(comparison)
    run.outputs.layer("COMPARISON", sheet.columns, sheet.geometry, POINTS, crs_of(crs), comparison_style, log=log)
    if not comparison:
        run.outputs.keep_out_of_project("COMPARISON")
