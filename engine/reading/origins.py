"""What a table says of where its rows came from: the survey file and line, and the numbers of set-ups and shots."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..log import Log
from ..network.fields import ORIGIN_FIELDS, match_fields
from ..network.table import Table
from ..network.values import parse_name
from .cells import Cells

_MOST_DIGITS = 8  # so that the numbers of several tables together still fit 32 bits
# Trigpoint 0.1 imported layers with `line` and no `file`. They end with these fields.
_FIRST_IMPORT = {"obs", "group", "unknowns", "line"}


def origin_fields(table: Table) -> dict[str, str]:
    """Returns the columns that mean `file` and `line`, by meaning. Empty unless the table was imported."""
    found = match_fields(table, ORIGIN_FIELDS, Log())
    return found if len(found) == len(ORIGIN_FIELDS) or set(table.columns) >= _FIRST_IMPORT else {}


def read_origins(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Returns the name of each row's file or '', and its line there or 0.

    They are those of the survey file where the row says so, and else those of the table itself if that is a file.
    """
    table = cells.table
    files, lines = cells.names("file"), cells.each("line", _whole_number, 0, np.int32)
    if table.file_lines is not None:
        own = files == ""
        files[own] = table.name
        lines[own] = np.asarray(table.file_lines)[own]
    return files, lines


def given_numbers(cells: Cells, meaning: str) -> np.ndarray:
    """Returns a number from 1 for each row's set-up or shot, and 0 for an empty cell.

    Whole numbers stay as they are. If any cell is something else, all are numbered in order of first appearance.
    """
    if meaning not in cells:
        return np.zeros(len(cells.table), np.int32)
    names = cells.names(meaning).tolist()
    numbers = {name: _whole_number(name) for name in dict.fromkeys(["", *names])}
    if len(set(numbers.values())) < len(numbers):
        numbers = {name: number for number, name in enumerate(numbers)}
    return np.fromiter(map(numbers.__getitem__, names), np.int32, len(names))


def _whole_number(cell: Any) -> int:
    text = parse_name(cell).removesuffix(".0")
    return int(text) if text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS else 0
