"""A loose part changes nothing of the rest, and all that it can still tell is used."""

from dataclasses import replace

import numpy as np
import pytest

from support import oracle
from support.nudges import nudged_network
from support.peers import points_of
from support.simulate import build, mesh, sights_of, with_error
from trigpoint.engine.adjustment.settings import Blunders, Settings, Undetermined
from trigpoint.engine.errors import NetworkError
from trigpoint.engine.geodesy.frames import make_frame
from trigpoint.engine.log import Log
from trigpoint.engine.network.graph import reaching
from trigpoint.engine.network.model import Role, make_stations
from trigpoint.engine.network.units import Units
from trigpoint.engine.outputs.adjustment import residuals_sheet, summary_values
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.report.adjustment import adjustment_report

POINTS = {
    "A": (0, 0, 10),
    "B": (400, 30, 25),
    "P": (150, 190, 40),
    "Q": (310, 240, 18),
    "T": (900, 1500, 140),
    "X": (-300, 80, 5),
    "Y": (-260, 200, 9),
    "Z": (-380, 170, 14),
}
PLAN = "direction,distance:AB,AP,AQ,BA,BP,BQ,PA,PB,PQ"
SPACE = "direction,slope,zenith:AB,AP,AQ,BA,BP,BQ,PA,PB,PQ"


def job(text, fixed="AB", given="", heights=True, seed=1):
    sights = sights_of(text)
    named = {name: point for name, point in POINTS.items() if any(name in sight[1:] for sight in sights)}
    network, truth = build(named, sights, fixed, given, seed)
    if not heights:
        network = network.with_stations(xyz=network.stations.xyz * (1, 1, np.nan), role_h=0 * network.stations.role)
    return network, truth


def left_out(result, axis):
    network = result.solution.network
    return "".join(network.names(network.stations.undetermined[:, axis]))


def assert_near(result, truth):
    adjusted = result.solution.adjusted
    sds = np.einsum("nii->ni", result.solution.point_covariances())[adjusted] ** 0.5
    assert adjusted.any() and (np.abs(result.solution.xyz - truth)[adjusted] < 4 * sds).all()


LOOSE_PARTS = {
    "a tower sighted once": ("direction:AT", "T"),
    "a tower in two faces, with heights": ("direction,zenith:AT,AT", "T"),
    "a distance alone": ("distance:PX", "X"),
    "two distances, which leave a mirror image": ("distance:AX,PX", "X"),
    "a resection from two points": ("direction:XA,XB", "X"),
    "a test set-up": ("direction,slope,zenith:XY,XZ,XY", "XYZ"),
    "a set-up without a backsight": ("direction,distance:QX,QY distance:XY", "XY"),
    "a traverse that lacks a distance": ("direction:PX,XP direction,distance:XY,YX,YZ", "XYZ"),
    "all at once": ("direction:AT direction,distance:XY,XZ", "TXYZ"),
}


@pytest.mark.parametrize("datum", ["fixed", "free", "implied", "none"])
@pytest.mark.parametrize("base", [PLAN, SPACE])
@pytest.mark.parametrize("case", LOOSE_PARTS)
def test_the_rest_is_as_without_the_loose_part(case, base, datum):
    extra, loose = LOOSE_PARTS[case]
    fixed, given = {"fixed": ("AB", ""), "free": ("AB", ""), "implied": ("", "ABPQ"), "none": ("", "")}[datum]
    network, _ = job(f"{base} {extra}", fixed, given)
    settings, log = Settings(free=datum == "free"), Log()
    result = adjust(network, settings, log)
    alone = adjust(network.without(reaching(network, np.isin(network.stations.name, list(loose)))), settings)
    assert left_out(result, 0) == loose and set(left_out(result, 2)) <= set(loose)
    assert result.solution.xyz[:4] == pytest.approx(alone.solution.xyz[:4], abs=1e-6, nan_ok=True)
    assert result.covariances[:4] == pytest.approx(alone.covariances[:4], rel=1e-4, abs=1e-12, nan_ok=True)
    assert (result.solution.dof, result.solution.defect) == (alone.solution.dof, alone.solution.defect)
    assert np.isnan(result.solution.xyz[4:]).all()
    assert (summary_values(result)["VERDICT"], summary_values(alone)["VERDICT"]) == ("qualified", "passed")
    assert ", ".join(loose[-2:]) in " ".join(log.warnings)
    with pytest.raises(NetworkError):
        adjust(network, Settings(free=settings.free, undetermined=Undetermined.REFUSE))


def test_a_given_position_of_a_loose_station_is_no_result():
    network, _ = job(f"{SPACE} direction,zenith:AT", given="PQT")
    tower = points_of(adjust(network))["T"]
    assert np.isnan([tower[field] for field in ("east", "north", "height", "sd_east", "major")]).all()


def test_a_blunder_in_a_test_setup_does_not_fail_the_job():
    network, _ = job(f"{PLAN} direction,distance:XY,XZ,XY")
    assert summary_values(adjust(with_error(network, -1, 0.5)))["VERDICT"] == "qualified"


