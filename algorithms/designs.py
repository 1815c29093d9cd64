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

# The share of the progress bar that each stage takes. Reading the layers comes first.
_LINKING = (0.15, 0.17)
_APPROXIMATING = (0.17, 0.2)


def read_design(run: Run, candidates: str = "") -> tuple[NetworkInput, list[Table]]:
    """Returns the network of a design, and the observation tables that it was read from. It takes 20 % of the progress.

    Stations that were not drawn get approximate coordinates from the rows that have values. `candidates` names a
    parameter with one more observation layer, which comes last; the other layers may then be empty.
    """
    # The stations are read alone first, so that the tables can be chosen and kept here.
    stations_only = {**run.parameters, "OBSERVATIONS": None, "MORE_OBSERVATIONS": None, "CORRELATIONS": None}
    given = read_network_input(replace(run, parameters=stations_only), design=True)
    stations, frame = given.network.stations, given.network.frame
    crs = crs_of(frame.crs)
    tables, correlations = read_observation_tables(run, crs)
    if candidates:
        tables = [table for table in tables if len(table)]
        if run.given(candidates):
            tables.append(require_source(run, candidates, crs).table)
    network = link_network(stations, frame, tables, correlations, given.reading, run.log.part(*_LINKING))
    network = with_positions(network, given.settings, run.log.part(*_APPROXIMATING))
    return replace(given, network=network), tables


def unoccupied_parameters(label: str, help: str) -> list[p.Parameter]:
    """Returns the parameters UNOCCUPIED and UNOCCUPIED_WHERE, which list stations by name and by expression."""
    where = QgsProcessingParameterExpression(
        "UNOCCUPIED_WHERE", p.tr(f"{label}, by expression"), parentLayerParameterName="STATIONS", optional=True
    )
    return [
        p.text("UNOCCUPIED", label, f"Comma-separated names. {help}"),
        *p.advanced(p.with_help(where, "An expression that selects more of them, such as \"code\" = 'spire'.")),
    ]


def read_unoccupied(run: Run, given: NetworkInput) -> np.ndarray:
    """Returns the sorted indices of the stations that UNOCCUPIED or UNOCCUPIED_WHERE selects."""
    stations = stations_named(given.network, run.text("UNOCCUPIED"), "unoccupied stations")
    if not run.given("UNOCCUPIED_WHERE"):
        return stations
    picked = matching(run, "UNOCCUPIED_WHERE", require_source(run, "STATIONS", keep=True))
    rows = np.zeros(0, int) if picked is None else np.flatnonzero(picked)
    return np.union1d(stations, np.flatnonzero(np.isin(given.network.stations.row, rows)))


def warn_of_output_units(run: Run, name: str) -> None:
    """Warns that an output with observed values cannot be read again with the packed angle unit of this run."""
    if run.outputs.wanted(name) and run.choice("ANGLE_UNIT") == AngleUnit.PACKED:
        run.log.warn(f"The angles in the output {name} are decimal degrees, not packed. Read it with the unit Degrees.")
