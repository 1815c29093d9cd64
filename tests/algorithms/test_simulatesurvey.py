import itertools

import pytest
from pytest import approx

from support.cases import case_files
from support.processing import make_layer, run

TRUTH = {"A": (0, 0, 310), "B": (1500, 100, 340), "P": (700, 1200, 520), "Q": (-300, 900, 295)}


def design():
    """Far from the central meridian and well above the sea, so that ground and grid differ by decimetres."""
    stations = [
        {"name": name, "role": "fixed" if name < "C" else "free", "height": h, "wkt": f"POINT ({e + 3e5} {n + 5.4e6})"}
        for name, (e, n, h) in TRUTH.items()
    ]
    observations = [
        {"type": kind, "from": a, "to": b, "sd": 0.3, "set": "I", "hi": 1.5, "ht": 2.0}
        for a, b in itertools.permutations(TRUTH, 2)
        for kind in ("direction", "slope", "zenith")
    ]
    return make_layer(stations, "Point", "EPSG:32633"), make_layer(observations)


@pytest.mark.parametrize("units", [{}, {"ANGLE_UNIT": 1, "LENGTH_UNIT": 1}])
def test_the_simulated_layer_adjusts_to_the_errors_of_its_run(units):
    stations, observations = design()
    second_round = design()[1]
    second_round.setName("second round")
    outcome = run(
        "simulatesurvey",
        STATIONS=stations,
        OBSERVATIONS=observations,
        MORE_OBSERVATIONS=[second_round],
        RUNS=1,
        **units,
    )
    adjusted = run("adjustnetwork", STATIONS=stations, OBSERVATIONS=outcome.layer("OUTPUT"), **units)
    assert adjusted["SIGMA0"] == approx(outcome["MEAN_SIGMA0"], rel=1e-4) and 0.7 < adjusted["SIGMA0"] < 1.3
    for name, row in outcome.by("ERRORS").items():
        point = adjusted.by("POINTS")[name]
        assert (abs(point["shift_e"]), abs(point["shift_h"])) == approx((row["rms_east"], row["rms_height"]), abs=1e-3)
    slope = next(row["value"] for row in outcome.rows("OUTPUT") if row["type"] == "slope")
    # On the grid A-B is 1503.33 m, and the scale there is 1.00009.
    assert units or slope == approx(((1503.3296 / 1.000087 * (1 + 327 / 6.38e6)) ** 2 + 30.5**2) ** 0.5, abs=0.01)


def test_many_runs_and_the_seed():
    given = dict(zip(("STATIONS", "OBSERVATIONS"), case_files("08_design_eight_squares")))
    many, one, other = (run("simulatesurvey", **given, SEED=seed, RUNS=n) for seed, n in ((5, 40), (5, 1), (6, 1)))
    values = [[row["value"] for row in outcome.rows("OUTPUT")] for outcome in (many, one, other)]
    assert values[0] == values[1] != values[2] and all(0 <= value < 360 for value in values[0])
    assert many["AGREES"] and many["SD_RATIO"] == approx(1, abs=0.2) and one["AGREES"] is None
    assert many.by("ERRORS")["7"]["sd_north"] == approx(335.13, abs=0.01)
    assert "Over 40 runs" in many.text("REPORT")
