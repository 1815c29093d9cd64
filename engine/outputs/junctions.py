"""The layer of junction weights, and their summary in words."""

from __future__ import annotations

import numpy as np

from .. import ties
from ..design.junctions import JunctionResult
from ..errors import counted
from ..geodesy.frames import to_layer
from ..network.units import MM
from .sheet import Sheet


def junctions_sheet(result: JunctionResult) -> Sheet:
    """Returns a point for each junction, with weights in 1/mm² and standard deviations in mm.

    Stations that are not connected to control come last, with empty fields.
    """
    numbers = {
        "rigorous": result.rigorous * MM**2,
        "kotov": result.kotov * MM**2,
        "kozlov": result.kozlov * MM**2,
        "successive": result.successive * MM**2,
        "tighter": result.tighter * MM**2,
        "sd": sd_in_mm(result.rigorous),
        "sd_kotov": sd_in_mm(result.kotov),
        "control": result.control_sum * MM**2,
        "total": result.total * MM**2,
    }
    stations = np.append(result.stations, result.unconnected)
    empty = np.full(result.unconnected.size, np.nan)
    columns = {
        "name": result.network.stations.name[stations],
        **{field: np.append(values, empty) for field, values in numbers.items()},
        "levels": result.levels.tolist() + [None] * result.unconnected.size,
    }
    return Sheet(columns, to_layer(result.network.frame, result.network.stations.xyz[stations, :2]))


def sd_in_mm(weight: np.ndarray) -> np.ndarray:
    """Returns the standard deviations in mm, 1 / √weight, for weights in 1/m²."""
    return (weight * MM**2) ** -0.5


def headline(result: JunctionResult) -> str:
    """Returns the sentence that names the weakest junction."""
    weakest = ties.first_smallest(result.rigorous)
    return (
        f"The weakest of {counted(result.stations.size, 'junction')} is "
        f"{result.network.stations.name[result.stations[weakest]]}, with a standard deviation of "
        f"{sd_in_mm(result.rigorous[weakest]):.2f} mm; Kotov's estimate gives {sd_in_mm(result.kotov[weakest]):.2f} mm."
    )
