"""The parts of a report. Whatever is not `Html` is text, and is escaped."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape
from itertools import compress, islice

import numpy as np

from .. import __version__
from ..log import Log

_STYLE = """
body{font:14px/1.45 system-ui,"Segoe UI","DejaVu Sans",sans-serif;color:#1c2430}
body{max-width:60em;margin:2em auto;padding:0 1em}
h1{font-size:1.6em;margin:0}h2{font-size:1.15em;margin:1.6em 0 .4em;border-bottom:1px solid #c8cfd8;break-after:avoid}
.by,.note{color:#566172;font-size:.9em}.by{margin:.2em 0 1em}
.verdict{padding:.6em 1em;border-left:6px solid #7a8699;background:#f1f3f6;margin:1em 0}.verdict p{margin:.25em 0}
.verdict p:first-child{font-weight:600;font-size:1.1em}
.verdict.good{border-color:#1a7f4b;background:#e9f6ef}.verdict.bad{border-color:#c62828;background:#fdeeee}
.verdict.qualified{border-color:#e08a00;background:#fff6e3}
table{border-collapse:collapse;margin:.5em 0;font-variant-numeric:tabular-nums;font-size:.93em}
th,td{padding:.18em .65em;text-align:left;vertical-align:top;border-bottom:1px solid #e2e6eb}
thead th{border-bottom:1.5px solid #566172;vertical-align:bottom}tbody th{font-weight:400;color:#566172}
.n{text-align:right}td.n,td.w{white-space:nowrap}tr.bad td{color:#b71c1c;font-weight:600}tr{break-inside:avoid}
li{margin:.15em 0;overflow-wrap:anywhere}svg{width:100%;height:auto;display:block;margin:.6em 0;break-inside:avoid}
@page{margin:16mm}@media print{body{margin:0;max-width:none;font-size:10pt}th,td{padding:.12em .4em}}
"""
_SHORT = 14  # a cell of so few characters does not break at its hyphen
_NUMERIC = re.compile(r"[+−-]?[\d,]*\.?\d+(.{0,6}|°.{8})|1:[\d,]+|–")


class Html(str):
    """Markup that is safe as it stands."""


def markup(part: object) -> str:
    """Returns the part as HTML: escaped, unless it is `Html`."""
    return part if isinstance(part, Html) else escape(str(part))


def tag(name: str, *parts: object, css: str = "") -> Html:
    """Returns an element around the parts."""
    opening = f'<{name} class="{css}">' if css else f"<{name}>"
    return Html(f"{opening}{''.join(map(markup, parts))}</{name}>")


def page(title: str, *parts: object) -> str:
    """Returns one self-contained HTML file. Empty parts are left out."""
    stamp = f"Trigpoint {__version__}, {datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"
    body = "\n".join(markup(part) for part in (tag("h1", title), tag("p", stamp, css="by"), *parts) if part)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f"{tag('title', title)}<style>{_STYLE}</style></head>\n<body>\n{body}\n</body></html>\n"
    )


def section(title: str, *parts: object) -> Html:
    """Returns a section, in which plain text becomes a paragraph; or nothing, if it has no content."""
    body = [part if isinstance(part, Html) else tag("p", part) for part in parts if part]
    return tag("section", tag("h2", title), *body) if body else Html("")


def note(text: str) -> Html:
    """Returns a paragraph in small print."""
    return tag("p", text, css="note")


def verdict(good: bool | None, *sentences: str, qualified: bool = False) -> Html:
    """Returns the box that opens a report: green, red, grey for None, or amber. The first sentence is the headline."""
    css = "verdict qualified" if qualified else {None: "verdict", True: "verdict good", False: "verdict bad"}[good]
    return tag("div", *(tag("p", sentence) for sentence in sentences if sentence), css=css)


def bullets(items: Sequence[str], most: int = 60) -> Html:
    """Returns a list of the first items, and a count of the rest."""
    if len(items) > most:
        items = [*items[:most], f"And {len(items) - most} more, which are in the log."]
    return tag("ul", *(tag("li", item) for item in items)) if items else Html("")


def facts(pairs: Iterable[tuple[str, object]]) -> Html:
    """Returns a table of names and values. Pairs without a value are left out."""
    return tag("table", tag("tbody", *(tag("tr", tag("th", name), tag("td", value)) for name, value in pairs if value)))


def table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], bad: Iterable[object] = (), most: int = 2000
) -> Html:
    """Returns a table with numbers set to the right, and the rows where `bad` holds in red.

    Past `most` rows it says so. A column with nothing in it is left out.
    """
    rest = iter(rows)
    cells = [[markup("" if cell is None else cell) for cell in row] for row in islice(rest, most)]
    if not cells:
        return Html("")
    filled = [index == 0 or any(column) for index, column in enumerate(zip(*cells))]
    headers, cells = list(compress(headers, filled)), [list(compress(row, filled)) for row in cells]
    numeric = [all(_NUMERIC.fullmatch(cell) for cell in column if cell) for column in zip(*cells)]
    styles = [' class="n"' if is_number and index > 0 else "" for index, is_number in enumerate(numeric)]
    for index, column in enumerate(zip(*cells)):
        if not styles[index] and max(map(len, column)) <= _SHORT and any("-" in cell for cell in column):
            styles[index] = ' class="w"'
    marks = [*islice(bad, len(cells)), *[False] * len(cells)]
    head = "".join(f"<th{style}>{markup(header)}</th>" for header, style in zip(headers, styles))
    body = "\n".join(
        ('<tr class="bad">' if mark else "<tr>") + "".join(f"<td{s}>{c}</td>" for c, s in zip(row, styles)) + "</tr>"
        for row, mark in zip(cells, marks)
    )
    more = note(f"Only the first {most:,} rows are listed.") if next(rest, None) is not None else ""
    return Html(f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>{more}")


def number(value: float | None, decimals: int = 1, signed: bool = False) -> str:
    """Returns the number as text: a dash for what is not determined, and never a negative zero."""
    if value is None or not math.isfinite(value):
        return "–"
    rounded = round(value, decimals) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''}.{decimals}f}"


def number_range(values: np.ndarray, decimals: int) -> str:
    """Returns "smallest to largest" of the values that are not NaN, or one number if both look the same."""
    known = values[~np.isnan(values)]
    if not known.size:
        return number(None)
    smallest, largest = number(known.min(), decimals), number(known.max(), decimals)
    return smallest if smallest == largest else f"{smallest} to {largest}"


def degrees_minutes_seconds(degrees: float) -> str:
    """Returns decimal degrees as a text such as 100°00′08.5″."""
    if not math.isfinite(degrees):
        return "–"
    minutes, tenths = divmod(round(abs(degrees) * 36_000), 600)
    return f"{'-' if degrees < 0 else ''}{minutes // 60}°{minutes % 60:02d}′{tenths / 10:04.1f}″"


def warnings_section(log: Log) -> Html:
    """Returns the section with the log's warnings."""
    return section("Warnings", bullets(log.warnings))


def log_section(log: Log) -> Html:
    """Returns the section with the log's other notes."""
    return section("Notes", bullets([entry.text for entry in log.notes if not entry.warning]))
