"""Tables: delimited text, and the sheets of a spreadsheet."""

from .reader import survey_from_tables
from .station_table import with_station_table

__all__ = ["survey_from_tables", "with_station_table"]
