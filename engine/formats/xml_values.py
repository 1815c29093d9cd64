"""Values that the readers of JobXML and LandXML share."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..errors import InputError
from ..geodesy.proj_thread import crs_facts
from ..log import Log
from ..network.values import LARGEST_NUMBER
from .degrees import LARGEST_READING
from .places import line_error


def xml_number(text: str, what: str, name: str, line: int) -> float | None:
    """Returns the number in a text, or None if that is empty or NaN, which is how XML writers leave one out."""
    if not text or text.lower() == "nan":
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.inf
    if not abs(value) < LARGEST_NUMBER or "_" in text:
        raise line_error(name, line, f"{what} '{text[:40]}' is not a usable number. Write it with a decimal point.")
    return value


def refuse_bad_reading(angles: Iterable[float | None], distance: float | None, name: str, line: int) -> None:
    """Raises an error for an angle, in degrees, beyond a full circle, and for a negative distance."""
    if any(abs(angle or 0) > LARGEST_READING for angle in angles):
        raise line_error(name, line, "an angle is more than a full circle. Correct it, or export the file again.")
    if (distance or 0) < 0:
        raise line_error(name, line, f"the distance {distance:g} m is negative. Correct it, or export the file again.")


def grid_crs(crs: str, name: str, log: Log) -> str:
    """Returns the CRS if it is a projection with east and north axes. Otherwise '', with a warning."""
    try:
        facts = crs_facts(crs)
    except InputError:
        log.warn(f"'{name}' names the CRS '{crs[:80]}', which is not known here. Set the stations' CRS yourself.")
        return ""
    if facts.kind != "projected" or set(facts.directions[:2]) != {"east", "north"}:
        log.warn(
            f"'{name}' names the CRS '{facts.name}', which is not a projection with east and north axes. "
            "The stations were imported without a CRS: set one that has those axes."
        )
        return ""
    return crs
