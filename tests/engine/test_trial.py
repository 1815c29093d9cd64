"""Clusters that no construction places. A second solution that fits as well must not be missed."""

import numpy as np
import pytest

from support.simulate import build, sights_of, thinned
from trigpoint.engine.approximate.cluster import fit_from, make_cluster
from trigpoint.engine.approximate.second_solutions import second_guesses
from trigpoint.engine.log import Log
from trigpoint.engine.network.graph import involved
from trigpoint.engine.pipeline import adjust

POINTS = {"A": (0, 0), "B": (400, 30), "C": (180, 520), "P": (150, 190), "Q": (310, 240), "R": (200, 330)}


@pytest.mark.parametrize(
    "text",
    [
        pytest.param("distance:AP,BP,AQ,BQ,PQ", id="a checked part on two hinges"),
        pytest.param("distance:AP,BQ,CR,PQ,QR,RP angle:PQR", id="a rigid triangle on three legs"),
    ],
)
def test_a_second_solution_is_reached_from_the_first(text):
    network, truth = build(POINTS, sights_of(text), "ABC")
    xyz = network.stations.xyz
    cluster = make_cluster(network, xyz, involved(network) & np.isnan(xyz))
    first = fit_from(cluster, truth[cluster.members])
    fits = [fit_from(cluster, guess) for guess in second_guesses(cluster, first, Log())]
    second = min((fit for fit in fits if cluster.differ(first, fit)), key=lambda fit: fit.cost).xyz
    assert np.nanmax(np.abs(second - truth)) > 10

    places = dict(zip(POINTS, np.where(np.isnan(second), truth, second)[:, :2].tolist()))
    seen_there = build(places, sights_of(text), "ABC")[0].observations.value
    assert seen_there == pytest.approx(network.observations.value, abs=1e-4)


@pytest.mark.parametrize(
    "job",
    [
        (205, ("distance",), 0.45, 0.8),
        (338, ("distance",), 0.45, 0.8),
        (100018, ("distance",), 0.45, 0.8),
        (100079, ("direction", "distance"), 0.3, 0.55),
        (244, ("direction", "slope", "zenith"), 0.3, 0.55),
    ],
)
def test_where_random_starts_alone_end_in_a_wrong_place(job):
    network, truth = thinned(*job)
    solution = adjust(network).solution
    placed = solution.adjusted[:, 0]
    assert placed.any()
    assert np.abs(solution.xyz - truth)[placed, :2].max() < 0.5


def test_an_unchecked_figure_of_angles_is_not_called_the_only_one():
    log = Log()
    adjust(thinned(962, ("direction",), 0.55, 0.9)[0], log=log)
    assert "were found by trial, and depend on observations that nothing checks" in " ".join(log.warnings)
