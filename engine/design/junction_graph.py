"""A levelling network reduced to its junctions and the lines between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..adjustment.solution import Solution
from ..errors import NetworkError, counted, listing
from ..log import Log
from ..network.graph import components
from ..network.model import Role
from .junction_formulas import JunctionGraph


class _Lines(NamedTuple):
    """Lines between nodes. The nodes are the stations, and after them the datum, to which observed heights lead."""

    a: np.ndarray
    b: np.ndarray
    weight: np.ndarray


def junction_graph(solution: Solution, merge_chains: bool, log: Log) -> tuple[JunctionGraph, np.ndarray]:
    """Returns the lines between the junctions of a levelling solution, in 1/m², and the station of each junction.

    With `merge_chains`, a benchmark that has exactly two lines becomes part of one line, and is no junction.

    A weighted benchmark is an ordinary one with a line of its own weight to the datum. If it has one other line, the
    two merge, which is formula (7) of Kotov (1969). If it has several it stays a junction: with (7) the estimate would
    no longer be an upper bound.
    """
    lines, error_free = _lines_between_nodes(solution, log)
    node_count = error_free.size
    lines_at = np.bincount(np.append(lines.a, lines.b), minlength=node_count) * ~error_free
    if not lines_at.any():
        raise NetworkError(
            "Every benchmark of the levelling is fixed, or joined to a fixed one by held lines, so none has a weight. "
            "Give the new benchmarks the role free."
        )
    intermediate = (lines_at == 2) & merge_chains
    if intermediate.any() and not lines_at[~intermediate].any():
        log.warn("No benchmark has three lines, so the network has no junction. Every new benchmark is taken as one.")
        intermediate[:] = False
    if intermediate.any():
        log.info(f"Merged into their lines: {counted(int(intermediate.sum()), 'intermediate benchmark')}.")
        lines = _in_parallel(_in_series(lines, intermediate), node_count)

    stations = np.flatnonzero((lines_at > 0) & ~intermediate)
    junction_of = np.full(node_count, -1)
    junction_of[stations] = np.arange(stations.size)
    a, b = junction_of[lines.a], junction_of[lines.b]
    between = (a >= 0) & (b >= 0)
    to_control = (a >= 0) != (b >= 0)
    ties = np.bincount(np.maximum(a, b)[to_control], lines.weight[to_control], stations.size)
    return JunctionGraph(a=a[between], b=b[between], weight=lines.weight[between], ties=ties), stations


def _lines_between_nodes(solution: Solution, log: Log) -> tuple[_Lines, np.ndarray]:
    """The lines with repetitions added up, and whether each node is error-free.

    Stations that held lines join act as one node: the first of them.
    """
    network, rows = solution.network, solution.rows
    o = network.observations
    datum = len(network.stations)
    node_count = datum + 1
    a = o.at[rows]
    b = np.where(o.to[rows] < 0, datum, o.to[rows])
    held = o.held[rows]

    group = components(a[held], b[held], node_count)
    _, first_of_group = np.unique(group, return_index=True)
    node = first_of_group[group]
    is_control = np.append(network.stations.role_h == Role.FIXED, True)
    error_free = np.isin(node, node[is_control])
    merged = np.flatnonzero(((node != np.arange(node_count)) & ~error_free)[:datum])
    if merged.size:
        log.info(f"Treated as one point with the other end of their held line: {listing(network.names(merged))}.")
    lines = _Lines(node[a[~held]], node[b[~held]], solution.sd[rows[~held]] ** -2)
    return _in_parallel(lines, node_count), error_free


def _in_parallel(lines: _Lines, node_count: int) -> _Lines:
    """Lines between the same nodes as one, whose weight is the sum. A line that returns to its start is dropped."""
    a, b, weight = (column[lines.a != lines.b] for column in lines)
    pairs, pair_of = np.unique(np.minimum(a, b).astype(np.int64) * node_count + np.maximum(a, b), return_inverse=True)
    return _Lines(pairs // node_count, pairs % node_count, np.bincount(pair_of, weight, pairs.size))


def _in_series(lines: _Lines, intermediate: np.ndarray) -> _Lines:
    """Each chain of lines through `intermediate` nodes as one line, whose variance is the sum of theirs."""
    count = lines.weight.size
    node_at_end = np.append(lines.a, lines.b)
    line_of_end = np.tile(np.arange(count), 2)
    inner = intermediate[node_at_end]
    # Exactly two ends meet at an intermediate node, and a chain has exactly two outer ends, so sorting pairs them.
    meeting = line_of_end[inner][np.argsort(node_at_end[inner], kind="stable")].reshape(-1, 2)
    chain_of_line = components(meeting[:, 0], meeting[:, 1], count)
    outer = node_at_end[~inner][np.argsort(chain_of_line[line_of_end[~inner]], kind="stable")].reshape(-1, 2)
    return _Lines(outer[:, 0], outer[:, 1], 1 / np.bincount(chain_of_line, 1 / lines.weight))
