"""What leaving stations unoccupied saves, and what it gives up (Litnarovich 2003)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..adjustment.control import control_rows
from ..adjustment.settings import Settings
from ..errors import InputError, NetworkError, counted, listing
from ..log import Log
from ..network.model import Network, Role
from ..pipeline import Result, preanalyse
from .fieldwork import needs_setup, occupied
from .weakest import StationErrors, station_errors


@dataclass(frozen=True)
class Rates:
    """In any one unit, such as money or hours."""

    point: float = 0.0  # reconnaissance, mark and signal of one new station
    setup: float = 0.0
    observation: float = 0.0
    transport: float = 0.0  # a share of all that
    existing: bool = True  # an unoccupied station is a spire or a mast, and need not be built


@dataclass(frozen=True)
class Variant:
    result: Result
    errors: StationErrors
    built: int
    setups: int
    observations: int
    cost: float
    redundancy: np.ndarray  # of the observations that are made


@dataclass(frozen=True)
class Comparison:
    full: Variant
    reduced: Variant
    stations: np.ndarray  # those left unoccupied
    rates: Rates

    @property
    def ratios(self) -> StationErrors:
        """Each station's errors in the reduced network over those in the full one."""
        full = np.array(self.full.errors)
        return StationErrors(*(np.array(self.reduced.errors) / np.where(full > 1e-9, full, np.nan)))


def compare_unoccupied(
    network: Network, settings: Settings, stations: np.ndarray, rates: Rates, log: Log
) -> Comparison:
    """The design as it is, against the same without what is measured from these stations."""
    full = preanalyse(network, settings, log.part(0, 0.5).quiet())
    # The prepared network keeps the roles and the positions, so that both variants stand on one datum.
    network = full.solution.network.with_stations(xyz=full.solution.xyz)
    o, names = network.observations, listing(network.names(stations))
    rows = o.enabled & ~o.held & needs_setup(o.kind) & np.isin(o.at, stations)
    idle = np.setdiff1d(stations, o.at[rows])
    if idle.size:
        log.info(f"Not occupied in the full design either: {listing(network.names(idle))}.")
    if not (o.enabled & ~rows & ~control_rows(network)).any():
        raise InputError(f"With {names} unoccupied, no observation is left. Occupy some of them.")
    log.info(f"Not made, with {names} unoccupied: {counted(int(rows.sum()), 'observation')}.")
    try:
        reduced = preanalyse(network.without(rows), settings, log.part(0.5, 1))
    except NetworkError as error:
        raise NetworkError(f"With {names} unoccupied, the design fails. {error}", error.stations, error.rows) from None
    lost = (full.solution.unknowns.coordinate >= 0) & (reduced.solution.unknowns.coordinate < 0)
    if reduced.solution.defect > full.solution.defect:
        raise NetworkError(
            f"With {names} unoccupied, the network loses its scale or its orientation, so the two cannot be compared. "
            "Measure a distance or an azimuth from a station that is occupied."
        )
    if lost.any():
        gone = listing(network.names(lost.any(axis=1)))
        log.warn(f"With {names} unoccupied, the position or height of {gone} is no longer determined.")
    spared = stations if rates.existing else stations[:0]
    return Comparison(_variant(full, stations[:0], rates), _variant(reduced, spared, rates), stations, rates)


def _variant(result: Result, not_built: np.ndarray, rates: Rates) -> Variant:
    solution, network = result.solution, result.solution.network
    made = network.observations.enabled & ~network.observations.held & ~control_rows(network)
    reached = solution.unknowns.involved
    role = np.where(reached[:, 0], network.stations.role, network.stations.role_h)
    new = reached.any(axis=1) & np.isin(role, (Role.FREE, Role.DATUM))
    new[not_built] = False
    built, setups, count = int(new.sum()), int(occupied(network).sum()), int(made.sum())
    cost = (built * rates.point + setups * rates.setup + count * rates.observation) * (1 + rates.transport)
    return Variant(result, station_errors(solution), built, setups, count, cost, result.reliability.redundancy[made])
