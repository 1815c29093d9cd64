import math

import pytest
from pytest import approx
from shapely.geometry import Polygon

from support.xml_samples import said, sample
from trigpoint.engine.errors import InputError
from trigpoint.engine.formats.detect import read_survey
from trigpoint.engine.formats.landxml.reader import read_landxml
from trigpoint.engine.log import Log

SEGMENT = 25**2 * math.asin(0.8) - 20 * 15  # between the lot's arc and its chord
CENTRE = '<Center pntRef="Střed"/>'


def raw(*edits, log=None):
    return read_landxml(sample("raw.xml", *edits), "f", log or Log())


def plan(*edits, log=None):
    return read_landxml(sample("plan.xml", *edits), "f", log or Log())


def area(parcel):
    polygon = Polygon(parcel.rings[0], parcel.rings[1:])
    assert polygon.is_valid
    return polygon.area


def test_raw_observations():
    log = Log()
    survey = raw(log=log)
    assert [(row.type, row.to, row.value, row.hi, row.ht) for row in survey.observations] == [
        ("direction", "B", 9, None, None),
        ("direction", "C", 99, None, None),
        ("zenith", "C", 90, 1.5, 1.3),
        ("slope", "C", 50, 1.5, 1.3),
        ("direction", "D", 189, None, None),
        ("distance", "D", 25, None, None),
    ]
    assert {(row.at, row.set) for row in survey.observations} == {("Věž", "1")}
    assert [row[:5] for row in survey.stations] == [
        ("Věž", 300, 500, 20, "fixed"),
        ("B", 300, 600, None, "fixed"),
        ("C", 350, 500, 20.2, "free"),
        ("D", None, None, None, "free"),
    ]
    assert "deleted observations: 1 (line 15)" in said(log)
    assert "reduced observations that repeat raw ones: 1 (line 16)" in said(log)


@pytest.mark.parametrize(
    ("unit", "degrees"),
    [('angularUnit="decimal degrees"', 1.3), ('angularUnit="decimal dd.mm.ss"', 1.5), ("", math.degrees(1.3))],
)
def test_angle_units(unit, degrees):
    survey = raw('angularUnit="grads"', unit, '"10"', '"1.3"', '"110"', '"2"', '"100"', '"2"')
    assert survey.observations[0].value == approx(degrees)


@pytest.mark.parametrize(("unit", "metres"), [("foot", 0.3048), ("USSurveyFoot", 1200 / 3937)])
def test_feet(unit, metres):
    survey = raw('<Metric linearUnit="meter"', f'<Imperial linearUnit="{unit}"')
    slope = survey.observations[3]
    found = (*survey.stations[0][1:4], slope.value, slope.hi)
    assert found == approx([metres * feet for feet in (300, 500, 20, 50, 1.5)], rel=1e-12)


def test_a_file_in_feet_keeps_its_coordinates_in_its_own_crs(tmp_path):
    feet = ('<Metric linearUnit="meter"', '<Imperial linearUnit="USSurveyFoot"')
    (tmp_path / "f.xml").write_bytes(
        sample("raw.xml", *feet, "<CgPoints>", '<CoordinateSystem epsgCode="2263"/><CgPoints>')
    )
    survey = read_survey(tmp_path / "f.xml", Log())
    assert (survey.crs, survey.stations[0][1:3]) == ("EPSG:2263", approx((300, 500), rel=1e-12))


def test_a_plan_s_lines_arcs_and_marks():
    survey = plan()
    bearings, distances = survey.observations[::2], survey.observations[1::2]
    assert [row.value for row in bearings] == approx([turn + 30 / 60 + 40 / 3600 for turn in (0, 90, 180, 270)])
    assert {(row.type, row.unknowns) for row in bearings} == {("azimuth", "swing")}
    assert [row.value for row in distances] == approx([40, 30, 40, 30], abs=1e-4)
    assert [row.sd for row in distances] == [7, 19.5, 7, 6.5]
    assert {row.name: row.role for row in survey.stations} == {"1": "fixed", "2": "free", "3": "fixed", "4": "free"}
    assert survey.stations[0].height == 212.5


def test_where_no_station_has_a_height_the_drawing_gives_the_mean_height():
    survey = plan('<RedVerticalObservation setupID="s1" height="212.5"/>', "", ">1020 2015<", ">1020 2015 640<")
    assert survey.settings == {"MEAN_HEIGHT": 640}


