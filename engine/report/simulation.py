"""The layers and the report of a simulated survey."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import ties
from ..adjustment.control import control_rows
from ..design.fieldwork import observation_columns
from ..design.simulation import FEWEST_RUNS, Simulation
from ..errors import counted
from ..geodesy.frames import to_layer
from ..log import Log
from ..network.units import MM
from ..outputs.adjustment import ellipse_scale, observation_lines
from ..outputs.sheet import Sheet
from ..precision.ellipses import ellipses_of
from . import html
from .adjustment import result_plot, settings_section
from .html import Html, number
from .plot import Series, line_chart

_LISTED = 200


def simulated_sheet(simulation: Simulation, set_names: np.ndarray) -> Sheet:
    """The first run, as a layer that the adjustment reads. `set_names` are those of the rows that were read."""
    solution = simulation.design.solution
    network = solution.network.with_observations(value=simulation.observed)
    rows = np.flatnonzero(network.observations.enabled & ~control_rows(network))
    names = np.append(set_names, np.full(solution.sd.size - set_names.size, "", object))
    return Sheet(observation_columns(network, rows, solution.sd, names), observation_lines(network, solution.xyz)[rows])


def errors_sheet(simulation: Simulation) -> Sheet:
    design, solution = simulation.design, simulation.design.solution
    unknown = solution.unknowns.coordinate >= 0
    predicted, found = (
        np.where(unknown, np.sqrt(np.maximum(np.einsum("nii->ni", blocks), 0.0)), np.nan) / MM
        for blocks in (design.covariances, simulation.moments)
    )
    total = np.nansum(predicted**2, axis=1)
    columns = {
        "name": solution.network.stations.name,
        **dict(zip(("sd_east", "sd_north", "sd_height"), predicted.T)),
        **dict(zip(("rms_east", "rms_north", "rms_height"), found.T)),
        "major": np.where(unknown[:, 0], design.ellipses.major, np.nan) / MM,
        "rms_major": ellipses_of(simulation.moments).major / MM,
        "ratio": np.sqrt(np.where(unknown, found**2, 0.0).sum(axis=1) / np.where(total > 1e-12, total, np.nan)),
        "inside": 100 * simulation.inside,
        "max_plan": simulation.farthest[:, 0] / MM,
        "max_height": simulation.farthest[:, 1] / MM,
    }
    rows = np.flatnonzero(unknown.any(axis=1))
    return Sheet({k: v[rows] for k, v in columns.items()}, to_layer(solution.network.frame, solution.xyz[rows, :2]))


def simulation_values(simulation: Simulation) -> dict[str, Any]:
    figures = {
        "SD_RATIO": simulation.ratio,
        "COVERAGE": 100 * _mean(simulation.inside),
        "MEAN_SIGMA0": _mean(simulation.sigma0**2) ** 0.5,
    }
    values = {name: None if np.isnan(value) else value for name, value in figures.items()}
    return {**values, "AGREES": simulation.agrees, "FAILED_RUNS": simulation.failed}


def simulation_sentences(simulation: Simulation) -> list[str]:
    runs = counted(simulation.scatter.size + simulation.failed, "run")
    headline = {
        True: f"Over {runs}, the errors are those that the pre-analysis predicts.",
        False: f"Over {runs}, the errors differ from those that the pre-analysis predicts.",
        None: f"Too little to judge the design by: {runs}, where a verdict takes {FEWEST_RUNS}.",
    }[simulation.agrees]
    sentences = [headline]
    if not np.isnan(simulation.ratio):
        sentences.append(f"The empirical sds are {simulation.ratio:.3f} times the predicted ones.")
    if simulation.agrees is False:
        sentences.append("Sights that hardly cross can cause this. If they do not, chance may: try another seed.")
    return sentences


def simulation_report(simulation: Simulation, log: Log) -> str:
    design, done = simulation.design, simulation.scatter.size
    confidence, values = 100 * design.solution.settings.confidence, simulation_values(simulation)
    passed = _mean(simulation.passed)
    quantiles = np.percentile(simulation.largest, [50, 95, 100]) / MM if done else ()
    expected = f"({confidence:g} % is expected)"
    pairs = [
        ("Seed", str(simulation.seed)),
        ("Within the ellipses", values["COVERAGE"] is not None and f"{values['COVERAGE']:.1f} % {expected}"),
        ("Root mean square of sigma0", values["MEAN_SIGMA0"] and f"{values['MEAN_SIGMA0']:.3f} (1 is expected)"),
        ("Global test passed", not np.isnan(passed) and f"in {100 * passed:.1f} % of the runs {expected}"),
        (
            "Largest coordinate error of a run",
            done and "up to {:.1f} mm in half of the runs, {:.1f} mm in 95 %, {:.1f} mm in all".format(*quantiles),
        ),
    ]
    return html.page(
        "Simulated survey",
        html.verdict(simulation.agrees, *simulation_sentences(simulation)),
        result_plot(design, ellipse_scale(design, 0)),
        html.warnings_section(log),
        html.section("The runs", html.facts(pairs), _chart(simulation)),
        _stations(simulation),
        settings_section(design),
        html.log_section(log),
    )


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan


def _chart(simulation: Simulation) -> Html:
    if simulation.largest.size < FEWEST_RUNS:
        return Html("")
    shares = np.linspace(0, 100, 101)
    series = Series("runs with no larger error", np.percentile(simulation.largest, shares) / MM, shares)
    return line_chart([series], "largest coordinate error, mm", "share of the runs, %")


def _stations(simulation: Simulation) -> Html:
    columns = errors_sheet(simulation).columns
    layout = {
        "sd_east": ("sd E", 1),
        "rms_east": ("rms E", 1),
        "sd_north": ("sd N", 1),
        "rms_north": ("rms N", 1),
        "sd_height": ("sd H", 1),
        "rms_height": ("rms H", 1),
        "ratio": ("rms / sd", 2),
        "inside": ("In ellipse, %", 1),
        "max_plan": ("Largest in plan", 1),
    }
    shown = {field: look for field, look in layout.items() if not np.isnan(columns[field]).all()}
    order = ties.descending(np.nan_to_num(np.fmax(columns["major"], columns["sd_height"])))[:_LISTED]
    rows = [(columns["name"][i], *(number(columns[f][i], places) for f, (_, places) in shown.items())) for i in order]
    chance = 100 / np.sqrt(2 * max(simulation.scatter.size, 1))
    remark = (
        f"The weakest first, in millimetres. sd is predicted; rms is that of the true errors, which chance alone moves "
        f"by about {chance:.0f} % with this many runs."
    )
    headers = ["Station", *(header for header, _ in shown.values())]
    return html.section("Stations", *[html.note(remark), html.table(headers, rows)] * bool(rows))
