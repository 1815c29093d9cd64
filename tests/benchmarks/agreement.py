"""Prints how far Trigpoint's answers lie from those of GNU Gama and STAR*NET. The tests assert only bounds on that.

TRIGPOINT_CORPUS=FOLDER python tests/benchmarks/agreement.py
"""

import sys
from pathlib import Path

import numpy as np

TESTS = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(folder) for folder in (TESTS, TESTS / "engine", TESTS / "engine" / "formats")]
import conftest  # noqa: E402, F401
import test_field_corpus as starnet  # noqa: E402
import test_gama_corpus as gama  # noqa: E402

from support.corpus import FOLDER, corpus_files  # noqa: E402

STARNET_JOBS = {
    "levelling": "",
    "underground_2d": "",
    "gnss": starnet.NEW_BRUNSWICK,
    "combined_3d": starnet.NEW_BRUNSWICK,
}


def against_gama():
    files = corpus_files("gama/*/*.gkf")
    differences = {}
    points = 0
    for file in files:
        answer = gama.answer(file)
        if gama.is_comparable(answer):
            result = gama.adjusted(file)
            metres, share = gama.differences(result, answer["points"])
            sigma0 = answer["sigma0_aposteriori"] / answer["sigma0_apriori"]
            differences[file] = 1000 * metres, 100 * share, abs(result.solution.sigma0 - sigma0)
            points += len(answer["points"])
    mm, per_cent, sigma0 = np.max(list(differences.values()), axis=0)
    print(f"GNU Gama: {len(differences)} of {len(files)} files are comparable, with {points:,} points")
    print(f"  coordinates {mm:.3f} mm, standard deviations and semi-axes {per_cent:.2f} %, sigma0 {sigma0:.4f}")
    for file, (mm, _, _) in differences.items():
        if mm > 0.01:
            print(f"  above 0.01 mm: {file}, {mm:.3f} mm")


def against_starnet():
    for name, crs in STARNET_JOBS.items():
        solution = starnet.solve(starnet.load(f"starnet/{name}.dat", crs=crs))
        stations, metres = starnet.largest_gap(solution, name)
        print(
            f"STAR*NET {name}: {stations} stations, {solution.dof} degrees of freedom, sum of squares "
            f"{solution.pvv:.3f}, coordinates {1000 * metres:.2f} mm"
        )
    design = starnet.solve(starnet.load("starnet/preanalysis.dat"), design=True)
    ratios = starnet.sd_ratios(design, "preanalysis", (0, 1, 2))
    print(f"STAR*NET preanalysis: {ratios.size} standard deviations, {100 * np.abs(ratios - 1).max():.2f} %")


if __name__ == "__main__":
    if not FOLDER:
        sys.exit("Set TRIGPOINT_CORPUS to the folder of the corpus.")
    against_gama()
    against_starnet()
