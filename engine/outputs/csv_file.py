"""Columns as CSV text. Arrays make the digits, as formatting cell by cell takes longer than the adjustment."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import count

import numpy as np

from ..formula_guard import guarded
from .sheet import Sheet

# Ten decimals of a degree are a hundredth of a millimetre. The other fields are millimetres, seconds or ratios.
_DECIMALS = {"east": 10, "north": 10, "height": 8, "value": 10, "adjusted": 10, "weight": 10}
_OTHERS = 6
_ROWS = 20_000


def csv_text(sheet: Sheet) -> str:
    """Returns the header and the rows, comma-separated. Text that a spreadsheet would run is guarded."""
    columns = {name: np.asarray(column) for name, column in sheet.columns.items()}
    parts = [",".join(map(_cell, columns)).encode() + b"\n"]
    for start in range(0, len(next(iter(columns.values()))), _ROWS):
        cells = [_bytes(name, column[start : start + _ROWS]) for name, column in columns.items()]
        ends = [np.full((1, cells[0].shape[1]), ord(mark), np.uint8) for mark in "," * (len(cells) - 1) + "\n"]
        block = np.vstack([part for pair in zip(cells, ends) for part in pair])
        parts.append(block.T.tobytes().translate(None, b"\0"))
    return b"".join(parts).decode()


def with_polygons(sheet: Sheet) -> Sheet:
    """Returns a sheet of rings with one more column, `wkt`, from which QGIS can draw a CSV file."""
    rings = [] if sheet.geometry is None else sheet.geometry.tolist()
    texts = ["POLYGON ((" + ", ".join(f"{x:.15g} {y:.15g}" for x, y in ring) + "))" for ring in rings]
    return replace(sheet, columns={**sheet.columns, "wkt": np.array(texts, object)})


def _bytes(name: str, column: np.ndarray) -> np.ndarray:
    """(width, cells), with zeros where a cell has no character."""
    if column.dtype.kind == "f":
        return _digits(column, _DECIMALS.get(name, _OTHERS))
    if column.dtype.kind == "b":
        texts = np.where(column, b"yes", b"no")
    else:
        cells = column.tolist()
        index = dict(zip(dict.fromkeys(cells), count()))
        words = ["" if cell is None else str(cell) for cell in index]
        joined = "".join(words)
        plain = joined.isascii() and not any(mark in joined for mark in '",\r\n\t=@+-')
        texts = np.array(words, "S") if plain else np.array([_cell(w).encode("utf-8", "replace") for w in words], "S")
        texts = texts[np.fromiter(map(index.__getitem__, cells), np.intp, len(cells))]
    return texts.view(np.uint8).reshape(len(column), -1).T


def _cell(text: str) -> str:
    text = guarded(text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text


def _digits(values: np.ndarray, decimals: int) -> np.ndarray:
    known = np.abs(values) < 1e18
    size = np.where(known, np.abs(values), 0.0)
    places = len(str(int(size.max() + 1)))
    decimals = max(0, min(decimals, 15 - places))
    number = np.rint(size * 10.0**decimals).astype(np.int64)
    rows = np.zeros((places + decimals + 2, values.size), np.uint8)
    rows[0] = ord("-") * ((values < 0) & (number > 0))
    shown = np.zeros(values.size, bool)  # trailing zeros are left out
    for row in range(len(rows) - 1, 0, -1):
        if row == places + 1:
            rows[row] = ord(".") * shown
            continue
        rest = number // 10
        digit = (number - 10 * rest).astype(np.uint8)
        shown = shown | (digit > 0) if row > places else known if row == places else number > 0
        rows[row], number = (digit + ord("0")) * shown, rest
    return rows
