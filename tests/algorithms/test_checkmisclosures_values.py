"""Every number of Check misclosures against a formula that is worked here, in gon and feet."""

import math

import numpy as np
import pytest

from support.processing import make_layer, run
from support.reports import table

FOOT_MM = 304.8
GON = math.pi / 200
MGON = GON / 1000
ANGLE_SD = 1.2  # mgon
DISTANCE_SD = 3.0  # mm


def check(fixed, rows, **parameters):
    """`fixed` has east and north by name, in feet."""
    stations = [{"name": name, "role": "fixed", "east": float(e), "north": float(n)} for name, (e, n) in fixed.items()]
    return run_on(stations, rows, **parameters)


def run_on(stations, rows, **parameters):
    layers = {"STATIONS": make_layer(stations), "OBSERVATIONS": make_layer(rows)}
    return run("checkmisclosures", ANGLE_UNIT=1, LENGTH_UNIT=1, **layers, **parameters)


def angle(back, at, to, gon):
    return {"type": "angle", "back": back, "from": at, "to": to, "value": float(gon), "sd": ANGLE_SD}


def distance(at, to, feet):
    return {"type": "distance", "from": at, "to": to, "value": float(feet), "sd": DISTANCE_SD}


def polar(length, gon):
    return length * np.array([math.sin(gon * GON), math.cos(gon * GON)])


def true_angles(points, corners):
    """Each corner is three names: back, at and to."""
    rows = []
    for back, at, to in corners.split():
        first, second = (math.atan2(*np.subtract(points[end], points[at])) for end in (back, to))
        rows.append(angle(back, at, to, (second - first) / GON % 400))
    return rows


def cot(gon):
    return 1 / np.tan(np.asarray(gon) * GON)


class Traverse:
    """R-A-b-c-D-S, with three legs that point into different quadrants, and errors in one angle and one distance."""

    def __init__(self):
        lengths = np.array([900.0, 1200.0, 700.0])
        bearings = np.array([30.0, 70.0, 130.0, 95.0, 160.0])  # of R-A, the three legs, and D-S
        start = np.array([5000.0, 8000.0])
        end = start + sum(map(polar, lengths, bearings[1:4]))
        self.fixed = {"R": start - polar(800, bearings[0]), "A": start, "D": end, "S": end + polar(600, bearings[4])}

        angles = 200 + np.diff(bearings) + [0, 0.0054, 0, 0]
        lengths += [0, 0, 0.08]
        self.rows = [*map(angle, "RAbc", "AbcD", "bcDS", angles), *map(distance, "Abc", "bcD", lengths)]

        carried = bearings[0] + np.cumsum(angles - 200)[:3]
        legs = FOOT_MM * np.array(list(map(polar, lengths, carried)))
        self.length = lengths.sum()
        self.east, self.north = legs.sum(axis=0) - FOOT_MM * (end - start)
        self.linear = math.hypot(self.east, self.north)
        self._to_end = np.cumsum(legs[::-1], axis=0)  # an error in an angle turns the rest of the traverse
        self._along = np.array([polar(1, bearing) for bearing in carried])

    def sd(self, east, north, angle_sd=ANGLE_SD):
        """Of the end's misclosure along a unit vector, in mm."""
        by_angles = angle_sd * MGON * (self._to_end @ (-north, east))
        return math.hypot(*by_angles, *DISTANCE_SD * (self._along @ (east, north)))

    def check(self, **parameters):
        return check(self.fixed, self.rows, **parameters)


def test_every_field_of_a_traverse():
    traverse = Traverse()
    outcome = traverse.check(TOLERANCE_FACTOR=2.2)
    bearing, north, east = rows = outcome.rows("MISCLOSURES")
    sds = np.array([ANGLE_SD * math.sqrt(4), traverse.sd(0, 1), traverse.sd(1, 0)])
    values = np.array([5.4, traverse.north, traverse.east])
    assert [(row["number"], row["kind"], row["unit"]) for row in rows] == [
        (1, "bearing", "mgon"),
        (2, "north", "mm"),
        (3, "east", "mm"),
    ]
    assert [row["value"] for row in rows] == pytest.approx(values)
    assert [row["sd"] for row in rows] == pytest.approx(sds)
    assert [row["tolerance"] for row in rows] == pytest.approx(2.2 * sds)
    assert [row["passed"] for row in rows] == list(abs(values) <= 2.2 * sds) == [False, False, True]
    assert (bearing["length"], bearing["ratio"]) == (None, None)
    for row in (north, east):
        assert row["length"] == pytest.approx(traverse.length)
        assert row["ratio"] == pytest.approx(traverse.length * FOOT_MM / traverse.linear, abs=0.5)
        assert row["geometry"].length() == pytest.approx(traverse.length, abs=0.1)
    assert (outcome["FAILED_COUNT"], outcome["CONDITION_COUNT"], outcome["UNCHECKED_COUNT"]) == (2, 3, 0)
    assert "At 2.2 standard deviations, 2.8 %" in outcome.log  # tables of the normal distribution give 0.0278


