"""Every field of Junction weights, worked out for a triangle of junctions with a spur."""

import numpy as np
import pytest
from pytest import approx

from support.processing import make_layer, run

KILOMETRES = {"AP": 0.5, "PQ": 1.2, "PR": 0.8, "QR": 2.0, "BQ": 0.3, "RS": 1.5}
AP, PQ, PR, QR, BQ, RS = WEIGHTS = [1 / (2.5**2 * length) for length in KILOMETRES.values()]  # in 1/mm²
# The normal matrix of P, Q, R and S.
NORMAL = np.array(
    [[AP + PQ + PR, -PQ, -PR, 0], [-PQ, PQ + QR + BQ, -QR, 0], [-PR, -QR, PR + QR + RS, -RS], [0, 0, -RS, RS]]
)


def series(x, y):
    return x * y / (x + y)


@pytest.fixture(scope="module")
def found():
    """Each field's values for P, Q, R and S. The length unit must not change them: a levelled length is in metres."""
    stations = make_layer([{"name": name, "role": "fixed", "height": 10.0} for name in "AB"])
    lines = make_layer([{"type": "dh", "from": a, "to": b, "length": 1000 * km} for (a, b), km in KILOMETRES.items()])
    rows = run("junctionweights", STATIONS=stations, OBSERVATIONS=lines, SD_LEVELLING=2.5, LENGTH_UNIT=1).by("OUTPUT")
    assert sorted(rows) == list("PQRS")
    return {field: [rows[name][field] for name in "PQRS"] for field in rows["P"]}


def test_least_squares(found):
    variances = np.diag(np.linalg.inv(NORMAL))
    assert found["rigorous"] == approx(1 / variances)
    assert found["sd"] == approx(np.sqrt(variances))


def test_kotov(found):
    """From S the levels are S; R; P and Q. From R they are R; P, Q and S. The line P-Q leads to no further level."""
    of_r = series(PR + QR + RS, AP + BQ)
    of_s = series(RS, series(PR + QR, AP + BQ))
    kotov = [AP + series(PQ + PR, BQ), BQ + series(PQ + QR, AP), of_r, of_s]
    assert found["kotov"] == approx(kotov)
    assert found["sd_kotov"] == approx(np.array(kotov) ** -0.5)
    assert found["levels"] == [3, 3, 2, 3]
    assert found["control"] == approx([sum(WEIGHTS)] * 4)
    assert found["total"] == approx([sum(WEIGHTS)] * 4)


def test_the_older_estimates(found):
    d = np.diag(NORMAL)
    p = np.diag(d) - NORMAL
    assert found["kozlov"] == approx(d - (p**2 / d).sum(axis=1))
    weights = d
    for _ in range(500):
        weights = [AP, BQ, 0, 0] + series(p, weights).sum(axis=1)
    assert found["successive"] == approx(weights)


def test_the_tighter_estimate_leaves_out_a_line_within_a_level():
    """From P the levels are P; Q and R, which a line joins; and S, which alone has a line to control."""
    weights = {"PQ": 1, "PR": 2, "QR": 3, "QS": 4, "RS": 5, "AS": 6}
    lines = make_layer([{"type": "dh", "from": a, "to": b, "sd": weight**-0.5} for (a, b), weight in weights.items()])
    stations = make_layer([{"name": "A", "role": "fixed", "height": 10.0}])
    row = run("junctionweights", STATIONS=stations, OBSERVATIONS=lines, MERGE_CHAINS=False).by("OUTPUT")["P"]
    assert (row["kotov"], row["tighter"]) == approx((series(3, series(12, 6)), series(3, series(9, 6))))
