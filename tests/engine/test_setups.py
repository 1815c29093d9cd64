"""Set-ups and shots are derived for plain tables, kept where a table gives them, and stored with file and line."""

from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.cases import DATA
from trigpoint.engine import api
from trigpoint.engine.errors import InputError
from trigpoint.engine.log import Log
from trigpoint.engine.network.table import Table
from trigpoint.engine.reading.network import read_network

STATIONS = Table("marks", {"name": ["A"], "height": [0], "role": ["fixed"]}, [1])


def table(text, name="book"):
    """A layer, from rows separated by semicolons. A dash is an empty cell, and a long table gets values."""
    header, *rows = ([None if cell == "-" else cell for cell in row.split()] for row in text.split(";"))
    columns = dict(zip(header, zip(*rows)))
    if "type" in columns and "value" not in columns:
        columns["value"] = [1.0] * len(rows)
    return Table(name, columns, range(1, len(rows) + 1))


def read(*texts, log=None):
    return read_network(STATIONS, [table(text, f"book{i or ''}") for i, text in enumerate(texts)], log=log)


CASES = {
    "heights only where they are used": (
        "type from to set hi ht; direction A P 1 - -; zenith A P - 1.5 1.3; slope A P - 1.5 1.3;"
        "direction A Q 1 - -; distance A Q - - -",
        [1, 1, 1, 1, 1],
        [1, 1, 1, 2, 2],
    ),
    "a second set": (
        "type from to set; direction A P 1; distance A P -; direction A P 2; distance A P -; direction B P 1",
        [1, 1, 2, 2, 3],
        [1, 1, 2, 2, 3],
    ),
    "sorted by type": (
        "type from to set hi; direction A P 1 -; direction A P 2 -; slope A P - 1.5; slope A P - 1.6",
        [1, 2, 1, 2],
        [1, 2, 1, 2],
    ),
    "a distance in the second set only": (
        "type from to set; direction A P 1; direction A P 2; distance A P -",
        [1, 2, 2],
        [1, 2, 2],
    ),
    "another instrument height": (
        "type from to hi; slope A P 1.5; slope A Q 1.6; zenith A P 1.5",
        [1, 2, 1],
        [1, 2, 1],
    ),
    "another target height": (
        "type from to ht; zenith A P 1.3; slope A P 2.0; slope A P 1.3; zenith A P 2.0",
        [1, 1, 1, 1],
        [1, 2, 1, 2],
    ),
    "two rounds": ("type from to; direction A P; slope A P; direction A P; slope A P", [1] * 4, [1, 1, 2, 2]),
    "an angle and its distance": ("type from to back; angle A Q P; distance A Q -; distance A P -", [1] * 3, [1, 1, 2]),
    "levelling": ("type from to set; dh A P -; dh A Q -; dh P Q 7; dh P R 7", [1, 2, 3, 3], [1, 2, 3, 4]),
    "vectors beside a total station": (
        "type from to; de A P; dn A P; du A P; de A P; dn A P; du A P; distance A P",
        [1] * 6 + [2],
        [1, 1, 1, 2, 2, 2, 3],
    ),
    "observed coordinates": ("type from to; height P -; dh A P", [0, 1], [0, 1]),
    "wide": ("from to direction distance dh; A P 1 - -; A P 2 5 1; B P - - 1", [1, 1, 1, 1, 2], [1, 2, 2, 2, 3]),
    "given numbers stay": (
        "type from to set setup shot; direction A P 1 7 30; direction A P 2 7 12; distance A P - 7 30; dh B P - - -",
        [7, 7, 7, 8],
        [30, 12, 30, 31],
    ),
    "numbers that repeat at each station": ("type from to setup; direction A P 1; direction B P 1", [1, 2], [1, 2]),
    "names": ("type from to set setup; direction A P 1 day2; direction A Q 1 day1", [1, 2], [1, 2]),
}


@pytest.mark.parametrize("case", CASES)
def test_a_table(case):
    text, setups, shots = CASES[case]
    o = read(text).observations
    assert (o.setup.tolist(), o.shot.tolist()) == (setups, shots)


def test_a_lone_field_setup_is_still_the_direction_set():
    o = read("type from to setup; direction A P 5; direction A Q 5; direction A P 9").observations
    assert (o.set.tolist(), o.setup.tolist()) == ([0, 0, 1], [5, 5, 9])


