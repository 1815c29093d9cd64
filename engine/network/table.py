"""Rows and columns as the user wrote them, whether they came from a layer or a file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers, booleans or None. Geometry is in the stations' CRS, with NaN where there is none."""

    name: str
    columns: Mapping[str, Sequence[Any]]
    rows: Sequence[int]  # the number by which the user finds each row
    points: np.ndarray | None = None  # (rows, 3)
    lines: Sequence[Sequence[tuple[float, float]]] | None = None  # the vertices of each row
    ids: Sequence[int] | None = None  # feature ids, which name stations that have no name field
    overrides: Mapping[str, str] = field(default_factory=dict)  # meaning -> the column that the user chose

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, index: int) -> str:
        return f"'{self.name}', row {self.rows[index]}"

    def error(self, index: int, problem: str) -> InputError:
        return InputError(f"{self.place(index)}: {problem}", rows=[self.rows[index]])
