"""A simulated town with known truth: blocks of ten lots, each block a plan with its own swing and age.

Every lot has its own four lines, so side boundaries are recorded twice, and the two rows of a block meet in
T-junctions. Ties cross the streets. The map is warped by about a metre and its corners scatter by 0.2 m.
"""

import json
import math
from dataclasses import dataclass

import numpy as np
from pyproj import Geod, Transformer

from trigpoint.engine.network.table import Table

CRS = "EPSG:25832"
ORIGIN = 560_000 + 5_600_000j
SDS = {1995: (30, 0.010, 25), 1950: (60, 0.020, 50)}  # by year: arc seconds, metres, ppm


@dataclass(frozen=True)
class Town:
    truth: np.ndarray  # of each corner, east + i·north
    drawn: np.ndarray
    rings: np.ndarray  # (parcels, 4) corners
    ends: np.ndarray  # (lines, 2) corners, as drawn
    columns: dict
    control: np.ndarray
    blocks: np.ndarray  # (blocks, 10) parcels

    def boundary_table(self):
        lines = [[(z.real, z.imag) for z in pair] for pair in self.drawn[self.ends].tolist()]
        return Table("boundaries", self.columns, range(1, len(lines) + 1), lines=lines)

    def control_table(self):
        z = self.truth[self.control]
        columns = {"name": [f"K{i}" for i in self.control], "east": z.real.tolist(), "north": z.imag.tolist()}
        return Table("control", columns, range(1, z.size + 1))

    def outlines(self):
        return [[(z.real, z.imag) for z in ring] for ring in self.drawn[self.rings[:, [0, 1, 2, 3, 0]]].tolist()]

    def write(self, folder):
        """The inputs of the parcel model, as files."""
        table = self.control_table()
        points = list(zip(table.columns["east"], table.columns["north"]))
        layers = {
            "BOUNDARIES": ("LineString", self.boundary_table().lines, self.columns),
            "CONTROL": ("Point", points, {"name": table.columns["name"]}),
            "PARCELS": ("Polygon", [[ring] for ring in self.outlines()], {"parcel": range(len(self.rings))}),
        }
        for name, (kind, geometries, columns) in layers.items():
            features = [
                {"type": "Feature", "geometry": {"type": kind, "coordinates": g}, "properties": dict(zip(columns, row))}
                for g, row in zip(geometries, zip(*columns.values()))
            ]
            crs = {"type": "name", "properties": {"name": CRS}}
            text = json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})
            (folder / f"{name.lower()}.geojson").write_text(text)
        return {name: str(folder / f"{name.lower()}.geojson") for name in layers}


def make_town(across, up, seed=1):
    """Of across × up blocks."""
    rng = np.random.default_rng(seed)
    count = across * up
    column, row = np.arange(count) % across, np.arange(count) // across
    # A block's corners: six along each street, then the rear boundary's two ends and four for each row of lots.
    south, north = np.array([0, 18, 37, 57, 77, 100]), np.array([0, 24, 44, 64, 83, 100])
    local = np.concatenate([south, north + 60j, [30j, 100 + 30j], south[1:5] + 30j, north[1:5] + 30j])
    truth = (115 * column + 75j * row)[:, None] + local + rng.uniform(-1, 1, (count, 22, 2)) @ (1, 1j)
    warp = 0.8 * np.sin(truth.imag / 170 + 1) + 0.8j * np.cos(truth.real / 230)
    drawn = truth + warp + rng.normal(0, 0.2, (count, 22, 2)) @ (1, 1j)
    along = (local[14:].real + rng.uniform(-1, 1, (count, 8))) / 100
    for z, share in ((truth, along), (drawn, along + rng.normal(0, 0.002, along.shape))):
        z[:, 14:] = z[:, 12:13] + share * (z[:, 13:14] - z[:, 12:13])
    truth, drawn = (ORIGIN + z.ravel() * np.exp(0.3j) for z in (truth, drawn))

    low, high = [12, 14, 15, 16, 17, 13], [12, 18, 19, 20, 21, 13]
    lots = [[i, i + 1, low[i + 1], low[i]] for i in range(5)] + [[high[i], high[i + 1], 7 + i, 6 + i] for i in range(5)]
    first = 22 * np.arange(count)
    rings = (first[:, None, None] + lots).reshape(-1, 4)
    sides = np.stack([rings, np.roll(rings, -1, axis=1)], axis=-1).reshape(-1, 2)
    east, above = first[column < across - 1, None], first[row < up - 1, None]
    ties = [east + (5, 22), east + (11, 28), above + (6, 22 * across), above + (11, 22 * across + 5)]
    ends = np.vstack([sides, *ties])
    plan = ends[:, 0] // 22
    year = rng.choice(list(SDS), count)[plan]

    lon, lat = Transformer.from_crs(CRS, "EPSG:4258", always_xy=True).transform(truth.real, truth.imag)
    a, b = ends.T
    ground = Geod(ellps="GRS80").inv(lon[a], lat[a], lon[b], lat[b])[2]
    seconds, metres, ppm = np.array([SDS[y] for y in year]).T
    # The lots on both sides of a line quote one measurement.
    measurement = np.unique(np.minimum(a, b) * truth.size + np.maximum(a, b), return_inverse=True)[1]
    noise = rng.normal(size=(2, len(ends)))[:, measurement]
    step = truth[b] - truth[a]
    bearing = np.degrees(np.arctan2(step.real, step.imag)) + rng.normal(0, 1, count)[plan] + noise[0] * seconds / 3600
    columns = {
        "bearing": (bearing % 360).round(6).tolist(),
        "distance": (ground + noise[1] * (metres + ppm * 1e-6 * ground)).round(4).tolist(),
        "plan": [f"P{i}" for i in plan],
        "year": year.tolist(),
        "parcel": [str(i // 4) if i < len(sides) else None for i in range(len(ends))],
    }
    backwards = rng.random(len(ends)) < 0.3
    ends[backwards] = ends[backwards, ::-1]
    picked = ((column % 3 == 0) | (column == across - 1)) & ((row % 3 == 0) | (row == up - 1))
    control = np.append(first[picked], first[-1] + 11)
    return Town(truth, drawn, rings, ends, columns, control, np.arange(10 * count).reshape(-1, 10))


def gaps_and_overlaps(polygons, blocks):
    """Square metres between and within the Shapely polygons of each block."""
    from shapely.geometry import Polygon
    from shapely.ops import unary_union

    total = 0.0
    for block in blocks:
        union = unary_union([polygons[i] for i in block])
        closed = Polygon(union.exterior) if union.geom_type == "Polygon" else union.convex_hull
        total += math.fsum(polygons[i].area for i in block) - union.area + closed.area - union.area
    return total
