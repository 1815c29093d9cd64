"""Closed formulas for the errors and the straightness of EDM traverses (Trevogo 1987).

A traverse of n sides has n + 1 angles, of which two connect it to error-free bearings. `length` is that of its closing
line. Units are metres and radians, and vertices are east + i·north. Numbers in brackets are those of the paper.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .. import ties
from ..network.units import ARCSECOND, MM

SHORT_FORM_SIDES = (8, 20)  # `short_q` is within 6 % for so many sides
_SINGLE_VALUE_FACTOR = 3  # (17): one offset or angle may be this many times the limit on their root mean square


@dataclass(frozen=True)
class Straightness:
    """How far a traverse is from straight, with the limits on each root mean square.

    Offsets are those of the vertices from the line through their centroid that is parallel to the closing line.
    Angles are those between the sides and the closing line.
    """

    offset_rms: float
    offset_max: float
    offset_limit: float
    angle_rms: float
    angle_max: float
    angle_limit: float

    @property
    def failures(self) -> list[str]:
        """Returns the names of the limits that are exceeded. A traverse that exceeds none counts as straight."""
        # Not in the paper: from Q = 4.04 the tripled limit passes a right angle, and would let a traverse double back.
        largest_angle = min(_SINGLE_VALUE_FACTOR * self.angle_limit, math.pi / 2 + ties.NEAR)
        exceeded = {
            "rms offset": self.offset_rms > self.offset_limit,
            "largest offset": self.offset_max > _SINGLE_VALUE_FACTOR * self.offset_limit,
            "rms angle": self.angle_rms > self.angle_limit,
            "largest angle": self.angle_max > largest_angle,
        }
        return [name for name, failed in exceeded.items() if failed]


def end_error(vertices: np.ndarray, sd_angle: float, sd_sides: np.ndarray) -> float:
    """Returns the point error of the free end with both bearings known. Exact for any shape.

    It is √(Σ sd_sides² + sd_angle² Σ D²), where D is the distance of each vertex from the centroid of all.
    """
    squared_distances = np.abs(vertices - vertices.mean()) ** 2
    return math.sqrt(np.sum(sd_sides**2) + sd_angle**2 * np.sum(squared_distances))


def straight_end(n: int, length: float, sd_angle: float, sd_side: float) -> tuple[float, float]:
    """Returns the errors along and across at the free end of a straight traverse of equal sides. Exact.

    They are sd_side √n and sd_angle · length · √((n + 1)(n + 2) / (12n)).
    """
    return sd_side * math.sqrt(n), sd_angle * length * math.sqrt((n + 1) * (n + 2) / (12 * n))


def straight_middle(n: int, length: float, sd_angle: float, sd_side: float) -> tuple[float, float]:
    """Returns the errors along and across at the middle of a straight traverse of equal sides with both ends fixed.

    They are sd_side √n / 2 and sd_angle · length · √((n + 2)(n² + 2n + 4) / (192n(n + 1))). Exact for an even n.
    """
    factor = (n + 2) * (n * n + 2 * n + 4) / (192 * n * (n + 1))
    return sd_side * math.sqrt(n) / 2, sd_angle * length * math.sqrt(factor)


def approximate_q(n: int, length: float, sd_angle: float, sd_side: float) -> float:
    """Returns Q, the transverse over the longitudinal error at the free end of a straight traverse, by (1).

    Q ≈ (sd_angle · length / sd_side) √((n + 3) / (12n)). Our copy of the paper shows the quotient as a product.
    """
    return sd_angle * length / sd_side * math.sqrt((n + 3) / (12 * n))


def short_q(length: float, sd_angle: float, sd_side: float) -> float:
    """Returns Q by the short form of (1), which the paper's table uses: sd_angle[″] length[km] / (0.64 sd_side[mm])."""
    return (sd_angle / ARCSECOND) * (length / 1000) / (0.64 * sd_side / MM)


def straightness(vertices: np.ndarray, q: float) -> Straightness:
    """Returns the offsets and angles of a traverse that is not a loop, with the limits (16) on their root mean squares.

    The limits are length / (23 Q) and arctan(Q / 7). Within them, bending changes the errors by about 1 %.
    """
    closing = vertices[-1] - vertices[0]
    along_closing_line = (vertices - vertices.mean()) * abs(closing) / closing
    offsets = np.abs(along_closing_line.imag)
    angles = np.abs(np.angle(np.diff(vertices) / closing))
    return Straightness(
        offset_rms=_rms(offsets),
        offset_max=offsets.max(),
        offset_limit=abs(closing) / (23 * q),
        angle_rms=_rms(angles),
        angle_max=angles.max(),
        angle_limit=math.atan(q / 7),
    )


def _rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(values**2))
