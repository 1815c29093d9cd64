"""Released names that have moved. Scripts may import them from here."""

from .parcel_areas import PARCEL_FIELDS, RECORDED_UNITS, AreaSettings, parcel_areas, with_credible_scale

__all__ = ["AreaSettings", "PARCEL_FIELDS", "RECORDED_UNITS", "parcel_areas", "with_credible_scale"]
