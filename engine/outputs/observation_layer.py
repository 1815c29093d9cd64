"""Observations as the fields of a layer that the adjustment can read again."""

from __future__ import annotations

import numpy as np

from ..adjustment.unknowns import extra_names
from ..design.fieldwork import distinct_set_names
from ..network.kinds import KINDS
from ..network.model import Network


def observation_columns(network: Network, rows: np.ndarray, sd: np.ndarray, sets: np.ndarray) -> dict[str, np.ndarray]:
    """Returns these rows as the fields of an observation layer, in the user's units.

    `sd`, in metres and radians, and the names `sets` are given for all rows of the network.
    """
    o, units = network.observations, network.units
    station_names = np.array([*network.stations.name, None], object)  # the index -1 gives None
    uses_heights = np.array([kind.raised for kind in KINDS])[o.kind[rows]]
    return {
        "obs": o.label[rows],
        "type": np.array([kind.name for kind in KINDS], object)[o.kind[rows]],
        "from": station_names[o.at[rows]],
        "to": station_names[o.to[rows]],
        "back": station_names[o.back[rows]],
        "value": (o.value / network.value_sizes())[rows],
        "sd": np.where(o.held, np.nan, sd / units.small_size(o.angular))[rows],
        "set": np.array([name or None for name in distinct_set_names(network, sets)[rows]], object),
        "hi": np.where(uses_heights, o.hi[rows] / units.length_size, np.nan),
        "ht": np.where(uses_heights, o.ht[rows] / units.length_size, np.nan),
        "length": o.length[rows],
        "held": o.held[rows],
        "group": np.array(network.groups, object)[o.group[rows]],
        "unknowns": np.array([names or None for names in extra_names()], object)[o.extras[rows]],
    }
