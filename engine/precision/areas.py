"""Areas and their precision (Litnarovich 2003, chapter V, with the gradient of the shoelace formula)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from .. import ties
from ..solver.sparse import from_entries

_GENTLE = math.radians(20)  # a vertex that turns less is a point along a side
_DRAWN = 3  # so many vertices in a row are a drawn line


@dataclass(frozen=True)
class Outlines:
    """Parcels as directed sides between numbered corners."""

    start: np.ndarray
    end: np.ndarray
    sweep: np.ndarray  # of a circular side, anticlockwise; zero for a straight one
    ring: np.ndarray  # of each side, in rising order
    hole: np.ndarray  # of each ring
    parcel: np.ndarray  # of each ring
    count: int  # of parcels


def areas_and_gradients(outlines: Outlines, corners: np.ndarray) -> tuple[np.ndarray, csr_matrix]:
    """For corners as east + i·north: each parcel's area, and its derivatives by east (real) and north (imaginary).

    A corner that several rings of a parcel share is one corner. An arc keeps its central angle as its ends move.
    """
    start, end, ring = outlines.start, outlines.end, outlines.ring
    origin = corners[start[np.searchsorted(ring, ring)]]
    a, b = corners[start] - origin, corners[end] - origin
    chord, curved = b - a, outlines.sweep != 0
    sweep = outlines.sweep[curved]
    bulge = np.zeros(start.size)  # the area between arc and chord, over the chord squared
    bulge[curved] = (sweep - np.sin(sweep)) / (8 * np.sin(sweep / 2) ** 2)
    signed = np.bincount(ring, (a.conj() * b).imag / 2 + bulge * np.abs(chord) ** 2, outlines.hole.size)
    sense = np.where(signed < 0, -1.0, 1.0) * np.where(outlines.hole, -1.0, 1.0)
    outward, longer = -0.5j * chord * sense[ring], 2 * bulge * chord * sense[ring]
    derivatives = np.append(outward - longer, outward + longer)
    parcel = np.tile(outlines.parcel[ring], 2)
    gradients = from_entries(derivatives, parcel, np.append(start, end), (outlines.count, corners.size))
    return np.bincount(outlines.parcel, sense * signed, outlines.count), gradients


def carried_gradients(outlines: Outlines, corners: np.ndarray, gradients: csr_matrix, ends: np.ndarray) -> csr_matrix:
    """The gradients when three or more vertices in a row also move with the `ends` on either side of them.

    A stream or an arc is drawn with many points. Left alone, they would take over the ends' share of the area, and
    their errors would all but cancel.
    """
    carried: dict[int, tuple[int, int, float]] = {}
    for around in _rings(outlines, ~ends):
        places, twice = np.flatnonzero(ends[around]).tolist(), around.tolist() * 2
        run = np.append(0, np.cumsum(np.abs(np.diff(corners[twice])))).tolist()
        for i, j in zip(places, places[1:] + [place + around.size for place in places[:1]]):
            if j - i > _DRAWN and twice[i] != twice[j]:
                for k in range(i + 1, j):
                    carried[twice[k]] = twice[i], twice[j], (run[k] - run[i]) / (run[j] - run[i])
    a, b, share = np.reshape(list(carried.values()), (-1, 3)).T
    shape = corners.size, corners.size
    follows = from_entries(np.append(1 - share, share), [*carried, *carried], np.append(a, b).astype(int), shape)
    return gradients + gradients @ follows


def sharp_corners(outlines: Outlines, corners: np.ndarray) -> np.ndarray:
    """All but the vertices at which every ring runs on nearly straight."""
    sharp = np.zeros(corners.size, bool)
    real = outlines.start != outlines.end
    start, ring = outlines.start[real], outlines.ring[real]
    sides = corners[outlines.end[real]] - corners[start]
    before = np.arange(ring.size) - 1
    opens = np.searchsorted(ring, ring) > before
    before[opens] = np.searchsorted(ring, ring[opens], "right") - 1
    sharp[start[np.abs(np.angle(sides / sides[before])) > _GENTLE + ties.NEAR]] = True
    return sharp


def _rings(outlines: Outlines, among: np.ndarray) -> list[np.ndarray]:
    """The corners of each ring that has enough of these to make a drawn line."""
    real = outlines.start != outlines.end
    start, ring = outlines.start[real], outlines.ring[real]
    bounds = np.searchsorted(ring, np.arange(outlines.hole.size + 1))
    return [start[bounds[i] : bounds[i + 1]] for i in np.flatnonzero(np.bincount(ring, among[start]) >= _DRAWN)]


def independent_variances(gradients: csr_matrix, sd: np.ndarray) -> np.ndarray:
    """Of the areas, when each coordinate of each corner errs on its own by the corner's sd."""
    return abs(gradients).power(2) @ sd**2


def by_coordinate(gradients: csr_matrix, station: np.ndarray, count: int) -> csr_matrix:
    """The gradients as a Solution of `count` stations takes them. Corners whose station is -1 are left out."""
    entries = gradients.tocoo()
    known = station[entries.col] >= 0
    values, column = entries.data[known], 3 * station[entries.col[known]]
    rows, columns = np.tile(entries.row[known], 2), np.append(column, column + 1)
    return from_entries(np.append(values.real, values.imag), rows, columns, (gradients.shape[0], 3 * count))


def polar_point_error(distance: float, sd_distance: float, sd_angle: float, control: float) -> float:
    """Of a point set out from a station whose own point error is `control` (formula 5.5.2). Metres and radians."""
    return math.hypot(sd_distance, distance * sd_angle, control)


def planning_radius(unit: float, point_error: float) -> float:
    """Within it, even a boundary that errs outward all round keeps its area to the unit (formula 5.4.16)."""
    return unit / (math.tau * point_error)
