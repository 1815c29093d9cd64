"""Released names that have moved. Scripts may import them from here."""

from .error_figures import ErrorFigure as Figure

__all__ = ["Figure"]
