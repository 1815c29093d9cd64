"""Readings of face 2, reduced to face 1."""

import numpy as np
import pytest

from support.monitoring import table_of
from trigpoint.engine.network.faces import first_face_zenith, is_second_face, other_face_direction
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.reading.network import read_network


def test_in_gon():
    zeniths = np.array([98.0, 302.0, 200.0, 498.0])
    assert is_second_face(zeniths, 400).tolist() == [False, True, False, False]
    assert first_face_zenith(zeniths, 400).tolist() == [98, 98, 200, 98]
    assert [other_face_direction(direction, 400) for direction in (10, 250)] == [210, 50]


def test_a_correlation_changes_its_sign_with_the_face():
    """An index error is common to both faces, so their mean has the variance σ² (1 − ρ) / 2."""
    stations = [
        {"name": "A", "east": 0, "north": 0, "height": 0, "role": "fixed"},
        {"name": "P", "east": 0, "north": 100, "role": "fixed"},
    ]
    rows = [{"type": "zenith", "from": "A", "to": "P", "value": value, "sd": 10} for value in (90, 270)]
    network = read_network(table_of(stations), [table_of(rows)], table_of([{"obs_a": 1, "obs_b": 2, "rho": 0.6}]))
    variance = adjust(network).solution.point_covariances()[1, 2, 2]
    assert variance == pytest.approx((100 * np.radians(10 / 3600)) ** 2 * 0.4 / 2)
