"""Times the closures of large networks. Run by hand: python tests/benchmarks/misclosures.py [stations] [network]"""

import math
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import conftest  # noqa: F401

from support.fieldwork import UTM, Fieldwork, grid, with_noise
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.conditions.check import check_misclosures
from trigpoint.engine.log import Log


def meshed(kinds, both=False, **choices):
    def make(count):
        work, lines = grid(math.isqrt(count), **choices)
        return work.observe(kinds, lines, both)

    return make


def long_traverse(count):
    names = ["R", "A", *(f"p{k}" for k in range(count - 4)), "B", "S"]
    return Fieldwork(**{name: (100.0 * k, 30.0 * (k % 2)) for k, name in enumerate(names)}).traverse("-".join(names))


def radial(kinds, crs=""):
    """Every point is measured from both of two control stations."""

    def make(count):
        places = np.random.default_rng(1).uniform((-900, 100, 0), (900, 2000, 50), (count - 2, 3))
        points = {f"p{k}": place for k, place in enumerate(places)}
        work = Fieldwork(crs, A=(-400, 0, 0), B=(400, 0, 0), **points).observe("direction", "A-B", both=True)
        return work.observe(kinds, [f"{base}-{name}" for base in "AB" for name in points])

    return make


NETWORKS = {
    "double polar": radial("direction slope zenith"),
    "intersections": radial("direction zenith"),
    "two GNSS bases": radial("dx dy dz", UTM),
    "directions and distances": meshed("direction distance", True),
    "triangulation": meshed("direction", True),
    "trilateration": meshed("distance"),
    "traverse loops": meshed("direction distance", True, diagonals=False),
    "one traverse": long_traverse,
    "levelling": meshed("dh", True, heights=True, diagonals=False),
    "GNSS": meshed("dx dy dz", heights=True, crs=UTM),
    "3D on a grid": meshed("direction slope zenith", True, heights=True, crs=UTM),
}

if __name__ == "__main__":
    for name in sys.argv[2:] or NETWORKS:
        network = NETWORKS[name](int(sys.argv[1]) if sys.argv[1:] else 10_000).network(sketch=True)
        network = with_noise(network, np.random.default_rng(1))
        start, cpu = time.perf_counter(), time.process_time()
        check = check_misclosures(network, Settings(), Log())
        print(
            f"{name}: {len(network.observations):,} observations, {check.surplus:,} more than unknowns, "
            f"{len(check.conditions):,} conditions, {check.failed.size:,} failed; "
            f"{time.perf_counter() - start:.1f} s ({time.process_time() - cpu:.1f} s of processor)",
            dict(Counter(condition.kind.value for condition in check.conditions)),
            flush=True,
        )
