"""Gross errors: a wrong target, 180°, a dropped digit, wrong control. They bend a network beyond any linear test."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..adjustment.control import control_rows
from ..adjustment.equations import compute, initial_state, make_equations
from ..adjustment.estimator import estimate
from ..adjustment.settings import Settings
from ..adjustment.solution import Solution
from ..approximate.start import approximate_coordinates
from ..errors import TrigpointError, listing
from ..log import Log
from ..network.graph import involved, touched
from ..network.kinds import Space, in_space
from ..network.model import Network, Role, Use
from ..network.sights import sight_lengths
from ..ties import SAME_TEST, descending, first_largest, ranks
from .reliability import reliability_of

_GROSS = 0.002  # radians, or a share of the sight
_SIGMA0 = 10.0
_TRIALS = 60  # explanations tried one by one
_TRIAL_WORK = 60_000  # their number times the observations


@dataclass(frozen=True)
class Explanation:
    """Without these rows, or with this station released, the network fits."""

    rows: tuple[int, ...]
    station: int | None
    solution: Solution
    rivals: tuple[Explanation, ...] = ()  # others that fit as well

    def describe(self) -> str:
        """Returns what is wrong and by how much, in words."""
        network = self.solution.network
        units, o = network.units, network.observations
        if self.station is not None:
            shift = np.nansum((self.solution.xyz - network.stations.xyz)[self.station] ** 2) ** 0.5
            name = network.stations.name[self.station]
            return f"the coordinates of the control station '{name}', {units.amount(shift, False)} off"
        misses = [self.solution.residual[i] for i in self.rows]
        texts = [
            network.describe(i) + ("" if np.isnan(miss) else f", off by {units.amount(-miss, o.angular[i])}")
            for i, miss in zip(self.rows, misses)
        ]
        sets = set(o.set[list(self.rows)].tolist())
        if len(texts) > 1 and len(sets) == 1 and min(sets) >= 0 and np.ptp(np.abs(misses)) < _GROSS:
            return f"{listing(texts, 6, '; ')}. If they are from a second set-up, give them a set of their own"
        ends = np.column_stack([o.at, o.to, o.back])[list(self.rows)]
        fixed = np.append(network.stations.role == Role.FIXED, False)[ends]
        if len(texts) > 3 and fixed.any(axis=1).all():
            control = listing(network.names(np.unique(ends[fixed])))
            return f"{listing(texts, 6, '; ')}. All of them touch fixed stations, which may be what is wrong: {control}"
        return listing(texts, 6, "; ")


def attempt(network: Network, settings: Settings, log: Log, patience: int = 8) -> Solution | None:
    """Returns an adjustment from computed coordinates, with nothing logged; or None if it does not converge soon."""
    log = log.quiet()
    try:
        start = approximate_coordinates(network, log, settings.reduction, True)
        return estimate(network, settings, start, log, most_iterations=patience)
    except TrigpointError:
        return None


def is_gross(solution: Solution) -> bool:
    """Returns whether a residual is so large, against its line and its weight, that no linear test holds."""
    rows = solution.rows
    if not solution.pvv > 50**2:
        return False
    relative = _relative(solution.network, solution.state.xyz, rows, solution.residual[rows])
    return bool(((relative > _GROSS) & (np.abs(solution.residual[rows]) > 30 * solution.weighting.sd)).any())


def _relative(network: Network, xyz: np.ndarray, rows: np.ndarray, misfit: np.ndarray) -> np.ndarray:
    lengths = np.fmax(sight_lengths(network, xyz, rows), 30.0)
    return np.abs(misfit) / np.where(network.observations.angular[rows], 1.0, lengths)


def explain(network: Network, settings: Settings, bent: Solution | None, log: Log) -> Explanation | None:
    """Returns the best explanation of a misfit or failure, or None. `bent` is the solution with the errors, if any."""
    o = network.observations
    suspicion = np.zeros(len(o))
    try:
        start = approximate_coordinates(network, log.quiet(), settings.reduction, True)
    except TrigpointError:
        start = bent.state.xyz if bent else network.stations.xyz
    if np.isnan(start[involved(network)]).any():
        return _by_leaving_out(network, settings, None, suspicion + 1e-9, _TRIALS, log)
    robust = _by_reweighting(network, settings, start, log.part(0, 0.4))
    if robust:
        # Only what the errors touch can rival them, and only where the network is weak there.
        near = np.append(touched(network, np.array(robust.rows)), False)
        weak = reliability_of(robust.solution, log.quiet(), False).redundancy < 0.1
        suspicion[(near[o.at] | near[o.to] | near[o.back] | (robust.solution.dof < 10)) & weak] = 1.0
        suspicion[list(robust.rows)] = 2.0
        count = min(_TRIALS, int((suspicion > 0).sum())) if len(robust.rows) < 20 else 1
        return _by_leaving_out(network, settings, bent, suspicion, count, log.part(0.4, 1), robust)
    equations = make_equations(network, np.flatnonzero(o.enabled))
    misfit = equations.residuals(compute(equations, initial_state(equations, start), None))
    suspicion[equations.rows] = _relative(network, start, equations.rows, misfit)
    if bent:
        sizes = np.nan_to_num(np.abs(reliability_of(bent, log.quiet(), False).w))
        suspicion = suspicion / (suspicion.max() or 1.0) + sizes / (sizes.max() or 1.0)
    return _by_leaving_out(network, settings, bent, suspicion + 1e-9, _TRIALS, log.part(0.4, 1))


def _fits(solution: Solution | None, bent: Solution | None) -> bool:
    if solution is None or is_gross(solution):
        return False
    return solution.pvv < (bent.pvv / 20 if bent else np.inf) and not solution.sigma0 > 10 * _SIGMA0


def _by_reweighting(network: Network, settings: Settings, start: np.ndarray, log: Log) -> Explanation | None:
    """From a start that the errors have not spoilt, weights that all but ignore what is far off."""
    o = network.observations
    rows = make_equations(network, np.flatnonzero(o.enabled)).rows
    factor = np.ones(rows.size)

    def let_go(iteration: int, misfit: np.ndarray) -> tuple[np.ndarray, bool]:
        if iteration <= 12:
            limit = max(_SIGMA0, 3 * float(np.percentile(np.abs(misfit), 70)))
            factor[:] = np.clip((np.abs(misfit) / limit) ** (0.5 if iteration < 4 else 1.0), 1.0, 1e5)
        return factor.copy(), iteration >= 12

    try:
        loose = estimate(network, settings, start, log.quiet(), let_go, 30)
        far = (_relative(network, loose.state.xyz, rows, loose.residual[rows]) > _GROSS / 4) & (factor > 3)
        if not far.any() or far.sum() > loose.dof / 2:
            return None
        clean = estimate(network.without(rows[far]), settings, loose.state.xyz, log.quiet())
    except TrigpointError:
        return None
    found = _exchanged(network, np.sort(rows[far]).tolist(), clean, log.quiet())
    return found if found.rows and _fits(found.solution, None) else None


def _exchanged(network: Network, rows: list[int], clean: Solution, log: Log) -> Explanation:
    """Each row is put back on trial: it may fit after all, or show that a neighbour is the one at fault."""
    for row in rows[: 8 * (len(network.observations) < 5000)]:
        others = [other for other in rows if other != row]
        with suppress(TrigpointError):
            trial = estimate(network.without(others), clean.settings, clean.state.xyz, log, most_iterations=8)
            if trial.pvv - clean.pvv < 25 * max(1.0, clean.pvv / max(clean.dof, 1)):
                rows, clean = others, trial
                continue
            worst = first_largest(np.abs(reliability_of(trial, log, False).w))
            trial = estimate(network.without([*others, worst]), clean.settings, trial.state.xyz, log, most_iterations=8)
            if trial.pvv < clean.pvv - 4:
                rows, clean = sorted([*others, worst]), trial
    return Explanation(tuple(rows), None, clean)


def _by_leaving_out(
    network: Network,
    settings: Settings,
    bent: Solution | None,
    suspicion: np.ndarray,
    count: int,
    log: Log,
    first: Explanation | None = None,
) -> Explanation | None:
    trials = list(_trials(network, suspicion, min(count, _TRIAL_WORK // len(network.observations))))
    found = [first] if first else []
    for index, (rows, station, trial) in enumerate(trials):
        solution = attempt(trial, settings, log.part(index / len(trials), (index + 1) / len(trials)))
        if solution and _fits(solution, bent):
            found.append(Explanation(rows, station, solution))
    if not found:
        return None
    # An explanation that gives up more must earn it.
    most = max(option.solution.dof for option in found)
    variance = max(1.0, min(np.fmin(option.solution.sigma0**2, np.inf) for option in found) if most else 1.0)
    costs = [option.solution.pvv / variance + 8 * (most - option.solution.dof) for option in found]
    geocentric = in_space(network.observations.kind, Space.GEOCENTRIC)  # one component alone is seldom wrong
    rarity = [len(option.rows) + geocentric[list(option.rows)].any() for option in found]
    order = np.lexsort((rarity, ranks(costs, absolute=SAME_TEST)))
    best = found[order[0]]
    rivals = [found[k] for k in order[1:] if costs[k] < costs[order[0]] + 4 and not set(found[k].rows) & set(best.rows)]
    rivals = [one for one in rivals if not any(other.rows and set(other.rows) < set(one.rows) for other in rivals)]
    return Explanation(best.rows, best.station, best.solution, tuple(rivals))


def _trials(
    network: Network, suspicion: np.ndarray, count: int
) -> Iterator[tuple[tuple[int, ...], int | None, Network]]:
    """The network without one row, without all rows of one shot, and with one control station released."""
    o, stations = network.observations, network.stations
    rows = np.flatnonzero(o.enabled & ~control_rows(network) & (o.use != Use.STAND_IN))
    rows = rows[descending(suspicion[rows])][:count]
    groups = [(row,) for row in rows.tolist()]
    groups += [tuple(np.flatnonzero(o.enabled & (o.at == o.at[i]) & (o.to == o.to[i])).tolist()) for i in rows[:12]]
    for group in dict.fromkeys(groups):
        yield group, None, network.without(list(group))
    control = np.isin(stations.roles, (Role.FIXED, Role.WEIGHTED)) & involved(network)
    strain = np.bincount(np.concatenate([o.at, o.to, o.back]) + 1, np.tile(suspicion, 3), len(stations) + 1)[1:]
    for station in [s for s in descending(strain) if control[s].any() and strain[s]][: 2 + count // 4]:
        role, role_h = stations.role.copy(), stations.role_h.copy()
        for axis, roles in ((0, role), (2, role_h)):
            roles[station] = Role.FREE if control[:, axis].sum() > 1 else roles[station]
        released = network.with_stations(role=role, role_h=role_h).without(control_rows(network) & (o.at == station))
        yield (), int(station), released
