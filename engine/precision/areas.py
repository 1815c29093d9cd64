"""Areas and their precision (Litnarovich 2003, chapter V, with the gradient of the shoelace formula)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix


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
    entries = np.append(outward - longer, outward + longer), (np.tile(outlines.parcel[ring], 2), np.append(start, end))
    gradients = csr_matrix(entries, (outlines.count, corners.size))
    return np.bincount(outlines.parcel, sense * signed, outlines.count), gradients


def independent_variances(gradients: csr_matrix, sd: np.ndarray) -> np.ndarray:
    """Of the areas, when each coordinate of each corner errs on its own by the corner's sd."""
    return abs(gradients).power(2) @ sd**2


def by_coordinate(gradients: csr_matrix, station: np.ndarray, count: int) -> csr_matrix:
    """The gradients as a Solution of `count` stations takes them. Corners whose station is -1 are left out."""
    entries = gradients.tocoo()
    known = station[entries.col] >= 0
    values, column = entries.data[known], 3 * station[entries.col[known]]
    places = np.tile(entries.row[known], 2), np.append(column, column + 1)
    return csr_matrix((np.append(values.real, values.imag), places), (gradients.shape[0], 3 * count))


def polar_point_error(distance: float, sd_distance: float, sd_angle: float, control: float) -> float:
    """Of a point set out from a station whose own point error is `control` (formula 5.5.2). Metres and radians."""
    return math.hypot(sd_distance, distance * sd_angle, control)


def planning_radius(unit: float, point_error: float) -> float:
    """Within it, even a boundary that errs outward all round keeps its area to the unit (formula 5.4.16)."""
    return unit / (math.tau * point_error)
