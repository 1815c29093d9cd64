"""Every numeric field and parameter of Adjust network against an independent value, through QGIS and the command."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from support import oracle
from support.front_ends import through_command, through_qgis
from support.known_jobs import (
    BENCHMARK,
    FOOT,
    GON,
    MGON,
    MM,
    ORIGIN,
    PARAMETERS,
    POINTS,
    RADIUS,
    SIGHTS,
    SPHERE,
    US_FOOT,
    ellipse,
    job,
    levelled,
    northward,
)
from support.processing import make_layer, run
from support.reports import write_table


@pytest.fixture(params=[through_qgis, through_command], ids=["qgis", "command"])
def adjust(request, tmp_path):
    def adjusted(stations, observations, **parameters):
        files = write_table(tmp_path / "marks.csv", stations), write_table(tmp_path / "book.csv", observations)
        return request.param(*files, **parameters)

    return adjusted


def column(rows, field):
    return np.array([row[field] for row in rows], float)


def multiplier(a_priori, dof):
    """For 90 % in two dimensions, where chi-square and F have closed forms."""
    return math.sqrt(-2 * math.log(0.1) if a_priori else dof * (0.1 ** (-2 / dof) - 1))


@pytest.mark.parametrize(("a_priori", "free"), [(0, 0), (1, 0), (0, 1)])
def test_points_and_output_values(adjust, a_priori, free):
    known = job(bool(free))
    result, right = adjust(*known.tables, **PARAMETERS, VARIANCE=a_priori, DATUM=free), known.right
    covariance = right.covariance * (1 if a_priori else known.sigma0**2)
    for axis, name in enumerate(("east", "north", "height")):
        assert column(result.points, name) == approx(right.xyz[:, axis] / US_FOOT, abs=2e-6)
        assert column(result.points, f"sd_{name}") == approx(covariance.diagonal()[axis::3] ** 0.5 / MM, rel=1e-4)
        assert column(result.points, f"shift_{name[0]}") == approx((right.xyz - known.given)[:, axis] / MM, abs=1e-3)
    majors = []
    for i in (2, 3, 4):
        point, block = result.points[i], covariance[3 * i : 3 * i + 2, 3 * i : 3 * i + 2]
        assert point["cov_en"] == approx(block[0, 1] / MM**2, rel=1e-3)
        assert (point["major"], point["minor"], point["bearing"]) == approx(ellipse(block), rel=1e-4)
        majors.append(ellipse(block)[0])
    assert f"Sigma0 is {known.sigma0:.3f} with {right.dof} degrees of freedom" in result.report
    if result.values:
        assert (result.values["SIGMA0"], result.values["MAX_MAJOR"]) == approx((known.sigma0, max(majors)), rel=1e-4)
        assert (result.values["DOF"], result.values["DEFECT"]) == (right.dof, 3 * free)


@pytest.mark.parametrize("a_priori", [0, 1])
def test_residuals(adjust, a_priori):
    known = job()
    result, right, o = adjust(*known.tables, **PARAMETERS, VARIANCE=a_priori), known.right, known.o
    angular = np.array([sight[0] in oracle.ANGLES for sight in SIGHTS])
    unit, small = np.where(angular, GON, US_FOOT), np.where(angular, MGON, MM)
    level = 1 - 0.9 ** (1 / len(SIGHTS))
    delta = NormalDist().inv_cdf(1 - level / 2) + NormalDist().inv_cdf(0.8)
    mdb = delta * o.sd / np.sqrt(right.redundancy)
    w = right.residual / (o.sd * np.sqrt(right.redundancy))
    assert column(result.residuals, "value") == approx(o.value / unit, abs=1e-8)
    assert column(result.residuals, "adjusted") == approx((o.value + right.residual) / unit, abs=2e-6)
    expected = {
        "residual": right.residual / small,
        "sd": o.sd / small,
        "sd_adj": right.sd_adjusted * (1 if a_priori else known.sigma0) / small,
        "redundancy": right.redundancy,
        "w": w,
        "tau": w / known.sigma0,
        "blunder": -right.residual / right.redundancy / small,
        "mdb": mdb / small,
        "effect": right.shift_by_unit_blunder * mdb / MM,
        "weight": np.ones(len(SIGHTS)),
        "reduction": np.zeros(len(SIGHTS)),
        "line": np.arange(len(SIGHTS)) + 2,
    }
    for field, values in expected.items():
        assert column(result.residuals, field) == approx(values, rel=1e-3, abs=1e-3), field
    assert {row["file"] for row in result.residuals} == {"book.csv"}
    if a_priori:
        outliers = np.abs(w) > NormalDist().inv_cdf(1 - level / 2)
        assert outliers.sum() > 1 and [row["outlier"] for row in result.residuals] == outliers.tolist()
        assert not result.values or result.values["OUTLIER_COUNT"] == outliers.sum()


@pytest.mark.parametrize("a_priori", [0, 1])
def test_ellipses_and_their_polygons(adjust, a_priori):
    known = job()
    result, right = adjust(*known.tables, **PARAMETERS, VARIANCE=a_priori), known.right
    covariance, k = right.covariance * (1 if a_priori else known.sigma0**2), multiplier(a_priori, right.dof)
    index = {name: i for i, name in enumerate(POINTS)}
    assert [row["name"] for row in result.ellipses] == ["C", "D", "E"] and len(result.relative_ellipses) == 9
    for row in [*result.ellipses, *result.relative_ellipses]:
        ends = [index[row[field]] for field in (("to", "from") if "from" in row else ("name",))]
        difference = np.zeros((2, 3 * len(POINTS)))
        for end, sign in zip(ends, (1, -1)):
            difference[:, 3 * end : 3 * end + 2] = sign * np.eye(2)
        block = difference @ covariance @ difference.T
        assert (row["major"], row["minor"], row["bearing"]) == approx(ellipse(block), rel=1e-4)
        assert (row["k"], row["scale"]) == approx((k, 700))
        offsets = (np.array(row["ring"]) * US_FOOT - right.xyz[ends, :2].mean(axis=0)) / 700
        assert len(offsets) > 30
        assert np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(block), offsets) == approx(k**2, rel=1e-3)


@pytest.mark.parametrize(("confidence", "chi_square"), [(95, 11.070), (99, 15.086)])  # tables, 5 degrees of freedom
@pytest.mark.parametrize("share", [0.999, 1.001])
def test_the_chi_square_test_fails_from_the_tabulated_value(adjust, confidence, chi_square, share):
    error = math.sqrt(share * chi_square / 6)
    result = adjust(BENCHMARK, levelled([error, -error] * 3), CONFIDENCE=confidence)
    assert f"The chi-square test {'passed' if share < 1 else 'failed'}" in result.report
    assert not result.values or result.values["TEST_PASSED"] is (share < 1)


@pytest.mark.parametrize("a_priori", [0, 1])
@pytest.mark.parametrize("share", [0.998, 1.002])
def test_an_outlier_is_flagged_from_the_tabulated_value(adjust, a_priori, share):
    """Each of seven tests is at 1 %. Pope's test is Student's of one value against the mean of the other six."""
    others = [2, -2] * 3 if not a_priori else [0.1, -0.1] * 3
    limit = 2.576 if a_priori else 4.032 * np.std(others, ddof=1)  # tables: the normal, and t with 5 degrees of freedom
    errors = [*others, share * limit * math.sqrt(7 / 6)]
    result = adjust(BENCHMARK, levelled(errors), CONFIDENCE=100 * 0.99**7, VARIANCE=a_priori)
    assert [row["outlier"] for row in result.residuals] == [False] * 6 + [share > 1]


def test_a_rejected_row_has_its_size_against_the_others(adjust):
    result = adjust(BENCHMARK, levelled([0.5, -0.5] * 3 + [40]), BLUNDERS=1, LENGTH_UNIT=0)
    row = result.residuals[-1]
    assert (row["used"], row["outlier"], row["weight"]) == (False, True, 0)
    assert (row["blunder"], row["residual"], result.points[1]["height"]) == approx((40, -40, 1))


def test_a_robust_weight_is_the_one_that_the_height_follows(adjust):
    result = adjust(BENCHMARK, levelled([0.5, -0.5] * 3 + [8]), BLUNDERS=2, VARIANCE=1)
    weight = result.residuals[-1]["weight"]
    limit = NormalDist().inv_cdf(1 - (1 - 0.95 ** (1 / 7)) / 2)
    assert weight == approx((8 / math.sqrt(7 / 6) / limit) ** -4, rel=0.05)  # it settles to 2 % of the sd
    assert result.points[1]["height"] == approx(1 + 8 * MM * weight / (6 + weight), abs=1e-8)
    assert (result.residuals[-1]["w"], result.residuals[-1]["blunder"]) == approx((-8 / math.sqrt(7 / 6), 8), rel=1e-3)


def test_variance_components_give_the_scatter_of_each_group(adjust):
    second = [{**row, "to": "Q", "group": "staff"} for row in levelled([0.2, -0.2] * 3)]
    result = adjust(BENCHMARK, levelled([3, -3] * 3) + second, ESTIMATE_VARIANCES=True)
    assert column(result.residuals, "sd") == approx(np.repeat([3, 0.2], 6) * math.sqrt(6 / 5), rel=2e-3)


@pytest.mark.parametrize(("height", "separation"), [(6000, 0), (0, 150), (6000, -150)])
def test_mean_height_and_geoid_separation_in_feet(adjust, height, separation):
    parameters = {"CRS": SPHERE, "LENGTH_UNIT": 1, "MEAN_HEIGHT": height, "GEOID_SEPARATION": separation}
    result = adjust([ORIGIN], northward(distance=10_000), **parameters)
    ground = 10_000 * FOOT
    grid = ground * RADIUS / (RADIUS + (height + separation) * FOOT)
    assert result.points[1]["north"] == approx(grid, abs=1e-5)
    assert result.residuals[1]["reduction"] == approx((grid - ground) / MM, abs=0.01)


@pytest.mark.parametrize("refraction", [-0.4, 0.25, None])
@pytest.mark.parametrize("parameters", [{"REDUCTION": 2}, {"CRS": SPHERE}], ids=["local", "grid"])
def test_refraction_lowers_a_level_sight(adjust, parameters, refraction):
    chosen = {} if refraction is None else {"REFRACTION": refraction}
    result = adjust([{**ORIGIN, "height": 0}], northward(slope=2000, zenith=100), ANGLE_UNIT=1, **parameters, **chosen)
    kept = 1 - (0.13 if refraction is None else refraction)
    assert result.points[1]["height"] == approx(kept * 2000**2 / (2 * RADIUS), abs=1e-5)
    assert result.residuals[2]["reduction"] == approx(-kept * 2000 / (2 * RADIUS) / MGON, rel=1e-4)


def test_the_defaults_of_the_instrument(adjust):
    rows = [*northward(slope=500, zenith=90), {"type": "dh", "from": "A", "to": "P", "value": 0, "length": 4000}]
    result = adjust([{**ORIGIN, "height": 0}], rows)
    assert column(result.residuals, "sd") == approx([3, 2 + 2 * 0.5, 5, 2])


def test_weighted_control_is_in_millimetres_whatever_the_length_unit(adjust):
    marks = [{"name": name, "height": 10, "role": "weighted", "sd_height": sd} for name, sd in (("A", 3), ("P", 4))]
    rows = [{"type": "dh", "from": "A", "to": "P", "value": 0.1, "sd": 12}]
    result = adjust(marks, rows, LENGTH_UNIT=1, VARIANCE=1)
    assert column(result.points, "shift_h") == approx(np.array([-9, 16]) / 169 * 0.1 * FOOT / MM, abs=1e-5)
    assert column(result.points, "sd_height") == approx([math.sqrt(9 - 81 / 169), math.sqrt(16 - 256 / 169)], rel=1e-5)


@pytest.mark.parametrize(
    ("parameter", "kind", "label", "value", "sd"),
    [
        ("SCALE_GROUPS", "distance", "scale, ppm", "+80.0", "20.0"),
        ("CONSTANT_GROUPS", "distance", "additive constant, mm", "+8.0", "2.0"),
        ("SWING_GROUPS", "azimuth", "swing, mgon", "+8.0", "2.0"),
    ],
)
def test_group_unknowns_in_the_report(adjust, parameter, kind, label, value, sd):
    marks = [ORIGIN, {**ORIGIN, "name": "B", "east": 100}]
    rows = [{"type": kind, "from": "A", "to": "B", "value": 100.008, "sd": 2, "group": "old"}]
    rows += northward(distance=50)
    report = adjust(marks, rows, ANGLE_UNIT=1, **{parameter: "ol*"}).report
    assert f'<td>{label}</td><td class="n">{value}</td><td class="n">{sd}</td>' in report


def test_fixed_stations_and_fields_can_be_chosen(adjust):
    marks = [{"mark": "A", "level": 7, "code": "BM"}, {"mark": "P", "level": 0, "code": "peg"}]
    rows = [{"what": "dh", "a": "A", "b": "P", "rise": 1.5, "s": 4}]
    fields = {"NAME": "mark", "HEIGHT": "level", "TYPE": "what", "FROM": "a", "TO": "b", "VALUE": "rise", "SD": "s"}
    result = adjust(marks, rows, FIXED_WHERE="\"code\" = 'BM'", **{f"{k}_FIELD": v for k, v in fields.items()})
    assert [(row["height"], row["sd_height"]) for row in result.points] == [approx((7, 0)), approx((8.5, 4))]


def test_the_snap_tolerance_is_in_metres_in_a_crs_in_feet():
    """The command reads no geometry, so it has no lines to snap."""
    marks = [
        {"name": name, "role": "fixed", "wkt": f"POINT({x} 200000)"} for name, x in (("A", 984_000), ("B", 984_100))
    ]
    lines = [{"type": "distance", "value": 30.48, "wkt": "LINESTRING(984000 200001, 984100 200000)"}]
    layers = {
        "STATIONS": make_layer(marks, "Point", "EPSG:2263"),
        "OBSERVATIONS": make_layer(lines, "LineString", "EPSG:2263"),
    }
    assert run("adjustnetwork", **layers, SNAP_TOLERANCE=0.31).rows("RESIDUALS")[0]["from"] == "A"
    with pytest.raises(QgsProcessingException, match="0.305 m away"):
        run("adjustnetwork", **layers, SNAP_TOLERANCE=0.30)


@pytest.mark.parametrize(("unit", "foot"), [(1, 0.3048), (2, 1200 / 3937)])
def test_the_two_feet_differ_by_two_parts_in_a_million(adjust, unit, foot):
    result = adjust([ORIGIN], northward(distance=10_000), CRS=SPHERE, REDUCTION=1, LENGTH_UNIT=unit)
    assert result.points[1]["north"] == approx(10_000 * foot, abs=1e-6)


def test_an_observed_position_is_in_the_unit_of_the_crs_and_a_height_in_the_length_unit(adjust):
    values = {"east": 984_100.0, "north": 200_050.0, "height": 12.0}
    rows = [{"type": kind, "from": "P", "value": value, "sd": 5} for kind, value in values.items()]
    result = adjust([{"name": "P", "east": 984_000, "north": 200_000}], rows, CRS="EPSG:2263", LENGTH_UNIT=0)
    assert {field: result.points[0][field] for field in values} == approx(values, abs=1e-6)
    assert result.points[0]["shift_e"] == approx(100 * US_FOOT / MM)
    assert column(result.residuals, "value") == approx(list(values.values()), abs=1e-6)


def test_a_held_value_that_repeats_another_adds_no_degree_of_freedom(adjust):
    held = [{**row, "held": "yes"} for row in levelled([0, 0])]
    assert "Sigma0 is 2.000 with 2 degrees of freedom" in adjust(BENCHMARK, held + levelled([2, -2])).report


@pytest.mark.parametrize(("error", "status"), [(4.4, "checked"), (5.6, "doubtful")])
def test_a_height_is_doubtful_if_a_suspect_moves_it_out_of_its_interval(adjust, error, status):
    """The suspect moves the mean of seven by error / 7, and the interval is 1.960 / √7 mm. They meet at 5.2."""
    result = adjust(BENCHMARK, levelled([0] * 6 + [error]), VARIANCE=1)
    assert result.residuals[-1]["outlier"] and result.points[1]["adj_status"] == status


def test_a_height_in_the_geometry_is_in_the_length_unit():
    marks = make_layer([{"name": "A", "role": "fixed", "wkt": "POINT Z (0 0 250.5)"}], "PointZ")
    rows = make_layer([{"type": "dh", "from": "A", "to": "P", "value": 2.25, "sd": 1.0}])
    assert run("adjustnetwork", STATIONS=marks, OBSERVATIONS=rows, LENGTH_UNIT=1).by("POINTS")["P"]["height"] == approx(
        252.75
    )


@pytest.mark.parametrize(("east", "adjusted"), [(-1e-9, 0), (-0.001, 360 - math.degrees(1e-5))])
def test_an_adjusted_zero_becomes_360_only_if_it_is_really_below_zero(adjust, east, adjusted):
    marks = [ORIGIN, {**ORIGIN, "name": "P", "east": east, "north": 100}]
    assert adjust(marks, northward()).residuals[0]["adjusted"] == approx(adjusted, abs=1e-9)
