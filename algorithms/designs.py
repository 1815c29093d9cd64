"""Reading a design for the algorithms that write observation layers of their own, or leave stations unoccupied."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qgis.core import QgsProcessingParameterExpression

from ..engine.design.fieldwork import stations_named, with_positions
from ..engine.network.table import Table
from ..engine.network.units import AngleUnit
from ..engine.reading.network import link_network
from . import parameters as p
from .layers.features import crs_of
from .layers.sources import matching, require_source
from .network import NetworkInput, read_network_input, read_observation_tables
from .run import Run


def read_design(run: Run, candidates: str = "") -> tuple[NetworkInput, list[Table]]:
    """The network with a position for every station that values can place, and the tables that it was read from.

    The layer of the parameter `candidates`, if it has one, comes last. Beside candidates, an empty layer is no fault.
    """
    bare = {**run.parameters, "OBSERVATIONS": None, "MORE_OBSERVATIONS": None, "CORRELATIONS": None}
    given = read_network_input(replace(run, parameters=bare), design=True)
    stations, frame = given.network.stations, given.network.frame
    tables, correlations = read_observation_tables(run, crs_of(frame.crs))
    if candidates:
        tables = [table for table in tables if len(table)]
        tables += [require_source(run, candidates, crs_of(frame.crs)).table] if run.given(candidates) else []
    network = link_network(stations, frame, tables, correlations, given.reading, run.log.part(0.15, 0.17))
    return replace(given, network=with_positions(network, given.settings, run.log.part(0.17, 0.2))), tables


def unoccupied_parameters(label: str, help: str) -> list[p.Parameter]:
    where = QgsProcessingParameterExpression(
        "UNOCCUPIED_WHERE", p.tr(f"{label}, by expression"), None, "STATIONS", True
    )
    return [
        p.text("UNOCCUPIED", label, f"Names, parted by commas. {help}"),
        *p.advanced(p.with_help(where, "An expression that picks more of them, such as \"code\" = 'spire'.")),
    ]


def read_unoccupied(run: Run, given: NetworkInput) -> np.ndarray:
    stations = stations_named(given.network, run.text("UNOCCUPIED"), "unoccupied stations")
    if not run.given("UNOCCUPIED_WHERE"):
        return stations
    picked = matching(run, "UNOCCUPIED_WHERE", require_source(run, "STATIONS", keep=True))
    rows = np.zeros(0, int) if picked is None else np.flatnonzero(picked)
    return np.union1d(stations, np.flatnonzero(np.isin(given.network.stations.row, rows)))


def warn_of_output_units(run: Run, name: str) -> None:
    """For an output with observed values, which the user may well read again with the same settings."""
    if run.outputs.wanted(name) and run.choice("ANGLE_UNIT") == AngleUnit.PACKED:
        run.log.warn(f"The angles in the output {name} are decimal degrees, not packed. Read it with the unit Degrees.")
