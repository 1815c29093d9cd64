"""STAR*NET's GNSS vectors: G1 holds the components, G2 and G3 their weights. All are geocentric and in metres."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..builder import SurveyBuilder
from ..survey import CorrelationRow
from .inline_options import InlineOptions
from .lines import Line

_PAIRS = ((0, 1), (0, 2), (1, 2))
_KINDS = ("dx", "dy", "dz")
# For the vertical, the vectors must span a plane, and fit the coordinates to this share of its smaller extent.
_LEAST_WIDTH = 1e-6
_LARGEST_MISFIT = 0.05


@dataclass
class _Vector:
    row: int  # of its first component
    line: int
    factors: tuple[float, float]  # on the horizontal and the vertical standard deviations
    weight: str  # COVARIANCE or STDERRCORR
    records: dict[str, list[float]] = field(default_factory=dict)  # the numbers of G1, G2 and G3


class VectorReader:
    """Collects the vectors of a file. Each is a shot, and those with one base and antenna height are a set-up."""

    def __init__(self, builder: SurveyBuilder, inline: InlineOptions) -> None:
        self.builder = builder
        self.inline = inline
        self.vectors: list[_Vector] = []

    def begin(self, line: Line, at: str, to: str, hi: float | None, ht: float | None) -> None:
        """Adds the three rows of a G1 line. `hi` and `ht` are the antenna heights in metres."""
        self.vectors.append(
            _Vector(len(self.builder.rows), line.number, self.inline.gps_factors, self.inline.gps_weight)
        )
        self.add(line._replace(tokens=line.tokens[1:]))
        shot = self.builder.new_shot(at, to, occupation=("base", at), hi=hi or 0.0)
        self.builder.rows += [
            shot._replace(type=kind, value=value, hi=hi, ht=ht, obs=f"G{line.number}{kind}")
            for kind, value in zip(_KINDS, self.vectors[-1].records["G1"])
        ]

    def add(self, line: Line) -> None:
        """Gives the latest vector the three numbers of a G1, G2 or G3 line."""
        if not self.vectors or line.code in self.vectors[-1].records:
            raise self.builder.error(
                f"this {line.code} line has no G1 line of its own above it. Add that, or remove it."
            )
        if len(line.tokens) != 3:
            raise self.builder.error(f"a {line.code} line holds three numbers, not {len(line.tokens)}. Correct it.")
        self.vectors[-1].records[line.code] = [self.builder.number(text, "value") or 0.0 for text in line.tokens]

    def weigh(self) -> None:
        """Fills in the standard deviations and correlations, once all the coordinates are known.

        With the factors h and v and the unit vector up u, the covariance C becomes S C S, with S = h I + (v − h) u u'.
        """
        builder = self.builder
        up = self._vertical() if any(vector.factors[0] != vector.factors[1] for vector in self.vectors) else None
        for vector in self.vectors:
            builder.line = vector.line
            if len(vector.records) == 1:
                continue
            horizontal, vertical = vector.factors
            scale = max(vector.factors) * np.eye(3)
            if up is not None:
                scale = horizontal * np.eye(3) + (vertical - horizontal) * np.outer(up, up)
            elif horizontal != vertical:
                builder.warn_at_line(
                    ".GPS FACTOR has a separate vertical factor, but the file's coordinates do not show the vertical, "
                    "so the larger factor is used for both. Give three stations joined by vectors their coordinates."
                )
            covariance = scale @ self._covariance(vector) @ scale
            sds = np.sqrt(np.diag(covariance))
            rows = [builder.rows[vector.row + axis]._replace(sd=float(sds[axis]) * 1000) for axis in range(3)]
            builder.rows[vector.row : vector.row + 3] = rows
            builder.correlations += [
                CorrelationRow(rows[a].obs, rows[b].obs, float(covariance[a, b] / (sds[a] * sds[b]))) for a, b in _PAIRS
            ]

    def _covariance(self, vector: _Vector) -> np.ndarray:
        if len(vector.records) < 3:
            raise self.builder.error(
                "the vector has only one of its G2 and G3 lines. The file may be incomplete: add it."
            )
        if not vector.weight.startswith(("COV", "STD")):
            raise self.builder.error(
                "nothing says what G2 and G3 hold. Put .GPS WEIGHT COVARIANCE or .GPS WEIGHT STDERRCORR above it."
            )
        diagonal = np.array(vector.records["G2"])
        matrix = np.diag(diagonal) if vector.weight.startswith("COV") else np.eye(3)
        for (a, b), value in zip(_PAIRS, vector.records["G3"]):
            matrix[a, b] = matrix[b, a] = value
        if vector.weight.startswith("STD"):
            matrix *= np.outer(diagonal, diagonal)
        if diagonal.min() <= 0 or np.linalg.eigvalsh(matrix)[0] <= 1e-12 * max(matrix.max(), 1e-12):
            raise self.builder.error(
                "the vector's G2 and G3 lines are not a valid covariance. Check them, and the .GPS WEIGHT option."
            )
        return matrix

    def _vertical(self) -> np.ndarray | None:
        """Returns the geocentric unit vector up, or None if the coordinates do not show it.

        It comes from the rotation that best carries the coordinate differences onto the vectors, since the file names
        no CRS. A degree of error here changes a standard deviation by a few per cent at most.
        """
        local, geocentric = [], []
        for vector in self.vectors:
            row = self.builder.rows[vector.row]
            ends = [self.builder.stations.get(name) for name in (row.at, row.to)]
            places = [(end.east, end.north, end.height) for end in ends if end]
            if len(places) == 2 and not any(None in place for place in places):
                local.append(np.diff(np.array(places, float), axis=0)[0])
                geocentric.append(vector.records["G1"])
        if len(local) < 2:
            return None
        left, sizes, right = np.linalg.svd(np.array(geocentric).T @ np.array(local))
        # A mirror image is let through, as swapping east and north leaves the vertical where it is.
        rotation = left @ right
        misfit = np.linalg.norm(np.array(local) @ rotation.T - geocentric)
        reliable = sizes[1] > _LEAST_WIDTH * sizes[0] and misfit < _LARGEST_MISFIT * np.sqrt(sizes[1])
        return rotation[:, 2] if reliable else None
