import pytest
from pytest import approx

from support.field_files import GSI, ends, gsi, gsi_shot, gsi_staff, read, station, values
from trigpoint.engine.errors import InputError


@pytest.mark.parametrize("width", [8, 16])
@pytest.mark.parametrize(
    ("unit", "count", "degrees"),
    [("2", 5000000, 45), ("3", 4525000, 45.25), ("4", 4530365, 45.5101389), ("5", 8000000, 45)],
)
def test_angle_units(tmp_path, width, unit, count, degrees):
    survey, _ = read(tmp_path, "a.gsi", [gsi(("110001", "B"), (f"21.32{unit}", count), ("32..00", 5000), width=width)])
    assert values(survey, "direction") == approx([degrees])


@pytest.mark.parametrize(("unit", "metres"), [("0", 100), ("6", 10), ("8", 1), ("1", 30.48), ("7", 3.048)])
def test_length_units(tmp_path, unit, metres):
    survey, log = read(tmp_path, "a.gsi", [gsi(("110001", "B"), (f"31..0{unit}", 100000))])
    assert values(survey, "slope") == approx([metres], rel=1e-12)
    assert ("international foot was assumed" in log) == (unit in "17")


def test_the_kind_of_foot_is_an_option(tmp_path):
    survey, _ = read(tmp_path, "a.gsi", [gsi(("110001", "B"), ("31..01", 3937000))], us_foot=True)
    assert values(survey, "slope") == approx([1200], rel=1e-12)


def test_each_set_up_is_a_set_even_on_the_same_station(tmp_path):
    code = gsi(("410001", "21"), ("42....", "A"), ("43....", 1620))
    survey, _ = read(tmp_path, "a.gsi", [*GSI[:3], code, gsi_shot("B", 0, 100, 100)])
    assert values(survey, "direction", "set") == ["1", "1", "2"]
    assert values(survey, "zenith", "hi") == approx([1.5, 1.5, 1.62])


def test_shots_without_a_station_record_get_a_named_one(tmp_path):
    lines = [gsi_shot("1", 0, 100, 10, ("88..10", 1500)), gsi_shot("2", 9, 100, 10, ("88..10", 1700))]
    survey, log = read(tmp_path, "a.gsi", "\r".join(lines))
    assert ends(survey, "slope") == [("STN@1", "1"), ("STN@2", "2")]
    assert "STN@1, STN@2" in log


def test_derived_words_and_zero_distances_are_no_observations(tmp_path):
    derived = ("32..00", 10000), ("33..00", 200), ("81..00", 1000000), ("82..00", 2010000), ("51....", "0008+000")
    survey, _ = read(tmp_path, "a.gsi", [GSI[0], gsi_shot("B", 0, 100, 10, *derived), gsi_shot("C", 50, 99, 0)])
    assert [row.type for row in survey.observations] == ["direction", "zenith", "slope", "direction", "zenith"]
    assert station(survey, "B").plan == (1000, 2010)


def test_a_level_line_gives_one_height_difference_for_each_set_up(tmp_path):
    bffb = [
        gsi_staff("A", 331, 1.5),
        gsi_staff("B", 332, 1.1, 30),
        gsi_staff("B", 336, 1.1002, 30),
        gsi_staff("A", 335, 1.5),
    ]
    survey, _ = read(
        tmp_path, "a.gsi", [*bffb, gsi_staff("B", 331, 1.0), gsi_staff("X", 333, 0.4), gsi_staff("C", 332, 2.0)]
    )
    assert ends(survey, "dh") == [("A", "B"), ("B", "X"), ("B", "C")]
    assert values(survey, "dh") == approx([0.3999, 0.6, -1.0])
    assert values(survey, "dh", "length") == approx([50, 40, 40])


def test_an_unfinished_level_set_up_is_reported(tmp_path):
    _, log = read(tmp_path, "a.gsi", [gsi_staff("A", 331, 1.5), gsi_staff("B", 332, 1.1), gsi_staff("B", 331, 1.0)])
    assert "unfinished set-ups: 1 (line 3)" in log


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (GSI[2][:40], "not a whole GSI-8 word"),
        (GSI[2] + GSI[3], "run together"),
        (GSI[2].replace("00050000", "0005OOOO"), "not 8 digits"),
        (GSI[2].replace("21.322", "21.320"), "no unit of angle"),
        (gsi_shot("C", 500, 100, 5), "more than a full circle"),
    ],
)
def test_damage_gives_its_line(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"'a.gsi', line 3: .*{cause}"):
        read(tmp_path, "a.gsi", [*GSI[:2], line])
