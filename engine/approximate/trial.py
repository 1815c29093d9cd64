"""The last resort for a small cluster that no construction places: least squares from many random starts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from ..adjustment.equations import (
    Curvature,
    Equations,
    compute,
    geocentric_axes,
    initial_state,
    linearise,
    make_equations,
)
from ..adjustment.estimator import sight_lengths
from ..adjustment.unknowns import State, Unknowns, find_unknowns
from ..geodesy.reduction import Reduction
from ..log import Log
from ..network.graph import undetermined
from ..network.kinds import IN_HEIGHT, IN_PLAN
from ..network.model import Correlations, Network, Role, take
from ..network.weights import Instrument, standard_deviations
from ..solver.dense import product
from ..ties import ascending
from .loci import clearly_better

MOST_STATIONS = 40
_MOST_STEPS = 60
_FITTING = 100.0  # a mean misfit in sds: above it there is a gross error, and no mirror image to speak of
_SAME_COST = 1e-3  # exact fits differ by where the steps stopped, and the first of them is taken


class Fit(NamedTuple):
    xyz: np.ndarray  # of the whole network
    cost: float  # the mean misfit, in sds
    largest_angle: float  # the largest misfit of an angle, in radians


@dataclass(frozen=True)
class Cluster:
    """The stations that are sought, with the observations and known stations around them."""

    xyz: np.ndarray  # of the whole network, with the sought coordinates NaN
    missing: np.ndarray
    members: np.ndarray  # the stations of `equations.network`, as numbered in the whole
    unknowns: Unknowns
    equations: Equations
    earth: Curvature | None
    centre: np.ndarray
    spread: float  # metres: about the size of it all

    def differ(self, first: Fit, second: Fit) -> bool:
        """Whether two fits are different solutions."""
        return bool(np.abs(first.xyz - second.xyz)[self.missing].max() > 1e-3 * self.spread)


def try_cluster(network: Network, xyz: np.ndarray, missing: np.ndarray, log: Log) -> list[np.ndarray]:
    """Coordinates with the `missing` ones filled in: the best fit, and a second if it fits as well.

    Where the observations do not determine them, the one result is just a place that fits.
    """
    cluster = make_cluster(network, xyz, missing)
    determined = is_determined(cluster)
    fits = list(islice(random_fits(cluster, log), 16 + 4 * int(missing.any(axis=1).sum()) if determined else 2))
    best, *others = (fits[k] for k in ascending([fit.cost for fit in fits], absolute=_SAME_COST))
    rows = cluster.equations.rows.size
    rivals = [
        other
        for other in others
        if determined and best.cost < _FITTING and not clearly_better(rows * best.cost, rows * other.cost)
        if cluster.differ(best, other)
    ]
    return [fit.xyz for fit in [best, *rivals[:1]]]


def make_cluster(network: Network, xyz: np.ndarray, missing: np.ndarray) -> Cluster:
    """For the `missing` coordinates. It is an error if no observation joins them to known ones."""
    small, members = _around(network, xyz, missing)
    o = small.observations
    if not len(o):
        what = "position" if missing[:, 0].any() else "height"
        raise undetermined(network, np.flatnonzero(missing.any(axis=1)), what)
    equations, start = make_equations(small, np.arange(len(o))), xyz[members]
    centre = np.array([axis[~np.isnan(axis)].mean() if (~np.isnan(axis)).any() else 0.0 for axis in start.T])
    spread = float(np.fmax.reduce(np.abs(np.append(start - centre, o.value[o.to >= 0])), initial=1.0))
    earth = geocentric_axes(equations, Reduction())
    return Cluster(xyz, missing, members, find_unknowns(small), equations, earth, centre, spread)


def is_determined(cluster: Cluster) -> bool:
    """Whether the observations fix the sought stations, at least to a few places."""
    state = initial_state(cluster.equations, _guess(cluster, np.random.default_rng(0), cluster.spread))
    return bool(np.linalg.matrix_rank(_linearised(cluster, state)[1], 1e-9) == cluster.unknowns.count)


def random_fits(cluster: Cluster, log: Log) -> Iterator[Fit]:
    """Without end, the minimum that each random start leads to. They are the same on every run."""
    equations, small = cluster.equations, cluster.equations.network
    random = np.random.default_rng(0)
    for attempt in count():
        log.tick()
        guess = _guess(cluster, random, cluster.spread * 0.5 ** (attempt % 3))
        sd = np.nan_to_num(standard_deviations(small, guess, Instrument(), Log())[equations.rows], nan=1e-3)
        state = _descend(cluster, initial_state(equations, guess))
        misfit = np.abs(equations.residuals(compute(equations, state, cluster.earth)))
        # A station on top of its target fits any direction.
        collapsed = (sight_lengths(small, state.xyz, equations.rows[equations.angular]) < 1e-4 * cluster.spread).any()
        xyz = cluster.xyz.copy()
        xyz[cluster.members] = guess if collapsed else state.xyz
        if collapsed:
            yield Fit(xyz, np.inf, np.inf)
        else:
            yield Fit(xyz, float(np.mean(misfit / sd)), float(misfit[equations.angular].max(initial=0.0)))


def _guess(cluster: Cluster, random: np.random.Generator, spread: float) -> np.ndarray:
    start = cluster.xyz[cluster.members]
    return np.where(cluster.missing[cluster.members], cluster.centre + random.normal(0, spread, start.shape), start)


def _sizes(cluster: Cluster) -> tuple[np.ndarray, np.ndarray]:
    """Of the rows and of the unknowns. True weights would leave narrow valleys, in which the search gets stuck."""
    is_coordinate = np.arange(cluster.unknowns.count) <= cluster.unknowns.coordinate.max()
    return np.where(cluster.equations.angular, 1.0, cluster.spread), np.where(is_coordinate, cluster.spread, 1.0)


def _linearised(cluster: Cluster, state: State) -> tuple[np.ndarray, np.ndarray]:
    """The misfits and the dense design matrix, with lengths counted in the cluster's spread."""
    rows, unknowns = _sizes(cluster)
    computed, design = linearise(cluster.equations, cluster.unknowns, state, cluster.earth)
    return cluster.equations.residuals(computed) / rows, design.toarray() / rows[:, None] * unknowns


