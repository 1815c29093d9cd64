"""Columns as CSV text."""

from __future__ import annotations

import csv
import io
import re
from typing import Any

import numpy as np

from .sheets import Sheet

_EXACT = ("east", "north", "height", "value", "adjusted")
_FORMULA = re.compile(r"[=@\t\r]|[+-](?![\d.]*$)")


def csv_text(sheet: Sheet) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(sheet.columns)
    writer.writerows(zip(*(_texts(np.asarray(column), name in _EXACT) for name, column in sheet.columns.items())))
    return buffer.getvalue()


def _texts(column: np.ndarray, exact: bool) -> list[Any]:
    if column.dtype.kind == "b":
        return np.where(column, "yes", "no").tolist()
    if column.dtype.kind == "f":
        # Ten decimals are a hundredth of a millimetre in degrees. Other numbers need no more than eight digits.
        form = "%.13g" if exact else "%.8g"
        return (
            ((form + " ") * len(column) % tuple((column.round(10) + 0.0).tolist())).replace("nan", "").split(" ")[:-1]
        )
    # A spreadsheet would run a name such as =A1 as a formula; the apostrophe keeps it text.
    cells = column.tolist()
    guarded = {cell: f"'{cell}" for cell in set(cells) if isinstance(cell, str) and _FORMULA.match(cell)}
    return [guarded.get(cell, cell) for cell in cells] if guarded else cells
