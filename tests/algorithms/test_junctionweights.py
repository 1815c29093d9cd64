import pytest
from qgis.core import QgsProcessingException

from support.cases import method_values
from support.processing import make_layer, run

CASES = method_values("node-weights")["rigorous"]["cases"]
BENCHMARKS = [{"name": name, "role": "fixed", "height": 10.0} for name in "ABC"]


def levelling(lines):
    """Weighted by length, at 1 mm for 1 km."""
    return make_layer([{"type": "dh", "from": str(a), "to": str(b), "length": 1000 / weight} for a, b, weight in lines])


def weigh(lines, stations=None, **parameters):
    return run(
        "junctionweights", STATIONS=stations or make_layer(BENCHMARKS), OBSERVATIONS=levelling(lines), **parameters
    )


@pytest.mark.parametrize(("name", "merge"), [("network_d_fixture", True), ("grid3x3", False)])
def test_the_cases(name, merge):
    case = CASES[name]
    result = weigh(
        [*case["lines_node_node_weight"], *(["A", *tie] for tie in case["ties_node_weight"])], MERGE_CHAINS=merge
    )
    rows = [row for _, row in sorted(result.by("OUTPUT").items())]
    for field, key in zip(
        ("rigorous", "kotov", "kozlov", "successive"), ("least_squares", "kotov", "kozlov", "successive_converged")
    ):
        assert [row[field] for row in rows] == pytest.approx(case[key], abs=1e-6)
    assert [row["control"] for row in rows] == pytest.approx([case["control_sum"]] * len(rows))
    assert "optimistic" in result.log and "optimistic" in result.text("REPORT")
    assert f"weigh {case['control_sum']:.2f}" in result.text("REPORT")


def test_the_example_of_the_help_on_the_map():
    points = [{**row, "wkt": f"POINT({1e6 + 900 * i} 2e5)"} for i, row in enumerate([*BENCHMARKS, {"name": "<J>"}])]
    lines = [("A", "m", 2), ("m", "<J>", 2), ("B", "<J>", 1), ("C", "<J>", 1), ("p", "q", 1)]
    result = weigh(lines, make_layer(points, "Point", "EPSG:2263"), SD_LEVELLING=2)
    junction, *unconnected = result.rows("OUTPUT")
    assert (junction["rigorous"], junction["kotov"], round(junction["sd"], 2)) == pytest.approx((0.75, 0.75, 1.15))
    assert tuple(junction["geometry"].asPoint()) == pytest.approx((1002700, 200000))
    assert [(row["name"], row["rigorous"], row["levels"]) for row in unconnected] == [
        ("p", None, None),
        ("q", None, None),
    ]
    assert "<J>" not in result.text("REPORT")


def test_a_network_without_control_gets_a_clear_error():
    with pytest.raises(QgsProcessingException, match="No benchmark of the levelling is fixed"):
        weigh([(1, 2, 1)])
