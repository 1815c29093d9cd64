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
    DEGREES = 0
    GON = 1
    PACKED = 2


class LengthUnit(IntEnum):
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
        return GON if self.angle == AngleUnit.GON else DEGREE

    @property
    def small_angle_size(self) -> float:
        return GON / 1000 if self.angle == AngleUnit.GON else ARCSECOND

    @property
    def length_size(self) -> float:
        return (1.0, FOOT, US_FOOT)[self.length]

    @property
    def angle_symbol(self) -> str:
        return "gon" if self.angle == AngleUnit.GON else "°"

    @property
    def small_angle_symbol(self) -> str:
        return "mgon" if self.angle == AngleUnit.GON else "″"

    @property
    def length_symbol(self) -> str:
        return ("m", "ft", "US ft")[self.length]

    def value_size(self, angular: np.ndarray) -> np.ndarray:
        """The unit of each observed value."""
        return np.where(angular, self.angle_size, self.length_size)

    def small_size(self, angular: np.ndarray) -> np.ndarray:
        """The unit of each sd or residual."""
        return np.where(angular, self.small_angle_size, MM)

    def amount(self, size: float, angular: bool) -> str:
        """An error in words, in the unit that suits its size."""
        if angular:
            unit, symbol, large = self.small_angle_size, self.small_angle_symbol, abs(size) >= 0.1 * self.angle_size
            if large:
                unit, symbol = self.angle_size, self.angle_symbol
        else:
            large = abs(size) >= 1
            unit, symbol = (self.length_size, self.length_symbol) if large else (MM, "mm")
        return f"{size / unit:.{3 if large else 1}f}{' ' if symbol[0].isalpha() else ''}{symbol}"


def wrap(angle: np.ndarray) -> np.ndarray:
    """Angles brought into [-pi, pi], small ones untouched to the last bit."""
    return angle - math.tau * np.rint(angle / math.tau)
