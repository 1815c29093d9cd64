"""Which stations the observations reach, and which hang together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..errors import UndeterminedError, counted, listing
from ..solver.sparse import from_entries
from .kinds import USES_HEIGHT, USES_POSITION, is_kind
from .model import Network
from .names import stray_name


def touched(network: Network, rows: np.ndarray) -> np.ndarray:
    """Returns True for each station that takes part in these observations."""
    o = network.observations
    found = np.zeros(len(network.stations) + 1, bool)
    for end in (o.at, o.to, o.back):
        found[end[rows]] = True
    return found[:-1]


def reaching(network: Network, stations: np.ndarray) -> np.ndarray:
    """Returns True for each observation with an end among these stations, which are given as a mask."""
    o, chosen = network.observations, np.append(stations, False)
    return chosen[o.at] | chosen[o.to] | chosen[o.back]


def neighbours(network: Network, rows: np.ndarray) -> np.ndarray:
    """Returns for each station the only one that these observations join it to; -1 where there are none or several."""
    o = network.observations
    a, b = np.tile(o.at[rows], 2), np.append(o.to[rows], o.back[rows])
    here, there = np.append(a[b >= 0], b[b >= 0]), np.append(b[b >= 0], a[b >= 0])
    only = np.full(len(network.stations), -1)
    only[here] = there
    only[here[only[here] != there]] = -1
    return only


def line_keys(network: Network, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Returns a number for each line (a, b) that is the same both ways. It is negative where b is no station."""
    return np.minimum(a, b).astype(np.int64) * len(network.stations) + np.maximum(a, b)


def involved(network: Network) -> np.ndarray:
    """Returns (stations, 3): True for the coordinates that enabled observations depend on."""
    o = network.observations
    position, height = (touched(network, o.enabled & needs[o.kind]) for needs in (USES_POSITION, USES_HEIGHT))
    return np.column_stack([position, position, height])


def sighted_for_height(network: Network) -> np.ndarray:
    """Returns True for stations whose given position only serves zenith angles, and is therefore kept fixed."""
    o = network.observations
    zenith = is_kind(o.kind, "zenith")
    others = touched(network, o.enabled & USES_POSITION[o.kind] & ~zenith)
    return touched(network, o.enabled & zenith) & ~others & ~np.isnan(network.stations.xyz[:, 0])


def components(a: np.ndarray, b: np.ndarray, count: int) -> np.ndarray:
    """Returns the connected component of each of `count` nodes, joined by the edges (a, b)."""
    return connected_components(from_entries(np.ones(a.size, bool), a, b, (count, count)), directed=False)[1]


def pieces(network: Network, rows: np.ndarray) -> np.ndarray:
    """Returns a label for each station, shared by those that these observations connect."""
    o = network.observations
    a, b = np.tile(o.at[rows], 2), np.append(o.to[rows], o.back[rows])
    return components(a[b >= 0], b[b >= 0], len(network.stations))


def observed_pairs(network: Network, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the two ends of each line that these observations run along, in the order and sense of its first one."""
    o = network.observations
    a, b = np.repeat(o.at[rows], 2), np.column_stack([o.back[rows], o.to[rows]]).ravel()
    a, b = a[b >= 0].astype(np.int64), b[b >= 0]
    first = np.sort(np.unique(line_keys(network, a, b), return_index=True)[1])
    return a[first], b[first]


def undetermined(network: Network, stations: Sequence[int] | np.ndarray, what: str = "position") -> UndeterminedError:
    """Returns the error for stations that the observations do not determine. `what` is "position" or "height"."""
    names = network.names(np.asarray(stations, int))
    problem = f"The observations do not determine the {what} of {counted(len(names), 'station')}: {listing(names)}."
    return UndeterminedError(f"{problem} {why_loose(network, stations, what)}", names, in_height=what == "height")


def why_loose(network: Network, stations: Sequence[int] | np.ndarray, what: str) -> str:
    """Returns sentences on what each of the first few undetermined stations has, and the remedy."""
    o = network.observations
    relevant = o.enabled & (USES_HEIGHT if what == "height" else USES_POSITION)[o.kind]
    details = []
    for station in list(stations)[:3]:
        rows = np.flatnonzero(relevant & ((o.at == station) | (o.to == station) | (o.back == station)))
        if network.stations.row[station] < 0 and rows.size <= 3:
            details.append(f"The name {stray_name(network, station)}")
        elif 0 < rows.size <= 2:
            has = " and ".join(network.describe(i) for i in rows)
            details.append(f"'{network.stations.name[station]}' has only {has}.")
    remedy = (
        "Add a height difference or a zenith angle, or fix the height."
        if what == "height"
        else "A station needs two observations that cross, and a group of stations two ties to the rest. Add "
        "observations, correct the names, or disable these rows."
    )
    return " ".join([*details, remedy])
