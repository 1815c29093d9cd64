"""Trigonometric levelling and plumb lines, against the oracle's adjustment of the sights themselves."""

from dataclasses import replace

import numpy as np
import pytest

from support import oracle
from support.monitoring import table_of
from support.peers import points_of
from support.simulate import build, sights_of, with_error
from trigpoint.engine.adjustment.settings import Blunders, Settings
from trigpoint.engine.geodesy.reduction import Mode, Reduction
from trigpoint.engine.log import Log
from trigpoint.engine.network.kinds import is_kind
from trigpoint.engine.network.model import Role
from trigpoint.engine.network.weights import Instrument
from trigpoint.engine.outputs.adjustment import residuals_sheet, summary_values
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.reading.network import Reading, read_network

LINE = {"A": (0, 0, 10), "S": (50, 9, 22), "T": (100, 3, 14), "U": (150, -8, 35), "B": (200, 0, 17)}
LEVELLINGS = {
    "leap-frog": "slope,zenith:SA,ST,UT,UB",
    "with directions": "direction,slope,zenith:SA,ST,UT,UB",
    "reciprocal": "slope,zenith:AS,SA,ST,TS,TU,UT,UB,BU",
    "reciprocal, with each distance one way": "slope,zenith:AS,ST,TU,UB zenith:SA,TS,UT,BU",
    "horizontal distances": "distance,zenith:SA,ST,UT,UB",
    "two zenith angles to a distance": "slope,zenith,zenith:SA,ST,UT,UB",
    "with levelling": "slope,zenith:SA,ST dh:TU,UB",
}


def levelling(text, positions=False):
    network, truth = build(LINE, sights_of(text), "AB", seed=2)
    xyz = network.stations.xyz.copy()
    xyz[:, :2] = truth[:, :2] + 2.0 if positions else np.nan
    return network.with_stations(xyz=xyz, role=0 * network.stations.role), truth


@pytest.mark.parametrize("case", LEVELLINGS)
def test_heights_are_those_of_the_sights_with_free_positions(case):
    network, truth = levelling(LEVELLINGS[case])
    result = adjust(network, Settings(a_priori=True))
    everywhere = np.full(5, Role.DATUM, np.int8)
    right = oracle.solve(network.with_stations(xyz=truth, role=everywhere), truth)
    assert np.isnan(result.solution.xyz[:, :2]).all()
    # Reciprocal distances also check each other, which the height differences do not use.
    near, share = (2e-4, 0.05) if case.startswith("reciprocal") else (1e-6, 1e-4)
    assert result.solution.xyz[:, 2] == pytest.approx(right.xyz[:, 2], abs=near)
    assert result.covariances[1:4, 2, 2] == pytest.approx(right.covariance.diagonal()[5:12:3], rel=share)
    assert (result.covariances[1:4, 2, 2] > 0.9999 * right.covariance.diagonal()[5:12:3]).all()
    assert (summary_values(result)["VERDICT"] == "qualified") == ("directions" in case)
    columns = residuals_sheet(result).columns
    assert np.array_equal(columns["used"], columns["type"] != "direction")


@pytest.mark.parametrize("text", ["slope,zenith:SA,ST,UT,UB", "slope,zenith:AS,ST,TU,UB,BA,SU"])
@pytest.mark.parametrize("positions", [False, True])
def test_loops_and_sketched_marks_need_no_plan(text, positions):
    network, truth = levelling(text, positions)
    result = adjust(network)
    assert result.solution.xyz[:, 2] == pytest.approx(truth[:, 2], abs=0.002)
    assert result.solution.dof > 0


def test_curvature_and_refraction_follow_the_reduction():
    """A level sight of 1 km ends (1 − k) D² / 2R = 68.3 mm above the level surface."""
    stations = [{"name": "A", "height": 10.0, "role": "fixed"}]
    rows = [{"from": "A", "to": "B", "zenith": zenith, "slope": 1000.0} for zenith in (90.0, 270.0)]
    for mode, height in ((Mode.CURVATURE, 10.0683), (Mode.NONE, 10.0)):
        log = Log()
        result = adjust(read_network(table_of(stations), [table_of(rows)]), Settings(reduction=Reduction(mode)), log)
        assert result.solution.xyz[1, 2] == pytest.approx(height, abs=1e-4)
        assert ("which reach 68.3 mm" in " ".join(log.warnings)) == (mode == Mode.NONE)
        assert ("curvature" in result.reduction) == (mode == Mode.CURVATURE)


