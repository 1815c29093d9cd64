"""Released names that have moved. Scripts may import them from here."""

from ..outputs.verdict import precision_basis, verdict_of

__all__ = ["precision_basis", "verdict_of"]
