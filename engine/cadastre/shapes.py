"""Geometries as flat arrays of vertices, read from well-known binary (WKB) and written back with Z, M and arcs."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..log import Log

# The type codes of WKB. Any other is a collection. 1000 is added for Z, 2000 for M, and 3000 for both.
_POINT = 1
_LINE_STRING = 2
_POLYGON = 3
_CIRCULAR_STRING = 8
_COMPOUND_CURVE = 9
_CURVE_POLYGON = 10
_TRIANGLE = 17
_OLD_Z_FLAG = 0x80000000  # of the 2.5D types
_HEADER_BYTES = 5  # the byte order and the type code
_COUNT_BYTES = 4


class Part(IntEnum):
    """What a chain of vertices is."""

    POINT = 0
    LINE = 1
    SHELL = 2  # the outer ring of a polygon
    HOLE = 3


class _Run(NamedTuple):
    """One list of vertices in a geometry, with all that is needed to write it again."""

    before: bytes  # the WKB between it and the run before
    columns: tuple[int, ...]  # which of x, y, z, m it has
    counted: bool  # whether the number of vertices is written: for all but a point
    circular: bool
    chain: int


@dataclass(frozen=True)
class Shapes:
    """The geometries of a layer, in its own coordinates.

    A chain is one point, line or ring. A compound curve makes it of several runs, each straight or circular.
    """

    coordinates: np.ndarray  # (vertices, 4): x, y, z, m
    run: np.ndarray  # of each vertex: its index into `runs`
    runs: Sequence[_Run]
    part: np.ndarray  # of each chain: a Part
    owner: np.ndarray  # of each chain: the index of its feature
    tails: Sequence[bytes]  # of each feature: the WKB after its last vertex

    def __len__(self) -> int:
        return len(self.tails)

    @property
    def chain(self) -> np.ndarray:
        """Returns the index of each vertex's chain."""
        return np.array([run.chain for run in self.runs], int)[self.run]

    @property
    def feature(self) -> np.ndarray:
        """Returns the index of each vertex's feature."""
        return self.owner[self.chain]

    @property
    def is_ring(self) -> np.ndarray:
        """Returns whether each chain is a ring of a polygon."""
        return np.isin(self.part, (Part.SHELL, Part.HOLE))

    def segments(self) -> np.ndarray:
        """Returns the index of the first vertex of each straight segment."""
        return np.flatnonzero((self.run[:-1] == self.run[1:]) & ~self._circular()[:-1])

    def arcs(self) -> np.ndarray:
        """Returns the index of the first of the three vertices of each arc."""
        index_in_run = np.arange(self.run.size) - np.searchsorted(self.run, self.run)
        return np.flatnonzero((self.run[:-2] == self.run[2:]) & (self._circular() & (index_in_run % 2 == 0))[:-2])

    def corners(self) -> np.ndarray:
        """Returns the indices of all vertices but the middle ones of arcs."""
        return np.delete(np.arange(self.run.size), self.arcs() + 1)

    def with_xy(self, xy: np.ndarray) -> Shapes:
        """Returns the shapes with other x and y (vertices, 2), and the same Z and M."""
        return replace(self, coordinates=np.column_stack([xy, self.coordinates[:, 2:]]))

    with_plan = with_xy  # its released name

    def with_vertices(self, after: np.ndarray, coordinates: np.ndarray) -> Shapes:
        """Returns the shapes with new vertices (n, 4), each behind the vertex `after` and earlier new ones there."""
        more = np.insert(self.coordinates, after + 1, coordinates, axis=0)
        return replace(self, coordinates=more, run=np.insert(self.run, after + 1, self.run[after]))

    def _circular(self) -> np.ndarray:
        return np.array([run.circular for run in self.runs], bool)[self.run]


