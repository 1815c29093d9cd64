"""From a grid of cells, out of a text file or a spreadsheet, to a table: finds the header and the data rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress, zip_longest
from typing import Any

from ...errors import InputError
from ...log import Log
from ...network.fields import OBSERVATION_FIELDS, STATION_FIELDS, is_known_field, normalise
from ...network.table import Table
from ...network.values import parse_name
from ..places import file_place
from ..skipped import Skipped

HEADER_SEARCH = 200  # rows
MAX_COLUMNS = 1000

_NUMERIC = re.compile(r"[-+\u2212]?\.?\d[\d.,:°'\" -]*")
_COMMENT = re.compile(r"#[#\s]|#$|//|```")
_TOTALS = frozenset(["total", "totals", "total:", "grand total"])
_UNIT = re.compile(r"""[(\[]?(?:-|[°'"″]|m|mm|met(?:re|er)s?|ft|feet|deg(?:rees)?|dms|m?gon|(?:arc ?)?sec|cc)[)\]]?""")
_WHOLE = re.compile(r"\d{1,12}\.0|\d(?:\.\d{1,12})?E\+\d\d", re.ASCII)
_ENDS = frozenset(name for end in ("from", "to", "back") for name in (end, *OBSERVATION_FIELDS[end]))
_LABELS = frozenset(
    name
    for meaning, others in {**STATION_FIELDS, **OBSERVATION_FIELDS}.items()
    if meaning in ("name", "from", "to", "back", "set", "obs", "group")
    for name in (meaning, *others)
)


class NoHeader(InputError):
    """The table starts with data."""


def table_from_rows(
    name: str, rows: Sequence[Sequence[Any]], log: Log, lines: Sequence[int] | None = None, separator: str = ""
) -> Table:
    """Returns the table in a whole grid. `lines` numbers its rows for messages; `separator` is a text file's."""
    lines = range(1, len(rows) + 1) if lines is None else lines
    start = find_header(name, rows[:HEADER_SEARCH], lines, log)
    header = rows[start]
    body = list(rows[start + 1 :])
    if len(header) > MAX_COLUMNS:
        raise InputError(
            f"'{name}', line {lines[start]}: has more than {MAX_COLUMNS:,} columns. Remove the spare ones."
        )
    width = len(header)
    for index in [index for index, row in enumerate(body) if len(row) > width]:
        row = body[index]
        if any(map(parse_name, row[width:])) and not _is_comment(row):
            raise _too_wide(name, lines[start + 1 + index], len(row), width, separator)
        body[index] = row[:width]
    short = [index for index, row in enumerate(body) if 0 < len(row) < width and not _is_comment(row)]
    if separator and len(body) > 1 and short == [len(body) - 1]:
        log.warn(f"'{name}', line {lines[-1]}: the last row alone is short. Check that the file is complete.")
    columns: list[Sequence[Any]] = list(zip_longest(*body, fillvalue=""))
    columns += [("",) * len(body)] * (width - len(columns))
    return table_from_columns(name, header, columns, lines[start:], log, separator)


def header_score(row: Sequence[Any]) -> int:
    """Returns how much a row looks like a header: 1 for each known field name, and -2 for each number."""
    cells = [cell for cell in _names(row[:MAX_COLUMNS]) if cell]
    return sum(-2 if _NUMERIC.fullmatch(cell) else is_known_field(cell) for cell in cells)


def find_header(name: str, rows: Sequence[Sequence[Any]], lines: Sequence[int], log: Log) -> int:
    """Returns the index of the row that names the columns, and logs the rows above it as skipped."""
    widths = [sum(1 for cell in row if parse_name(cell)) for row in rows]
    if not any(widths):
        raise InputError(f"'{name}' holds no rows. Fill it, or choose another file.")
    scores = [header_score(row) for row in rows]
    # A comment that lists the columns loses to the header itself.
    start = max(range(len(rows)), key=lambda index: (scores[index], not _is_comment(rows[index])))
    if scores[start] < 2:
        # Names in another language, which the user will map: the first row that is as wide as the data.
        usual = Counter(width for width in widths if width > 1 or max(widths) == 1).most_common(1)[0][0] or 1
        full = [index for index, width in enumerate(widths) if width >= usual]
        start = next((index for index in full if not _is_comment(rows[index])), full[0])
        if any(_NUMERIC.fullmatch(cell) for cell in _names(rows[start])):
            raise NoHeader(
                f"'{name}', line {lines[start]}: holds data, and no header names the columns. "
                "Add one above it, such as name,east,north or type,from,to,value."
            )
    titles = Skipped(name)
    for index in compress(range(start), widths):
        like_data = widths[index] >= max(widths[start], 2) and scores[index] < 0
        titles.add("rows with numbers above the header" if like_data else "title lines", lines[index], like_data)
    titles.report(log)
    return start


def table_from_columns(
    name: str, header: Sequence[Any], columns: Sequence[Sequence[Any]], lines: Sequence[int], log: Log, separator: str
) -> Table:
    """Returns the table of these columns, without the rows that hold no data. `lines` has the header's line first."""
    names = _names(header)
    seen = Counter(text.casefold() for text in names if text)
    doubled = [text for text in names if seen[text.casefold()] > 1]
    if doubled:
        raise InputError(
            f"'{name}', line {lines[0]}: more than one column is named '{doubled[0]}'. Rename or remove one of them."
        )
    keep = _data_rows(name, names, columns, lines[1:], log)
    _drop_units_and_totals(name, columns, keep, lines[1:], log)
    lines = lines[1:]
    if not all(keep):
        columns, lines = [list(compress(column, keep)) for column in columns], list(compress(lines, keep))
    last = max((index for index, text in enumerate(names) if text), default=0)
    named: dict[str, Sequence[Any]] = {}
    for index, (text, column) in enumerate(zip(names, columns)):
        if not text and index > last and separator == ",":
            for cell, line in zip(column, lines):
                if cell.strip().isdigit():
                    raise _too_wide(name, line, index + 1, last + 1, separator)
        if text or any(map(parse_name, column)):
            named[text or f"column {index + 1}"] = column
    _restore_numbered_names(name, named, log)
    if separator:
        _refuse_doubtful_groups(name, named, lines)
    return Table(name, named, range(1, len(lines) + 1), file_lines=lines)


def _names(row: Sequence[Any]) -> list[str]:
    names = [" ".join(parse_name(cell).split()) for cell in row]
    if names and names[0].startswith("#") and is_known_field(names[0].lstrip("# ") or "#"):
        names[0] = names[0].lstrip("# ") or "#"
    return names


def _is_comment(row: Sequence[Any]) -> bool:
    return bool(row) and bool(_COMMENT.match(parse_name(row[0])))


def _data_rows(
    name: str, names: Sequence[str], columns: Sequence[Sequence[Any]], lines: Sequence[int], log: Log
) -> list[bool]:
    """Returns whether each row holds data: False for empty rows, comments and repeated headers."""
    first = next((index for index, text in enumerate(names) if text), 0)
    heading = [text.casefold() for text in names]
    # Only a row whose first cell is unusual needs a closer look.
    unusual = {
        cell
        for cell in set(columns[first])
        if not (text := parse_name(cell)) or text[0] in "#/`" or text.casefold() == heading[first]
    }
    keep = [True] * len(lines)
    skipped = Skipped(name)
    doubtful = []
    for index in compress(range(len(lines)), map(unusual.__contains__, columns[first]) if unusual else ()):
        row = [parse_name(column[index]) for column in columns]
        filled = [cell for cell in row if cell]
        marked = bool(filled) and filled[0].startswith("#") and filled[0] in (row[0], row[first])
        if not filled:
            kind = "empty rows"
        elif [text.casefold() for text in _names(row)] == heading:
            kind = "repeated headers"
        elif _is_comment(row) or (marked and (len(filled) == 1 or heading[first] == "type")):
            kind = "comment lines"
        else:
            if marked:
                doubtful.append(lines[index])
            continue
        keep[index] = False
        skipped.add(kind, lines[index])
    skipped.report(log)
    if doubtful:
        log.warn(
            f"{file_place(name, doubtful)}: rows that start with # were read as data, since a name may start so. "
            "Put a blank after the # to make a comment."
        )
    return keep


def _drop_units_and_totals(
    name: str, columns: Sequence[Sequence[Any]], keep: list[bool], lines: Sequence[int], log: Log
) -> None:
    if sum(keep) < 2:
        return
    first, last = keep.index(True), len(keep) - 1 - keep[::-1].index(True)
    top, bottom = ([text for column in columns if (text := parse_name(column[row]))] for row in (first, last))
    if (len(top) > 1 or not parse_name(columns[0][first])) and all(
        _UNIT.fullmatch(cell.lower() if len(cell) > 2 else cell) for cell in top
    ):
        keep[first] = False
        log.warn(
            f"'{name}', line {lines[first]}: the row of units is not read. Values follow the unit parameters; "
            "standard deviations are millimetres, and arc seconds or milligon."
        )
    if bottom[0].casefold() in _TOTALS and all(map(_NUMERIC.fullmatch, bottom[1:])):
        keep[last] = False
        log.warn(f"'{name}', line {lines[last]}: skipped the row of totals. If it is a station, rename it.")


def _restore_numbered_names(name: str, columns: dict[str, Sequence[Any]], log: Log) -> None:
    """A program that takes a column of names for numbers writes 1 as 1.0. The other ends of the lines show it."""
    ends = {title: set(column) for title, column in columns.items() if normalise(title) in _ENDS}
    for title, cells in ends.items():
        whole = [cell for cell in cells if isinstance(cell, str) and _WHOLE.fullmatch(cell)]
        if len(whole) < len(cells - {""}):  # 1.0 beside 1.1 is a name of its own, but 1E+00 never is
            whole = [cell for cell in whole if "E" in cell]
        plain = {cell: parse_name(float(cell)) for cell in whole if float(cell).is_integer()}
        if "E" in "".join(plain) or any(not others.isdisjoint(plain.values()) for others in ends.values()):
            columns[title] = [plain.get(cell, cell) for cell in columns[title]]
            example = min(plain)
            log.warn(f"'{name}': names in {title} such as {example} were read as {plain[example]}.")


def _refuse_doubtful_groups(name: str, columns: Mapping[str, Sequence[str]], lines: Sequence[int]) -> None:
    """1.234 would be read as a decimal, which is not safe in a table that also has 1.234,5. Likewise with commas."""
    numeric = {
        title: "\n".join(column)
        for title, column in columns.items()
        if is_known_field(title) and normalise(title) not in _LABELS
    }
    for word, group, decimal in (("point", r"\.", ","), ("comma", ",", r"\.")):
        start = rf"(?m)^ *-?[1-9]\d{{0,2}}{group}\d{{3}}"
        grouped = re.compile(rf"{start}(?:(?:{group}\d{{3}})+|(?:{group}\d{{3}})*{decimal}\d+) *$")
        if any("." in text and "," in text and grouped.search(text) for text in numeric.values()):
            for title, text in numeric.items():
                found = re.search(rf"{start} *$", text)
                if found:
                    line = lines[min(text.count("\n", 0, found.start()), len(lines) - 1)]
                    raise InputError(
                        f"'{name}', line {line}: the {word} in {title} '{found[0].strip()}' may mark decimals or "
                        "thousands, as other cells group their digits with it. Save the table without digit groups."
                    )


def _too_wide(name: str, line: int, cells: int, width: int, separator: str) -> InputError:
    remedy = (
        "If they are decimal commas, put those numbers in quotes or separate the cells with semicolons."
        if separator == ","
        else "Name every column, and put any cell that holds the separator in quotes."
    )
    return InputError(f"'{name}', line {line}: has {cells} cells, but the header has {width}. {remedy}")
