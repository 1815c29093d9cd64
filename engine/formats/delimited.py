"""Released names that have moved. Scripts may import them from here."""

from .tables.delimited import read_table

__all__ = ["read_table"]
