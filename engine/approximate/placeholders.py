"""Positions that only fill a cell, such as 0, 0 for every new station."""

from __future__ import annotations

import numpy as np

from ..errors import listing
from ..log import Log
from ..network.kinds import GIVES_BEARING, IS_LENGTH, is_kind
from ..network.model import Network, Role

_LEAST_APART = 0.01  # metres in plan, by an observation: stations nearer than this may share a rough position


def without_shared_positions(network: Network, log: Log) -> Network:
    """The network without the positions of free stations that lie on a station which they are observed apart from."""
    o, stations = network.observations, network.stations
    place = np.append(stations.xyz[:, 0] + 1j * stations.xyz[:, 1], np.nan)
    together = np.flatnonzero(o.enabled & ((place[o.at] == place[o.to]) | (place[o.at] == place[o.back])))
    kind, value = o.kind[together], o.value[together]
    leaning = is_kind(kind, "zenith") & (np.abs(np.sin(value)) > 0.01)
    horizontal = (GIVES_BEARING[kind] & o.angular[together]) | (IS_LENGTH[kind] & (value > _LEAST_APART))
    # A slope distance alone may be vertical; with the same heights, or none, it cannot start from there.
    rise = np.abs(stations.xyz[o.to[together], 2] - stations.xyz[o.at[together], 2])
    horizontal &= ~(is_kind(kind, "slope") & (rise > 0.5 * value))
    shared = np.isin(place[:-1], place[o.at[together[leaning | horizontal]]]) & (stations.role == Role.FREE)
    if not shared.any():
        return network
    log.warn(
        f"The given positions of {listing(network.names(shared))} are not used, since they coincide with that of a "
        "station which the observations put elsewhere. Approximate coordinates are computed for them."
    )
    xyz = stations.xyz.copy()
    xyz[shared, :2] = np.nan
    return network.with_stations(xyz=xyz)
