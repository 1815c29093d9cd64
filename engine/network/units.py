"""Units at the edges. Inside the engine everything is metres and radians."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

MM = 1e-3
DEGREE = math.pi / 180
GON = math.pi / 200
ARCSECOND = DEGREE / 3600
FOOT = 0.3048
US_FOOT = 1200 / 3937


class AngleUnit(IntEnum):
    """The options of the parameter ANGLE_UNIT. Packed is DDD.MMSS on input, and decimal degrees on output."""

    DEGREES = 0
    GON = 1
    PACKED = 2


class LengthUnit(IntEnum):
    """The options of the parameter LENGTH_UNIT."""

    METRES = 0
    FEET = 1
    US_FEET = 2


@dataclass(frozen=True)
class Units:
    """The user's units. Each size is that of one such unit in radians or metres."""

    angle: AngleUnit = AngleUnit.DEGREES
    length: LengthUnit = LengthUnit.METRES

    @property
    def angle_size(self) -> float:
        """Returns a degree or a gon, in radians."""
        return GON if self.angle == AngleUnit.GON else DEGREE

    @property
    def small_angle_size(self) -> float:
        """Returns an arc second or a milligon, in radians."""
        return GON / 1000 if self.angle == AngleUnit.GON else ARCSECOND

    @property
    def length_size(self) -> float:
        """Returns the length unit, in metres."""
        return (1.0, FOOT, US_FOOT)[self.length]

    @property
    def angle_symbol(self) -> str:
        """Returns the symbol of `angle_size`."""
        return "gon" if self.angle == AngleUnit.GON else "°"

    @property
    def small_angle_symbol(self) -> str:
        """Returns the symbol of `small_angle_size`."""
        return "mgon" if self.angle == AngleUnit.GON else "″"

    @property
    def length_symbol(self) -> str:
        """Returns the symbol of `length_size`."""
        return ("m", "ft", "US ft")[self.length]

    def value_size(self, angular: np.ndarray) -> np.ndarray:
        """Returns the unit of each observed value, in radians or metres."""
        return np.where(angular, self.angle_size, self.length_size)

    def small_size(self, angular: np.ndarray) -> np.ndarray:
        """Returns the unit of each standard deviation or residual, in radians or metres."""
        return np.where(angular, self.small_angle_size, MM)

    def amount(self, size: float, angular: bool) -> str:
        """Returns an error of so many radians or metres as text, in the unit that suits its size."""
        if angular and abs(size) >= 0.1 * self.angle_size:
            number, symbol = f"{size / self.angle_size:.3f}", self.angle_symbol
        elif angular:
            number, symbol = f"{size / self.small_angle_size:.1f}", self.small_angle_symbol
        elif abs(size) >= 1:
            number, symbol = f"{size / self.length_size:.3f}", self.length_symbol
        else:
            number, symbol = f"{size / MM:.1f}", "mm"
        return f"{number} {symbol}" if symbol[0].isalpha() else f"{number}{symbol}"


def wrap(angle: np.ndarray) -> np.ndarray:
    """Returns the angles in radians from -pi to pi. Small ones are untouched to the last bit."""
    return angle - math.tau * np.rint(angle / math.tau)
