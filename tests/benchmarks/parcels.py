"""Times the parcel model through qgis_process. Run by hand: python tests/benchmarks/parcels.py [large]

Ten times the parcels may take at most fifteen times as long. `large` adds a town of 100,000.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from conftest import ROOT

from support.parcel_town import against_truth, run_model
from support.town import make_town
from trigpoint.tools.headless import Profile


def timed(action, *arguments):
    """Seconds on the clock, and seconds of the processor, which other work on the machine does not stretch."""
    clock, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    action(*arguments)
    return time.perf_counter() - clock, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


def main(scratch):
    profile = Profile(scratch / "profile")
    (profile.plugins / "trigpoint").symlink_to(ROOT)
    profile.enable("trigpoint")
    start = min(timed(profile.output, "help", "trigpoint:parcelprecision")[1] for _ in range(3))
    print(f"Starting QGIS takes {start:.1f} s of the processor, which the ratios leave out.")
    last, fine = None, True
    for blocks in [(10, 10), (25, 40), (100, 100)][: 3 if "large" in sys.argv else 2]:
        town, folder = make_town(*blocks), scratch / str(blocks[0])
        (folder / "in").mkdir(parents=True)
        clock, used = timed(run_model, profile, town.write(folder / "in"), folder)
        ratio = f", {(used - start) / last:.1f} times the last" if last else ""
        print(f"{len(town.rings):,} parcels: {clock:.1f} s on the clock, {used:.1f} s of the processor{ratio}")
        print("  " + "; ".join(f"{name} {value:.6g}" for name, value in against_truth(town, folder).items()))
        fine &= not last or used - start <= 15 * last
        last = used - start
    return fine


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="trigpoint-") as scratch:
        sys.exit(not main(Path(scratch)))
