"""Against the values recomputed for Shekhovtsov and Shultsy (1986), whose x is north."""

import math

import numpy as np
import pytest
from pytest import approx

from support.cases import method_values
from support.plans import problem
from trigpoint.engine.log import Log
from trigpoint.engine.network.units import ARCSECOND, MM
from trigpoint.engine.pipeline import preanalyse
from trigpoint.engine.precision.ellipses import Ellipses, ellipses_of
from trigpoint.engine.precision.error_figures import ErrorFigure, circles_of_standards, figure_outlines
from trigpoint.engine.precision.line_precision import along_and_across, line_precision

VALUES = method_values("circle-of-standards")["rigorous"]
TOLERANCE = VALUES["tolerance_abs"]
CASES = pytest.mark.parametrize("case", VALUES["cases"].values(), ids=list(VALUES["cases"]))
ORIGIN = np.zeros((1, 2))


def covariance(case):
    return np.array(case["covariance_mm2"])[None, ::-1, ::-1]


def towards(bearing):
    return np.array([math.sin(bearing), math.cos(bearing)])


@CASES
def test_attributes(case):
    ellipses = ellipses_of(covariance(case))
    inner, outer = circles_of_standards(ellipses), circles_of_standards(ellipses, outer=True)
    found = {
        "A": ellipses.major,
        "B": ellipses.minor,
        "phi0_deg": np.degrees(ellipses.bearing),
        "r_xy": inner.correlation,
        "half_sum": inner.radius,
        "half_difference": inner.eccentricity,
        "l": inner.rms_semi_axis,
        "gamma_e_deg": np.degrees(inner.intersection_angle),
        "alpha1_deg": np.degrees(inner.line_bearings[:, 0]),
        "alpha2_deg": np.degrees(inner.line_bearings[:, 1]),
        "sigma_line": inner.line_sd,
        "M_helmert": inner.point_error,
        "M_formula9": inner.radial_error,
        "compression": inner.compression,
    }
    assert {key: value[0] for key, value in found.items()} == approx({key: case[key] for key in found}, abs=TOLERANCE)
    assert (outer.eccentricity[0], outer.radius[0]) == approx(
        (case["half_sum"], case["half_difference"]), abs=TOLERANCE
    )


@CASES
def test_sides_with_the_correlation_and_without(case):
    for side in case["sides"]:
        bearing, seconds = np.radians([side["alpha_deg"]]), MM / side["s_m"] / ARCSECOND
        for suffix, matrix in (("", covariance(case)), ("_uncorrelated", covariance(case) * np.eye(2))):
            wanted = side[f"sigma_s{suffix}"], side[f"sigma_alpha{suffix}_arcsec"]
            assert along_and_across(matrix, bearing)[0] * (1, seconds) == approx(wanted, abs=TOLERANCE)


@CASES
@pytest.mark.parametrize("outer", [False, True])
def test_the_drawn_circle_gives_the_sds_of_every_side(case, outer):
    ring = figure_outlines(ORIGIN, ellipses_of(covariance(case)), ErrorFigure.CIRCLE, 1.0, outer)[0, :-1]
    centre = ring.mean(axis=0)
    radius = np.hypot(*(ring - centre).T).mean()
    assert (np.hypot(*centre) > radius) == outer
    for side in case["sides"]:
        half = radius * towards(2 * math.radians(side["alpha_deg"]))
        assert np.hypot(*(centre + half)) == approx(side["sigma_s"], abs=TOLERANCE)
        across = np.hypot(*(centre - half)) * MM / side["s_m"] / ARCSECOND
        assert across == approx(side["sigma_alpha_arcsec"], abs=TOLERANCE)


@CASES
def test_the_pedal_curve_is_the_sd_in_each_direction(case):
    ring = figure_outlines(ORIGIN, ellipses_of(covariance(case)), ErrorFigure.PEDAL, 1.0, False)[0, :-1]
    reach = np.hypot(*ring.T)
    unit = ring / reach[:, None]
    assert reach**2 == approx(np.einsum("ni,ij,nj->n", unit, covariance(case)[0], unit))
    assert math.pi * np.mean(reach**2) == approx(case["pedal_area"], abs=TOLERANCE)


def test_a_forward_intersection_from_its_rays():
    case = VALUES["cases"]["forward_intersection"]
    rays = case["rays"]
    ends = [-length * towards(math.radians(b)) for b, length in zip(rays["bearings_deg"], rays["lengths_m"])]
    rows = [("azimuth", end, 2, rays["sigma_arcsec"]) for end in (0, 1)]
    result = preanalyse(problem([*ends, (0, 0)], [0, 1], rows).network)
    assert result.covariances[2, :2, :2] / MM**2 == approx(covariance(case)[0], abs=TOLERANCE)
    lines = line_precision(result.solution, np.array([0, 1]), np.array([2, 2]), Log())
    assert np.degrees(np.diff(lines.bearing)) == approx(case["gamma_deg"])
    assert lines.sd[:, 1] / MM / math.sin(math.radians(case["gamma_deg"])) == approx(case["l1_l2"], abs=TOLERANCE)
    assert lines.sd_length / MM == approx([side["sigma_s"] for side in case["sides"]], abs=TOLERANCE)
    assert lines.no_xy[:, 0] / MM == approx([side["sigma_s_uncorrelated"] for side in case["sides"]], abs=TOLERANCE)


@pytest.mark.parametrize("row", VALUES["extreme_relative_errors_of_neglecting_correlation"])
def test_the_extremes_of_neglecting_the_correlation(row):
    turns = np.radians(np.arange(0, 180, 5))
    major, side = (grid.ravel() for grid in np.meshgrid(turns, turns))
    axes = np.array([[np.sin(major), np.cos(major)], [np.cos(major), -np.sin(major)]]).T
    matrices = axes * (1, math.tan(math.radians(row["gamma_e_deg"]) / 2) ** 2) @ axes.transpose(0, 2, 1)
    ratio = along_and_across(matrices * np.eye(2), side) / along_and_across(matrices, side)
    found = [(1 - ratio**2).max(), (1 - ratio**2).min(), (1 - ratio).max(), (1 - ratio).min()]
    assert found == approx([row[k] for k in ("variance_max", "variance_min", "sigma_max", "sigma_min")], abs=TOLERANCE)


@pytest.mark.parametrize("minor", [0.0, 2.0])
@pytest.mark.parametrize(
    "figure, outer", [(ErrorFigure.PEDAL, False), (ErrorFigure.CIRCLE, False), (ErrorFigure.CIRCLE, True)]
)
def test_flat_and_round_ellipses_give_valid_polygons(minor, figure, outer):
    from shapely.geometry import Polygon

    ellipses = Ellipses(np.array([2.0]), np.array([minor]), np.array([0.0]))
    assert Polygon(figure_outlines(ORIGIN, ellipses, figure, 1.0, outer)[0]).is_valid
    assert np.isnan(circles_of_standards(ellipses).correlation[0]) == (minor == 0)