def test_the_class_angle_replaces_that_of_the_rows():
    traverse = Traverse()
    rows = traverse.check(CLASS_ANGLE=0.5).rows("MISCLOSURES")
    assert [row["sd"] for row in rows] == pytest.approx([0.5 * 2, traverse.sd(0, 1, 0.5), traverse.sd(1, 0, 0.5)])


def test_a_preset_class_is_in_arc_seconds_whatever_the_unit():
    bearing = Traverse().check(CLASS=7).rows("MISCLOSURES")[0]
    assert bearing["sd"] == pytest.approx(10 / 3.24 * 2)  # second rank: 10″, and 1 mgon is 3.24″


def test_errors_of_the_control_count_once_for_each_end():
    traverse = Traverse()
    rows = traverse.check(CONTROL_BEARING=0.7, CONTROL_POSITION=11).rows("MISCLOSURES")
    wanted = [(ANGLE_SD * 2, 0.7), (traverse.sd(0, 1), 11), (traverse.sd(1, 0), 11)]
    assert [row["sd"] for row in rows] == pytest.approx([math.hypot(own, end, end) for own, end in wanted])


def test_the_class_ratio_limits_the_linear_misclosure():
    traverse = Traverse()
    linear = traverse.check(CLASS_RATIO=30_000).by("MISCLOSURES", "kind")["linear"]
    assert linear["value"] == pytest.approx(traverse.linear)
    assert linear["sd"] == pytest.approx(traverse.sd(traverse.east / traverse.linear, traverse.north / traverse.linear))
    assert linear["tolerance"] == pytest.approx(traverse.length * FOOT_MM / 30_000)


@pytest.mark.parametrize(("base", "ratio"), [(None, None), (50_000, None), (50_000, 100_000)])
def test_a_side_by_the_sine_rule_from_a_fixed_base(base, ratio):
    computed = 3000 * math.sin(80 * GON) / math.sin(65 * GON)  # A-c faces the angle at B, and A-B that at c
    measured = computed - 0.05
    rows = [angle("A", "c", "B", 400 - 65), angle("c", "B", "A", 80), distance("A", "c", measured)]
    (row,) = check({"A": (0, 0), "B": (1800, 2400)}, rows, CONTROL_BASE=base, CLASS_RATIO=ratio).rows("MISCLOSURES")
    by_angles = computed * FOOT_MM * ANGLE_SD * MGON * cot([80, 65])
    sd = math.hypot(*by_angles, DISTANCE_SD, measured * FOOT_MM / base if base else 0)
    assert (row["kind"], row["value"], row["sd"]) == ("side", pytest.approx(0.05 * FOOT_MM), pytest.approx(sd))
    assert row["tolerance"] == pytest.approx(measured * FOOT_MM / ratio if ratio else 2.5 * sd)
    assert (row["length"], row["ratio"]) == (pytest.approx(measured), pytest.approx(measured / 0.05, abs=0.5))


def test_a_free_station_on_a_fixed_base():
    """The sides a, b and c make a right angle, whose derivatives by them are −1 / b, −1 / a and c / (a · b)."""
    rows = [angle("A", "c", "B", 100.003), distance("c", "A", 900), distance("c", "B", 1200)]
    (row,) = check({"A": (0, 0), "B": (1500, 0)}, rows, CONTROL_BASE=80_000).rows("MISCLOSURES")
    by_sides = np.array([DISTANCE_SD / FOOT_MM / 1200, DISTANCE_SD / FOOT_MM / 900, 1500**2 / (900 * 1200) / 80_000])
    assert (row["kind"], row["value"]) == ("triangle", pytest.approx(3))
    assert row["sd"] == pytest.approx(math.hypot(ANGLE_SD, *by_sides / MGON))


def test_a_pole_closure_is_in_ppm_and_runs_clockwise():
    """a, B, c and d run clockwise round p. In each triangle the first angle faces the side that is reached."""
    first, second = np.array([45.002, 55, 60, 40]), np.array([55.0, 45, 40, 60])
    rows = [*map(angle, "Bcda", "aBcd", "pppp", first), *map(angle, "pppp", "Bcda", "aBcd", second)]
    pole = check({"B": (0, 0)}, rows).by("MISCLOSURES", "kind")["pole"]
    assert (pole["unit"], pole["stations"][0]) == ("ppm", "p")
    assert pole["value"] == pytest.approx(1e6 * np.log(np.sin(first * GON) / np.sin(second * GON)).sum())
    assert pole["sd"] == pytest.approx(1e6 * ANGLE_SD * MGON * math.hypot(*cot(first), *cot(second)))


