"""However a job is damaged, it ends in a result or in an error that names something. Never in a traceback."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.damage import CRS, as_table, damage, sound_job, true_value
from trigpoint.engine.adjustment.settings import Blunders, Settings, Undetermined
from trigpoint.engine.adjustment.storage import load_solution, save_solution
from trigpoint.engine.errors import TrigpointError
from trigpoint.engine.geodesy.reduction import Mode, Reduction
from trigpoint.engine.log import Log
from trigpoint.engine.outputs import adjustment as sheets
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.reading.network import Reading, read_network
from trigpoint.engine.report.adjustment import adjustment_report

NAMED = re.compile(r"\b[ABPQRSX]\d\b|'(stations|observations)'|observations is enabled|of group '")


def run(seed, folder):
    """Returns the result or the error, after checking it."""
    random, log = np.random.default_rng(seed), Log()
    stations, rows = sound_job(random)
    damage(stations, rows, random)
    chosen = Settings(
        reduction=Reduction(Mode(random.choice([0, 1, 1, 1, 2]))),
        free=random.random() < 0.15,
        blunders=Blunders(random.integers(3)),
        estimate_variances=random.random() < 0.1,
        undetermined=Undetermined(int(random.random() < 0.15)),
    )
    try:
        tables = as_table("stations", stations), [as_table("observations", rows)]
        result = adjust(read_network(*tables, None, Reading(crs=CRS), log), chosen, log)
    except TrigpointError as error:
        assert NAMED.search(str(error)), error
        return error
    solution, points = result.solution, sheets.points_sheet(result).columns
    undetermined = solution.network.stations.undetermined
    assert np.isfinite(solution.pvv) and np.isfinite(solution.xyz[solution.determined]).all()
    assert np.isnan(solution.xyz[undetermined]).all()
    assert np.isnan(np.einsum("nii->ni", result.covariances)[undetermined]).all()
    for name in solution.network.names(undetermined.any(axis=1)):
        assert points["adj_status"][list(points["name"]).index(name)] == "undetermined"
        assert any(name in warning for warning in log.warnings)
        assert sheets.summary_values(result)["VERDICT"] != "passed"
    sheets.relative_sheet(result, 1.0)
    assert not re.search(r"\bnan\b|stand-in", adjustment_report(result, sheets.ellipse_scale(result, 0), log))
    save_solution(solution, folder / "solution.npz")
    assert np.array_equal(load_solution(folder / "solution.npz", Log()).xyz, solution.xyz, equal_nan=True)
    return result


@settings(max_examples=100)
@given(seed=st.integers(0, 10**6))
def test_a_result_or_an_error_that_names_something(seed, tmp_path_factory):
    run(seed, tmp_path_factory.getbasetemp())


@pytest.mark.parametrize("seed", [4, 5, 8, 15, 19])
def test_damage_that_leaves_something_out_still_gives_a_result(seed, tmp_path):
    """Here the checks of undetermined stations are sure to run."""
    assert run(seed, tmp_path).solution.network.stations.undetermined.any()


def vectors(lines, **changes):
    """A GNSS job from the fixed A1 and B2. `changes` give a line's rows another way round or another height."""
    stations = sound_job(np.random.default_rng(0))[0][:2]
    rows = [
        {"type": kind, "from": at, "to": to, "value": true_value(kind, at, to, at), "sd": 5, "ht": 0}
        for at, to in lines
        for kind in ("dx", "dy", "dz")
    ]
    for row in rows[3:6]:
        row.update(changes)
    return read_network(as_table("stations", stations), [as_table("observations", rows)], None, Reading(crs=CRS))


@pytest.mark.parametrize("blunders", Blunders)
@pytest.mark.parametrize("changes", [{"ht": 10}, {"from": "Q4", "to": "P3"}])
def test_a_loop_of_vectors_with_a_spur_and_a_gross_error_fails_its_test(changes, blunders):
    log = Log()
    network = vectors([("A1", "P3"), ("P3", "Q4"), ("Q4", "A1"), ("Q4", "R5")], **changes)
    result = adjust(network, Settings(blunders=blunders), log)
    assert sheets.summary_values(result)["VERDICT"] == "failed"
    assert "P3 to Q4" in " ".join(log.warnings) or "Q4 to P3" in " ".join(log.warnings)
