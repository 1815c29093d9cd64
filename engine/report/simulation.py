"""The report of a simulated survey."""

from __future__ import annotations

import math

import numpy as np

from .. import ties
from ..design.simulation import FEWEST_RUNS, Simulation
from ..log import Log
from ..network.units import MM
from ..outputs.adjustment import ellipse_scale
from ..outputs.simulation import errors_sheet, mean_of_known, simulation_sentences, simulation_values
from ..outputs.simulation import simulated_sheet as simulated_sheet  # released here
from . import html
from .adjustment import result_plot, settings_section
from .html import Html, number
from .plot import Series, line_chart

_MOST_STATIONS = 200
_STATION_COLUMNS = {  # by field: the header and the number of decimals
    "sd_east": ("Std. dev. E", 1),
    "rms_east": ("Rms E", 1),
    "sd_north": ("Std. dev. N", 1),
    "rms_north": ("Rms N", 1),
    "sd_height": ("Std. dev. H", 1),
    "rms_height": ("Rms H", 1),
    "ratio": ("Rms / std. dev.", 2),
    "inside": ("In ellipse (%)", 1),
    "max_plan": ("Largest horizontal error", 1),
}


def simulation_report(simulation: Simulation, log: Log) -> str:
    """Returns the report as an HTML page."""
    design = simulation.design
    return html.page(
        "Simulated survey",
        html.verdict(simulation.agrees, *simulation_sentences(simulation)),
        result_plot(design, ellipse_scale(design, 0)),
        html.warnings_section(log),
        html.section("The runs", _facts(simulation), _chart(simulation)),
        _stations_section(simulation),
        settings_section(design),
        html.log_section(log),
    )


def _facts(simulation: Simulation) -> Html:
    values = simulation_values(simulation)
    expected = f"({100 * simulation.design.solution.settings.confidence:g} % is expected)"
    facts = [("Seed", str(simulation.seed))]
    if values["COVERAGE"] is not None:
        facts.append(("Within the ellipses", f"{values['COVERAGE']:.1f} % {expected}"))
    if values["MEAN_SIGMA0"]:
        facts.append(("Root mean square of sigma0", f"{values['MEAN_SIGMA0']:.3f} (1 is expected)"))
    share_passed = mean_of_known(simulation.passed)
    if not math.isnan(share_passed):
        facts.append(("Chi-square test passed", f"in {100 * share_passed:.1f} % of the runs {expected}"))
    if simulation.largest.size:
        half, most, every = np.percentile(simulation.largest, [50, 95, 100]) / MM
        sizes = f"up to {half:.1f} mm in half of the runs, {most:.1f} mm in 95 %, {every:.1f} mm in all"
        facts.append(("Largest coordinate error of a run", sizes))
    return html.facts(facts)


def _chart(simulation: Simulation) -> Html:
    """The cumulative distribution of each run's largest error."""
    if simulation.largest.size < FEWEST_RUNS:
        return Html("")
    percentages = np.linspace(0, 100, 101)
    series = Series("runs with no larger error", np.percentile(simulation.largest, percentages) / MM, percentages)
    return line_chart([series], "Largest coordinate error (mm)", "Share of the runs (%)")


def _stations_section(simulation: Simulation) -> Html:
    columns = errors_sheet(simulation).columns
    weakest_first = ties.descending(np.nan_to_num(np.fmax(columns["major"], columns["sd_height"])))[:_MOST_STATIONS]
    if not weakest_first.size:
        return Html("")
    shown = {field: look for field, look in _STATION_COLUMNS.items() if not np.isnan(columns[field]).all()}
    rows = [
        (columns["name"][i], *(number(columns[field][i], decimals) for field, (_, decimals) in shown.items()))
        for i in weakest_first
    ]
    # The relative standard error of a root mean square of n normal values is 1 / √(2n).
    uncertainty = 100 / math.sqrt(2 * max(simulation.scatter.size, 1))
    note = html.note(
        "The weakest stations come first, and errors are in millimetres. The standard deviation is predicted. Rms is "
        f"the root mean square of the true errors; with so many runs it varies by about {uncertainty:.0f} % by chance."
    )
    return html.section("Stations", note, html.table(["Station", *(header for header, _ in shown.values())], rows))
