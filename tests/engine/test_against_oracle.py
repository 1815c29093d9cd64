"""The sparse engine against the dense oracle, on random networks of every observation type and datum."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_matrix

from support import oracle
from support.simulate import build, mesh, noisy, with_rough_positions
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.network.kinds import is_kind
from trigpoint.engine.network.model import Correlations, Extra, Role
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.precision.ellipses import relative_ellipses
from trigpoint.engine.quality import reliability

# The types, whether in 3D, and the datum defect of the free network.
NETWORKS = [
    (("direction", "distance"), False, 3),
    (("direction",), False, 4),
    (("angle",), False, 4),
    (("angle", "distance", "azimuth"), False, 2),
    (("azimuth",), False, 3),
    (("distance",), False, 3),
    (("dh",), True, 1),
    (("direction", "slope", "zenith"), True, 4),
    (("direction", "distance", "dh"), True, 4),
    (("de", "dn", "du"), True, 3),
]


def compare(network, truth):
    result = adjust(network, Settings(a_priori=True))
    solution, found = result.solution, result.reliability
    dense = oracle.solve(solution.network, np.where(np.isnan(network.stations.xyz), truth, network.stations.xyz))
    reached, rows = solution.unknowns.involved, dense.rows
    assert (solution.dof, solution.defect) == (dense.dof, dense.defect)
    assert np.abs(solution.xyz - dense.xyz)[reached].max() < 1e-6
    assert solution.pvv == pytest.approx(dense.pvv, rel=1e-5)
    scale = np.abs(dense.covariance).max()
    joint = solution.joint_covariance(*np.divmod(np.arange(reached.size), 3))
    assert np.abs(joint - dense.covariance).max() < 1e-4 * scale
    blocks = np.array([dense.covariance[i : i + 3, i : i + 3] for i in range(0, reached.size, 3)])
    assert np.nanmax(np.abs(result.covariances - blocks)) < 1e-4 * scale
    assert found.redundancy[rows] == pytest.approx(dense.redundancy, abs=1e-4)
    assert found.redundancy[solution.rows].sum() == pytest.approx(solution.dof, abs=1e-4)
    assert found.sd_adjusted[rows] / solution.sd[rows] == pytest.approx(dense.sd_adjusted / solution.sd[rows], abs=1e-3)
    assert found.w[rows] == pytest.approx(dense.w, abs=2e-3, nan_ok=True)
    assert found.sd_blunder[rows] == pytest.approx(dense.sd_blunder, rel=1e-3, nan_ok=True)
    effect = dense.shift_by_unit_blunder * found.mdb[rows]
    assert found.effect[rows] == pytest.approx(effect, rel=1e-3, abs=1e-7, nan_ok=True)
    return result, dense


@pytest.mark.parametrize("kinds, spatial, defect", NETWORKS)
@pytest.mark.parametrize("count", [9, 42])
def test_fixed_control(kinds, spatial, defect, count):
    network, truth = mesh(count, kinds, count, spatial=spatial)
    assert compare(noisy(network, 1), truth)[0].solution.defect == 0


@pytest.mark.parametrize("kinds, spatial, defect", NETWORKS)
@pytest.mark.parametrize("every", [1, 3])
def test_free_network_on_all_or_chosen_stations(kinds, spatial, defect, every):
    network, truth = mesh(40, kinds, 2, fixed=0, spatial=spatial)
    role = np.where(np.arange(40) % every, Role.FREE, Role.DATUM)
    result, _ = compare(with_rough_positions(noisy(network, 2), truth, role=role), truth)
    assert result.solution.defect == defect


@pytest.mark.parametrize(
    "kinds, extras, defect", [(("slope",), 0, 6), (("slope",), Extra.SCALE, 7), (("direction", "zenith"), 0, 5)]
)
def test_free_networks_that_tilt_or_scale(kinds, extras, defect):
    random = np.random.default_rng(5)
    points = {f"P{i}": tuple(random.uniform(0, 100, 3)) for i in range(8)}
    network, truth = build(points, [(k, a, b) for k in kinds for a in points for b in points if a != b])
    # Instrument heights stay plumb and of one size, and so would hold the tilt and the scale, if feebly.
    flat = network.with_observations(hi=np.zeros(len(network.observations)), ht=np.zeros(len(network.observations)))
    o = flat.observations
    value = [
        oracle.reading(kinds[0 if len(kinds) == 1 else int(s < 0)], truth[a], truth[b], None).real
        for a, b, s in zip(o.at, o.to, o.set)
    ]
    network = with_rough_positions(
        noisy(flat.with_observations(value=np.array(value), extras=o.extras + np.int8(extras)), 3),
        truth,
        role=Role.DATUM,
    )
    assert compare(network, truth)[0].solution.defect == defect


def test_control_that_removes_part_of_the_defect():
    network, truth = mesh(25, ("direction", "distance"), 3, fixed=1)
    role = np.where(np.arange(25) == 0, Role.FIXED, np.where(np.arange(25) % 4, Role.FREE, Role.DATUM))
    assert compare(with_rough_positions(noisy(network, 3), truth, role=role), truth)[0].solution.defect == 1


def test_a_free_network_of_two_stations():
    sights = [(kind, *ends) for kind in ("direction", "slope", "zenith") for ends in ("AB", "BA")]
    network, truth = build({"A": (0, 0, 0), "B": (30, 40, 9)}, sights, seed=1)
    solution = adjust(with_rough_positions(network, truth)).solution
    assert (solution.defect, solution.dof) == (4, 2)


def test_a_free_datum_ignores_control_that_is_not_observed():
    network, _ = build({"X": (9, 9), "A": (0, 0), "B": (30, 40)}, [("distance", "A", "B")] * 2, "X", "AB", seed=1)
    assert adjust(network, Settings(free=True)).solution.defect == 3


def test_weighted_control():
    network, truth = mesh(16, ("direction", "slope", "zenith"), 4, fixed=0, spatial=True)
    network = with_rough_positions(noisy(network, 4), truth, 0.004, np.where(np.arange(16) % 5, 0, Role.WEIGHTED))
    result, _ = compare(network.with_stations(sd=np.full((16, 3), 0.005)), truth)
    assert len(result.solution.sd) == len(network.observations) + 12


@pytest.mark.parametrize("fixed", [0, 2])
def test_held_observations(fixed):
    network, truth = mesh(16, ("direction", "distance"), 5, fixed=fixed, both_ways=True)
    held = np.isin(np.arange(len(network.observations)), [3, 9, 20, 41])
    network = noisy(network.with_observations(held=held), 5)
    result, _ = compare(with_rough_positions(network, truth, role=None if fixed else Role.DATUM), truth)
    assert np.abs(result.solution.residual[held]).max() < 1e-8
    assert (result.reliability.redundancy[held] == 0).all()


def test_correlated_vectors():
    network, truth = mesh(36, ("de", "dn", "du"), 6, fixed=1, spatial=True)
    first = np.arange(0, len(network.observations), 3)
    # Each vector with itself, and the east components of neighbouring rows with each other.
    a, b = (
        np.concatenate([first, first, first + 1, first[:-1:2]]),
        np.concatenate([first + 1, first + 2, first + 2, first[1::2]]),
    )
    rho = np.concatenate(
        [np.full(first.size, 0.5), np.full(first.size, -0.3), np.full(first.size, 0.2), np.full(first.size // 2, 0.4)]
    )
    compare(noisy(replace(network, correlations=Correlations(a, b, rho)), 6).without([4]), truth)


def test_scale_constant_and_swing():
    network, truth = mesh(25, ("distance", "azimuth"), 7)
    o = network.observations
    lengths = is_kind(o.kind, "distance")
    value = np.where(lengths, o.value * (1 + 80e-6) + 0.03, o.value + 0.01)
    extras = np.where(lengths, Extra.SCALE | Extra.CONSTANT, Extra.SWING).astype(np.int8)
    solution = compare(noisy(network.with_observations(value=value, extras=extras), 7, 0.1), truth)[0].solution
    found = solution.state.extra[solution.unknowns.extra >= 0]
    assert found == pytest.approx([0.01, 80e-6, 0.03], rel=0.02)


def test_any_linear_function_and_relative_ellipses():
    network, truth = mesh(100, ("direction", "distance"), 8, fixed=0)
    result, dense = compare(with_rough_positions(noisy(network, 8), truth, role=Role.DATUM), truth)
    random = np.random.default_rng(8)
    for count in (5, 90):  # solved for, and from a widened pattern
        gradients = random.normal(size=(count, 300)) * (random.random((count, 300)) < 0.02)
        expected = np.einsum("ij,jk,ik->i", gradients, dense.covariance, gradients)
        assert result.solution.variances(csr_matrix(gradients)) == pytest.approx(expected, rel=1e-4, abs=1e-12)
    for a, b, major in zip(*relative_ellipses(result.solution)[:2], relative_ellipses(result.solution)[2].major):
        difference = np.eye(300)[3 * b : 3 * b + 2] - np.eye(300)[3 * a : 3 * a + 2]
        assert major == pytest.approx(
            np.linalg.eigvalsh(difference @ dense.covariance @ difference.T)[1] ** 0.5, rel=1e-4
        )


def test_effect_on_own_stations_is_nearly_the_largest(monkeypatch):
    network = noisy(mesh(49, ("direction", "distance"), 9)[0], 9)
    everywhere = adjust(network).reliability.effect
    monkeypatch.setattr(reliability, "_MOST_WORK", 0)
    own = adjust(network).reliability
    assert not own.effect_everywhere
    assert (own.effect <= everywhere * (1 + 1e-9)).all()
    assert np.median(own.effect / everywhere) == pytest.approx(1)
