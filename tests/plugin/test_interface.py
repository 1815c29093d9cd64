"""Models and scripts are written against these names, so they last. `make docs` runs this with --rewrite."""

from pathlib import Path

import pytest

from support.interface import ROOT, facts
from support.reference import page

SNAPSHOT = Path(__file__).with_name("interface.txt")
REFERENCE = ROOT / "docs" / "algorithms.md"

NETWORK = (
    "STATIONS OBSERVATIONS MORE_OBSERVATIONS CORRELATIONS FIXED_WHERE CRS DATUM REDUCTION MEAN_HEIGHT GEOID_SEPARATION "
    "REFRACTION SD_DIRECTION SD_ZENITH SD_DISTANCE PPM CENTRING SD_LEVELLING ANGLE_UNIT LENGTH_UNIT SNAP_TOLERANCE"
)
ELLIPSE = "major,minor,bearing,k,scale"
DESIGN = (
    "CONFIDENCE ELLIPSE_SCALE REPORT SOLUTION DOF DEFECT MAX_MAJOR "
    "POINTS:name,role,east,north,height,sd_east,sd_north,sd_height,cov_en,major,minor,bearing "
    f"ELLIPSES:name,{ELLIPSE} RELATIVE_ELLIPSES:from,to,{ELLIPSE} "
    "RESIDUALS:obs,type,from,to,back,sd,sd_adj,redundancy,mdb,effect,used"
)
RESULTS = (
    f"{DESIGN} VARIANCE SIGMA0 TEST_PASSED OUTLIER_COUNT POINTS:shift_e,shift_n,shift_h "
    "RESIDUALS:value,adjusted,residual,w,outlier"
)
# The core of the interface, written out by hand: parameters and outputs, with an output's fields after its colon.
CORE = {
    "adjustnetwork": f"{NETWORK} {RESULTS} BLUNDERS ESTIMATE_VARIANCES",
    "checkmisclosures": f"{NETWORK} TOLERANCE_FACTOR MISCLOSURES:kind,stations,value,unit,sd,tolerance,passed REPORT "
    "FAILED_COUNT",
    "extendadjustment": f"SOLUTION_IN OBSERVATIONS STATIONS {RESULTS}",
    "compareepochs": "BEFORE AFTER DISPLACEMENTS:name,de,dn,dh,statistic,critical,moved ELLIPSES REPORT",
    "lineprecision": "SOLUTION LINES OUTPUT:from,to,length,bearing,sd_length,sd_bearing,sd_across,ratio",
    "errorfigures": "SOLUTION FIGURE OUTPUT",
    "generatenetwork": "SCHEME STATIONS OBSERVATIONS REPORT",
    "preanalysis": f"{NETWORK} {DESIGN}",
    "simulatesurvey": f"{NETWORK} SEED RUNS",
    "planobservations": f"{NETWORK} CANDIDATES TARGET PLAN:step,max_major TARGET_MET MAX_MAJOR REPORT",
    "analysetraverse": "TRAVERSES SD_ANGLE SD_DISTANCE OUTPUT:q,straight,m_end,m_weak,sub_end,sub_weak REPORT",
    "junctionweights": f"{NETWORK} OUTPUT:name,rigorous,kotov,kozlov,successive",
    "boundaryobservations": "BOUNDARIES CONTROL STATIONS OBSERVATIONS",
    "parcelprecision": "PARCELS SOLUTION SD_CORNER AREA_UNIT OUTPUT:area,sd_area,meets,sd_needed,unmatched REPORT",
    "applyadjustment": "INPUT SOLUTION OUTPUT",
    "importsurvey": "INPUT FORMAT STATIONS OBSERVATIONS CORRELATIONS PARCELS",
    "exportgama": f"{NETWORK} OUTPUT",
    "createlayers": "CRS SAMPLE STATIONS OBSERVATIONS",
}


@pytest.fixture(scope="module")
def current():
    return facts()


@pytest.mark.parametrize("algorithm", CORE)
def test_the_core_is_there(algorithm, current):
    named = {fact.partition(" is ")[0] for fact in current}
    missing = []
    for entry in CORE[algorithm].split():
        name, _, fields = entry.partition(":")
        if not {f"{algorithm}: parameter {name}", f"{algorithm}: output {name}"} & named:
            missing.append(name)
        missing += [
            f"{name}.{f}" for f in fields.split(",") if f and f"{algorithm}: output {name} field {f}" not in named
        ]
    assert missing == []


def test_nothing_is_removed_or_changed(current, pytestconfig):
    lost = sorted(set(SNAPSHOT.read_text(encoding="utf-8").splitlines()) - set(current))
    assert not lost, "\n".join(
        ["No longer true. To break users' scripts on purpose, delete from interface.txt:", *lost]
    )
    if pytestconfig.getoption("--rewrite"):
        SNAPSHOT.write_text("\n".join(sorted(current)) + "\n", encoding="utf-8")


def test_the_reference_is_current(pytestconfig):
    if pytestconfig.getoption("--rewrite"):
        REFERENCE.write_text(page(), encoding="utf-8")
    assert REFERENCE.read_text(encoding="utf-8") == page(), "run `make docs`"
