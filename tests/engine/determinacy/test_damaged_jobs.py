"""However a job is damaged, it ends in a result or in an error that names something. Never in a traceback."""

import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from support.damage import CRS, as_table, damage, sound_job
from trigpoint.engine.adjustment.settings import Blunders, Settings, Undetermined
from trigpoint.engine.adjustment.storage import load_solution, save_solution
from trigpoint.engine.errors import TrigpointError
from trigpoint.engine.geodesy.reduction import Mode, Reduction
from trigpoint.engine.log import Log
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.reading.network import Reading, read_network
from trigpoint.engine.report import sheets
from trigpoint.engine.report.adjustment import adjustment_report

NAMED = re.compile(r"\b[ABPQRSX]\d\b|'(stations|observations)'|observations is enabled|of group '")


def run(seed, folder):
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
