"""Every number of Compare epochs against the dense oracle and printed tables, in gon and feet, with sigma0 near 2."""

import math

import numpy as np
import pytest
from pytest import approx

from support.monitoring import (
    FOOT,
    GON_AND_FEET,
    LEVELLING,
    PLAN,
    dense_solution,
    displaced,
    ellipse_by_eigenvectors,
    in_gon_and_feet,
    observation_rows,
    site,
    station_rows,
)
from support.processing import make_layer, run

SITE = site(3, 2)
LATER = displaced(SITE, P4=(-24, 15, -12))
FIXED, ADJUSTED, STABLE = (0, 2), (1, 3, 4, 5), (1, 3, 5)


def survey(xyz, seed, noise=2.0):
    """48 observations for 18 unknowns: 30 degrees of freedom."""
    rows = observation_rows(xyz, PLAN + LEVELLING, seed, noise, neighbours=3)
    return [row for number, row in enumerate(rows) if number % 9 != 4]


def adjusted(rows):
    stations = make_layer(station_rows(SITE / FOOT, ("P0", "P2")))
    layers = {"STATIONS": stations, "OBSERVATIONS": make_layer(in_gon_and_feet(rows))}
    return run("adjustnetwork", **layers, **GON_AND_FEET, REPORT=None)["SOLUTION"]


SURVEYS = survey(SITE, 1), survey(LATER, 2)


@pytest.fixture(scope="module")
def epochs():
    return {"BEFORE": adjusted(SURVEYS[0]), "AFTER": adjusted(SURVEYS[1])}


class Expected:
    """The differences of two dense solutions, and their covariance: with these variance factors, or the pooled one."""

    def __init__(self, before, after, factors=None):
        self.pooled = (before.pvv + after.pvv) / (before.dof + after.dof)
        first, second = factors or (self.pooled, self.pooled)
        self.start = before.xyz
        self.difference = after.xyz - before.xyz
        self.covariance = first * before.covariance + second * after.covariance

    def block(self, station):
        return self.covariance[3 * station : 3 * station + 3, 3 * station : 3 * station + 3]

    def statistic(self, stations, axes=(0, 1, 2)):
        rows = [3 * station + axis for station in stations for axis in axes]
        difference = self.difference.ravel()[rows]
        return difference @ np.linalg.solve(self.covariance[np.ix_(rows, rows)], difference)

    def fields(self, station):
        de, dn, dh = 1000 * self.difference[station]
        sd_de, sd_dn, sd_dh = 1000 * np.sqrt(self.block(station).diagonal())
        return {
            "de": de,
            "dn": dn,
            "dh": dh,
            "sd_de": sd_de,
            "sd_dn": sd_dn,
            "sd_dh": sd_dh,
            "length": math.sqrt(de**2 + dn**2 + dh**2),
            "bearing": math.degrees(math.atan2(de, dn)) % 360 / 0.9,
            "statistic": self.statistic([station]),
        }


@pytest.fixture(scope="module")
def dense():
    return [dense_solution(SITE, rows, FIXED) for rows in SURVEYS]


def test_every_field_and_value(epochs, dense):
    expected = Expected(*dense)
    assert [one.dof for one in dense] == [30, 30] and expected.pooled > 2.5
    outcome = run("compareepochs", **epochs, CONFIDENCE=99, TEST_LEVEL=1, ELLIPSE_SCALE=500)
    assert [outcome[name] for name in ("CONGRUENT", "DOF", "MOVED_COUNT", "STABLE_COUNT")] == [False, 12, 1, 3]
    assert outcome["STATISTIC"] == approx(expected.statistic(ADJUSTED), rel=1e-4)
    assert outcome["CRITICAL"] / 12 == approx(2.496, abs=5e-4)  # F(12, 60) at 99 %
    assert outcome["MAX_DISPLACEMENT"] == approx(expected.fields(4)["length"], rel=1e-4)
    arrows, points, ellipses = (outcome.by(name) for name in ("DISPLACEMENTS", "POINTS", "ELLIPSES"))
    assert set(ellipses) == {"P1", "P3", "P4", "P5"}
    for station in ADJUSTED:
        name, wanted = f"P{station}", expected.fields(station)
        others = [other for other in STABLE if other != station]
        wanted["local"] = expected.statistic([*others, station]) - expected.statistic(others)
        for row in (arrows[name], points[name]):
            assert {field: row[field] for field in wanted} == approx(wanted, rel=1e-4)
            assert row["critical"] / 3 == approx(4.126, abs=5e-4)  # F(3, 60) at 99 %
            assert (row["moved"], row["status"]) == ((True, "moved") if station == 4 else (False, "stable"))
        start = expected.start[station, :2] / FOOT
        tip = start + 500 * expected.difference[station, :2] / FOOT
        vertices = [points[name]["geometry"].asPoint(), *arrows[name]["geometry"].asPolyline()]
        assert np.array([[vertex.x(), vertex.y()] for vertex in vertices]) == approx(
            np.array([start, start, tip]), abs=1e-3
        )

        ellipse, (major, minor, bearing) = ellipses[name], ellipse_by_eigenvectors(expected.block(station))
        k = math.sqrt(3 * 4.126)
        assert [ellipse[field] for field in ("major", "minor", "bearing", "k")] == approx(
            [major, minor, bearing, k], rel=1e-4
        )
        reach = [vertex.distance(vertices[0]) for vertex in ellipse["geometry"].asPolygon()[0]]
        assert [max(reach), min(reach)] == approx(np.array([major, minor]) / 1000 * k * 500 / FOOT, rel=1e-4)
        assert (arrows[name]["scale"], ellipse["scale"], ellipse["moved"]) == (500, 500, station == 4)
    ratio = max(one.pvv for one in dense) / min(one.pvv for one in dense)
    assert f"agree: ratio {ratio:.2f}, critical value 2.63" in outcome.text("REPORT")  # F(30, 30) at 99.5 %


