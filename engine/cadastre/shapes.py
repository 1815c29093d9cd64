"""Geometries as flat arrays of vertices, read from well-known binary and written back with Z, M and arcs intact."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..log import Log

_POINT, _LINE, _POLYGON, _ARCS, _COMPOUND, _CURVE_POLYGON, _TRIANGLE = 1, 2, 3, 8, 9, 10, 17
_OLD_Z = 0x80000000


class Part(IntEnum):
    POINT = 0
    LINE = 1
    SHELL = 2
    HOLE = 3


class _Run(NamedTuple):
    """One list of vertices in a geometry."""

    before: bytes  # what stands between it and the run before
    columns: tuple[int, ...]  # of x, y, z, m
    counted: bool
    circular: bool
    chain: int


@dataclass(frozen=True)
class Shapes:
    """A chain is one point, line or ring. A compound curve makes it of several runs, each straight or circular."""

    coordinates: np.ndarray  # (vertices, 4): x, y, z, m
    run: np.ndarray  # of each vertex
    runs: Sequence[_Run]
    part: np.ndarray  # of each chain
    owner: np.ndarray  # of each chain: its feature
    tails: Sequence[bytes]  # of each feature: what follows its last vertex

    def __len__(self) -> int:
        return len(self.tails)

    @property
    def chain(self) -> np.ndarray:
        return np.array([run.chain for run in self.runs], int)[self.run]

    @property
    def feature(self) -> np.ndarray:
        return self.owner[self.chain]

    def segments(self) -> np.ndarray:
        """The first vertex of each straight segment."""
        return np.flatnonzero((self.run[:-1] == self.run[1:]) & ~self._circular()[:-1])

    def arcs(self) -> np.ndarray:
        """The first of the three vertices of each arc."""
        place = np.arange(self.run.size) - np.searchsorted(self.run, self.run)
        return np.flatnonzero((self.run[:-2] == self.run[2:]) & (self._circular() & (place % 2 == 0))[:-2])

    def with_plan(self, xy: np.ndarray) -> Shapes:
        return replace(self, coordinates=np.column_stack([xy, self.coordinates[:, 2:]]))

    def with_vertices(self, after: np.ndarray, coordinates: np.ndarray) -> Shapes:
        """New vertices, each behind the vertex `after` and behind earlier new ones there."""
        more = np.insert(self.coordinates, after + 1, coordinates, axis=0)
        return replace(self, coordinates=more, run=np.insert(self.run, after + 1, self.run[after]))

    def _circular(self) -> np.ndarray:
        return np.array([run.circular for run in self.runs], bool)[self.run]


@dataclass
class _Reader:
    blocks: list[np.ndarray] = field(default_factory=list)
    runs: list[_Run] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    pending: bytes = b""

    def geometry(self, data: bytes, at: int, part: Part | None = None) -> int:
        """Reads one geometry and returns where it ends. With `part`, it continues the chain that is open."""
        order = "<" if data[at] else ">"
        (code,) = struct.unpack_from(order + "I", data, at + 1)
        self.pending += struct.pack("<BI", 1, code)
        extra, kind = divmod(code & ~_OLD_Z, 1000)
        columns = (0, 1) + (2,) * bool(extra % 2 or code & _OLD_Z) + (3,) * (extra >= 2)
        at += 5
        if part is None and kind in (_POINT, _LINE, _ARCS, _COMPOUND):
            part = Part.POINT if kind == _POINT else Part.LINE
            self.parts.append(part)
        if kind in (_POINT, _LINE, _ARCS):
            return self.vertices(data, at, order, columns, kind)
        (count,) = struct.unpack_from(order + "I", data, at)
        self.pending += struct.pack("<I", count)
        at += 4
        for index in range(count):
            if kind in (_POLYGON, _TRIANGLE, _CURVE_POLYGON):
                part = Part.HOLE if index else Part.SHELL
                self.parts.append(part)
            if kind in (_POLYGON, _TRIANGLE):
                at = self.vertices(data, at, order, columns, _LINE)
            else:
                at = self.geometry(data, at, part)
        return at

    def vertices(self, data: bytes, at: int, order: str, columns: tuple[int, ...], kind: int) -> int:
        counted = kind != _POINT
        count = struct.unpack_from(order + "I", data, at)[0] if counted else 1
        values = np.frombuffer(data, order + "f8", count * len(columns), at + 4 * counted)
        if not count or (not counted and math.isnan(values[0])):
            self.pending += bytes(4) if counted else values.astype("<f8").tobytes()
        else:
            block = np.zeros((count, 4))
            block[:, columns] = values.reshape(count, -1)
            self.blocks.append(block)
            self.runs.append(_Run(self.pending, columns, counted, kind == _ARCS, len(self.parts) - 1))
            self.pending = b""
        return at + 4 * counted + values.nbytes


def read_shapes(geometries: Sequence[bytes], log: Log) -> Shapes:
    """A feature without geometry has empty bytes."""
    reader, tails = _Reader(), []
    owner: list[int] = []
    for index, data in enumerate(geometries):
        if index % 2000 == 0:
            log.tick(index / len(geometries))
        if data:
            reader.geometry(data, 0)
        owner += [index] * (len(reader.parts) - len(owner))
        tails.append(reader.pending)
        reader.pending = b""
    run = np.repeat(np.arange(len(reader.runs)), np.array([len(block) for block in reader.blocks], int))
    coordinates = np.concatenate([np.zeros((0, 4)), *reader.blocks])
    return Shapes(coordinates, run, reader.runs, np.array(reader.parts, int), np.array(owner, int), tails)


def write_shapes(shapes: Shapes) -> list[bytes]:
    pieces: list[list[bytes]] = [[] for _ in shapes.tails]
    starts = np.searchsorted(shapes.run, np.arange(len(shapes.runs) + 1)).tolist()
    for run, start, end in zip(shapes.runs, starts, starts[1:]):
        count = struct.pack("<I", end - start) if run.counted else b""
        values = shapes.coordinates[start:end, run.columns].astype("<f8").tobytes()
        pieces[shapes.owner[run.chain]] += [run.before, count, values]
    return [b"".join([*some, tail]) for some, tail in zip(pieces, shapes.tails)]
