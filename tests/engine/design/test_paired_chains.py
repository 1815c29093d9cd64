"""Paired-link chains (Litnarovich 2003, chapter II): recomputed figures, and the exact formulas."""

import numpy as np
import pytest

from support.cases import expected
from support.designs import ACROSS, ALONG, BEARING, LENGTH, factors, profile
from trigpoint.engine.design.chain_formulas import base_spacing
from trigpoint.engine.design.rules import rules_for
from trigpoint.engine.design.schemes import PAIRED, EndControl, Scheme
from trigpoint.engine.network.units import ARCSECOND, MM
from trigpoint.engine.network.weights import Instrument

ORDER = (BEARING, LENGTH, ALONG, ACROSS)
BASES, POINTS = EndControl.BEARINGS_AND_BASES, EndControl.POINTS


def squares(count, **choices):
    return factors(profile(Scheme.SQUARES, count, **{"angles": True, **choices}))


@pytest.mark.parametrize(
    ("scheme", "width", "bearing", "length"),
    [(Scheme.SQUARES, None, 10, 2), (Scheme.RECTANGLES, None, 5.59**2, 4.5), (Scheme.RHOMBI, None, 12, 20 / 3)],
)
def test_one_link(scheme, width, bearing, length):
    found = factors(profile(scheme, 2, angles=True, width=width))
    assert (found[BEARING][1], found[LENGTH][1]) == pytest.approx((bearing, length), rel=1e-4)


@pytest.mark.parametrize(
    ("count", "by_angles", "by_directions"),
    [
        (2, (0.16, 0.80, 1.04, 0.40), (0.74, 0.80, 1.85, 0.40)),
        (4, (5.56, 1.11, 3.89, 12.78), (5.74, 1.76, 3.94, 13.94)),
        (6, (6.52, 1.31, 5.98, 20.68), (6.69, 2.81, 14.89, 22.41)),
        (8, (7.80, 1.56, 10.80, 45.36), (7.91, 4.02, 23.08, 47.78)),
        (12, (10.22, 2.15, 25.77, 117.95), (11.41, 5.86, 65.13, 121.65)),
        (16, (13.82, 2.76, 52.81, 250.56), (14.85, 7.91, 142.95, 255.52)),
    ],
)
def test_the_largest_factors_between_fixed_rungs(count, by_angles, by_directions):
    for angles, wanted in ((True, by_angles), (False, by_directions)):
        found = squares(count, angles=angles, end=POINTS)
        assert [found[quantity].max() for quantity in ORDER] == pytest.approx(wanted, abs=0.0051)


def test_eight_rhombi():
    result = profile(Scheme.RHOMBI, 8, side=2000.0, end=POINTS)
    assert factors(result)[BEARING][1:8] == pytest.approx([8.78, 11.58, 8.83, 9.92, 8.83, 11.58, 8.78], abs=0.005)
    # The rungs run north, and so the axis on a bearing of 60°.
    east_north = np.array([[3**0.5, -1], [1, 3**0.5]]) / 2
    for station in result.design.layout.rungs[4]:
        covariance = east_north @ result.solution.point_covariances()[station, :2, :2] @ east_north.T
        assert np.sqrt(np.diag(covariance)) / MM == pytest.approx([85.9, 54.3], abs=0.05)


def test_eight_squares_are_the_worked_design():
    result = profile(Scheme.SQUARES, 8, side=2000.0, seconds=5.0, end=POINTS)
    wanted, index = expected("08_design_eight_squares")["rigorous"], result.design.network.stations.index()
    assert result.solution.dof == wanted["dof"]
    for name, point in wanted["points"].items():
        sds = np.sqrt(np.diag(result.solution.point_covariances()[index[name]])[:2]) / MM
        assert sds == pytest.approx([point["sd_east_mm"], point["sd_north_mm"]], abs=0.006)
    assert [result.errors[q][4] / MM / 5 for q in (ALONG, ACROSS)] == pytest.approx([42.1, 67.0], abs=0.05)


