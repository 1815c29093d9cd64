"""A whole adjustment or pre-analysis, from the network as it was read to everything that is reported."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .adjustment.control import prepare
from .adjustment.estimator import estimate, evaluate
from .adjustment.settings import Blunders, Settings
from .adjustment.solution import Solution
from .approximate.start import approximate_coordinates
from .determinacy.stage import solve_determined
from .errors import InputError, counted, listing
from .geodesy.reduction import describe_reduction
from .log import Log
from .network.graph import involved
from .network.model import Network
from .precision.ellipses import Ellipses, ellipses_of
from .quality.control import ControlTest, check_control, check_reduction
from .quality.findings import warn_of_blamed_control, warn_of_findings
from .quality.mistakes import warn_of_small_sds
from .quality.reliability import Reliability, reliability_of
from .quality.removal import without_blunders
from .quality.rescue import first_solution
from .quality.robust import at_own_weight, reweigh
from .quality.significance import GlobalTest, global_test
from .quality.snooping import Suspect, rank_suspects
from .quality.status import station_statuses
from .quality.variances import Component, estimate_variances
from .solver.threads import one_blas_thread


@dataclass(frozen=True)
class Result:
    solution: Solution
    reliability: Reliability  # `outlier` also marks what was removed or down-weighted
    covariances: np.ndarray  # (stations, 3, 3), scaled by the variance factor in use
    ellipses: Ellipses
    test: GlobalTest | None
    reduction: str  # what was applied, in words
    suspects: tuple[Suspect, ...] = ()
    control: ControlTest | None = None
    removed: tuple[int, ...] = ()
    weight: np.ndarray = field(default_factory=lambda: np.ones(0))  # of each row, as a share of its own
    components: tuple[Component, ...] = ()
    status: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int8))  # the Status of each station

    @property
    def open_outliers(self) -> np.ndarray:
        """True for each row that fails its test and is still in the solution at its full weight."""
        return self.reliability.outlier & self.solution.network.observations.enabled & (self.weight == 1)

    @property
    def max_major(self) -> float:
        """Metres; NaN where no station is adjusted in plan."""
        major = self.ellipses.major[self.solution.adjusted[:, 0]]
        return float(major.max()) if major.size else np.nan


def adjust(network: Network, settings: Settings | None = None, log: Log | None = None) -> Result:
    settings, log = settings or Settings(), log or Log()
    cleaning = settings.blunders != Blunders.FLAG or settings.estimate_variances
    with one_blas_thread():
        first = log.part(0, 0.35 if cleaning else 0.7)
        network, solution, gross = solve_determined(network, settings, first_solution, first)
        warn_of_small_sds(network, solution, log)
        check_reduction(solution, log)
        if cleaning and solution.dof and not gross:
            result = _cleaned(solution, log.part(0.35, 1))
        else:
            result = assess(solution, log.part(0.7, 1), quiet=True)
    used = result.solution.network.observations.enabled
    removed = np.setdiff1d(np.flatnonzero(~used), np.flatnonzero(~network.observations.enabled))
    outlier = result.reliability.outlier.copy()
    outlier[[*removed, *(suspect.row for suspect in gross)]] = True
    # Beside a gross error the linear tests point at its neighbours.
    reliability, suspects = replace(result.reliability, outlier=outlier), gross or result.suspects
    result = replace(result, reliability=reliability, removed=tuple(removed.tolist()), suspects=suspects)
    return _concluded(result, log.part(1, 1))


def _cleaned(first: Solution, log: Log) -> Result:
    """With variance components, blunders removed, or robust weights."""
    settings, solution = first.settings, first
    components: tuple[Component, ...] = ()
    for turn in range(3):
        part, used = log.part(0.2 * turn, 0.2 * turn + 0.2), solution.rows.size
        if settings.estimate_variances:
            solution, components = estimate_variances(solution, first.network, first.sd, part.part(0, 0.5))
        if settings.blunders == Blunders.REMOVE or (settings.estimate_variances and settings.blunders):
            solution = without_blunders(solution, part.part(0.5, 1))
        if not settings.estimate_variances or solution.rows.size == used:
            break
    own, factor = solution.sd, np.ones(len(solution.sd))
    if settings.blunders == Blunders.ROBUST and solution.dof:
        if solution.rows.size < first.rows.size:  # they were out only so as not to inflate their groups
            everything = solution.network.with_observations(enabled=first.network.observations.enabled)
            solution = estimate(everything, settings, solution, log.part(0.3, 0.3))
        solution, factor = reweigh(solution, log.part(0.3, 0.7))
    result = assess(solution, log.part(0.7, 1), quiet=True)
    aside = (factor > 1) | (first.network.observations.enabled & ~solution.network.observations.enabled)
    warn_of_blamed_control(first, aside, log)
    reliability = at_own_weight(result.reliability, own, factor) if (factor > 1).any() else result.reliability
    return replace(result, reliability=reliability, weight=factor**-2.0, components=components)


def preanalyse(network: Network, settings: Settings | None = None, log: Log | None = None) -> Result:
    """The precision of a design. Observed values, if there are any, only place the stations that were not drawn."""
    settings, log = settings or Settings(), log or Log()
    network = prepare(network, settings.free, log)
    o, xyz, needed = network.observations, network.stations.xyz, involved(network)
    if (needed & np.isnan(xyz)).any() and not np.isnan(o.value[o.enabled]).any():
        xyz = approximate_coordinates(network, log.part(0, 0.2), settings.reduction)
    undrawn = np.flatnonzero(needed[:, 0] & np.isnan(xyz[:, 0]))
    if undrawn.size:
        names = network.names(undrawn)
        raise InputError(f"A design needs a position for every station. Draw {listing(names)}.", names)
    level = needed[:, 2] & np.isnan(xyz[:, 2])
    if level.any():
        xyz = xyz.copy()
        xyz[level, 2] = np.nanmean(xyz[:, 2]) if not np.isnan(xyz[:, 2]).all() else 0.0
        log.info(f"Without a height, and so taken at the mean of the others: {counted(int(level.sum()), 'station')}.")
    design = network.with_observations(value=np.full(len(o), np.nan))
    return assess(evaluate(design, replace(settings, a_priori=True), xyz, log.part(0.2, 0.6)), log.part(0.6, 1))


def assess(solution: Solution, log: Log, quiet: bool = False) -> Result:
    """The statistics and precision of a solution as it stands."""
    with one_blas_thread():
        reliability = reliability_of(solution, log.part(0, 0.8))
        covariances = solution.point_covariances() * solution.variance_factor
        result = Result(
            solution,
            reliability,
            covariances,
            ellipses_of(covariances),
            global_test(solution),
            describe_reduction(solution.network, solution.state.xyz, solution.settings.reduction, solution.earth, log),
            rank_suspects(solution, reliability, log.part(0.8, 0.9)),
            check_control(solution, log.part(0.9, 1)),
            weight=np.ones(len(solution.sd)),
        )
    return result if quiet else _concluded(result, log.part(1, 1))


def _concluded(result: Result, log: Log) -> Result:
    """With the status of each station, and told to the user."""
    open_ = result.open_outliers
    suspects = [suspect for suspect in result.suspects if open_[suspect.row]]
    with one_blas_thread():
        status = station_statuses(result.solution, result.reliability, suspects, log)
    _tell(result, log)
    return replace(result, status=status)


def _tell(result: Result, log: Log) -> None:
    log.info(f"Reduction: {result.reduction}")
    network = result.solution.network
    for rows, what in ((result.removed, "Removed"), (np.flatnonzero(result.weight < 1).tolist(), "Down-weighted")):
        if rows:
            log.warn(f"{what} as blunders: {listing([network.describe(i) for i in rows], 10, '; ')}.")
    for one in [one for one in result.components if one.factor > 0][:30]:
        text = f"The group '{one.group}' needs {one.factor:.2f} times its sds. That suggests {one.suggestion}."
        if one.factor > 10:
            log.warn(f"{text} So large a factor points to blunders or wrong control.")
        else:
            log.info(text)
    warn_of_findings(result.solution, result.reliability, result.ellipses, result.suspects, result.control, log)
