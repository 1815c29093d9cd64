"""What could be observed: a table of candidates or every sight in range, less what the site forbids."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy.spatial import cKDTree

from ...errors import InputError, counted, listing
from ...log import Log
from ...network.fields import match_fields
from ...network.graph import components
from ...network.kinds import CODE, KINDS, is_kind
from ...network.model import Network, join, make_observations
from ...network.table import Table
from ...reading.cells import Cells
from ...ties import SAME_PLACE
from ..fieldwork import needs_setup, set_names

SIGHT_TYPES = ("direction", "distance", "slope", "zenith", "dh")
MOST_CANDIDATES = 200_000


class Purchase(IntEnum):
    """What is bought as a whole."""

    OBSERVATION = 0
    SIGHT = 1
    SETUP = 2


@dataclass(frozen=True)
class Candidates:
    network: Network  # the base design, then the candidates
    offered: np.ndarray  # of each observation: it is a candidate
    cost: np.ndarray
    set_name: np.ndarray


def from_table(network: Network, tables: Sequence[Table], join_sets: bool, log: Log) -> Candidates:
    """`network` was read from `tables`, of which the last holds the candidates."""
    o, table = network.observations, tables[-1]
    offered = o.source == len(tables) - 1
    held = np.flatnonzero(offered & o.held & o.enabled)
    if held.size:
        raise InputError(
            f"The candidate {network.describe(held[0])} is held, but nothing can be observed exactly. Give it an sd, "
            "or move it to the base design.",
            rows=o.row[held],
        )
    pairs = network.correlations
    mixed = np.flatnonzero(offered[pairs.a] != offered[pairs.b])
    if mixed.size:
        a, b = o.label[pairs.a[mixed[0]]], o.label[pairs.b[mixed[0]]]
        raise InputError(f"The correlated observations '{a}' and '{b}' must both be candidates, or both in the design.")

    cells = Cells(table, match_fields(table, {"cost": ("price",)}, log))
    price = cells.numbers("cost")
    cells.refuse(price < 0, "cost", "is negative. Give zero or more, or leave it empty for 1")
    if "cost" in cells and np.isnan(price).any():
        log.info(f"No cost on {counted(int(np.isnan(price).sum()), 'candidate')}: taken as 1.")
    place = {row: i for i, row in enumerate(table.rows)}
    own = np.array([place[row] for row in o.row[offered].tolist()], int)
    cost = np.zeros(len(o))
    cost[offered] = (np.where(np.isnan(price), 1.0, price) / np.maximum(np.bincount(own, minlength=len(table)), 1))[own]

    names, sets = set_names(network, tables), o.set.copy()
    if join_sets:
        base = {(o.at[i], names[i]): o.set[i] for i in np.flatnonzero(~offered & (o.set >= 0))[::-1]}
        for i in np.flatnonzero(offered & (o.set >= 0)):
            sets[i] = base.get((o.at[i], names[i]), sets[i])
    return Candidates(network.with_observations(set=sets), offered, cost, names)


def in_range(
    network: Network, tables: Sequence[Table], reach: float, types: Sequence[str], join_sets: bool, log: Log
) -> Candidates:
    """Each of these types along every sight of at most `reach` metres, unless the base design has it. Each costs 1."""
    o, xyz = network.observations, network.stations.xyz
    if not types:
        raise InputError("No type of observation is chosen for the sights in range. Choose at least one.")
    within = f"within {reach:g} m" if reach < np.inf else "at any range"
    placed = np.flatnonzero(~np.isnan(xyz[:, 0]))
    if placed.size < len(xyz):
        log.warn(f"Without a position, and so in no candidate sight: {listing(network.names(np.isnan(xyz[:, 0])))}.")
    tree = cKDTree(xyz[placed, :2])
    reach += SAME_PLACE  # in a regular grid, many sights are exactly as long as the range
    count = (int(tree.count_neighbors(tree, reach)) - placed.size) * len(types) if placed.size else 0
    if count > MOST_CANDIDATES:
        raise InputError(
            f"There are {count:,} candidates {within}, and room for {MOST_CANDIDATES:,}. Shorten the range."
        )
    a, b = placed[tree.query_pairs(reach, output_type="ndarray")].T if count else (placed[:0], placed[:0])
    apart = np.hypot(*(xyz[a, :2] - xyz[b, :2]).T) > 1e-3
    a, b = a[apart], b[apart]
    if not a.size:
        raise InputError(f"No station has another to sight {within}. Draw the stations, or lengthen the range.")
    at, to = np.tile(np.append(a, b), len(types)), np.tile(np.append(b, a), len(types))
    kind = np.repeat([CODE[name] for name in types], 2 * a.size)
    keep = ~is_kind(kind, "dh") | (at < to)

    def key(kind: np.ndarray, at: np.ndarray, to: np.ndarray) -> np.ndarray:
        return (at.astype(np.int64) * len(xyz) + to) * len(KINDS) + kind

    # A set that is observed already cannot take new sights, so a new set may need its backsight again.
    again = is_kind(kind, "direction") & (not join_sets)
    keep &= again | ~np.isin(key(kind, at, to), key(o.kind, o.at, o.to)[o.enabled])
    rows = np.flatnonzero(keep)[np.argsort(key(kind, at, to)[keep])]
    kind, at, to = kind[rows], at[rows], to[rows]

    names = set_names(network, tables)
    set_at, name_at = o.set.max(initial=-1) + 1 + np.arange(len(xyz)), np.full(len(xyz), "", object)
    base = np.flatnonzero((o.set >= 0) & o.enabled & join_sets)[::-1]
    set_at[o.at[base]], name_at[o.at[base]] = o.set[base], names[base]
    oriented = is_kind(kind, "direction")
    groups = tuple(dict.fromkeys([*network.groups, *types]))
    taken, prefix = set(o.label.tolist()), "c"
    while any(label.startswith(prefix) for label in taken):
        prefix += "c"
    sights = make_observations(
        kind,
        at,
        to,
        set=np.where(oriented, set_at[at], -1),
        group=[groups.index(KINDS[code].name) for code in kind.tolist()],
        label=[f"{prefix}{i + 1}" for i in range(kind.size)],
    )
    log.info(f"{within.capitalize()}: {counted(a.size, 'line')}, giving {counted(kind.size, 'candidate')}.")
    offered = np.arange(len(o) + kind.size) >= len(o)
    names = np.append(names, np.where(oriented, name_at[at], ""))
    return Candidates(replace(network, observations=join(o, sights), groups=groups), offered, offered * 1.0, names)


def not_from(candidates: Candidates, stations: np.ndarray, log: Log) -> Candidates:
    """Without the candidates that need a set-up on these stations."""
    network = candidates.network
    o = network.observations
    there = o.enabled & needs_setup(o.kind) & np.isin(o.at, stations)
    if (there & ~candidates.offered).any():
        names = listing(network.names(np.unique(o.at[there & ~candidates.offered])))
        log.warn(f"The base design has set-ups on {names}, which cannot be occupied. They stay in it.")
    there &= candidates.offered
    if there.any():
        log.info(f"From stations that cannot be occupied, and left out: {counted(int(there.sum()), 'candidate')}.")
    return replace(candidates, network=network.without(there))


def item_labels(network: Network, rows: np.ndarray, purchase: Purchase) -> np.ndarray:
    """A number from 0 for each of these rows, shared by those that are bought together."""
    o = network.observations
    kind, at, to = o.kind[rows], o.at[rows], o.to[rows]
    setup = needs_setup(kind)
    # The second baseline or sight along a line is another purchase than the first.
    seen: dict[tuple[int, int, int], int] = {}
    repeat = np.zeros(rows.size, int)
    for i, line in enumerate(zip(kind.tolist(), at.tolist(), to.tolist())):
        repeat[i] = seen[line] = seen.get(line, -1) + 1
    bonds = [
        (o.source[rows] >= 0, [o.source[rows], o.row[rows]]),
        (is_kind(kind, "de", "dn", "du", "dx", "dy", "dz"), [at, to, repeat]),
        (is_kind(kind, "east", "north"), [at, repeat]),
        (setup & (purchase == Purchase.SIGHT), [at, to, o.back[rows], repeat]),
        (setup & (purchase == Purchase.SETUP), [at]),
    ]
    place = np.full(len(o), -1)
    place[rows] = np.arange(rows.size)
    a, b = place[network.correlations.a], place[network.correlations.b]
    edges = [(a[(a >= 0) & (b >= 0)], b[(a >= 0) & (b >= 0)])]
    for where, keys in bonds:
        members = np.flatnonzero(where)
        members = members[np.lexsort([column[members] for column in keys])]
        same = np.all([np.diff(column[members]) == 0 for column in keys], axis=0)
        edges.append((members[:-1][same], members[1:][same]))
    first, second = (np.concatenate(ends) for ends in zip(*edges))
    return components(first, second, rows.size) if rows.size else np.zeros(0, int)
