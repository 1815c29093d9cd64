"""A script that was written against a release keeps working, wherever its names have moved since."""

import re
from pathlib import Path

from support.released import SNAPSHOT, broken_part

ROOT = Path(__file__).resolve().parents[2]


def test_every_released_name_argument_and_attribute_is_still_there():
    facts = SNAPSHOT.read_text(encoding="utf-8").splitlines()
    assert len(facts) > 250
    assert {fact: broken_part(fact) for fact in facts if broken_part(fact)} == {}


def test_a_lost_argument_attribute_or_member_is_noticed():
    assert broken_part("engine.pipeline adjust takes network options=") == ["options="]
    assert broken_part("engine.pipeline preanalyse takes network= settings= log=") == ["network="]
    assert broken_part("engine.pipeline adjust.solution has sigma0 sigma1") == ["sigma1"]
    assert broken_part("engine.network.model Role is FREE=0 FIXED=2") == ["FIXED=2"]


def test_the_project_does_not_import_from_the_old_places():
    sources = {path: path.read_text(encoding="utf-8") for path in ROOT.glob("[ea]*/**/*.py")}
    old = {path.with_suffix("") for path, text in sources.items() if text.startswith('"""Released names')}
    assert old
    for path, text in sources.items():
        for dots, module, names in re.findall(r"^\s*from (\.+)([\w.]*) import \(?\s*([\w, ]+)", text, re.MULTILINE):
            place = path.parents[len(dots) - 1].joinpath(*filter(None, module.split(".")))
            assert old.isdisjoint([place, *(place / name.split()[0] for name in names.split(",") if name.strip())]), (
                path
            )
