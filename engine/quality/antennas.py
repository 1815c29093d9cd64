"""A wrong height in a geocentric vector, as from a wrong antenna height. It shows in all three components at once.

With c the change of the observations for 1 m of it, v the residuals and P the weights (Baarda 1968):

    g = c'Pv      M = c'P Qv P c      size = −g / M      fall of v'Pv = g² / M
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..adjustment.solution import Solution
from ..network.kinds import CODE, Space, in_space
from .reliability import UNCHECKED, response_to

_EXPLAINED = 0.99  # of the misfit of a grossly bent solution


def wrong_vector_heights(solution: Solution, suspects: Sequence[int]) -> list[str]:
    """Returns in words the heights of those vectors among the `suspects` rows that would explain the whole misfit."""
    network, o, earth = solution.network, solution.network.observations, solution.earth
    if earth is None or earth.ground is None:
        return []
    geocentric, rows, found = in_space(o.kind, Space.GEOCENTRIC), solution.rows, []
    for at, to in dict.fromkeys((o.at[i], o.to[i]) for i in suspects if geocentric[i]):
        own = (geocentric & (o.at == at) & (o.to == to))[rows]
        change = np.zeros(rows.size)
        change[own] = earth.ground.horizon[to, 2, o.kind[rows[own]] - CODE["dx"]]
        weighted_residual = change @ solution.weighting.weigh(solution.misfit)
        weight = change @ response_to(solution, change)[0]
        checked = weight > UNCHECKED * (change @ solution.weighting.weigh(change))
        if checked and weighted_residual**2 / weight > _EXPLAINED * solution.pvv:
            line = network.describe(rows[own].min()).partition(" ")[2]
            size = network.units.amount(-weighted_residual / weight, False)
            found.append(f"the height of the vector {line}, off by {size}, as from a wrong antenna height")
    return found
