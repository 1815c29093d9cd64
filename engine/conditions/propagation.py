"""From the formula of each condition to its gradient and its variance."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import splu

from ..adjustment.unknowns import EXTRAS, shared_extras
from ..adjustment.weighting import make_weighting
from ..errors import counted, listing
from ..log import Log
from ..network.model import Network
from ..network.units import ARCSECOND, MM
from ..solver.sparse import from_entries
from .book import Book, Condition, Kind, Unit

_COLUMNS = 32  # solved for at a time
PPM = 1e-6
SIZES = {Unit.ANGLE: ARCSECOND, Unit.LENGTH: MM, Unit.RATIO: PPM}


def covariance_root(network: Network, sd: np.ndarray) -> csr_matrix:
    """R with R R' the covariance of all observations; zero for those that are held or not in use."""
    rows = np.flatnonzero(network.observations.enabled)
    spread = from_entries(sd[rows], rows, np.arange(rows.size), (sd.size, rows.size))
    weighting = make_weighting(network, rows, sd[rows])
    if weighting.decorrelation is None or weighting.block is None:
        return spread
    # The factor is block diagonal, so one right-hand side inverts one column of every block.
    order = np.argsort(weighting.block, kind="stable")
    first = np.searchsorted(weighting.block[order], weighting.block)
    place = np.argsort(order) - first
    factor, entries = splu(weighting.decorrelation.tocsc()), []
    for start in range(0, place.max() + 1, _COLUMNS):
        wanted = np.arange(start, min(start + _COLUMNS, place.max() + 1))
        columns = factor.solve((place[:, None] == wanted).astype(float))
        i, j = np.nonzero(np.abs(columns) > 1e-14)
        entries.append((columns[i, j], i, order[first[i] + wanted[j]]))
    data, i, j = (np.concatenate(part) for part in zip(*entries))
    return spread @ from_entries(data, i, j, (rows.size, rows.size))


def variances(gradients: csr_matrix, root: csr_matrix) -> np.ndarray:
    return np.asarray((gradients @ root).power(2).sum(axis=1)).ravel()


def usable_conditions(book: Book, log: Log) -> tuple[list[Condition], csr_matrix]:
    """The conditions in the order of their kinds, less those that hold whatever was observed or cannot be judged."""
    network, o = book.network, book.network.observations
    rank = {kind: k for k, kind in enumerate(Kind)} | {Kind.EAST: list(Kind).index(Kind.NORTH)}
    conditions = sorted(book.conditions, key=lambda condition: rank[condition.kind])
    nodes = [condition.node for condition in conditions]
    gradients = book.tape.gradients(nodes, log)
    effect = abs(gradients) @ np.where(o.angular, ARCSECOND, MM) / [SIZES[c.unit] for c in conditions]
    defined = np.isfinite(effect) & np.isfinite(book.tape.real(nodes))
    if not defined.all():
        stations = sorted({station for k in np.flatnonzero(~defined) for station in conditions[k].stations})
        log.warn(
            f"Not checked, because a figure has collapsed: {counted(int((~defined).sum()), 'condition')} among "
            f"{listing(network.names(stations))}. Look for stations that coincide, or a gross error."
        )
    keep = defined & (np.nan_to_num(effect) > 1e-6)
    bits = shared_extras(network)
    if bits.any():
        rows, extra = np.nonzero(bits[:, None] & np.array(EXTRAS, np.int8))
        derivatives = np.where(extra == 0, o.value[rows], 1.0)
        columns = o.group[rows] * len(EXTRAS) + extra
        shared = from_entries(derivatives, rows, columns, (len(o), len(network.groups) * len(EXTRAS)))
        kept = gradients[keep]
        depends = (abs(kept @ shared) - 0.01 * abs(kept) @ abs(shared)).max(axis=1).toarray().ravel() > 1e-9
        keep[np.flatnonzero(keep)[depends]] = False
        if depends.any():
            count = counted(int(depends.sum()), "named condition")
            log.info(f"Left out, because they depend on an unknown scale, constant or swing: {count}.")
    return [conditions[k] for k in np.flatnonzero(keep)], gradients[keep]


def taking_part(gradients: csr_matrix, sd: np.ndarray) -> csr_matrix:
    """Each observation's share in each condition's sd; shares that rounding left behind are dropped."""
    shares = abs(gradients @ diags(sd)).tocsr()
    size = np.sqrt(np.asarray(shares.power(2).sum(axis=1)).ravel())
    shares = (diags(1 / np.where(size > 0, size, 1.0)) @ shares).tocsr()
    shares.data[shares.data < 1e-3] = 0.0
    shares.eliminate_zeros()
    return shares
