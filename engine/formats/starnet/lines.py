"""The grammar of a STAR*NET data line."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

MARKS = FIXED, FREE, DEFAULT = "!", "*", "&"  # in place of a standard deviation
WRITTEN_ANGLE = re.compile(r"[+-]?\d+-\d+(?:-[\d.]+)?|[NS]\d[\d.-]*[EW]", re.IGNORECASE)

_KNOWN_SHARE = 0.6  # of a file's lines, for it to be taken as STAR*NET data
_LINE = re.compile(r"([^#']*)(?:'([^#]*))?")
_TOKEN = re.compile(r"[!*&]|[^\s!*&]+")
_KNOWN = re.compile(
    r"(?:[CP]H?\s+\S+(?:\s+[-+\d.]+){2}|EH?\s+\S+\s+[-+\d.]+|(?:A|M|SS)\s+[^\s-]+-[^\s-]+-\S|(?:[DVBL]|DV|BM|G1)\s+\S+-\S"
    r"|(?:D[BNM]|T[BE]|G[23])\s+\S|T\s+\S+\s+\S+-|(?:DE|TB)\s*$|G0|\.[A-Z23][A-Z])",
    re.IGNORECASE,
)


class Line(NamedTuple):
    """A data line or an inline option: its code, the words after it, and the description after a '."""

    number: int  # of its first line, if it is continued
    code: str  # in capitals
    tokens: Sequence[str]
    heights: str  # HI/HT
    description: str


def is_starnet(head: str) -> bool:
    """Returns whether most of the first lines look like STAR*NET data."""
    lines = [text for line in head.split("\n")[:2000] if (text := line.partition("#")[0].strip())]
    return sum(1 for line in lines if _KNOWN.match(line)) > _KNOWN_SHARE * len(lines)


def split_lines(text: str) -> Iterator[Line]:
    """Yields the lines without comments, continued ones joined. Those under .DATA OFF get the code '#'."""
    unfinished = ""  # the lines so far that end in a backslash
    first = 0
    reading = True
    for number, line in enumerate([*text.split("\n"), ""], 1):
        found = _LINE.match(line)
        data, description = found.groups("") if found else ("", "")
        if not unfinished:
            first = number
        data = unfinished + data.rstrip()
        if data.endswith("\\"):
            unfinished = data[:-1] + " "
            continue
        unfinished = ""
        tokens = _TOKEN.findall(data.replace(", ", " "))
        if tokens and tokens[0].upper() == ".DATA":
            reading = "OFF" not in data.upper()
        elif tokens:
            heights = tokens.pop() if len(tokens) > 2 and "/" in tokens[-1] and tokens[0][0] != "." else ""
            yield Line(first, tokens[0].upper() if reading else "#", tokens[1:], heights, description.strip())


def looks_3d(lines: Sequence[Line]) -> bool:
    """Returns whether the data are 3D: by the first line that shows it, or else by heights in the coordinates."""
    for line in lines:
        if line.code in ("V", "DV") or line.heights:
            return True
        values = line.tokens[1:]
        if line.code in ("M", "BM", "DM", "T", "SS") and len(values) >= 2 and values[1] not in MARKS:
            if len(values) == 2 or values[2] in MARKS:
                return False
            return len(values) in (3, 6) or bool(WRITTEN_ANGLE.fullmatch(values[2]))
    return any(line.code == "G1" or (line.code in ("C", "CH") and len(line.tokens) in (4, 7)) for line in lines)
