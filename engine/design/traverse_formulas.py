"""The shape of EDM traverses (Trevogo 1987), corrected. Metres and radians; vertices are complex numbers.

A traverse of n sides has n + 1 angles, of which two connect it to errorless bearings.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .. import ties
from ..network.units import ARCSECOND, MM

SHORT_FORM_SIDES = (8, 20)  # the range of `short_q`


@dataclass(frozen=True)
class Straightness:
    """Offsets from the line through the centroid, and turns of the sides from the closing line."""

    offset_rms: float
    offset_max: float
    offset_limit: float  # on the rms; a single value may reach three times as much
    turn_rms: float
    turn_max: float
    turn_limit: float

    @property
    def failures(self) -> list[str]:
        exceeded = {
            "rms offset": self.offset_rms > self.offset_limit,
            "largest offset": self.offset_max > 3 * self.offset_limit,
            "rms angle": self.turn_rms > self.turn_limit,
            # From Q = 4.04 the tripled limit passes a right angle, and would let a traverse double back.
            "largest angle": self.turn_max > min(3 * self.turn_limit, math.pi / 2 + ties.NEAR),
        }
        return [name for name, failed in exceeded.items() if failed]


def end_error(vertices: np.ndarray, sd_angle: float, sd_sides: np.ndarray) -> float:
    """The error of the free end with both bearings known. Exact for any shape."""
    spread = np.sum(np.abs(vertices - vertices.mean()) ** 2)
    return math.sqrt(np.sum(sd_sides**2) + sd_angle**2 * spread)


def straight_end(n: int, length: float, sd_angle: float, sd_side: float) -> tuple[float, float]:
    """The same along and across a straight traverse of equal sides. Exact."""
    return sd_side * math.sqrt(n), sd_angle * length * math.sqrt((n + 1) * (n + 2) / (12 * n))


def straight_middle(n: int, length: float, sd_angle: float, sd_side: float) -> tuple[float, float]:
    """Along and across at its middle with both ends fixed. Exact for an even n."""
    factor = (n + 2) * (n * n + 2 * n + 4) / (192 * n * (n + 1))
    return sd_side * math.sqrt(n) / 2, sd_angle * length * math.sqrt(factor)


def approximate_q(n: int, length: float, sd_angle: float, sd_side: float) -> float:
    """Formula 1: the error across over the error along, at the end of a straight traverse."""
    return sd_angle * length / sd_side * math.sqrt((n + 3) / (12 * n))


def short_q(length: float, sd_angle: float, sd_side: float) -> float:
    """Its short form, on which the paper's table rests."""
    return (sd_angle / ARCSECOND) * (length / 1000) / (0.64 * sd_side / MM)


def straightness(vertices: np.ndarray, q: float) -> Straightness:
    """Formulas 16 and 17, for a traverse whose ends differ."""
    closing = vertices[-1] - vertices[0]
    offsets = np.abs(((vertices - vertices.mean()) * abs(closing) / closing).imag)
    turns = np.abs(np.angle(np.diff(vertices) / closing))
    offset_limit, turn_limit = abs(closing) / (23 * q), math.atan(q / 7)
    return Straightness(_rms(offsets), offsets.max(), offset_limit, _rms(turns), turns.max(), turn_limit)


def _rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(values**2))