@dataclass
class _Reader:
    """Collects the runs of many geometries. All but the vertices is kept as little-endian WKB."""

    blocks: list[np.ndarray] = field(default_factory=list)  # of each run: (vertices, 4)
    runs: list[_Run] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    pending: bytes = b""  # what has been read since the last run

    def read_geometry(self, data: bytes, offset: int, part: Part | None = None) -> int:
        """Reads one geometry, and returns the offset of its end. With `part`, it continues the chain that is open."""
        byte_order = "<" if data[offset] else ">"
        (code,) = struct.unpack_from(byte_order + "I", data, offset + 1)
        self.pending += struct.pack("<BI", 1, code)
        offset += _HEADER_BYTES
        thousands, kind = divmod(code & ~_OLD_Z_FLAG, 1000)
        columns: tuple[int, ...] = (0, 1)
        if thousands % 2 or code & _OLD_Z_FLAG:
            columns += (2,)
        if thousands >= 2:
            columns += (3,)
        if part is None and kind in (_POINT, _LINE_STRING, _CIRCULAR_STRING, _COMPOUND_CURVE):
            part = Part.POINT if kind == _POINT else Part.LINE
            self.parts.append(part)
        if kind in (_POINT, _LINE_STRING, _CIRCULAR_STRING):
            return self.read_run(data, offset, byte_order, columns, kind)

        (count,) = struct.unpack_from(byte_order + "I", data, offset)
        self.pending += struct.pack("<I", count)
        offset += _COUNT_BYTES
        for index in range(count):
            if kind in (_POLYGON, _TRIANGLE, _CURVE_POLYGON):
                part = Part.HOLE if index else Part.SHELL
                self.parts.append(part)
            if kind in (_POLYGON, _TRIANGLE):  # their rings have no header
                offset = self.read_run(data, offset, byte_order, columns, _LINE_STRING)
            else:
                offset = self.read_geometry(data, offset, part)
        return offset

    def read_run(self, data: bytes, offset: int, byte_order: str, columns: tuple[int, ...], kind: int) -> int:
        """Reads one list of vertices, and returns the offset of its end. An empty one makes no run."""
        count = 1
        if kind != _POINT:
            (count,) = struct.unpack_from(byte_order + "I", data, offset)
            offset += _COUNT_BYTES
        values = np.frombuffer(data, byte_order + "f8", count * len(columns), offset)
        if not count:
            self.pending += bytes(_COUNT_BYTES)
        elif kind == _POINT and math.isnan(values[0]):
            self.pending += values.astype("<f8").tobytes()
        else:
            block = np.zeros((count, 4))
            block[:, columns] = values.reshape(count, -1)
            self.blocks.append(block)
            chain = len(self.parts) - 1
            self.runs.append(
                _Run(self.pending, columns, counted=kind != _POINT, circular=kind == _CIRCULAR_STRING, chain=chain)
            )
            self.pending = b""
        return offset + values.nbytes


def read_shapes(geometries: Sequence[bytes], log: Log) -> Shapes:
    """Returns the shapes of the features whose WKB is given. A feature without geometry has empty bytes."""
    reader = _Reader()
    tails = []
    owner: list[int] = []
    for index, data in enumerate(geometries):
        if index % 2000 == 0:
            log.tick(index / len(geometries))
        if data:
            reader.read_geometry(data, 0)
        owner += [index] * (len(reader.parts) - len(owner))
        tails.append(reader.pending)
        reader.pending = b""
    return Shapes(
        coordinates=np.concatenate([np.zeros((0, 4)), *reader.blocks]),
        run=np.repeat(np.arange(len(reader.runs)), np.array([len(block) for block in reader.blocks], int)),
        runs=reader.runs,
        part=np.array(reader.parts, int),
        owner=np.array(owner, int),
        tails=tails,
    )


def write_shapes(shapes: Shapes) -> list[bytes]:
    """Returns the little-endian WKB of each feature."""
    pieces: list[list[bytes]] = [[] for _ in shapes.tails]
    bounds = np.searchsorted(shapes.run, np.arange(len(shapes.runs) + 1)).tolist()
    for run, start, end in zip(shapes.runs, bounds, bounds[1:]):
        count = struct.pack("<I", end - start) if run.counted else b""
        values = shapes.coordinates[start:end, run.columns].astype("<f8").tobytes()
        pieces[shapes.owner[run.chain]] += [run.before, count, values]
    return [b"".join([*of_feature, tail]) for of_feature, tail in zip(pieces, shapes.tails)]
