"""What could be observed: a table of candidates, or every line of sight within a range."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy.spatial import cKDTree

from ...errors import InputError, counted, listing
from ...log import Log
from ...network.fields import match_fields
from ...network.kinds import CODE, KINDS, is_kind
from ...network.model import Network, join, make_observations
from ...network.table import Table
from ...reading.cells import Cells
from ...ties import SAME_PLACE
from ..fieldwork import needs_setup, set_names

SIGHT_TYPES = ("direction", "distance", "slope", "zenith", "dh")
MOST_CANDIDATES = 200_000
_SHORTEST_LINE = 1e-3  # metres: stations that are nearer lie on one plumb line, and have no bearing between them


class Purchase(IntEnum):
    """What is chosen as a whole: one observation, one shot (`SIGHT`), or all candidates of one set-up."""

    OBSERVATION = 0
    SIGHT = 1
    SETUP = 2


@dataclass(frozen=True)
class Candidates:
    """A network that has both the base design and the candidates. The arrays have an entry for each observation."""

    network: Network  # the base design, then the candidates
    offered: np.ndarray  # true for a candidate
    cost: np.ndarray  # zero in the base design
    set_name: np.ndarray  # the text of the field `set`


def from_table(network: Network, tables: Sequence[Table], join_sets: bool, log: Log) -> Candidates:
    """Returns the rows of the last of `tables` as candidates. `network` was read from all of them.

    With `join_sets`, a candidate direction joins the base design's set of the same station and name.
    """
    o = network.observations
    offered = o.source == len(tables) - 1
    _refuse_unobservable(network, offered)
    cost = np.zeros(len(o))
    cost[offered] = _costs_of_rows(tables[-1], o.row[offered], log)
    names = set_names(network, tables)
    sets = o.set.copy()
    if join_sets:
        # Backwards, so that of two sets with one name the first stays.
        base_set = {(o.at[i], names[i]): o.set[i] for i in np.flatnonzero(~offered & (o.set >= 0))[::-1]}
        for i in np.flatnonzero(offered & (o.set >= 0)):
            sets[i] = base_set.get((o.at[i], names[i]), sets[i])
    return Candidates(network.with_observations(set=sets), offered=offered, cost=cost, set_name=names)


def in_range(
    network: Network, tables: Sequence[Table], reach: float, types: Sequence[str], join_sets: bool, log: Log
) -> Candidates:
    """Returns candidates of these types along every line of at most `reach` metres, each with the cost 1.

    They run both ways, except for levelling. What the base design has already is not offered. `network` is the base
    design, which was read from `tables`. With `join_sets`, directions join the first set of their station in it.
    """
    if not types:
        raise InputError("No type of observation is chosen for the lines within the range. Choose at least one.")
    within = f"within {reach:g} m" if reach < np.inf else "at any range"
    o = network.observations
    a, b = _lines_within(network, reach, len(types), within, log)
    kind, at, to = _new_observations(network, a, b, types, join_sets)
    log.info(f"{within.capitalize()}: {counted(a.size, 'line')}, giving {counted(kind.size, 'candidate')}.")

    names = set_names(network, tables)
    set_of_station = o.set.max(initial=-1) + 1 + np.arange(len(network.stations))
    set_name_of_station = np.full(len(network.stations), "", object)
    if join_sets:
        base = np.flatnonzero((o.set >= 0) & o.enabled)[::-1]  # backwards, so that a station's first set stays
        set_of_station[o.at[base]] = o.set[base]
        set_name_of_station[o.at[base]] = names[base]
    is_direction = is_kind(kind, "direction")
    groups = tuple(dict.fromkeys([*network.groups, *types]))
    prefix = "c"
    while any(label.startswith(prefix) for label in o.label.tolist()):
        prefix += "c"
    new = make_observations(
        kind,
        at,
        to,
        set=np.where(is_direction, set_of_station[at], -1),
        group=[groups.index(KINDS[code].name) for code in kind.tolist()],
        label=[f"{prefix}{i + 1}" for i in range(kind.size)],
    )
    offered = np.arange(len(o) + kind.size) >= len(o)
    return Candidates(
        replace(network, observations=join(o, new), groups=groups),
        offered=offered,
        cost=offered.astype(float),
        set_name=np.append(names, np.where(is_direction, set_name_of_station[at], "")),
    )


def not_from(candidates: Candidates, stations: np.ndarray, log: Log) -> Candidates:
    """Returns the candidates without those that need a set-up on these stations, which are indices."""
    network = candidates.network
    o = network.observations
    there = o.enabled & needs_setup(o.kind) & np.isin(o.at, stations)
    if (there & ~candidates.offered).any():
        names = listing(network.names(np.unique(o.at[there & ~candidates.offered])))
        log.warn(f"The base design has set-ups on {names}, which cannot be occupied. Those set-ups are kept.")
    there &= candidates.offered
    if there.any():
        log.info(f"From stations that cannot be occupied, and left out: {counted(int(there.sum()), 'candidate')}.")
    return replace(candidates, network=network.without(there))


def _refuse_unobservable(network: Network, offered: np.ndarray) -> None:
    """Raises for a candidate that is constrained, or that is correlated with a row of the base design."""
    o, pairs = network.observations, network.correlations
    constrained = np.flatnonzero(offered & o.held & o.enabled)
    if constrained.size:
        raise InputError(
            f"The candidate {network.describe(constrained[0])} is held, but nothing can be observed exactly. Clear its "
            "field held, or move it to the base design.",
            rows=o.row[constrained],
        )
    mixed = np.flatnonzero(offered[pairs.a] != offered[pairs.b])
    if mixed.size:
        first, second = network.describe(pairs.a[mixed[0]]), network.describe(pairs.b[mixed[0]])
        raise InputError(
            f"The {first} and the {second} are correlated, but only one of them is a candidate. Make both candidates, "
            "or put both in the base design."
        )


def _costs_of_rows(table: Table, row_numbers: np.ndarray, log: Log) -> np.ndarray:
    """Returns the cost of each observation, from its row number. Those of one row share its cost equally."""
    cells = Cells(table, match_fields(table, {"cost": ("price",)}, log))
    given = cells.numbers("cost")
    cells.refuse(given < 0, "cost", "is negative. Give zero or more, or leave it empty for 1")
    if "cost" in cells and np.isnan(given).any():
        log.info(f"The cost is empty for {counted(int(np.isnan(given).sum()), 'candidate')}, and is taken as 1.")
    index_of_row = {row: i for i, row in enumerate(table.rows)}
    index = np.array([index_of_row[row] for row in row_numbers.tolist()], int)
    return np.where(np.isnan(given), 1.0, given)[index] / np.bincount(index)[index]


def _lines_within(
    network: Network, reach: float, type_count: int, within: str, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """Returns both stations of each line of at most `reach` metres, once. `within` is that range in words."""
    xy = network.stations.xyz[:, :2]
    unplaced = np.isnan(xy[:, 0])
    if unplaced.any():
        log.warn(f"These stations have no position, and so get no candidates: {listing(network.names(unplaced))}.")
    placed = np.flatnonzero(~unplaced)
    tree = cKDTree(xy[placed])
    reach += SAME_PLACE  # in a regular grid, many lines are exactly as long as the range
    count = (int(tree.count_neighbors(tree, reach)) - placed.size) * type_count if placed.size else 0
    if count > MOST_CANDIDATES:
        raise InputError(
            f"There are {count:,} candidates {within}, but the limit is {MOST_CANDIDATES:,}. Reduce the range."
        )
    a, b = placed[tree.query_pairs(reach, output_type="ndarray")].T if count else (placed[:0], placed[:0])
    apart = np.hypot(*(xy[a] - xy[b]).T) > _SHORTEST_LINE
    if not apart.any():
        raise InputError(f"No station has another station {within}. Draw the stations, or increase the range.")
    return a[apart], b[apart]


def _new_observations(
    network: Network, a: np.ndarray, b: np.ndarray, types: Sequence[str], join_sets: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns `kind`, `at` and `to` of the candidates along the lines (a, b), sorted by `at`, `to` and `kind`."""
    o = network.observations

    def key_of(kind: np.ndarray, at: np.ndarray, to: np.ndarray) -> np.ndarray:
        return (at.astype(np.int64) * len(network.stations) + to) * len(KINDS) + kind

    kind = np.repeat([CODE[name] for name in types], 2 * a.size)
    at, to = np.tile(np.append(a, b), len(types)), np.tile(np.append(b, a), len(types))
    key = key_of(kind, at, to)
    is_new = ~np.isin(key, key_of(o.kind, o.at, o.to)[o.enabled])
    if not join_sets:  # a new set has an orientation of its own, and so may need a backsight again
        is_new |= is_kind(kind, "direction")
    rows = np.flatnonzero(is_new & (~is_kind(kind, "dh") | (at < to)))
    rows = rows[np.argsort(key[rows])]
    return kind[rows], at[rows], to[rows]
