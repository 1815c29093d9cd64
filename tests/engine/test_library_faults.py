"""A library that cannot load is told from a bug of ours."""

import sys

import numpy as np
import pytest

from support.broken_libraries import FAULTS, break_library
from trigpoint.engine.errors import InputError
from trigpoint.engine.library_faults import library_fault


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """First on the path, with Shapely and pyproj not yet imported."""

    def theirs():
        return [name for name in sys.modules if name.partition(".")[0] in ("shapely", "pyproj")]

    sound = {name: sys.modules.pop(name) for name in theirs()}
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in theirs():
        del sys.modules[name]
    sys.modules.update(sound)


def fault_of(action):
    with pytest.raises(Exception) as failure:
        action()
    return library_fault(failure.value)


def use_shapely():
    from shapely.geometry import Point

    return Point


@pytest.mark.parametrize("name", FAULTS)
def test_any_failure_in_loading_is_the_librarys(name, folder):
    words = break_library(folder, "shapely", name)
    fault = fault_of(use_shapely)
    assert (fault.module, fault.missing) == ("shapely", False) and words in fault.sentence()


def test_the_innermost_library_is_to_blame(folder):
    break_library(folder, "pyproj", "no name")
    (folder / "shapely.py").write_text("import pyproj")
    assert fault_of(use_shapely).module == "pyproj"


def test_a_missing_library_and_an_emptied_one(folder, monkeypatch):
    def take_a_name():
        from shapely import wkb

        return wkb

    (folder / "shapely").mkdir()
    (folder / "shapely" / "__init__.py").touch()
    assert not fault_of(take_a_name).missing and not fault_of(use_shapely).missing
    monkeypatch.setitem(sys.modules, "shapely", None)
    assert fault_of(use_shapely).missing


def test_a_reader_does_not_pass_it_off_as_a_damaged_file(folder):
    def read():
        try:
            use_shapely()
        except ValueError:
            raise InputError("The file is damaged.") from None

    break_library(folder, "shapely", "other NumPy")
    assert fault_of(read).module == "shapely"


def import_a_wrong_module():
    from trigpoint.engine.no_such_module import numpy

    return numpy


def import_a_wrong_name():
    from numpy import no_such_name

    return no_such_name


@pytest.mark.parametrize(
    "bug",
    [
        import_a_wrong_module,
        import_a_wrong_name,
        lambda: np.no_such_name,
        lambda: np.linalg.inv(np.ones((2, 3))),
        lambda: np.concatenate([]),
        lambda: np.load("numpy/no such file"),
    ],
)
def test_a_bug_is_no_fault_of_a_library(bug):
    assert fault_of(bug) is None
