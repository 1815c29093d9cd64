"""Approximate coordinates: each construction, mirror images, and gross errors that must not spoil them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from support.cases import load_case
from support.simulate import build, mesh, noisy, sights_of, thinned, with_error, with_rough_positions
from trigpoint.engine.adjustment.control import prepare
from trigpoint.engine.adjustment.settings import Settings, Undetermined
from trigpoint.engine.approximate.start import approximate_coordinates, known_coordinates
from trigpoint.engine.errors import AmbiguityError, NetworkError
from trigpoint.engine.log import Log
from trigpoint.engine.network.graph import involved
from trigpoint.engine.network.kinds import is_kind
from trigpoint.engine.network.model import take
from trigpoint.engine.pipeline import adjust

POINTS = {"A": (0, 0), "B": (400, 30), "C": (180, 520), "P": (150, 190), "Q": (310, 240), "R": (520, 330)}


def miss(network, truth):
    network = prepare(network, False, Log())
    return np.abs(approximate_coordinates(network, Log()) - truth)[involved(network)].max()


CONSTRUCTIONS = {
    "polar": "direction:AB,AP distance:AP",
    "polar by azimuth": "azimuth:PA distance:AP",
    "traverse by angles": "angle:APB,PQA,QRP distance:AP,PQ,QR",
    "forward intersection": "direction:AB,AP,BA,BP",
    "forward intersection, oriented on a third": "direction:AC,AP,BC,BP",
    "side intersection": "angle:APB,PBA",
    "linear intersection": "distance:AP,BP,CP",
    "linear intersection with an angle": "distance:AP,BP angle:PBA",
    "resection": "direction:PA,PB,PC",
    "resection by angles": "angle:PBA,PCB",
    "free station": "direction:PA,PB,PQ distance:PA,PB,PQ",
    "free station with one distance": "direction:PA,PB distance:PA",
    "Hansen": "direction:PA,PB,PQ,QA,QB,QP",
    "Marek": "direction:PA,PB,PQ,QC,QB,QP",
    "traverse without orientation": "angle:PQA,QRP,RBQ distance:AP,PQ,QR,RB",
    "traverse ending on a distant sight": "angle:PQA,QRP,RCQ,RBQ distance:AP,PQ,QR",
    "orientation from a station placed later": "direction:AP,AQ,BA,BP,CA,CP distance:AQ",
    "trilateration that only the last distance decides": "distance:AP,BP,PQ,BQ,QR,BR,CR",
    "vector": "de:AP,QP dn:AP,QP",
}


@pytest.mark.parametrize("name", CONSTRUCTIONS)
def test_construction(name):
    assert miss(*build(POINTS, sights_of(CONSTRUCTIONS[name]), "ABC")) < 1e-3


SPATIAL = {"A": (0, 0, 10), "B": (90, 5, 14), "C": (40, 80, 3), "D": (30, 30, 60), "P": (45, 35, 25), "Q": (45, 35, 5)}


@pytest.mark.parametrize(
    "text",
    [
        "direction:AB,AP slope:AP zenith:AP",
        "direction:AB,AP,BA,BP zenith:AP",
        "direction:AB,AP slope:AP dh:AP",
        "direction:AB,AP zenith:AP dh:AP",
        "direction:PA,PB slope:PA,PB zenith:PA,PB",
        "slope:AP,BP,CP,DP",
        "de:AP dn:AP du:AP dh:PQ",
        "de:AP dn:AP du:AP slope:PQ zenith:PQ distance:AQ,BQ",
        "east:P north:P height:P azimuth:PD slope:PD zenith:PD",
    ],
)
def test_spatial_construction(text):
    assert miss(*build(SPATIAL, sights_of(text), "ABCD")) < 1e-3


@pytest.mark.parametrize(
    "points, text", [(POINTS, "distance:AP,BP"), (POINTS, "distance:AP,BP,PQ,AQ,BQ"), (SPATIAL, "slope:AP,BP,CP")]
)
def test_mirror_image_is_said_and_a_rough_position_settles_it(points, text):
    network, truth = build(points, sights_of(text), "ABC")
    with pytest.raises(AmbiguityError, match="mirror image.*Enter approximate coordinates") as error:
        adjust(network)
    assert "P" in error.value.stations or "Q" in error.value.stations
    xyz = network.stations.xyz.copy()
    station = list(points).index("P")
    xyz[station] = truth[station] + (8, -6, 3 if points is SPATIAL else np.nan)
    solution = adjust(network.with_stations(xyz=xyz)).solution
    assert np.abs(solution.xyz - truth)[solution.unknowns.involved].max() < 1e-5


def test_rovno_trilateration_needs_one_sketched_station():
    network = load_case("rovno_trilateration")
    right, xyz = adjust(network).solution.xyz, network.stations.xyz.copy()
    free = np.flatnonzero(network.stations.role == 0)
    assert free.size > 1
    xyz[free] = np.nan
    with pytest.raises(AmbiguityError):
        adjust(network.with_stations(xyz=xyz.copy()))
    for station in free:
        one = xyz.copy()
        one[station] = network.stations.xyz[station]
        assert adjust(network.with_stations(xyz=one)).solution.xyz[:, :2] == pytest.approx(right[:, :2], abs=1e-5)


@pytest.mark.parametrize("kinds", [("direction", "distance"), ("direction",), ("angle",), ("distance",), ("azimuth",)])
def test_large_networks_between_distant_control(kinds):
    network, truth = mesh(400, kinds, 1)
    assert miss(noisy(network, 1), truth) < 5


def stations_at_the_truth(seed, share):
    """Returns how many of the 9 new stations this share of a mesh's rows adjusts, after checking each of them."""
    network, truth = mesh(12, ("direction", "distance"), seed % 50)
    network = noisy(network.without(np.random.default_rng(seed).random(len(network.observations)) > share), seed)
    result = adjust(network, Settings(a_priori=True))
    placed = result.solution.adjusted[:, 0]
    errors = np.hypot(*(result.solution.xyz - truth)[placed, :2].T)
    assert (errors <= 6 * result.ellipses.major[placed]).all()
    return placed.sum()


