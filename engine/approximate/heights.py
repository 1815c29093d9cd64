"""Approximate heights, carried from the known ones by levelling, zenith angles and vectors."""

from __future__ import annotations

import numpy as np

from ..geodesy.reduction import Reduction, mean_height
from ..network.graph import pieces
from ..network.kinds import USES_HEIGHT, is_kind
from ..network.model import Network
from .lines import LineMedians, horizontal_lengths
from .spanning_tree import Edges, summed_differences

TIED = 0  # the label of the stations whose heights are tied to a known one
_GROSS_ERROR = 0.1  # metres
_GROSS_ERROR_PER_METRE = 1e-3  # of a sight: this covers curvature and refraction, which are not applied
_LEAST_SINE = 1e-3  # of a zenith angle, so that a vertical sight does not divide by zero


def carry_heights(network: Network, measured: LineMedians, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns heights (stations,) in metres, and a label that stations share if height differences join them.

    Heights that `xyz` has are kept. Where the label is not `TIED`, they count from the first station that has it.
    A zenith angle z with the slope distance s gives the height difference s cos z + hi − ht.
    """
    o = network.observations
    known = np.flatnonzero(~np.isnan(xyz[:, 2]))
    levelled = np.flatnonzero(o.enabled & is_kind(o.kind, "dh"))
    zeniths = np.flatnonzero(o.enabled & is_kind(o.kind, "zenith"))
    slope = _slope_lengths(network, measured, xyz, zeniths)
    height_datum = np.full(known.size, -1)  # one more node, before the stations
    sources = (  # from, to, height difference, length of the sight
        (height_datum, known, xyz[known, 2], np.zeros(known.size)),
        (o.at[levelled], o.to[levelled], o.value[levelled], np.zeros(levelled.size)),
        (o.at[zeniths], o.to[zeniths], slope * np.cos(o.value[zeniths]) + o.hi[zeniths] - o.ht[zeniths], slope),
        (measured.a, measured.b, measured.vector[:, 2], np.nan_to_num(np.hypot(*measured.vector[:, :2].T))),
    )
    a, b, rise, length = (np.concatenate(column) for column in zip(*sources))
    usable = ~np.isnan(rise)
    tolerance = _GROSS_ERROR + _GROSS_ERROR_PER_METRE * length[usable]
    label, height = summed_differences(Edges(a[usable] + 1, b[usable] + 1, rise[usable], tolerance), len(xyz) + 1)
    return np.where(np.isnan(xyz[:, 2]), height[1:], xyz[:, 2]), label[1:]


def _slope_lengths(network: Network, measured: LineMedians, xyz: np.ndarray, zeniths: np.ndarray) -> np.ndarray:
    """Returns the slope length of these sights: as measured, or from a horizontal length, or from `xyz`; else NaN."""
    o = network.observations
    line = measured.fore_line[zeniths]
    horizontal = horizontal_lengths(network, measured, np.full(len(xyz), np.nan))[line]
    from_positions = np.hypot(*(xyz[o.to[zeniths], :2] - xyz[o.at[zeniths], :2]).T)
    horizontal = np.where(np.isnan(horizontal), from_positions, horizontal)
    computed = horizontal / np.maximum(np.sin(o.value[zeniths]), _LEAST_SINE)
    return np.where(np.isnan(measured.slope[line]), computed, measured.slope[line])


def with_remaining_heights(
    network: Network, measured: LineMedians, needed: np.ndarray, xyz: np.ndarray, reduction: Reduction
) -> np.ndarray:
    """Returns `xyz` (stations, 3) with more of the `needed` heights, once it has positions.

    Zenith angles without a distance then serve too. A piece of the network without any known height is put at the mean
    height.
    """
    if not (needed[:, 2] & np.isnan(xyz[:, 2])).any():
        return xyz
    o = network.observations
    heights, label = carry_heights(network, measured, xyz)
    piece = pieces(network, o.enabled & USES_HEIGHT[o.kind])
    found = label == TIED
    for untied_piece in np.setdiff1d(piece[needed[:, 2]], piece[found]):
        largest = label == np.bincount(label[piece == untied_piece]).argmax()
        heights[largest] += mean_height(xyz, reduction) - heights[largest].mean()
        found |= largest
    return np.column_stack([xyz[:, :2], np.where(found & needed[:, 2], heights, xyz[:, 2])])
