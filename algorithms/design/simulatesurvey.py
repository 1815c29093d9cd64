"""Noisy observations from a design, and the errors that many such surveys give."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...engine.design.fieldwork import set_names
from ...engine.design.simulation import simulate
from ...engine.outputs.simulation import errors_sheet, simulated_sheet, simulation_sentences, simulation_values
from ...engine.parameters import adjustment as declared
from ...engine.report.simulation import simulation_report
from .. import parameters as p
from ..base import Algorithm
from ..designs import read_design, warn_of_output_units
from ..layers.design_styles import errors_style
from ..layers.features import LINES, POINTS, crs_of
from ..layers.styles import observations_style
from ..network import network_parameters
from ..run import Run

# The share of the progress bar that each stage takes. Reading comes first.
_SIMULATING = (0.2, 0.9)
_WRITING = (0.9, 1)


class SimulateSurvey(Algorithm):
    """A Monte Carlo simulation of a design."""

    TITLE = "Simulate a survey"
    HELP = """
        Makes observations with random errors from a design, and compares the errors they lead to with those predicted.

        The drawn positions are the truth. Each run computes what an instrument on the ground would read, adds Gaussian
        errors with the observations' standard deviations and correlations, and is adjusted in full. The first run is
        written as a layer that Adjust network can read. The same seed gives the same observations.

        One run proves nothing about a design. Over many runs, the errors should match the pre-analysis. If they do not,
        the geometry is so weak that the pre-analysis is unreliable.
    """
    EXAMPLE = "a planned network with 500 runs. The report gives the error that 95 % of the surveys do not exceed."
    TAGS = "design, simulation, monte carlo, random, noise, test data"

    def declare(self) -> list[Any]:
        return [
            *network_parameters(),
            p.integer("RUNS", "Runs", "How many surveys to simulate. 1 is enough for test data.", 100, 1, 1_000_000),
            *p.advanced(
                p.integer("SEED", "Seed", "Any whole number. Another seed gives other errors.", 1, 0),
                *p.declared(replace(declared.CONFIDENCE, help="Of the ellipses, in per cent.")),
            ),
            p.sink("OUTPUT", "Simulated observations", "Those of the first run, with their std. dev.", p.LINE),
            p.sink("ERRORS", "Simulated errors", "Each station's predicted and empirical errors, in mm.", p.POINT),
            p.report("Simulation report"),
            p.number_output("SD_RATIO", "Std. dev. ratio, empirical / predicted"),
            p.number_output("COVERAGE", "Positions within their ellipses (%)"),
            p.number_output("MEAN_SIGMA0", "Root mean square of sigma0"),
            p.flag_output("AGREES", "The errors are those predicted"),
            p.number_output("FAILED_RUNS", "Runs that did not converge"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        given, tables = read_design(run)
        network, log = given.network, run.log
        settings = given.settings
        simulation = simulate(network, settings, run.integer("SEED"), run.integer("RUNS"), log.part(*_SIMULATING))
        run.tell(simulation.agrees, simulation_sentences(simulation))
        warn_of_output_units(run, "OUTPUT")
        crs = crs_of(network.frame.crs)
        for name, sheet, kind, style in (
            ("OUTPUT", simulated_sheet(simulation, set_names(network, tables)), LINES, observations_style),
            ("ERRORS", errors_sheet(simulation), POINTS, errors_style),
        ):
            run.outputs.layer(name, sheet.columns, sheet.geometry, kind, crs, style, log=log.part(*_WRITING))
        run.outputs.file("REPORT", lambda: simulation_report(simulation, log))
        return simulation_values(simulation)