def test_a_blunder_in_the_rest_is_still_found():
    network, truth = job(f"{PLAN} direction:AT")
    result = adjust(with_error(network, 3, 10.0), Settings(blunders=Blunders.REMOVE))
    assert (result.removed, left_out(result, 0)) == ((3,), "T")
    assert_near(result, truth)


def test_all_of_many_towers_are_named():
    towers = {f"T{i}": (2000 * np.sin(i), 2000 * np.cos(i), 90) for i in range(60)}
    sights = [(kind, "A", name) for name in ["B", "P", *towers] for kind in ("direction", "zenith")]
    network, truth = build({**POINTS, **towers}, [*sights, ("slope", "A", "P"), ("slope", "B", "P")], "AB", seed=1)
    log = Log()
    result = adjust(network, Settings(), log)
    assert_near(result, truth)
    assert ", ".join(towers) in " ".join(log.warnings)
    assert all(f"<td>{name}</td><td>position and height</td>" in adjustment_report(result, 1, log) for name in towers)


@pytest.mark.parametrize(
    "text",
    [
        "azimuth,direction:AT",
        "azimuth:TA direction,zenith:AT",
        "azimuth:AT angle:APT",
        "azimuth:AT angle:ATQ,APT",
        "azimuth:AT,AX direction:AT,AX",
    ],
)
def test_an_azimuth_to_a_mark_orients_the_network_as_if_the_mark_were_known(text):
    """The oracle is given the distance to each mark, and solves for them too."""
    network, truth = job(f"{PLAN} {text}", "A", heights=False)
    result = adjust(network)
    marks = left_out(result, 0)
    assert marks == ("TX" if "X" in text else "T")
    ranged, _ = job(f"{PLAN} {text} distance:{','.join('A' + mark for mark in marks)}", "A", heights=False)
    zeniths = np.flatnonzero(~result.solution.network.observations.enabled)
    right = oracle.solve(ranged.without(zeniths), truth)
    assert result.solution.xyz[:4, :2] == pytest.approx(right.xyz[:4, :2], abs=1e-6)
    assert (result.solution.dof, result.solution.pvv) == (right.dof, pytest.approx(right.pvv))
    assert result.solution.point_covariances()[3, :2, :2] == pytest.approx(right.covariance[9:11, 9:11], rel=1e-4)
    assert len(residuals_sheet(result).columns["obs"]) == len(network.observations)


def test_a_reference_object_joins_two_setups_on_one_station():
    network, truth = job(f"{PLAN} direction,zenith:AT,AT direction,distance:AX")
    o = network.observations
    sets, hi = o.set.copy(), o.hi.copy()
    sets[[-4, -2]], hi[-3] = sets.max() + 1, hi[-3] + 0.05  # the second set-up sees T and X
    result = adjust(network.with_observations(set=sets, hi=hi))
    assert left_out(result, 0) == "T" and result.solution.adjusted[-1, 0]
    assert_near(result, truth)


def test_instrument_heights_are_no_base_for_a_missing_distance():
    """The reciprocal sights are not parallel, so they meet, but a few centimetres of base measure nothing."""
    network, truth = job(f"{SPACE} direction,zenith:PX,XP direction,slope,zenith:XY")
    result = adjust(network)
    assert (left_out(result, 0), left_out(result, 2)) == ("XY", "XY")
    assert_near(result, truth)


def test_zenith_angles_to_two_places_on_a_staff_measure_the_range():
    network, truth = job(f"{SPACE} direction,zenith:AX zenith:AX", seed=None)
    o = network.observations
    ht, value = o.ht.copy(), o.value.copy()
    ht[-1] += 3.0
    value[-1] = oracle.reading("zenith", truth[0], truth[-1], None, o.hi[-1], ht[-1]).real
    assert adjust(network.with_observations(ht=ht, value=value)).solution.xyz[-1] == pytest.approx(truth[-1], abs=1e-4)


@pytest.mark.parametrize(
    "text, heights, floating",
    [
        (f"{PLAN} dh:PQ,QP", True, "PQ"),
        (f"{PLAN} dh:AP,PB,XY", True, "XY"),
        (f"{PLAN} dh:AP,BQ", False, "ABPQ"),
        (f"{PLAN} direction,slope,zenith:PX,PY dh:XY", True, "PXY"),
        (f"{PLAN} zenith:PQ", True, "PQ"),
    ],
)
def test_heights_that_are_tied_to_nothing(text, heights, floating):
    network, truth = job(text, heights=heights)
    result = adjust(network)
    assert (left_out(result, 0), left_out(result, 2)) == ("", floating)
    assert np.array_equal(
        result.solution.determined[:, 0], [name in "ABPQ" or "slope" in text for name in points_of(result)]
    )
    assert np.isnan([points_of(result)[name]["height"] for name in floating]).all()
    assert summary_values(result)["VERDICT"] == "qualified"
    assert_near(result, truth)


def test_heights_are_adjusted_where_nothing_orients_the_plan():
    network, truth = job(SPACE, "A")
    result = adjust(network)
    assert (left_out(result, 0), left_out(result, 2)) == ("BPQ", "")
    assert_near(result, truth)


