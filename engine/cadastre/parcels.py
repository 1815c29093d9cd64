"""Released names that have moved. Scripts may import them from here."""

from .parcel_areas import PARCEL_FIELDS, AreaSettings, parcel_areas
from .recorded_areas import RECORDED_UNITS
from .solution_checks import with_credible_scale

__all__ = ["AreaSettings", "PARCEL_FIELDS", "RECORDED_UNITS", "parcel_areas", "with_credible_scale"]
