"""A solution with something left out, in the algorithms that read solutions."""

import numpy as np
import pytest

from support.monitoring import PLAN, SPATIAL, displaced, observation_rows, site, solve, station_rows, table_of
from trigpoint.engine.adjustment.settings import Blunders, Settings
from trigpoint.engine.adjustment.storage import load_solution, save_solution
from trigpoint.engine.log import Log
from trigpoint.engine.monitoring.epochs import Options, compare_epochs
from trigpoint.engine.monitoring.extension import extend
from trigpoint.engine.monitoring.merging import merge
from trigpoint.engine.reading.network import Reading
from trigpoint.engine.report.extension import extension_sections

SITE = site(3, 2)
STATIONS = station_rows(SITE, ("P0", "P2"))
TOWER = np.array([1500.0, 2900.0, 120.0])


def to_tower(at, kinds, seed):
    """In the set of the other rows of this seed."""
    rows = observation_rows(np.vstack([SITE, TOWER]), kinds, seed, neighbours=6)
    return [row for row in rows if (row["from"], row["to"]) == (at, "P6")], [r for r in rows if "P6" not in r.values()]


def stored(solution, folder):
    save_solution(solution, folder / "old.npz")
    return load_solution(folder / "old.npz", Log())


@pytest.mark.parametrize("blunders", Blunders)
def test_an_extension_determines_what_was_loose(blunders, tmp_path):
    sight, rows = to_tower("P1", ("direction", "zenith"), 1)
    bearing = np.degrees(np.arctan2(*(TOWER - SITE[1])[:2]))
    first = [*rows, *sight, {"type": "azimuth", "from": "P1", "to": "P6", "value": bearing, "sd": 5.0}]
    second = to_tower("P1", ("slope",), 2)[0] + to_tower("P4", ("slope",), 2)[0]
    old = stored(solve(STATIONS, first), tmp_path)
    assert np.isnan(old.xyz[6]).all()
    extension = extend(
        old, merge(old, None, [table_of(second, "new")], None, Reading(), Log()), Settings(blunders=blunders)
    )
    together = solve(STATIONS, first, second)
    assert extension.result.solution.xyz == pytest.approx(together.xyz, abs=1e-6)
    assert extension.result.solution.xyz[6] == pytest.approx(TOWER, abs=0.05)
    assert extension.predictions.tested.tolist() == [False, True]
    assert "New stations: P6" in "".join(extension_sections(extension))


@pytest.mark.parametrize("blunders", Blunders)
def test_a_trigonometric_levelling_is_extended(blunders, tmp_path):
    stations = [{"name": "P0", "height": 50.0, "role": "fixed"}]
    first, second = (observation_rows(SITE, ("slope", "zenith"), seed, neighbours=2) for seed in (1, 2))
    old = stored(solve(stations, first), tmp_path)
    extension = extend(
        old, merge(old, None, [table_of(second[:4], "new")], None, Reading(), Log()), Settings(blunders=blunders)
    )
    assert extension.result.solution.xyz[:, 2] == pytest.approx(solve(stations, first, second[:4]).xyz[:, 2], abs=1e-9)
    assert extension.predictions.tested.tolist() == [True, True]


@pytest.mark.parametrize("free", [False, True])
def test_epochs_do_not_compare_what_rests_on_a_stand_in(free):
    def epoch(xyz, seed):
        rows = observation_rows(np.vstack([xyz, TOWER]), PLAN, seed, neighbours=6)
        rows = [r for r in rows if "P6" not in r.values() or (r["from"], r["type"]) == ("P1", "direction")]
        bearing = np.degrees(np.arctan2(*(TOWER - xyz[1])[:2]))
        rows += [{"type": "azimuth", "from": "P1", "to": "P6", "value": bearing, "sd": 2.0}]
        rows += [r for r in observation_rows(xyz, SPATIAL[1:], seed) if (r["from"], r["to"]) == ("P4", "P5")]
        return solve(STATIONS, rows)

    comparison = compare_epochs(epoch(SITE, 1), epoch(displaced(SITE, P4=(20, 0, 0)), 2), Options(free=free))
    assert comparison.pair.names.tolist() == [f"P{i}" for i in range(6)]
    assert not comparison.pair.compared[:, 2].any()
    assert comparison.pair.names[comparison.statistic > comparison.critical].tolist() == ["P4"]
