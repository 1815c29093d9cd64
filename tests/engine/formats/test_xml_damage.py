"""Whatever is done to an XML file, it is read or refused with a message."""

import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.field_files import assert_numbered
from support.xml_samples import sample
from trigpoint.engine.errors import InputError
from trigpoint.engine.formats.gama.reader import read_gama
from trigpoint.engine.formats.jobxml.reader import read_jobxml
from trigpoint.engine.formats.landxml.reader import read_landxml
from trigpoint.engine.log import Log

READERS = {"network.gkf": read_gama, "job.jxl": read_jobxml, "plan.xml": read_landxml, "raw.xml": read_landxml}
EVERY_FILE = pytest.mark.parametrize("name", READERS)
VALUE = re.compile(rb'(?<==")[^"]*(?=")|(?<=>)[^<>\n]+(?=<)')
ODD_VALUES = [
    "",
    " ",
    "0",
    "-1",
    "1e-320",
    "9e11",
    "1e999",
    "nan",
    "inf",
    "1_0",
    "²",
    "A",
    "1",
    "1-2-3",
    "0 0",
    "1 nan 2",
]


def read_or_refuse(name, data):
    """Returns whether the file was read."""
    try:
        survey = READERS[name](data, name, Log())
    except InputError as error:
        assert str(error).startswith(f"'{name}'")
        return False
    numbers = [cell for row in (*survey.stations, *survey.observations, *survey.correlations) for cell in row]
    numbers += [value for parcel in survey.parcels for ring in parcel.rings for corner in ring for value in corner]
    assert all(math.isfinite(number) for number in numbers if isinstance(number, float))
    assert_numbered(survey, name)
    return True


@EVERY_FILE
def test_a_file_cut_anywhere_is_refused_with_its_line(name):
    data = sample(name).rstrip()
    for size in range(1, len(data), 7):
        with pytest.raises(InputError, match=r"line \d+") as refusal:
            READERS[name](data[:size], name, Log())
        assert int(re.search(r"line (\d+)", str(refusal.value)).group(1)) == data[:size].count(b"\n") + 1


@EVERY_FILE
def test_every_value_replaced_by_every_odd_one(name):
    data = sample(name)
    outcomes = {
        read_or_refuse(name, data[: found.start()] + odd.encode() + data[found.end() :])
        for found in VALUE.finditer(data)
        for odd in ODD_VALUES
    }
    assert outcomes == {True, False}


@EVERY_FILE
@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 4000), st.integers(0, 3), st.binary(max_size=3)), min_size=1, max_size=3))
def test_damaged_bytes(name, edits):
    data = bytearray(sample(name))
    for place, size, noise in edits:
        data[place % len(data) : place % len(data) + size] = noise
    read_or_refuse(name, bytes(data))


@EVERY_FILE
@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(2, 40), st.integers(2, 40)), min_size=1, max_size=3))
def test_lines_lost_and_repeated(name, edits):
    lines = sample(name).split(b"\n")
    for lost, repeated in edits:
        lines[lost % len(lines)] = lines[repeated % len(lines)]
    read_or_refuse(name, b"\n".join(lines))


@EVERY_FILE
def test_entities_are_refused(name):
    with pytest.raises(InputError, match="line 1: the entity 'e' is not read"):
        READERS[name](sample(name, "?>", '?><!DOCTYPE x [<!ENTITY e "text">]>'), name, Log())


@EVERY_FILE
@pytest.mark.parametrize(
    ("declared", "codec", "ending"),
    [("UTF-8", "utf-8-sig", "\r\n"), ("UTF-16", "utf-16", "\r\n"), ("windows-1250", "cp1250", "\r")],
)
def test_other_encodings_and_line_ends_give_the_same_survey(name, declared, codec, ending):
    saved = sample(name, "UTF-8", declared, "\n", ending).decode().encode(codec)
    assert READERS[name](saved, name, Log()) == READERS[name](sample(name), name, Log())
