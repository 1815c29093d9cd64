"""Longitudinal and transverse errors in trilateration chains of equilateral triangles (Kostetskaya 1977).

The results are inverse weights q of the stations `k` on the axis of a chain `n` sides long, which the paper calls K and
L. The standard deviation is that of one side times √q. The first station and the bearing of the first cross side are
always error-free. Numbers in brackets are those of the paper's formulas.

Our copy of the paper is a damaged scan. Each function says where it differs from that copy.
"""

from __future__ import annotations

import numpy as np

from .schemes import EndControl


def single_chain(k: np.ndarray, n: int, end: EndControl) -> tuple[np.ndarray, np.ndarray]:
    """Returns q along and across a chain of one row of triangles. Exact for k = 1 to n.

        end control   along                                across
        none          k                                    f = k(8k² − 3k + 13)/9
        bearing       k − 2k²/(4n + 1)              (7)    b = f − g²/(6(4n + 1))                        (8)
        point         k − k²/n − 3k²(n − k)²/d     (10)    f − k⁴/(3n) − e²/(9d)                        (11)
        both          k − k²/n − k²(n − k)²/t      (13)    b − w²/(3n(2n + 1)(4n + 1)) − h²/(3t)        (14)

    The terms d, e, g, h and w are defined below, and t is `closing_weight`. The squares in (8) and (10), and the
    factor n of d in (10), are missing from the copy, and (11) has −13 there for the +13 in d. In (13) and (14) the
    exact t and h replace the author's approximations.
    """
    k = np.asarray(k, float)
    f = k * (8 * k**2 - 3 * k + 13) / 9
    if end == EndControl.NONE:
        return k, f

    g = 4 * k**2 - k - 2
    b = f - g**2 / (6 * (4 * n + 1))
    if end == EndControl.BEARINGS:
        return k - 2 * k**2 / (4 * n + 1), b

    if end == EndControl.POINTS:
        d = n * (5 * n**2 - 3 * n + 13)
        e = 3 * n * (3 * k**2 - k - 2) - k * (4 * k**2 - 19)
        return k - k**2 / n - 3 * (k * (n - k)) ** 2 / d, f - k**4 / (3 * n) - e**2 / (9 * d)

    t = closing_weight(n)
    w = k**2 + n * k + 2 * n
    h = n * (k - 2) + 6 * k + k * (2 * k - 1) * (6 * n - 2 * k - 1) / 3
    h -= 2 * (n + 1) * w / ((2 * n + 1) * (4 * n + 1)) + (4 * n**2 - n - 2) * g / (2 * (4 * n + 1))
    along = k - k**2 / n - (k * (n - k)) ** 2 / t
    across = b - w**2 / (3 * n * (2 * n + 1) * (4 * n + 1)) - h**2 / (3 * t)
    return along, across


def closing_weight(n: int) -> float:
    """Returns the paper's T: the diagonal term of the last of three end conditions, once the other two are eliminated.

    T = n(8n² − 3n + 13)/3 − (4n² − n − 2)²/(2(4n + 1)) − 4n(n + 1)²/((2n + 1)(4n + 1))
    """
    unreduced = n * (8 * n**2 - 3 * n + 13) / 3
    return unreduced - (4 * n**2 - n - 2) ** 2 / (2 * (4 * n + 1)) - 4 * n * (n + 1) ** 2 / ((2 * n + 1) * (4 * n + 1))


def triple_chain(k: np.ndarray, n: int, end: EndControl) -> tuple[np.ndarray, np.ndarray]:
    """Returns q along and across a chain of three rows of triangles. Approximate: see `triple_chain_range`.

    Without end control they are 0.3k + 0.94 and 0.0882k³ + 1.6k² − 0.6k + 0.7. Each end condition subtracts a term, as
    written out below. With a fixed end, the transverse formulas take j = min(k, n − k) for k.

    Differences from the copy: the square in (18) is restored; (24) has 0.366 for 0.356, as the paper's own table needs;
    (26) divides by 3s and not by s. At a fixed end (23) and (25) do not vanish, and 0 is returned.
    """
    k = np.asarray(k, float)
    j = np.minimum(k, n - k) if end.point else k
    along = 0.3 * k + 0.94
    across = 0.0882 * j**3 + 1.6 * j**2 - 0.6 * j + 0.7
    if end.bearing:  # (17) and (18)
        along -= (0.2 * k + 1.2) ** 2 / (0.8 * n + 9.85)
        across -= (0.4 * j * (j + 11.8) - 2.35) ** 2 / (3 * (0.8 * n + 9.85))
    if end == EndControl.POINTS:  # (23) and (24)
        r = 0.2311 * n**3 + 4.185 * n**2 - 3.835 * n + 4.92
        along -= (0.3 * k + 0.65) ** 2 / (0.3 * n + 1.24)
        along -= (0.1 * k * (k - n + 6.65) - 0.927 * n + 1.27) ** 2 / r
        bracket = 0.366 * n * (j**2 + 11.955 * j - 9.133) - 0.2 * j * (0.6612 * j**2 + j + 1.828) + 1.56
        across -= (0.1 * j * (j + 11.67)) ** 2 / (3 * (0.3 * n + 1.24)) + bracket**2 / (3 * r)
    if end == EndControl.BOTH:  # (25) and (26), which continue (17) and (18)
        s = 0.06445 * n**3 + 2.55 * n**2 + 0.6 * n + 1.6
        along -= (0.25 * k + 0.35) ** 2 / (0.25 * n + 0.70)
        along -= (0.1 * k * (k - n - 1.81) - 0.544 * n - 1.017 + 1.65 * k / n) ** 2 / s
        across -= (0.2 * n * (j**2 + 12.066 * j - 10.874) + 0.133 * j * (14.51 - j**2) + 2.3) ** 2 / (3 * s)
    fixed = (k == n) & end.point
    return np.where(fixed, 0.0, along), np.where(fixed, 0.0, across)


def triple_chain_range(k: np.ndarray, n: int, end: EndControl) -> list[tuple[np.ndarray, str]]:
    """Returns, along and across, whether `triple_chain` is valid at each station, and its range in words.

    The ranges are not the paper's: they were measured against least squares.
    """
    shortest = 26 if end == EndControl.BOTH else 10
    fixed = (k == n) & end.point
    along = (k >= 3) & (k <= n - 3) & (10 <= n <= 60)
    across = ((2 * k <= n) | (not end.point)) & (shortest <= n <= 60)
    where = "within 12 % in the first half of a chain" if end.point else "within 1.2 % in a chain"
    return [
        (along | fixed, "within 2 %, three or more sides from either end of a chain 10 to 60 sides long"),
        (across | fixed, f"{where} {shortest} to 60 sides long"),
    ]
