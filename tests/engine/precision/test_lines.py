import itertools

import numpy as np
import pytest
from pytest import approx

from support.cases import CASES, DESIGNS, expected, load_case
from support.plans import dense_design, large_problem, problem
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.log import Log
from trigpoint.engine.network.units import ARCSECOND, MM
from trigpoint.engine.pipeline import adjust, preanalyse
from trigpoint.engine.precision.line_precision import line_precision


def named(solution, *names):
    index = solution.network.stations.index()
    a, b = np.array([[index[end] for end in name.split("-")] for name in names]).T
    return line_precision(solution, a, b, Log())


@pytest.mark.parametrize("name", [name for name in CASES if "lines" in expected(name)["rigorous"]])
def test_the_lines_of_the_worked_cases(name):
    wanted = expected(name)["rigorous"]["lines"]
    solution = (preanalyse if name in DESIGNS else adjust)(load_case(name), Settings(a_priori=True)).solution
    lines = named(solution, *wanted)
    assert lines.sd_length / MM == approx([line["sd_length_mm"] for line in wanted.values()], abs=0.0051)
    assert lines.sd_bearing / ARCSECOND == approx([line["sd_bearing_sec"] for line in wanted.values()], abs=0.00051)


def test_the_mutual_error_and_the_scaling_by_sigma0():
    before, after = (adjust(load_case("chain_noncontinuous"), Settings(a_priori=p)).solution for p in (True, False))
    assert named(before, "7-8").mutual / MM == approx([62.0], abs=0.05)
    for part in ("sd", "no_xy", "independent"):
        assert getattr(named(after, "7-8"), part) == approx(getattr(named(before, "7-8"), part) * after.sigma0)


def test_every_pair_against_a_dense_inverse():
    design = large_problem(36, 400)
    matrix, count = dense_design(design)
    solution = preanalyse(design.network).solution
    free = np.flatnonzero(np.repeat(design.network.stations.role == 0, 2))
    covariance = np.zeros((72, 72))
    covariance[np.ix_(free, free)] = np.linalg.inv(matrix.T @ matrix)[:count, :count]
    a, b = np.array(list(itertools.combinations(range(36), 2))).T
    lines = line_precision(solution, a, b, Log())
    for k, (i, j) in enumerate(zip(2 * a, 2 * b)):
        along = (solution.xyz[j // 2] - solution.xyz[i // 2])[:2] / lines.length[k]
        axes = np.array([along, [along[1], -along[0]]])
        own = covariance[i : i + 2, i : i + 2] + covariance[j : j + 2, j : j + 2]
        full = own - covariance[i : i + 2, j : j + 2] - covariance[j : j + 2, i : i + 2]
        for found, block in ((lines.sd, full), (lines.no_xy, full * np.eye(2)), (lines.independent, own)):
            assert np.allclose(found[k], np.sqrt(np.diag(axes @ block @ axes.T)), 1e-8, 1e-12)


def test_what_is_fixed_held_or_not_reached():
    xy = [(0, 0), (100, 0), (50, 80), (0, 200), (300, 300)]
    network = problem(xy, [0, 1, 3], [("distance", 0, 2, 2), ("distance", 1, 2, 2), ("azimuth", 0, 2, 5)]).network
    solution = preanalyse(network.with_observations(held=np.array([True, False, False]))).solution
    lines = named(solution, "P0-P1", "P0-P2", "P3-P2", "P4-P2")
    assert lines.sd_length[:2].tolist() == [0, 0] and np.isnan(lines.ratio[:2]).all()
    assert lines.sd_length[2] > 0
    assert np.isnan([lines.length[3], *lines.sd[3], *lines.independent[3], *lines.sd_dh]).all()


def test_height_differences_along_a_levelling_line():
    xyz = [(100.0 * i, 0, 10.0 + i) for i in range(4)]
    solution = preanalyse(problem(xyz, [0], [("dh", i, i + 1, 2) for i in range(3)]).network).solution
    lines = named(solution, "P1-P3")
    assert (lines.dh[0], lines.sd_dh[0] / MM) == approx((2, 8**0.5))
    assert np.isnan(lines.sd_length[0])
