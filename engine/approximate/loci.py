"""One station from its loci, or lines of position: polar point, intersection and resection.

A bearing from a known station gives a ray, a distance a circle, and an angle at the sought station an arc through its
two targets. Two rays are a forward intersection, two circles a linear one, and two arcs a resection.
"""

from __future__ import annotations

import math
from cmath import phase
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple, Union

from ..ties import NEAR
from .choices import SD_BEARING, Confidence, clearly_better, tie_key

_FITS = 0.02  # radians, or a share of the distance: approximate positions are this good, and gross errors are worse
_STRONG_SINE = 0.25  # of the angle at which two loci cross: from about 15° no better pair is sought
_USELESS_SINE = 1e-4
_MOST_LOCI = 7  # that are intersected in pairs. All the others still check the result
_SAME_SOLUTION = 1e-3  # as a share of the shortest sight
_SAME_POSITION = 1e-5  # metres
_GRAZING = 1e-8  # the least squared half chord, over the squared radius


class Ray(NamedTuple):
    """The station lies along the unit vector `direction` from `origin`."""

    origin: complex
    direction: complex


class Circle(NamedTuple):
    """The station lies at the distance `radius` from `origin`."""

    origin: complex
    radius: float
    sd: float = 0.0


class Arc(NamedTuple):
    """Seen from the station, `rotation` turns the direction to `origin` into that to `second`. Its modulus is one."""

    origin: complex
    second: complex
    rotation: complex


Locus = Union[Ray, Circle, Arc]


def locate(loci: Sequence[Locus]) -> tuple[Confidence, list[complex]] | None:
    """Returns the position that fits the loci, or the two that fit equally, with its confidence. None without any."""
    positions, sine, compromise = _best_intersection(loci)
    if not positions:
        return None if compromise is None else (Confidence.DOUBTFUL, [_refined(loci, compromise)])
    redundant = len(loci) > 2
    if redundant:
        positions = [_refined(loci, position) for position in positions]
    if len(positions) == 2:
        best, other = sorted(positions, key=lambda position: tie_key(_cost(loci, position)))
        distinct = abs(best - other) > _SAME_SOLUTION * min(abs(best - locus.origin) for locus in loci)
        if distinct and not clearly_better(_cost(loci, best), _cost(loci, other)):
            return Confidence.AMBIGUOUS, [best, other]
        positions = [best]
    if sine <= _STRONG_SINE:
        return Confidence.DOUBTFUL, positions
    return Confidence.CHECKED if redundant else Confidence.UNCHECKED, positions


def least_misfit(loci: Sequence[Locus]) -> float:
    """Returns the sum of the misfits, in standard deviations, where the loci come closest to meeting.

    Zero without a measured length: angles alone may also miss each other because they cross badly.
    """
    if not any(isinstance(locus, Circle) for locus in loci):
        return 0.0
    pairs = combinations([_curve(locus) for locus in loci[:_MOST_LOCI]], 2)
    positions = (position for pair in pairs for position in _intersections(*pair) if _misfits(loci, position))
    return min((_cost(loci, position) for position in positions), default=0.0)


def _best_intersection(loci: Sequence[Locus]) -> tuple[list[complex], float, complex | None]:
    """Returns the intersections that fit all loci, of the pair that crosses best, and the sine of that crossing.

    The third value serves where a gross error leaves no such intersection: the best of those that fit two or more.
    """
    curves = [_curve(locus) for locus in loci[:_MOST_LOCI]]
    best: list[complex] = []
    best_sine = _USELESS_SINE
    compromise, compromise_cost = None, math.inf
    for i, j in combinations(range(len(curves)), 2):
        fitting = []
        fitting_sine = 0.0
        for position in _intersections(curves[i], curves[j]):
            misfits = _misfits(loci, position)
            if not misfits:
                continue
            first, second = misfits[i][1], misfits[j][1]  # the gradients, which are normal to the two loci
            sine = abs((first * second.conjugate()).imag) / (abs(first * second) or 1.0)
            agreeing = sum(abs(misfit) < _FITS for misfit, _ in misfits)
            if agreeing == len(loci):
                fitting.append(position)
                fitting_sine = sine
            elif agreeing >= 2 and sine > _USELESS_SINE:
                # With logarithms one large misfit costs less than several small ones. A weak crossing costs a little.
                cost = tie_key(sum(math.log1p(abs(misfit) / _FITS * 10) for misfit, _ in misfits) - math.log(sine) / 4)
                if cost < compromise_cost:
                    compromise, compromise_cost = position, cost
        if fitting_sine > best_sine + NEAR:
            best, best_sine = fitting, fitting_sine
            if best_sine > _STRONG_SINE:
                break
    return best, best_sine, compromise


