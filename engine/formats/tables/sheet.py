"""One sheet of a workbook, as a table that messages name with its file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...log import Log
from ...network.table import Table
from .grid import table_from_rows


@dataclass(frozen=True)
class Worksheet(Table):
    """A table whose `name` is such as "job.xlsx [Day 1]", and whose lines are the sheet's row numbers."""

    title: str = ""  # the sheet's own name


def sheet_from_rows(file: str, title: str, rows: Sequence[Sequence[Any]], log: Log) -> Worksheet:
    """Returns the table in the sheet `title` of the workbook `file`. `rows` starts at row 1, and has the empty ones."""
    table = table_from_rows(f"{file} [{title}]", rows, log)
    return Worksheet(table.name, table.columns, table.rows, file_lines=table.file_lines, title=title)
