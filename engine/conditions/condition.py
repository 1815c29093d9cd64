"""One condition: its kind, its unit, and what is listed and drawn of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from ..network.units import ARCSECOND, MM
from .loops import Pair

PPM = 1e-6
SUM_OF_ANGLES = "sum of the angles"  # the detail of a triangle or a polygon whose angles are all measured
NO_NODE = -1


class ConditionKind(Enum):
    """The kinds of condition, in the order in which they are listed. The values are those of the field `kind`."""

    REPEAT = "repeat"
    FORWARD_BACK = "forward-back"  # reciprocal observations
    ROUNDS = "rounds"
    ANGLE_SUM = "angle sum"
    TRIANGLE = "triangle"
    POLYGON = "polygon"
    HORIZON = "horizon"
    POLE = "pole"
    DIAGONAL = "diagonal"
    SIDE = "side"
    BEARING = "bearing"
    BASE = "base"
    NORTH = "north"
    EAST = "east"
    LINEAR = "linear"
    LEVELLING = "levelling"
    HEIGHT = "height"
    VECTOR = "vector"
    GENERAL = "general"  # from the parametric model; all the others are "named" conditions

    @property
    def label(self) -> str:
        """Returns the word for this kind in messages and reports."""
        return "reciprocal" if self is ConditionKind.FORWARD_BACK else self.value


class Unit(Enum):
    """What a misclosure is: an angle in radians, a length in metres, or a plain ratio."""

    ANGLE = 0
    LENGTH = 1
    RATIO = 2


# The yardsticks by which a misclosure or its standard deviation is told from rounding, whatever the user's units.
SMALL_UNIT = {Unit.ANGLE: ARCSECOND, Unit.LENGTH: MM, Unit.RATIO: PPM}
NEGLIGIBLE = 1e-6  # of a small unit


class Condition(NamedTuple):
    """A formula of the observations that would be zero if they had no errors."""

    kind: ConditionKind
    unit: Unit
    node: int  # of the misclosure in the automatic differentiation; NO_NODE for a general condition
    stations: Sequence[int]
    lines: Sequence[Pair]  # to draw
    detail: str  # what is compared with what. It is the released field `detail`, so its wording stays
    length: float = math.nan  # of the side or the route, in metres
    linear: float = math.nan  # the linear misclosure in metres: the ratio 1:N has N = length / linear
    control: float = 0.0  # the variance that the survey class allows for errors of the fixed stations
    equation: bool = True  # False for a limit that the adjusted observations need not bring to zero
