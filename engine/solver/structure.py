"""Symbolic factorisation: the elimination order, and the unknowns of each dense front.

It depends only on the matrix's pattern, so one analysis serves every iteration. Fronts are the nodes of the dissection
tree, numbered so that children come before their parent. In elimination order,

    boundary of a front = (the columns in its own rows ∪ the boundaries of its children) after its own unknowns
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from scipy.sparse import csr_matrix

from .ordering import LEAF, dissect
from .sparse import from_entries

Tick = Callable[[float], None]  # is told the fraction done, and may raise an exception to cancel
# A part of a child's corner: whether it lies in the parent's panel (or else in its corner), and its indices in the
# parent and in the child.
Block = tuple[bool, tuple[Any, slice], tuple[slice, slice]]

RIGHT_SIDE = 1  # the `side` of BLAS at which the triangular matrix multiplies from the right
_FRONTS_PER_TICK = 64
_LARGE_BOUNDARY = 500  # unknowns: such a front takes long enough for a tick of its own
_DISSECTING, _DISSECTED = 0.3, 0.6  # the progress of the analysis during and after the dissection
# The time to copy a block, counted in entries that are copied by an index array.
_SLICE_COST = 300
_INDEX_ARRAY_COST = 2700


def no_tick(fraction: float) -> None:
    """Does nothing: the `Tick` of callers that neither show progress nor cancel."""


@dataclass(frozen=True)
class Front:
    """A dense submatrix in which the unknowns `first` to `last - 1` of the elimination order are eliminated."""

    first: int
    last: int
    boundary: np.ndarray  # the later unknowns that they are connected with, sorted
    parent: int  # -1 at a root
    children: tuple[int, ...]
    blocks: list[Block]  # where the lower triangle of its corner, boundary by boundary, lies in its parent


def tick_is_due(index: int, front: Front) -> bool:
    """Returns whether a factorisation or inversion should report its progress before this front."""
    return index % _FRONTS_PER_TICK == 0 or front.boundary.size > _LARGE_BOUNDARY


@dataclass(frozen=True)
class Structure:
    """The elimination order and the fronts of one pattern."""

    order: np.ndarray  # the caller's unknown at each step of the elimination
    rank: np.ndarray  # the inverse permutation: the step of each unknown
    pattern: csr_matrix  # the upper triangle, in elimination order
    fronts: tuple[Front, ...]

    @property
    def memory(self) -> int:
        """Returns an estimate of the bytes for the factor, the fronts in work and the selected inverse."""
        sizes = [(front.last - front.first, front.boundary.size) for front in self.fronts]
        factor = sum(own * (own + boundary) for own, boundary in sizes)
        largest_front = max((own + boundary for own, boundary in sizes), default=0) ** 2
        return 8 * (factor + 4 * largest_front + 4 * self.pattern.nnz)

    def upper(self, matrix: csr_matrix) -> csr_matrix:
        """Returns the upper triangle of a symmetric matrix, in elimination order."""
        return _upper(matrix, self.order, self.rank)

    def places(self, front: Front, matrix: csr_matrix, slot: np.ndarray) -> tuple[slice, np.ndarray]:
        """Returns the slice of `matrix.data` that a front's own rows take, and each entry's place in the flat panel.

        `matrix` is an upper triangle in elimination order, whose rows are the panel's columns. The panel is in Fortran
        order. `slot` (unknowns,) is work space, which gets the row of each of the front's unknowns in the panel.
        """
        own = front.last - front.first
        size = own + front.boundary.size
        slot[front.first : front.last] = np.arange(own)
        slot[front.boundary] = np.arange(own, size)
        starts = matrix.indptr[front.first : front.last + 1]
        entries = slice(starts[0], starts[-1])
        column_starts = np.repeat(np.arange(0, own * size, size), starts[1:] - starts[:-1])
        return entries, slot[matrix.indices[entries]] + column_starts


def analyse(
    pattern: csr_matrix, node: np.ndarray, position: np.ndarray, tick: Tick = no_tick, leaf: int = LEAF
) -> Structure:
    """Returns the elimination order and the fronts for a symmetric pattern, by nested dissection.

    `node` (unknowns,) numbers the groups of unknowns that stay together, such as those of one station. `position` is
    (nodes, 2), and NaN where it is not known. A part with at most `leaf` unknowns is not cut further.
    """
    used, node = np.unique(node, return_inverse=True)
    tails, heads = _node_edges(pattern, node.astype(np.int32), used.size)
    tree = dissect(tails, heads, np.bincount(node), position[used], lambda: tick(_DISSECTING), leaf)
    node_rank = np.empty(used.size, int)
    node_rank[np.lexsort((tree.along, tree.front))] = np.arange(used.size)
    order = np.argsort(node_rank[node], kind="stable")
    rank = np.empty(node.size, np.int32)
    rank[order] = np.arange(node.size)
    upper = _upper(pattern, order, rank)
    upper.sort_indices()
    ends = np.cumsum(np.bincount(tree.front[node], minlength=tree.parent.size))
    fronts = _fronts(upper, ends.tolist(), tree.parent.tolist(), tick)
    return Structure(order=order, rank=rank, pattern=upper, fronts=fronts)


def _node_edges(pattern: csr_matrix, node: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the lower and the higher node of each pair that the pattern connects: once each, and sorted."""
    rows, columns = np.repeat(node, np.diff(pattern.indptr)), node[pattern.indices]
    once = rows < columns
    graph = from_entries(np.ones(once.sum(), bool), rows[once], columns[once], (count, count)).tocoo()
    return graph.row, graph.col


