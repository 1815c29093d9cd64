import math

import pytest
from pytest import approx

from support.field_files import LISTING, STARNET, ends, read, station, values
from trigpoint.engine.errors import InputError

SECONDS = 206264.806


def starnet(folder, text, **options):
    return read(folder, "a.dat", text.replace("; ", "\n") + "\n", "starnet", **options)


def test_control(tmp_path):
    survey, _ = starnet(tmp_path, "C 1 10 20 5 ! ! * 'Pin; C 2 10 30 .005 .01; E 3 7 !; C 4 1 2 ! *; C 1 11 21")
    assert station(survey, "1") == ("1", 20, 10, 5, "fixed", "free", None, None, None, "Pin")
    assert station(survey, "2")[4:8] == ("weighted", "free", 10, 5)
    assert station(survey, "3")[1:6] == (None, None, 7, "free", "fixed")
    assert [(row.type, row.value, row.held) for row in survey.observations] == [("north", 1, True)]


def test_what_the_file_leaves_open_is_assumed_with_a_warning_or_set(tmp_path):
    text = "C 1 10 20; M 1-2-3 10.3000 100"
    survey, log = starnet(tmp_path, text)
    assert [row.value for row in survey.observations] == approx([10.5, 100])
    assert all(words in log for words in ("north, then east", "as metres", "DDD.MMSS", "as 2D", "at-from-to"))
    survey, log = starnet(tmp_path, text, east_first=True, length_unit=1, angle_unit=1, dimension=2)
    assert [row.value for row in survey.observations] == approx([9.27, 30.48])
    assert station(survey, "1").plan == approx((3.048, 6.096))
    assert not any(words in log for words in ("north, then east", "as metres", "DDD.MMSS", "as 2D"))


def test_inline_options_win(tmp_path):
    text = ".ord en fromatto; .UNITS FeetUS; .3D; .DELTA ON; C 1 3937 0 0; M 2-1-3 -90-00-00 3937 3.937 2 ! * 3.937/0"
    survey, _ = starnet(tmp_path, text, east_first=False, length_unit=0)
    angle, distance, dh = survey.observations
    assert station(survey, "1").east == approx(1200)
    assert angle[:6] == ("angle", "1", "3", "2", approx(270), 2)
    assert (distance.type, distance.value, distance.held) == ("distance", approx(1200), True)
    assert (dh.type, dh.value, dh.enabled) == ("dh", approx(2.4), False)


def test_a_traverse_from_a_bearing_to_a_closing_angle(tmp_path):
    survey, _ = starnet(tmp_path, "TB N45-00-00W; T 1 135-00-00 100; T 2 270-00-00 50; TE 3 -90-00-00 1")
    assert [(row.type, row.back, row.at, row.to, round(row.value, 9)) for row in survey.observations] == [
        ("azimuth", "", "1", "2", 90),
        ("distance", "", "1", "2", 100),
        ("angle", "1", "2", "3", 270),
        ("distance", "", "2", "3", 50),
        ("angle", "2", "3", "1", 270),
    ]


def test_map_mode_reads_bearings(tmp_path):
    survey, _ = starnet(
        tmp_path, ".MAP ON; TB; T 1 S30-00-00W 10; T 2 100-00-00 20; TE 3; .MAP OFF; .SCALE 0.9996; D 1-3 100"
    )
    assert ends(survey, "azimuth") == [("1", "2"), ("2", "3")]
    assert values(survey, "azimuth") + values(survey, "distance") == approx([210, 100, 10, 20, 99.96])


def test_sideshots_add_no_redundancy(tmp_path):
    survey, _ = starnet(tmp_path, "D 1-2 10; SS 1-2-3 10-00-00 5; SS 1-2-3 10-00-01 5; SS 1-3-2 20-00-00 10")
    assert values(survey, "angle", "enabled") == [True, False, False]


@pytest.mark.parametrize(
    "weights",
    [
        "COVARIANCE; G1 1-2 1 2 3; G2 1e-6 4e-6 9e-6; G3 1e-6 0 -3e-6",
        "STDERR; G1 1-2 1 2 3; G2 .001 .002 .003; G3 .5 0 -.5",
    ],
)
def test_vectors(tmp_path, weights):
    survey, _ = starnet(tmp_path, f".GPS FACTOR 2; .GPS WEIGHT {weights}")
    assert [row.sd for row in survey.observations] == approx([2, 4, 6])
    assert [(a[-2:], b[-2:], rho) for a, b, rho in survey.correlations] == [
        ("dx", "dy", approx(0.5)),
        ("dx", "dz", 0),
        ("dy", "dz", approx(-0.5)),
    ]


@pytest.mark.parametrize("longitude", ["69-00-00", "-69-00-00"])
def test_latitude_and_longitude_go_to_the_grid(tmp_path, longitude):
    survey, _ = starnet(tmp_path, f"P 1 45-00-00 {longitude} ! !", crs="EPSG:26919")
    assert station(survey, "1").plan == approx((500000, 0.9996 * 4984944.378), abs=1e-3)  # the meridian arc of GRS 80


def test_the_listing_beside_the_file_gives_order_settings_and_sds(tmp_path):
    (tmp_path / "a.lst").write_text(LISTING)
    text = "C 1 10 20 0; M 2-1-3 90-00-00 100 90-00-00; D 1-2 100 .007; L 1-2 0.1 250"
    text += "; .INST fine; D 2-3 141.42; DB 2; DN 1 0-00-00; DE"
    survey, log = starnet(tmp_path, text)
    assert station(survey, "1").plan == (10, 20)
    assert survey.observations[0][:4] == ("angle", "1", "3", "2")
    # An eccentric instrument turns a right angle between arms of 100 m by e·√2 / 100 m.
    angle = math.hypot(4, SECONDS * 0.004 * math.sqrt(2) / 100)
    assert [row.sd for row in survey.observations] == approx([angle, 5, 5, 7, 1, 1, 3])
    assert survey.settings == {"REDUCTION": 2, "REFRACTION": 0.14}
    assert "were taken as" not in log
    assert starnet(tmp_path, text, listing="")[0].observations[0].sd is None


def test_a_listing_is_no_input_and_an_input_no_listing(tmp_path):
    with pytest.raises(InputError, match="Choose the project's .dat"):
        read(tmp_path, "b.lst", LISTING)
    with pytest.raises(InputError, match="not a STAR.NET listing"):
        read(tmp_path, "a.dat", STARNET, listing=str(tmp_path / "a.dat"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Q 1-2 5", "not a STAR.NET data code"),
        ("A 1-2 5-00-00", "3 different stations"),
        ("M 1-2-3 5-00-00", "holds angle, distance"),
        ("A 1-2-3 5-61-00", "61 minutes"),
        ("D 1-2 5 0", "not positive"),
        ("DB 1", "incomplete"),
        ("DN 1 0-00-00", "needs a DB"),
        ("G2 1 1 1", "no G1"),
        ("P 1 45-00-00 69-00-00", "Set the CRS"),
        (".INCLUDE more.dat", "Paste the lines"),
        (".MULTIPLIER 3.28", "not supported"),
    ],
)
def test_damage_gives_its_line(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        starnet(tmp_path, f".2D; D 1-2 5; {line}")
