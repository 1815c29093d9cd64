import pytest
from pytest import approx

from support.field_files import RW5, ends, read, station, values
from trigpoint.engine.errors import InputError


@pytest.mark.parametrize(
    ("mode", "degrees", "metres"),
    [("MO,AD0,UN1,AU0", 10.505, 3937), ("MO,AD0,UN2,AU1", 9.27162, 1200), ("--MO,AD0,UN0,AU0", 10.505, 1199.9976)],
)
def test_units(tmp_path, mode, degrees, metres):
    survey, _ = read(tmp_path, "a.rw5", [mode, RW5[1], "SS,OPA,FPB,AR10.3018,ZE10.3018,SD3937,--"])
    assert [row.value for row in survey.observations] == approx([degrees, degrees, metres], rel=1e-12)


def test_without_a_mode_record_the_options_decide_or_the_log_says_what_was_assumed(tmp_path):
    assert "Lengths were read in m (assumed)" in read(tmp_path, "a.rw5", RW5[1:])[1]
    assert values(read(tmp_path, "a.rw5", RW5[1:], length_unit=1)[0], "slope") == approx([30.48, 15.24])


@pytest.mark.parametrize(
    ("angle", "circle"), [("AR30", 30), ("AL30", 330), ("DR30", 210), ("DL30", 150), ("AZ75", 30), ("BRS30.0000E", 105)]
)
def test_every_kind_of_horizontal_angle_becomes_a_direction(tmp_path, angle, circle):
    survey, _ = read(tmp_path, "a.rw5", [*RW5[:3], "BK,OPA,BPB,BS45.0000,BC0.0000", f"TR,OPA,FPC,{angle},VA5,HD10,--"])
    assert ends(survey, "direction") == [("A", "B"), ("A", "C")]
    assert values(survey, "direction") == approx([0, circle])
    assert values(survey, "zenith") + values(survey, "distance") == approx([85, 10])


def test_notes_may_hold_commas(tmp_path):
    survey, _ = read(tmp_path, "a.rw5", [RW5[0], 'SP,PN7,N 1.5,E 2.5,EL 3.5,--PIN,5/8",SD9'])
    assert station(survey, "7")[1:4] == (2.5, 1.5, 3.5)
    assert station(survey, "7").code == 'PIN,5/8",SD9'


@pytest.mark.parametrize(
    ("again", "sets"),
    [
        (RW5[1:4], 1),
        ([RW5[1], RW5[2], "BK,OPA,BPB,BS,BC90.0000"], 2),
        ([RW5[1], "LS,HI1.600,HR1.300", RW5[3]], 2),
        ([RW5[1], RW5[3], "LS,HI1.600,HR1.300"], 2),
    ],
)
def test_a_repeated_station_record_is_a_new_set_only_if_the_instrument_was_touched(tmp_path, again, sets):
    survey, _ = read(tmp_path, "a.rw5", [*RW5, *again, "SS,OPA,FPD,AR10,ZE90,SD5,--"])
    assert len(set(values(survey, "direction", "set"))) == sets
    assert ends(survey, "direction").count(("A", "B")) == sets


def test_a_resection_is_measured_from_the_station_that_follows(tmp_path):
    survey, _ = read(tmp_path, "a.rw5", [RW5[0], "RS,PNB,CR0,ZE90,SD100", "RS,PNC,CR90", RW5[1]])
    assert ends(survey, "direction") == [("A", "B"), ("A", "C")]


def test_deleted_points_and_slipped_fields_are_disabled(tmp_path):
    survey, log = read(
        tmp_path, "a.rw5", [*RW5[:6], "DP,PNC", "FD,OPA,FPCK.,AR34,ZE-61.5811,SD90.2,--77.2,--", "OF,AR1"]
    )
    assert values(survey, "slope", "enabled") == [True, False, False]
    assert "'a.rw5', line 8: shots with a negative zenith angle are disabled" in log
    assert "'a.rw5', line 7: 'C' is deleted" in log
    assert "offset readings (OF): 1 (line 9)" in log


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("SS,OPA,FPD,AR10,5,ZE90", "decimal comma"),
        ("SS,OPA,FPD,AR10.75", "75 minutes"),
        ("SS,OPA,F", "no target"),
        ("0.00,ZE9", "not an RW5"),
    ],
)
def test_damage_gives_its_line(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"line 9: .*{cause}"):
        read(tmp_path, "a.rw5", [*RW5, line])
