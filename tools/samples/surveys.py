"""Simulated field work on the sites, as the text of each sample file."""

from __future__ import annotations

import math
from dataclasses import replace

from numpy.random import RandomState  # unlike Generator, its numbers are the same in every version

from .ground import sight
from .sites import BRIDGE, BUILDING_SITE, DAM, TOWN, VALLEY, Site

BLUNDER = ("L4", "L6", 0.020)  # metres
MOVEMENT = {"C3": (0.0011, -0.0052), "C4": (0.0002, -0.0078), "C5": (-0.0013, -0.0056)}  # metres east and north
_HEADER = "type,from,to,value,sd"


def sample_files() -> dict[str, str]:
    moved = {
        name: (east + MOVEMENT.get(name, (0, 0))[0], north + MOVEMENT.get(name, (0, 0))[1], height)
        for name, (east, north, height) in DAM.marks.items()
    }
    control = replace(BUILDING_SITE, marks={name: BUILDING_SITE.marks[name] for name in BUILDING_SITE.control})
    files = {
        "control/stations.csv": _stations(VALLEY, 2),
        "control/observations.csv": _sightings(VALLEY, RandomState(7)),
        "fieldbook/control.csv": _stations(control, 3),
        "fieldbook/job.gsi": gsi_lines(BUILDING_SITE, RandomState(8)),
        "levelling/stations.csv": _stations(TOWN, 4),
        "levelling/observations.csv": _levelling(TOWN, RandomState(3)),
        "design/stations.csv": _stations(BRIDGE, 2),
        "design/observations.csv": _sightings(BRIDGE, None),
        "monitoring/stations.csv": _stations(DAM, 2, "datum", rough=False),
        "monitoring/epoch1.csv": _sightings(DAM, RandomState(4), (0.7, 0.6)),
        "monitoring/epoch2.csv": _sightings(replace(DAM, marks=moved), RandomState(5), (0.7, 0.6)),
    }
    return {name: "\n".join(lines) + "\n" for name, lines in files.items()}


def _stations(site: Site, height_places: int, role: str = "fixed", rough: bool = True) -> list[str]:
    """New stations are placed to the metre, as from a map, so that the network can be drawn before it is adjusted."""
    lines = ["name,role,east,north,height"]
    for name, (east, north, height) in site.marks.items():
        known = name in site.control
        plan = f"{east:.0f},{north:.0f}" if site is TOWN or (rough and not known) else f"{east:.3f},{north:.3f}"
        lines.append(f"{name},{role if known else 'free'},{plan}," + f"{height:.{height_places}f}" * known)
    return lines


def _dms(degrees: float) -> str:
    minutes, tenths = divmod(round(degrees * 36_000) % (360 * 36_000), 600)
    return f"{minutes // 60}-{minutes % 60:02d}-{tenths / 10:04.1f}"


def _sightings(site: Site, noise: RandomState | None, sds: tuple[float, float] | None = None) -> list[str]:
    """`sds` are in arc seconds and mm. Without them the errors are the default instrument's: 3″, 2 mm + 2 ppm."""
    lines, (angular, linear) = [_HEADER], sds or ("", "")
    for at, targets in site.sights.items():
        zero = sight(site.marks[at], site.marks[targets[0]]).azimuth
        for to in targets:
            true, direction, distance = sight(site.marks[at], site.marks[to]), "", ""
            if noise:
                seconds, millimetres = noise.normal(0, sds or (3, 2 + 0.002 * true.distance))
                direction = _dms(true.azimuth - zero + (60 + seconds) / 3600)
                distance = f"{true.distance + millimetres / 1000:.4f}"
            lines.append(f"direction,{at},{to},{direction},{angular}")
            if to not in site.without_prism:
                lines.append(f"distance,{at},{to},{distance},{linear}")
    return lines


def _levelling(site: Site, noise: RandomState) -> list[str]:
    """At 1 mm for a kilometre, along streets that are longer than the straight line."""
    lines = [f"{_HEADER},length"]
    for at, targets in site.sights.items():
        for to in targets:
            start, end = site.marks[at], site.marks[to]
            length = round(math.dist(start[:2], end[:2]) * noise.uniform(1.05, 1.3), -1)
            error = noise.normal(0, 0.001 * math.sqrt(length / 1000)) + BLUNDER[2] * ((at, to) == BLUNDER[:2])
            lines.append(f"dh,{at},{to},{end[2] - start[2] + error:.4f},,{length:.0f}")
    return lines


def gsi_lines(site: Site, noise: RandomState) -> list[str]:
    """GSI-16 in gon and 0.1 mm: one round on both faces, whose mean is as good as the default instrument."""
    blocks: list[tuple[str, str]] = []

    def length(word: int, metres: float) -> str:
        return f"{word}...6+{round(metres * 1e4):016d}"

    def angle(word: int, degrees: float) -> str:
        return f"{word}.322+{round(degrees % 360 / 0.9 * 1e5):016d}"

    target_heights = {name: 1.3 if name.isdigit() else 1.65 for name in site.marks}
    for at, targets in site.sights.items():
        hi, zero = round(noise.uniform(1.48, 1.68), 3), noise.uniform(0, 360)
        blocks.append((at, length(88, hi)))
        # Most of a distance's error is the same on both faces.
        common = dict(zip(targets, noise.normal(0, 0.95, len(targets))))
        for face, to in [(1, to) for to in targets] + [(-1, to) for to in reversed(targets)]:
            true = sight(site.marks[at], site.marks[to], hi, target_heights[to])
            errors = noise.normal((0, 0, common[to]), (1.41, 1.41, 0.44)) * (
                3 / 3600,
                5 / 3600,
                0.002 + 2e-6 * true.slope,
            )
            # A collimation error of 4″ and an index error of 6″, which the two faces cancel.
            direction = true.azimuth - zero + 180 * (face < 0) + face * 4 / 3600 + errors[0]
            zenith = face * true.zenith + 6 / 3600 + errors[1]
            words = angle(21, direction), angle(22, zenith), length(31, true.slope + errors[2])
            blocks.append((to, " ".join([*words, length(87, target_heights[to])])))
    return [f"*11{number:04d}+{name:0>16} {words} " for number, (name, words) in enumerate(blocks, 1)]
