"""Large networks of angles whose set-ups do not sight each other."""

import numpy as np
import pytest

from support.simulate import build
from trigpoint.engine.errors import NetworkError
from trigpoint.engine.pipeline import adjust


def hall(seed, kinds, setups, targets, sighted):
    """A long hall with targets on its walls. Each set-up sights those nearest to it."""
    random = np.random.default_rng(seed)
    length = 6.0 * setups
    points = {
        f"S{i}": (6.0 * i + random.uniform(0, 3), random.uniform(-6, 6), random.uniform(0, 1)) for i in range(setups)
    }
    walls = {
        f"T{i}": (random.uniform(-5, length + 5), (-1) ** i * random.uniform(9, 14), random.uniform(0, 9))
        for i in range(targets)
    }
    sights = [
        (kind, name, target)
        for name, here in points.items()
        for target in sorted(walls, key=lambda target: abs(walls[target][0] - here[0]))[:sighted]
        for kind in kinds
    ]
    return {**points, **walls}, sights


def assert_at_the_truth(network, truth, least):
    result = adjust(network)
    adjusted = result.solution.adjusted
    sds = np.einsum("nii->ni", result.solution.point_covariances())[adjusted] ** 0.5
    assert adjusted[:, 0].sum() >= least
    assert (np.abs(result.solution.xyz - truth)[adjusted] < 5 * sds).all()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kinds", [("direction", "zenith"), ("direction",)])
def test_between_two_known_targets(kinds, seed):
    points, sights = hall(seed, kinds, 14, 60, 30)
    middle = sorted((name for name in points if name[0] == "T"), key=lambda name: points[name][0])
    assert_at_the_truth(*build(points, sights, [middle[15], middle[45]], seed=seed), 60)


def test_from_one_station_an_azimuth_and_a_scale_bar():
    points, sights = hall(5, ("direction", "zenith"), 10, 50, 35)
    first, second = [sight[2] for sight in sights if sight[1] == "S5"][:4:2]
    assert_at_the_truth(
        *build(points, [*sights, ("azimuth", "S5", first), ("slope", first, second)], ["S5"], seed=1), 50
    )


def three_setups(seed):
    """Three sets of directions often have two shapes, however many targets they share."""
    points, sights = hall(seed, ("direction",), 3, 45, 45)
    return build(points, sights, ["T0", "T1"], seed=1)


def test_three_setups_without_zenith_angles_serve_where_all_fits_agree():
    assert_at_the_truth(*three_setups(1), 46)


def test_three_setups_without_zenith_angles_are_not_guessed():
    with pytest.raises(NetworkError, match="Enter approximate coordinates"):
        adjust(three_setups(3)[0])
