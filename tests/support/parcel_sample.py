"""The bundled parcel sample, in real QGIS."""

from functools import cache
from pathlib import Path

import numpy as np

from support.cases import DATA
from support.processing import run

FOLDER = Path(__file__).resolve().parents[2] / "plugin" / "samples" / "parcels"
SAMPLE = {name: str(FOLDER / f"{name.lower()}.geojson") for name in ("BOUNDARIES", "CONTROL", "PARCELS")}
BUILDINGS = str(FOLDER / "buildings.geojson")
TRUTH = np.loadtxt(DATA / "parcel_sample_truth.csv", delimiter=",", skiprows=1)


def adjust_boundaries(boundaries=SAMPLE["BOUNDARIES"], control=SAMPLE["CONTROL"], **options):
    made = run("boundaryobservations", BOUNDARIES=boundaries, CONTROL=control, **options)
    return run("adjustnetwork", STATIONS=made.layer("STATIONS"), OBSERVATIONS=made.layer("OBSERVATIONS"))


@cache
def adjusted_sample():
    return adjust_boundaries()


def sample_areas():
    result = run("parcelprecision", PARCELS=SAMPLE["PARCELS"], SOLUTION=adjusted_sample()["SOLUTION"])
    return {row["parcel"]: row["area"] for row in result.rows("OUTPUT")}
