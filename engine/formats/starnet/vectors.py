"""STAR*NET's GNSS vectors: G1 holds the components, G2 and G3 their weights. All are geocentric and in metres."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..fieldbook import Book
from ..survey import CorrelationRow, ObservationRow
from .lines import Line, Settings

_PAIRS = ((0, 1), (0, 2), (1, 2))
_KINDS = ("dx", "dy", "dz")


@dataclass
class _Vector:
    row: int  # of its first component
    line: int
    factors: tuple[float, float]  # on the horizontal and the vertical sds
    weight: str
    records: dict[str, list[float]] = field(default_factory=dict)


class Vectors:
    def __init__(self, book: Book, settings: Settings) -> None:
        self.book, self.settings = book, settings
        self.vectors: list[_Vector] = []

    def begin(self, line: Line, at: str, to: str, hi: float | None, ht: float | None) -> None:
        self.vectors.append(
            _Vector(len(self.book.rows), line.number, self.settings.gps_factors, self.settings.gps_weight)
        )
        self.add(line._replace(tokens=line.tokens[1:]))
        self.book.rows += [
            ObservationRow(kind, at, to, value=value, hi=hi, ht=ht, obs=f"G{line.number}{kind}", line=line.number)
            for kind, value in zip(_KINDS, self.vectors[-1].records["G1"])
        ]

    def add(self, line: Line) -> None:
        if not self.vectors or line.code in self.vectors[-1].records:
            raise self.book.error(f"this {line.code} line has no G1 line of its own above it. Add that, or remove it.")
        if len(line.tokens) != 3:
            raise self.book.error(f"a {line.code} line holds three numbers, not {len(line.tokens)}. Correct it.")
        self.vectors[-1].records[line.code] = [self.book.number(text, "value") or 0.0 for text in line.tokens]

    def weigh(self) -> None:
        """Fills in the sds and correlations, once all the coordinates are known."""
        book = self.book
        up = self._vertical() if any(vector.factors[0] != vector.factors[1] for vector in self.vectors) else None
        for vector in self.vectors:
            book.line = vector.line
            if len(vector.records) == 1:
                continue
            horizontal, vertical = vector.factors
            scale = max(vector.factors) * np.eye(3)
            if up is not None:
                scale = horizontal * np.eye(3) + (vertical - horizontal) * np.outer(up, up)
            elif horizontal != vertical:
                book.warn(
                    ".GPS FACTOR has a separate vertical factor, but the file's coordinates do not show the vertical, "
                    "so the larger factor serves for both. Give three stations joined by vectors their coordinates."
                )
            covariance = scale @ self._covariance(vector) @ scale
            sds = np.sqrt(np.diag(covariance))
            rows = [book.rows[vector.row + axis]._replace(sd=float(sds[axis]) * 1000) for axis in range(3)]
            book.rows[vector.row : vector.row + 3] = rows
            book.correlations += [
                CorrelationRow(rows[a].obs, rows[b].obs, float(covariance[a, b] / (sds[a] * sds[b]))) for a, b in _PAIRS
            ]

    def _covariance(self, vector: _Vector) -> np.ndarray:
        if len(vector.records) < 3:
            raise self.book.error("the vector has only one of its G2 and G3 lines. The file may be cut short: add it.")
        if not vector.weight.startswith(("COV", "STD")):
            raise self.book.error(
                "nothing says what G2 and G3 hold. Put .GPS WEIGHT COVARIANCE or .GPS WEIGHT STDERRCORR above it."
            )
        diagonal = np.array(vector.records["G2"])
        matrix = np.diag(diagonal) if vector.weight.startswith("COV") else np.eye(3)
        for (a, b), value in zip(_PAIRS, vector.records["G3"]):
            matrix[a, b] = matrix[b, a] = value
        if vector.weight.startswith("STD"):
            matrix *= np.outer(diagonal, diagonal)
        if diagonal.min() <= 0 or np.linalg.eigvalsh(matrix)[0] <= 1e-12 * max(matrix.max(), 1e-12):
            raise self.book.error(
                "the vector's G2 and G3 lines are not a valid covariance. Check them, and the .GPS WEIGHT option."
            )
        return matrix

    def _vertical(self) -> np.ndarray | None:
        """The geocentric direction of up, from the turn that carries coordinate differences onto the vectors.

        The file names no CRS. A degree of error here changes an sd by a few per cent at most.
        """
        local, geocentric = [], []
        for vector in self.vectors:
            row = self.book.rows[vector.row]
            ends = [self.book.stations.get(name) for name in (row.at, row.to)]
            places = [(end.east, end.north, end.height) for end in ends if end]
            if len(places) == 2 and not any(None in place for place in places):
                local.append(np.diff(np.array(places, float), axis=0)[0])
                geocentric.append(vector.records["G1"])
        if len(local) < 2:
            return None
        left, sizes, right = np.linalg.svd(np.array(geocentric).T @ np.array(local))
        # A mirror image is let through, as swapping east and north leaves the vertical where it is.
        turn = left @ right
        misfit = np.linalg.norm(np.array(local) @ turn.T - geocentric)
        return turn[:, 2] if sizes[1] > 1e-6 * sizes[0] and misfit < 0.05 * np.sqrt(sizes[1]) else None
