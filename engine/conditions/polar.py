"""Between complex vectors and their lengths and bearings, in formulas that can be differentiated.

A vector is east + i·north, as in `network.plane`. Its argument runs anticlockwise from east, and so is 90° minus its
bearing. With s its length and t its bearing:

    ln(vector) = ln s + i·(90° − t)             vector = i · exp(ln s − i·t)

These signs are written here alone. Lengths are kept as logarithms, so that the sine rule is a sum, as bearings are.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .autodiff import AutoDiff, Op, Terms, scaled

EAST = 1 + 0j
NORTH = 1j


class Polar(NamedTuple):
    """The nodes of a vector's length, as its logarithm, and of its bearing, from -π to π."""

    log_length: int
    bearing: int


def to_polar(autodiff: AutoDiff, vector: Terms) -> Polar:
    """Returns the length and the bearing of a vector."""
    logarithm = autodiff.node(vector, Op.LOG)
    bearing = autodiff.node([(autodiff.one, math.pi / 2), (logarithm, 1j)], Op.WRAP)  # Re(i·z) is −Im(z)
    return Polar(autodiff.apply(Op.REAL, logarithm), bearing)


def from_polar(autodiff: AutoDiff, log_length: Terms, bearing: Terms) -> Terms:
    """Returns the vector that has this logarithm of its length, and this bearing."""
    return [(autodiff.node(log_length + scaled(bearing, -1j), Op.EXP), NORTH)]


def component(vector: int, direction: complex) -> Terms:
    """Returns a sum whose real part is the component of a vector's node along a unit vector."""
    return [(vector, direction.conjugate())]


def clockwise_cross(first: complex, second: complex) -> float:
    """Returns |first| · |second| · sin(the clockwise angle from first to second): twice their triangle's area."""
    return (first * second.conjugate()).imag


def dot(first: complex, second: complex) -> float:
    """Returns the scalar product of two vectors."""
    return (first * second.conjugate()).real
