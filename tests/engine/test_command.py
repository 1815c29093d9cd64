"""The `trigpoint adjust` command."""

import csv
import io
import os

import pytest

from support.cases import case_files, expected
from trigpoint.engine.command import main

GAMA = """<?xml version="1.0"?><gama-local><network axes-xy="ne"><parameters sigma-apr="1" sigma-act="apriori"/>
<points-observations><point id="A" z="10" fix="z"/><point id="=B1" adj="z"/><height-differences>
<dh from="A" to="=B1" val="1.002" stdev="2"/><dh from="A" to="=B1" val="1.000" stdev="2"/>
</height-differences></points-observations></network></gama-local>"""


def printed(capsys):
    return {row["name"]: row for row in csv.DictReader(io.StringIO(capsys.readouterr().out))}


def test_tables_give_the_points(capsys):
    assert main(["adjust", *map(str, case_files("rovno_triangulation")), "--variance", "apriori"]) == 0
    found = printed(capsys)
    for name, point in expected("rovno_triangulation")["rigorous"]["points"].items():
        assert float(found[name]["east"]) == pytest.approx(point["east"], abs=2e-4)
        assert float(found[name]["sd_north"]) == pytest.approx(point["sd_north_mm"], rel=0.01)


def test_a_gama_file_brings_its_settings_and_names_stay_text(capsys, tmp_path):
    (tmp_path / "job.gkf").write_text(GAMA)
    assert main(["adjust", str(tmp_path / "job.gkf")]) == 0
    row = printed(capsys)["'=B1"]
    assert (float(row["height"]), float(row["sd_height"]), row["east"]) == (11.001, pytest.approx(2**0.5), "")


def test_output_folder(tmp_path):
    assert main(["adjust", *map(str, case_files("block_tacheometry")), "-o", str(tmp_path / "out")]) == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "points.csv",
        "report.html",
        "residuals.csv",
        "solution.npz",
    ]
    assert "The adjustment fails" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_inputs_are_never_overwritten(capsys, tmp_path):
    stations, observations = case_files("block_tacheometry")
    (tmp_path / "points.csv").write_bytes(stations.read_bytes())
    assert main(["adjust", str(tmp_path / "points.csv"), str(observations), "-o", str(tmp_path)]) == 1
    assert "would overwrite the input" in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [stations.read_bytes()]


def test_an_input_is_known_by_another_name(capsys, tmp_path):
    stations, observations = case_files("block_tacheometry")
    (tmp_path / "Marks.csv").write_bytes(stations.read_bytes())
    os.link(tmp_path / "Marks.csv", tmp_path / "points.csv")
    assert main(["adjust", str(tmp_path / "Marks.csv"), str(observations), "-o", str(tmp_path)]) == 1
    assert "would overwrite the input" in capsys.readouterr().err


def test_points_are_printed_in_utf8_whatever_the_code_page(monkeypatch, tmp_path):
    (tmp_path / "job.gkf").write_text(GAMA.replace("=B1", "Łódź"), encoding="utf-8")
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", pipe)
    assert main(["adjust", str(tmp_path / "job.gkf")]) == 0
    assert "Łódź".encode() in pipe.buffer.getvalue()


@pytest.mark.parametrize("option", ["--refraction=nan", "--ppm=-1", "--confidence=100"])
def test_impossible_numbers_are_refused(option, capsys):
    assert main(["adjust", *map(str, case_files("block_tacheometry")), option]) == 1
    assert option[2:].partition("=")[0] in capsys.readouterr().err.partition("Error: ")[2]


def test_a_failure_is_one_message(capsys, tmp_path):
    assert main(["adjust", str(tmp_path / "none.csv"), "x.csv"]) == 1
    assert capsys.readouterr().err.startswith("Error: ")
