"""The manual's commands and samples run, its figures are true, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys

import pytest

from support.environments import importing_from
from support.processing import run
from tools import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SAMPLES = ROOT / "plugin" / "samples"
# Run elsewhere: the cadastre page with the models, pip and the ZIP with the package. The rest is how tests are started.
ELSEWHERE = {"pip install .", "python -m tools.package", "make test", "make test-latest", "make bench"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def python(folder, *arguments):
    environment = importing_from(folder / "profiles" / "default" / "python" / "plugins")
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```" in p.read_text("utf-8") and p.name != "cadastre.md"], ids=lambda p: p.name
)
def test_commands_and_code_run(page, installed):
    profile = installed()
    (profile.folder / "plugin").symlink_to(ROOT / "plugin")
    assert set(re.findall(r"^```(\w+)", page.read_text(encoding="utf-8"), re.MULTILINE)) <= {"sh", "python", "csv"}
    for code in blocks(page, "python"):
        assert python(profile.folder, "-c", code)
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line)
        if arguments[:2] == ["plugins", "enable"]:
            assert "already enabled" in str(profile.call(*arguments))
        elif program == "qgis_process":
            assert profile.output(*arguments)
        elif program == "trigpoint":
            python(profile.folder, "-m", "trigpoint.engine.command", *arguments)
        elif program == "make":
            dry = ["--dry-run"] * (f"make {arguments[0]}" in ELSEWHERE)
            assert subprocess.run(["make", *dry, *arguments], cwd=ROOT, capture_output=True, check=True).stdout
        else:
            assert line in ELSEWHERE


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\(([^)]+)\)", page.read_text(encoding="utf-8")):
        path, _, anchor = target.partition("#")
        linked = page.parent / path if path else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], target
    assert page.name == "README.md" or f"docs/{page.name}" in (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_tutorial(tmp_path):
    page = ROOT / "docs" / "tutorial.md"
    tutorial = " ".join(page.read_text(encoding="utf-8").split())

    def layers(outcome):
        return {name: outcome.layer(name) for name in ("STATIONS", "OBSERVATIONS")}

    def says(outcome, *figures):
        assert all(figure in outcome.log and figure in tutorial for figure in figures), outcome.log
        return outcome

    book = SAMPLES / "fieldbook"
    imported = run("importsurvey", INPUT=book / "job.gsi", STATION_TABLE=book / "control.csv", CRS="EPSG:25832")
    says(run("adjustnetwork", **layers(says(imported, "56 shots", "averaged into 28"))), "0.976")
    levelling, design = (layers(run("createlayers", SAMPLE=sample)) for sample in (2, 3))
    says(run("checkmisclosures", **levelling), "2 of 13 closures fail")
    says(run("adjustnetwork", **levelling), "L4 to L6", "off by about 19.6 mm", "4.295")
    says(run("adjustnetwork", BLUNDERS=1, **levelling), "0.869")
    says(run("preanalysis", **design), "PIER2, with 3.0 mm")
    plan = {"STATIONS": design["STATIONS"], "CANDIDATES": design["OBSERVATIONS"], "TARGET": 4}
    lean = run("planobservations", **plan)
    assert lean["TARGET_MET"] and lean["OBSERVATION_COUNT"] <= 24 and "at most 24 of the 68" in tutorial
    assert f"{lean['OBSERVATION_COUNT']} of 68" in lean.log
    assert run("planobservations", MIN_REDUNDANCY=0.2, **plan)["TARGET_MET"]

    for name, text in zip(("stations.csv", "observations.csv"), blocks(page, "csv")):
        (tmp_path / name).write_text(text)
    point = run("adjustnetwork", STATIONS=tmp_path / "stations.csv", OBSERVATIONS=tmp_path / "observations.csv").by(
        "POINTS"
    )["P"]
    assert f"{point['east']:.3f}, {point['north']:.3f}" in tutorial
