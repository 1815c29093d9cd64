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
