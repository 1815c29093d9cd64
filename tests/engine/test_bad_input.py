"""Bad input is refused, or warned of, by name."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.simulate import mesh, noisy
from trigpoint.engine.adjustment.control import prepare
from trigpoint.engine.adjustment.estimator import estimate
from trigpoint.engine.adjustment.settings import Settings, Undetermined
from trigpoint.engine.errors import TrigpointError
from trigpoint.engine.log import Log
from trigpoint.engine.network.table import Table
from trigpoint.engine.network.units import DEGREE, FOOT, GON, AngleUnit, Units
from trigpoint.engine.pipeline import adjust, preanalyse
from trigpoint.engine.reading.network import Reading, read_network

STATIONS = """name,east,north,role
A,0,0,fixed
B,100,0,fixed
Pond,,,free"""
SIGHTS = """type,from,to,value,sd
direction,A,B,0,3
direction,A,Pond,315,3
direction,B,A,0,3
direction,B,Pond,45-00-02,3
distance,A,Pond,70.711,2"""


def table(name, text):
    header, *rows = (line.split(",") for line in text.strip().split("\n"))
    columns = {field: [(row + [""] * 9)[k] for row in rows] for k, field in enumerate(header)}
    return Table(name, columns, range(1, len(rows) + 1))


def run(stations=STATIONS, sights=SIGHTS, log=None, correlations=None, undetermined=Undetermined.LEAVE_OUT, **reading):
    pairs = correlations and table("pairs", correlations)
    network = read_network(table("points", stations), [table("sights", sights)], pairs, Reading(**reading), log)
    return adjust(network, Settings(undetermined=undetermined), log)


def test_the_base_is_sound():
    assert run().solution.xyz[2, :2] == pytest.approx([50, 50], abs=0.002)


REFUSED = {
    "one distance": (
        STATIONS + "\nQ,,,free",
        SIGHTS + "\ndistance,A,Q,30,2",
        ["position of 1 station: Q", "distance A to Q"],
    ),
    "one distance, placed": (
        STATIONS + "\nQ,0,30,free",
        SIGHTS + "\ndistance,A,Q,30,2",
        ["'Q' has only distance A to Q"],
    ),
    "island": (
        STATIONS + "\nX,500,0,\nY,600,0,\nZ,500,100,",
        SIGHTS + "\ndistance,X,Y,100,2\ndistance,X,Z,100,2\ndistance,Y,Z,141.42,2",
        ["detached island", "X, Y, Z"],
    ),
    "island without positions": (
        STATIONS,
        SIGHTS + "\nazimuth,X,Y,10,2\ndistance,X,Y,100,2",
        ["detached island", "X, Y"],
    ),
    "misspelt": (
        STATIONS,
        SIGHTS + "\ndistance,B,Pnod,70.71,2",
        ["'Pnod' occurs only once", "row 6", "Did you mean 'Pond'"],
    ),
    "two places": (STATIONS + "\nB,100,5,fixed", SIGHTS, ["'B' stands at two places", "rows 2 and 4"]),
    "zero sd": (STATIONS, SIGHTS + "\ndistance,B,Pond,70.71,0", ["'sights', row 6", "sd '0'", "above zero"]),
    "negative sd": (STATIONS, SIGHTS + "\ndistance,B,Pond,70.71,-2", ["row 6", "'-2'"]),
    "no number": (STATIONS, SIGHTS + "\ndistance,B,Pond,7O.71,2", ["row 6", "'7O.71'", "not a number"]),
    "no coordinate": (STATIONS.replace("100,0", "1oo,0"), SIGHTS, ["'points', row 2", "'1oo'"]),
    "61 minutes": (STATIONS, SIGHTS.replace("45-00-02", "45-61-02"), ["row 4", "'45-61-02'", "61 minutes"]),
    "from is to": (STATIONS, SIGHTS + "\ndistance,B,B,1,2", ["row 6", "same station, 'B'"]),
    "coincident": (STATIONS.replace("100,0", "0,0"), SIGHTS, ["'A' and 'B' coincide"]),
    "no stations": ("name,east,north", SIGHTS, ["'points' is empty"]),
    "no observations": (STATIONS, "type,from,to,value", ["'sights' is empty"]),
    "unknown type": (STATIONS, SIGHTS + "\nlength,B,Pond,70,2", ["row 6", "'length'", "not a type"]),
    "empty value": (STATIONS, SIGHTS + "\ndistance,B,Pond,,2", ["row 6", "value is empty"]),
    "bare x and y": (STATIONS.replace("east,north", "x,y"), SIGHTS, ["x is east in some countries"]),
    "fixed nowhere": (STATIONS.replace(",,,free", ",,,fixed"), SIGHTS, ["'Pond'", "no position"]),
    "unknown role": (STATIONS.replace("free", "frei"), SIGHTS, ["'frei'", "not a role"]),
    "weighted without sd": (STATIONS.replace("100,0,fixed", "100,0,weighted"), SIGHTS, ["'B' has no sd_east"]),
    "one fixed station": (STATIONS.replace("100,0,fixed", ",,free"), SIGHTS, ["can turn", "observe an azimuth"]),
    "unreached control": (
        STATIONS.replace("A,0", "a,0").replace("B,1", "b,1"),
        SIGHTS,
        ["reaches the control in position: a, b"],
    ),
    "datum without a position": (STATIONS.replace("100,0,fixed", ",,datum"), SIGHTS, ["can turn"]),
    "a placeholder and a mirror image": (
        "name,east,north,role\nA,5000,5000,fixed\nB,5100,5000,fixed\nP,0,0,free",
        "type,from,to,value,sd\ndistance,A,P,80,2\ndistance,B,P,90,2",
        ["mirror image"],
    ),
    "SD beside Hz": (STATIONS, "from,to,Hz,V,SD\nA,B,0,90,100", ["may be a slope distance"]),
    "height from nowhere": ("name,height,role\nA,10,fixed", "type,from,to,value,sd\ndh,A,B,1,1\ndh,C,D,1,1", ["C, D"]),
    "resection on the danger circle": (
        "name,east,north,role\nA,100,0,fixed\nB,0,100,fixed\nC,-100,0,fixed",
        "type,from,to,value,sd\ndirection,P,A,45,3\ndirection,P,B,0,3\ndirection,P,C,315,3",
        ["P"],
    ),
    "sights along one line": (
        STATIONS,
        SIGHTS.replace("315", "0").replace("45-00-02", "0").rpartition("\n")[0],
        ["Pond"],
    ),
    "contradicting held rows": (
        STATIONS,
        SIGHTS.replace("value,sd", "value,sd,held") + "\ndistance,A,B,100.5,,yes",
        ["Held observations contradict", "distance A to B"],
    ),
}


LOOSE = {
    "one distance": ["Q"],
    "one distance, placed": ["Q"],
    "island": ["X", "Y", "Z"],
    "island without positions": ["X", "Y"],
    "misspelt": ["Pnod"],
    "height from nowhere": ["C", "D"],
}


@pytest.mark.parametrize("fault", LOOSE)
def test_left_out_unless_refusal_is_asked_for(fault):
    stations, sights, phrases = REFUSED[fault]
    log = Log()
    network = run(stations, sights, log).solution.network
    assert network.names(network.stations.undetermined.any(axis=1)) == LOOSE[fault]
    assert all(phrase in " ".join(log.warnings) for phrase in phrases if "position of" not in phrase), log.warnings


@pytest.mark.parametrize(
    "fault, undetermined",
    [(fault, choice) for fault in REFUSED for choice in Undetermined if choice or fault not in LOOSE],
)
def test_refused(fault, undetermined):
    stations, sights, phrases = REFUSED[fault]
    with pytest.raises(TrigpointError) as error:
        run(stations, sights, undetermined=undetermined)
    assert all(phrase in str(error.value) for phrase in phrases), error.value
    assert "ingular" not in str(error.value)


@pytest.mark.parametrize(
    "pairs, phrase",
    [
        ("1,9,0.5", "label of no observation"),
        ("1,2,1.5", "between -1 and 1"),
        ("1,2,.9\n1,3,.9\n2,3,-.9", "cannot all hold"),
    ],
)
def test_refused_correlations(pairs, phrase):
    with pytest.raises(TrigpointError, match=phrase):
        run(correlations=f"obs_a,obs_b,rho\n{pairs}")


def test_names_are_text_but_a_whole_number_column_is_not():
    sights = "type,from,to,value,sd\ndh,1,01,1,1\ndh,01,1.10,1,1\ndh,1.10,1.1,1,1"
    assert run("name,height,role\n1,10,fixed", sights).solution.xyz[:, 2] == pytest.approx([10, 11, 12, 13])
    log = Log()
    assert run("name,height,role\n1,10,fixed", "type,from,to,value,sd\ndh,1.0,2,1,1", log).solution.xyz[
        :, 2
    ] == pytest.approx([10, 11])
    assert "'1.0' as '1'" in " ".join(log.warnings)


def test_a_layer_given_twice_is_refused():
    with pytest.raises(TrigpointError, match="'sights' are given twice"):
        read_network(table("points", STATIONS), [table("sights", SIGHTS), table("sights", SIGHTS)])


def test_a_position_that_zenith_angles_rely_on_has_no_sd():
    log = Log()
    result = run("name,east,north,height,role\nA,0,0,5,fixed\nT,90,0,,free", "type,from,to,value\nzenith,A,T,80", log)
    assert np.isnan(result.ellipses.major[1]) and result.covariances[1, 2, 2] > 0
    assert "taken as exact" in " ".join(log.warnings)


def test_one_sd_serves_the_components_of_a_vector():
    result = run("name,east,north,height,role\nA,0,0,0,fixed", "from,to,de,dn,du,sd\nA,B,1,2,3,7")
    assert result.solution.sd == pytest.approx([0.007] * 3)


def test_the_bearings_of_a_deed():
    result = run("name,east,north,role\nA,0,0,fixed", "from,to,bearing,distance\nA,B,N,10\nB,C,due west,20")
    assert result.solution.xyz[2, :2] == pytest.approx([-20, 10])


def test_a_levelling_design_needs_no_heights():
    tables = table("points", "name,role\nA,fixed"), [table("sights", "type,from,to,sd\ndh,A,B,3")]
    assert preanalyse(read_network(*tables, None, Reading(design=True))).covariances[1, 2, 2] == pytest.approx(9e-6)


def test_both_faces_in_one_set():
    sights = """from,to,direction,zenith,slope
