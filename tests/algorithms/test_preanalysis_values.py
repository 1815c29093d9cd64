"""The outputs that only the pre-analysis has, against the dense oracle, in gon and feet."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx

from support.designs import by_oracle, major_mm, point_error_mm
from support.processing import make_layer, run

FOOT, MILLIGON = 0.3048, math.pi / 200_000
FEET = {"A": (0, 0, 90), "B": (2400, 300, 140), "P": (1900, 2600, 310), "Q": (-700, 1500, 60), "R": (900, 1200, 200)}
POINTS = {name: np.multiply(feet, FOOT) for name, feet in FEET.items()}
SD = {"direction": 0.6, "slope": 4.0, "zenith": 1.1}  # mgon and mm
LINES = list(itertools.permutations(FEET, 2))


def solved(unoccupied=""):
    rows = [
        (kind, a, b, sd * (0.001 if kind == "slope" else MILLIGON))
        for a, b in LINES
        for kind, sd in SD.items()
        if a not in unoccupied
    ]
    return by_oracle(POINTS, "AB", rows)


def preanalyse(**parameters):
    stations = [
        {"name": name, "role": "fixed" if name in "AB" else "free", "height": float(h), "wkt": f"POINT({e} {n})"}
        for name, (e, n, h) in FEET.items()
    ]
    rows = [{"type": kind, "from": a, "to": b, "sd": sd} for a, b in LINES for kind, sd in SD.items()]
    layers = {"STATIONS": make_layer(stations, "Point"), "OBSERVATIONS": make_layer(rows)}
    return run("preanalysis", **layers, ANGLE_UNIT=1, LENGTH_UNIT=1, REDUCTION=1, SOLUTION=None, **parameters)


def height_mm(covariance):
    return 1000 * math.sqrt(covariance[2, 2])


def test_the_weakest_station_side_and_bearing():
    found, wanted = preanalyse(CONFIDENCE=99), solved()
    majors = {name: major_mm(covariance) for name, covariance in wanted.of.items()}
    assert found["WEAKEST_STATION"] == max(majors, key=majors.get)
    assert (found["MAX_MAJOR"], found["DOF"], found["DEFECT"]) == approx((max(majors.values()), 60 - 9 - 5, 0))
    assert found.rows("ELLIPSES")[0]["k"] ** 2 == approx(9.210, abs=0.0005)  # chi-square with 2 degrees of freedom

    relative, bearing = {}, {}
    for (i, a), (j, b) in itertools.combinations(enumerate(FEET), 2):
        difference = np.eye(15)[3 * j : 3 * j + 2] - np.eye(15)[3 * i : 3 * i + 2]
        covariance = difference @ wanted.covariance @ difference.T
        line = (POINTS[b] - POINTS[a])[:2]
        across = line[::-1] * [1, -1]
        relative[f"{a}-{b}"] = math.sqrt(line @ covariance @ line) / (line @ line)
        bearing[f"{a}-{b}"] = math.sqrt(across @ covariance @ across) / (line @ line)
    assert found["WEAKEST_SIDE"] == max(relative, key=relative.get)
    assert found["WEAKEST_RATIO"] == approx(1 / max(relative.values()))
    assert found["WEAKEST_BEARING"] == max(bearing, key=bearing.get)
    assert found["MAX_SD_BEARING"] == approx(max(bearing.values()) / MILLIGON)


@pytest.mark.parametrize(("target", "met"), [(1.5, False), (7, True)])
def test_the_target_is_in_millimetres(target, met):
    found = preanalyse(TARGET=target)
    factor = target / max(map(major_mm, solved().of.values()))
    assert found["TARGET_MET"] is met
    assert found["SD_FACTOR"] == approx(factor)
    assert f'>0.60</td><td class="n">{0.6 * factor:.2f}<' in found.text("REPORT")


@pytest.mark.parametrize(("existing", "built"), [(True, 1), (False, 3)])
def test_the_comparison_with_two_stations_unoccupied(existing, built):
    rates = {"POINT_COST": 110, "SETUP_COST": 17, "OBSERVATION_COST": 0.3, "TRANSPORT": 12, "EXISTING": existing}
    found = preanalyse(UNOCCUPIED="P, R", **rates)
    assert found["COST_FULL"] == approx((3 * 110 + 5 * 17 + 60 * 0.3) * 1.12)
    assert found["COST_REDUCED"] == approx((built * 110 + 3 * 17 + 36 * 0.3) * 1.12)

    rows, full, reduced = found.by("COMPARISON"), solved().of, solved("PR").of
    ratios = []
    for name in "PQR":
        assert tuple(rows[name]["geometry"].asPoint()) == approx(FEET[name][:2])
        for prefix, error in (("maj", major_mm), ("pt", point_error_mm), ("h", height_mm)):
            before, after = error(full[name]), error(reduced[name])
            fields = [rows[name][f"{prefix}_{part}"] for part in ("full", "red", "ratio")]
            assert fields == approx([before, after, after / before])
            if prefix != "pt":
                ratios.append(after / before)
    assert found["SD_RATIO"] == approx(max(ratios))
