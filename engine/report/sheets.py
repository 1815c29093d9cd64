"""Released names that have moved. Scripts may import them from here."""

from ..outputs.adjustment import (
    ellipse_scale,
    ellipses_sheet,
    listed_stations,
    points_sheet,
    relative_sheet,
    residuals_sheet,
    summary_values,
)
from ..outputs.sheet import Sheet

__all__ = [
    "Sheet",
    "ellipse_scale",
    "ellipses_sheet",
    "listed_stations",
    "points_sheet",
    "relative_sheet",
    "residuals_sheet",
    "summary_values",
]
