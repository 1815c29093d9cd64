"""Disabled observations that decide between two mirror images.

GNU Gama uses no slope distance or zenith angle to a point without an adjusted height, so its files can hold rows that
are not for the adjustment and yet tell on which side a station lies. A row may also be disabled because it is wrong.
So they only decide where every one of them fits the solution that they choose.
"""

from __future__ import annotations

import numpy as np

from ..adjustment.equations import compute, initial_state, make_equations
from ..errors import AmbiguityError, TrigpointError, listing
from ..geodesy.reduction import Reduction
from ..log import Log
from ..network.graph import involved, reaching, touched
from ..network.kinds import Space, in_space
from ..network.model import Network, Use
from ..network.sights import sight_lengths
from .start import approximate_coordinates

_FITS = 0.005  # radians, or a share of the sight


def start_with_disabled_rows(network: Network, log: Log, reduction: Reduction) -> np.ndarray:
    """Returns `approximate_coordinates` (stations, 3), and lets disabled rows decide where that finds two solutions."""
    try:
        return approximate_coordinates(network, log, reduction)
    except AmbiguityError as ambiguity:
        spare = _spare_rows(network, np.isin(network.stations.name, ambiguity.stations))
        xyz = _start_that_fits(network, spare, reduction, log.quiet()) if spare.any() else None
        if xyz is None:
            raise
        deciding = listing([network.describe(i) for i in np.flatnonzero(spare)], 4, "; ")
        log.warn(
            f"The enabled observations fit two mirror images of {listing(ambiguity.stations)}. These disabled ones "
            f"agree with just one, which is taken: {deciding}."
        )
        return xyz


def _spare_rows(network: Network, ambiguous: np.ndarray) -> np.ndarray:
    """Returns True for the disabled rows at the `ambiguous` stations that can be computed on a plane."""
    o = network.observations
    disabled_sights = ~o.enabled & (o.use == Use.AS_GIVEN) & ~np.isnan(o.value) & (o.at != o.to) & (o.to >= 0)
    never_placed = ~involved(network)[:, 0] & np.isnan(network.stations.xyz[:, 0])
    computable = ~reaching(network, never_placed) & ~in_space(o.kind, Space.GEOCENTRIC)
    return disabled_sights & computable & reaching(network, ambiguous)


def _start_that_fits(network: Network, spare: np.ndarray, reduction: Reduction, log: Log) -> np.ndarray | None:
    """Returns the coordinates that the `spare` rows choose. None if they do not decide, or a row there misfits."""
    o = network.observations
    fuller = network.with_observations(enabled=o.enabled | spare)
    try:
        xyz = approximate_coordinates(fuller, log, reduction)
    except TrigpointError:
        return None
    equations = make_equations(fuller, np.flatnonzero(fuller.observations.enabled))
    misfit = np.abs(equations.residuals(compute(equations, initial_state(equations, xyz), None)))
    allowed = _FITS * np.where(equations.angular, 1.0, np.fmax(sight_lengths(fuller, xyz, equations.rows), 1.0))
    nearby = reaching(network, touched(network, spare))[equations.rows]
    return None if (misfit > allowed)[nearby].any() else xyz
