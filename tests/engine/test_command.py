"""The `trigpoint adjust` command."""

import csv
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support.broken_libraries import break_library
from support.cases import case_files, expected
from support.disk import lock_as_windows_does, snapshot
from trigpoint.engine.command import main

TESTS = Path(__file__).resolve().parents[1]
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
    assert "The chi-square test failed" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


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


def command(*arguments, before="", **variables):
    """The command in a process of its own, with its streams redirected. `before` is Python to run first."""
    script = f"import sys; sys.path.append({str(TESTS)!r}); import conftest\n{before}\n"
    script += "from trigpoint.engine.command import start; sys.exit(start())"
    line = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(line, env={**os.environ, **variables}, capture_output=True, timeout=300)


@pytest.mark.parametrize(
    "variables",
    [{"PYTHONIOENCODING": "cp1252"}, {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}],
)
def test_names_survive_redirection_in_messages_too(variables, tmp_path):
    (tmp_path / "stations.csv").write_text("name,height,role\nРп1,10,fixed\n", encoding="utf-8")
    (tmp_path / "levels.csv").write_text("from,to,dh,sd\nРп1,Щит,1,1\n", encoding="utf-8")
    done = command("adjust", tmp_path / "stations.csv", tmp_path / "levels.csv", **variables)
    assert done.returncode == 0 and "Щит" in done.stdout.decode() and "Щит" in done.stderr.decode()


@pytest.mark.parametrize("name", ["points.csv", "residuals.csv", "report.html", "solution.npz"])
@pytest.mark.parametrize("earlier", [True, False])
def test_the_four_files_are_replaced_together_or_not_at_all(name, earlier, capsys, monkeypatch, tmp_path):
    folder = ["-o", str(tmp_path / "new" / "out")]
    if earlier:
        assert main(["adjust", *map(str, case_files("block_tacheometry")), *folder]) == 0
    before = snapshot(tmp_path)
    lock_as_windows_does(monkeypatch, tmp_path / "new" / "out" / name)
    assert main(["adjust", *map(str, case_files("rovno_triangulation")), *folder]) == 1
    assert re.search(f"Error: .*{name}.*close it in the other program", capsys.readouterr().err)
    assert snapshot(tmp_path) == before


def test_a_folder_in_the_way_keeps_the_other_files(capsys, tmp_path):
    (tmp_path / "points.csv").write_text("earlier")
    (tmp_path / "report.html").mkdir()
    assert main(["adjust", *map(str, case_files("block_tacheometry")), "-o", str(tmp_path)]) == 1
    assert "it is a folder" in capsys.readouterr().err
    assert snapshot(tmp_path) == {"points.csv": b"earlier", "report.html": None}


def test_a_file_that_cannot_be_put_back_is_kept_and_named(capsys, monkeypatch, tmp_path):
    def replace_once(source, target):
        monkeypatch.setattr(os, "replace", lambda *_: os.rmdir(tmp_path))  # which fails
        replace(source, target)

    (tmp_path / "points.csv").write_text("earlier")
    replace = os.replace
    monkeypatch.setattr(os, "replace", replace_once)
    assert main(["adjust", *map(str, case_files("block_tacheometry")), "-o", str(tmp_path)]) == 1
    (kept,) = tmp_path.glob(".*/points.csv")
    assert kept.read_text() == "earlier" and str(kept.parent) in capsys.readouterr().err


@pytest.mark.parametrize(
    ("library", "fault"), [("numpy", "no name"), ("scipy", "other NumPy"), ("pyproj", "shared library")]
)
def test_a_library_that_cannot_load_is_a_message(library, fault, tmp_path):
    words = break_library(tmp_path, library, fault)
    tables = (TESTS.parent / "plugin" / "samples" / "control" / name for name in ("stations.csv", "observations.csv"))
    done = command("adjust", *tables, "--crs", "EPSG:25832", before=f"sys.path.insert(0, {str(tmp_path)!r})")
    said = done.stderr.decode()
    assert done.returncode == 1 and words in said and f"--force-reinstall {library}" in said
    assert "Traceback" not in said


def test_running_out_of_memory_is_a_message(capsys, monkeypatch):
    monkeypatch.setattr("trigpoint.engine.command_adjust.adjust", lambda *_: np.empty(2**58, np.uint8))
    assert main(["adjust", *map(str, case_files("block_tacheometry"))]) == 1
    assert "Error: The machine ran out of memory" in capsys.readouterr().err


def test_a_bug_keeps_its_traceback(monkeypatch):
    monkeypatch.setattr("trigpoint.engine.command_adjust.adjust", lambda *_: np.ones(2).reshape(3))
    with pytest.raises(ValueError, match="reshape"):
        main(["adjust", *map(str, case_files("block_tacheometry"))])


def test_a_closed_pipe_is_a_message():
    closed = "import os; read, write = os.pipe(); os.close(read); os.dup2(write, 1)"
    done = command("adjust", "--quiet", *case_files("rovno_triangulation"), before=closed)
    assert done.returncode == 1 and done.stderr.decode().splitlines()[-1].startswith("Error: The points cannot be")


def test_the_commands_own_tables_name_the_same_stations(capsys, tmp_path):
    (tmp_path / "job.gkf").write_text(GAMA)
    assert main(["adjust", str(tmp_path / "job.gkf"), "-o", str(tmp_path)]) == 0
    (tmp_path / "more.csv").write_text("from,to,dh,sd\nA,=B1,1.001,2\n")
    assert main(["adjust", *(str(tmp_path / name) for name in ("points.csv", "residuals.csv", "more.csv"))]) == 0
    assert list(printed(capsys)) == ["A", "'=B1"]