A,B,10-00-04,90,100
A,Pond,325-00-04,89,70.7214
A,Pond,144-59-56,271,70.7214
A,B,189-59-56,270,100"""
    solution = run("name,east,north,height,role\nA,0,0,5,fixed\nB,100,0,5,fixed", sights).solution
    assert solution.xyz[2] == pytest.approx([50, 50, 5 + 70.7214 * math.sin(math.radians(1))], abs=2e-4)
    assert solution.sigma0 < 1.5


def test_values_that_close_exactly_are_warned_of():
    log = Log()
    result = run("name,height,role\nA,10,fixed", "type,from,to,value,sd\ndh,A,B,1.25,2\ndh,B,A,-1.25,2", log)
    assert result.solution.sigma0 == pytest.approx(0)
    assert "A priori is safer" in " ".join(log.warnings)


def test_an_iteration_that_does_not_settle_lists_the_stations():
    network, truth = mesh(9, ("direction", "distance"), 1)
    with pytest.raises(TrigpointError, match="does not converge at P4"):
        start = truth + np.outer(np.arange(9) == 4, (60, 60, 0))
        estimate(prepare(network, False, Log()), Settings(), start, Log(), most_iterations=1)


def _packed(angle):
    whole, rest = np.divmod(angle / DEGREE * 3600, 3600)
    return (whole + rest // 60 / 100 + rest % 60 / 1e4) * DEGREE


MISTAKES = {
    "angles are gon": lambda n, o: n.with_observations(value=np.where(o.angular, o.value / GON * DEGREE, o.value)),
    "angles are packed": lambda n, o: n.with_observations(value=np.where(o.angular, _packed(o.value), o.value)),
    "east and north are swapped": lambda n, o: n.with_stations(xyz=n.stations.xyz[:, [1, 0, 2]]),
    "lengths are feet": lambda n, o: n.with_observations(value=np.where(o.angular, o.value, o.value / FOOT)),
    "written in metres": lambda n, o: n.with_observations(sd=np.where(o.angular, o.sd, o.sd / 1000)),
}


@pytest.mark.parametrize("phrase", MISTAKES)
@pytest.mark.parametrize("kinds", [("direction", "distance"), ("direction", "slope", "zenith")])
def test_unit_mistakes_are_named(phrase, kinds):
    network, log = noisy(mesh(9, kinds, 1, spatial=len(kinds) == 3)[0], 1), Log()
    try:
        assert not adjust(MISTAKES[phrase](network, network.observations), log=log).test.passed
    except TrigpointError as error:
        log.warn(str(error))
    assert phrase in " ".join(log.warnings)


def test_degrees_read_as_gon_are_named():
    log = Log()
    run(sights=SIGHTS.replace("45-00-02", "45") + "\ndistance,B,Pond,70.711,2", log=log, units=Units(AngleUnit.GON))
    assert "set the angle unit to degrees" in " ".join(log.warnings)


CELLS = st.sampled_from(
    [
        "",
        "0",
        "-1",
        "1e9",
        "1e-9",
        "A",
        "B",
        "Pond",
        "Q",
        "180",
        "angle",
        "dh",
        "slope",
        "zenith",
        "fixed",
        "datum",
        "east",
        "nan",
        "<b>",
    ]
)


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(1, 8), st.integers(0, 4), CELLS), min_size=1, max_size=3))
def test_any_edit_gives_a_finite_result_or_a_message(edits):
    grids = [[line.split(",") for line in text.split("\n")] for text in (STATIONS, SIGHTS)]
    for row, column, cell in edits:
        cells = grids[0][row] if row <= 3 else grids[1][row - 3]
        cells[column % len(cells)] = cell
    try:
        solution = run(*("\n".join(map(",".join, grid)) for grid in grids)).solution
    except TrigpointError as error:
        assert len(str(error)) > 30
    else:
        assert math.isfinite(solution.pvv) and np.isfinite(solution.xyz[solution.unknowns.involved]).all()
