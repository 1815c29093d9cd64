"""Every field of Analyse traverse against a closed formula or the dense oracle, in gon and feet."""

import math

import numpy as np
import pytest
from pytest import approx

from support.designs import by_oracle, point_error_mm
from support.processing import make_layer, run

FOOT, MILLIGON = 0.3048, math.pi / 200_000
FEET = np.array([(0, 0), (900, 500), (1500, 1900), (3300, 2100), (3900, 1500), (5200, 2300), (5600, 2200)], float)
XY = FEET * FOOT
N = len(XY) - 1
SIDES = np.diff(XY, axis=0)
LENGTHS = np.hypot(*SIDES.T)
CLOSING = math.hypot(*XY[-1])
ALONG = XY[-1] / CLOSING
ACROSS = np.array([-ALONG[1], ALONG[0]])
ANGLE, AZIMUTH = 0.8 * MILLIGON, 2.5 * MILLIGON


def sd_of_side(metres):
    return 0.003 + 4e-6 * metres


@pytest.fixture(scope="module")
def found():
    line = make_layer([{"wkt": f"LINESTRING({','.join(f'{x} {y}' for x, y in FEET)})"}], "LineString")
    parameters = {"SD_ANGLE": 0.8, "SD_AZIMUTH": 2.5, "SD_DISTANCE": 3, "PPM": 4, "ANGLE_UNIT": 1, "LENGTH_UNIT": 1}
    (row,) = run("analysetraverse", TRAVERSES=line, **parameters).rows("OUTPUT")
    return row


def test_the_size(found):
    assert (found["sides"], found["perimeter"], found["closing"]) == approx((6, LENGTHS.sum() / FOOT, CLOSING / FOOT))


def test_the_free_end(found):
    """Each side moves the end along itself. Each adjusted angle turns it, with a lever from the centroid."""
    by_sides = SIDES * (sd_of_side(LENGTHS) / LENGTHS)[:, None]
    by_angles = ANGLE * (XY - XY.mean(axis=0))[:, ::-1] * [1, -1]
    shifts = 1000 * np.vstack([by_sides, by_angles])
    wanted = np.linalg.norm(shifts), np.linalg.norm(shifts @ ALONG), np.linalg.norm(shifts @ ACROSS)
    assert (found["m_end"], found["m_along"], found["m_across"]) == approx(wanted)


def test_the_weakest_point_between_a_fixed_backsight_and_foresight(found):
    points = {i: (*xy, 0) for i, xy in enumerate([(-700, 300), *XY, (2500, 900)], -1)}
    rows = [("distance", i, i + 1, sd_of_side(LENGTHS[i])) for i in range(N)]
    rows += [("angle", i, i + 1, ANGLE, i - 1) for i in range(N + 1)]
    covariances = by_oracle(points, [-1, 0, N, N + 1], rows).of
    errors = [point_error_mm(covariances[i]) for i in range(N + 1)]
    assert (found["m_weak"], found["weak_at"]) == approx((max(errors), np.argmax(errors)))


def test_the_gyro_traverse(found):
    """The sides are independent, so a vertex is the weighted mean of the two runs from the ends."""
    sides = [
        np.outer(side, side) * (sd_of_side(length) / length) ** 2 + np.outer(turned, turned) * AZIMUTH**2
        for side, turned, length in zip(SIDES, SIDES[:, ::-1] * [1, -1], LENGTHS)
    ]
    inv = np.linalg.inv
    weakest = max(point_error_mm(inv(inv(sum(sides[:j])) + inv(sum(sides[j:])))) for j in range(1, N))
    assert (found["gyro_end"], found["gyro_weak"]) == approx((point_error_mm(sum(sides)), weakest))


def test_the_straight_substitute_and_the_limits_of_trevogo(found):
    side, turn = 1000 * sd_of_side(CLOSING / N), 1000 * ANGLE * CLOSING
    along, across = side * math.sqrt(6), turn * math.sqrt(7 * 8 / (12 * 6))
    middle = math.hypot(along / 2, turn * math.sqrt(8 * 52 / (192 * 6 * 7)))
    assert (found["sub_end"], found["sub_weak"]) == approx((math.hypot(along, across), middle))

    q = across / along
    assert (found["q"], found["q_formula"]) == approx((q, turn / side * math.sqrt(9 / 72)))
    assert found["q_short"] == approx(0.8 * 3.24 * CLOSING / 1000 / (0.64 * side))  # 1 mgon is 3.24″
    assert (found["off_limit"], found["ang_limit"]) == approx(
        (CLOSING / FOOT / (23 * q), math.atan(q / 7) * 200 / math.pi)
    )


def test_the_offsets_and_angles(found):
    offsets = np.abs((FEET - FEET.mean(axis=0)) @ ACROSS)
    gon = np.arccos(SIDES @ ALONG / LENGTHS) * 200 / math.pi
    assert (found["off_rms"], found["off_max"]) == approx((np.mean(offsets**2) ** 0.5, offsets.max()))
    assert (found["ang_rms"], found["ang_max"]) == approx((np.mean(gon**2) ** 0.5, gon.max()))
    assert found["straight"] is False
