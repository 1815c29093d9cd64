"""The planner's speed and quality. Run by hand: python tests/benchmarks/planning.py [speed | quality [networks]]

Times are CPU seconds. It exits with 1 if a plan takes more than 100 pre-analyses, or is more than one observation
from the best.
"""

import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import conftest  # noqa: F401

from support.plans import dense_quality, every_plan, large_problem, small_problem
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.design.planning.demands import Goal
from trigpoint.engine.design.planning.planner import plan_observations
from trigpoint.engine.log import Log
from trigpoint.engine.pipeline import preanalyse

BOTH = ("direction", "distance")
# Types, the target as a multiple of the best possible, the least redundancy number, the cost of a set-up.
LARGE = [
    (BOTH, 1.5, 0.0, 0),
    (BOTH, 1.1, 0.0, 0),
    (BOTH, 3.0, 0.0, 5),
    (BOTH, 1.5, 0.2, 5),
    (("distance",), 2.0, 0.0, 0),
    (("direction",), 2.0, 0.0, 0),
]
SMALL = [(1.15, 0.0), (1.6, 0.0), (4.0, 0.0), (2.0, 0.1), (4.0, 0.05)]


def timed(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def speed():
    print("500 stations, 5,000 candidates, no base design")
    fine = True
    for types, factor, least, setup in LARGE:
        candidates = large_problem(500, 5000, types)
        runs = [timed(preanalyse, candidates.network) for _ in range(7)]
        unit, goal = min(seconds for seconds, _ in runs), Goal(factor * runs[0][1].max_major, redundancy=least)
        seconds, plan = timed(plan_observations, candidates, Settings(), goal, Log(), setup)
        fine &= plan.met and seconds <= 100 * unit
        print(
            f"{' + '.join(types):20} target {factor} x best, r >= {least}, set-up {setup}: {plan.rows.size} rows, "
            f"{plan.setups.size} set-ups, met {plan.met}; {seconds:.2f} s = {seconds / unit:.0f} x {1000 * unit:.0f} ms"
        )
    return fine


def quality(networks):
    extra, wrong = Counter(), 0
    for seed in range(networks):
        candidates = small_problem(seed, 16)
        used = every_plan(candidates)
        major, redundancy = dense_quality(candidates, used)
        for factor, least in SMALL if major[-1] < 0.1 else ():
            good = (major <= factor * major[-1]) & (redundancy >= least - 1e-6)
            plan = plan_observations(candidates, Settings(), Goal(factor * major[-1], redundancy=least), Log())
            wrong += plan.met != good.any()
            best = used[good][:, candidates.offered].sum(axis=1).min() if good.any() else np.nan
            extra["no plan exists" if np.isnan(best) else f"+{plan.rows.size - best}"] += 1
    print(f"Against exhaustive search: {dict(sorted(extra.items()))}; wrong verdicts: {wrong}")
    return not wrong and set(extra) <= {"+0", "+1", "no plan exists"}


if __name__ == "__main__":
    part = sys.argv[1] if len(sys.argv) > 1 else ""
    results = [speed()] if part != "quality" else []
    results += [quality(int(sys.argv[2]) if len(sys.argv) > 2 else 100)] if part != "speed" else []
    sys.exit(0 if all(results) else 1)
