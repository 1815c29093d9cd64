"""The true places of the samples' marks, and what is sighted from each. The sites are made up."""

from __future__ import annotations

from dataclasses import dataclass

from .ground import Mark


@dataclass(frozen=True)
class Site:
    marks: dict[str, Mark]
    control: list[str]
    sights: dict[str, list[str]]  # the targets of each occupied station
    without_prism: list[str]


def _site(origin: Mark, marks: dict[str, Mark], control: str, sights: dict[str, str], without_prism: str = "") -> Site:
    placed = {name: (e + origin[0], n + origin[1], h + origin[2]) for name, (e, n, h) in marks.items()}
    return Site(placed, control.split(), {at: to.split() for at, to in sights.items()}, without_prism.split())


# Control brought into a valley from four pillars. The spire and the mast are only intersected.
VALLEY = _site(
    (533_000, 5_614_000, 0),
    {
        "TP1": (62.418, 431.207, 196.42),
        "TP2": (688.953, 902.564, 203.15),
        "TP3": (1512.336, 561.871, 199.73),
        "TP4": (846.109, 38.692, 191.08),
        "S1": (281.774, 655.139, 194.86),
        "S2": (338.265, 262.903, 190.37),
        "S3": (517.592, 491.448, 188.91),
        "S4": (622.037, 251.316, 187.64),
        "S5": (797.681, 604.725, 190.22),
        "S6": (941.923, 347.058, 188.15),
        "S7": (1094.347, 741.592, 195.49),
        "S8": (1228.506, 431.864, 192.78),
        "S9": (1187.119, 158.437, 190.53),
        "B1": (147.853, 141.776, 192.11),
        "B2": (462.308, 808.641, 198.04),
        "B3": (1431.672, 247.215, 193.36),
        "MAST": (1372.945, 884.383, 226.90),
        "SPIRE": (487.526, 47.954, 221.35),
    },
    "TP1 TP2 TP3 TP4",
    {
        "TP1": "S1 S3 S2 B1",
        "TP2": "S7 S5 S3 B2",
        "TP3": "B3 S8 S7 MAST",
        "TP4": "SPIRE S4 S6 S9",
        "S1": "B2 S3 S2 TP1",
        "S2": "S1 S3 S4 SPIRE B1 TP1",
        "S3": "TP2 S5 S4 S2 TP1 S1",
        "S4": "S5 S6 TP4 SPIRE S2 S3",
        "S5": "S7 S6 S4 S3 TP2",
        "S6": "S7 S8 S9 TP4 S4 S5",
        "S7": "MAST TP3 S8 S6 S5 TP2",
        "S8": "MAST TP3 B3 S9 S6 S7",
        "S9": "S8 B3 TP4 S6",
    },
    "MAST SPIRE",
)

# A ring of set-ups round a building site, with four marks that are sighted twice and never occupied.
BUILDING_SITE = _site(
    (532_100, 5_613_200, 0),
    {
        "CP1": (21.346, 118.792, 184.215),
        "CP2": (231.874, 262.431, 189.662),
        "CP3": (402.517, 71.265, 186.048),
        "T1": (108.629, 205.173, 186.374),
        "T2": (331.952, 187.648, 188.127),
        "T3": (268.441, 24.387, 183.591),
        "T4": (129.283, 37.914, 182.736),
        "T5": (207.765, 131.526, 185.209),
        "101": (38.194, 222.857, 186.903),
        "102": (392.738, 246.312, 190.415),
        "103": (347.086, -12.649, 183.872),
        "104": (44.571, 19.238, 182.154),
    },
    "CP1 CP2 CP3",
    {
        "CP1": "T1 T5 T4 104 101",
        "T1": "CP1 101 CP2 T5",
        "CP2": "T1 102 T2 T5",
        "T2": "CP2 102 CP3 T5",
        "CP3": "T2 103 T3",
        "T3": "CP3 103 T4 T5",
        "T4": "T3 104 CP1 T5",
    },
)

# Levelling loops through a town. Every junction has three lines or more, so a blunder can be told from its neighbours.
TOWN = _site(
    (528_000, 5_609_000, 0),
    {
        "BM1": (180, 1240, 171.4826),
        "BM2": (2310, 2150, 198.2371),
        "BM3": (3640, 520, 164.9058),
        "L1": (860, 1930, 183.5147),
        "L2": (1020, 1050, 169.7732),
        "L3": (740, 260, 161.2894),
        "L4": (1690, 1520, 180.0465),
        "L5": (1830, 610, 163.8219),
        "L6": (2520, 1230, 175.3981),
        "L7": (2690, 140, 158.6503),
        "L8": (3270, 1690, 187.1276),
    },
    "BM1 BM2 BM3",
    {
        "BM1": "L1 L2 L3",
        "L1": "BM2 L4 L2",
        "L2": "L4 L5 L3",
        "L3": "L5",
        "L4": "BM2 L6 L5",
        "L5": "L6 L7",
        "L6": "L8 BM3 L7",
        "L7": "BM3",
        "L8": "BM2 BM3",
    },
)

# A plan for the control of a bridge: pillars on both banks, and three piers in the river.
BRIDGE = _site(
    (536_000, 5_611_000, 160),
    {
        "TP5": (40, 380, 21),
        "TP6": (1330, 470, 24),
        "W1": (330, 690, 9),
        "W2": (380, 400, 6),
        "W3": (300, 110, 8),
        "E1": (1010, 730, 10),
        "E2": (990, 440, 7),
        "E3": (1060, 140, 9),
        "PIER1": (530, 410, 5),
        "PIER2": (685, 420, 5),
        "PIER3": (840, 430, 5),
    },
    "TP5 TP6",
    {
        "TP5": "W1 W2 W3",
        "TP6": "E3 E2 E1",
        "W1": "E1 PIER2 PIER1 W2 TP5",
        "W2": "W1 PIER1 W3 TP5",
        "W3": "W2 PIER1 PIER2 E3 TP5",
        "E1": "TP6 E2 PIER3 PIER2 W1",
        "E2": "E1 TP6 E3 PIER3",
        "E3": "TP6 W3 PIER2 PIER3 E2",
    },
)

# An arch dam: five pillars on rock below it, and seven targets along the crest.
DAM = _site(
    (541_200, 5_622_400, 300),
    {
        "R1": (12.482, 171.935, 46.21),
        "R2": (388.716, 178.204, 47.08),
        "R3": (88.357, 42.618, 38.54),
        "R4": (321.093, 51.742, 39.96),
        "R5": (204.668, 3.289, 31.47),
        "C1": (78.214, 214.563, 44.30),
        "C2": (114.839, 239.127, 44.30),
        "C3": (156.405, 254.782, 44.30),
        "C4": (200.172, 260.349, 44.30),
        "C5": (243.951, 255.616, 44.30),
        "C6": (285.628, 240.891, 44.30),
        "C7": (322.747, 217.058, 44.30),
    },
    "R1 R2 R3 R4 R5",
    {
        "R1": "C1 C2 C3 R2 R4 R3",
        "R2": "R4 R3 R1 C5 C6 C7",
        "R3": "C1 C2 C3 C4 C5 R2 R4 R5 R1",
        "R4": "R5 R3 R1 C3 C4 C5 C6 C7 R2",
        "R5": "R3 C1 C2 C4 C6 C7 R4",
    },
)
