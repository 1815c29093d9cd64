"""The figures that only the adjustment's report and log give, against independent values."""

import math
import re

import numpy as np
import pytest
from pytest import approx

from support import oracle
from support.known_jobs import (
    BENCHMARK,
    GON,
    MGON,
    MM,
    ORIGIN,
    PARAMETERS,
    POINTS,
    SIGHTS,
    SPHERE,
    US_FOOT,
    ellipse,
    job,
    levelled,
    northward,
)
from support.reports import table, write_table
from trigpoint.engine import api
from trigpoint.engine.network.model import Role

SMALL = np.array([MGON if sight[0] in oracle.ANGLES else MM for sight in SIGHTS])


@pytest.fixture
def report_of(tmp_path):
    def report(stations, observations, **parameters):
        files = write_table(tmp_path / "marks.csv", stations), write_table(tmp_path / "book.csv", observations)
        options = {name.lower(): value for name, value in parameters.items() if name != "ELLIPSE_SCALE"}
        log = api.Log()
        return api.report(api.adjust(*api.read(*files, log=log, **options), log), log)

    return report


def numbers(cells):
    return [float(re.match(r"[+-]?[\d.]+", cell)[0]) for cell in cells]


def test_coordinates_and_the_weakest_station(report_of):
    known = job()
    report, covariance = report_of(*known.tables, **PARAMETERS), known.right.covariance * known.sigma0**2
    rows = table(report, "<h2>Coordinates")
    sds = (covariance.diagonal() ** 0.5 / MM).reshape(-1, 3)
    ellipses = {
        name: ellipse(covariance[3 * i : 3 * i + 2, 3 * i : 3 * i + 2]) for i, name in enumerate(POINTS) if i > 1
    }
    for i, name in enumerate("CDE", 2):
        assert numbers(rows[i][3:6]) == approx(known.right.xyz[i] / US_FOOT, abs=6e-5)
        assert numbers(rows[i][6:]) == approx([*sds[i], *ellipses[name]], abs=0.06)
    weakest, lowest = max(ellipses, key=ellipses.get), "ABCDE"[sds[:, 2].argmax()]
    assert f"in position is {weakest}, with {ellipses[weakest][0]:.1f} mm" in report
    assert f"in height is {lowest}, with {sds[:, 2].max():.1f} mm" in report


def test_residuals_groups_and_settings(report_of):
    known = job()
    report, right, o = report_of(*known.tables, **PARAMETERS), known.right, known.o
    delta = float(re.search(r"δ₀ = ([\d.]+)", report)[1])
    assert delta == approx(2.919 + 0.842, abs=0.01)  # the normal tables, for 1 − 0.9^(1/30) and a power of 80 %
    rows = table(report, "<h2>Residuals")
    assert len(rows) == len(SIGHTS) == 30
    for row in rows:
        i = int(row[0]) - 1
        mdb = delta * right.sd_blunder[i]
        assert float(row[4]) == approx(o.value[i] / (GON if SMALL[i] == MGON else US_FOOT), abs=6e-5)
        expected = [right.residual[i] / SMALL[i], o.sd[i] / SMALL[i], right.redundancy[i], mdb / SMALL[i]]
        expected += [mdb * right.shift_by_unit_blunder[i] / MM, right.w[i]]
        assert numbers(row[5:11]) == approx(expected, abs=0.06, rel=3e-3)
        assert row[11] == f"book.csv:{i + 2}"
    groups = table(report, "<h2>Groups")
    assert len(groups) == 7
    for name, *cells in groups:
        own = np.array([sight[0] == name for sight in SIGHTS])
        share = right.redundancy[own].sum()
        assert numbers(cells[:2]) == approx([own.sum(), share], abs=0.051)
        assert float(cells[2]) == approx(math.sqrt(np.sum((right.residual / o.sd)[own] ** 2) / share), abs=0.006)
    instrument = (
        "direction 0.6 mgon, zenith 1.1 mgon, distance 1.5 mm + 4 ppm, centring 0.8 mm, levelling 2.5 mm per √km"
    )
    assert instrument in report


def test_the_control_released_one_station_at_a_time(report_of):
    known = job()
    rows = table(report_of(*known.tables, **PARAMETERS), "<h2>Control")
    assert len(rows) == 2
    for name, *cells in rows:
        i, roles = "AB".index(name), known.network.stations.role.copy()
        roles[i] = Role.FREE
        released = oracle.solve(known.network.with_stations(role=roles, role_h=roles), known.truth)
        variance = released.pvv / released.dof
        assert numbers(cells[:3]) == approx((released.xyz - known.given)[i] / MM, abs=0.06)
        assert float(cells[3]) == approx((known.right.pvv - released.pvv) / 3 / variance, abs=0.006)
        assert float(cells[5]) == approx(variance**0.5, abs=0.006)


def test_a_suspect_of_more_than_a_metre_is_in_the_length_unit(report_of):
    rows = levelled([0.5, -0.5] * 3 + [4500])  # here 4.5 feet
    report = report_of(BENCHMARK, rows, LENGTH_UNIT=1, VARIANCE=1)
    assert "off by about 4.500 ft" in report
    assert table(report, "<h2>Suspects")[0][2:4] == ["4.500 ft", f"{0.5 * 0.3048 * math.sqrt(6 / 5):.2f}"]


@pytest.mark.parametrize(("a_priori", "k"), [(1, "1.960"), (0, "2.571")])  # tables: normal, and t with 5 degrees
def test_levelling_gives_the_factor_for_an_interval(report_of, a_priori, k):
    report = report_of(BENCHMARK, levelled([1, -1] * 3), VARIANCE=a_priori)
    assert f"95 % intervals multiply by k = {k}" in report
    assert f"up to {math.sqrt(11.070 / 5):.3f} passes" in report


def test_variance_components_and_the_instrument_that_they_suggest(report_of):
    """Each group scatters by 1.5 times its given standard deviation, with a redundancy of 8."""
    scatter = [-1.5, 1.5] * 4 + [0]
    rows = [row for error in scatter for row in northward(azimuth=100 + error * 2e-3, distance=1000 + error * 6e-3)]
    instrument = {"SD_DIRECTION": 2, "SD_DISTANCE": 2, "PPM": 4}
    report = report_of([ORIGIN], rows, ANGLE_UNIT=1, ESTIMATE_VARIANCES=True, **instrument)
    assert table(report, "<h2>Variance components") == [
        ["azimuth", "9", "8.0", "1.50", "25", "SD_DIRECTION 3.0 mgon"],
        ["distance", "9", "8.0", "1.50", "25", "SD_DISTANCE 3 mm, PPM 6"],
    ]


def test_the_scale_factor_and_the_convergence(report_of):
    """On the sphere, 100 km east of the central meridian: k = cosh(x / R), and tan γ = tan(y / R) tanh(x / R)."""
    marks = [{**ORIGIN, "east": 100_000, "height": 300}]
    report = report_of(marks, northward(distance=1), CRS=SPHERE, GEOID_SEPARATION=40)
    east = 100_000 / 6_371_000
    assert f"scale factor {math.cosh(east):.7f} to" in report
    assert f"convergence of {math.degrees(math.atan(math.tanh(east))):.4f}°" in report
    assert "height factor for 340 to 340 m" in report
