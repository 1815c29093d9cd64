"""Released names that have moved. Scripts may import them from here."""

from ..outputs.parcel_areas import area_columns
from .parcel_areas import PolarSurvey, parcels_report

__all__ = ["PolarSurvey", "area_columns", "parcels_report"]
