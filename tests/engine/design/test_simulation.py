from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from support.cases import expected, load_case
from support.plans import problem
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.design.simulation import simulate
from trigpoint.engine.errors import Cancelled
from trigpoint.engine.log import Log
from trigpoint.engine.network.model import Correlations, Role
from trigpoint.engine.network.units import MM

CHAIN = "design_chain_linear_angular"


def test_the_chain_scatters_as_predicted():
    simulation = simulate(load_case(CHAIN), Settings(), 1, 200, Log())
    index = simulation.design.solution.network.stations.index()
    for name, point in expected(CHAIN)["rigorous"]["points"].items():
        rms = np.sqrt(np.diag(simulation.moments[index[name]])[:2]) / MM
        assert rms == approx([point["sd_east_mm"], point["sd_north_mm"]], rel=3.5 / 400**0.5)
    assert simulation.agrees
    assert np.nanmean(simulation.inside) == approx(0.95, abs=0.02)
    assert np.mean(simulation.sigma0**2) == approx(1, abs=3 * (2 / 7 / 200) ** 0.5)
    # All coordinates stay within 30 mm in 66 % of surveys.
    assert np.mean(simulation.largest <= 30 * MM) == approx(0.66, abs=3 * (0.66 * 0.34 / 200) ** 0.5)


def test_the_seed_alone_decides_the_first_run():
    one, more, other = (simulate(load_case(CHAIN), Settings(), *pair, Log()) for pair in ((7, 1), (7, 3), (8, 1)))
    assert np.array_equal(one.observed, more.observed) and not (one.observed == other.observed).any()
    assert one.agrees is None


def test_correlations_weighted_control_and_held_rows():
    network = problem(
        [(0, 0, 5), (9, 0, 6), (9, 9, 8)], [], [("dh", 0, 1, 4), ("dh", 0, 1, 4), ("dh", 1, 2, 1)]
    ).network
    network = network.with_stations(role_h=np.array([Role.WEIGHTED, 0, 0]), sd=np.full((3, 3), 2 * MM))
    network = replace(network, correlations=Correlations(np.array([0]), np.array([1]), np.array([0.9])))
    simulation = simulate(network.with_observations(held=np.array([False, False, True])), Settings(), 2, 150, Log())
    assert simulation.observed[2] == 2
    assert simulation.moments[:, 2, 2] / MM**2 == approx([4, 4 + 16 * 0.95, 4 + 16 * 0.95], rel=3 * (2 / 150) ** 0.5)
    assert np.isnan(simulation.inside).all()


def test_circles_that_hardly_cross_do_not_agree():
    network = problem([(0, 0), (200, 0), (100, 0.3)], [0, 1], [("distance", 0, 2, 5), ("distance", 1, 2, 5)]).network
    assert simulate(network, Settings(), 1, 5, Log()).agrees is False


def test_it_can_be_cancelled():
    with pytest.raises(Cancelled):
        simulate(load_case(CHAIN), Settings(), 1, 100, Log(lambda done: done > 0.1))
