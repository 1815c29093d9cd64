"""Values that the readers of JobXML and LandXML share."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..errors import InputError
from ..geodesy.proj_thread import crs_facts
from ..log import Log
from .xml_tree import line_error


def xml_number(text: str, what: str, name: str, line: int) -> float | None:
    """None where the text is empty or NaN, which is how XML writers leave a number out."""
    if not text or text.lower() == "nan":
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.inf
    if not abs(value) < 1e12 or "_" in text:
        raise line_error(name, line, f"{what} '{text[:40]}' is not a usable number. Write it with a decimal point.")
    return value


def refuse_bad_reading(angles: Iterable[float | None], distance: float | None, name: str, line: int) -> None:
    """Angles are degrees."""
    if any(abs(angle or 0) > 360.01 for angle in angles):
        raise line_error(name, line, "an angle is more than a full turn. Correct it, or export the file again.")
    if (distance or 0) < 0:
        raise line_error(name, line, f"the distance {distance:g} m is negative. Correct it, or export the file again.")


def grid_crs(crs: str, name: str, log: Log) -> str:
    """The CRS, if it is a grid that counts east and north. Otherwise nothing, and a warning."""
    try:
        facts = crs_facts(crs)
    except InputError:
        log.warn(f"'{name}' names the CRS '{crs[:80]}', which is not known here. Set the stations' CRS yourself.")
        return ""
    if facts.kind != "projected" or set(facts.directions[:2]) != {"east", "north"}:
        log.warn(
            f"'{name}' names the CRS '{facts.name}', which is no grid that counts east and north, as the imported "
            "stations do. They come without a CRS: set one that does."
        )
        return ""
    return crs
