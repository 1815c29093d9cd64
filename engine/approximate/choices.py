"""How solutions are compared: how far one is trusted, and when it is better than another."""

from __future__ import annotations

from enum import IntEnum

SD_BEARING = 3e-5  # radians, about 6″: the standard deviation that every bearing is given in such a comparison


class Confidence(IntEnum):
    """How far the solution of a task is trusted. The most trusted are used first."""

    CHECKED = 0  # a redundant observation agrees
    UNCHECKED = 1  # good geometry, but no redundancy
    DOUBTFUL = 2  # weak geometry, or an observation disagrees
    AMBIGUOUS = 3  # two solutions fit


def tie_key(value: float) -> float:
    """Returns a key to choose by, in which values that differ only by rounding are equal, so that the first is taken.

    The rules of `ties` have no edges between their steps, but are too slow for a choice at every station.
    """
    return round(value, 4)


def clearly_better(cost: float, rival: float) -> bool:
    """Returns whether one sum of misfits, in standard deviations, is so far below its rival's that it decides.

    The factor allows for the error that the positions have gathered on the way, and the constant for chance.
    """
    return rival > 4 * cost + 10
