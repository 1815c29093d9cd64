"""Other people's files, which are never part of the project. TRIGPOINT_CORPUS names the folder that holds them."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ["TRIGPOINT_CORPUS"]) if os.environ.get("TRIGPOINT_CORPUS") else None


def corpus(relative=""):
    """A path in the corpus. Without one the test is skipped; with one, a missing file is a failure."""
    if FOLDER is None:
        pytest.skip("set TRIGPOINT_CORPUS to the folder of public test files to run this")
    assert (FOLDER / relative).exists(), f"{relative} is not in {FOLDER}"
    return FOLDER / relative


def corpus_files(pattern):
    """Relative paths, for parametrize. Pass each to `corpus`, which skips or fails if nothing was found."""
    found = sorted(path.relative_to(FOLDER).as_posix() for path in FOLDER.glob(pattern)) if FOLDER else []
    return found or [pattern]
