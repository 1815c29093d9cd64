"""Released names that have moved. Scripts may import them from here."""

from .tables.grid import HEADER_SEARCH, MAX_COLUMNS, header_score, table_from_rows

__all__ = ["HEADER_SEARCH", "MAX_COLUMNS", "header_score", "table_from_rows"]
