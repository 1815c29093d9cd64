"""Positions that only fill a cell, such as 0, 0 for every new station."""

from __future__ import annotations

import numpy as np

from ..errors import listing
from ..log import Log
from ..network.kinds import GIVES_BEARING, IS_LENGTH, is_kind
from ..network.model import Network, Role
from ..network.plane import as_points

_LEAST_APART = 0.01  # metres: stations that are observed to be nearer may share an approximate position
_LEAST_SINE = 0.01  # of a zenith angle: a steeper sight may be a plumb line


def without_shared_positions(network: Network, log: Log) -> Network:
    """Returns the network without the positions of free stations that lie on one which they are observed apart from."""
    o, stations = network.observations, network.stations
    position = np.append(as_points(stations.xyz), np.nan)  # the last serves the -1 of a missing end
    at = position[o.at]
    coinciding = np.flatnonzero(o.enabled & ((at == position[o.to]) | (at == position[o.back])))
    contradicting = coinciding[_shows_ends_apart(network, coinciding)]
    shared = np.isin(position[:-1], at[contradicting]) & (stations.role == Role.FREE)
    if not shared.any():
        return network
    log.warn(
        f"The given positions of {listing(network.names(shared))} are not used: they coincide with that of another "
        "station, but the observations show that the stations are apart. Approximate coordinates are computed instead."
    )
    xyz = stations.xyz.copy()
    xyz[shared, :2] = np.nan
    return network.with_stations(xyz=xyz)


def _shows_ends_apart(network: Network, rows: np.ndarray) -> np.ndarray:
    """Returns for each of these rows whether it rules out that its stations lie on one plumb line."""
    o, heights = network.observations, network.stations.xyz[:, 2]
    kind, value = o.kind[rows], o.value[rows]
    horizontal_angle = GIVES_BEARING[kind] & o.angular[rows]
    off_vertical = is_kind(kind, "zenith") & (np.abs(np.sin(value)) > _LEAST_SINE)
    # A slope distance may be vertical, but only if the given heights differ by most of it.
    vertical_slope = is_kind(kind, "slope") & (np.abs(heights[o.to[rows]] - heights[o.at[rows]]) > 0.5 * value)
    return horizontal_angle | off_vertical | (IS_LENGTH[kind] & (value > _LEAST_APART) & ~vertical_slope)