@pytest.mark.parametrize(
    ("choices", "wanted"),
    [
        ({"occupy_all": True, "seconds": 2**0.5}, (2.8, 46500, 2.3, 1.5)),
        ({"seconds": 2**0.5}, (11.0, 24300, 4.4, 5.8)),
        ({"angles": True, "seconds": 2.0}, (15.5, 29800, 3.8, 8.1)),
    ],
)
def test_the_far_end_of_six_small_squares(choices, wanted):
    end = {q: sds[-1] for q, sds in profile(Scheme.SQUARES, 6, side=30.0, **choices).errors.items()}
    found = (round(end[BEARING] / ARCSECOND, 1), round(1 / end[LENGTH], -2))
    assert (*found, round(end[ALONG] / MM, 1), round(end[ACROSS] / MM, 1)) == wanted


def test_what_a_middle_azimuth_or_side_gains():
    plain, azimuth, side = (
        squares(8, end=BASES, **extra) for extra in ({}, {"azimuth_spacing": 4}, {"side_spacing": 4})
    )
    assert [round(f[q][1:8].max()) for q in (BEARING, ACROSS) for f in (plain, azimuth)] == [20, 10, 420, 143]
    assert [round(f[q][1:8].max()) for q in (LENGTH, ALONG) for f in (plain, side)] == [4, 2, 94, 34]
    assert squares(8, end=POINTS, azimuth_spacing=4)[BEARING].max() == pytest.approx(7.78, abs=0.005)
    assert squares(8, end=POINTS, side_spacing=4)[LENGTH].max() == pytest.approx(1.556, abs=0.0005)


def test_the_spacing_of_bases():
    classes = ((5, 20000), (10, 10000), (30, 2000))
    found = [base_spacing(1 / ratio, seconds * ARCSECOND) for seconds, ratio in classes]
    assert found == pytest.approx([8.51, 8.51, 23.6], rel=2e-3)
    worst = [
        profile(Scheme.SQUARES, 2 * h, seconds=5, angles=True, side_spacing=h).errors[LENGTH].max() for h in (8, 9)
    ]
    assert worst[0] < 1 / 20000 < worst[1]


@pytest.mark.parametrize("angles", [True, False])
@pytest.mark.parametrize("end", [EndControl.NONE, EndControl.BEARINGS, BASES])
@pytest.mark.parametrize("scheme", PAIRED)
def test_every_formula_that_is_called_exact_is(scheme, end, angles):
    checked = 0
    for count, spacings in ((4, (0, 0)), (7, (0, 0)), (16, (0, 0)), (12, (3, 5)), (9, (2, 2))):
        extras = dict(zip(("azimuth_spacing", "side_spacing"), spacings))
        result = profile(scheme, count, side=450.0, seconds=3.0, angles=angles, end=end, **extras)
        for rule in rules_for(result):
            inside = ~np.isnan(rule.values) & ~rule.outside
            assert rule.values[inside] == pytest.approx(result.errors[rule.quantity][inside], rel=1e-7, abs=1e-14)
            checked += inside.sum()
    by_directions = scheme == Scheme.SQUARES and end == EndControl.NONE
    assert bool(checked) == ((angles and (scheme, end) != (Scheme.RHOMBI, EndControl.BEARINGS)) or by_directions)


@pytest.mark.parametrize(("end", "rungs"), [(EndControl.NONE, range(1, 9)), (EndControl.BEARINGS, [4]), (BASES, [4])])
def test_squares_have_formulas_for_position(end, rungs):
    along, across = rules_for(profile(Scheme.SQUARES, 8, angles=True, end=end))[:2]
    assert (along.quantity, across.quantity) == (ALONG, ACROSS)
    assert np.flatnonzero(~np.isnan(across.values) & ~across.outside).tolist() == list(rungs)


@pytest.mark.parametrize(
    ("choices", "reason"),
    [
        ({"angles": True, "add_distances": True}, "distances"),
        ({"angles": True, "instrument": Instrument(centring=2 * MM)}, "centring"),
        ({"angles": True, "azimuth_spacing": 2, "sd_azimuth": ARCSECOND}, "extra azimuths"),
        ({"end": EndControl.BEARINGS}, "independent angles"),
    ],
)
def test_a_broken_assumption_puts_a_rule_outside_its_range(choices, reason):
    rules = rules_for(profile(Scheme.SQUARES, 8, **choices))
    assert len(rules) == 4
    assert all(reason in rule.unmet[0] and rule.outside[4] for rule in rules)


def test_there_is_no_formula_between_fixed_rungs():
    assert rules_for(profile(Scheme.SQUARES, 8, angles=True, end=POINTS)) == []
