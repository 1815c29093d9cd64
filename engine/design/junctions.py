"""The junctions of a levelling network: their rigorous weights beside the estimates of Kotov (1969)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..adjustment.control import prepare
from ..adjustment.estimator import evaluate
from ..adjustment.settings import Settings
from ..adjustment.solution import Solution
from ..errors import InputError, NetworkError, counted, listing
from ..log import Log
from ..network.graph import components, pieces, touched
from ..network.kinds import is_kind
from ..network.model import Network, Role
from ..network.weights import Instrument
from .junction_formulas import JunctionGraph, continued_fraction, kozlov, level_sums, successive

OPTIMISTIC = (
    "The estimates are optimistic: they overstate a weight, and so understate an sd. Judge a design by the rigorous "
    "weight alone."
)

_Lines = tuple[np.ndarray, np.ndarray, np.ndarray]  # both ends and the weight


@dataclass(frozen=True)
class JunctionWeights:
    """One row a junction. Weights are in 1/m²."""

    network: Network  # its levelling, as it was weighted
    graph: JunctionGraph
    stations: np.ndarray
    rigorous: np.ndarray
    kotov: np.ndarray
    tighter: np.ndarray  # Kotov's, without the lines inside a level: still a bound, and never a looser one
    kozlov: np.ndarray
    successive: np.ndarray
    levels: np.ndarray
    control_sum: np.ndarray
    total: np.ndarray  # of all the lines of the junction's part, which the control sum must equal
    unconnected: np.ndarray  # the stations of parts that have no control, and so no weights


def junction_weights(network: Network, instrument: Instrument, log: Log, merge_chains: bool = True) -> JunctionWeights:
    """Without `merge_chains` every new benchmark counts as a junction."""
    levelling, unconnected = _levelling(network, log)
    stations = levelling.stations
    # The equations are linear, so neither the heights nor the observed values bear on a weight.
    heights = np.column_stack([stations.xyz[:, :2], np.nan_to_num(stations.xyz[:, 2])])
    solution = evaluate(levelling, Settings(instrument, a_priori=True), heights, log.part(0, 0.2))
    graph, junctions = _graph(solution, merge_chains, log)
    if (solution.weighting.block is not None) and junctions.size:
        log.warn("Only the rigorous weights allow for the correlations, so the estimates may err either way.")

    estimates = np.zeros((4, junctions.size))
    for i in range(junctions.size):
        log.tick(0.2 + 0.75 * i / junctions.size)
        sums = level_sums(graph, i)
        fractions = (continued_fraction(sums.ties, lines) for lines in (sums.lines, sums.onward))
        estimates[:, i] = (*fractions, sums.ties.size, sums.control_sum)
    part = components(graph.a, graph.b, junctions.size)
    total = np.bincount(part, graph.gathered(graph.weight, 0 * graph.weight))[part]

    return JunctionWeights(
        solution.network,
        graph,
        junctions,
        1 / solution.point_covariances()[junctions, 2, 2],
        estimates[0],
        estimates[1],
        kozlov(graph),
        successive(graph, log.part(0.95, 1)),
        estimates[2].astype(int),
        estimates[3],
        total,
        unconnected,
    )


def _levelling(network: Network, log: Log) -> tuple[Network, np.ndarray]:
    """The height differences that control reaches, prepared; and the stations that it does not reach."""
    o, stations = network.observations, network.stations
    rows = o.enabled & is_kind(o.kind, "dh", "height")
    if not (rows & (o.to >= 0)).any():
        raise InputError(
            f"There is no enabled height difference in {listing(network.sources) or 'the network'}. Junction weights "
            "are computed for levelling: give rows of the type dh."
        )
    if (o.enabled & ~rows).any():
        log.warn(f"Not levelling, and so left out: {counted(int((o.enabled & ~rows).sum()), 'observation')}.")
    reached, piece = touched(network, rows), pieces(network, rows)
    control = np.isin(stations.role_h, (Role.FIXED, Role.WEIGHTED)) | touched(network, rows & (o.to < 0))
    if not (control & reached).any():
        # A drawn design often has no heights at all.
        control = reached & (stations.role == Role.FIXED) & np.isnan(stations.xyz[:, 2])
        if control.any():
            log.warn(f"Fixed but without a height, and taken as the benchmarks: {listing(network.names(control))}.")
            xyz, role_h = stations.xyz.copy(), stations.role_h.copy()
            xyz[control, 2], role_h[control] = 0.0, Role.FIXED
            network = network.with_stations(xyz=xyz, role_h=role_h)
    tied = np.isin(piece, piece[control & reached])
    if not tied.any():
        raise NetworkError(
            "No benchmark of the levelling is fixed or weighted in height, so its junctions have no weights. Give one "
            "the role fixed."
        )
    unconnected = np.flatnonzero(reached & ~tied)
    if unconnected.size:
        log.warn(f"No line ties these to control, so they have no weights: {listing(network.names(unconnected))}.")
    levelling = network.with_observations(
        enabled=rows & tied[o.at], value=np.full(len(o), np.nan), extras=np.zeros_like(o.extras)
    )
    return prepare(levelling, False, log.quiet()), unconnected


def _graph(solution: Solution, merge_chains: bool, log: Log) -> tuple[JunctionGraph, np.ndarray]:
    """The lines between junctions, and the station of each junction.

    A weighted benchmark is an ordinary one with a tie of its own weight. Where it feeds one line it merges into that
    line, which is Kotov's formula 7; where it feeds several it stays a junction, as formula 7 would lose the bound.
    """
    network, rows = solution.network, solution.rows
    o, count = network.observations, len(network.stations)
    a, b, held = o.at[rows], np.where(o.to[rows] < 0, count, o.to[rows]), o.held[rows]  # node `count` is the datum
    # The ends of a held line are one point, known by the first of its stations.
    group = components(a[held], b[held], count + 1)
    point = np.unique(group, return_index=True)[1][group]
    errorless = np.isin(point, point[np.append(network.stations.role_h == Role.FIXED, True)])
    merged = np.flatnonzero((point != np.arange(count + 1))[:-1] & ~errorless[:-1])
    if merged.size:
        log.info(f"Each is one point with the other end of its held line: {listing(network.names(merged))}.")
    lines = _in_parallel((point[a[~held]], point[b[~held]], solution.sd[rows[~held]] ** -2), count + 1)

    degree = np.bincount(np.append(lines[0], lines[1]), minlength=count + 1) * ~errorless
    if not degree.any():
        raise NetworkError(
            "Every benchmark of the levelling is fixed or held, so none has a weight. Free the new ones."
        )
    passing = (degree == 2) & merge_chains
    if passing.any() and (degree[~passing] == 0).all():
        log.warn("No benchmark has three lines, so the network has no junction. Every new benchmark is taken as one.")
        passing[:] = False
    if passing.any():
        log.info(f"Merged into their lines: {counted(int(passing.sum()), 'intermediate benchmark')}.")
        lines = _in_parallel(_in_series(lines, passing), count + 1)

    junctions = np.flatnonzero((degree > 0) & ~passing)
    number = np.full(count + 1, -1)
    number[junctions] = np.arange(junctions.size)
    a, b, weight = number[lines[0]], number[lines[1]], lines[2]
    inner, tie = (a >= 0) & (b >= 0), (a >= 0) != (b >= 0)
    ties = np.bincount(np.maximum(a, b)[tie], weight[tie], junctions.size)
    return JunctionGraph(a[inner], b[inner], weight[inner], ties), junctions


def _in_parallel(lines: _Lines, count: int) -> _Lines:
    """Repeated lines added up. One that returns to its start says nothing of any junction."""
    a, b, weight = (column[lines[0] != lines[1]] for column in lines)
    pairs, which = np.unique(np.minimum(a, b).astype(np.int64) * count + np.maximum(a, b), return_inverse=True)
    return pairs // count, pairs % count, np.bincount(which, weight, pairs.size)


def _in_series(lines: _Lines, passing: np.ndarray) -> _Lines:
    """Each chain through `passing` points as one line, whose variance is the sum of theirs."""
    ends, line = np.append(lines[0], lines[1]), np.tile(np.arange(lines[2].size), 2)
    through = passing[ends]
    meeting = line[through][np.argsort(ends[through], kind="stable")].reshape(-1, 2)
    chain = components(meeting[:, 0], meeting[:, 1], lines[2].size)
    outer = ends[~through][np.argsort(chain[line[~through]], kind="stable")].reshape(-1, 2)
    return outer[:, 0], outer[:, 1], 1 / np.bincount(chain, 1 / lines[2])
