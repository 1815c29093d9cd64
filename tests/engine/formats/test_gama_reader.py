import json

import pytest
from pytest import approx

from support.corpus import corpus, corpus_files
from support.xml_samples import said, sample
from trigpoint.engine.errors import InputError
from trigpoint.engine.formats.gama.reader import read_gama
from trigpoint.engine.log import Log


def read(*edits, log=None):
    return read_gama(sample("network.gkf", *edits), "f", log or Log())


def of_type(survey, kind):
    return [row for row in survey.observations if row.type == kind]


def test_points_and_settings():
    survey = read()
    assert [row[:6] for row in survey.stations] == [
        ("A", 2000, 1000, 50, "fixed", "fixed"),
        ("B", 2000, 1100, 51, "fixed", "free"),
        ("Věž", 2100.1, 1100.1, 52, "free", "free"),
        ("D", 2099.997, 1000.004, 50, "free", "free"),  # the observed coordinates overwrite the declared ones
    ]
    assert survey.settings == {"VARIANCE": 1, "CONFIDENCE": 99, "REDUCTION": 1}


def test_values_and_sds_in_degrees_seconds_and_millimetres():
    expected = [
        ("direction", "A", "B", "", 9.00036, 3.24),
        ("direction", "A", "Věž", "", 54.00099, 3.24),
        ("direction", "A", "D", "", 99 + 2.5 / 3600, 3),
        ("distance", "A", "Věž", "", 141.423, 2 + 3 * 0.141423),
        ("slope", "A", "D", "", 100.002, 2 + 3 * 0.100002),
        ("zenith", "A", "D", "", 90.0009, 4.86),
        ("angle", "Věž", "B", "D", 89.99865, 4.536),
        ("azimuth", "B", "Věž", "", 90.00108, 6.48),
        ("dh", "A", "B", "", 1.001, 1),
        ("dh", "B", "Věž", "", 0.998, 1.5),
        ("dn", "Věž", "D", "", -100.003, 4),
        ("de", "Věž", "D", "", 0.002, 3),
        ("du", "Věž", "D", "", -2.004, 5),
        ("north", "D", "", "", 1000.004, 5),
        ("east", "D", "", "", 2099.997, 5),
    ]
    survey = read()
    assert [row[:6] for row in survey.observations] == [approx(row, abs=1e-9) for row in expected]
    assert [(row.type, row.hi, row.ht) for row in survey.observations if row.hi] == [
        ("slope", 1.5, 1.5),
        ("zenith", 1.5, 1.5),
    ]
    pairs = [("11", "12", 0.5), ("11", "13", -0.2), ("12", "13", 0.2), ("14", "15", 0.2)]
    assert [tuple(row) for row in survey.correlations] == [approx(pair) for pair in pairs]


@pytest.mark.parametrize("axes", ["ne", "sw", "es", "wn", "en", "nw", "se", "ws"])
def test_axes_turn_points_vectors_and_their_correlations(axes):
    x, y = ({"e": 1, "w": -1, "n": 1j, "s": -1j}[letter] for letter in axes)
    survey = read('axes-xy="ne"', f'axes-xy="{axes}"')
    assert complex(*survey.stations[0][1:3]) == 1000 * x + 2000 * y
    (east,), (north,), (up,) = (of_type(survey, kind) for kind in ("de", "dn", "du"))
    assert complex(east.value, north.value) == -100.003 * x + 0.002 * y
    rho = {frozenset(row[:2]): row.rho for row in survey.correlations}
    with_up = (rho[frozenset((row.obs, up.obs))] * row.sd * up.sd for row in (east, north))
    assert complex(*with_up) == approx(-4 * x + 3 * y)
    assert of_type(survey, "azimuth")[0].value == approx(90.00108)


def test_right_handed_angles_become_clockwise():
    survey = read("left-handed", "right-handed")
    values = [of_type(survey, kind)[0].value for kind in ("direction", "angle", "azimuth", "zenith")]
    assert values == approx([360 - 9.00036, 360 - 89.99865, 360 - 90.00108, 90.0009])


@pytest.mark.parametrize(
    ("status", "roles"),
    [
        ('adj="XYz"', ("datum", "free")),
        ('adj="xyZ"', ("free", "datum")),
        ('adj="xyz" fix="XY"', ("fixed", "free")),
        ('fix="xyz"/><point id=" A " adj="z"', ("fixed", "free")),
    ],
)
def test_statuses(status, roles):
    assert read('fix="xyz"', status).stations[0][4:6] == roles


