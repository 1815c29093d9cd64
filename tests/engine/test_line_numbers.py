"""A message gives the line that an editor shows. Default labels still count the rows, since correlations use them."""

import pytest

from trigpoint.engine.errors import InputError
from trigpoint.engine.formats.detect import read_survey
from trigpoint.engine.formats.tables.delimited import read_table
from trigpoint.engine.log import Log
from trigpoint.engine.reading.network import read_network

LAYOUTS = {
    "plain": "type,from,to,value\ndh,A,B,1.0\ndh,B,C,VALUE\n",
    "titles, comments and gaps": "Levelling\n\ntype,from,to,value\n# day one\ndh,A,B,1.0\n\n\ndh,B,C,VALUE\n",
    "windows": 'sep=;\r\ntype;from;to;value\r\ndh;A;B;"1,0"\r\ndh;B;C;VALUE\r\n',
    "a cell of two lines": 'type,from,to,value,note\ndh,A,B,1.0,"wet\nday"\ndh,B,C,VALUE,\n',
}


def read(folder, text):
    (folder / "points.csv").write_text("name,height,role\nA,10,fixed\n")
    (folder / "sights.csv").write_bytes(text.encode())
    return read_network(read_table(folder / "points.csv", Log()), [read_table(folder / "sights.csv", Log())])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_lines(layout, tmp_path):
    text = LAYOUTS[layout]
    line = 1 + text[: text.index("VALUE")].count("\n")
    with pytest.raises(InputError, match=f"'sights.csv', line {line}: value 'x'"):
        read(tmp_path, text.replace("VALUE", "x"))
    network = read(tmp_path, text.replace("VALUE", "2"))
    assert network.describe(1) == f"dh B to C ('sights.csv', line {line})"
    assert network.observations.label.tolist() == ["1", "2"]
    assert read_survey(tmp_path / "sights.csv", Log()).observations[1].line == line
