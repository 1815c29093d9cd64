"""Shifts in trilateration chains (Kostetskaya 1977), corrected. The numbers in comments are the paper's.

Each function gives the inverse weights (along, across) of the stations `k` of a chain `n` sides long: the sd is that
of one side times their root. The first station and the bearing of the first cross side are always held.
"""

from __future__ import annotations

import numpy as np

from .schemes import EndControl


def single_chain(k: np.ndarray, n: int, end: EndControl) -> tuple[np.ndarray, np.ndarray]:
    """Exact for k = 1 to n."""
    k = np.asarray(k, float)
    free = k * (8 * k**2 - 3 * k + 13) / 9
    if end == EndControl.NONE:
        return k, free
    g = 4 * k**2 - k - 2
    with_bearings = free - g**2 / (6 * (4 * n + 1))
    if end == EndControl.BEARINGS:
        return k - 2 * k**2 / (4 * n + 1), with_bearings  # 7, 8
    between, bow = k - k**2 / n, (k * (n - k)) ** 2
    if end == EndControl.POINTS:
        d = n * (5 * n**2 - 3 * n + 13)
        bracket = 3 * n * (3 * k**2 - k - 2) - k * (4 * k**2 - 19)
        return between - 3 * bow / d, free - k**4 / (3 * n) - bracket**2 / (9 * d)  # 10, 11
    w, odd, t = k**2 + n * k + 2 * n, (2 * n + 1) * (4 * n + 1), closing_weight(n)
    h = n * (k - 2) + 6 * k + k * (2 * k - 1) * (6 * n - 2 * k - 1) / 3
    h -= 2 * (n + 1) * w / odd + (4 * n**2 - n - 2) * g / (2 * (4 * n + 1))
    return between - bow / t, with_bearings - w**2 / (3 * n * odd) - h**2 / (3 * t)  # 13, 14


def closing_weight(n: int) -> float:
    """The paper's T: what is left of the last condition once the other two are met."""
    whole = n * (8 * n**2 - 3 * n + 13) / 3
    return whole - (4 * n**2 - n - 2) ** 2 / (2 * (4 * n + 1)) - 4 * n * (n + 1) ** 2 / ((2 * n + 1) * (4 * n + 1))


def triple_chain(k: np.ndarray, n: int, end: EndControl) -> tuple[np.ndarray, np.ndarray]:
    """Approximate: see `triple_range`."""
    k = np.asarray(k, float)
    # With a fixed end the transverse formulas are mirrored about the middle.
    j = np.minimum(k, n - k) if end.point else k
    along, across = 0.3 * k + 0.94, 0.0882 * j**3 + 1.6 * j**2 - 0.6 * j + 0.7
    if end.bearing:
        along -= (0.2 * k + 1.2) ** 2 / (0.8 * n + 9.85)  # 17
        across -= (0.4 * j * (j + 11.8) - 2.35) ** 2 / (3 * (0.8 * n + 9.85))  # 18
    if end == EndControl.POINTS:
        r = 0.2311 * n**3 + 4.185 * n**2 - 3.835 * n + 4.92
        along -= (0.3 * k + 0.65) ** 2 / (0.3 * n + 1.24)  # 23
        along -= (0.1 * k * (k - n + 6.65) - 0.927 * n + 1.27) ** 2 / r
        bracket = 0.366 * n * (j**2 + 11.955 * j - 9.133) - 0.2 * j * (0.6612 * j**2 + j + 1.828) + 1.56
        across -= (0.1 * j * (j + 11.67)) ** 2 / (3 * (0.3 * n + 1.24)) + bracket**2 / (3 * r)  # 24
    if end == EndControl.BOTH:
        s = 0.06445 * n**3 + 2.55 * n**2 + 0.6 * n + 1.6
        along -= (0.25 * k + 0.35) ** 2 / (0.25 * n + 0.70)  # 25
        along -= (0.1 * k * (k - n - 1.81) - 0.544 * n - 1.017 + 1.65 * k / n) ** 2 / s
        across -= (0.2 * n * (j**2 + 12.066 * j - 10.874) + 0.133 * j * (14.51 - j**2) + 2.3) ** 2 / (3 * s)  # 26
    fixed = (k == n) & end.point
    return np.where(fixed, 0.0, along), np.where(fixed, 0.0, across)


def triple_range(k: np.ndarray, n: int, end: EndControl) -> list[tuple[np.ndarray, str]]:
    """Along and across: the stations at which `triple_chain` may be trusted, and the same in words."""
    shortest = 26 if end == EndControl.BOTH else 10
    fixed = (k == n) & end.point
    along = (k >= 3) & (k <= n - 3) & (10 <= n <= 60)
    across = ((2 * k <= n) | (not end.point)) & (shortest <= n <= 60)
    where = "within 12 % in the first half of a chain" if end.point else "within 1.2 % in a chain"
    return [
        (along | fixed, "within 2 %, three or more sides from either end of a chain 10 to 60 sides long"),
        (across | fixed, f"{where} {shortest} to 60 sides long"),
    ]