def test_a_bearing_through_a_triangulation_without_a_base():
    """True angles fix the shape of four triangles. One azimuth turns them all, so its error is the misclosure."""
    points = {"A": (0, 0), "c": (500, 700), "d": (1000, 0), "e": (1500, 700), "f": (2000, 0), "B": (2400, 700)}
    rows = true_angles(points, "dcA Adc ecd cde fed edf Bef efB")
    rows.append({"type": "azimuth", "from": "c", "to": "e", "value": 100.004, "sd": ANGLE_SD})

    def bearing(**parameters):
        (row,) = check({name: points[name] for name in "AB"}, rows, **parameters).rows("MISCLOSURES")
        return row

    plain, widened = bearing(), bearing(CONTROL_POSITION=9)
    assert (plain["kind"], plain["value"]) == ("bearing", pytest.approx(4))
    assert widened["sd"] ** 2 - plain["sd"] ** 2 == pytest.approx(2 * (9 / (2500 * FOOT_MM) / MGON) ** 2)


def test_a_levelling_line_and_an_unchecked_spur():
    stations = [{"name": name, "height": height, "role": "fixed"} for name, height in (("A", 100.0), ("B", 112.5))]
    sections = [("A", "c", 20.0, 4000.0), ("B", "c", 7.48, 2500.0), ("c", "d", 1.0, 300.0), ("d", "e", 1.0, 300.0)]
    rows = [{"from": a, "to": b, "dh": dh, "length": length} for a, b, dh, length in sections]
    outcome = run_on(stations, rows, SD_LEVELLING=1.7)
    (row,) = outcome.rows("MISCLOSURES")
    assert (row["value"], row["ratio"]) == (pytest.approx(0.02 * FOOT_MM), None)
    assert row["length"] == pytest.approx(6500 / 0.3048)  # a levelled length is always given in metres
    assert row["sd"] == pytest.approx(1.7 * math.sqrt(6.5))
    assert outcome["UNCHECKED_COUNT"] == 2


def test_the_report_of_a_triangle():
    """With W = 9 mgon: each correction is −W / 3, k = −W / (3 sd²), and sigma0 = W / (sd √3)."""
    rows = [angle("B", "A", "c", 70), angle("c", "B", "A", 60), angle("A", "c", "B", 70.009)]
    report = check({"A": (0, 0), "B": (0, 2000)}, rows).text("REPORT")
    assert table(report, "All closures")[0][-4:] == ["+9.00", "2.08", "5.20", "mgon"]
    assert table(report, "Summary") == [["triangle", "1", "1", "1.73", "4.33"]]
    assert "5.20mgon from 1 triangle" in report.replace(" mgon", "mgon")  # Ferrero: √(9² / 3)
    assert "Sigma0 is 4.330, and 4.330" in report
    assert table(report, "Adjustment by correlates")[0][-2:] == ["+9.000", "-2.083"]
    assert [row[-3:-1] for row in table(report, "independent check")] == [["-3.000", "-3.000"]] * 3


def test_the_report_of_a_paired_link():
    """The rung c-d is 1000 ft long. It is turned 10 gon clockwise from B-A, which is 1250 ft long and points north."""
    points = {"A": np.array([0.0, 1250.0]), "B": np.zeros(2), "d": np.array([1100.0, 100.0])}
    points["c"] = points["d"] + polar(1000, 10)
    rows = true_angles(points, "dcA dcB Adc Bdc")
    (step,) = table(check({name: points[name] for name in "AB"}, rows).text("REPORT"), "Paired links")
    start, end, method, omega, _, t, bearing, _, length, _ = step[:10]
    assert (start, end, method) == ("B&gt;A", "d&gt;c", "Hansen")
    assert (omega, t, bearing, length) == ("+10.00000", "1.2500000", "10.00000", "1000.000")


def test_the_standard_deviations_of_a_square_link():
    """In a square, the variance of the turn is 10 times that of an angle, and that of ln t twice (Litnarovich 2003)."""
    rows = [angle("d", "c", "A", 100), angle("d", "c", "B", 50), angle("A", "d", "c", 50), angle("B", "d", "c", 100)]
    (step,) = table(check({"A": (0, 5000), "B": (0, 0)}, rows).text("REPORT"), "Paired links")
    assert [float(step[4]), float(step[7])] == pytest.approx([ANGLE_SD * math.sqrt(10)] * 2, abs=0.005)
    assert float(step[9]) == pytest.approx(5000 * FOOT_MM * ANGLE_SD * MGON * math.sqrt(2), abs=0.05)


def test_the_report_says_reciprocal_and_the_layer_keeps_its_released_kind():
    outcome = check({"A": (0, 0), "B": (0, 500)}, [distance("A", "B", 500.1), distance("B", "A", 500)])
    assert [(row["kind"], row["detail"]) for row in outcome.rows("MISCLOSURES")] == [
        ("forward-back", "distance"),
        ("side", "measured minus known"),
    ]
    assert [(row[1], row[3]) for row in table(outcome.text("REPORT"), "All closures")] == [
        ("reciprocal", "distance"),
        ("side", "measured minus known"),
    ]
