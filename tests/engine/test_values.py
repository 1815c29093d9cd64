import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from trigpoint.engine.network.units import AngleUnit
from trigpoint.engine.network.values import parse_angle, parse_flag, parse_name, parse_number


@pytest.mark.parametrize(
    ("cell", "name"),
    [
        ("01", "01"),
        ("1.10", "1.10"),
        (1.0, "1"),
        (1.5, "1.5"),
        (None, ""),
        (math.nan, ""),
        ("\u00a0A\u200b ", "A"),
        ("e\u0301", "é"),
        ("Ａ１", "A1"),
        ("基準点１", "基準点１"),
    ],
)
def test_names(cell, name):
    assert parse_name(cell) == name


@pytest.mark.parametrize(
    "cell",
    [
        "-1234.5",
        "−1234,5",
        " -1 234,5 ",
        "-1\u202f234.5",
        "-1,234.5",
        "-1.234,5",
        "-1'234.5",
        "-1.2345E3",
        "－１２３４．５",
        -1234.5,
    ],
)
def test_numbers(cell):
    assert parse_number(cell) == -1234.5


@pytest.mark.parametrize("cell", ["12 m", "1_000", "inf", "1e400", "1,2,3", "12 34", "#DIV/0!", "--1"])
def test_what_is_no_number(cell):
    with pytest.raises(ValueError):
        parse_number(cell)


@pytest.mark.parametrize(
    "cell",
    [
        "100.51",
        "100,51",
        "100-30-36",
        "100 30 36",
        "100:30:36.0",
        "100°30'36\"",
        "100º 30′ 36″",
        "100°30’36”",
        "100d30m36s",
        "100°30.6'",
        "100.51°",
        "100–30–36",
        "S79-29-24E",
        "s 79°29'24\" e",
    ],
)
def test_angles(cell):
    assert math.degrees(parse_angle(cell)) == approx(100.51, abs=1e-12)


@pytest.mark.parametrize(
    ("cell", "unit", "degrees"),
    [
        ("-0-30-00", 0, -0.5),
        ("N60-30-00W", 0, 299.5),
        ("100", 1, 90),
        (10.3, 2, 10.5),
        ("302.504", 2, 302 + 50 / 60 + 40 / 3600),
        ("-0.0036", 2, -0.01),
        ("10-30-00", 2, 10.5),
    ],
)
def test_signs_and_units(cell, unit, degrees):
    assert math.degrees(parse_angle(cell, AngleUnit(unit))) == approx(degrees, abs=1e-12)


@pytest.mark.parametrize(
    ("cell", "unit", "cause"),
    [
        ("10-60-00", 0, "60 minutes"),
        ("10.1075", 2, "75 seconds"),
        ("10-20-30", 1, "unit is gon"),
        ("N91E", 0, "quadrant"),
        ("10.5-20-30", 0, "last part"),
        ("northerly", 0, "not an angle"),
    ],
)
def test_what_is_no_angle(cell, unit, cause):
    with pytest.raises(ValueError, match=cause):
        parse_angle(cell, AngleUnit(unit))


def test_flags():
    assert list(map(parse_flag, ["YES", True, 1.0, "no", False, 0, "", None])) == [True] * 3 + [False] * 3 + [None] * 2


@given(st.text("0123456789.,-+ °'\"NSEWdmse:−²", max_size=12), st.sampled_from(AngleUnit))
def test_any_text_is_an_angle_or_a_value_error(cell, unit):
    try:
        assert not math.isinf(parse_angle(cell, unit))
    except ValueError as error:
        assert str(error).startswith(("is ", "has "))