@pytest.mark.parametrize("given", ["PQ", "BPQ"])
def test_free_stations_entered_at_one_place(given):
    network, truth = job(SPACE, "AB" if given == "PQ" else "A", given)
    xyz, role = network.stations.xyz.copy(), network.stations.role.copy()
    xyz[2:] = 0.0  # which is also where A lies
    role[1] = Role.FIXED
    assert_near(adjust(network.with_stations(xyz=xyz, role=role)), truth)


def test_a_long_traverse_is_not_taken_for_loose():
    count = 3000
    points = {f"P{i}": (100.0 * i, 30.0 * (i % 2)) for i in range(count)}
    sights = [("angle", f"P{i}", f"P{i + 1}", f"P{i - 1}") for i in range(1, count - 1)]
    sights += [("distance", f"P{i}", f"P{i + 1}") for i in range(1, count - 1)]
    network, _ = build({**points, "T": (500.0, 900.0)}, [*sights, ("angle", "P9", "T", "P8")], ["P0", "P1"], seed=1)
    assert left_out(adjust(network), 0) == "T"


def test_a_free_network_of_slope_distances_keeps_its_tilts():
    lines = "AB,AP,AQ,AT,BP,BQ,BT,PQ,PT,QT"
    result = adjust(job(f"slope:{lines},AX", "", "ABPQTX")[0])
    assert (left_out(result, 0), result.solution.defect) == ("X", 6)


@pytest.mark.parametrize("seed", range(3))
def test_a_nanometre_changes_no_choice(seed):
    """Two equal halves, of which only one can be kept; and two equal suspects."""
    points = dict(zip("ABCDEF", [(0, 0), (100, 0), (50, 80), (500, 0), (600, 0), (550, 80)]))
    lines = [a + b for part in ("ABC", "DEF") for a in part for b in part if a != b]
    network, _ = build(points, [(kind, *line) for line in lines for kind in ("direction", "distance")])
    network = with_error(with_error(network, 3, 0.03), 7, 0.03)

    def told(network):
        log = Log()
        result = adjust(network, Settings(a_priori=True, blunders=Blunders.REMOVE), log)
        return log.warnings, result.removed, result.status.tolist(), result.solution.xyz

    first, second = told(network), told(nudged_network(network, seed))
    assert first[:3] == second[:3] and first[1]
    assert first[3] == pytest.approx(second[3], abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("kinds", [("direction", "distance"), ("direction", "slope", "zenith")])
def test_statuses(kinds):
    shot = ",".join(kinds)
    network, _ = job(f"{shot}:AB,AP,AQ,BA,BP,BQ,PA,PB,PQ,PX,XP,XY,XZ,YX,YZ,ZX,ZY direction:AT")
    # X's own set-up keeps its backsight, but nothing checks the bearing from P.
    statuses = {name: row["adj_status"] for name, row in points_of(adjust(network)).items()}
    right = {"AB": "fixed", "PQ": "checked", "XYZ": "unchecked", "T": "undetermined"}
    assert statuses == {name: status for names, status in right.items() for name in names}
    free = {name: row["adj_status"] for name, row in points_of(adjust(network, Settings(free=True))).items()}
    assert free == {**statuses, "A": "checked", "B": "checked"}


def test_a_side_shot_is_doubtful_with_its_setup():
    network, _ = job("direction,distance:AB,AP,BP,BA,PA,PB,PX,AQ")
    points = points_of(adjust(with_error(network, 3, 0.2)))
    assert [points[name]["adj_status"] for name in "PXQ"] == ["doubtful", "doubtful", "unchecked"]


def test_a_sound_mesh_is_checked_throughout():
    result = adjust(mesh(25, ("direction", "distance"), 1)[0])
    assert {row["adj_status"] for row in points_of(result).values()} == {"fixed", "checked"}


def test_a_local_origin_is_not_reduced_to_the_grid_of_a_test_setup():
    network, truth = job(f"{PLAN} direction,distance:XY", "", "X", seed=None)
    placed = network.with_stations(xyz=network.stations.xyz + (5e5, 5.5e6, 0))
    frame = make_frame("EPSG:25832", placed.stations, network.units, Log())
    xyz = adjust(replace(placed, frame=frame)).solution.xyz
    assert np.hypot(*(xyz[1] - xyz[0])[:2]) == pytest.approx(np.hypot(*(truth[1] - truth[0])[:2]), abs=1e-6)


def test_wrong_control_that_bends_the_network_leaves_no_station_checked():
    network, _ = job(PLAN)
    xyz = network.stations.xyz.copy()
    xyz[1, 0] += 0.5
    points = points_of(adjust(network.with_stations(xyz=xyz)))
    assert [points[name]["adj_status"] for name in "PQ"] == ["doubtful", "doubtful"]


def test_placeholders_do_not_move_the_projection_of_a_geographic_crs():
    stations = make_stations(list("APQ"), [(9, 50), (0, 0), (0, 0)], role=[Role.FIXED, Role.FREE, Role.FREE])
    assert "+lat_0=50.0 +lon_0=9.0" in make_frame("EPSG:4258", stations, Units(), Log()).grid
