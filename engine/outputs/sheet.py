"""One output layer before it is written."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Sheet:
    """Columns in the user's units, in which NaN and None are NULL, with geometry in the layers' coordinates.

    `geometry` is (rows, 2 or 3) for points, and (rows, vertices, 2) for lines and rings. Unused vertices are NaN.
    `types` names the fields whose cells do not show their type, such as whole numbers that are floats to allow NaN.
    """

    columns: Mapping[str, np.ndarray | Sequence[Any]]
    geometry: np.ndarray | None = None
    types: Mapping[str, type] = field(default_factory=dict)

    def rows(self) -> list[dict[str, Any]]:
        """Returns each row by field, in Python's own types and with None for NULL."""
        columns = [
            [None if cell is None or cell != cell else self.types.get(name, _as_it_is)(cell) for cell in cells.tolist()]
            for name, cells in zip(self.columns, map(np.asarray, self.columns.values()))
        ]
        return [dict(zip(self.columns, row)) for row in zip(*columns)]


def _as_it_is(cell: Any) -> Any:
    return cell
