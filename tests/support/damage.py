"""A sound job with every type of observation, as tables, and seeded ways to damage it."""

import math

import numpy as np
from pyproj import Transformer

from support.oracle import ANGLES, reading
from trigpoint.engine.network.kinds import KINDS
from trigpoint.engine.network.table import Table

CRS = "EPSG:25832"
POINTS = {
    "A1": (500000, 5500000, 100),
    "B2": (500210, 5500020, 108),
    "P3": (500090, 5500170, 121),
    "Q4": (500260, 5500190, 95),
    "R5": (500150, 5500330, 130),
    "S6": (499940, 5500240, 112),
}
SHOTS = [
    ("direction", "slope", "zenith"),
    ("direction", "distance"),
    ("direction", "zenith"),
    ("slope", "zenith"),
    ("azimuth", "distance", "dh"),
    ("true_azimuth", "slope"),
    ("angle", "distance"),
    ("dh",),
    ("de", "dn", "du"),
    ("dx", "dy", "dz"),
    ("east", "north", "height"),
]
assert {kind for shot in SHOTS for kind in shot} == {kind.name for kind in KINDS}, "add the new type to a shot"
_TO_GEOCENTRIC = Transformer.from_crs(CRS, "EPSG:4936", always_xy=True)
_GEOCENTRIC = {name: np.array(_TO_GEOCENTRIC.transform(*point)) for name, point in POINTS.items()}


def true_value(kind, at, to, back):
    """For an adjustment without reduction. The site is on the central meridian, where true north is grid north."""
    if kind in ("dx", "dy", "dz"):
        return (_GEOCENTRIC[to] - _GEOCENTRIC[at])["xyz".index(kind[1])]
    value = reading(kind, POINTS[at], POINTS[to], POINTS[back]).real
    return math.degrees(value) % 360 if kind in ANGLES else value


def sound_job(random):
    """Stations and observations as lists of dicts. The job uses a few kinds of shot, on lines drawn by lot."""
    names = list(POINTS)
    stations = [
        {"name": name, "east": east, "north": north, "height": height, "role": "fixed" if name in names[:2] else "free"}
        for name, (east, north, height) in POINTS.items()
    ]
    kinds = random.choice(len(SHOTS), random.integers(1, 5))
    rows = []
    for _ in range(random.integers(3, 22)):
        at, to, back = random.choice(names, 3, replace=False).tolist()
        for kind in SHOTS[random.choice(kinds)]:
            ends = {"from": at, "to": "" if kind in SHOTS[-1] else to, "back": back if kind == "angle" else ""}
            value = true_value(kind, at, to, back) + random.normal() * (3 / 3600 if kind in ANGLES else 0.003)
            rows.append(dict(type=kind, **ends, value=value, sd=3, set="", hi="", enabled="", held="", unknowns=""))
    return stations, rows


def damage(stations, rows, random):
    """In place: strips coordinates, changes roles, and disables, drops and corrupts rows."""
    stripped = random.choice([0.0, 0.7, 1.0])
    for station in stations:
        if random.random() < 0.1:
            station["role"] = random.choice(["free", "datum", "fixed"])
        chance = stripped if station["role"] == "free" else 0.08
        if random.random() < chance:
            station["east"] = station["north"] = random.choice(["", "", "", 0])
        if random.random() < chance:
            station["height"] = ""
    lost = random.choice([0.0, 0.1, 0.3])
    rows[:] = [row for row in rows if random.random() > lost / 2] or rows[:1]
    for row in rows:
        if random.random() < lost / 2:
            row["enabled"] = "no"
    for _ in range(random.integers(0, 3)):
        row = rows[random.integers(len(rows))]
        value = row["value"]
        edits = [
            {"value": random.choice([-value, 0, 180, value + 180, value + 10, value + 0.05, value * 10])},
            {"value": value + random.choice([-1, 1]) * 10 ** random.uniform(-2, 2)},
            {"from": row["to"] or row["from"], "to": row["from"]},
            {"to": random.choice([*POINTS, "X9"])},
            {"type": random.choice([kind.name for kind in KINDS])},
            {"sd": random.choice(["", "0.001", "5000"])},
            {"held": "yes"},
            {"hi": 1.5},
            {"set": "2"},
            {"unknowns": random.choice(["scale", "constant", "swing"])},
        ]
        row.update(edits[random.integers(len(edits))])


def as_table(name, rows):
    columns = {field: [str(row[field]) for row in rows] for field in rows[0]}
    return Table(name, columns, range(1, len(rows) + 1), file_lines=range(2, len(rows) + 2))
