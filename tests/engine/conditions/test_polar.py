"""The signs between complex vectors, east + i·north, and bearings."""

import math

import numpy as np
import pytest

from trigpoint.engine.conditions.autodiff import AutoDiff
from trigpoint.engine.conditions.polar import EAST, NORTH, clockwise_cross, component, from_polar, to_polar
from trigpoint.engine.log import Log


@pytest.mark.parametrize(("east", "north"), [(3, 4), (3, -4), (-3, -4), (-4, 3), (0, 5), (5, 0), (0, -5), (-5, 0)])
def test_the_length_and_the_bearing_of_a_vector(east, north):
    autodiff = AutoDiff(np.array([east, north], float))
    polar = to_polar(autodiff, [(0, EAST), (1, NORTH)])
    assert autodiff.real_values(polar) == pytest.approx([math.log(5), math.atan2(east, north)])
    assert autodiff.gradients(polar, Log()).toarray() == pytest.approx(np.array([[east, north], [north, -east]]) / 25)


def test_the_vector_of_a_length_and_a_bearing():
    autodiff = AutoDiff(np.array([math.log(2), math.radians(120)]))
    vector = autodiff.node(from_polar(autodiff, [(0, 1)], [(1, 1)]))
    parts = [autodiff.node(component(vector, direction)) for direction in (EAST, NORTH)]
    root = math.sqrt(3)
    assert autodiff.real_values(parts) == pytest.approx([root, -1])
    assert autodiff.gradients(parts, Log()).toarray() == pytest.approx(np.array([[root, -1], [-1, -root]]))


def test_east_lies_clockwise_from_north():
    assert clockwise_cross(2 * NORTH, 3 * EAST) == 6