@pytest.mark.parametrize("rough", ['class="U"', 'horizontalFix="Scaled From Map"'])
def test_a_rough_mark_is_not_held_and_one_mark_gives_no_swing(rough):
    log = Log()
    survey = plan('longitude="2030" class="B"', f'longitude="2050" {rough}', log=log)
    assert [row.name for row in survey.stations if row.role == "fixed"] == ["1"]
    assert not any(row.unknowns for row in survey.observations)
    assert "rough or of unknown class: 1 (line 31)" in log.warnings[0]


def test_heights_that_stand_for_none_do_not_scale_the_distances():
    survey = plan(">1040 2000<", ">1040 2000 -999<", ">1000 2030<", ">1000 2030 0<")
    assert [row.height for row in survey.stations] == [212.5, None, None, None]


def test_a_drawing_in_its_own_frame_is_moved_onto_its_marks():
    survey = plan(
        *('latitude="1000" longitude="2000"', 'latitude="7000" longitude="5000"'),
        *('latitude="1040" longitude="2030"', 'latitude="6970" longitude="5040"'),
    )
    assert survey.stations[1][1:3] == approx((5040, 7000))
    assert survey.parcels[0].rings[0][1] == approx((5040, 7000))
    assert area(survey.parcels[0]) == approx(1200 + SEGMENT, abs=0.04)


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ((), 1200 + SEGMENT),
        ((CENTRE, ""), 1200 + SEGMENT),
        ((CENTRE, "", '<Curve rot="cw"', '<Curve rot="ccw"'), 1200 - SEGMENT),
        ((CENTRE, "", "<Curve", '<Curve length="110.7"'), 1200 + math.pi * 25**2 - SEGMENT),
        (
            ('rot="cw" radius="25"><Start pntRef="3"', 'rot="ccw"><Start pntRef="4"', '"4"/></Curve', '"3"/></Curve'),
            1200 + SEGMENT,
        ),
    ],
)
def test_a_parcel_s_area_includes_its_arcs(edits, expected):
    log = Log()
    (lot,) = plan(*edits, log=log).parcels
    assert (lot.name, lot.recorded, lot.state) == ("Lot 7", 1479.56, "proposed")
    assert area(lot) == approx(expected, abs=0.08)  # two thirds of 1 mm along the arc
    assert "adjoining parcels whose boundary does not close: 1 (line 18)" in said(log)


def test_holes_and_parts():
    def ring(points):
        ends = f"<Start>{points[:9]}</Start><End>{points[:9]}</End>"
        return f"<IrregularLine>{ends}<PntList2D>{points}</PntList2D></IrregularLine>"

    hole = ring("1000 2000 1010 2020 1020 2010")  # it touches the outline
    circle = '<Curve rot="cw"><Start>1000 1910</Start><Center>1000 1900</Center><End>1000 1910</End></Curve>'
    lot, part = plan("\n  </CoordGeom>", f"{hole}{circle}</CoordGeom>").parcels
    assert [area(lot), area(part)] == approx([1200 + SEGMENT - 150, math.pi * 100], abs=0.05)
    assert lot.recorded is None


def test_a_new_lot_that_does_not_close_is_a_warning():
    log = Log()
    assert not plan('<Line><Start pntRef="1"/><End pntRef="4"/></Line>', "", log=log).parcels
    assert "parcels whose boundary does not close: 1 (line 12)" in log.warnings[0]


@pytest.mark.parametrize(
    ("system", "crs"), [('epsgCode="28356"', "EPSG:28356"), ('epsgCode="4326"', ""), ('datum="MGA" name="Zone 56"', "")]
)
def test_a_crs_is_taken_only_where_it_suits_the_coordinates(system, crs):
    assert plan("<CgPoints>", f"<CoordinateSystem {system}/><CgPoints>").crs == crs


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Units>", "Other>", "line 2: the file states no <Units>"),
        ('"meter"', '"chain"', "line 3: linearUnit 'chain'"),
        ('"0.304"', '"0.704"', "line 26: azimuth '0.704'"),
        (' directionUnit="decimal dd.mm.ss"', "", "line 27: .* more than a full circle in radians"),
        ('"40.000"', '"-40"', "line 26: .* negative"),
        ('"46.3648"', '"200"', "line 28: an arc of 200 m"),
        ('targetSetupID="s2"', 'targetSetupID="s9"', "line 26: .* set-up 's9'"),
        ('<End pntRef="3"/>', '<End pntRef="9"/>', "line 14: .* point '9'"),
        (">1040 2000<", ">1040<", "line 6: .* holds 1 numbers"),
        ('<Curve rot="cw"', "<Curve", "line 15: .* which way"),
    ],
)
def test_refusals(old, new, message):
    with pytest.raises(InputError, match=message):
        plan(old, new)