def test_the_displacement_that_would_pass_where_nothing_moved(epochs, dense):
    unmoved = survey(SITE, 2)
    expected = Expected(dense[0], dense_solution(SITE, unmoved, FIXED))
    outcome = run("compareepochs", BEFORE=epochs["BEFORE"], AFTER=adjusted(unmoved), CONFIDENCE=99, TEST_LEVEL=1)
    largest = max(np.linalg.eigvalsh(expected.block(station))[2] for station in ADJUSTED)
    assert f"a displacement of up to {1000 * math.sqrt(3 * 4.126 * largest):.1f} mm passes" in outcome.log


def test_the_confidence_for_all_stations_together_is_shared_among_them(epochs):
    row = run("compareepochs", **epochs, CONFIDENCE=100 * 0.99**4).by("POINTS")["P4"]
    assert row["critical"] / 3 == approx(4.126, abs=5e-4)  # F(3, 60) at 99 %, for each of four stations


def test_a_priori_the_cofactors_are_not_scaled(epochs, dense):
    expected = Expected(*dense, factors=(1, 1))
    outcome = run("compareepochs", **epochs, VARIANCE=1, CONFIDENCE=90, TEST_LEVEL=1)
    row, wanted = outcome.by("POINTS")["P4"], expected.fields(4)
    assert {field: row[field] for field in wanted} == approx(wanted, rel=1e-4)
    assert outcome["STATISTIC"] == approx(expected.statistic(ADJUSTED), rel=1e-4)
    assert (outcome["CRITICAL"], row["critical"]) == approx((18.549, 6.251), abs=5e-4)  # χ²(12) and χ²(3) at 90 %


@pytest.mark.parametrize(
    "components, axes, f_of_all, f_of_one",
    [(1, (0, 1), 2.097, 3.150), (2, (2,), 2.525, 4.001)],  # F(8, 60), F(2, 60), F(4, 60) and F(1, 60) at 95 %
)
def test_positions_or_heights_alone(epochs, dense, components, axes, f_of_all, f_of_one):
    expected = Expected(*dense)
    outcome = run("compareepochs", **epochs, COMPONENTS=components, TEST_LEVEL=1)
    row = outcome.by("POINTS")["P4"]
    assert (outcome["STATISTIC"], row["statistic"], row["length"]) == approx(
        (
            expected.statistic(ADJUSTED, axes),
            expected.statistic([4], axes),
            1000 * np.linalg.norm(expected.difference[4, list(axes)]),
        ),
        rel=1e-4,
    )
    assert outcome["DOF"] == 4 * len(axes)
    assert (outcome["CRITICAL"] / outcome["DOF"], row["critical"] / len(axes)) == approx((f_of_all, f_of_one), abs=5e-4)


def test_epochs_of_different_precision_keep_their_own_variance_factors(epochs, dense):
    precise = survey(LATER, 2, noise=0.5)
    both = dense[0], dense_solution(SITE, precise, FIXED)
    expected = Expected(*both, factors=[one.pvv / 30 for one in both])
    outcome = run("compareepochs", BEFORE=epochs["BEFORE"], AFTER=adjusted(precise))
    row, wanted = outcome.by("POINTS")["P4"], expected.fields(4)
    assert {field: row[field] for field in wanted} == approx(wanted, rel=1e-4)
    assert outcome["CRITICAL"] / 12 == approx(2.092, abs=5e-4)  # F(12, 30) at 95 %


@pytest.mark.parametrize("reference, datum", [(None, (0, 1, 2, 3, 5)), ("P0, P2, P3", (0, 2, 3))])
def test_the_free_datum_is_that_of_the_stable_stations(epochs, reference, datum):
    expected = Expected(*(dense_solution(SITE, rows, datum=datum) for rows in SURVEYS))
    outcome = run("compareepochs", **epochs, DATUM=1, REFERENCE=reference)
    rows = outcome.by("POINTS")
    assert {name for name, row in rows.items() if row["status"] == "stable"} == {f"P{i}" for i in datum}
    assert outcome["DOF"] == 3 * (3 if reference else 6) - 4
    for station in range(6):
        wanted = expected.fields(station)
        # The oracle rotates each epoch exactly, so the two agree to the first order of the differences.
        assert {field: rows[f"P{station}"][field] for field in wanted} == approx(wanted, rel=1e-3, abs=1e-3)
