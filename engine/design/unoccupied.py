"""The cost saved, and the precision and redundancy lost, by leaving stations unoccupied (Litnarovich 2003)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..adjustment.control import control_rows
from ..adjustment.settings import Settings
from ..adjustment.solution import Solution
from ..errors import InputError, NetworkError, counted, listing
from ..log import Log
from ..network.model import Network, Role
from ..pipeline import Result, preanalyse
from .fieldwork import measured_rows, needs_setup, occupied
from .weakest import StationErrors, station_errors

_NO_ERROR = 1e-9  # metres: a smaller standard deviation is zero but for rounding, and gives no ratio


@dataclass(frozen=True)
class Rates:
    """Unit costs, in any one unit such as money or hours."""

    point: float = 0.0  # reconnaissance, mark and signal of one new station
    setup: float = 0.0
    observation: float = 0.0
    transport: float = 0.0  # a surcharge on all of those, as a fraction
    existing: bool = True  # an unoccupied station is a spire or a mast, and need not be built


@dataclass(frozen=True)
class Variant:
    """The full or the reduced network: its pre-analysis, its field work and its cost."""

    result: Result
    errors: StationErrors
    built: int  # the number of new stations that must be built
    setups: int
    observations: int
    cost: float
    redundancy: np.ndarray  # the redundancy numbers of those observations


@dataclass(frozen=True)
class OccupationComparison:
    """A design as it is, and the same design with some stations unoccupied."""

    full: Variant
    reduced: Variant
    stations: np.ndarray  # those left unoccupied
    rates: Rates

    @property
    def ratios(self) -> StationErrors:
        """Returns each station's errors in the reduced network divided by those in the full one."""
        full = np.array(self.full.errors)
        return StationErrors(*(np.array(self.reduced.errors) / np.where(full > _NO_ERROR, full, np.nan)))


def compare_unoccupied(
    network: Network, settings: Settings, stations: np.ndarray, rates: Rates, log: Log
) -> OccupationComparison:
    """Returns the design as it is, beside the same design without what is measured from these stations."""
    full = preanalyse(network, settings, log.part(0, 0.5).quiet())
    # The prepared network keeps the roles and the positions, so that both variants have the same datum.
    network = full.solution.network.with_stations(xyz=full.solution.xyz)
    names = listing(network.names(stations))
    without_setups = _without_setups(network, stations, names, log)
    try:
        reduced = preanalyse(without_setups, settings, log.part(0.5, 1))
    except NetworkError as error:
        raise NetworkError(f"With {names} unoccupied, the design fails. {error}", error.stations, error.rows) from None
    _check_comparable(full.solution, reduced.solution, names, log)
    no_stations = np.zeros(0, int)
    return OccupationComparison(
        full=_variant(full, rates, not_built=no_stations),
        reduced=_variant(reduced, rates, not_built=stations if rates.existing else no_stations),
        stations=stations,
        rates=rates,
    )


def _without_setups(network: Network, stations: np.ndarray, names: str, log: Log) -> Network:
    """The network with the observations disabled that need an instrument on one of these stations."""
    o = network.observations
    dropped = o.enabled & ~o.held & needs_setup(o.kind) & np.isin(o.at, stations)
    never_occupied = np.setdiff1d(stations, o.at[dropped])
    if never_occupied.size:
        log.info(f"Not occupied in the full design either: {listing(network.names(never_occupied))}.")
    if not (o.enabled & ~dropped & ~control_rows(network)).any():
        raise InputError(f"With {names} unoccupied, no observation is left. Occupy some of them.")
    log.info(f"Left out, with {names} unoccupied: {counted(int(dropped.sum()), 'observation')}.")
    return network.without(dropped)


def _check_comparable(full: Solution, reduced: Solution, names: str, log: Log) -> None:
    if reduced.defect > full.defect:
        raise NetworkError(
            f"With {names} unoccupied, the network loses its scale or its orientation, so it cannot be compared with "
            "the full one. Measure a distance or an azimuth from a station that is occupied."
        )
    lost = ((full.unknowns.coordinate >= 0) & (reduced.unknowns.coordinate < 0)).any(axis=1)
    if lost.any():
        stations = listing(full.network.names(lost))
        log.warn(f"With {names} unoccupied, the position or height of {stations} is no longer determined.")


def _variant(result: Result, rates: Rates, not_built: np.ndarray) -> Variant:
    """cost = (built · point + setups · setup + observations · observation) (1 + transport).

    The counts are those of the tables of Litnarovich (2003). His formulas (2.16.1) and (2.16.2) count differently.
    """
    solution = result.solution
    network = solution.network
    involved = solution.unknowns.involved
    role = np.where(involved[:, 0], network.stations.role, network.stations.role_h)
    to_build = involved.any(axis=1) & np.isin(role, (Role.FREE, Role.DATUM))
    to_build[not_built] = False
    measured = measured_rows(network)
    built = int(to_build.sum())
    setups = int(occupied(network).sum())
    observations = int(measured.sum())
    return Variant(
        result=result,
        errors=station_errors(solution),
        built=built,
        setups=setups,
        observations=observations,
        cost=(built * rates.point + setups * rates.setup + observations * rates.observation) * (1 + rates.transport),
        redundancy=result.reliability.redundancy[measured],
    )