def _curve(locus: Locus) -> Ray | Circle:
    """Returns the straight line or the circle that a locus is part of.

    The angle at an arc's centre is twice that on it: second − centre = rotation² (origin − centre).
    """
    if not isinstance(locus, Arc):
        return locus
    at_centre = locus.rotation * locus.rotation
    if abs(1 - at_centre) < 1e-5:  # the station is in line with its targets
        chord = locus.second - locus.origin
        return Ray(locus.origin, chord / (abs(chord) or 1.0))
    centre = (locus.second - at_centre * locus.origin) / (1 - at_centre)
    return Circle(centre, abs(centre - locus.origin))


def _intersections(first: Ray | Circle, second: Ray | Circle) -> list[complex]:
    """Returns the points that two curves share. A ray counts as a whole line, and a miss counts as grazing."""
    if isinstance(first, Ray):
        return _on_line(first, second)
    if isinstance(second, Ray):
        return _on_line(second, first)
    between = second.origin - first.origin
    base = abs(between)
    if base < 1e-9 * first.radius:  # concentric
        return []
    along = (base * base + first.radius**2 - second.radius**2) / (2 * base)
    across = math.sqrt(max(first.radius**2 - along * along, _GRAZING * min(first.radius, second.radius) ** 2))
    right, left = complex(along, -across), complex(along, across)  # of the base; the first wins a tie
    return [first.origin + between / base * right, first.origin + between / base * left]


def _on_line(line: Ray, other: Ray | Circle) -> list[complex]:
    """Returns the intersections of a line with another curve; of two, the one farther along it comes first."""
    offset = (other.origin - line.origin) * line.direction.conjugate()  # along + i·across the line
    if isinstance(other, Ray):
        slant = other.direction * line.direction.conjugate()
        if abs(slant.imag) < 1e-12:  # parallel
            return []
        return [line.origin + line.direction * (offset.real - offset.imag * slant.real / slant.imag)]
    half_chord = math.sqrt(max(other.radius**2 - offset.imag**2, _GRAZING * other.radius**2))
    return [line.origin + line.direction * (offset.real + side) for side in (half_chord, -half_chord)]


def _misfits(loci: Sequence[Locus], position: complex) -> list[tuple[float, complex]]:
    """Returns each locus's misfit, in radians or as a share of the radius, and its gradient ∂/∂east + i·∂/∂north.

    The list is empty where the position is that of a station that it is found from.
    """
    misfits = []
    for locus in loci:
        sight = position - locus.origin
        length = abs(sight)
        if length < _SAME_POSITION:
            return []
        if isinstance(locus, Ray):
            misfits.append((phase(sight * locus.direction.conjugate()), 1j * sight / (length * length)))
        elif isinstance(locus, Circle):
            misfits.append((length / locus.radius - 1, sight / (length * locus.radius)))
        else:
            second_sight = position - locus.second
            if abs(second_sight) < _SAME_POSITION:
                return []
            gradient = 1j * (second_sight / abs(second_sight) ** 2 - sight / (length * length))
            misfits.append((phase(second_sight / sight * locus.rotation.conjugate()), gradient))
    return misfits


def _cost(loci: Sequence[Locus], position: complex) -> float:
    """Returns the sum of the misfits in standard deviations."""
    sds = (locus.sd / locus.radius if isinstance(locus, Circle) else SD_BEARING for locus in loci)
    return sum(abs(misfit) / sd for (misfit, _), sd in zip(_misfits(loci, position), sds))


def _refined(loci: Sequence[Locus], position: complex) -> complex:
    """Returns the position after one least-squares step on the loci that fit, so that errors do not accumulate.

    With g the gradients, the two normal equations in complex form are

        trace · step + skew · conj(step) = 2 right_side      trace = Σ |g|²,  skew = Σ g²,  right_side = −Σ misfit · g
    """
    trace = 0.0
    skew = right_side = 0j
    for misfit, gradient in _misfits(loci, position):
        if abs(misfit) < _FITS:
            trace += abs(gradient) ** 2
            skew += gradient * gradient
            right_side -= misfit * gradient
    determinant = trace * trace - abs(skew) ** 2
    if determinant <= 1e-4 * trace * trace:  # the loci are nearly parallel
        return position
    return position + 2 * (trace * right_side - skew * right_side.conjugate()) / determinant