def _fronts(upper: csr_matrix, ends: list[int], parents: list[int], tick: Tick) -> tuple[Front, ...]:
    """Returns the fronts whose own unknowns end before `ends`, with their boundaries and blocks."""
    children: list[list[int]] = [[] for _ in ends]
    fronts: list[Front] = []
    for index, (first, last, parent) in enumerate(zip([0, *ends], ends, parents)):
        if index % (4 * _FRONTS_PER_TICK) == 0:
            tick(_DISSECTED + (1 - _DISSECTED) * index / len(ends))
        own = last - first
        connected = [upper.indices[upper.indptr[first] : upper.indptr[last]]]
        connected += [fronts[child].boundary for child in children[index]]
        boundary = _distinct_from(np.concatenate(connected), last)
        for child in children[index]:
            unknowns = fronts[child].boundary
            slots = np.where(unknowns < last, unknowns - first, own + np.searchsorted(boundary, unknowns))
            fronts[child].blocks.extend(_blocks(slots, own))
        if boundary.size:
            children[parent].append(index)
        else:  # connected with nothing later, it is a root, whatever the dissection took it for
            parent = -1
        fronts.append(Front(first, last, boundary, parent=parent, children=tuple(children[index]), blocks=[]))
    return tuple(fronts)


def _distinct_from(unknowns: np.ndarray, least: int) -> np.ndarray:
    """Returns the unknowns from `least` on, sorted and each once."""
    later = np.sort(unknowns[unknowns >= least]).astype(np.intp)
    return later[np.append(True, later[1:] != later[:-1])] if later.size else later


def _upper(matrix: csr_matrix, order: np.ndarray, rank: np.ndarray) -> csr_matrix:
    rows = matrix[order]
    columns = rank[rows.indices]
    keep = columns >= np.repeat(np.arange(order.size, dtype=np.int32), np.diff(rows.indptr))
    starts = np.append(0, np.cumsum(keep, dtype=rows.indptr.dtype))[rows.indptr]
    return csr_matrix((rows.data[keep], columns[keep], starts), matrix.shape)


def _blocks(slots: np.ndarray, own: int) -> Iterator[Block]:
    """Yields the blocks of a child whose boundary has these `slots` in a parent with `own` unknowns of its own.

    The columns of a block are a run of consecutive slots, since slices copy several times faster than index arrays.
    Its rows are such a run too, unless the runs are so many that one index array for each run of columns is faster.
    """
    breaks = (np.flatnonzero((slots[1:] != slots[:-1] + 1) | (slots[1:] == own)) + 1).tolist()
    starts = [0, *breaks]
    runs = list(zip(starts, [*breaks, slots.size], slots[starts].tolist()))
    rows_by_slices = _SLICE_COST * len(runs) ** 2 < slots.size**2 + _INDEX_ARRAY_COST * len(runs)
    for index, (start, end, slot) in enumerate(runs):
        is_in_panel = slot < own
        shift = 0 if is_in_panel else own  # the corner counts from the end of the own unknowns
        parent_columns = slice(slot - shift, slot - shift + end - start)
        child_columns = slice(start, end)
        if rows_by_slices:
            for top, bottom, row in runs[index:]:
                parent_rows = slice(row - shift, row - shift + bottom - top)
                yield is_in_panel, (parent_rows, parent_columns), (slice(top, bottom), child_columns)
        else:
            yield is_in_panel, (slots[start:] - shift, parent_columns), (slice(start, None), child_columns)
