"""The critical values against printed tables of chi-square, Student's t, F and the normal distribution."""

import math
from types import SimpleNamespace

import pytest
from pytest import approx

from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.precision.ellipses import confidence_factor
from trigpoint.engine.quality.significance import global_test, outlier_test, quadratic_critical_value, single_level


def solution(dof, confidence, a_posteriori=True):
    return SimpleNamespace(dof=dof, sigma0=1.0, a_posteriori=a_posteriori, settings=Settings(confidence=confidence))


@pytest.mark.parametrize(
    ("dof", "confidence", "lower", "upper"),
    [(1, 0.95, 0.003932, 3.841), (5, 0.95, 1.145, 11.070), (10, 0.99, 2.558, 23.209), (30, 0.95, 18.493, 43.773)],
)
def test_chi_square(dof, confidence, lower, upper):
    test = global_test(solution(dof, confidence))
    assert (test.low**2 * dof, test.limit**2 * dof) == approx((lower, upper), rel=5e-4)


@pytest.mark.parametrize(
    ("dof", "confidence", "student"), [(2, 0.95, 12.706), (3, 0.95, 4.303), (5, 0.99, 4.604), (21, 0.95, 2.086)]
)
def test_popes_tau(dof, confidence, student):
    """Student's t is the two-sided one for a degree of freedom less."""
    test = outlier_test(confidence, 1, False, 9.0 * dof, dof)
    assert test.critical == approx(student * math.sqrt(dof / (dof - 1 + student**2)), rel=2e-4)
    assert (test.pope, test.scale) == (True, approx(3))


@pytest.mark.parametrize(("confidence", "critical", "delta"), [(0.999, 3.291, 4.132), (0.95, 1.960, 2.802)])
def test_baardas_w_at_a_power_of_80_per_cent(confidence, critical, delta):
    test = outlier_test(confidence, 1, True, 90.0, 10)
    assert (test.critical, test.detectable, test.scale) == approx((critical, delta, 1), abs=6e-4)


def test_one_degree_of_freedom_takes_baardas_test():
    assert outlier_test(0.95, 1, False, 9.0, 1).critical == approx(1.960, abs=5e-4)


def test_the_level_of_one_test_among_ten():
    assert single_level(0.95, 10) == approx(0.005116, abs=5e-7)


@pytest.mark.parametrize(
    ("rank", "level", "dof", "value"),
    [(2, 0.05, None, 5.991 / 2), (3, 0.01, None, 11.345 / 3), (2, 0.05, 10, 4.103), (3, 0.01, 20, 4.938)],
)
def test_quadratic_forms(rank, level, dof, value):
    assert quadratic_critical_value(rank, level, dof) == approx(value, rel=2e-4)


@pytest.mark.parametrize(
    ("dimensions", "a_posteriori", "factor"),
    [(1, False, 1.960), (2, False, 5.991**0.5), (1, True, 2.228), (2, True, (2 * 4.103) ** 0.5)],
)
def test_confidence_regions_with_ten_degrees_of_freedom(dimensions, a_posteriori, factor):
    assert confidence_factor(solution(10, 0.95, a_posteriori), dimensions) == approx(factor, rel=2e-4)
