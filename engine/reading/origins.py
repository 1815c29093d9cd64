"""What a table says of where its rows came from: the survey file and line, and the numbers of set-ups and shots."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..log import Log
from ..network.fields import ORIGIN_FIELDS, match_fields
from ..network.table import Table
from ..network.values import parse_name
from .cells import Cells, plain_numbers

_LARGEST = 1e8  # so that the numbers of several tables together still fit 32 bits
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
    files, lines = cells.names("file"), _whole_numbers(cells, "line")
    if lines is None:  # one odd cell must not cost the other rows their lines
        lines = cells.each("line", _line, 0, np.int32)
    if table.file_lines is not None:
        own = files == ""
        files[own] = table.name
        lines[own] = np.asarray(table.file_lines)[own]
    return files, lines


def given_numbers(cells: Cells, meaning: str) -> np.ndarray:
    """Returns a number from 1 for each row's set-up or shot, and 0 for an empty cell.

    Whole numbers stay as they are. If any cell is something else, all are numbered in order of first appearance.
    """
    numbers = _whole_numbers(cells, meaning)
    if numbers is not None:
        return numbers
    names = cells.names(meaning).tolist()
    number_of = {name: number for number, name in enumerate(dict.fromkeys(["", *names]))}
    return np.fromiter(map(number_of.__getitem__, names), np.int32, len(names))


def _whole_numbers(cells: Cells, meaning: str) -> np.ndarray | None:
    """The field's numbers from 1, with 0 for an empty cell. None if it holds anything else."""
    numbers = plain_numbers(cells.raw(meaning)) if meaning in cells else np.full(len(cells.table), np.nan)
    if numbers is None:
        return None
    given = numbers[~np.isnan(numbers)]
    whole = (given >= 1) & (given < _LARGEST) & (given == np.floor(given))
    return np.nan_to_num(numbers).astype(np.int32) if whole.all() else None


def _line(cell: Any) -> int:
    """A line is a whole number, so a mark before three digits can only be a spreadsheet's thousands separator."""
    text = re.sub(r"[\s,.'](?=\d{3}\b)|\.0$", "", parse_name(cell))
    return int(text) if text.isascii() and text.isdigit() and float(text) < _LARGEST else 0