def test_two_layers_share_no_number():
    text = "type from to set setup shot; direction A P 1 1 1; direction A Q 1 1 2"
    o = read(text, text).observations
    assert (o.setup.tolist(), o.shot.tolist()) == ([1, 1, 2, 2], [1, 2, 3, 4])


@given(
    st.lists(
        st.tuples(
            *map(st.sampled_from, (["direction", "zenith", "slope", "dh", "de"], "AB", "PQ", "-12", "-12", "-12"))
        ),
        min_size=1,
        max_size=25,
    )
)
def test_any_table_gives_sound_set_ups_and_shots(rows):
    o = read(";".join(["type from to set hi ht", *map(" ".join, rows)])).observations
    assert sorted(set(o.setup)) == list(range(1, o.setup.max() + 1))
    for setup in set(o.setup):
        own = [row for row, number in zip(rows, o.setup) if number == setup]
        assert all(len({row[column] for row in own} - {"-"}) <= 1 for column in (1, 3, 4))
    for shot in set(o.shot):
        own = [row for row, number in zip(rows, o.shot) if number == shot]
        assert len(set(o.setup[o.shot == shot])) == 1 and len({row[0] for row in own}) == len(own)
        assert all(len({row[column] for row in own} - {"-"}) <= 1 for column in (2, 5))


def test_messages_about_an_imported_row_give_its_file_and_line():
    log = Log()
    network = read("type from to file line; dh A P day1.gsi 30; dh A Q - -", log=log)
    assert network.describe(0) == "dh A to P ('book', row 1, from 'day1.gsi', line 30)"
    assert network.describe(1) == "dh A to Q ('book', row 2)"
    assert not any("read" in note.text for note in log.notes)
    with pytest.raises(InputError, match="'book', row 2, from 'day2.gsi', line 8: value 'x'"):
        read("type from to value file line; dh A P 1 day1.gsi 30; dh A Q x day2.gsi 8")


def test_an_odd_line_is_unknown_and_refuses_nothing():
    network = read("type from to file line; dh A P a.gsi 30; dh A P a.gsi p.4; dh A P a.gsi -7; dh A P a.gsi 1,204")
    assert network.observations.line.tolist() == [30, 0, 0, 1204]
    assert network.place(1) == "'book', row 2, from 'a.gsi'"


def test_a_layer_that_the_first_release_imported_gives_its_line():
    network = read("type from to obs group unknowns line; dh A P - - - 30")
    assert network.describe(0) == "dh A to P ('book', row 1, from line 30 of its survey file)"


def test_the_name_of_a_level_line_is_no_line_of_a_file():
    log = Log()
    network = read("type from to line; dh A P 3", log=log)
    assert (network.describe(0), network.observations.line[0]) == ("dh A to P ('book', row 1)", 0)
    assert "Fields of 'book' that are not read: line." in [note.text for note in log.notes]


def test_a_solution_keeps_them(tmp_path):
    network = read("type from to set setup shot file line; dh A P - 4 9 day1.gsi 30; dh A P - 5 11 day2.gsi 8")
    api.save_solution(api.adjust(network).solution, tmp_path / "job.npz")
    opened = api.load_solution(tmp_path / "job.npz", Log()).network
    assert opened.files == ("day1.gsi", "day2.gsi")
    o = opened.observations
    assert [column.tolist() for column in (o.setup, o.shot, o.file, o.line)] == [[4, 5], [9, 11], [0, 1], [30, 8]]


def test_a_version_1_solution_opens_whole_and_gains_them():
    path = DATA / "solutions" / "version1.npz"
    network = api.load_solution(path, Log()).network
    o = network.observations
    with np.load(path) as stored:
        kept = [field.name for field in fields(o) if f"observations_{field.name}" in stored]
        assert len(kept) == 16
        assert all(np.array_equal(getattr(o, name), stored[f"observations_{name}"], equal_nan=True) for name in kept)
    assert len(set(zip(o.setup, o.at))) == len(set(o.setup)) == len(set(o.at)) == 6
    assert o.shot.tolist() == [*range(1, 19), 18, 2, 7, 11, 13, 18]  # a distance goes with the angle to its target
    assert network.place(0) == "'observations.csv', row 1"
