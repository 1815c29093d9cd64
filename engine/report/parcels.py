"""Released names that have moved. Scripts may import them from here."""

from .parcel_areas import PolarSurvey, area_columns, parcels_report

__all__ = ["PolarSurvey", "area_columns", "parcels_report"]
