"""Every derivative against finite differences, on the plane and on the curved Earth."""

from dataclasses import replace

import numpy as np
import pytest

from trigpoint.engine.adjustment.equations import compute, curvature_of, initial_state, linearise, make_equations
from trigpoint.engine.adjustment.unknowns import find_unknowns
from trigpoint.engine.geodesy.frames import make_frame
from trigpoint.engine.geodesy.reduction import Reduction, earth_at
from trigpoint.engine.log import Log
from trigpoint.engine.network.kinds import KINDS, Space
from trigpoint.engine.network.model import Network, make_observations, make_stations
from trigpoint.engine.network.units import Units, wrap

XYZ = np.array([[700_000.0, 5_200_000.0, 400.0], [700_310.0, 5_200_170.0, 455.0], [699_850.0, 5_200_260.0, 380.0]])


@pytest.mark.parametrize("code", range(len(KINDS)), ids=[kind.name for kind in KINDS])
@pytest.mark.parametrize("crs", ["", "EPSG:32632"])
def test_derivatives(code, crs):
    kind = KINDS[code]
    crs = crs or "EPSG:32633" * (kind.space == Space.GEOCENTRIC)
    stations = make_stations(list("ABC"), XYZ)
    to, back = 1 if kind.ends > 1 else -1, 2 if kind.ends > 2 else -1
    rows = make_observations(code, [0], to, back=back, value=1.0, hi=1.5, ht=2.1, extras=7)
    network = Network(stations, rows, frame=make_frame(crs, stations, Units(), Log()))
    unknowns, equations = find_unknowns(network), make_equations(network, np.arange(1))
    state = initial_state(equations, XYZ)
    state = replace(state, extra=state.extra + [2e-4, 0.1, 0.2])

    def curvature(at):
        return curvature_of(equations, earth_at(network, at.xyz, Reduction()), at.xyz)

    analytic = linearise(equations, unknowns, state, curvature(state))[1].toarray()[0]
    numeric = []
    for step in np.eye(unknowns.count) * 0.01:
        ahead, behind = (unknowns.advance(state, sign * step) for sign in (1, -1))
        difference = compute(equations, ahead, curvature(ahead)) - compute(equations, behind, curvature(behind))
        numeric.append((wrap(difference) if kind.angular else difference)[0] / 0.02)
    coordinates = np.arange(unknowns.count) <= unknowns.coordinate.max()
    # On the Earth the derivatives leave out terms of the order of the sight over the radius.
    for part in (coordinates, ~coordinates):
        allowed = (2e-4 if crs else 1e-6) * np.abs(analytic[part]).max(initial=0)
        assert analytic[part] == pytest.approx(np.array(numeric)[part], abs=allowed)