def test_old_names_and_attributes():
    old = read(
        *("gama-local>", "gama-xml>", "<gama-local", '<gama-xml xmlns:xsi="urn:x"'),
        *('bs="D" fs="B"', 'to="D" rs="B"', "<parameters", '<parameters update-constrained-coordinates="yes"'),
    )
    assert old == read()


def test_each_obs_is_a_set_and_a_matrix_follows_each_value_s_unit():
    second = """<obs from="A"><direction to="B" val="0" extern="x"/><direction to="D" val="90-0-0"/>
        <cov-mat dim="2" band="1">100 20 16</cov-mat></obs><height-differences>"""
    survey = read("<height-differences>", second)
    rows = of_type(survey, "direction")
    assert [row.set for row in rows] == ["1", "1", "1", "2", "2"]
    assert [row.sd for row in rows[3:]] == approx([3.24, 4])
    assert survey.correlations[0] == ("9 (x)", "10", 0.5)


@pytest.mark.parametrize(
    ("edits", "lines", "message"),
    [
        (
            ('<distance to="Věž"', '<distance to="X"'),
            [15],
            "'f', line 15: 1 observation disabled, as GNU Gama uses none on points that the file does not declare: X",
        ),
        (
            ('fix="xy" adj="z"', 'fix="xy"'),
            [22, 23],
            "2 observations disabled, as GNU Gama uses none on points whose z",
        ),
        (('fix="xy" adj="z"', 'adj="z"'), [12, 18, 19], "whose xy is neither fixed nor adjusted: B"),
        (
            ('<direction to="Věž"', '<direction to="B"', '<direction to="D"', '<direction to="B"'),
            [12, 13, 14],
            "single",
        ),
    ],
)
def test_rows_that_gama_would_not_use_are_disabled_and_counted(edits, lines, message):
    log = Log()
    assert [row.line for row in read(*edits, log=log).observations if not row.enabled] == lines
    assert message in said(log)


def test_a_latitude_is_not_passed_over_in_silence():
    log = Log()
    read("<parameters", '<parameters latitude="50" ellipsoid="wgs84"', log=log)
    assert "The rows are not corrected" in log.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('val="141.423"', 'val="141,423"', "line 15: <distance> has val '141,423'"),
        ('val="141.423"', 'val="-1"', "line 15: .* above 0"),
        ('val="141.423"', 'val="nan"', "line 15: .* not a usable number"),
        ('stdev="3"', 'stdv="3"', "line 14: .* unknown attribute 'stdv'"),
        ("<azimuth ", "<bearing ", "line 19: <bearing> does not belong in <obs>"),
        (' direction-stdev="10"', "", "line 12: the direction has no usable standard deviation"),
        ('x="1000" y="2000"', 'x="1000"', "line 7: .* only one of x and y"),
        ('fix="xyz"', 'fix="x"', "line 7: .* has fix 'x'"),
        ('axes-xy="ne"', 'axes-xy="nn"', "line 3: .* axes-xy 'nn'"),
        ('<distance to="Věž"', '<distance to="A"', "line 15: .* to itself"),
        ('dim="3"', 'dim="4"', "line 27: .* dim 4"),
        ("25 5 25", "25 5", "line 35: .* holds 2 numbers"),
        ("25 5 25", "25 26 25", "line 35: .* not positive definite"),
        ('<cov-mat dim="2" band="1">25 5 25</cov-mat>', "", "line 34: .* Give it a cov-mat"),
        ("</obs>", "stray</obs>", "line 19: the text 'stray'"),
    ],
)
def test_refusals_name_the_line(old, new, message):
    with pytest.raises(InputError, match=message):
        read(old, new)


@pytest.mark.parametrize("file", corpus_files("gama/*/*.gkf"))
def test_as_many_rows_are_enabled_as_gama_uses(file):
    path = corpus(file)
    survey = read_gama(path.read_bytes(), path.name, Log())
    gama = json.loads(path.with_suffix(".expected.json").read_text(encoding="utf-8"))
    assert survey.observations
    if gama["status"] == "ok":
        assert len(survey.observations) == gama["observations_in_file"]
        assert sum(not row.enabled for row in survey.observations) == gama["unused_observations"]
