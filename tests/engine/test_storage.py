"""The solution file: it opens whole, or is refused clearly."""

import io
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.cases import DATA, expected
from support.simulate import mesh, noisy, with_error, with_rough_positions
from trigpoint.engine.adjustment.settings import Blunders, Settings
from trigpoint.engine.adjustment.storage import VERSION, load_solution, save_solution
from trigpoint.engine.errors import InputError
from trigpoint.engine.log import Log
from trigpoint.engine.network.model import Correlations, Role
from trigpoint.engine.pipeline import adjust, preanalyse

FIXTURES = DATA / "solutions"


@pytest.mark.parametrize(
    "compute, settings",
    [
        (adjust, Settings(free=True, confidence=0.99)),
        (adjust, Settings(blunders=Blunders.REMOVE, estimate_variances=True)),
        (adjust, Settings(blunders=Blunders.ROBUST)),
        (preanalyse, Settings()),
    ],
)
def test_round_trip(compute, settings, tmp_path):
    network, truth = mesh(16, ("direction", "slope", "zenith"), 1, spatial=True)
    network = replace(network, correlations=Correlations(np.array([1]), np.array([2]), np.array([0.4])))
    role = np.where(np.arange(16) == 15, Role.WEIGHTED, network.stations.role)
    network = with_rough_positions(with_error(noisy(network, 1), 22, 0.05), truth, role=role)
    names = np.array([f"Bod č. {i} <&>" for i in range(16)], object)
    saved = compute(network.with_stations(name=names, sd=np.full((16, 3), 0.01)), settings).solution
    save_solution(saved, tmp_path / "new" / "a.npz")
    opened = load_solution(tmp_path / "new" / "a.npz", Log())
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["a.npz"]
    assert (opened.settings, opened.dof, opened.defect) == (saved.settings, saved.dof, saved.defect)
    assert list(opened.network.stations.name) == list(names)
    assert np.array_equal(opened.xyz, saved.xyz)
    assert opened.pvv == pytest.approx(saved.pvv, rel=1e-9, nan_ok=True)
    assert opened.point_covariances() == pytest.approx(saved.point_covariances(), rel=1e-4, abs=1e-11)
    with np.load(tmp_path / "new" / "a.npz", allow_pickle=False) as plain:
        assert all(plain[name].dtype != object for name in plain)


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_file_of_each_version_opens(version):
    solution, right = (
        load_solution(FIXTURES / f"version{version}.npz", Log()),
        expected("rovno_linear_angular")["rigorous"],
    )
    assert solution.sigma0 == pytest.approx(right["sigma0"], abs=1e-3)
    for name, point in right["points"].items():
        station = solution.network.stations.index()[name]
        assert solution.xyz[station, :2] == pytest.approx([point["east"], point["north"]], abs=2e-4)
        assert solution.point_covariances()[station, 0, 0] ** 0.5 * 1000 == pytest.approx(point["sd_east_mm"], rel=0.01)


def rewritten(path, **changes):
    with np.load(FIXTURES / "version1.npz") as old:
        np.savez(path, **{name: array for name, array in {**old, **changes}.items() if array is not None})
    return path


def test_a_newer_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="format 99.*Update the plugin"):
        load_solution(rewritten(tmp_path / "a.npz", version=np.array(99)), Log())


@pytest.mark.parametrize(
    "changes",
    [
        {"about": None},
        {"observations_sd": None},
        {"state_xyz": np.zeros((2, 3))},
        {"observations_at": np.full(24, 99)},
        {"reference": np.array([{}], object)},
    ],
)
def test_a_file_with_wrong_parts_is_refused(changes, tmp_path):
    with pytest.raises(InputError, match="'a.npz' is damaged"):
        load_solution(rewritten(tmp_path / "a.npz", **changes), Log())


def test_other_files_are_refused(tmp_path):
    archive = io.BytesIO()
    zipfile.ZipFile(archive, "w").close()
    for content in (b"", b"name,east\n", archive.getvalue()):
        (tmp_path / "a.npz").write_bytes(content)
        with pytest.raises(InputError, match="not a Trigpoint solution"):
            load_solution(tmp_path / "a.npz", Log())
    with pytest.raises(InputError, match="does not exist"):
        load_solution(tmp_path / "b.npz", Log())


@given(place=st.floats(0, 0.999), byte=st.integers(1, 255), cut=st.booleans())
def test_damage_is_refused_or_harmless(place, byte, cut, tmp_path_factory):
    data = bytearray((FIXTURES / "version1.npz").read_bytes())
    data[int(place * len(data))] ^= byte
    path = tmp_path_factory.getbasetemp() / "damaged.npz"
    path.write_bytes(data[: int(place * len(data))] if cut else data)
    try:
        solution = load_solution(path, Log())
    except InputError as error:
        assert "'damaged.npz'" in str(error)
    else:
        assert solution.sigma0 == pytest.approx(0.4274, abs=1e-4)
