"""What is left out, against the dense null space of the oracle's own equations; and the rest against the truth."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from support.oracle import ANGLES, STEP, reading
from support.simulate import build
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.errors import NetworkError
from trigpoint.engine.log import Log
from trigpoint.engine.network.graph import involved, sighted_for_height
from trigpoint.engine.network.kinds import KINDS
from trigpoint.engine.pipeline import adjust

SHOTS = [
    *[("direction", "slope", "zenith")] * 4,
    *[("direction", "distance")] * 2,
    ("direction", "zenith"),
    ("direction",),
    ("slope", "zenith"),
    ("angle", "distance"),
    ("azimuth",),
    ("distance",),
    ("dh",),
    ("de", "dn", "du"),
]


def random_job(seed):
    """Nine stations, two of them fixed, with too few shots drawn by lot from a few set-ups."""
    random = np.random.default_rng(seed)
    points = {f"P{i}": (*random.uniform(0, 400, 2), random.uniform(0, 120)) for i in range(9)}
    names, kinds, sights = list(points), random.choice(len(SHOTS), 4), []
    for _ in range(random.integers(8, 22)):
        at = names[random.integers(5)]
        to, back = random.choice([name for name in names if name != at], 2, replace=False).tolist()
        sights += [(kind, at, to, back)[: 3 + (kind == "angle")] for kind in SHOTS[random.choice(kinds)]]
    return build(points, sights, names[:2], seed=seed)


def estimable(network, truth):
    """(stations, 3): the coordinates that no null vector of the dense design matrix moves."""
    o = network.observations
    design = np.zeros((len(o), truth.size + len(truth)))
    for i, kind in enumerate(KINDS[code].name for code in o.kind):
        for station in {o.at[i], o.to[i], o.back[i]} - {-1}:
            for axis in range(3):
                moved = truth.astype(complex)
                moved[station, axis] += STEP * 1j
                slope = reading(kind, moved[o.at[i]], moved[o.to[i]], moved[o.back[i]]).imag / STEP
                design[i, 3 * station + axis] = slope * (200 if kind in ANGLES else 1)
        design[i, truth.size + o.at[i]] = kind == "direction"
    _, singular, basis = np.linalg.svd(design[:, 6:])
    moves = np.linalg.norm(basis[(singular > 1e-9).sum() :], axis=0)[: truth.size - 6].reshape(-1, 3)
    moves[:, :2] = moves[:, :2].max(axis=1, keepdims=True)
    return np.vstack([np.ones((2, 3), bool), moves < 1e-7]) & involved(network)


def outcome_of(seed):
    """Returns how the job ends, after checking all that can be checked for that ending."""
    network, truth = random_job(seed)
    right, log = estimable(network, truth), Log()
    assert not sighted_for_height(network)[2:].any()
    try:
        result = adjust(network, Settings(a_priori=True), log)
    except NetworkError as error:
        assert not right[2:, 0].any() or "mirror image" in str(error), error
        return "refused"
    solution = result.solution
    assert not (solution.adjusted & ~right).any()
    errors = np.abs(solution.xyz - truth)[solution.adjusted]
    assert (errors <= 5 * np.einsum("nii->ni", result.covariances)[solution.adjusted] ** 0.5).all()
    assert np.isnan(solution.xyz[2:][~solution.adjusted[2:]]).all()
    if any(cause in " ".join(log.warnings) for cause in ("mirror image", "does not converge")):
        return "mirror"
    assert np.array_equal(solution.adjusted[2:, 0], right[2:, 0])
    # A height that is only intersected within a loose figure goes with that figure.
    assert np.array_equal(solution.adjusted[2:, 2], right[2:, 2]) or (involved(network) & ~right)[:, 0].any()
    return "partly" if (involved(network) & ~right).any() else "whole"


@settings(max_examples=80)
@given(st.integers(0, 10**6))
def test_all_that_is_estimable_is_adjusted_and_nothing_else(seed):
    outcome_of(seed)


def test_most_jobs_reach_the_full_comparison():
    """A refusal or a mirror image ends the checks early, so these must not be the rule."""
    outcomes = [outcome_of(seed) for seed in range(20)]
    assert outcomes.count("partly") >= 10 and outcomes.count("whole") >= 2
