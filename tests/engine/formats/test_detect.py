"""What holds for every text format: detection, limits, cancellation, and no traceback whatever the bytes."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from support.field_files import GSI, LISTING, SAMPLES, SDR, assert_numbered, read, station, values
from trigpoint.engine.errors import Cancelled, InputError
from trigpoint.engine.formats.detect import FORMATS, detect_format, read_survey
from trigpoint.engine.formats.text import MAX_BYTES
from trigpoint.engine.importing import adjustment_settings, computed_places
from trigpoint.engine.log import Log


def test_the_order_of_the_formats_is_public():
    assert [entry.key for entry in FORMATS] == ["gama", "gsi", "sdr", "rw5", "jobxml", "landxml", "starnet", "table"]


@pytest.mark.parametrize("key", SAMPLES)
@pytest.mark.parametrize(("end", "encoding"), [("\n", "utf-8"), ("\r", "utf-8-sig"), ("\r\n", "utf-16")])
def test_every_format_is_known_by_its_content_and_gives_the_same_survey(tmp_path, key, end, encoding):
    data = (end.join(SAMPLES[key]) + end).encode(encoding)
    assert detect_format(data, "job.txt") == key
    survey, _ = read(tmp_path, "job.txt", data)
    assert sum((values(survey, kind) for kind in ("direction", "zenith", "slope")), []) == approx(
        [0, 90, 90, 90, 100, 50]
    )
    assert values(survey, "slope", "hi") + values(survey, "slope", "ht") == approx([1.5, 1.5, 1.3, 1.3])
    assert station(survey, "A")[1:4] == ((None, None, None) if key == "table" else (1000, 2000, 50))


@pytest.mark.parametrize(
    ("crs", "plan"),
    [("EPSG:32633", (1000, 2000)), ("EPSG:2263", (3937 / 1.2, 3937 / 0.6)), ("EPSG:2053", (-1000, -2000))],
)
def test_coordinates_take_the_unit_and_axes_of_the_crs(tmp_path, crs, plan):
    survey, _ = read(tmp_path, "a.gsi", GSI, crs=crs)
    assert station(survey, "A")[1:4] == approx((*plan, 50))
    assert values(survey, "slope") == approx([100, 50])


def test_grid_coordinates_cannot_be_geographic(tmp_path):
    with pytest.raises(InputError, match="is geographic"):
        read(tmp_path, "a.gsi", GSI, crs="EPSG:4326")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b" \n\n", "it is blank"),
        (b"Dear colleague,\nthe data follow.", "starts with 'Dear colleague,'"),
        (b"<kml/>", "root element is <kml>"),
        (b"PK\x03\x04abc", "ZIP archive"),
        (b"abc\n\x00\x01\x02def", "line 2: holds binary data"),
        ([SDR[0], "13NMnothing measured"], "no observations and no coordinates. Skipped: notes: 1 .line 2."),
    ],
)
def test_a_file_that_yields_nothing_says_why(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, "job.txt", content)


def test_a_file_over_the_limit_or_no_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.gsi").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    for name, cause in (("huge.gsi", "limit is 256 MB"), ("absent.gsi", "cannot be opened"), ("", "is a folder")):
        with pytest.raises(InputError, match=cause):
            read_survey(tmp_path / name, Log())


def test_a_long_file_can_be_cancelled(tmp_path):
    (tmp_path / "a.gsi").write_text("\n".join(GSI * 1000))
    with pytest.raises(Cancelled):
        read_survey(tmp_path / "a.gsi", Log(progress=lambda fraction: True))


@pytest.mark.parametrize("key", SAMPLES)
@pytest.mark.parametrize("filler", ["1", " ", "1-", '"', "1,", "N "])
def test_a_very_long_line_is_refused_by_its_number(tmp_path, key, filler):
    lines = SAMPLES[key]
    lines = [*lines[:2], lines[2][:-2] + filler * 50_000 + "x", *lines[3:]]
    if (key, filler) == ("sdr", " "):  # what follows an SDR record's last column is not read
        assert values(read(tmp_path, "job.txt", lines, key)[0], "slope", "ht") == [1.3, 1.3]
    else:
        with pytest.raises(InputError, match="^'job.txt', line 3: "):
            read(tmp_path, "job.txt", lines, key)


def survives(folder, data, key, **options):
    """Returns whether the file was read. A refusal names it. What is read is finite and numbered, and can be drawn."""
    try:
        survey, _ = read(folder, "job.txt", data, key, **options)
    except InputError as error:
        assert "'job." in str(error)
        return False
    numbers = [cell for row in (*survey.stations, *survey.observations) for cell in row if isinstance(cell, float)]
    assert all(map(math.isfinite, numbers))
    adjustment_settings(survey, Log())
    assert all(math.isfinite(x + y) for x, y in computed_places(survey, "job", Log()).values())
    assert_numbered(survey, "job.txt")
    return True


MORE = {
    "gsi": ["410001+?......2 ", "110003+0000000A 32...8+02275233 331.08+00126139 ", "110004+0000000B 332.08+00115233 "],
    "sdr": ["01NM".ljust(50) + "2", "12TV               A002001211", SDR[3].replace("09F1", "11TP"), "07" + SDR[3][2:]],
    "rw5": ["RS,PNB,CR1,ZE90,SD9", "SS,OPA,FPD,BRN10.0000E,CE1,HD5,--", "DP,PNC", "OC,OPB,N 2100,E 1000"],
    "starnet": [
        "TB N45-00-00W",
        "T A 10-00-00 5 90-00-00",
        "TE B 5-00-00 C",
        "L A-B 1 10",
        "C B 2100 1000 50 ! .1 *",
        "SS A-B-D 1.1 2 90",
        ".GPS WEIGHT COV",
        ".GPS FACTOR 2 VERT 3",
        "G1 A-B 1 2 3",
        "G2 1 1 1",
        "G3 0 0 0",
        ".UNITS GONS",
        ".INST fine",
        "DV A-C 5 9 & !",
    ],
    "table": ["# note", "from,to,direction,zenith,slope,hi,ht", "Total,,,,300,,"],
}
PIECES = [b"", b" ", b"\n", b"\r", b",", b";", b'"', b"-", b".", b"0", b"9", b"1e99", b"nan", b"!", b"*", b"#", b"/"]
EDITS = st.tuples(st.integers(0, 10**6), st.integers(0, 12), st.sampled_from(PIECES) | st.binary(max_size=3))


def every_record(key):
    return SAMPLES[key] + MORE[key]


@pytest.mark.parametrize("key", SAMPLES)
def test_the_files_that_get_damaged_are_read_when_whole(tmp_path, key):
    """Otherwise the next test would only ever see the same refusal."""
    (tmp_path / "job.lst").write_text(LISTING)
    assert survives(tmp_path, "\n".join(every_record(key)).encode(), key)


@pytest.mark.parametrize("key", SAMPLES)
@settings(max_examples=120)
@given(edits=st.lists(EDITS, max_size=3), swaps=st.lists(st.integers(0, 99), max_size=2), detect=st.booleans())
def test_damaged_files_never_give_a_traceback(tmp_path, key, edits, swaps, detect):
    lines = every_record(key)
    for index in swaps:
        lines.insert(index // 10, lines.pop(index % len(lines)))
    data = "\n".join(lines).encode()
    for place, length, piece in edits:
        place %= len(data)
        data = data[:place] + piece + data[place + length :]
    if key == "starnet":
        (tmp_path / "job.lst").write_text(LISTING)
    survives(tmp_path, data, "" if detect else key)


@given(
    data=st.binary(min_size=1, max_size=200) | st.text(min_size=1).map(str.encode), key=st.sampled_from(["", *SAMPLES])
)
def test_noise_never_gives_a_traceback(tmp_path, data, key):
    survives(tmp_path, data, key)
