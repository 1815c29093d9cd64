"""The layers and output values of a simulated survey, and its verdict in words."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..adjustment.control import control_rows
from ..design.simulation import FEWEST_RUNS, Simulation
from ..errors import counted
from ..geodesy.frames import to_layer
from ..network.units import MM
from ..precision.ellipses import ellipses_of
from .adjustment import observation_lines
from .observation_layer import observation_columns
from .sheet import Sheet

_NO_VARIANCE = 1e-12  # mm²: a smaller variance is zero but for rounding, and gives no ratio


def simulated_sheet(simulation: Simulation, set_names: np.ndarray) -> Sheet:
    """Returns the first run as an observation layer. `set_names` are those of the rows that were read."""
    solution = simulation.design.solution
    network = solution.network.with_observations(value=simulation.observed)
    rows = np.flatnonzero(network.observations.enabled & ~control_rows(network))
    names = np.append(set_names, np.full(solution.sd.size - set_names.size, "", object))
    return Sheet(observation_columns(network, rows, solution.sd, names), observation_lines(network, solution.xyz)[rows])


def errors_sheet(simulation: Simulation) -> Sheet:
    """Returns a point for each station with an unknown: its predicted and its empirical errors, in mm."""
    design = simulation.design
    solution = design.solution
    unknown = solution.unknowns.coordinate >= 0

    def roots_of_diagonals(matrices: np.ndarray) -> np.ndarray:
        return np.where(unknown, np.sqrt(np.maximum(np.einsum("nii->ni", matrices), 0.0)), np.nan) / MM

    sd = roots_of_diagonals(design.covariances)
    rms = roots_of_diagonals(simulation.moments)
    predicted_variance = np.nansum(sd**2, axis=1)
    empirical_variance = np.where(unknown, rms**2, 0.0).sum(axis=1)
    columns = {
        "name": solution.network.stations.name,
        "sd_east": sd[:, 0],
        "sd_north": sd[:, 1],
        "sd_height": sd[:, 2],
        "rms_east": rms[:, 0],
        "rms_north": rms[:, 1],
        "rms_height": rms[:, 2],
        "major": np.where(unknown[:, 0], design.ellipses.major, np.nan) / MM,
        "rms_major": ellipses_of(simulation.moments).major / MM,
        "ratio": np.sqrt(empirical_variance / np.where(predicted_variance > _NO_VARIANCE, predicted_variance, np.nan)),
        "inside": 100 * simulation.inside,
        "max_plan": simulation.farthest[:, 0] / MM,
        "max_height": simulation.farthest[:, 1] / MM,
    }
    rows = np.flatnonzero(unknown.any(axis=1))
    points = to_layer(solution.network.frame, solution.xyz[rows, :2])
    return Sheet({field: values[rows] for field, values in columns.items()}, points)


def simulation_values(simulation: Simulation) -> dict[str, Any]:
    """Returns the output values; None where one is not determined."""
    numbers = {
        "SD_RATIO": simulation.ratio,
        "COVERAGE": 100 * mean_of_known(simulation.inside),
        "MEAN_SIGMA0": mean_of_known(simulation.sigma0**2) ** 0.5,
    }
    return {
        **{name: None if math.isnan(value) else value for name, value in numbers.items()},
        "AGREES": simulation.agrees,
        "FAILED_RUNS": simulation.failed,
    }


def simulation_sentences(simulation: Simulation) -> list[str]:
    """Returns the verdict in words. The first sentence is the headline."""
    runs = counted(simulation.scatter.size + simulation.failed, "run")
    agrees = simulation.agrees
    if agrees is None:
        sentences = [
            f"Too few runs to judge the design: a verdict needs {FEWEST_RUNS}, and this simulation has {runs}."
        ]
    elif agrees:
        sentences = [f"Over {runs}, the errors are those that the pre-analysis predicts."]
    else:
        sentences = [f"Over {runs}, the errors differ from those that the pre-analysis predicts."]
    if not math.isnan(simulation.ratio):
        sentences.append(f"The empirical standard deviations are {simulation.ratio:.3f} times the predicted ones.")
    if agrees is False:
        sentences.append(
            "Lines that intersect at very small angles can cause this. So can chance: try another seed to find out."
        )
    return sentences


def mean_of_known(values: np.ndarray) -> float:
    """Returns the mean of the values that are not NaN. Unlike `np.nanmean`, it does not warn if there are none."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else math.nan
