import math

import pytest
from pytest import approx

from support.processing import make_layer, run


@pytest.fixture(scope="module")
def solution():
    """Two distances at a right angle give P the semi-axes 50 and 30 mm, on a bearing of 30°."""
    ends = {"A": (30, 50.0), "B": (120, 30.0)}
    stations = [{"name": "P", "role": "free", "east": 0.0, "north": 0.0}] + [
        {"name": n, "role": "fixed", "east": 900 * math.sin(math.radians(b)), "north": 900 * math.cos(math.radians(b))}
        for n, (b, _) in ends.items()
    ]
    distances = [{"type": "distance", "from": name, "to": "P", "sd": sd} for name, (_, sd) in ends.items()]
    return run("preanalysis", STATIONS=make_layer(stations), OBSERVATIONS=make_layer(distances))["SOLUTION"]


@pytest.mark.parametrize("figure, form, area", [(0, 0, 50 * 30), (1, 0, 1700), (2, 0, 40**2), (2, 1, 10**2)])
def test_each_figure(solution, figure, form, area):
    outcome = run("errorfigures", SOLUTION=solution, FIGURE=figure, FORM=form, ELLIPSE_SCALE=1000)
    (row,) = outcome.rows("OUTPUT")
    assert row["geometry"].isGeosValid() and row["geometry"].area() == approx(math.pi * area, rel=1e-3)
    wanted = {"eq_angle": 61.9275, "eq_brg_2": 60.9638, "compress": 0.4, "radial": 58.3095, "radial_m9": 69.1783}
    assert {field: row[field] for field in wanted} == approx(wanted, abs=1e-4)
    assert (row["radius"], row["eccentric"]) == approx((10, 40) if form else (40, 10))
    assert outcome.layer("OUTPUT").name().endswith("×1000")
    if figure == 2:
        pole, centre = outcome.rows("POLES")[0]["geometry"].asPolyline()
        assert (pole.x(), pole.y(), pole.azimuth(centre), pole.distance(centre)) == approx((0, 0, 60, row["eccentric"]))


def test_of_the_observed_lines(solution):
    rows = run("errorfigures", SOLUTION=solution, RELATIVE=True).rows("OUTPUT")
    assert [(row["from"], row["to"], round(row["major"], 6)) for row in rows] == [("A", "P", 50), ("B", "P", 50)]


def test_poles_that_do_not_apply_are_empty_and_stay_out_of_the_project(solution):
    outcome = run("errorfigures", SOLUTION=solution)
    assert outcome.rows("POLES") == [] and not outcome.context.willLoadLayerOnCompletion(outcome["POLES"])
