"""The observation equations of a whole network: computed values and the sparse design matrix.

    computed = (g(target + ht − station − hi) + reduction) · (1 + scale) + constant + swing − orientation

g is the equation of the type, in `network.kinds`. The reduction is what the curved Earth and the grid add to it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix

from ..geodesy.reduction import Earth, Reduction, earth_at, seen_vector
from ..log import Log
from ..network.kinds import HEIGHT, HORIZONTAL, KINDS, Kind, Space, in_space
from ..network.model import Network
from ..network.units import wrap
from .unknowns import EXTRAS, State, Unknowns, plain_state, shared_extras

_BATCH = 50_000  # rows at a time, so that the temporaries stay in the cache


@dataclass(frozen=True)
class Batch:
    """Rows of one type."""

    kind: Kind
    rows: np.ndarray
    ends: tuple[np.ndarray, ...]  # at, then to and back where the type has them
    rise: np.ndarray | None  # target height minus instrument height
    set: np.ndarray | None
    group: np.ndarray | None  # only where some row shares an extra unknown
    shares: np.ndarray | None  # (rows, 3): whether the row has its group's scale, constant and swing

    @property
    def axes(self) -> tuple[int, ...]:
        """Returns the coordinates that the rows have derivatives by: 0 east, 1 north, 2 height."""
        # A local east component turns with the convergence, so it has a share of grid north.
        return HORIZONTAL if len(self.kind.axes) == 1 and self.kind.axes != HEIGHT else self.kind.axes


@dataclass(frozen=True)
class Equations:
    """Vectors and matrices made from this are in the order of `rows`, which is by type."""

    network: Network
    rows: np.ndarray
    batches: tuple[Batch, ...]
    observed: np.ndarray
    angular: np.ndarray
    log: Log  # for cancelling between batches

    def spans(self) -> Iterator[tuple[Batch, slice]]:
        """Yields each batch with its place among all rows."""
        start = 0
        for batch in self.batches:
            self.log.tick()
            yield batch, slice(start, start + batch.rows.size)
            start += batch.rows.size

    def residuals(self, computed: np.ndarray) -> np.ndarray:
        """Returns computed minus observed, in metres or radians. Angles lie within half a circle."""
        difference = computed - self.observed
        return np.where(self.angular, wrap(difference), difference)


@dataclass(frozen=True)
class Curvature:
    """The Earth as the equations see it: a linear map for the derivatives, and offsets that make the values exact."""

    earth: Earth
    offset: np.ndarray


def make_equations(network: Network, rows: np.ndarray, log: Log | None = None) -> Equations:
    """Returns the equations of these rows, sorted by type."""
    o = network.observations
    rows = rows[np.argsort(o.kind[rows], kind="stable")]
    bits = shared_extras(network)
    batches = []
    for of_kind in np.split(rows, np.flatnonzero(np.diff(o.kind[rows])) + 1):
        for start in range(0, of_kind.size, _BATCH):
            some = of_kind[start : start + _BATCH]
            kind = KINDS[o.kind[some[0]]]
            rise = o.ht[some] - o.hi[some]
            shared = bits[some].any()
            batches.append(
                Batch(
                    kind=kind,
                    rows=some,
                    ends=(o.at[some], o.to[some], o.back[some])[: kind.ends],
                    rise=rise if kind.raised and rise.any() else None,
                    set=o.set[some] if kind.oriented else None,
                    group=o.group[some] if shared else None,
                    shares=bits[some, None] & np.array(EXTRAS, np.int8) > 0 if shared else None,
                )
            )
    return Equations(network, rows, tuple(batches), o.value[rows], o.angular[rows], log or Log())


def curvature_of(equations: Equations, earth: Earth | None, xyz: np.ndarray) -> Curvature | None:
    """Returns the reductions of these equations at the coordinates `xyz`, or None on a plane."""
    if earth is None:
        return None
    o, xyz = equations.network.observations, np.nan_to_num(xyz)
    offset = np.zeros(equations.rows.size)
    for batch, span in equations.spans():
        kind = batch.kind
        if kind.space in earth.spaces:
            hi, ht = (o.hi[batch.rows], o.ht[batch.rows]) if kind.raised else (0.0, 0.0)
            seen = [kind.equation(seen_vector(earth, kind, batch.ends[0], to, hi, ht))[0] for to in batch.ends[1:]]
            difference = seen[0] - sum(seen[1:]) - _geometry(batch, xyz, earth, True)[0]
            offset[span] = wrap(difference) if kind.angular else difference
    return Curvature(earth, offset)


def geocentric_axes(equations: Equations, reduction: Reduction) -> Curvature | None:
    """Returns a flat Earth with the geocentric axes of the first placed station, or None without geocentric rows.

    It serves where most positions are still unknown. Over a distance D it is good to D² / 2R.
    """
    network = equations.network
    if not in_space(network.observations.kind[equations.rows], Space.GEOCENTRIC).any():
        return None
    xyz = network.stations.xyz
    earth = earth_at(network, xyz[~np.isnan(xyz[:, 0])][:1], reduction)
    if earth is None:
        return None
    maps = {Space.GEOCENTRIC: np.repeat(earth.maps[Space.GEOCENTRIC], len(xyz), axis=0)}
    return Curvature(replace(earth, maps=maps), np.zeros(equations.rows.size))


def compute(equations: Equations, state: State, curvature: Curvature | None) -> np.ndarray:
    """Returns what each observation would read, in metres or radians."""
    values = [value for value, _ in _evaluate(equations, state, curvature, None, True)]
    return np.concatenate([np.zeros(0), *values])


def linearise(
    equations: Equations, unknowns: Unknowns, state: State, curvature: Curvature | None, raised: bool = True
) -> tuple[np.ndarray, csr_matrix]:
    """Returns the computed values and the design matrix, which keeps its zeros so that its pattern never changes.

    Without `raised`, the matrix ignores instrument and target heights.
    """
    values, data, indices, counts = [np.zeros(0)], [np.zeros(0)], [np.zeros(0, np.int32)], [np.zeros(1, np.int64)]
    for value, terms in _evaluate(equations, state, curvature, unknowns, raised):
        columns, partials = (np.column_stack(part) for part in zip(*terms))
        present = columns >= 0
        values.append(value)
        data.append(partials[present])
        indices.append(columns[present])
        counts.append(present.sum(axis=1))
    parts = (np.concatenate(data), np.concatenate(indices), np.cumsum(np.concatenate(counts)))
    return np.concatenate(values), csr_matrix(parts, (equations.rows.size, unknowns.count))


def _evaluate(
    equations: Equations, state: State, curvature: Curvature | None, unknowns: Unknowns | None, raised: bool
) -> Iterator[tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]]:
    xyz = np.nan_to_num(state.xyz)  # a coordinate that is not known is one that the type does not use
    for batch, span in equations.spans():
        value, gradients = _geometry(batch, xyz, curvature.earth if curvature else None, raised)
        if curvature:
            value += curvature.offset[span]
        terms = []
        if batch.shares is not None:
            scale, constant, swing = (state.extra[batch.group] * batch.shares).T
            if unknowns:
                partials = np.column_stack([value, np.ones((value.size, 2))])
                terms.append((np.where(batch.shares, unknowns.extra[batch.group], -1), partials))
            value = value * (1 + scale) + constant + swing
            gradients = [gradient * (1 + scale)[:, None] for gradient in gradients]
        if batch.set is not None:
            value -= state.orientation[batch.set]
            if unknowns:
                terms.append((unknowns.orientation[batch.set], np.full(value.size, -1.0)))
        if unknowns:
            axes = slice(batch.axes[0], batch.axes[-1] + 1)
            for end, gradient in zip(batch.ends, gradients):
                terms.append((unknowns.coordinate.take(end, axis=0)[:, axes], gradient[:, axes]))
        yield value, terms


def _geometry(batch: Batch, xyz: np.ndarray, earth: Earth | None, raised: bool) -> tuple[np.ndarray, list[np.ndarray]]:
    """The values, and their gradients by the coordinates of each end."""
    kind, at = batch.kind, batch.ends[0]
    origin = xyz.take(at, axis=0)
    if kind.ends == 1:
        value, gradient = kind.equation(origin)
        return value, [gradient]
    maps = earth.maps.get(kind.space) if earth else None
    total, gradients = np.zeros(at.size), [np.zeros_like(origin)]
    for sign, target in zip((1.0, -1.0), batch.ends[1:]):
        vector = xyz.take(target, axis=0) - origin
        if raised and batch.rise is not None:
            vector[:, 2] += batch.rise
        if maps is None:
            value, far = kind.equation(vector)
            near = far
        else:
            here, there = maps.take(at, axis=0), maps.take(target, axis=0)
            mean = (here + there) / 2
            value, gradient = kind.equation(np.einsum("nij,nj->ni", mean, vector))
            if kind.space == Space.GEOCENTRIC:  # baselines are long enough for the two horizons to differ
                near, far = np.einsum("ni,nij->nj", gradient, here), np.einsum("ni,nij->nj", gradient, there)
            else:
                near = far = np.einsum("ni,nij->nj", gradient, mean)
        total += sign * value
        gradients[0] -= sign * near
        gradients.append(sign * far)
    return total, gradients


def initial_state(equations: Equations, xyz: np.ndarray) -> State:
    """Returns these coordinates with the orientations and swings that suit them."""
    network = equations.network
    o = network.observations
    state = plain_state(network, xyz)
    misfit = np.nan_to_num(equations.residuals(compute(equations, state, None)))
    rows = equations.rows
    oriented = o.set[rows] >= 0
    state.orientation[:] = _circular_medians(misfit[oriented], o.set[rows][oriented], state.orientation.size)
    swings = shared_extras(network)[rows] & int(EXTRAS[2]) > 0
    state.extra[:, 2] = -_circular_medians(misfit[swings], o.group[rows][swings], len(network.groups))
    return state


def _circular_medians(angles: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    """Medians, so that one wrong target does not turn its whole set."""
    mean = np.arctan2(np.bincount(group, np.sin(angles), count), np.bincount(group, np.cos(angles), count))
    about = wrap(angles - mean[group])
    size = np.bincount(group, minlength=count)
    middle = (np.cumsum(size) - (size + 1) // 2)[size > 0]
    # An angle spans less than 8, so this key sorts by group and then by angle.
    mean[size > 0] += about[np.argsort(group * 8.0 + about, kind="stable")[middle]]
    return mean
