"""Kotov (1969) against the estimator. An sd of 1 mm is a weight of 1."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

from support.cases import method_values
from trigpoint.engine.design.junction_formulas import continued_fraction, level_sums
from trigpoint.engine.design.junctions import junction_weights
from trigpoint.engine.errors import InputError, NetworkError
from trigpoint.engine.formats.survey import ObservationRow, StationRow, Survey, as_tables
from trigpoint.engine.log import Log
from trigpoint.engine.network.weights import Instrument
from trigpoint.engine.reading.network import Reading, read_network

VALUES = method_values("node-weights")
RIGOROUS = VALUES["rigorous"]
PER_MM2 = 1e-6
FIXED = [StationRow(name, height=100.0, role="fixed") for name in "AB"]
NETWORK_D = RIGOROUS["cases"]["network_d_fixture"]


def weigh(lines, stations=FIXED, merge=True, more=(), log=None):
    rows = [ObservationRow("dh", str(a), str(b), sd=weight**-0.5) for a, b, weight in lines]
    tables = as_tables("levels", Survey(stations, [*rows, *more]))
    network = read_network(tables[0], [tables[1]], None, Reading(design=True))
    return junction_weights(network, Instrument(), log or Log(), merge)


def by_name(result, column):
    return dict(sorted(zip(result.network.names(result.stations), getattr(result, column) * PER_MM2)))


def lines_of(case):
    return [*case["lines_node_node_weight"], *(("A", node, weight) for node, weight in case["ties_node_weight"])]


def benchmark(weight):
    return StationRow("W", height=5.0, role="weighted", sd_height=weight**-0.5)


@pytest.mark.parametrize("case", RIGOROUS["cases"].values(), ids=RIGOROUS["cases"])
def test_the_cases_are_reproduced(case):
    result = weigh(lines_of(case), merge=False)
    columns = {
        "rigorous": "least_squares",
        "kotov": "kotov",
        "tighter": "kotov_without_same_level",
        "kozlov": "kozlov",
        "successive": "successive_converged",
    }
    for column, name in columns.items():
        assert list(by_name(result, column).values()) == pytest.approx(case[name], abs=1e-6)
    for column in ("control_sum", "total"):
        assert list(by_name(result, column).values()) == pytest.approx([case["control_sum"]] * case["nodes"])
    for junction, name in enumerate(result.network.names(result.stations)):
        sums = level_sums(result.graph, junction)
        wanted = np.array(case["level_sums_a_b"][int(name) - 1])
        assert np.column_stack([sums.to_control, sums.lines]) * PER_MM2 == pytest.approx(wanted)


def test_the_construction_grid_and_what_cutting_it_short_would_cost():
    ties, lines = np.array(VALUES["published"]["table3"]["level_sums_a_b"]).T
    assert continued_fraction(ties, lines) == pytest.approx(RIGOROUS["table3_kotov"], abs=1e-6)
    for kept, wanted in RIGOROUS["table3_truncated_after_levels"].items():
        shortened = (ties + lines * (np.arange(7) == int(kept) - 1))[: int(kept)]
        assert continued_fraction(shortened, lines[: int(kept)]) == pytest.approx(wanted, abs=1e-6)


def test_control_with_an_error_that_feeds_one_line_is_formula_7():
    result, wanted = weigh([("W", 1, 3)], [benchmark(2)]), RIGOROUS["formula7"][0]
    assert by_name(result, "kotov") == {"1": pytest.approx(wanted["formula7_then_kotov"])}
    assert by_name(result, "rigorous") == {"1": pytest.approx(wanted["least_squares"])}


@pytest.mark.parametrize(("number", "weight", "third"), [(1, 1.0, (1, 2, 1)), (2, 0.1, ("A", 2, 10))])
def test_control_that_feeds_several_lines_stays_a_junction_and_keeps_the_bound(number, weight, third):
    wanted, lines = RIGOROUS["formula7"][number], [("W", 1, 1), ("W", 2, 1), third]
    result = weigh(lines, [*FIXED, benchmark(weight)], merge=False)
    assert by_name(result, "rigorous")["1"] == pytest.approx(wanted["least_squares"], abs=1e-6)
    assert (result.kotov >= result.rigorous * (1 - 1e-12)).all()
    assert "W" in by_name(weigh(lines, [*FIXED, benchmark(weight)]), "kotov")
    tie = weight / (1 + weight)
    by_formula_7 = weigh([("B", 1, tie), ("B", 2, tie), third], merge=False)
    assert by_name(by_formula_7, "kotov")["1"] == pytest.approx(wanted["formula7_then_kotov"], abs=1e-6)


def test_chains_of_benchmarks_levelled_there_and_back_count_as_one_line():
    lines = []
    for number, (a, b, weight) in enumerate(lines_of(NETWORK_D)):
        route = [a, f"m{number}", f"n{number}", b]
        for start, end, share in zip(route, route[1:], (0.2, 0.5, 0.3)):
            lines += [(start, end, 0.4 * weight / share), (end, start, 0.6 * weight / share)]
    idle = [("A", "x", 1), ("x", "B", 1), (2, "y", 1), ("y", "z", 1), ("z", 2, 1)]
    result = weigh(lines + idle)
    assert by_name(result, "kotov") == pytest.approx(dict(zip("1234", NETWORK_D["kotov"])), abs=1e-6)
    assert list(by_name(result, "rigorous").values()) == pytest.approx(NETWORK_D["least_squares"], abs=1e-6)


def test_the_ends_of_a_held_line_are_one_point():
    lines = [(a, "4b" if (a, b) == (3, 4) else b, weight) for a, b, weight in lines_of(NETWORK_D)]
    held = [ObservationRow("dh", "4", "4b", value=0.25, held=True), ObservationRow("dh", "A", "c", held=True)]
    result = weigh([("c" if a == "A" else a, b, weight) for a, b, weight in lines], more=held)
    assert list(by_name(result, "kotov").values()) == pytest.approx(NETWORK_D["kotov"], abs=1e-6)
    assert list(by_name(result, "rigorous").values()) == pytest.approx(NETWORK_D["least_squares"], abs=1e-6)


def test_control_cuts_the_network_into_parts_with_their_own_sums():
    result = weigh([*lines_of(NETWORK_D), ("A", 5, 1), ("B", 5, 2), (5, 6, 4)])
    assert by_name(result, "total") == pytest.approx({**dict.fromkeys("1234", 13.64), "5": 7, "6": 7})
    assert result.control_sum == pytest.approx(result.total)


def test_a_part_without_control_is_named_and_the_rest_computed():
    log = Log()
    result = weigh([*lines_of(NETWORK_D), ("p", "q", 1)], more=[ObservationRow("distance", "1", "2")], log=log)
    assert result.network.names(result.unconnected) == ["p", "q"]
    assert list(by_name(result, "kotov")) == list("1234")
    assert "left out: 1 observation" in log.warnings[0] and "no weights: p, q" in log.warnings[1]


def test_a_single_line_has_every_benchmark_as_a_junction():
    log = Log()
    result = weigh([("A", 1, 1), (1, 2, 1), (2, "B", 1)], log=log)
    assert by_name(result, "kotov") == pytest.approx({"1": 1.5, "2": 1.5})
    assert "no junction" in log.warnings[0]


@pytest.mark.parametrize(
    ("lines", "more", "error", "words"),
    [
        ([(1, 2, 1)], [], NetworkError, "No benchmark of the levelling is fixed"),
        ([("A", "B", 1)], [], NetworkError, "Every benchmark"),
        ([], [ObservationRow("distance", "A", "1")], InputError, "no enabled height difference"),
    ],
)
def test_networks_without_weights_are_refused(lines, more, error, words):
    with pytest.raises(error, match=words):
        weigh(lines, more=more)


@pytest.mark.parametrize("spread", [1, 4, 100])
def test_no_estimate_is_below_the_rigorous_weight(spread):
    generator, ratios = np.random.default_rng(spread), []
    for count in range(4, 26):
        triangles = Delaunay(generator.uniform(size=(count, 2))).simplices
        pairs = np.unique(np.sort(np.vstack([triangles[:, :2], triangles[:, 1:]]), axis=1), axis=0).tolist()
        pairs += [["A", node] for node in generator.choice(count, 1 + count % 4, replace=False)]
        result = weigh([(a, b, spread ** generator.uniform()) for a, b in pairs])
        normal = np.diag(result.graph.gathered(result.graph.weight, result.graph.weight))
        normal[result.graph.a, result.graph.b] = normal[result.graph.b, result.graph.a] = -result.graph.weight
        assert result.rigorous == pytest.approx(1 / np.diag(np.linalg.inv(normal)))
        ratios.append(np.array([result.tighter, result.kotov, result.kozlov, result.successive]) / result.rigorous)
    tighter, kotov, kozlov, successive = ratios = np.hstack(ratios)
    assert ratios.min() >= 1 - 1e-12
    assert (tighter <= kotov + 1e-12).all()
    assert np.median(kotov) < 1.4 < 2 < min(np.median(kozlov), np.median(successive))


def test_fixed_stations_serve_as_benchmarks_in_a_drawing_without_heights():
    log = Log()
    result = weigh(lines_of(NETWORK_D), [StationRow("A", 0.0, 0.0, role="fixed")], log=log)
    assert list(by_name(result, "rigorous").values()) == pytest.approx(NETWORK_D["least_squares"], abs=1e-6)
    assert "taken as the benchmarks: A" in log.warnings[0]
