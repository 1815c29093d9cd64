"""Areas and their precision (Litnarovich 2003, chapter V, with the gradient of the shoelace formula).

Corners are east + i·north, in metres. A gradient is complex too: the derivative by east + i·the derivative by north.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from .. import ties
from ..solver.sparse import from_entries

_GENTLE_TURN = math.radians(20)  # a vertex that turns less is a point along a side
_DRAWN_LINE = 3  # so many vertices in a row are a drawn line


@dataclass(frozen=True)
class Outlines:
    """Parcels as directed sides between numbered corners."""

    start: np.ndarray  # of each side: its first corner
    end: np.ndarray
    central_angle: np.ndarray  # of each side: radians anticlockwise if it is circular, and 0 if it is straight
    ring: np.ndarray  # of each side, in rising order
    hole: np.ndarray  # of each ring: whether it is a hole
    parcel: np.ndarray  # of each ring
    count: int  # of parcels


def areas_and_gradients(outlines: Outlines, corners: np.ndarray) -> tuple[np.ndarray, csr_matrix]:
    """Returns each parcel's area in square metres, and its gradients (parcels, corners) in metres.

    A side from a to b, with chord = b - a and the central angle t, adds to an anticlockwise ring:

        area       cross(a, b) / 2 + segment · |chord|²      with segment = (t - sin t) / (8 · sin²(t / 2))
        gradient   -i · chord / 2 - 2 · segment · chord at a,  and  -i · chord / 2 + 2 · segment · chord at b

    So an arc keeps its central angle as its ends move. A corner that several rings of a parcel share is one corner.
    """
    start, end, ring = outlines.start, outlines.end, outlines.ring
    origin = corners[start[np.searchsorted(ring, ring)]]  # each ring's first corner, so that no digits are lost
    a, b = corners[start] - origin, corners[end] - origin
    chord = b - a
    circular = outlines.central_angle != 0
    t = outlines.central_angle[circular]
    segment = np.zeros(start.size)
    segment[circular] = (t - np.sin(t)) / (8 * np.sin(t / 2) ** 2)
    signed_area = np.bincount(ring, (a.conj() * b).imag / 2 + segment * np.abs(chord) ** 2, outlines.hole.size)
    sign = np.where(signed_area < 0, -1.0, 1.0) * np.where(outlines.hole, -1.0, 1.0)

    across = -0.5j * chord * sign[ring]
    along = 2 * segment * chord * sign[ring]
    derivatives = np.append(across - along, across + along)
    parcel = np.tile(outlines.parcel[ring], 2)
    gradients = from_entries(derivatives, parcel, np.append(start, end), (outlines.count, corners.size))
    return np.bincount(outlines.parcel, sign * signed_area, outlines.count), gradients


def with_drawn_lines_attached(
    outlines: Outlines, corners: np.ndarray, gradients: csr_matrix, is_end: np.ndarray
) -> csr_matrix:
    """Returns the gradients when three or more vertices in a row also move with the ends on either side of them.

    A stream or an arc is drawn with many points. Left alone, they would take over the ends' share of the area, and
    their errors would nearly cancel. So a vertex at the share s of the way adds (1 - s) of its gradient to the end
    before it, and s to the end after it.
    """
    attached: dict[int, tuple[int, int, float]] = {}
    for ring in _rings_with_drawn_lines(outlines, ~is_end):
        ends = np.flatnonzero(is_end[ring]).tolist()
        if not ends:
            continue
        twice_round = ring.tolist() * 2
        chainage = np.append(0, np.cumsum(np.abs(np.diff(corners[twice_round])))).tolist()
        for i, j in zip(ends, [*ends[1:], ends[0] + ring.size]):
            if j - i > _DRAWN_LINE and twice_round[i] != twice_round[j]:
                for k in range(i + 1, j):
                    share = (chainage[k] - chainage[i]) / (chainage[j] - chainage[i])
                    attached[twice_round[k]] = twice_round[i], twice_round[j], share
    before, after, shares = np.reshape(list(attached.values()), (-1, 3)).T
    columns = np.append(before, after).astype(int)
    shape = corners.size, corners.size
    interpolation = from_entries(np.append(1 - shares, shares), [*attached, *attached], columns, shape)
    return gradients + gradients @ interpolation


def _rings_with_drawn_lines(outlines: Outlines, may_be_drawn: np.ndarray) -> list[np.ndarray]:
    """Returns the corners of each ring that has enough of those marked to make a drawn line."""
    start, _, ring = _sides_with_length(outlines)
    bounds = np.searchsorted(ring, np.arange(outlines.hole.size + 1))
    enough = np.flatnonzero(np.bincount(ring, may_be_drawn[start]) >= _DRAWN_LINE)
    return [start[bounds[i] : bounds[i + 1]] for i in enough]


def sharp_corners(outlines: Outlines, corners: np.ndarray) -> np.ndarray:
    """Returns, for each corner, whether any ring turns there by more than 20°."""
    start, end, ring = _sides_with_length(outlines)
    sides = corners[end] - corners[start]
    previous = np.arange(ring.size) - 1
    is_first = np.searchsorted(ring, ring) > previous
    previous[is_first] = np.searchsorted(ring, ring[is_first], "right") - 1
    sharp = np.zeros(corners.size, bool)
    sharp[start[np.abs(np.angle(sides / sides[previous])) > _GENTLE_TURN + ties.NEAR]] = True
    return sharp


def _sides_with_length(outlines: Outlines) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the start, end and ring of all sides but those between repeated vertices."""
    sides = outlines.start != outlines.end
    return outlines.start[sides], outlines.end[sides], outlines.ring[sides]


def independent_variances(gradients: csr_matrix, sd: np.ndarray) -> np.ndarray:
    """Returns the variance of each area, sum(|gradient|² · sd²), if all coordinates are independent.

    `sd` is that of either coordinate of each corner, in metres.
    """
    return abs(gradients).power(2) @ sd**2


def station_gradients(gradients: csr_matrix, station: np.ndarray, station_count: int) -> csr_matrix:
    """Returns real gradients (parcels, 3 · stations) by east, north and height, as `Solution.variances` takes them.

    `station` is that of each corner. Corners whose station is -1 are left out.
    """
    entries = gradients.tocoo()
    at_station = station[entries.col] >= 0
    values = entries.data[at_station]
    east = 3 * station[entries.col[at_station]]
    rows = np.tile(entries.row[at_station], 2)
    shape = gradients.shape[0], 3 * station_count
    return from_entries(np.append(values.real, values.imag), rows, np.append(east, east + 1), shape)


def polar_point_error(distance: float, sd_distance: float, sd_angle: float, control: float) -> float:
    """Returns the point error of a station set out by the polar method, in metres (Litnarovich 2003, formula 5.5.2):

        sqrt(sd_distance² + (distance · sd_angle)² + control²)

    `control` is the point error of the station from which it is set out, and `sd_angle` is in radians.
    """
    return math.hypot(sd_distance, distance * sd_angle, control)


def planning_radius(unit: float, point_error: float) -> float:
    """Returns the planning radius in metres, unit / (2 pi · point_error) (Litnarovich 2003, formula 5.4.16).

    Within it, even a boundary that is `point_error` metres too far out all round errs by at most `unit` square metres.
    """
    return unit / (math.tau * point_error)
