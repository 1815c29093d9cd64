"""Starting heights, carried from the known ones by levelling, zenith angles and vectors."""

from __future__ import annotations

import numpy as np

from ..network.kinds import is_kind
from ..network.model import Network
from .lines import Measured, level_lengths
from .potentials import Edges, potentials


def carry_heights(network: Network, measured: Measured, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Heights, and a label shared by stations that are tied together. Label 0 is tied to a known height."""
    o = network.observations
    levelled, zenith = (np.flatnonzero(o.enabled & is_kind(o.kind, kind)) for kind in ("dh", "zenith"))
    line, angle = measured.fore[zenith], o.value[zenith]
    level = level_lengths(network, measured, np.full(len(xyz), np.nan))[line]
    level = np.where(np.isnan(level), np.hypot(*(xyz[o.to[zenith], :2] - xyz[o.at[zenith], :2]).T), level)
    slope = np.where(np.isnan(measured.slope[line]), level / np.maximum(np.sin(angle), 1e-3), measured.slope[line])
    known = np.flatnonzero(~np.isnan(xyz[:, 2]))
    parts = (
        (np.full(known.size, -1), known, xyz[known, 2], np.zeros(known.size)),
        (o.at[levelled], o.to[levelled], o.value[levelled], np.zeros(levelled.size)),
        (o.at[zenith], o.to[zenith], slope * np.cos(angle) + o.hi[zenith] - o.ht[zenith], slope),
        (measured.a, measured.b, measured.vector[:, 2], np.nan_to_num(np.hypot(*measured.vector[:, :2].T))),
    )
    a, b, rise, reach = (np.concatenate(column) for column in zip(*parts))
    usable = ~np.isnan(rise)
    edges = Edges(a[usable] + 1, b[usable] + 1, rise[usable], 0.1 + 1e-3 * reach[usable])
    label, height = potentials(edges, len(xyz) + 1)
    return np.where(np.isnan(xyz[:, 2]), height[1:], xyz[:, 2]), label[1:]
