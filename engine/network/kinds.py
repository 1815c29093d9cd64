"""The observation types, in one table. Append to it: solution files store types by name, arrays by position.

An equation takes the vectors (rows, 3) from the station to its target, and returns the computed values and their
gradients by that vector. With (e, n, u) the vector, D = sqrt(e² + n²) and S = sqrt(D² + u²):

    bearing        atan2(e, n)      gradient (n, −e, 0) / D²
    distance       D                gradient (e, n, 0) / D
    slope          S                gradient (e, n, u) / S
    zenith angle   atan2(D, u)      gradient (e u / D, n u / D, −D) / S²

An angle is the bearing of its foresight minus that of its backsight. A type with one end gets the station's own
coordinates as the vector.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import Callable

import numpy as np

Equation = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_TINY = 1e-18  # m²: keeps a plumb or empty vector from dividing by zero; its gradient is then zero


class Space(Enum):
    """The frame in which a type's vector is measured. On a plane they are all the same."""

    GRID = "grid"  # coordinate differences
    LEVEL = "level"  # along the level surface at the mean height of the ends
    SIGHT = "sight"  # the line of sight in the station's horizon, turned to grid north
    TRUE = "true"  # the same, turned to true north
    LOCAL = "local"  # the straight vector in the station's east, north and up
    GEOCENTRIC = "geocentric"


def _bearing(d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    east, north = d[:, 0], d[:, 1]
    square = np.maximum(east * east + north * north, _TINY)
    return np.arctan2(east, north), np.column_stack([north / square, -east / square, np.zeros(len(d))])


def _slope(d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    length = np.sqrt(np.maximum(np.einsum("ij,ij->i", d, d), _TINY))
    return length, d / length[:, None]


def _distance(d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _slope(d * (1.0, 1.0, 0.0))


def _zenith(d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    level, along = _distance(d)
    square = level * level + d[:, 2] ** 2
    gradient = along * (d[:, 2] / square)[:, None]
    gradient[:, 2] = -level / square
    return np.arctan2(level, d[:, 2]), gradient


def _component(axis: int) -> Equation:
    def equation(d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient = np.zeros_like(d)
        gradient[:, axis] = 1.0
        return d[:, axis].copy(), gradient

    return equation


@dataclass(frozen=True)
class Kind:
    """One type of observation."""

    name: str
    equation: Equation
    axes: tuple[int, ...]  # the coordinates that it depends on: 0 east, 1 north, 2 height
    space: Space
    weight: str  # the rule in `weights` that gives an empty sd
    angular: bool = False
    ends: int = 2
    oriented: bool = False  # shares an unknown orientation with its set
    raised: bool = False  # instrument and target heights apply
    length: bool = False  # positive, and may share a scale and an additive constant
    swings: bool = False  # may share an azimuth swing
    aliases: tuple[str, ...] = ()


HORIZONTAL, HEIGHT, SPATIAL = (0, 1), (2,), (0, 1, 2)

KINDS = (
    Kind(
        "direction", _bearing, HORIZONTAL, Space.SIGHT, "direction", angular=True, oriented=True, aliases=("dir", "hz")
    ),
    Kind("angle", _bearing, HORIZONTAL, Space.SIGHT, "angle", angular=True, ends=3, aliases=("horizontal_angle",)),
    Kind(
        "azimuth", _bearing, HORIZONTAL, Space.GRID, "direction", angular=True, swings=True, aliases=("bearing", "az")
    ),
    Kind(
        "true_azimuth", _bearing, HORIZONTAL, Space.TRUE, "direction", angular=True, swings=True, aliases=("true_az",)
    ),
    Kind(
        "distance",
        _distance,
        HORIZONTAL,
        Space.LEVEL,
        "distance",
        length=True,
        aliases=("dist", "hd", "horizontal_distance"),
    ),
    Kind(
        "slope",
        _slope,
        SPATIAL,
        Space.SIGHT,
        "distance",
        raised=True,
        length=True,
        aliases=("slope_distance", "s_distance"),
    ),
    Kind(
        "zenith",
        _zenith,
        SPATIAL,
        Space.SIGHT,
        "zenith",
        angular=True,
        raised=True,
        aliases=("zenith_angle", "z_angle"),
    ),
    Kind("dh", _component(2), HEIGHT, Space.GRID, "levelling", aliases=("height_difference", "levelling", "leveling")),
    Kind("de", _component(0), (0,), Space.LOCAL, "vector", raised=True),
    Kind("dn", _component(1), (1,), Space.LOCAL, "vector", raised=True),
    Kind("du", _component(2), HEIGHT, Space.LOCAL, "vector", raised=True),
    Kind("dx", _component(0), SPATIAL, Space.GEOCENTRIC, "vector", raised=True),
    Kind("dy", _component(1), SPATIAL, Space.GEOCENTRIC, "vector", raised=True),
    Kind("dz", _component(2), SPATIAL, Space.GEOCENTRIC, "vector", raised=True),
    Kind("east", _component(0), (0,), Space.GRID, "none", ends=1, aliases=("easting",)),
    Kind("north", _component(1), (1,), Space.GRID, "none", ends=1, aliases=("northing",)),
    Kind("height", _component(2), HEIGHT, Space.GRID, "none", ends=1, aliases=("elevation",)),
)

CODE = {kind.name: code for code, kind in enumerate(KINDS)}
ANGULAR = np.array([kind.angular for kind in KINDS])
ENDS = np.array([kind.ends for kind in KINDS])
IS_LENGTH = np.array([kind.length for kind in KINDS])
USES_POSITION = np.array([kind.axes != HEIGHT for kind in KINDS])
USES_HEIGHT = np.array([2 in kind.axes for kind in KINDS])
_ACROSS = np.array([kind.angular and kind.axes == HORIZONTAL for kind in KINDS])
GIVES_LENGTH = USES_POSITION & ~ANGULAR  # distances, and the components of vectors and positions
GIVES_BEARING = _ACROSS | (GIVES_LENGTH & ~IS_LENGTH)  # horizontal angles, and those components


def is_kind(kinds: np.ndarray, *names: str) -> np.ndarray:
    """Returns True for each code of a type that has one of these names."""
    return np.array([kind.name in names for kind in KINDS])[kinds]


def in_space(kinds: np.ndarray, space: Space) -> np.ndarray:
    """Returns True for each code of a type that is measured in this space."""
    return np.array([kind.space == space for kind in KINDS])[kinds]
