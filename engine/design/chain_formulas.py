"""Closed formulas for chains measured by angles, after Litnarovich (2003). Only those that agree with least squares.

Results are variance factors F. With m the standard deviation of one observation in radians, and S the side:

    of a bearing, or of a length over that length:  m √F
    of a position along or across the chain:        S m √F

An open chain is one with control at its start only. Unless a function says otherwise, the observations are independent
angles of one precision, and the control is error-free. docs/methods.md lists the differences from the work.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .schemes import EndControl

RHOMBUS_LINK = (12.0, 20 / 3)  # F of the bearing and the length carried through one paired link that is a 60° rhombus


def rectangle_link(elongation: float) -> tuple[float, float]:
    """Returns F of the bearing and the length carried through one rectangular paired link. Exact.

    With u the length of the link over that of its cross side, they are 2u⁴ + 2(1 + u²)² and 2u². Litnarovich (2003)
    uses the values of a square, 10 and 2, for any link that turns little; here they are corrected for elongation.
    """
    u_squared = elongation**2
    return 2 * u_squared**2 + 2 * (1 + u_squared) ** 2, 2 * u_squared


def effective_links(count: int, known: Sequence[int]) -> np.ndarray:
    """Returns the variance of the rungs 0 to `count`, as a multiple of that which one link adds.

    Rung 0 and the rungs `known` are error-free. A rung that lies j links after a known one has j (1 − j/h), where h is
    the number of links from that one to the next, or infinite if there is no next.
    """
    k = np.arange(count + 1.0)
    known_rungs = np.unique([0, *known])
    following = np.searchsorted(known_rungs, k, side="right")
    previous = known_rungs[following - 1]
    j = k - previous
    h = np.append(known_rungs, np.inf)[following] - previous
    return j * (1 - j / h)


def open_squares(k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns F along and across at rung k of an open chain of squares: k(2k² + 13)/3 and k(10k² + 29)/3. Exact.

    They replace (5.2.15) and (5.2.16) of Litnarovich (2003), which disagree with least squares.
    """
    return k * (2 * k**2 + 13) / 3, k * (10 * k**2 + 29) / 3


def open_squares_by_directions(k: np.ndarray) -> tuple[np.ndarray, ...]:
    """Returns F along, across, of the bearing and of the length at rung k of open squares observed in direction sets.

    They are 2k³ + 3k, k(10k² + 35)/3, 10k and 6k, with m that of a direction. Exact for an even k; NaN for an odd one.
    """
    k = np.where(k % 2, np.nan, k)
    return 2 * k**3 + 3 * k, k * (10 * k**2 + 35) / 3, 10 * k, 6 * k


def middle_of_squares(n: int, end_length: bool) -> tuple[float, float]:
    """Returns F along and across at the middle of n squares with a known end bearing. Exact for a multiple of 4.

        end bearing only:      n³/12 + 37n/24   and  25n³/96 + 29n/6
        with an end length:    5n³/96 + 37n/24  and  25n³/96 + 113n/24

    They replace (2.14.27) to (2.14.30) of Litnarovich (2003), which disagree with least squares.
    """
    if end_length:
        return 5 * n**3 / 96 + 37 * n / 24, 25 * n**3 / 96 + 113 * n / 24
    return n**3 / 12 + 37 * n / 24, 25 * n**3 / 96 + 29 * n / 6


def base_spacing(relative_sd: float, sd_angle: float) -> float:
    """Returns the most squares between error-free rungs at which no rung's length is less precise than `relative_sd`.

    It is 2 (relative_sd / sd_angle)², with `sd_angle` in radians: Litnarovich (2003), (2.14.18), with 2 for 1/0.504.
    """
    return 2 * (relative_sd / sd_angle) ** 2


def open_triangles(n: np.ndarray) -> np.ndarray:
    """Returns F of either coordinate at the end of an open chain of n equilateral triangles. Exact.

    With k = ⌈n/2⌉ sides along the chain it is k(4k² ± 3k + 5)/9, with the plus for an even n. This is the classical
    formula that Litnarovich (2003) quotes, without his empirical factors.
    """
    k = (n + 1) // 2
    return k * (4 * k**2 + np.where(n % 2, -3, 3) * k + 5) / 9


def open_triangles_by_directions(n: np.ndarray) -> np.ndarray:
    """Returns F across an open chain of n equilateral triangles observed in direction sets. Approximate.

    With k = ⌈n/2⌉ it is k(2k² + 5k + 5)/15 for an even n, and 2k(k² + k + 3)/15 for an odd one; m is that of an angle.
    These too are classical formulas that Litnarovich (2003) quotes.
    """
    k = (n + 1) // 2
    return k * np.where(n % 2, 2 * (k**2 + k + 3), 2 * k**2 + 5 * k + 5) / 15


def weakest_triangle_side(n: int, end: EndControl) -> float:
    """Returns F of the bearing, or the length, of the weakest side of n equilateral triangles, all occupied.

    It is 2n/3 in an open chain, n/6 with a known end bearing or base, and 0.24² n between fixed sides. These replace
    (3.6.1) to (3.6.20) of Litnarovich (2003), whose coefficients were fitted to one irregular chain.
    """
    if end.point:
        return n * 0.24**2
    if end.bearing:
        return n * (1 / 6)
    return n * (2 / 3)
