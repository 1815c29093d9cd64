"""The areas that a land register records, and how far a computed area may differ from them."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from ..errors import counted
from ..log import Log
from ..network.units import FOOT, US_FOOT
from ..reading.cells import Cells

# In square metres. The order is that of the dialog's options.
RECORDED_UNITS = {
    "Square metres": 1.0,
    "Hectares": 1e4,
    "Square feet": FOOT**2,
    "Acres": 43560 * FOOT**2,
    "US survey square feet": US_FOOT**2,
    "US survey acres": 43560 * US_FOOT**2,
}
_WRONG_UNIT = 2  # recorded areas that are typically off by this factor are in another unit
_UNIT_FITS = 0.2  # the relative difference within which another unit is suggested


def read_recorded_areas(cells: Cells, unit: float, computed: np.ndarray, log: Log) -> np.ndarray:
    """Returns the field `recorded` in square metres, with NaN for none. `unit` is the field's, in square metres.

    Warns if the `computed` areas suggest another unit.
    """
    recorded = cells.numbers("recorded") * unit
    cells.refuse(recorded < 0, "recorded", "is below zero. Correct it, or leave it empty")
    zero = recorded == 0
    if zero.any():
        log.info(f"A recorded area of 0 is taken as not recorded: {counted(int(zero.sum()), 'parcel')}.")
        recorded[zero] = np.nan
    ratios = recorded / computed
    ratio = 1.0 if np.isnan(ratios).all() else float(np.nanmedian(ratios))
    if not 1 / _WRONG_UNIT < ratio < _WRONG_UNIT:
        fitting = [name.lower() for name, size in RECORDED_UNITS.items() if abs(unit / ratio / size - 1) < _UNIT_FITS]
        advice = f"They fit as {fitting[0]}: set" if fitting else "Check the field, and"
        log.warn(f"The recorded areas are {ratio:.3g} times the computed ones. {advice} the unit of the recorded area.")
    return recorded


def allowed_difference(
    variance: np.ndarray, sd_recorded: np.ndarray, accounting_unit: float, confidence: float
) -> np.ndarray:
    """Returns the limit of |computed - recorded| for each area, in square metres:

        z · sqrt(variance + accounting_unit² / 12 + sd_recorded²)

    z is the two-sided quantile of the normal distribution. The middle term is the variance of rounding to the unit.
    """
    return ndtri((1 + confidence) / 2) * np.sqrt(variance + accounting_unit**2 / 12 + sd_recorded**2)
