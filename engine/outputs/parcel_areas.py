"""The fields that parcels gain with their areas."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..cadastre.parcel_areas import ParcelAreas
from ..network.units import MM

AREA_TYPES = {"meets": bool, "rec_agrees": bool, "unmatched": int}  # all other fields are floats


def area_columns(areas: ParcelAreas) -> dict[str, Any]:
    """Returns the columns that are added to the parcels: square metres, but for `sd_needed` in millimetres."""
    return {
        "area": areas.area,
        "sd_area": areas.sd,
        "meets": _verdicts(areas.meets, areas.sd),
        "sd_needed": areas.sd_needed / MM,
        "unmatched": areas.unmatched,
        "area_drawn": areas.drawn,
        "area_grnd": areas.ground,
        "rec_diff": areas.difference,
        "rec_limit": areas.allowed,
        "rec_agrees": _verdicts(~areas.disagrees, areas.difference),
    }


def _verdicts(passed: np.ndarray, tested: np.ndarray) -> list[bool | None]:
    """Returns the verdicts, with None where the `tested` value is NaN."""
    return [None if unknown else verdict for verdict, unknown in zip(passed.tolist(), np.isnan(tested).tolist())]
