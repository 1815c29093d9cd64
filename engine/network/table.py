"""Rows and columns as the user wrote them, whether they came from a layer or a file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError, listing


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers, booleans or None. Geometry is in the stations' CRS, with NaN where there is none."""

    name: str
    columns: Mapping[str, Sequence[Any]]
    rows: Sequence[int]  # feature ids, or counted from 1 below the header; the default labels of observations
    points: np.ndarray | None = None  # (rows, 3)
    lines: Sequence[Sequence[tuple[float, float]]] | None = None  # the vertices of each row
    ids: Sequence[int] | None = None  # feature ids, which name stations that have no name field
    overrides: Mapping[str, str] = field(default_factory=dict)  # meaning -> the column that the user chose
    file_lines: Sequence[int] | None = None  # of each row of a file, as an editor shows them
    origins: tuple[np.ndarray, np.ndarray] | None = (
        None  # of imported rows: each one's survey file or '', and line or 0
    )

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, index: int) -> str:
        """Returns where the user finds a row: its line in a file, else its feature id."""
        return self.places([index])

    def places(self, indices: Sequence[int] | np.ndarray, most: int = 12) -> str:
        """Returns where the user finds these rows, such as "'points.csv', lines 4 and 7"."""
        word, numbers = ("row", self.rows) if self.file_lines is None else ("line", self.file_lines)
        text = f"'{self.name}', {_numbered(word, [numbers[index] for index in indices], most)}"
        if self.origins is not None:
            files, lines = (column[np.asarray(indices[:most], int)] for column in self.origins)
            for file in dict.fromkeys(files.tolist()):
                if file != self.name:
                    text += imported_from(file, list(dict.fromkeys(lines[(files == file) & (lines > 0)].tolist())))
        return text

    def error(self, index: int, problem: str) -> InputError:
        """Returns the error for a problem in this row."""
        return InputError(f"{self.place(index)}: {problem}", rows=[self.rows[index]])


def imported_from(file: str, lines: Sequence[int]) -> str:
    """Returns the words that lead from a layer's rows to their survey file, such as ", from 'day1.gsi', line 30".

    Either may be unknown. Empty if both are.
    """
    if not lines:
        return f", from '{file}'" if file else ""
    where = _numbered("line", lines, len(lines))
    return f", from '{file}', {where}" if file else f", from {where} of its survey file"


def _numbered(word: str, numbers: Sequence[int], most: int) -> str:
    plural = "s" if len(numbers) > 1 else ""
    return f"{word}{plural} {listing(numbers, most, ' and ' if len(numbers) == 2 else ', ')}"
