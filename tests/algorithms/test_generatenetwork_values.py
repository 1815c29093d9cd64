"""Every number of Generate network, for a grid in gon and feet that the test lays out itself."""

import itertools
import math

import pytest
from pytest import approx

from support.designs import by_oracle, major_mm
from support.processing import run

FOOT, MILLIGON = 0.3048, math.pi / 200_000
PARAMETERS = {
    "SCHEME": 18,
    "COUNT": 6,
    "ROWS": 2,
    "SIDE": 700,
    "WIDTH": 400,
    "START": "1000,5000",
    "BEARING": 40,
    "ANGLE_UNIT": 1,
    "LENGTH_UNIT": 1,
    "SD_DIRECTION": 0.7,
    "SD_DISTANCE": 1.5,
    "PPM": 6,
    "CENTRING": 0.8,
    "AZIMUTH_SPACING": 3,
    "SD_AZIMUTH": 0.4,
    "SIDE_SPACING": 4,
    "SD_SIDE": 0.9,
}
NODES = {f"R{row}C{column}": (column, row) for column in range(7) for row in range(3)}
FIXED = ["R0C0", "R2C0"]


def in_feet(column, row):
    """Columns follow the bearing, and rows lie to its left."""
    sin, cos = math.sin(40 * math.pi / 200), math.cos(40 * math.pi / 200)
    return 1000 + 700 * column * sin - 400 * row * cos, 5000 + 700 * column * cos + 400 * row * sin


def planned_rows():
    """Type, from, to and standard deviation, in metres and radians."""
    rows = [("azimuth", "R0C3", "R2C3", 0.4 * MILLIGON), ("azimuth", "R0C6", "R2C6", 0.4 * MILLIGON)]
    rows.append(("distance", "R0C4", "R2C4", 0.0009))
    for a, b in itertools.combinations(NODES, 2):
        if math.dist(NODES[a], NODES[b]) == 1:
            metres = math.dist(in_feet(*NODES[a]), in_feet(*NODES[b])) * FOOT
            centring = math.sqrt(2) * 0.0008
            direction = math.hypot(0.7 * MILLIGON, centring / metres)
            rows += [("direction", a, b, direction), ("direction", b, a, direction)]
            rows.append(("distance", a, b, math.hypot(0.0015 + 6e-6 * metres, centring)))
    return rows


@pytest.fixture(scope="module")
def made():
    return run("generatenetwork", **PARAMETERS)


def test_the_stations(made):
    stations = made.by("STATIONS")
    assert stations.keys() == NODES.keys()
    for name, node in NODES.items():
        assert tuple(stations[name]["geometry"].asPoint()) == approx(in_feet(*node), abs=1e-6)
    assert [name for name, row in stations.items() if row["role"] == "fixed"] == FIXED


def test_the_standard_deviations(made):
    rows = made.rows("OBSERVATIONS")
    wanted = {(kind, a, b): sd / (0.001 if kind == "distance" else MILLIGON) for kind, a, b, sd in planned_rows()}
    assert len(rows) == len(wanted) == 99
    assert {(row["type"], row["from"], row["to"]): row["sd"] for row in rows} == approx(wanted)
    assert {(row["value"], row["held"]) for row in rows} == {(None, False)}


def test_the_output_values(made):
    points = {name: (*(FOOT * feet for feet in in_feet(*node)), 0) for name, node in NODES.items()}
    solved = by_oracle(points, FIXED, planned_rows())
    assert made["DOF"] == 99 - 2 * 19 - 21
    assert made["MAX_MAJOR"] == approx(max(map(major_mm, solved.of.values())))


def test_an_independent_angle_is_two_directions():
    made = run("generatenetwork", SCHEME=0, COUNT=2, ANGLES=1, ANGLE_UNIT=1, SD_DIRECTION=0.7, REPORT=None)
    assert [row["sd"] for row in made.rows("OBSERVATIONS")] == approx([0.7 * math.sqrt(2)] * 6)
