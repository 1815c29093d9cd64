"""Released names that have moved. Scripts may import them from here."""

from ..outputs.line_precision import line_columns
from .line_precision import line_precision, observed_lines, read_lines, warn_of_undetermined

__all__ = ["line_columns", "line_precision", "observed_lines", "read_lines", "warn_of_undetermined"]
