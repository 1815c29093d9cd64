"""Trevogo (1987) against the estimator."""

import math

import numpy as np
import pytest

from support.cases import method_values
from support.designs import POSITION, profile
from trigpoint.engine.design import traverse_formulas as formulas
from trigpoint.engine.design.layouts import traverse_headings
from trigpoint.engine.design.rules import rules_for
from trigpoint.engine.design.schemes import TRAVERSES, EndControl, Scheme
from trigpoint.engine.design.traverse import TraverseSds, analyse_lines, analyse_traverse
from trigpoint.engine.errors import InputError
from trigpoint.engine.log import Log
from trigpoint.engine.network.units import ARCSECOND, MM, Units

VALUES = method_values("traverse-shape")["rigorous"]
ROWS = [(group, row) for group in VALUES["groups"].values() for row in group["rows"]]
CM = 0.01


def vertices_of(sides, degrees):
    return np.append(0, np.cumsum(np.asarray(sides) * np.exp(1j * np.radians(degrees))))


def analyse(vertices, seconds=2.0, metres=0.0062, ppm=0.0):
    return analyse_traverse(vertices, TraverseSds(seconds * ARCSECOND, metres, seconds * ARCSECOND, ppm), Log())


def assert_errors(errors, wanted):
    found = {"M_cm": errors.end / CM, "m_weak_cm": errors.weakest / CM, "ratio": errors.end / errors.weakest}
    for name in found.keys() & wanted.keys():
        assert found[name] == pytest.approx(wanted[name], abs=1e-6)


def analyse_drawn(lines, crs="", log=None):
    sds = TraverseSds(2 * ARCSECOND, 0.0062, 2 * ARCSECOND)
    labels = [f"row {i + 1}" for i in range(len(lines))]
    return analyse_lines([np.array(line, float) for line in lines], labels, crs, sds, Units(), log or Log())


@pytest.mark.parametrize(("group", "row"), ROWS)
def test_the_table_is_reproduced(group, row):
    found = analyse(vertices_of(row["side_m"], row["bearings_deg"]), group["m_beta_arcsec"], group["m_s_m"])
    assert (found.sides.sum(), found.closing / 1000) == pytest.approx(
        (group["perimeter_m"], row["closing_km"]), abs=1e-6
    )
    assert found.rigorous.vertex == row["weak_vertex"]
    assert found.q == pytest.approx(row["straight_substitute"]["Q"], abs=1e-6)
    assert found.straight == (row["row"] == 1)
    assert_errors(found.rigorous, row)
    assert_errors(found.substitute, row["straight_substitute"])
    assert_errors(found.gyro, row["gyro"])


@pytest.mark.parametrize(("group", "row"), ROWS)
def test_the_generated_shapes_are_those_of_the_table(group, row):
    scheme, count = TRAVERSES[row["row"] - 1], group["n"]
    assert traverse_headings(scheme, count) == pytest.approx(row["bearings_deg"])
    choices = {"side": row["side_m"], "seconds": group["m_beta_arcsec"], "millimetres": group["m_s_m"] / MM}
    free, fixed = (
        profile(scheme, count, angles=True, end=end, **choices) for end in (EndControl.BEARINGS, EndControl.BOTH)
    )
    assert free.errors[POSITION][-1] / CM == pytest.approx(row["M_cm"], abs=1e-6)
    assert fixed.errors[POSITION].max() / CM == pytest.approx(row["m_weak_cm"], abs=1e-6)
    assert rules_for(free)[-1].values[-1] / CM == pytest.approx(row["M_cm"], abs=1e-6)


@pytest.mark.parametrize("end", [EndControl.BEARINGS, EndControl.BOTH])
@pytest.mark.parametrize("count", [2, 5, 8, 30])
def test_the_straight_formulas_are_exact_inside_their_range(count, end):
    result = profile(Scheme.STRAIGHT, count, side=300.0, seconds=4.0, end=end)
    for rule in rules_for(result):
        assert rule.outside.any() == (end.point and count == 5)
        assert (np.nanmax(np.abs(rule.ratios(result) - 1)) < 1e-8) != rule.outside.any()
    assert rules_for(profile(Scheme.ARC, 8, end=end))[0].outside.any()


@pytest.mark.parametrize("wanted", VALUES["group_I_substitutes_at_printed_lengths"])
def test_the_substitutes_at_the_printed_lengths(wanted):
    assert_errors(analyse(vertices_of(100 * wanted["length_km"], [0] * 10)).rigorous, wanted)


@pytest.mark.parametrize("wanted", VALUES["Q_for_L_10km_2arcsec_6.2mm"])
def test_the_three_forms_of_q(wanted):
    found = analyse(vertices_of(10000 / wanted["n"], [20] * wanted["n"]))
    names = ("least_squares", "formula1", "formula1_short")
    assert [found.q, found.q_formula, found.q_short] == pytest.approx([wanted[name] for name in names], abs=1e-6)