@pytest.mark.parametrize(
    "seed, share, count", [(873461, 0.359375, 8), (0, 0.35, 5), (1, 0.35, 9), (2, 0.45, 8), (0, 0.6, 9), (1, 0.8, 9)]
)
def test_sparse_observing_ends_at_the_truth(seed, share, count):
    assert stations_at_the_truth(seed, share) == count


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.floats(0.35, 0.8))
def test_sparse_observing_never_ends_at_another_answer(seed, share):
    """A refusal is allowed, but does not count as one of the examples."""
    try:
        assert stations_at_the_truth(seed, share) > 0
    except NetworkError:
        reject()


@pytest.mark.parametrize(
    "job",
    [
        (500081, ("direction", "distance"), 0.3, 0.45),
        (996, ("distance",), 0.45, 0.8),
        (701089, ("angle", "distance"), 0.3, 0.55),
    ],
)
def test_a_mirror_image_does_not_win_by_leading_nowhere(job):
    network, truth = thinned(*job)
    solution = adjust(network).solution
    placed = solution.adjusted[:, 0]
    assert placed.sum() > 5
    assert np.abs(solution.xyz - truth)[placed, :2].max() < 0.5


def test_a_solution_that_is_reached_from_a_wrong_start_is_not_taken_for_the_only_one():
    network, _ = thinned(602250, ("azimuth", "distance"), 0.22, 0.4)
    network = replace(network, observations=take(network.observations, network.observations.enabled))
    with pytest.raises(AmbiguityError):
        adjust(network, Settings(undetermined=Undetermined.REFUSE))


@pytest.mark.parametrize("kind, size", [("direction", math.pi), ("direction", 0.3), ("distance", 100.0)])
def test_a_gross_error_does_not_spoil_the_start(kind, size):
    network, truth = mesh(36, ("direction", "distance"), 2)
    rows = np.flatnonzero(is_kind(network.observations.kind, kind))
    assert np.max([miss(with_error(noisy(network, 2), row, size), truth) for row in rows[::3]]) < 1


def test_wrong_rough_positions_are_replaced():
    network, truth = mesh(16, ("direction", "distance"), 3)
    solution = adjust(with_rough_positions(noisy(network, 3), truth, 900.0)).solution
    assert np.abs(solution.xyz - truth)[:, :2].max() < 0.02


def test_free_network_without_any_coordinates():
    network, truth = mesh(16, ("direction", "slope", "zenith"), 4, fixed=0, spatial=True)
    solution = adjust(network).solution
    sides = [np.linalg.norm(xyz[:, None] - xyz, axis=2) for xyz in (solution.xyz, truth)]
    assert solution.defect == 4
    assert sides[0] == pytest.approx(sides[1], abs=1e-6)


def test_known_coordinates_leave_out_what_cannot_be_placed():
    network, truth = build(POINTS, sights_of("direction:AB,AP,AQ distance:AP,BR"), "AB")
    xyz = known_coordinates(network, Log())
    assert xyz[3, :2] == pytest.approx(truth[3, :2])
    assert np.isnan(xyz[4:]).all()


@pytest.mark.parametrize("fixed", ["", "A"])
def test_a_figure_is_turned_to_a_vector_that_shares_no_line_with_its_directions(fixed):
    network, truth = build(POINTS, sights_of("direction:AB,AP,AC distance:AB,AP,AC de:BC dn:BC"), fixed)
    xyz = approximate_coordinates(prepare(network, False, Log()), Log())
    assert (xyz - xyz[0])[:4, :2] == pytest.approx(truth[:4, :2], abs=1e-6)


@pytest.mark.parametrize("wrong", [False, True])
def test_disabled_rows_choose_a_mirror_image_only_if_they_fit(wrong):
    network, truth = build(POINTS, sights_of("distance:AP,BP,CP"), "ABC")
    network = network.with_observations(value=network.observations.value + (0, 0, 150 * wrong)).without([2])
    if wrong:
        with pytest.raises(AmbiguityError):
            adjust(network)
    else:
        log = Log()
        assert adjust(network, log=log).solution.xyz[3, :2] == pytest.approx(truth[3, :2])
        assert "These disabled ones agree with just one" in " ".join(log.warnings)


def test_without_any_coordinates_the_first_station_is_at_the_local_origin_and_its_first_line_points_north():
    network, _ = build(POINTS, sights_of("direction,distance:AB,AP"))
    xyz = approximate_coordinates(prepare(network, False, Log()), Log())
    assert xyz[0, :2] == pytest.approx((1000, 1000))
    assert xyz[1, :2] == pytest.approx((1000, 1000 + math.hypot(400, 30)))
    east, north = xyz[3, :2] - 1000
    assert math.atan2(east, north) == pytest.approx(math.atan2(150, 190) - math.atan2(400, 30))


def test_both_intersections_of_two_distances_are_named_with_the_one_right_of_the_base_first():
    network, _ = build({"A": (0, 0), "B": (0, 80), "P": (-30, 40)}, sights_of("distance:AP,BP"), "AB")
    with pytest.raises(AmbiguityError, match=r"'P' may lie near \(30.0, 40.0\) or near \(-30.0, 40.0\)"):
        approximate_coordinates(prepare(network, False, Log()), Log())
