"""Small jobs, as the rows of tables, whose right answers do not come from the engine.

The main one is in gon and US feet, with a sigma0 near 2 and no instrument value at its default. Its weights are worked
out here from the manual's formulas, and the dense oracle adjusts it.
"""

import math
from functools import cache
from types import SimpleNamespace

import numpy as np

from support import oracle
from support.simulate import build, noisy, sights_of
from trigpoint.engine.network.model import Role

GON, MGON, US_FOOT, FOOT, MM = math.pi / 200, math.pi / 200_000, 1200 / 3937, 0.3048, 0.001
POINTS = {"A": (0, 0, 100), "B": (620, 40, 131), "C": (180, 410, 88), "D": (540, 360, 162), "E": (330, -90, 117)}
SIGHTS = sights_of(
    "direction,zenith,slope:AB,AC,AE,DA,DB,DC direction,distance:CA,CB,CE angle:EAB,BDC azimuth:ED dh:AC,CD,EB"
)
LEVELLED = 1800.0  # metres, of each height difference
PARAMETERS = {
    "ANGLE_UNIT": 1,
    "LENGTH_UNIT": 2,
    "SD_DIRECTION": 0.6,
    "SD_ZENITH": 1.1,
    "SD_DISTANCE": 1.5,
    "PPM": 4,
    "CENTRING": 0.8,
    "SD_LEVELLING": 2.5,
    "CONFIDENCE": 90,
    "ELLIPSE_SCALE": 700,
}


BENCHMARK = [{"name": "A", "height": 0, "role": "fixed"}]
# A grid with a scale of 1 along its central meridian, on a sphere, where each reduction has a closed form.
RADIUS = 6_371_000
SPHERE = f"PROJ:+proj=tmerc +lat_0=45 +lon_0=9 +k=1 +R={RADIUS} +units=m +type=crs"
ORIGIN = {"name": "A", "east": 0, "north": 0, "role": "fixed"}


def standard_deviation(kind, at, to, back=None):
    """Radians or metres, by the table of weights in the manual."""
    fore = math.dist(POINTS[at][:2], POINTS[to][:2])
    pointing, centring = 0.6 * MGON, 0.8 * MM
    if kind in ("direction", "azimuth"):
        return math.sqrt(pointing**2 + 2 * (centring / fore) ** 2)
    if kind == "angle":
        rear, between = (math.dist(POINTS[back][:2], POINTS[end][:2]) for end in (at, to))
        miscentred = (centring / fore) ** 2 + (centring / rear) ** 2 + (centring * between / fore / rear) ** 2
        return math.sqrt(2 * pointing**2 + miscentred)
    if kind in ("distance", "slope"):
        length = math.dist(POINTS[at], POINTS[to]) if kind == "slope" else fore
        return math.sqrt((1.5 * MM + 4e-6 * length) ** 2 + 2 * centring**2)
    return 1.1 * MGON if kind == "zenith" else 2.5 * MM * math.sqrt(LEVELLED / 1000)


@cache
def job(free=False):
    network, truth = build(POINTS, SIGHTS, fixed="AB", given="CDE")
    network = noisy(network.with_observations(sd=np.array([standard_deviation(*sight) for sight in SIGHTS])), 3, 2.0)
    given = truth + np.outer([0, 0, 1, -2, 1.5], [0.011, -0.017, 0.023])
    network = network.with_stations(xyz=given)
    o = network.observations
    stations = [
        {"name": name, **dict(zip(("east", "north", "height"), xyz / US_FOOT)), "role": "fixed" if name in "AB" else ""}
        for name, xyz in zip(POINTS, given)
    ]
    observations = [
        {
            **dict(zip(("type", "from", "to", "back"), sight)),
            "value": o.value[i] / (GON if sight[0] in oracle.ANGLES else US_FOOT),
            "hi": o.hi[i] / US_FOOT,
            "ht": o.ht[i] / US_FOOT,
            "length": LEVELLED if sight[0] == "dh" else "",
        }
        for i, sight in enumerate(SIGHTS)
    ]
    if free:
        roles = np.where(network.stations.role == Role.FIXED, Role.DATUM, Role.FREE)
        network = network.with_stations(role=roles, role_h=roles)
    right = oracle.solve(network, truth)
    sigma0 = math.sqrt(right.pvv / right.dof)
    assert 1.5 < sigma0 < 2.5
    return SimpleNamespace(
        network=network, truth=truth, tables=(stations, observations), o=o, given=given, right=right, sigma0=sigma0
    )


def ellipse(covariance):
    """The semi-axes in mm and the bearing in gon, from the eigenvectors."""
    values, vectors = np.linalg.eigh(covariance)
    return math.sqrt(values[1]) / MM, math.sqrt(values[0]) / MM, math.atan2(*vectors[:, 1]) % math.pi / GON


def levelled(errors):
    """One height difference, repeated with these errors in mm, each with a standard deviation of 1 mm."""
    return [{"type": "dh", "from": "A", "to": "P", "value": 1 + error * MM, "sd": 1} for error in errors]


def northward(**values):
    return [{"type": kind, "from": "A", "to": "P", "value": value} for kind, value in {"azimuth": 0, **values}.items()]
