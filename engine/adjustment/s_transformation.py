"""The S-transformation (Baarda 1973): a solution and its cofactor matrix, moved from any datum to a chosen one.

The columns of G span the null space of the design matrix: the shifts, rotations and changes of scale (a Helmert
transformation) that no observation notices. The chosen datum is that of the inner constraints B'x = 0, where B is G at
the datum stations and zero elsewhere. It gives those stations the least sum of squared shifts. With B scaled so that
B'G = I:

    S = I − G B'        x ← S x        Q ← S Q S' = Q − G K' − K G'        K = Q B − G (B' Q B) / 2

S is never formed: the change of Q has the rank of twice the datum defect.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..solver.dense import product


@dataclass(frozen=True)
class STransformation:
    """Both arrays are (unknowns, datum defect)."""

    null_space: np.ndarray  # G
    constraints: np.ndarray  # B, with B'G = I

    def datum_part(self, shifts: np.ndarray) -> np.ndarray:
        """Returns G B'x, which is to be taken from the shifts x, in their unit. They may be a vector or columns."""
        return product(self.null_space, product(self.constraints.T, shifts))

    def cofactor_term(self, cofactors_times_constraints: np.ndarray) -> np.ndarray:
        """Returns K, given the product Q B."""
        return cofactors_times_constraints - self.datum_part(cofactors_times_constraints) / 2


def s_transformation(null_space: np.ndarray, inner_constraints: np.ndarray) -> STransformation:
    """Returns the transformation to the datum of these constraints, whatever their scale."""
    scaling = np.linalg.inv(product(null_space.T, inner_constraints))
    return STransformation(null_space, product(inner_constraints, scaling))
