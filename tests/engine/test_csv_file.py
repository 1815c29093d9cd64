"""CSV text, read back by Python's own reader."""

import csv
import io
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trigpoint.engine.outputs.csv_file import csv_text
from trigpoint.engine.outputs.sheet import Sheet

NUMBERS = st.floats(-1e7, 1e7) | st.sampled_from([math.nan, 0.0, -0.0, 9.9999999999999, -1e-12, 100.0])
TEXTS = st.text(st.characters(exclude_characters="\0", exclude_categories=["Cs"]), max_size=5)


@given(
    st.lists(
        st.tuples(TEXTS | st.sampled_from(["=A1", "-12", "a,b", "a\nb"]), NUMBERS, NUMBERS, st.booleans()), min_size=1
    )
)
def test_cells_come_back(rows):
    names, east, sd, used = zip(*rows)
    sheet = Sheet({"name": np.array(names, object), "east": np.array(east), "sd": np.array(sd), "used": np.array(used)})
    header, *read = csv.reader(io.StringIO(csv_text(sheet), newline=""))
    assert header == list(sheet.columns) and len(read) == len(rows)
    for (name, east, sd, used), cells in zip(rows, read):
        assert cells[0] in (name, f"'{name}") and not cells[0].startswith(("=", "@"))
        assert float(cells[1] or "nan") == pytest.approx(east, abs=6e-8, nan_ok=True)
        assert float(cells[2] or "nan") == pytest.approx(sd, abs=6e-6, nan_ok=True)
        assert cells[3] == ("yes" if used else "no")


def test_numbers_are_plain():
    sheet = Sheet({"sd": np.array([1.5, -0.25, 100.0, 0.0, -1e-9, np.nan]), "name": np.array([*"abcde", None])})
    assert csv_text(sheet) == "sd,name\n1.5,a\n-0.25,b\n100,c\n0,d\n0,e\n,\n"
