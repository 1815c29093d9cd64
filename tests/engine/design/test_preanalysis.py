import math

import numpy as np
import pytest
from pytest import approx

from support.cases import DESIGNS, expected, load_case
from support.plans import large_problem, problem
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.design.fieldwork import distinct_set_names, stations_named, with_positions
from trigpoint.engine.design.unoccupied import Rates, compare_unoccupied
from trigpoint.engine.design.weakest import find_weakest, instrument_needed
from trigpoint.engine.errors import InputError, NetworkError
from trigpoint.engine.log import Log
from trigpoint.engine.network.model import Role
from trigpoint.engine.network.units import ARCSECOND, MM
from trigpoint.engine.pipeline import preanalyse
from trigpoint.engine.precision.line_precision import line_precision


@pytest.mark.parametrize("name", DESIGNS)
def test_the_design_cases(name):
    wanted, result = expected(name)["rigorous"], preanalyse(load_case(name))
    index = result.solution.network.stations.index()
    assert result.solution.dof == wanted["dof"]
    for station, point in wanted["points"].items():
        sd = np.sqrt(np.diag(result.covariances[index[station]])[:2]) / MM
        assert sd == approx([point["sd_east_mm"], point["sd_north_mm"]], abs=0.0051)
    if "redundancy_numbers" in wanted:
        assert result.reliability.redundancy == approx(wanted["redundancy_numbers"], abs=0.00051)


def test_the_rungs_of_eight_squares_observed_or_not():
    wanted = expected("08_design_eight_squares")["rigorous"]["inverse_weights_by_rung_1_to_7"]
    result = preanalyse(load_case("08_design_eight_squares"))
    index = result.solution.network.stations.index()
    a, b = (np.array([index[str(n)] for n in range(first, 15, 2)]) for first in (1, 2))
    rungs = line_precision(result.solution, a, b, Log())
    found = {
        "along_dm2": result.covariances[a, 0, 0] * 100,
        "across_dm2": result.covariances[a, 1, 1] * 100,
        "rung_bearing_arcsec2": (rungs.sd_bearing / ARCSECOND) ** 2,
        "rung_length_dm2": rungs.sd_length**2 * 100,
    }
    for key, values in found.items():
        assert values / 25 == approx(wanted[key], abs=0.000051)
    weakest = find_weakest(result.solution, Log())
    assert np.nanmax(weakest.errors.point) / MM == approx(math.hypot(210.49, 335.13), abs=0.01)
    unobserved = weakest.bearing(observed=False)
    assert (weakest.lines.sd_bearing[unobserved] / ARCSECOND) ** 2 / 25 == approx(7.9134, abs=0.0001)


def test_the_weakest_side_and_bearing_of_polar_points():
    rows = [
        (kind, 0, to, sd) for to, sds in ((1, (2, 1)), (2, (3, 9))) for kind, sd in zip(("distance", "azimuth"), sds)
    ]
    weakest = find_weakest(preanalyse(problem([(0, 0), (100, 0), (0, 900)], [0], rows).network).solution, Log())
    side, bearing = weakest.side(), weakest.bearing()
    assert (weakest.lines.b[side], weakest.lines.ratio[side]) == (1, approx(50_000))
    assert (weakest.lines.b[bearing], weakest.lines.sd_bearing[bearing] / ARCSECOND) == (2, approx(9))


def levelled(control_sd):
    network = problem([(0, 0, 5), (100, 0, 6)], [0], [("dh", 0, 1, 12)]).network
    if control_sd:
        network = network.with_stations(
            role_h=np.array([Role.WEIGHTED, Role.FREE]), sd=np.full((2, 3), control_sd * MM)
        )
    return preanalyse(network).solution


@pytest.mark.parametrize(
    "control, target, factor", [(0, 6, 0.5), (3, 5, 4 / 12), (5, 13, 1), (7, 25, 2), (6, 5, math.nan)]
)
def test_the_instrument_for_a_target_leaves_the_control_as_it_is(control, target, factor):
    need = instrument_needed(levelled(control), target * MM, Log())
    assert need.in_height and need.factor == approx(factor, rel=1e-5, nan_ok=True)
    assert need.met == (factor >= 1)


