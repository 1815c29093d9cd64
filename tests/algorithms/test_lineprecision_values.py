"""Every number of Line precision against the dense oracle, in gon and feet, with sigma0 near 3."""

import math

import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from support.monitoring import (
    FOOT,
    GON_AND_FEET,
    LEVELLING,
    PLAN,
    dense_solution,
    in_gon_and_feet,
    observation_rows,
    site,
    station_rows,
)
from support.processing import make_layer, run

SITE = site(3, 2)
ROWS = observation_rows(SITE, PLAN + LEVELLING, 1, noise=3.0, neighbours=3)
MGON = math.pi / 200_000


def solution(**parameters):
    stations = make_layer(station_rows(SITE / FOOT, ("P0", "P1")))
    layers = {"STATIONS": stations, "OBSERVATIONS": make_layer(in_gon_and_feet(ROWS))}
    return run("adjustnetwork", **layers, **GON_AND_FEET, **parameters, REPORT=None)["SOLUTION"]


def expected_fields(xyz, covariance, a, b):
    """By the law of propagation of variances, with the gradients of the length and the bearing."""
    east, north, dh = xyz[b] - xyz[a]
    length = math.hypot(east, north)
    blocks = covariance.reshape(len(xyz), 3, len(xyz), 3)
    independent = blocks[a, :, a] + blocks[b, :, b]
    full = independent - blocks[a, :, b] - blocks[b, :, a]

    def of_length(matrix):
        gradient = np.array([east, north, 0]) / length
        return math.sqrt(gradient @ matrix @ gradient)

    def of_bearing(matrix):
        gradient = np.array([north, -east, 0]) / length**2
        return math.sqrt(gradient @ matrix @ gradient)

    return {
        "length": length / FOOT,
        "bearing": math.degrees(math.atan2(east, north)) % 360 / 0.9,
        "sd_length": 1000 * of_length(full),
        "sd_bearing": of_bearing(full) / MGON,
        "sd_across": 1000 * of_bearing(full) * length,
        "ratio": length / of_length(full),
        "mutual": 1000 * math.sqrt(full[0, 0] + full[1, 1]),
        "dh": dh / FOOT,
        "sd_dh": 1000 * math.sqrt(full[2, 2]),
        "len_no_xy": 1000 * of_length(np.diag(full.diagonal())),
        "brg_no_xy": of_bearing(np.diag(full.diagonal())) / MGON,
        "len_indep": 1000 * of_length(independent),
        "brg_indep": of_bearing(independent) / MGON,
    }


@pytest.mark.parametrize("a_priori", [False, True])
def test_every_field(a_priori):
    dense = dense_solution(SITE, ROWS, fixed=(0, 1))
    assert dense.pvv / dense.dof > 4
    covariance = dense.covariance * (1 if a_priori else dense.pvv / dense.dof)
    pairs = [(3, 2), (2, 3), (5, 4), (0, 5)]
    lines = make_layer([{"start": f"P{a}", "finish": f"P{b}"} for a, b in pairs])
    fields = {"FROM_FIELD": "start", "TO_FIELD": "finish"}
    rows = run("lineprecision", SOLUTION=solution(VARIANCE=int(a_priori)), LINES=lines, **fields).rows("OUTPUT")
    assert len(rows) == len(pairs)
    for row, (a, b) in zip(rows, pairs):
        ends = [[vertex.x(), vertex.y()] for vertex in row.pop("geometry").asPolyline()]
        assert np.array(ends) == approx(dense.xyz[[a, b], :2] / FOOT, abs=1e-5)
        assert (row.pop("from"), row.pop("to")) == (f"P{a}", f"P{b}")
        assert row == approx(expected_fields(dense.xyz, covariance, a, b), rel=1e-5)


def test_the_snap_tolerance_is_in_metres_where_the_coordinates_are_in_feet():
    start, end = (SITE[:2, :2] + [[0, 0], [0.5, 0]]) / FOOT
    line = make_layer([{"id": 1, "wkt": f"LineString({start[0]} {start[1]}, {end[0]} {end[1]})"}], "LineString")
    given = {"SOLUTION": solution(), "LINES": line}
    (row,) = run("lineprecision", **given, SNAP_TOLERANCE=0.51).rows("OUTPUT")
    assert (row["from"], row["to"]) == ("P0", "P1")
    with pytest.raises(QgsProcessingException, match="row 1"):
        run("lineprecision", **given, SNAP_TOLERANCE=0.49)
