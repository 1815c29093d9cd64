"""The symbolic step: which unknowns each dense front holds. It is done once, as only the numbers change later."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from scipy.sparse import csr_matrix

from .ordering import LEAF, dissect
from .sparse import from_entries

Tick = Callable[[float], None]
Block = tuple[bool, tuple[Any, slice], tuple[slice, slice]]


def no_tick(fraction: float) -> None:
    """For callers that neither show progress nor cancel."""


@dataclass(frozen=True)
class Front:
    """Unknowns `first` to `last - 1` are eliminated here; `boundary` holds the later ones that they touch."""

    first: int
    last: int
    boundary: np.ndarray
    parent: int
    children: tuple[int, ...]
    # Where the lower triangle of this front's boundary lies in its parent: (in the parent's panel, not in its
    # corner; the place there; the place here).
    blocks: list[Block]


@dataclass(frozen=True)
class Structure:
    order: np.ndarray  # the caller's unknown at each step of the elimination
    rank: np.ndarray  # its inverse
    pattern: csr_matrix  # the upper triangle, in elimination order
    fronts: tuple[Front, ...]

    @property
    def memory(self) -> int:
        """Bytes for the factor, the working fronts and the selected inverse."""
        sizes = [(front.last - front.first, front.boundary.size) for front in self.fronts]
        largest = max((own + rest for own, rest in sizes), default=0)
        return 8 * (sum(own * (own + rest) for own, rest in sizes) + 4 * largest**2 + 4 * self.pattern.nnz)

    def upper(self, matrix: csr_matrix) -> csr_matrix:
        """The upper triangle of a symmetric matrix, in elimination order."""
        return _upper(matrix, self.order, self.rank)

    def places(self, front: Front, matrix: csr_matrix, slot: np.ndarray) -> tuple[slice, np.ndarray]:
        """The front's rows of an upper triangle: their span in its data, and their flat places in the panel."""
        own = front.last - front.first
        size = own + front.boundary.size
        slot[front.first : front.last] = np.arange(own)
        slot[front.boundary] = np.arange(own, size)
        starts = matrix.indptr[front.first : front.last + 1]
        span = slice(starts[0], starts[-1])
        return span, slot[matrix.indices[span]] + np.repeat(np.arange(0, own * size, size), starts[1:] - starts[:-1])


def analyse(
    pattern: csr_matrix, node: np.ndarray, position: np.ndarray, tick: Tick = no_tick, leaf: int = LEAF
) -> Structure:
    """For a symmetric pattern. Unknowns of one `node` stay together; `position` is (nodes, 2), NaN where unknown."""
    n = node.size
    used, node = np.unique(node, return_inverse=True)
    rows, columns = np.repeat(node.astype(np.int32), np.diff(pattern.indptr)), node.astype(np.int32)[pattern.indices]
    once = rows < columns
    graph = from_entries(np.ones(once.sum(), bool), rows[once], columns[once], (used.size, used.size)).tocoo()
    del rows, columns, once
    tree = dissect(graph.row, graph.col, np.bincount(node), position[used], lambda: tick(0.3), leaf)
    node_rank = np.empty(used.size, int)
    node_rank[np.lexsort((tree.along, tree.front))] = np.arange(used.size)
    order = np.argsort(node_rank[node], kind="stable")
    rank = np.empty(n, np.int32)
    rank[order] = np.arange(n)
    upper = _upper(pattern, order, rank)
    upper.sort_indices()

    ends = np.cumsum(np.bincount(tree.front[node], minlength=tree.parent.size)).tolist()
    children: list[list[int]] = [[] for _ in ends]
    fronts: list[Front] = []
    for index, (first, last, parent) in enumerate(zip([0, *ends], ends, tree.parent.tolist())):
        if index % 256 == 0:
            tick(0.6 + 0.4 * index / len(ends))
        touched = [upper.indices[upper.indptr[first] : upper.indptr[last]]]
        touched += [fronts[child].boundary for child in children[index]]
        boundary = _later(np.concatenate(touched), last)
        for child in children[index]:
            below = fronts[child].boundary
            slots = np.where(below < last, below - first, last - first + np.searchsorted(boundary, below))
            fronts[child].blocks.extend(_blocks(slots, last - first))
        # A front that touches nothing later is a root, whatever the dissection took it for.
        fronts.append(Front(first, last, boundary, parent if boundary.size else -1, tuple(children[index]), []))
        if boundary.size:
            children[parent].append(index)
    return Structure(order, rank, upper, tuple(fronts))


def _later(unknowns: np.ndarray, last: int) -> np.ndarray:
    later = np.sort(unknowns[unknowns >= last]).astype(np.intp)
    return later[np.append(True, later[1:] != later[:-1])] if later.size else later


def _upper(matrix: csr_matrix, order: np.ndarray, rank: np.ndarray) -> csr_matrix:
    rows = matrix[order]
    columns = rank[rows.indices]
    keep = columns >= np.repeat(np.arange(order.size, dtype=np.int32), np.diff(rows.indptr))
    starts = np.append(0, np.cumsum(keep, dtype=rows.indptr.dtype))[rows.indptr]
    return csr_matrix((rows.data[keep], columns[keep], starts), matrix.shape)


def _blocks(slots: np.ndarray, own: int) -> Iterator[Block]:
    """Runs of consecutive slots, since copying by slices is several times faster than by index arrays."""
    breaks = (np.flatnonzero((slots[1:] != slots[:-1] + 1) | (slots[1:] == own)) + 1).tolist()
    starts = [0, *breaks]
    runs = list(zip(starts, [*breaks, slots.size], slots[starts].tolist()))
    by_slices = 300 * len(runs) ** 2 < slots.size**2 + 2700 * len(runs)
    for index, (start, end, slot) in enumerate(runs):
        in_panel = slot < own
        shift = 0 if in_panel else own
        there, here = slice(slot - shift, slot - shift + end - start), slice(start, end)
        if by_slices:
            for top, bottom, row in runs[index:]:
                yield in_panel, (slice(row - shift, row - shift + bottom - top), there), (slice(top, bottom), here)
        else:
            yield in_panel, (slots[start:] - shift, there), (slice(start, None), here)
