"""Whole columns of a table, parsed. A bad cell is quoted with its row."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ..network.table import Table
from ..network.units import AngleUnit, Units
from ..network.values import LARGEST_NUMBER, parse_angle, parse_flag, parse_name, parse_number

_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2},\d{3}\s*")


@dataclass(frozen=True)
class Cells:
    """A table with its fields matched. A field that the table lacks reads as empty."""

    table: Table
    fields: Mapping[str, str]

    def __contains__(self, meaning: str) -> bool:
        return meaning in self.fields

    def raw(self, meaning: str) -> Sequence[Any]:
        """Returns the cells of a field that the table has, as they are."""
        return self.table.columns[self.fields[meaning]]

    def refuse(self, bad: np.ndarray, meaning: str, problem: str) -> None:
        """Raises for the first row where `bad` holds."""
        rows = np.flatnonzero(bad)
        if rows.size:
            more = f" {rows.size - 1} more rows have the same fault." if rows.size > 1 else ""
            raise self.table.error(rows[0], f"{self._quote(meaning, rows[0])} {problem}.{more}")

    def names(self, meaning: str) -> np.ndarray:
        """Returns each cell as a name, and '' for an empty one."""
        cells = self.raw(meaning) if meaning in self else ()
        if set(map(type, cells)) == {str} and (joined := "".join(cells)).isascii() and "'" not in joined:
            return np.array(list(map(str.strip, cells)), object)
        return self.each(meaning, parse_name, "", object)

    def flags(self, meaning: str, default: bool) -> np.ndarray:
        """Returns each cell as yes or no, and `default` for an empty one."""

        def parse(cell: Any) -> bool:
            flag = parse_flag(cell)
            return default if flag is None else flag

        return self.each(meaning, parse, default, bool)

    def each(self, meaning: str, parse: Callable[[Any], Any], absent: Any, dtype: Any) -> np.ndarray:
        """Returns each cell parsed, or `absent` without the field. It is for columns of few distinct cells."""
        result = np.full(len(self.table), absent, dtype)
        if meaning in self:
            cells = self.raw(meaning)
            parsed = {}
            for cell in dict.fromkeys(cells):
                try:
                    parsed[cell] = parse(cell)
                except ValueError as problem:
                    row = list(cells).index(cell)
                    raise self.table.error(row, f"{self._quote(meaning, row)} {problem}.") from None
            result[:] = list(map(parsed.__getitem__, cells)) if len(parsed) != 1 else parsed[cells[0]]
        return result

    def numbers(self, meaning: str, where: np.ndarray | None = None, strict: np.ndarray | None = None) -> np.ndarray:
        """Returns each cell as a number: NaN where empty or outside `where`. Outside `strict` a bad cell is NaN too."""
        return self._floats(meaning, where, strict, parse_number, 1.0)

    def angles(self, meaning: str, units: Units, where: np.ndarray, strict: np.ndarray | None = None) -> np.ndarray:
        """Returns each cell as an angle in radians, with NaN as for `numbers`."""
        plain = None if units.angle == AngleUnit.PACKED else units.angle_size
        return self._floats(meaning, where, strict, lambda cell: parse_angle(cell, units.angle), plain)

    def _floats(
        self,
        meaning: str,
        where: np.ndarray | None,
        strict: np.ndarray | None,
        parse: Callable[[Any], float],
        plain_size: float | None,
    ) -> np.ndarray:
        result = np.full(len(self.table), np.nan)
        if meaning not in self:
            return result
        rows = np.arange(len(result)) if where is None else np.flatnonzero(where)
        column = self.raw(meaning)
        cells = column if rows.size == len(result) else list(map(column.__getitem__, rows.tolist()))
        plain = None if plain_size is None else plain_numbers(cells)
        if plain is not None:
            result[rows] = plain * plain_size
            return result
        for row, cell in zip(rows.tolist(), cells):
            try:
                result[row] = parse(cell)
            except ValueError as problem:
                if strict is None or strict[row]:
                    raise self.table.error(row, f"{self._quote(meaning, row)} {problem}.") from None
        self._refuse_thousands(meaning, rows, cells)
        return result

    def _refuse_thousands(self, meaning: str, rows: np.ndarray, cells: Sequence[Any]) -> None:
        texts = [(row, cell) for row, cell in zip(rows.tolist(), cells) if isinstance(cell, str)]
        commas = [(row, cell) for row, cell in texts if "," in cell]
        doubtful = [row for row, cell in commas if _THOUSANDS.fullmatch(cell)]
        if doubtful and any(cell.rfind(".") > cell.rfind(",") for _, cell in texts):
            raise self.table.error(
                doubtful[0],
                f"{self._quote(meaning, doubtful[0])} may have a decimal comma or a thousands separator, since other "
                "rows have a decimal point. Use one decimal mark throughout.",
            )

    def _quote(self, meaning: str, row: int) -> str:
        text = parse_name(self.raw(meaning)[row]) if meaning in self else ""
        return f"{self.fields.get(meaning, meaning)} '{text[:60]}'" if text else self.fields.get(meaning, meaning)


def plain_numbers(cells: Sequence[Any]) -> np.ndarray | None:
    """Returns a column quickly as floats, if every cell is empty (NaN) or a number as Python writes it; else None."""
    kinds = set(map(type, cells))
    if kinds == {type(None)}:
        return np.full(len(cells), np.nan)
    if str in kinds and "_" in "".join(cells if len(kinds) == 1 else map(str, cells)):
        return None
    if type(None) in kinds or (str in kinds and "" in cells):
        cells = [np.nan if cell is None or cell == "" else cell for cell in cells]
    try:
        plain = np.fromiter(map(float, cells), float)
    except (ValueError, TypeError, OverflowError):
        return None
    return None if (np.abs(plain) > LARGEST_NUMBER).any() else plain
