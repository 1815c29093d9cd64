import pytest
from pytest import approx

from support.field_files import SDR, ends, read, sdr, sdr_header, station, values
from trigpoint.engine.errors import InputError


def test_sdr20_fields_touch(tmp_path):
    lines = [
        sdr_header(version="SDR20     V03-05"),
        "02TP00012000.000001000.0000050.00000001.50000000",
        "09F100010002100.12345689.5000000123.250000KERB",
    ]
    survey, _ = read(tmp_path, "a.sdr", lines)
    assert [row.value for row in survey.observations] == [123.25, 89.5, 100.123456]
    assert station(survey, "0001")[1:4] == (1000, 2000, 50)
    assert station(survey, "0002").code == "KERB"


@pytest.mark.parametrize(
    ("flags", "note", "degrees", "metres"),
    [
        ("213111", "", 72, 3937),
        ("313111", "", 4.5, 3937),
        ("123111", "", 80, 1199.9976),
        ("123111", "13DU3:US Feet:", 80, 1200),
    ],
)
def test_units(tmp_path, flags, note, degrees, metres):
    survey, _ = read(tmp_path, "a.sdr", [sdr_header(flags), note, SDR[1], sdr("09F1", "A", "B", 3937, 80, 80)])
    assert [row.value for row in survey.observations] == approx([degrees, degrees, metres], rel=1e-12)


@pytest.mark.parametrize(
    ("flags", "east_first", "east"), [("113121", None, 2000), ("113121", False, 1000), ("113111", True, 2000)]
)
def test_coordinate_order(tmp_path, flags, east_first, east):
    survey, _ = read(tmp_path, "a.sdr", [sdr_header(flags), *SDR[1:]], east_first=east_first)
    assert station(survey, "A").east == east


def test_vertical_angles_from_the_horizon(tmp_path):
    survey, _ = read(tmp_path, "a.sdr", [SDR[0], "01NM".ljust(50) + "2", SDR[1], sdr("09F1", "A", "B", 10, 355, 0)])
    assert values(survey, "zenith") == [95]


def test_corrected_records_never_double_a_shot(tmp_path):
    corrected = [sdr("09MC", "A", "B", 100, 90.1, 30), sdr("09MC", "A", "D", 20, 91, 75)]
    survey, log = read(tmp_path, "a.sdr", [*SDR[:3], sdr("07TP", "A", "B", 30, 0), SDR[3], *corrected])
    assert ends(survey, "direction") == [("A", "B"), ("A", "D")]
    assert values(survey, "direction") == [0, 45]
    assert values(survey, "slope", "ht") == [1.3, None]
    assert "repeat shots: 1 (line 6)" in log


def test_a_bad_set_is_disabled(tmp_path):
    survey, _ = read(tmp_path, "a.sdr", [*SDR[:3], sdr("12TV", "A") + "001001211", *SDR[3:5]])
    assert values(survey, "slope", "enabled") == [False, True]


def test_dummy_station_coordinates_are_left_out(tmp_path):
    survey, log = read(tmp_path, "a.sdr", [SDR[0], sdr("08KI", "B", 7000, 7000, 1), *SDR[1:]])
    assert station(survey, "A").east is None
    assert "coordinates of A (line 3) do not fit" in log


@pytest.mark.parametrize("error", [0, 1])
def test_checksum(tmp_path, error):
    total = sum("".join(SDR).encode()) % 65536
    _, log = read(tmp_path, "a.sdr", ["\x02", *SDR, f"\x03{total + error:05d}"])
    assert ("checksum does not match" in log) == bool(error)


def test_a_cut_file_is_noticed(tmp_path):
    _, log = read(tmp_path, "a.sdr", "\n".join(SDR)[:-14])
    assert "'a.sdr', line 7: the last record ends inside its values" in log


@pytest.mark.parametrize(
    ("line", "cause"), [(SDR[3].replace("100.0", "1O0.0"), "not a number"), ("~~~", "not an SDR record")]
)
def test_damage_gives_its_line(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"line 4: .*{cause}"):
        read(tmp_path, "a.sdr", [*SDR[:3], line])
