"""Released names that have moved. Scripts may import them from here."""

from .error_figures import Figure

__all__ = ["Figure"]
