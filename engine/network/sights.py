"""The lengths of the lines of sight."""

from __future__ import annotations

import numpy as np

from .model import Network
from .plane import as_points


def sight_lengths(network: Network, xyz: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Returns the horizontal length of each of these rows in metres; for an angle, that of its shorter arm.

    NaN where an end has no position, or the type no target.
    """
    o = network.observations
    place = np.append(as_points(xyz), np.nan)
    origin = place[o.at[rows]]
    return np.fmin(np.abs(place[o.to[rows]] - origin), np.abs(place[o.back[rows]] - origin))


def longest_sights(network: Network, xyz: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Returns for each station the length of the longest of these rows that reaches it, in metres, or 0."""
    lengths, longest = np.nan_to_num(sight_lengths(network, xyz, rows)), np.zeros(len(xyz) + 1)
    for end in (network.observations.at, network.observations.to, network.observations.back):
        np.maximum.at(longest, end[rows], lengths)
    return longest[:-1]
