"""Fixed control tested against the free network, and the reduction tested against its opposite.

Let C be the derivatives of the observations by the fixed coordinates that are to be released. Then (Baarda 1968):

    g = C'Pv        M = C'PC − (A'PC)' Qx (A'PC)        shift = −M⁺ g        fall of v'Pv = g' M⁺ g

The fall over the rank of M is tested by chi-square a priori. A posteriori it is divided by the variance factor after
the release, and tested by F.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_matrix

from ..adjustment.equations import Curvature, compute, curvature_of, linearise, make_equations
from ..adjustment.solution import Solution
from ..geodesy.reduction import Mode, earth_at
from ..log import Log
from ..network.graph import touched
from ..network.kinds import Space, in_space
from ..network.model import Role
from ..solver.sparse import from_entries
from ..ties import SAME_TEST, descending
from .reliability import response_to
from .significance import quadratic_critical_value, single_level

_WORK = 3e7  # control coordinates times observations


@dataclass(frozen=True)
class StationTest:
    """The test of one fixed station, released alone."""

    station: int
    shift: np.ndarray  # east, north, up: where it would go if it alone were released
    drop: float  # of the misfit
    statistic: float
    critical: float
    sigma0_without: float

    @property
    def distance(self) -> float:
        """Returns the length of the shift, in metres."""
        return float(np.nansum(self.shift**2)) ** 0.5

    @property
    def failed(self) -> bool:
        """Returns whether the station disagrees with the observations."""
        return self.statistic > self.critical


@dataclass(frozen=True)
class ControlTest:
    """Releasing all the tested stations gives the free network. Its misfit follows from the solution at hand."""

    constraints: int  # degrees of freedom that the control adds
    sigma0_free: float
    statistic: float
    critical: float
    stations: tuple[StationTest, ...]  # the worst first
    complete: bool  # False: there are so many fixed stations that only the most strained were tested

    @property
    def passed(self) -> bool:
        """Returns whether the fixed stations together agree with the observations."""
        return self.statistic <= self.critical

    def strains(self, solution: Solution) -> bool:
        """Returns whether the test fails and that matters, which it does not where sigma0 is below 1 anyway."""
        return not self.passed and solution.sigma0 > 0.99


def check_control(solution: Solution, log: Log) -> ControlTest | None:
    """Returns the test of the fixed stations, or None where they are no more than a datum."""
    network, o = solution.network, solution.network.observations
    fixed = solution.unknowns.involved & (network.stations.roles == Role.FIXED)
    fixed[touched(network, o.enabled & o.held)] = False
    if not solution.dof or solution.is_design or not fixed.any():
        return None
    station, axis = np.nonzero(fixed)
    weighting = solution.weighting
    columns = weighting.whiten_rows(_derivatives(solution, fixed)).tocsc()
    gradient = columns.T @ weighting.whiten(solution.misfit)
    own = np.sqrt(np.maximum(np.asarray(columns.multiply(columns).sum(axis=0)).ravel(), 1e-300))
    strain, size = np.bincount(station, (gradient / own) ** 2), np.bincount(station, own**2) ** 0.5
    most = max(4, min(200, int(_WORK / 3 / solution.rows.size)))
    chosen = np.isin(station, descending(strain)[:most]) | (np.unique(station).size <= most)
    station, axis, columns, own = station[chosen], axis[chosen], columns[:, chosen], size[station[chosen]]
    log.tick(0.3)
    coupling = (weighting.whiten_rows(solution.design).T @ columns).tocsc()
    normal = (columns.T @ columns).toarray() - coupling.T @ solution.covariance.times(
        coupling.toarray(), log.part(0.3, 1)
    )
    normal, gradient = normal / np.outer(own, own), gradient[chosen] / own
    level = 1 - solution.settings.confidence
    constraints, gain, _ = _released(normal, gradient, solution.dof)
    if not constraints:
        return None
    tests = []
    for which in np.unique(station):
        part = station == which
        rank, drop, step = _released(normal[np.ix_(part, part)], gradient[part], solution.dof)
        if rank:
            shift = np.full(3, np.nan)
            shift[axis[part]] = step / own[part]
            single = single_level(1 - level, np.unique(station).size)
            tests.append(StationTest(int(which), shift, drop, *_judged(solution, rank, drop, single)))
    tests = [tests[k] for k in descending([test.statistic / test.critical for test in tests], absolute=SAME_TEST)]
    statistic, critical, sigma0 = _judged(solution, constraints, gain, level)
    return ControlTest(constraints, sigma0, statistic, critical, tuple(tests), bool(chosen.all()))


def _derivatives(solution: Solution, fixed: np.ndarray) -> csr_matrix:
    """Of the rows in use, by the fixed coordinates."""
    network, o, rows = solution.network, solution.network.observations, solution.rows
    ends = np.append(fixed.any(axis=1), False)
    places = np.flatnonzero(ends[o.at[rows]] | ends[o.to[rows]] | ends[o.back[rows]])
    unknowns = replace(
        solution.unknowns,
        coordinate=np.where(fixed, np.cumsum(fixed).reshape(fixed.shape) - 1, -1),
        orientation=np.full_like(solution.unknowns.orientation, -1),
        extra=np.full_like(solution.unknowns.extra, -1),
        node=np.nonzero(fixed)[0],
    )
    curvature = Curvature(solution.earth, np.zeros(places.size)) if solution.earth else None
    part = linearise(make_equations(network, rows[places]), unknowns, solution.state, curvature)[1].tocoo()
    return from_entries(part.data, places[part.row], part.col, (rows.size, unknowns.count))


def _released(normal: np.ndarray, gradient: np.ndarray, dof: int) -> tuple[int, float, np.ndarray]:
    """The degrees of freedom lost, the fall in the misfit, and the step."""
    size, basis = eigh((normal + normal.T) / 2)
    resisted = (size > 1e-7) & (np.arange(size.size) >= size.size - dof)
    along = basis[:, resisted].T @ gradient
    return int(resisted.sum()), float(along @ (along / size[resisted])), basis[:, resisted] @ (-along / size[resisted])


def _judged(solution: Solution, rank: int, drop: float, level: float) -> tuple[float, float, float]:
    """The statistic, its limit, and sigma0 after the release."""
    dof = solution.dof - rank
    variance = max(solution.pvv - drop, 0.0) / dof if dof else np.nan
    if solution.settings.a_priori or not dof:
        return drop / rank, quadratic_critical_value(rank, level, None), variance**0.5
    limit = quadratic_critical_value(rank, level, dof)
    return drop / rank / max(variance, 1 / limit), limit, variance**0.5  # the floor is that of Pope's test


def check_reduction(solution: Solution, log: Log) -> None:
    """Warns where observations that were taken as ground values fit as grid values, or the other way round."""
    network, reduction, o = solution.network, solution.settings.reduction, solution.network.observations
    if not network.frame.grid or not solution.sigma0 > 1:
        return
    applied = reduction.mode == Mode.AUTOMATIC
    equations = make_equations(network, solution.rows)
    xyz = solution.state.xyz
    earth = earth_at(network, xyz, replace(reduction, mode=Mode.NONE if applied else Mode.AUTOMATIC))
    other = equations.residuals(compute(equations, solution.state, curvature_of(equations, earth, xyz)))
    residual = solution.residual[solution.rows]
    change = np.where(in_space(o.kind[solution.rows], Space.GEOCENTRIC), 0.0, other - residual)
    pvv = (
        solution.pvv
        + 2 * change @ solution.weighting.weigh(solution.misfit)
        + change @ response_to(solution, change)[0]
    )
    variance = max(pvv, 0.0) / solution.dof
    if solution.pvv - pvv > 12 * max(variance, 1.0) and solution.pvv > 1.5 * pvv:
        advice = (
            "without the reduction to the grid. If the distances are grid distances already, set the reduction to none"
            if applied
            else "with the reduction to the grid. If they were measured on the ground, set the reduction to automatic"
        )
        log.warn(f"The observations fit far better (sigma0 {variance**0.5:.2f}, not {solution.sigma0:.2f}) {advice}.")
