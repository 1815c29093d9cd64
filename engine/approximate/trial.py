"""The last resort for a small cluster that no construction places: least squares from many random starts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..adjustment.equations import compute, geocentric_axes, initial_state, linearise, make_equations
from ..adjustment.estimator import sight_lengths
from ..adjustment.unknowns import find_unknowns
from ..geodesy.reduction import Reduction
from ..log import Log
from ..network.graph import undetermined
from ..network.kinds import IN_HEIGHT, IN_PLAN
from ..network.model import Correlations, Network, Role, take
from ..network.weights import Instrument, standard_deviations
from .loci import clearly_better

MOST_STATIONS = 40


def try_cluster(
    network: Network, xyz: np.ndarray, missing: np.ndarray, log: Log, only_determined: bool = False
) -> list[np.ndarray]:
    """Coordinates with the `missing` ones filled in: the best fit, and a second if it fits as well.

    Where the observations do not determine them, the one result is just a place that fits; with
    `only_determined` there is none.
    """
    small, members = _around(network, xyz, missing)
    if not len(small.observations):
        raise undetermined(
            network, np.flatnonzero(missing.any(axis=1)), "position" if missing[:, 0].any() else "height"
        )
    start, free = xyz[members], missing[members]
    unknowns, equations = find_unknowns(small), make_equations(small, np.arange(len(small.observations)))
    earth = geocentric_axes(equations, Reduction())
    centre = np.array([axis[~np.isnan(axis)].mean() if (~np.isnan(axis)).any() else 0.0 for axis in start.T])
    o = small.observations
    spread = np.fmax.reduce(np.abs(np.append(start - centre, o.value[o.to >= 0])), initial=1.0)
    random = np.random.default_rng(0)
    fits, determined = [], False
    for attempt in range(16 + 4 * int(free.any(axis=1).sum())):
        log.tick()
        guess = np.where(free, centre + random.normal(0, spread * 0.5 ** (attempt % 3), start.shape), start)
        state = initial_state(equations, guess)
        sd = np.nan_to_num(standard_deviations(small, guess, Instrument(), Log())[equations.rows], nan=1e-3)
        # Like weights at first: true ones leave narrow valleys in which the search gets stuck.
        rough = np.where(equations.angular, 1.0, spread)
        damping = 0.1
        for _ in range(60):
            computed, design = linearise(equations, unknowns, state, earth)
            misfit, matrix = equations.residuals(computed) / rough, design.toarray() / rough[:, None]
            size = np.where(np.arange(unknowns.count) <= unknowns.coordinate.max(), spread, 1.0)
            matrix *= size
            normal = matrix.T @ matrix + damping * np.eye(unknowns.count)
            step = np.linalg.solve(normal, matrix.T @ -misfit)
            trial = unknowns.advance(state, step * size)
            better = np.sum((equations.residuals(compute(equations, trial, earth)) / rough) ** 2) < misfit @ misfit
            state, damping = (trial, max(damping / 5, 1e-12)) if better else (state, damping * 8)
            if np.abs(step).max() < 1e-8:
                break
        if not attempt:
            generic = linearise(equations, unknowns, replace(state, xyz=guess), earth)[1].toarray() / rough[:, None]
            determined = np.linalg.matrix_rank(generic * size, 1e-9) == unknowns.count
        if not determined and only_determined:
            return []
        if not determined and attempt > 1:
            break
        # A station on top of its target fits any direction.
        collapsed = (sight_lengths(small, state.xyz, equations.rows[equations.angular]) < 1e-4 * spread).any()
        cost = np.inf if collapsed else float(np.sum(np.abs(misfit) * rough / sd))
        fits.append((cost, attempt, guess if collapsed else state.xyz))
    fits.sort()
    least, _, best = fits[0]
    rivals = [
        other
        for cost, _, other in fits[1:]
        if determined and least < 100 * sd.size and not clearly_better(least, cost)
        if np.abs(other - best)[free].max() > 1e-3 * spread
    ]
    results = []
    for found in [best, *rivals[:1]]:
        results.append(xyz.copy())
        results[-1][members] = found
    return results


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
