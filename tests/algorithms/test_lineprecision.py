import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from support.cases import case_files
from support.processing import make_layer, run


@pytest.fixture(scope="module")
def adjusted():
    return run(
        "adjustnetwork", **dict(zip(("STATIONS", "OBSERVATIONS"), case_files("rovno_triangulation"))), VARIANCE=1
    )


def lines(adjusted, rows, kind="None"):
    return run("lineprecision", SOLUTION=adjusted["SOLUTION"], LINES=make_layer(rows, kind)).rows("OUTPUT")


def test_by_name_and_by_snapping(adjusted):
    named, fixed, unobserved = lines(adjusted, [{"from": a, "to": b} for a, b in ("AF", "AB", "CG")])
    assert (named["sd_length"], named["sd_bearing"]) == approx((9.11, 0.808), abs=0.0051)
    assert named["ratio"] == approx(named["length"] / named["sd_length"] * 1000) and named["sd_dh"] is None
    assert named["len_indep"] == approx(named["sd_length"]) and named["geometry"].length() == approx(named["length"])
    assert (fixed["length"], fixed["bearing"], fixed["sd_length"], fixed["ratio"]) == (
        approx(2900),
        approx(234),
        0,
        None,
    )
    assert unobserved["len_indep"] != approx(unobserved["sd_length"], rel=0.01)
    drawn = lines(adjusted, [{"id": 1, "wkt": "LINESTRING (10000 10000, 12746.04 10192.01)"}], "LineString")[0]
    assert (drawn["from"], drawn["to"], drawn["sd_across"]) == ("A", "F", approx(named["sd_across"]))


def test_the_observed_lines_by_default(adjusted):
    assert len(run("lineprecision", SOLUTION=adjusted["SOLUTION"]).rows("OUTPUT")) == 16


@pytest.mark.parametrize("to, message", [("Z", "row 1: to 'Z' is not a station"), ("A", "starts at")])
def test_bad_lines(adjusted, to, message):
    with pytest.raises(QgsProcessingException, match=message):
        lines(adjusted, [{"from": "A", "to": to}])
