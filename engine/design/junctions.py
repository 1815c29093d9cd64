"""The junctions of a levelling network: their rigorous weights beside the estimates of Kotov (1969)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..adjustment.control import prepare
from ..adjustment.estimator import evaluate
from ..adjustment.settings import Settings
from ..errors import InputError, NetworkError, counted, listing
from ..log import Log
from ..network.graph import components, pieces, touched
from ..network.kinds import is_kind
from ..network.model import Network, Role
from ..network.weights import Instrument
from .junction_formulas import JunctionGraph, continued_fraction, kozlov, level_sums, successive
from .junction_graph import junction_graph

OPTIMISTIC = (
    "The estimates are optimistic: their weights are too large, and so their standard deviations too small. Judge a "
    "design by the rigorous weight alone."
)
# The progress after each stage; the successive approximation takes the rest.
_RIGOROUS_DONE = 0.2
_KOTOV_DONE = 0.95


@dataclass(frozen=True)
class JunctionResult:
    """The weights of junctions in 1/m². Every array but `unconnected` has one entry for each junction."""

    network: Network  # its levelling, as it was weighted
    graph: JunctionGraph
    stations: np.ndarray  # the station of each junction
    rigorous: np.ndarray  # 1 / the variance of its height by least squares
    kotov: np.ndarray
    tighter: np.ndarray  # Kotov's, without the lines inside a level: still an upper bound, and never a larger one
    kozlov: np.ndarray
    successive: np.ndarray
    levels: np.ndarray  # the number of levels, counted from this junction
    control_sum: np.ndarray  # Kotov's check, which must equal `total`
    total: np.ndarray  # the weight of all lines in the junction's part of the network
    unconnected: np.ndarray  # the stations of parts that have no control, and so no weights


def junction_weights(network: Network, instrument: Instrument, log: Log, merge_chains: bool = True) -> JunctionResult:
    """Returns the rigorous and the estimated weight of each junction of the network's levelling.

    Without `merge_chains` every new benchmark counts as a junction.
    """
    levelling, unconnected = _levelling(network, log)
    # The equations are linear, so neither the heights nor the observed values affect a weight.
    xyz = np.column_stack([levelling.stations.xyz[:, :2], np.nan_to_num(levelling.stations.xyz[:, 2])])
    solution = evaluate(levelling, Settings(instrument, a_priori=True), xyz, log.part(0, _RIGOROUS_DONE))
    graph, stations = junction_graph(solution, merge_chains, log)
    count = stations.size
    if solution.weighting.block is not None and count:
        log.warn("Only the rigorous weights include the correlations, so the estimates may be too large or too small.")

    kotov, tighter, control_sum = np.zeros((3, count))
    levels = np.zeros(count, int)
    stage = log.part(_RIGOROUS_DONE, _KOTOV_DONE)
    for junction in range(count):
        stage.tick(junction / count)
        sums = level_sums(graph, junction)
        kotov[junction] = continued_fraction(sums.to_control, sums.lines)
        tighter[junction] = continued_fraction(sums.to_control, sums.onward)
        levels[junction] = sums.to_control.size
        control_sum[junction] = sums.control_sum

    return JunctionResult(
        network=solution.network,
        graph=graph,
        stations=stations,
        rigorous=1 / solution.point_covariances()[stations, 2, 2],
        kotov=kotov,
        tighter=tighter,
        kozlov=kozlov(graph),
        successive=successive(graph, log.part(_KOTOV_DONE, 1)),
        levels=levels,
        control_sum=control_sum,
        total=_weight_of_part(graph),
        unconnected=unconnected,
    )


def _weight_of_part(graph: JunctionGraph) -> np.ndarray:
    """For each junction, the weight of all lines that can be reached from it without passing through control."""
    part = components(graph.a, graph.b, graph.ties.size)
    each_line_once = graph.gathered(at_a=graph.weight, at_b=np.zeros_like(graph.weight))
    return np.bincount(part, each_line_once)[part]


def _levelling(network: Network, log: Log) -> tuple[Network, np.ndarray]:
    """The prepared network of the height differences that are connected to control; and the stations that are not."""
    o = network.observations
    rows = o.enabled & is_kind(o.kind, "dh", "height")
    if not (rows & (o.to >= 0)).any():
        raise InputError(
            f"There is no enabled height difference in {listing(network.sources) or 'the network'}. Junction weights "
            "are computed for levelling: give rows of the type dh."
        )
    others = int((o.enabled & ~rows).sum())
    if others:
        log.warn(f"Not levelling, and so left out: {counted(others, 'observation')}.")

    levelled = touched(network, rows)
    has_observed_height = touched(network, rows & (o.to < 0))
    benchmarks = levelled & (np.isin(network.stations.role_h, (Role.FIXED, Role.WEIGHTED)) | has_observed_height)
    if not benchmarks.any():
        network, benchmarks = _fixed_stations_as_benchmarks(network, levelled, log)
    piece = pieces(network, rows)
    connected = np.isin(piece, piece[benchmarks])
    if not connected.any():
        raise NetworkError(
            "No benchmark of the levelling is fixed or weighted in height, so its junctions have no weights. Give one "
            "the role fixed."
        )
    unconnected = np.flatnonzero(levelled & ~connected)
    if unconnected.size:
        names = listing(network.names(unconnected))
        log.warn(f"No line connects these benchmarks to control, so they have no weights: {names}.")
    levelling = network.with_observations(
        enabled=rows & connected[o.at], value=np.full(len(o), np.nan), extras=np.zeros_like(o.extras)
    )
    return prepare(levelling, free=False, log=log.quiet()), unconnected


def _fixed_stations_as_benchmarks(network: Network, levelled: np.ndarray, log: Log) -> tuple[Network, np.ndarray]:
    """For a drawn design without heights: the network with its fixed stations fixed at height 0, and which they are."""
    stations = network.stations
    benchmarks = levelled & (stations.role == Role.FIXED) & np.isnan(stations.xyz[:, 2])
    if benchmarks.any():
        log.warn(f"Fixed but without a height, and taken as the benchmarks: {listing(network.names(benchmarks))}.")
    xyz = stations.xyz.copy()
    xyz[benchmarks, 2] = 0.0
    role_h = stations.role_h.copy()
    role_h[benchmarks] = Role.FIXED
    return network.with_stations(xyz=xyz, role_h=role_h), benchmarks