def test_a_blunder_is_named_by_its_line_and_removed():
    network, truth = levelling("slope,zenith:AS,SA,ST,TS,TU,UT,UB,BU,AT,TB")
    log = Log()
    result = adjust(with_error(network, 5, 0.001), Settings(a_priori=True, blunders=Blunders.REMOVE), log)
    assert "Rejected as blunders: derived dh S to T ('sights', row 6)." in log.warnings
    assert np.flatnonzero(~residuals_sheet(result).columns["used"]).tolist() == [4, 5, *result.removed]
    assert result.solution.xyz[:, 2] == pytest.approx(truth[:, 2], abs=0.002)


MINE = {
    "A": (0, 0, 100),
    "B": (60, 10, 101),
    "T": (20, 30, 100.5),
    "U": (20, 30, 40),
    "S": (90, 50, 102),
    "W": (90, 50, 41),
    "V": (50, 70, 40.4),
}
ABOVE = "direction,slope,zenith:AB,AT,AS,BA,BT,BS"
BELOW = "direction,slope,zenith:UV,VU,VW,WV"


def mine(plumbing, seed=3):
    """The vertical sights read exactly 0 or 180°, and their directions anything."""
    sights = sights_of(f"{ABOVE} {BELOW} {plumbing}")
    network, truth = build({**MINE, "U": (20, 30 + 1e-9, 40), "W": (90, 50 + 1e-9, 41)}, sights, "AB", seed=seed)
    o = network.observations
    vertical = is_kind(o.kind, "zenith") & (np.abs(np.sin(o.value)) < 1e-3)
    return network.with_observations(value=np.where(vertical, np.pi * np.round(o.value / np.pi), o.value)), truth


@pytest.mark.parametrize(
    "plumbing",
    [
        "slope,zenith:TU,SW",
        "slope,zenith:UT,WS",
        "direction,slope,zenith:UT,WS",
        "direction,slope,zenith:TU,UT,SW",
        "zenith:TU,SW dh:TU",
    ],
)
@pytest.mark.parametrize("rough", [False, True])
def test_two_shafts_carry_position_and_bearing_down(plumbing, rough):
    network, truth = mine(plumbing)
    if rough:
        network = network.with_stations(
            xyz=np.where(np.isnan(network.stations.xyz), truth.round(), network.stations.xyz)
        )
    result = adjust(network)
    assert result.solution.xyz == pytest.approx(truth, abs=0.005)
    assert summary_values(result)["VERDICT"] == "passed"


def test_a_plumb_line_is_as_good_as_its_zenith_angle():
    """60 m × 5″ is 1.454 mm."""
    stations = [{"name": "T", "east": 500020.0, "north": 5500030.0, "height": 100.0, "role": "fixed"}]
    rows = [{"from": "T", "to": "U", "direction": 17.0, "zenith": 180.0, "slope": 60.0, "hi": 1.5, "ht": 0.2}]
    network = read_network(table_of(stations), [table_of(rows)], None, Reading(crs="EPSG:25832"))
    point = points_of(adjust(network))["U"]
    assert (point["east"], point["north"], point["height"]) == pytest.approx((500020, 5500030, 41.3), abs=1e-6)
    assert (point["major"], point["minor"]) == pytest.approx((1.454, 1.454), abs=0.002)
    centred = points_of(adjust(network, Settings(Instrument(centring=0.002))))["U"]
    assert centred["major"] == pytest.approx((1.454**2 + 2 * 2**2) ** 0.5, abs=0.003)


def test_a_steep_sight_keeps_its_direction():
    network, truth = build({**MINE, "U": (20.3, 30.2, 40)}, sights_of(f"{ABOVE} direction,slope,zenith:TA,TU"), "AB")
    network = replace(
        network, observations=replace(network.observations, sd=np.full(len(network.observations), np.nan))
    )
    result = adjust(network)
    assert result.solution.xyz[3] == pytest.approx(truth[3], abs=1e-6)
    assert result.solution.sd[-3] == pytest.approx(result.solution.sd[0] / np.sin(network.observations.value[-1]))


def test_a_zenith_angle_of_zero_beside_a_distance_is_no_plumb_line():
    network, truth = build(MINE, sights_of(f"{ABOVE} distance:AT"), "AB", seed=1)
    result = adjust(with_error(network, 5, -network.observations.value[5]), Settings(blunders=Blunders.REMOVE))
    assert result.removed == (5,)
    assert result.solution.xyz[2] == pytest.approx(truth[2], abs=0.003)