def _descend(cluster: Cluster, state: State) -> State:
    """The nearest minimum, by the damped steps of Levenberg and Marquardt."""
    misfit, matrix = _linearised(cluster, state)
    damping, size = 0.1, _sizes(cluster)[1]
    for _ in range(_MOST_STEPS):
        step = dgesv(product(matrix.T, matrix) + damping * np.eye(size.size), -misfit @ matrix)[2]
        trial = cluster.unknowns.advance(state, step * size)
        trial_misfit, trial_matrix = _linearised(cluster, trial)
        if trial_misfit @ trial_misfit < misfit @ misfit:
            state, misfit, matrix, damping = trial, trial_misfit, trial_matrix, max(damping / 5, 1e-12)
        else:
            damping *= 8
        if np.abs(step).max() < 1e-8:
            break
    return state


def _around(network: Network, xyz: np.ndarray, missing: np.ndarray) -> tuple[Network, np.ndarray]:
    """The cluster's own observations with their whole direction sets, as a network in which all else is fixed."""
    o = network.observations
    sought, lacking = (np.vstack([mask, np.zeros(3, bool)]) for mask in (missing, np.isnan(xyz) & ~missing))

    def depends(mask: np.ndarray) -> np.ndarray:
        uses = [(mask[end, 0] & IN_PLAN[o.kind]) | (mask[end, 2] & IN_HEIGHT[o.kind]) for end in (o.at, o.to, o.back)]
        return np.any(uses, axis=0)

    usable = o.enabled & ~depends(lacking)
    own = usable & depends(sought)
    rows = take(o, own | (usable & (o.set >= 0) & np.isin(o.set, o.set[own])))
    members = np.union1d(np.concatenate([rows.at, rows.to, rows.back]), np.flatnonzero(missing.any(axis=1)))
    members = members[members >= 0]
    number = np.full(len(xyz) + 1, -1, np.int32)
    number[members] = np.arange(members.size)
    role = np.where(missing[members], Role.FREE, Role.FIXED).astype(np.int8)
    stations = replace(take(network.stations, members), xyz=xyz[members], role=role[:, 0], role_h=role[:, 2])
    rows = replace(rows, at=number[rows.at], to=number[rows.to], back=number[rows.back], extras=0 * rows.extras)
    return replace(network, stations=stations, observations=rows, correlations=Correlations()), members
