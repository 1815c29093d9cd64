"""Simulated field books. True readings come from plain geometry or from PROJ, never from the engine."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np
from pyproj import Geod, Transformer

from trigpoint.engine.formats.survey import CorrelationRow, ObservationRow, StationRow, Survey, as_tables
from trigpoint.engine.log import Log
from trigpoint.engine.network.graph import components
from trigpoint.engine.reading.network import Reading, read_network

UTM = "EPSG:32633"
_ORIGIN = np.array([715_000.0, 5_430_000.0, 1500.0])  # at the edge of the zone, and high up
_SDS = {"direction": 2, "angle": 3, "azimuth": 4, "true_azimuth": 4, "zenith": 5, "dz": 9, "du": 8, "dh": 1.5}


class Fieldwork:
    """Stations are name=(east, north) or (east, north, height); names in capitals are fixed. Sights are "A-b b-c"."""

    def __init__(self, crs="", **stations):
        self.crs, self.rows, self.pairs, self.roles = crs, [], [], {}
        self.flat = all(len(place) == 2 for place in stations.values())
        self.xyz = {name: np.append(place, 0.0)[:3] + (_ORIGIN if crs else 0) for name, place in stations.items()}
        if crs:
            self._geographic = Transformer.from_crs(crs, 4326, always_xy=True)
            self._geocentric = Transformer.from_crs(4979, 4978, always_xy=True)

    def observe(self, kinds, sights, both=False, **cells):
        for sight in sights.split() if isinstance(sights, str) else sights:
            a, b = sight.split("-")
            for at, to in [(a, b), (b, a)][: 1 + both]:
                true = self._readings(at, to, cells.get("hi", 0.0), cells.get("ht", 0.0))
                true["direction"] = (true["direction"] - 37 * sum(map(ord, at + cells.get("set", "")))) % 360
                for kind in kinds.split():
                    self._add(kind, at, to, value=true[kind], **cells)
                if kinds == "dx dy dz":
                    x, y, z = (row.obs for row in self.rows[-3:])
                    self.pairs += [CorrelationRow(x, y, 0.6), CorrelationRow(x, z, 0.7), CorrelationRow(y, z, 0.3)]
        return self

    def angles(self, corners, **cells):
        """Each is back-at-to."""
        for back, at, to in (corner.split("-") for corner in corners.split()):
            first, second = (self._readings(at, end, 0.0, 0.0)["direction"] for end in (back, to))
            self._add("angle", at, to, back=back, value=(second - first) % 360, **cells)
        return self

    def traverse(self, route):
        """The first and the last station are sighted for orientation only."""
        names = route.split("-")
        self.angles(" ".join(map("-".join, zip(names, names[1:], names[2:]))))
        return self.observe("distance", list(map("-".join, zip(names[1:-2], names[2:-1]))))

    def weighted(self, *names):
        self.roles.update(dict.fromkeys(names, "weighted"))
        return self

    def survey(self, sketch=False):
        stations = []
        for name, (east, north, height) in self.xyz.items():
            role = self.roles.get(name, "fixed" if name.isupper() else "free")
            place = (east, north, None if self.flat else height) if sketch or role != "free" else (None,) * 3
            stations.append(StationRow(name, *(x if x is None else float(x) for x in place), role, "", 6, 9, 12))
        return Survey(stations, self.rows, self.pairs, crs=self.crs)

    def network(self, sketch=False):
        stations, observations, correlations = as_tables("field", self.survey(sketch))
        return read_network(stations, [observations], correlations, Reading(crs=self.crs), Log())

    def _add(self, kind, at, to, **cells):
        cells = {"sd": _SDS.get(kind, 4), "obs": f"o{len(self.rows)}", **cells, "value": float(cells["value"])}
        self.rows.append(ObservationRow(kind, at, to, **cells))

    def _readings(self, at, to, hi, ht):
        a, b = self.xyz[at], self.xyz[to]
        local = chord = b - a + (0, 0, ht - hi)
        grid = azimuth = math.degrees(math.atan2(local[0], local[1])) % 360
        level, bent = math.hypot(*local[:2]), 0.0
        if self.crs:
            lon, lat = self._geographic.transform([a[0], b[0]], [a[1], b[1]])
            ends = np.array(self._geocentric.transform(lon, lat, [a[2] + hi, b[2] + ht])).T
            chord, phi, lam = ends[1] - ends[0], math.radians(lat[0]), math.radians(lon[0])
            up = np.array([math.cos(phi) * math.cos(lam), math.cos(phi) * math.sin(lam), math.sin(phi)])
            east = np.array([-math.sin(lam), math.cos(lam), 0])
            local = np.array([east, np.cross(up, east), up]) @ chord
            azimuth, _, arc = Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])
            level, bent = arc * (1 + (a[2] + b[2]) / 2 / 6.381e6), 0.13 * arc / (2 * 6.381e6)
        slope = math.hypot(*local)
        readings = {"direction": azimuth, "true_azimuth": azimuth % 360, "azimuth": grid, "distance": level}
        readings.update(slope=slope, zenith=math.degrees(math.acos(local[2] / slope) - bent), dh=b[2] - a[2])
        return {**readings, **dict(zip(("de", "dn", "du", "dx", "dy", "dz"), [*local, *chord]))}


def with_noise(network, rng):
    """Errors of the stated sds and correlations, on the observations and on the weighted control."""
    o, stations, pairs = network.observations, network.stations, network.correlations
    draw = rng.standard_normal(len(o))
    blocks = defaultdict(list)
    for k, label in enumerate(components(pairs.a, pairs.b, len(o))[pairs.a]):
        blocks[label].append(k)
    for block in blocks.values():
        rows, places = np.unique([pairs.a[block], pairs.b[block]], return_inverse=True)
        a, b = places.reshape(2, -1)
        correlation = np.eye(rows.size)
        correlation[a, b] = correlation[b, a] = pairs.rho[block]
        draw[rows] = np.linalg.cholesky(correlation) @ draw[rows]
    shift = np.where(stations.roles == 2, stations.sd * rng.standard_normal(stations.sd.shape), 0.0)
    noisy = replace(o, value=o.value + np.where(o.held, 0.0, o.sd * draw))
    return replace(network, observations=noisy).with_stations(xyz=stations.xyz + shift)


def every_pair(names):
    return ["-".join(ends) for ends in combinations(names.split(), 2)]


def grid(across, jitter=60.0, heights=False, crs="", diagonals=True):
    """Stations 300 m apart with the corners fixed, and the lines between neighbours."""
    rng, last = np.random.default_rng(across), across - 1

    def name(i, j):
        return f"{'P' if i in (0, last) and j in (0, last) else 'p'}{i}_{j}"

    cells = [(i, j) for i in range(across) for j in range(across)]
    places = {name(i, j): ((300 * i, 300 * j, 0) + rng.uniform(-jitter, jitter, 3))[: 2 + heights] for i, j in cells}
    steps = [(1, 0), (0, 1), (1, 1)][: 2 + diagonals]
    lines = [f"{name(i, j)}-{name(i + a, j + b)}" for i, j in cells for a, b in steps if max(i + a, j + b) < across]
    return Fieldwork(crs, **places), lines


_HILLS = {
    "A": (0, 0, 100),
    "B": (1900, 150, 160),
    "c": (600, 800, 210),
    "d": (1400, 900, 40),
    "e": (1000, -700, 130),
    "f": (1000, 1700, 90),
}
_LINES = "A-c c-d d-B A-e e-B c-e d-e c-f d-f"


def plan_network(crs=""):
    """A traverse with a loop on weighted control, a held bearing, two rounds, an intersection and a check distance."""
    places = {"R": (-300, 500), "A": (0, 0), "b": (250, 90), "c": (480, -40), "d": (700, 120), "E": (950, 0)}
    places.update(S=(1300, 400), f=(560, -330), g=(280, -300), h=(420, 420))
    work = Fieldwork(crs, **places).weighted("A", "S").traverse("R-A-b-c-d-E-S").traverse("b-c-f-g-b-c")
    work.observe("azimuth", "f-g", held=True).observe("true_azimuth", "c-d", both=True).observe("distance", "c-b g-d")
    for name in "12":
        work.observe("direction", "b-A b-h b-c c-b c-h c-d d-c d-h", set=name)
    work.pairs += [CorrelationRow("o0", "o1", 0.8), CorrelationRow("o5", "o6", -0.7)]
    return work


def levelling_network(crs=""):
    work = Fieldwork(crs, **_HILLS).weighted("B").observe("dh", _LINES, length=900.0).observe("dh", "c-A d-c", sd=3)
    work.pairs.append(CorrelationRow("o0", "o3", 0.9))
    return work.observe("dh", "f-B", held=True)


def gnss_network(crs=UTM):
    work = Fieldwork(crs, **{name: (8 * e, 8 * n, h) for name, (e, n, h) in _HILLS.items()}).weighted("B")
    return work.observe("dx dy dz", _LINES, hi=1.6, ht=2.0).observe("dx dy dz", "d-c", hi=1.2, ht=1.7)


def spatial_network(crs=UTM):
    work = Fieldwork(crs, **_HILLS).weighted("A").observe("direction slope zenith", _LINES, both=True, hi=1.55, ht=1.3)
    return work.observe("dh", "A-c c-e").observe("de dn du", "A-e e-B", hi=1.0, ht=2.0)
