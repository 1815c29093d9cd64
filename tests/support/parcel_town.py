"""The parcel model run from qgis_process on the simulated town, and its results held against the truth."""

import numpy as np
from osgeo import ogr
from shapely import wkb
from shapely.geometry import Polygon

from support.town import gaps_and_overlaps
from trigpoint.engine.cadastre.point_sets import tree_of
from trigpoint.engine.network.plane import as_xy


def run_model(profile, inputs, folder, **options):
    outputs = {"corners:Corners": "corners.gpkg", "corners:Solution": "solution.npz", "parcels:Parcels": "parcels.gpkg"}
    outputs |= {
        "boundaries:Misclosure report": "a.html",
        "corners:Adjustment report": "b.html",
        "parcels:Area report": "c.html",
    }
    profile.run("Adjust a parcel map", {**inputs, **options, **{name: folder / file for name, file in outputs.items()}})


def read(path, *fields):
    store = ogr.Open(str(path))
    rows = [([f[name] for name in fields], bytes(f.geometry().ExportToWkb())) for f in store.GetLayer()]
    return np.array([row[0] for row in rows], float), [wkb.loads(row[1]) for row in rows]


def against_truth(town, folder):
    corners = read(folder / "corners.gpkg", "east", "north", "sd_east", "sd_north")[0]
    corners = corners[corners[:, 2] > 0]
    errors = corners[:, :2] - as_xy(town.truth[tree_of(town.truth).query(corners[:, :2])[1]])
    scores = errors * 1000 / corners[:, 2:]
    areas, polygons = read(folder / "parcels.gpkg", "area", "sd_area")
    truth = [Polygon(as_xy(ring)).area for ring in town.truth[town.rings]]
    return {
        "parcels": len(polygons),
        "corners": len(corners),
        "rms error, mm": 1000 * np.sqrt(np.mean(errors**2)),
        "rms corner error over sd": np.sqrt(np.mean(scores**2)),
        "share within 1.96 sd": np.mean(np.abs(scores) < 1.96),
        "rms area error over sd": np.sqrt(np.mean(((areas[:, 0] - truth) / areas[:, 1]) ** 2)),
        "invalid": sum(not polygon.is_valid for polygon in polygons),
        "gaps and overlaps, m² a parcel": abs(gaps_and_overlaps(polygons, town.blocks)) / len(polygons),
    }
