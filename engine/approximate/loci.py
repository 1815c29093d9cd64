"""One station from its lines of position: forward, side and linear intersection, and resection."""

from __future__ import annotations

import math
from cmath import phase
from collections.abc import Sequence
from enum import IntEnum
from itertools import combinations
from typing import NamedTuple, Union

from ..ties import NEAR

SD_BEARING = 3e-5
_FITS = 0.02  # radians, or a share of the distance: rough positions are this good, and gross errors are worse
_STRONG, _USELESS = 0.25, 1e-4  # sines of the angle at which two loci cross
_MOST = 7


class Rank(IntEnum):
    """How soon a finding is acted on."""

    CHECKED = 0
    SOUND = 1
    DOUBTFUL = 2
    FORK = 3


class Ray(NamedTuple):
    origin: complex
    direction: complex


class Circle(NamedTuple):
    origin: complex
    radius: float
    sd: float = 0.0


class View(NamedTuple):
    """The station sees `second` at the angle `turn` from `origin`."""

    origin: complex
    second: complex
    turn: complex


Locus = Union[Ray, Circle, View]


def rough(value: float) -> float:
    """A key to choose by, in which values that differ only by rounding are equal, so that the first is taken.

    The rules of `ties` have no edges between their steps, but are too slow for a choice at every station.
    """
    return round(value, 4)


def clearly_better(cost: float, rival: float) -> bool:
    """For sums of misfits in sds. The factor allows for the error that the positions have gathered on the way."""
    return rival > 4 * cost + 10


def locate(loci: Sequence[Locus]) -> tuple[Rank, list[complex]] | None:
    """The place that fits, or the two that fit equally."""
    shapes = [_shape(locus) for locus in loci[:_MOST]]
    fitting: list[complex] = []
    strength, least, compromise = _USELESS, math.inf, None
    for i, j in combinations(range(len(shapes)), 2):
        found, crossing = [], 0.0
        for place in _intersections(shapes[i], shapes[j]):
            errors = _errors(loci, place)
            if not errors:
                continue
            first, second = errors[i][1], errors[j][1]
            sine = abs((first * second.conjugate()).imag) / (abs(first * second) or 1.0)
            inliers = sum(abs(error) < _FITS for error, _ in errors)
            if inliers == len(loci):
                found.append(place)
                crossing = sine
            elif inliers >= 2 and sine > _USELESS:
                cost = sum(math.log1p(abs(error) / _FITS * 10) for error, _ in errors) - math.log(sine) / 4
                least, compromise = min((least, compromise), (rough(cost), place), key=lambda entry: entry[0])
        if crossing > strength + NEAR:
            fitting, strength = found, crossing
            if strength > _STRONG:
                break
    if not fitting:
        return None if compromise is None else (Rank.DOUBTFUL, [_refined(loci, compromise)])
    if len(loci) > 2:
        fitting = [_refined(loci, place) for place in fitting]
    if len(fitting) == 2:
        fitting.sort(key=lambda place: rough(_cost(loci, place)))
        apart = abs(fitting[0] - fitting[1]) > 1e-3 * min(abs(fitting[0] - locus.origin) for locus in loci)
        if apart and not clearly_better(*(_cost(loci, place) for place in fitting)):
            return Rank.FORK, fitting
    return Rank.DOUBTFUL if strength <= _STRONG else Rank.CHECKED if len(loci) > 2 else Rank.SOUND, fitting[:1]


def gap(loci: Sequence[Locus]) -> float:
    """In sds, the misfit that remains where the loci come closest to meeting.

    Zero without a measured length: angles alone may also miss each other because they cross badly.
    """
    if not any(isinstance(locus, Circle) for locus in loci):
        return 0.0
    pairs = combinations([_shape(locus) for locus in loci[:_MOST]], 2)
    places = (place for pair in pairs for place in _intersections(*pair) if _errors(loci, place))
    return min((_cost(loci, place) for place in places), default=0.0)


def _shape(locus: Locus) -> Ray | Circle:
    if not isinstance(locus, View):
        return locus
    double = locus.turn * locus.turn
    if abs(1 - double) < 1e-5:
        along = locus.second - locus.origin
        return Ray(locus.origin, along / (abs(along) or 1.0))
    centre = (locus.second - double * locus.origin) / (1 - double)
    return Circle(centre, abs(centre - locus.origin))


def _intersections(first: Ray | Circle, second: Ray | Circle) -> list[complex]:
    """Shapes that just miss each other are taken to graze."""
    if isinstance(first, Circle) and isinstance(second, Circle):
        between = second.origin - first.origin
        apart = abs(between)
        if apart < 1e-9 * first.radius:
            return []
        along = (apart * apart + first.radius**2 - second.radius**2) / (2 * apart)
        across = math.sqrt(max(first.radius**2 - along * along, 1e-8 * min(first.radius, second.radius) ** 2))
        return [first.origin + between / apart * complex(along, side) for side in (across, -across)]
    ray, other = (first, second) if isinstance(first, Ray) else (second, first)
    direction = complex(ray[1])
    offset = (other.origin - ray.origin) * direction.conjugate()
    if isinstance(other, Ray):
        slant = other.direction * direction.conjugate()
        if abs(slant.imag) < 1e-12:
            return []
        return [ray.origin + direction * (offset.real - offset.imag * slant.real / slant.imag)]
    half = math.sqrt(max(other.radius**2 - offset.imag**2, 1e-8 * other.radius**2))
    return [ray.origin + direction * (offset.real + side) for side in (half, -half)]


def _errors(loci: Sequence[Locus], place: complex) -> list[tuple[float, complex]]:
    """Each misfit and its gradient. Empty where the place is that of a station it is found from."""
    errors = []
    for locus in loci:
        sight = place - locus.origin
        length = abs(sight)
        if length < 1e-5:
            return []
        if isinstance(locus, Ray):
            errors.append((phase(sight * locus.direction.conjugate()), 1j * sight / (length * length)))
        elif isinstance(locus, Circle):
            errors.append((length / locus.radius - 1, sight / (length * locus.radius)))
        else:
            other = place - locus.second
            if abs(other) < 1e-5:
                return []
            gradient = 1j * (other / abs(other) ** 2 - sight / (length * length))
            errors.append((phase(other / sight * locus.turn.conjugate()), gradient))
    return errors


def _cost(loci: Sequence[Locus], place: complex) -> float:
    sds = (locus.sd / locus.radius if isinstance(locus, Circle) else SD_BEARING for locus in loci)
    return sum(abs(error) / sd for (error, _), sd in zip(_errors(loci, place), sds))


def _refined(loci: Sequence[Locus], place: complex) -> complex:
    """One least-squares step on the loci that fit, so that errors do not grow from station to station."""
    trace, skew, pull = 0.0, 0j, 0j
    for error, gradient in _errors(loci, place):
        if abs(error) < _FITS:
            trace += abs(gradient) ** 2
            skew += gradient * gradient
            pull -= error * gradient
    determinant = trace * trace - abs(skew) ** 2
    if determinant <= 1e-4 * trace * trace:
        return place
    return place + 2 * (trace * pull - skew * pull.conjugate()) / determinant