@pytest.mark.parametrize("wanted", VALUES["formulas_16_17_evaluated"])
def test_the_straightness_limits(wanted):
    found = formulas.straightness(vertices_of(100, [70] * 10), wanted["Q"])
    turn = math.degrees(found.angle_limit)
    limits = (1000 / found.offset_limit, 1000 / found.offset_limit / 3, turn, 3 * turn)
    assert limits == pytest.approx(list(wanted.values())[1:], abs=1e-6)


@pytest.mark.parametrize("wanted", VALUES["gyro_extra"])
def test_gyro_traverses(wanted):
    vertices = vertices_of(wanted["sides_m"], wanted["bearings_deg"])
    assert_errors(analyse(vertices, wanted["m_azimuth_arcsec"], wanted["m_s_m"]).gyro, wanted)


def test_any_shape_meets_the_closed_forms():
    generator = np.random.default_rng(5)
    for count in range(2, 22):
        vertices = vertices_of(generator.uniform(200, 1000, count), generator.uniform(-120, 120, count))
        found, sides = analyse(vertices, 5.0, 0.01, ppm=3.0), np.abs(np.diff(vertices))
        sds = 0.01 + 3e-6 * sides
        assert found.rigorous.end == pytest.approx(formulas.end_error(vertices, 5 * ARCSECOND, sds), rel=1e-9)
        assert found.gyro.end == pytest.approx(
            np.hypot(sds, 5 * ARCSECOND * sides).dot(np.hypot(sds, 5 * ARCSECOND * sides)) ** 0.5
        )
        assert found.gyro.end / found.gyro.weakest >= 2


def test_a_traverse_that_is_only_just_straight_is_within_three_percent_of_a_straight_one():
    generator, along = np.random.default_rng(6), np.linspace(0, 4000, 11)
    for metres in (0.0129, 0.0064, 0.0043):  # Q = 1, 2, 3
        q = analyse(along + 0j, metres=metres).q
        for _ in range(5):
            offsets = np.pad(generator.normal(0, 400, 9), 1)
            while formulas.straightness(along + 1j * offsets, q).failures:
                offsets *= 0.98
            found = analyse(along + 1j * offsets, metres=metres)
            assert found.straight
            assert found.rigorous.end == pytest.approx(found.substitute.end, rel=0.002)
            assert found.rigorous.weakest == pytest.approx(found.substitute.weakest, rel=0.014)


def test_each_limit_can_fail_alone():
    along = np.linspace(0, 4000, 41)
    bow, zigzag = 1 - np.linspace(-1, 1, 41) ** 2, np.arange(41) % 2
    assert formulas.straightness(along + 300j * bow, 2).failures == ["rms offset"]
    assert formulas.straightness(along + 40j * zigzag, 2).failures == ["rms angle"]
    assert formulas.straightness(along + 12j * (along == 2000) * 5, 1).failures == ["largest angle"]
    assert formulas.straightness(along + 30j * (along == 2000), 20).failures == ["largest offset"]


def test_a_traverse_that_doubles_back_is_not_straight():
    assert formulas.straightness(vertices_of(100, [0] * 19 + [180]), 15).failures == ["largest angle"]


def test_odd_lines_are_reported_not_dropped():
    log = Log()
    lines = [
        [(0, 0), (100, 0), (100, 100), (0, 0)],
        [(0, 0), (100, 0)],
        [(0, 0), (100, 0), (100, 0), (400, 0)],
        [(5, 5), (5, 5)],
        np.zeros((0, 2)),
    ]
    loop, single, repeated, point, empty = analyse_drawn(lines, log=log)
    assert math.isnan(loop.q) and loop.rigorous.weakest > 0 and not loop.straight
    assert math.isnan(single.rigorous.weakest) and single.rigorous.along == pytest.approx(0.0062)
    assert repeated.sides.tolist() == [100, 300]
    assert point is None and empty is None
    named = [warning.split(": ")[-1] for warning in log.warnings]
    assert named == ["row 4, row 5.", "row 3.", "row 2.", "row 1.", "row 2, row 3.", "row 3."]


@pytest.mark.parametrize(
    ("crs", "lines", "metres"),
    [
        ("EPSG:2263", [[(1e6, 2e5), (1e6 + 3937, 2e5)]], [1200]),
        ("EPSG:3857", [[(0, 8399738), (2000, 8399738)]], [1002.5]),
        ("EPSG:4326", [[(0, 0), (0.01, 0)], [(120, 60), (120.01, 60)]], [1113.2, 558.0]),
    ],
)
def test_lengths_are_metres_on_the_ground(crs, lines, metres):
    assert [found.closing for found in analyse_drawn(lines, crs)] == pytest.approx(metres, abs=0.05)


def test_sds_of_zero_are_refused():
    with pytest.raises(InputError, match="above zero"):
        analyse_lines([], [], "", TraverseSds(0, 1, 1), Units(), Log())
