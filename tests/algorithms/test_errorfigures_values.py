"""Every number of Error figures against the dense oracle, in gon and feet, with sigma0 near 3."""

import math

import numpy as np
import pytest
from pytest import approx

from support.monitoring import (
    FOOT,
    GON_AND_FEET,
    PLAN,
    dense_solution,
    ellipse_by_eigenvectors,
    in_gon_and_feet,
    observation_rows,
    site,
    station_rows,
)
from support.processing import make_layer, run

SITE = site(3, 2)
ROWS = observation_rows(SITE, PLAN, 1, noise=3.0, neighbours=3)
SCALE = 3000
GON = math.pi / 200


@pytest.fixture(scope="module")
def solution():
    stations = make_layer(station_rows(SITE / FOOT, ("P0", "P1")))
    layers = {"STATIONS": stations, "OBSERVATIONS": make_layer(in_gon_and_feet(ROWS))}
    return run("adjustnetwork", **layers, **GON_AND_FEET, REPORT=None)["SOLUTION"]


@pytest.fixture(scope="module")
def dense():
    """The positions (6, 2) and their a posteriori covariances (6, 2, 6, 2), in metres."""
    found = dense_solution(SITE, ROWS, fixed=(0, 1))
    assert found.pvv / found.dof > 4
    return found.xyz[:, :2], found.pvv / found.dof * found.covariance.reshape(6, 3, 6, 3)[:, :2, :, :2]


def expected_fields(position, covariance, outer):
    """By formulas 7, 9 and 10 of Shekhovtsov and Shultsy (1986)."""
    major, minor, bearing = ellipse_by_eigenvectors(covariance)
    (var_east, cov_en), (_, var_north) = covariance * 1e6
    sin_angle = 2 * major * minor / (major**2 + minor**2)
    angle = math.asin(sin_angle) / GON
    rms = math.sqrt((var_east + var_north) / 2)
    return {
        "major": major,
        "minor": minor,
        "bearing": bearing,
        "scale": SCALE,
        "radius": (major - minor if outer else major + minor) / 2,
        "eccentric": (major + minor if outer else major - minor) / 2,
        "pole_east": position[0] / FOOT,
        "pole_north": position[1] / FOOT,
        "eq_angle": angle,
        "eq_brg_1": (bearing - angle / 2) % 200,
        "eq_brg_2": (bearing + angle / 2) % 200,
        "eq_sd": rms * sin_angle,
        "eq_l": rms,
        "compress": (major - minor) / major,
        "radial": math.sqrt(var_east + var_north),
        "radial_m9": math.sqrt(var_east + var_north + 2 * abs(cov_en)),
        "corr_en": cov_en / math.sqrt(var_east * var_north),
    }


def true_offsets(vertices, position):
    """The vertices from the position, in metres and without the magnification."""
    return (np.array([[vertex.x(), vertex.y()] for vertex in vertices]) * FOOT - position) / SCALE


@pytest.mark.parametrize("outer", [False, True])
def test_every_field_and_the_circles(solution, dense, outer):
    outcome = run("errorfigures", SOLUTION=solution, FIGURE=2, FORM=int(outer), ELLIPSE_SCALE=SCALE)
    figures, poles = outcome.by("OUTPUT"), outcome.by("POLES")
    assert list(figures) == list(poles) == ["P2", "P3", "P4", "P5"]
    for station, name in enumerate(figures, 2):
        position, row, pole = dense[0][station], figures[name], poles[name]
        wanted = expected_fields(position, dense[1][station, :, station], outer)
        ring = true_offsets(row.pop("geometry").asPolygon()[0], position)
        assert (row.pop("name"), row.pop("figure")) == (pole.pop("name"), "outer circle" if outer else "inner circle")
        assert row == approx(wanted, rel=1e-5)
        twice_bearing = 2 * wanted["bearing"] * GON
        centre = wanted["eccentric"] / 1000 * np.array([math.sin(twice_bearing), math.cos(twice_bearing)])
        assert np.hypot(*(ring - centre).T) == approx(wanted["radius"] / 1000, rel=1e-4)
        assert true_offsets(pole.pop("geometry").asPolyline(), position) == approx(np.array([[0, 0], centre]), abs=1e-8)
        assert pole == {field: row[field] for field in ("radius", "eccentric", "scale")}


def test_the_ellipse_and_the_pedal_curve_satisfy_their_equations(solution, dense):
    position, covariance = dense[0][5], dense[1][5, :, 5]
    outcomes = [run("errorfigures", SOLUTION=solution, FIGURE=figure, ELLIPSE_SCALE=SCALE) for figure in (0, 1)]
    ellipse, pedal = (true_offsets(one.by("OUTPUT")["P5"]["geometry"].asPolygon()[0], position) for one in outcomes)
    assert len(ellipse) > 36 and len(pedal) > 36
    assert np.einsum("ni,ij,nj->n", ellipse, np.linalg.inv(covariance), ellipse) == approx(1, rel=1e-4)
    assert np.einsum("ni,ij,nj->n", pedal, covariance, pedal) / (pedal**2).sum(axis=1) ** 2 == approx(1, rel=1e-4)


def test_a_line_has_the_figure_of_the_difference_at_its_middle(solution, dense):
    positions, blocks = dense
    row = run("errorfigures", SOLUTION=solution, RELATIVE=True, ELLIPSE_SCALE=SCALE).by("OUTPUT")["P4–P5"]
    difference = blocks[4, :, 4] + blocks[5, :, 5] - blocks[4, :, 5] - blocks[5, :, 4]
    wanted = expected_fields((positions[4] + positions[5]) / 2, difference, outer=False)
    assert {field: row[field] for field in wanted} == approx(wanted, rel=1e-5)
