"""Runs gama-local on exported networks, and prints how far its answers lie from Trigpoint's.

python tests/benchmarks/gama_export.py PATH_TO_GAMA_LOCAL      (with TRIGPOINT_CORPUS set, the corpus too)
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import conftest  # noqa: F401

from support.cases import ADJUSTMENTS, load_case
from support.corpus import FOLDER
from support.xml_samples import awkward_surveys, ground_survey, network_of, sample, settings_of, solve
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.errors import TrigpointError
from trigpoint.engine.export import export_gama
from trigpoint.engine.formats.gama.reader import read_gama
from trigpoint.engine.formats.xml_tree import read_tree
from trigpoint.engine.geodesy.reduction import Reduction
from trigpoint.engine.log import Log


def networks():
    for name in ADJUSTMENTS:
        for free in (False, True):
            yield "worked cases", name + " (free)" * free, load_case(name), Settings(free=free)
    for crs in ("EPSG:32633", "EPSG:4326"):
        yield "ground surveys", crs, network_of(ground_survey(crs)), Settings(reduction=Reduction(refraction=0))
    for name, survey in awkward_surveys().items():
        yield "awkward surveys", name, network_of(survey), Settings()
    files = {path.name: path.read_bytes() for path in sorted(FOLDER.glob("gama/*/*.gkf"))} if FOLDER else {}
    for name, data in {"network.gkf": sample("network.gkf"), **files}.items():
        survey = read_gama(data, name, Log())
        yield "Gama files", name, network_of(survey), settings_of(survey)


def run_gama(program, text):
    with tempfile.TemporaryDirectory() as folder:
        source, result = Path(folder, "in.gkf"), Path(folder, "out.xml")
        source.write_text(text, encoding="utf-8")
        subprocess.run([program, source, "--xml", result], capture_output=True, timeout=300)
        return read_tree(result.read_bytes(), "result") if result.exists() else None


def differences(solution, result):
    """In degrees of freedom, in millimetres, and in per cent of the sds and of sigma0."""
    summary = result.find("network-processing-summary")
    index = solution.network.stations.index()
    places, values = [], []
    for point in result.find("coordinates", "adjusted").children:
        for child in point.children[1:]:
            places.append((index[point.text_of("id")], "yxz".index(child.tag.lower())))
            values.append(float(child.text))
    stations, axes = np.array(places).T
    theirs = np.sqrt([abs(float(entry.text)) for entry in result.find("coordinates", "cov-mat").descendants("flt")])
    ours = 1000 * np.sqrt(np.abs(solution.variance_factor * solution.point_covariances()[stations, axes, axes]))
    sigma0 = float(summary.text_of("standard-deviation", "aposteriori")) / 10
    return (
        abs(int(summary.text_of("project-equations", "degrees-of-freedom")) - solution.dof),
        1000 * np.abs(solution.xyz[stations, axes] - values).max(),
        100 * (np.abs(theirs[: ours.size] - ours) / np.maximum(ours, 0.1)).max(),
        100 * abs(sigma0 - solution.sigma0) / max(solution.sigma0, 0.01) if solution.dof else 0.0,
    )


def main(program):
    found = {}
    for family, name, network, settings in networks():
        try:
            solution = solve(network, settings)
        except TrigpointError as error:
            print(f"{name}: not adjustable: {error}")
            continue
        result = run_gama(program, export_gama(network, settings, Log()))
        if result is None or result.find("coordinates") is None:
            print(f"{name}: Gama failed")
            continue
        gaps = differences(solution, result)
        found.setdefault(family, []).append(gaps)
        if (np.array(gaps) > (0, 0.05, 0.5, 0.5)).any():
            print(f"{name}: {np.round(gaps, 3)}")
    for family, gaps in found.items():
        dof, mm, sd, sigma0 = np.max(gaps, axis=0)
        print(f"{len(gaps)} {family}: dof {dof:g}, coordinates {mm:.4f} mm, sds {sd:.3f} %, sigma0 {sigma0:.3f} %")


if __name__ == "__main__":
    main(sys.argv[1])
