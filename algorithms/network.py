"""The parameters that every algorithm with a network shares, and the reading of that network."""

from __future__ import annotations

from dataclasses import dataclass, replace

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingParameterMultipleLayers

from ..engine.adjustment.settings import Settings
from ..engine.configuration import reading_from, settings_from, units_from
from ..engine.network.model import Network
from ..engine.network.table import Table
from ..engine.network.units import Units
from ..engine.parameters import adjustment as declared
from ..engine.reading.network import Reading, read_network
from . import parameters as p
from .layers.features import wkt_of
from .layers.preselection import preselect
from .layers.sources import Source, matching, read_source, read_sources, require_source
from .run import Run

# By meaning, the parameter that may choose its field.
STATION_OVERRIDES = {field.meaning: field.name for field in declared.FIELDS if field.layer == "STATIONS"}
OBSERVATION_OVERRIDES = {field.meaning: field.name for field in declared.FIELDS if field.layer == "OBSERVATIONS"}


@dataclass(frozen=True)
class NetworkInput:
    """A network as it was read, with what the dialog says about it."""

    network: Network
    settings: Settings
    stations: Source | None  # for the stations' other attributes
    reading: Reading  # for more tables of the same kind


def network_parameters(observations_optional: bool = False) -> list[p.Parameter]:
    """Returns the layers, units, instrument, datum, reduction and fields, in the order of the dialog."""
    stations = p.source(
        "STATIONS",
        "Stations",
        "Points or a table, with the fields name and role (fixed, weighted, datum or free), and perhaps height. "
        "Free stations need no position, and may be left out.",
    )
    observations = p.source(
        "OBSERVATIONS",
        "Observations",
        "Lines or a table with the fields type, from, to, value and sd (standard deviation); or one row for each "
        "shot, with fields such as direction, zenith and slope.",
        optional=observations_optional,
    )
    return [
        preselect(stations),
        observations if observations_optional else preselect(observations),
        *unit_parameters(),
        *p.declared(*declared.INSTRUMENT),
        *more_observation_parameters(),
        *p.declared(*declared.NETWORK_OPTIONS),
    ]


def unit_parameters() -> list[p.Parameter]:
    """Returns ANGLE_UNIT and LENGTH_UNIT."""
    return p.declared(*declared.UNITS)


def more_observation_parameters() -> list[p.Parameter]:
    """Returns the advanced parameters for further layers, correlations and snapping."""
    more = QgsProcessingParameterMultipleLayers("MORE_OBSERVATIONS", p.tr("More observations"), p.TABLE, None, True)
    return p.advanced(
        p.with_help(more, "Further layers of observations. Their fields are found by name."),
        p.source("CORRELATIONS", "Correlations", "A table with the fields obs_a, obs_b and rho.", optional=True),
        *p.declared(declared.SNAP_TOLERANCE),
    )


def read_units(run: Run) -> Units:
    """Returns the units that the user chose."""
    return units_from(run.values(declared.UNITS))


def read_observation_tables(run: Run, crs: QgsCoordinateReferenceSystem) -> tuple[list[Table], Table | None]:
    """Returns the observation tables, with their lines in `crs`, and the table of correlations."""
    first = read_source(run, "OBSERVATIONS", crs, OBSERVATION_OVERRIDES, log=run.log.part(0.02, 0.1))
    sources = [first, *read_sources(run, "MORE_OBSERVATIONS", crs)]
    correlations = read_source(run, "CORRELATIONS")
    return [source.table for source in sources if source], correlations.table if correlations else None


def read_network_input(run: Run, design: bool = False) -> NetworkInput:
    """Returns the network and its settings. It takes the first 15 % of the progress bar. A design needs no values."""
    values = run.values(declared.ALL)
    units = units_from(values)
    stations = require_source(run, "STATIONS", None, STATION_OVERRIDES, run.given("FIXED_WHERE"), run.log.part(0, 0.02))
    crs = stations.crs if stations.crs.isValid() else run.crs("CRS")
    if run.crs("CRS").isValid() and run.crs("CRS") != crs:
        run.log.warn(
            f"The stations have the CRS {crs.authid() or crs.description()}, so the parameter CRS is not used."
        )
    fixed = matching(run, "FIXED_WHERE", stations) if len(stations.table) else None
    reading = replace(reading_from(values, units), crs=wkt_of(crs), design=design, fixed=fixed)
    tables, correlations = read_observation_tables(run, crs)
    network = read_network(stations.table, tables, correlations, reading, run.log.part(0.1, 0.15))
    return NetworkInput(network, settings_from(values, units), stations, reading)
