"""Released names that have moved. Scripts may import them from here."""

from ..outputs.error_figures import figure_sheets

__all__ = ["figure_sheets"]
