"""CSV, TSV and TXT tables as people save them."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Sequence
from itertools import repeat
from pathlib import Path

from ...errors import InputError
from ...log import Log
from ...network.table import Table
from ..text import decode, read_bytes
from .grid import HEADER_SEARCH, find_header, header_score, table_from_columns, table_from_rows

_SEPARATORS = "\t;|, "  # in the order that settles a tie: a comma may be a decimal mark, a blank part of a cell
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n|$)', re.IGNORECASE)


def read_table(path: str | os.PathLike[str], log: Log, encoding: str = "") -> Table:
    """Returns the table in a text file, its cells as text. Rows count from 1, without empty ones and comments."""
    name = Path(path).name
    return table_from_text(name, decode(read_bytes(path), name, log, encoding), log)


def has_header(head: str) -> bool:
    """Returns whether the start of a file has a line that names at least two known fields."""
    lines = head.split("\n")[:HEADER_SEARCH]
    return any(header_score(_cells(line, separator)) > 1 for line in lines for separator in _SEPARATORS[:-1]) or any(
        2 * header_score(line.split()) > max(len(line.split()), 4) for line in lines
    )


def table_from_text(name: str, text: str, log: Log) -> Table:
    """Returns the table in the decoded text of the file `name`. The separator is found, unless a sep= line gives it."""
    text = text.rstrip("\n")
    declared = _DECLARED.match(text)
    if declared:
        text = text[declared.end() :]
    lines = text.split("\n")
    separator = declared.group(1) if declared and declared.group(1) != '"' else _separator(lines[:HEADER_SEARCH])
    if separator == " ":
        lines = [line.strip() for line in lines]
    elif '"' not in text or not re.search(rf'[\n{re.escape(separator)}] *"', "\n" + text):
        return _plain_table(name, lines, separator, log)
    elif _quotes_are_needless(text, separator):
        return _plain_table(name, text.replace('"', "").split("\n"), separator, log)
    rows, numbers = _quoted_rows(name, lines, separator)
    table = table_from_rows(name, rows, log, numbers, separator)
    if separator == " ":
        _refuse_gaps(name, rows, numbers)
    return table


def _separator(lines: Sequence[str]) -> str:
    """Returns the separator that gives the best header or, if no field name is known, the most rows of one width."""

    def merit(separator: str) -> tuple[int, int]:
        rows = [_cells(line, separator) for line in lines]
        score = max(header_score(row) for row in rows)
        widths = [len(row) for row in rows if len(row) > 1]
        # A title is made of blank-separated words too, so blanks need a good header and rows that match it.
        if separator == " " and any(sum(other in line for line in lines) > len(widths) / 2 for other in "\t;|"):
            return 0, 0
        if separator == " " and not any(widths.count(len(row)) > 1 and header_score(row) == score > 1 for row in rows):
            return 0, 0
        return score if score > 1 else 0, max(map(widths.count, widths), default=0)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS[:-1], key=merits.__getitem__)
    return " " if merits[best][0] == 0 and merits[" "][0] else best


def _cells(line: str, separator: str) -> list[str]:
    return next(
        csv.reader([line[:10_000].strip(" ").replace("\0", "")], delimiter=separator, skipinitialspace=True), []
    )


def _quotes_are_needless(text: str, separator: str) -> bool:
    """Returns whether every pair of quotes wraps a whole cell that would read the same without them."""
    flat = separator + text.replace("\n", separator) + separator
    inside = flat.split('"')[1::2]
    counts = {len(inside), flat.count(separator + '"'), flat.count('"' + separator)}
    return len(counts) == 1 and separator not in "".join(inside)


def _plain_table(name: str, lines: list[str], separator: str, log: Log) -> Table:
    """Returns the table in lines without quotes. Rows of one width are cut into columns at once, which is faster."""
    top = [line.split(separator) for line in lines[:HEADER_SEARCH]]
    start = find_header(name, top, range(1, len(top) + 1), log)
    log.tick(0.2)  # the fractions here are rough shares of the time
    width = len(top[start])
    body = lines[start + 1 :]
    if set(map(str.count, body, repeat(separator))) != {width - 1}:
        return table_from_rows(name, [line.split(separator) for line in lines], log, separator=separator)
    cells = separator.join(body).split(separator)
    log.tick(0.5)
    columns = [cells[column::width] for column in range(width)]
    log.tick(0.7)
    return table_from_columns(name, top[start], columns, range(start + 1, len(lines) + 1), log, separator)


def _quoted_rows(name: str, lines: list[str], separator: str) -> tuple[list[Sequence[str]], list[int]]:
    """Returns the rows, and the line on which each starts."""
    rows: list[Sequence[str]] = []
    numbers: list[int] = []
    done = 0
    while done < len(lines):
        offset = done
        rest = (lines[index] + "\n" for index in range(offset, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for row in reader:
                rows.append(tuple(row))
                numbers.append(done + 1)
                done = offset + reader.line_num
        except csv.Error:
            rows.append(_loosely_quoted_row(name, lines[done], done + 1, separator))
            done += 1
            numbers.append(done)
    return rows, numbers


def _loosely_quoted_row(name: str, line: str, number: int, separator: str) -> list[str]:
    """Returns the cells of a line that breaks the quoting rules, as with a seconds mark that is not doubled."""
    mark = re.escape(separator)
    cell = re.compile(rf' *"(.*?)" *(?:{mark}|$)|(?! *")([^{mark}]*)(?:{mark}|$)')
    cells: list[str] = []
    place = 0
    while place < len(line):
        found = cell.match(line, place)
        if found:
            cells.append(found.group(2) if found.group(1) is None else found.group(1).replace('""', '"'))
            place = found.end()
        elif line.startswith("#") or (not cells and line.count('"') % 2 == 0):
            return [line]  # a comment, or a title that starts with a quoted word
        else:
            raise InputError(
                f"'{name}', line {number}: a quotation mark opens a cell and is not closed. "
                "Close or remove it; if the file is incomplete, export it again."
            )
    return cells


def _refuse_gaps(name: str, rows: Sequence[Sequence[str]], numbers: Sequence[int]) -> None:
    """Between blanks an empty cell cannot be seen, and the cells after it would slip into the wrong columns."""
    start = find_header(name, rows[:HEADER_SEARCH], numbers, Log())
    for row, number in zip(rows[start:], numbers[start:]):
        if 1 < len(row) < len(rows[start]) and not row[0].startswith(("#", "//")):
            raise InputError(
                f"'{name}', line {number}: has {len(row)} cells for {len(rows[start])} columns, and blanks do not "
                "show which are empty. Write - in empty cells, or separate the cells with commas or tabs."
            )
