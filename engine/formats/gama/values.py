"""The values of gama-local XML. One that cannot be read raises ValueError, and the reader adds the line."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from scipy.linalg import lapack

from ...network.values import LARGEST_NUMBER
from ..degrees import DEGREES_PER_GON

SECONDS_PER_CC = 0.324  # a cc is 0.0001 gon
_SEXAGESIMAL = re.compile(r"\s*([+-]?)(\d{1,9})-(\d{1,9})-(\d{1,9}(?:\.\d*)?|\.\d+)\s*")


class Axis(NamedTuple):
    """Where one of a file's axes x, y and z points."""

    coordinate: str  # the observation type of a coordinate along it
    component: str  # and of a vector's component
    sign: float


AXES = {
    "e": Axis("east", "de", 1.0),
    "w": Axis("east", "de", -1.0),
    "n": Axis("north", "dn", 1.0),
    "s": Axis("north", "dn", -1.0),
}
UP = Axis("height", "du", 1.0)


def number(text: str, attribute: str) -> float:
    """Returns the number in the text of an attribute."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if -LARGEST_NUMBER < value < LARGEST_NUMBER and "_" not in text:
        return value
    if not text.strip():
        raise ValueError(f"has no '{attribute}'. Add it")
    raise ValueError(f"has {attribute} '{text[:40]}', which is not a usable number. Write it with a decimal point")


def optional(attributes: Mapping[str, str], attribute: str) -> float | None:
    """Returns the number in an attribute, or None if it is missing or blank."""
    text = attributes.get(attribute)
    return number(text, attribute) if text and not text.isspace() else None


def keyword(attributes: Mapping[str, str], attribute: str, choices: tuple[str, ...]) -> str:
    """Returns the attribute, which must be one of the choices. The first is the default."""
    word = attributes.get(attribute, "").strip() or choices[0]
    if word not in choices:
        raise ValueError(f"has {attribute} '{word[:40]}'. Write one of: {', '.join(filter(None, choices))}")
    return word


def angle(text: str) -> tuple[float, float]:
    """Returns the angle in degrees, and the arc seconds in a unit of its stdev: cc with gon, seconds with D-M-S."""
    found = _SEXAGESIMAL.fullmatch(text) if "-" in text else None
    if not found:
        return number(text, "val") * DEGREES_PER_GON, SECONDS_PER_CC
    sign, degrees, minutes, seconds = found.groups()
    value = int(degrees) + int(minutes) / 60 + float(seconds) / 3600
    return -value if sign == "-" else value, 1.0


def distance_rule(text: str) -> tuple[float, float, float]:
    """Returns a, b and c of the default standard deviation of a distance, a + b · km^c millimetres."""
    terms = [number(term, "distance-stdev") for term in text.split()]
    if len(terms) > 3 or (len(terms) == 3 and abs(terms[2]) > 10):
        raise ValueError(f"has distance-stdev '{text[:40]}'. Write 'a b c', for a + b × km^c millimetres")
    a, b, c = terms + [0.0, 0.0, 1.0][len(terms) :]
    return a, b, c


def covariances(
    attributes: Mapping[str, str], text: str, size: int
) -> tuple[list[float], list[tuple[int, int, float]]]:
    """Returns the standard deviations in a cov-mat of `size` rows, in its units, and (i, j, rho) where rho is not 0."""
    dim, band = (number(attributes.get(attribute, ""), attribute) for attribute in ("dim", "band"))
    if dim != size:
        raise ValueError(f"has dim {dim:g}, but its cluster holds {size} values. Make them agree")
    if not (band.is_integer() and 0 <= band < size):
        raise ValueError(f"has band {band:g}. Write a whole number from 0 to {size - 1}")
    width = int(band) + 1
    words = text.split()
    needed = size * width - width * (width - 1) // 2
    if len(words) != needed:
        raise ValueError(f"holds {len(words)} numbers, but dim {size} and band {width - 1} need {needed}. Correct it")
    entries = iter([number(word, "the entry") for word in words])
    rows = [[next(entries) if i + j < size else 0.0 for j in range(width)] for i in range(size)]
    _, failed_pivot = lapack.dpbtrf(list(zip(*rows)), lower=1)  # Cholesky of a band matrix
    if failed_pivot:
        raise ValueError("is not positive definite. Check its variances, and that it lists the upper band by rows")
    sds = [math.sqrt(row[0]) for row in rows]
    return sds, [
        (i, i + j, row[j] / sds[i] / sds[i + j]) for i, row in enumerate(rows) for j in range(1, width) if row[j]
    ]
