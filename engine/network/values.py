"""One cell to one value. A cell that cannot be read raises ValueError, whose text says why and what to write."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import Any

from ..formula_guard import unguarded
from .units import DEGREE, GON, AngleUnit

LARGEST_NUMBER = 1e12  # in a file or a layer: anything larger is damage, and its square could overflow
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"),
        **dict.fromkeys("\u00ba\u02da", "°"),
        **dict.fromkeys("\u2032\u2018\u2019\u00b4`", "'"),
        **dict.fromkeys("\u2033\u201c\u201d", '"'),
        **dict.fromkeys("\u00a0\u202f\u2009", " "),
    }
)
_INVISIBLE = str.maketrans({"\u00a0": " ", **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060")})
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ',.])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_PART = r"(\d+(?:[.,]\d*)?)"
_SEXAGESIMAL = re.compile(
    rf"{_PART}(?:\s*°|(?:\s*[-°:d]\s*|\s+){_PART}(?:\s*'|(?:\s*[-':m]\s*|\s+){_PART}\s*(?:\"|''|s)?)?)"
)
_QUADRANT = re.compile(r"([NS])\s*(\d[^NSEW]*s?|\.\d+)\s*([EW])", re.IGNORECASE)
_CARDINAL = {
    word: k * math.pi / 2 for k, name in enumerate(("north", "east", "south", "west")) for word in (name, name[0])
}
_NO_VALUE = frozenset(["", "null", "n/a", "na", "#n/a", "nan", "none", "-"])
_YES = frozenset(["1", "1.0", "-1", "y", "yes", "t", "true", "x", "on"])
_NO = frozenset(["0", "0.0", "n", "no", "f", "false", "off"])


def parse_name(cell: Any) -> str:
    """Returns the cell as a name, without blanks around it. A numeric field's 1.0 is the name '1'."""
    if cell is None:
        return ""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else str(int(cell)) if cell.is_integer() else repr(float(cell))
    text = unguarded(str(cell))
    if text.isascii():
        return text.strip()
    # An accent may be stored apart from its letter, and an East Asian keyboard types A1 in full width.
    text = unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()
    narrow = text.translate(_FULL_WIDTH)
    return narrow if narrow.isascii() else text


def parse_number(cell: Any) -> float:
    """Returns a finite number, or NaN for an empty cell. Decimal commas and unmistakable digit groups are read."""
    if cell is None:
        return math.nan
    if isinstance(cell, (int, float)):
        number = float(cell)
    else:
        text = _tidy(cell)
        if text.lower() in _NO_VALUE:
            return math.nan
        plain = text.replace(",", ".")
        if not _NUMBER.fullmatch(plain):
            grouped = _GROUPED.fullmatch(text)
            if not grouped:
                raise ValueError("is not a number. Write digits only, without a unit")
            plain = text.replace(grouped.group(1), "").replace(",", ".")
        number = float(plain)
    if abs(number) > LARGEST_NUMBER:
        raise ValueError("is too large to be a survey value. Correct it")
    return number


def parse_angle(cell: Any, unit: AngleUnit = AngleUnit.DEGREES) -> float:
    """Returns radians, or NaN for an empty cell. Degrees, minutes and seconds written out are read, but not in gon."""
    try:
        number = parse_number(cell)
    except ValueError:
        return _written_angle(_tidy(cell), unit)
    if unit == AngleUnit.PACKED and not math.isnan(number):
        return unpack_degrees(number) * DEGREE
    return number * (GON if unit == AngleUnit.GON else DEGREE)


def unpack_degrees(packed: float) -> float:
    """Returns decimal degrees for DDD.MMSS. It goes through text, because 10.30 is stored as 10.2999..."""
    whole, fraction = f"{abs(packed):.10f}".split(".")
    return math.copysign(_degrees(float(whole), float(fraction[:2]), float(fraction[2:]) / 1e6), packed)


def parse_flag(cell: Any) -> bool | None:
    """Returns True for yes, False for no, and None for an empty cell."""
    text = parse_name(cell).lower()
    if text in _NO_VALUE:
        return None
    if text not in _YES and text not in _NO:
        raise ValueError("is neither yes nor no. Write yes, no, 1 or 0")
    return text in _YES


def _tidy(cell: Any) -> str:
    return parse_name(cell).translate(_TYPOGRAPHY).translate(_FULL_WIDTH).strip()


def _written_angle(text: str, unit: AngleUnit) -> float:
    text = " ".join(text.split())
    if text.lower().removeprefix("due ") in _CARDINAL:
        return _CARDINAL[text.lower().removeprefix("due ")]
    quadrant = _QUADRANT.fullmatch(text)
    if quadrant:
        angle = parse_angle(quadrant.group(2), unit)
        if not 0 <= angle <= math.pi / 2 + 1e-12:
            raise ValueError("is not a quadrant bearing: its angle must lie between 0 and 90°")
        if quadrant.group(1).upper() == "S":
            angle = math.pi - angle
        return angle if quadrant.group(3).upper() == "E" else -angle % math.tau
    found = _SEXAGESIMAL.fullmatch(text[1:].strip() if text[0] in "+-" else text)
    if not found:
        raise ValueError("is not an angle. Write it as 100.0024, 100-00-08.5, 100°00'08.5\" or N60-29-49W")
    if unit == AngleUnit.GON:
        raise ValueError("is written in degrees, but the angle unit is gon. Set the angle unit to degrees")
    parts = [float(part.replace(",", ".")) for part in found.groups() if part is not None]
    if not all(part.is_integer() for part in parts[:-1]):
        raise ValueError("is not an angle: only its last part may have decimals")
    return (-1 if text[0] == "-" else 1) * _degrees(*parts) * DEGREE


def _degrees(degrees: float, minutes: float = 0.0, seconds: float = 0.0) -> float:
    # Instruments round 59.996" up to 60.00" without carrying, so exactly 60 seconds is let through.
    if minutes >= 60 or seconds > 60:
        part = f"{minutes:g} minutes" if minutes >= 60 else f"{seconds:g} seconds"
        raise ValueError(f"has {part}. Minutes and seconds stay below 60: correct the value, or the angle unit")
    return degrees + minutes / 60 + seconds / 3600
