"""Chains measured by angles (Litnarovich 2003): only the formulas that agree with least squares.

Results are variance factors. The sd of a bearing, and the relative sd of a length, is the root of the factor times
the sd of one observation in radians; that of a position is the side times as much.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .schemes import EndControl

RHOMBUS = (12.0, 20 / 3)  # bearing and length through one 60° rhombus


def rectangle(elongation: float) -> tuple[float, float]:
    """Bearing and length through one paired link whose length is `elongation` times its rung. Independent angles."""
    square = elongation**2
    return 2 * square**2 + 2 * (1 + square) ** 2, 2 * square


def links_carried(count: int, known: Sequence[int]) -> np.ndarray:
    """For each rung, how many links' worth of variance it has when rung 0 and the rungs `known` are errorless."""
    k, stops = np.arange(count + 1.0), np.unique([0, *known])
    place = np.searchsorted(stops, k, side="right")
    before, after = stops[place - 1], np.append(stops, np.inf)[place]
    return (k - before) * (1 - (k - before) / (after - before))


def hanging_squares(k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along and across at rung k of a chain held at its start only. Independent angles."""
    return k * (2 * k**2 + 13) / 3, k * (10 * k**2 + 29) / 3


def hanging_squares_by_directions(k: np.ndarray) -> tuple[np.ndarray, ...]:
    """Along, across, bearing and length for direction sets, at the even rungs."""
    k = np.where(k % 2, np.nan, k)
    return 2 * k**3 + 3 * k, k * (10 * k**2 + 35) / 3, 10 * k, 6 * k


def middle_of_squares(n: int, end_length: bool) -> tuple[float, float]:
    """Along and across at the middle of n squares, a multiple of 4, with a known end bearing. Independent angles."""
    if end_length:
        return 5 * n**3 / 96 + 37 * n / 24, 25 * n**3 / 96 + 113 * n / 24
    return n**3 / 12 + 37 * n / 24, 25 * n**3 / 96 + 29 * n / 6


def base_spacing(relative_sd: float, sd_angle: float) -> float:
    """The most squares between errorless rungs that keeps every rung within this relative sd. Radians."""
    return 2 * (relative_sd / sd_angle) ** 2


def hanging_triangles(n: np.ndarray) -> np.ndarray:
    """Either coordinate after n equilateral triangles, held at the start. Exact for independent angles."""
    k = (n + 1) // 2
    return k * (4 * k**2 + np.where(n % 2, -3, 3) * k + 5) / 9


def hanging_triangles_across(n: np.ndarray) -> np.ndarray:
    """The same across the chain for direction sets, in terms of the sd of an angle. Approximate."""
    k = (n + 1) // 2
    return k * np.where(n % 2, 2 * (k**2 + k + 3), 2 * k**2 + 5 * k + 5) / 15


def weakest_triangle_side(n: int, end: EndControl) -> float:
    """Bearing or length of the weakest side of n triangles, all of whose stations are occupied."""
    return n * (0.24**2 if end.point else 1 / 6 if end.bearing else 2 / 3)
