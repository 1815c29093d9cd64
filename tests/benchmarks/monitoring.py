"""False alarms, power and speed of the epoch comparison and the extension.

python tests/benchmarks/monitoring.py rates [RUNS]
python tests/benchmarks/monitoring.py speed
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np
from scipy import stats

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import conftest  # noqa: E402, F401

from support import monitoring as m  # noqa: E402
from trigpoint.engine.log import Log  # noqa: E402
from trigpoint.engine.monitoring.epochs import compare_epochs  # noqa: E402
from trigpoint.engine.monitoring.extension import extend  # noqa: E402
from trigpoint.engine.monitoring.merging import merge  # noqa: E402
from trigpoint.engine.monitoring.recurrence import predict  # noqa: E402
from trigpoint.engine.reading.network import Reading  # noqa: E402


def rates(runs=1000):
    """Prints how often false alarms occur, and how often planted movements of a few millimetres are found."""
    site, generator, runs = m.site(), np.random.default_rng(11), int(runs)
    later = m.displaced(site, P5=(3, 3, -2), P10=(-4, 0, 2))
    for name, kinds, fixed in (
        ("levelling, free", m.LEVELLING, ()),
        ("2D, fixed", m.PLAN, ("P0", "P3")),
        ("3D, free", m.SPATIAL, ()),
    ):
        rest, planted = (
            m.solve(m.station_rows(site, fixed), m.observation_rows(x, kinds, 0, 0)) for x in (site, later)
        )
        quiet, found = [], []
        for run in range(runs):
            before = m.resurvey(rest, generator)
            c = compare_epochs(before, m.resurvey(rest, generator))
            size = int(c.pair.compared[0].sum())
            alone = np.mean(c.statistic[c.examined] > size * stats.f.ppf(0.95, size, c.variances.dof))
            quiet.append((not c.test.passed, c.moved.any(), alone, c.variances.differ, not c.stable[c.examined].all()))
            if run % 4 == 0:
                c = compare_epochs(before, m.resurvey(planted, generator))
                found.append((c.moved[[5, 10]].all(), np.delete(c.moved, [5, 10]).any()))
        print(
            name,
            "at rest, %: congruence, any station, each alone, variances, any not stable",
            100 * np.mean(quiet, axis=0),
        )
        print(name, "planted, %: both found, another too", 100 * np.mean(found, axis=0), flush=True)
    books = m.observation_rows(site[:8], m.PLAN, 0, 0), m.observation_rows(site, m.PLAN, 1, 0)
    exact, rows = m.solve(m.station_rows(site), *books), len(books[0]) + np.arange(len(books[1]))
    alarms = [predict(m.resurvey(exact, generator), rows, site < 0, Log()).failed.any() for _ in range(runs)]
    print("extensions with any failure, %", 100 * np.mean(alarms))


def timed(what, work):
    """Returns the outcome of `work()`, and prints its time and the peak memory."""
    wall, processor = time.perf_counter(), time.process_time()
    outcome = work()
    print(
        f"{what}: {time.perf_counter() - wall:.1f} s, {time.process_time() - processor:.1f} s of processor time, "
        f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB",
        flush=True,
    )
    return outcome


def speed():
    """Prints the times of large comparisons, and of a large extension."""
    for kinds, shape, share in ((m.PLAN, (50, 40), 0.01), (m.SPATIAL, (50, 40), 0.25), (m.PLAN, (100, 100), 0.01)):
        site, generator = m.site(*shape), np.random.default_rng(2)
        planted = generator.random(len(site)) < share
        later = site + planted[:, None] * generator.choice([-0.02, 0.02], site.shape)
        stations = m.station_rows(site)
        pair = [m.solve(stations, m.observation_rows(x, kinds, seed)) for seed, x in enumerate((site, later))]
        moved = timed(f"{len(site)} stations, {'+'.join(kinds)}", lambda pair=pair: compare_epochs(*pair)).moved
        print(f"  planted {planted.sum()}, found {(moved & planted).sum()}, others {(moved & ~planted).sum()}")
    table = m.table_of(m.observation_rows(site, m.PLAN, 5)[:3000])
    timed(
        "3,000 rows added to the last", lambda: extend(pair[0], merge(pair[0], None, [table], None, Reading(), Log()))
    )


if __name__ == "__main__":
    {"rates": rates, "speed": speed}[sys.argv[1]](*sys.argv[2:])
