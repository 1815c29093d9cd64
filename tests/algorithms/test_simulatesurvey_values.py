"""Every number of Simulate a survey, in gon and feet. The oracle adjusts the same random errors."""

import math

import numpy as np
import pytest
from pytest import approx

from support.designs import by_oracle, major_mm
from support.processing import make_layer, run

FOOT, MILLIGON = 0.3048, math.pi / 200_000
FEET = {"A": (0, 0, 90), "B": (2400, 300, 140), "P": (1900, 2600, 310)}
POINTS = {name: np.multiply(feet, FOOT) for name, feet in FEET.items()}
# With standard deviations in mgon and mm.
ROWS = [("azimuth", "A", 0.9), ("azimuth", "B", 2.0), ("distance", "A", 3.0), ("dh", "A", 4.0), ("dh", "B", 7.0)]
SD = np.array([sd * (MILLIGON if kind == "azimuth" else 0.001) for kind, _, sd in ROWS])
SEED, RUNS = 11, 40
NOISE = SD * np.random.default_rng(SEED).standard_normal((RUNS, len(ROWS)))


def simulate(feet, rows, **parameters):
    stations = [
        {"name": name, "role": "free" if name == "P" else "fixed", "height": float(h), "wkt": f"POINT({e} {n})"}
        for name, (e, n, h) in feet.items()
    ]
    observations = [{"type": kind, "from": start, "to": "P", "sd": sd} for kind, start, sd in rows]
    layers = {"STATIONS": make_layer(stations, "Point"), "OBSERVATIONS": make_layer(observations)}
    return run("simulatesurvey", **layers, ANGLE_UNIT=1, LENGTH_UNIT=1, REDUCTION=1, SEED=SEED, **parameters)


@pytest.fixture(scope="module")
def found():
    return simulate(FEET, ROWS, RUNS=RUNS, CONFIDENCE=75)


def test_the_first_run(found):
    true = [math.atan2(1900, 2600), math.atan2(-500, 2300) + math.tau, math.hypot(1900, 2600) * FOOT]
    true += [220 * FOOT, 170 * FOOT]
    units = [math.pi / 200] * 2 + [FOOT] * 3
    rows = found.rows("OUTPUT")
    assert [row["value"] for row in rows] == approx((true + NOISE[0]) / units, abs=1e-8)
    assert [row["sd"] for row in rows] == approx([sd for _, _, sd in ROWS])


def test_the_errors_of_all_runs(found):
    rows = [(kind, start, "P", sd) for (kind, start, _), sd in zip(ROWS, SD)]
    covariance = by_oracle(POINTS, "AB", rows).of["P"]
    runs = [by_oracle(POINTS, "AB", rows, errors) for errors in NOISE]
    errors = np.array([one.xyz[2] - POINTS["P"] for one in runs])
    moments = errors.T @ errors / RUNS
    sd, rms = 1000 * np.sqrt(np.diag(covariance)), 1000 * np.sqrt(np.diag(moments))
    distances = np.einsum("ni,ij,nj->n", errors[:, :2], np.linalg.inv(covariance[:2, :2]), errors[:, :2])
    inside = 100 * np.mean(distances <= 2.773)  # chi-square with 2 degrees of freedom, at 75 %
    wanted = {
        **dict(zip(("sd_east", "sd_north", "sd_height"), sd)),
        **dict(zip(("rms_east", "rms_north", "rms_height"), rms)),
        "major": major_mm(covariance),
        "rms_major": major_mm(moments),
        "ratio": np.linalg.norm(rms) / np.linalg.norm(sd),
        "inside": inside,
        "max_plan": 1000 * np.hypot(errors[:, 0], errors[:, 1]).max(),
        "max_height": 1000 * np.abs(errors[:, 2]).max(),
    }
    (row,) = found.rows("ERRORS")
    assert tuple(row.pop("geometry").asPoint()) == approx(FEET[row.pop("name")][:2])
    assert row == approx(wanted, rel=1e-5)
    assert 50 < inside < 90 and found["COVERAGE"] == approx(inside)
    assert found["SD_RATIO"] == approx(np.mean((rms / sd) ** 2) ** 0.5, rel=1e-5)
    assert found["MEAN_SIGMA0"] == approx(np.mean([one.pvv / 2 for one in runs]) ** 0.5, rel=1e-5)
    assert (found["AGREES"], found["FAILED_RUNS"]) == (True, 0)


def test_a_run_fails_where_its_two_circles_do_not_meet():
    feet = {"A": (0, 0, 0), "B": (600, 0, 0), "P": (300, 1, 0)}
    found = simulate(feet, [("distance", start, 5.0) for start in "AB"], RUNS=8)
    noise = 0.005 * np.random.default_rng(SEED).standard_normal((8, 2))
    apart = (math.hypot(300, 1) * FOOT + noise).sum(axis=1) < 600 * FOOT
    assert 0 < apart.sum() < 8
    assert (found["FAILED_RUNS"], found["AGREES"]) == (apart.sum(), False)