def compared(network, names, rates=None, settings=None):
    stations = stations_named(network, names, "stations")
    return compare_unoccupied(network, settings or Settings(), stations, rates or Rates(), Log())


def test_rovno_without_d_and_i_is_the_non_continuous_case():
    comparison = compared(load_case("rovno_triangulation"), "D, I")
    full, reduced = comparison.full, comparison.reduced
    assert (full.setups, reduced.setups, full.result.solution.dof, reduced.result.solution.dof) == (9, 7, 10, 6)
    assert (full.redundancy.min(), reduced.redundancy.min()) == approx((0.362, 0.071), abs=0.00051)
    index = full.result.solution.network.stations.index()
    before, after = (expected(case)["rigorous"]["points"] for case in ("rovno_triangulation", "rovno_noncontinuous"))
    for name in before:
        errors = [math.hypot(points[name]["sd_east_mm"], points[name]["sd_north_mm"]) for points in (before, after)]
        assert comparison.ratios.point[index[name]] == approx(errors[1] / errors[0], abs=0.002)


def test_the_economic_comparison_of_litnarovich():
    """24 new points and 40 set-ups, against 16 and 16."""
    network = large_problem(40, 2000, ("direction",)).network
    role = np.where(np.arange(40) % 5 < 2, Role.FIXED, Role.FREE)
    away = [*np.flatnonzero(role == Role.FIXED), *np.flatnonzero(role == Role.FREE)[::3]]
    rates = Rates(point=8 + 127 + 11, setup=27, transport=0.07)
    comparison = compared(network.with_stations(role=role), " ".join(network.names(away)), rates)
    assert (comparison.full.cost, comparison.reduced.cost) == approx((4904.88, 2961.76))


def test_a_reduction_that_breaks_the_design_is_refused():
    with pytest.raises(NetworkError, match="With A, C, D unoccupied.*do not determine"):
        compared(load_case("rovno_triangulation"), "A;C;D")
    rows = [("direction", a, b, 1) for a in range(4) for b in range(4) if a != b] + [("distance", 0, 1, 1)]
    with pytest.raises(NetworkError, match="loses its scale"):
        compared(problem([(0, 0), (100, 0), (0, 90), (120, 110)], [], rows).network, "P0")


def test_lists_of_names():
    network = problem([(0, 0), (1, 0), (2, 0)], [0], [("dh", 0, 1, 1)]).network
    network = network.with_stations(name=np.array(["St Anne", "1,5", "B"], object))
    assert [stations_named(network, text, "x").tolist() for text in ("St Anne, B", "1,5", " ")] == [[0, 2], [1], []]
    with pytest.raises(InputError, match="include Q"):
        stations_named(network, "B Q", "x")


def test_two_sets_of_one_name_stay_two():
    network = problem([(0, 0), (1, 0)], [0], [("direction", 0, 1, 1)] * 4).network
    names = distinct_set_names(network.with_observations(set=np.array([0, 1, 1, 2])), np.array([*"aaa", "a#2"], object))
    assert names.tolist() == ["a", "a#3", "a#3", "a#2"]


def test_placing_a_station_by_its_values_does_not_make_it_control():
    network = load_case("rovno_triangulation")
    bench_mark = network.with_stations(role=np.where(np.arange(9) < 3, Role.FIXED, Role.FREE))
    placed = with_positions(bench_mark, Settings(), Log()).stations
    assert not np.isnan(placed.xyz[:, :2]).any() and placed.role.tolist() == network.stations.role.tolist()
    uncontrolled = with_positions(network.with_stations(role=np.zeros(9, np.int8)), Settings(), Log())
    assert uncontrolled.names(uncontrolled.stations.role == Role.DATUM) == ["A", "B"]
