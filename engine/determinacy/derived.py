"""Rows that the program adds to a network in place of the user's, and the way back to the network as observed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..adjustment.unknowns import shared_extras
from ..errors import listing
from ..log import Log
from ..network.kinds import CODE
from ..network.model import Correlations, Network, Use, join, make_observations, take
from ..network.units import MM
from ..network.weights import Instrument, standard_deviations

_STAND_INS = "stand-ins"  # their group
_STAND_IN_SD = 1 * MM  # it has no redundancy, so any ordinary size will do


def with_derived(network: Network, kind: str, group: str, origins: np.ndarray, **columns: Any) -> Network:
    """With a row of this type appended for each of the rows `origins`, between its stations and at its place."""
    old = take(network.observations, origins)
    groups = tuple(dict.fromkeys([*network.groups, group]))
    rows = make_observations(
        CODE[kind],
        old.at,
        old.to,
        label=[f"{label}:{kind}" for label in old.label],
        group=groups.index(group),
        source=old.source,
        row=old.row,
        file=old.file,
        line=old.line,
        setup=old.setup,
        shot=old.shot,
        use=Use.DERIVED,
        **columns,
    )
    return replace(network, observations=join(network.observations, rows), groups=groups)


def with_replaced(network: Network, rows: np.ndarray, successors: np.ndarray | int, log: Log) -> Network:
    """With these rows disabled in favour of derived ones. A successor of -1 means that the row says nothing more."""
    o, pairs = network.observations, network.correlations
    correlated = np.isin(rows, np.append(pairs.a, pairs.b))
    special = rows[(correlated | (shared_extras(network)[rows] > 0)) & (np.asarray(successors) >= 0)]
    if special.size:
        log.warn(
            "The correlations and group unknowns of these rows do not pass to the rows derived from them: "
            f"{listing([network.describe(i) for i in special[:50]], 3, '; ')}."
        )
    use, successor = o.use.copy(), o.successor.copy()
    use[rows], successor[rows] = Use.REPLACED, successors
    return network.without(rows).with_observations(use=use, successor=successor)


def with_stand_ins(network: Network, kind: str, at: np.ndarray, to: np.ndarray | int, value: np.ndarray) -> Network:
    """With rows appended that each take up one rank defect, as minimal constraints do. They change no residual."""
    labels = [f"stand-in {len(network.observations) + number}" for number in range(at.size)]
    groups = tuple(dict.fromkeys([*network.groups, _STAND_INS]))
    rows = make_observations(
        CODE[kind], at, to, value=value, sd=_STAND_IN_SD, label=labels, group=groups.index(_STAND_INS), use=Use.STAND_IN
    )
    return replace(network, observations=join(network.observations, rows), groups=groups)


def sds_of(network: Network, rows: np.ndarray, instrument: Instrument) -> np.ndarray:
    """The sds of these lengths and zenith angles, which need no coordinates. Metres or radians."""
    chosen = replace(network, observations=take(network.observations, rows))
    return standard_deviations(chosen, np.zeros_like(network.stations.xyz), instrument, Log())


def observed_rows(network: Network) -> np.ndarray:
    """True for the rows that `as_observed` keeps."""
    return ~np.isin(network.observations.use, (Use.DERIVED, Use.STAND_IN))


def as_observed(network: Network) -> Network:
    """With nothing left out, replaced or added, so that more observations can settle what was loose.

    Rows stay disabled where the row derived from them was rejected.
    """
    o, pairs, kept = network.observations, network.correlations, observed_rows(network)
    rejected = (o.successor >= 0) & ~o.enabled[o.successor] & (o.use[o.successor] == Use.DERIVED)
    enabled = o.enabled | (np.isin(o.use, (Use.LEFT_OUT, Use.REPLACED)) & ~rejected)
    rows = replace(o, enabled=enabled, use=np.zeros_like(o.use), successor=np.full_like(o.successor, -1))
    number, own = np.cumsum(kept) - 1, kept[pairs.a] & kept[pairs.b]
    correlations = Correlations(number[pairs.a[own]], number[pairs.b[own]], pairs.rho[own])
    network = network.with_stations(undetermined=np.zeros_like(network.stations.undetermined))
    return replace(network, observations=take(rows, kept), correlations=correlations)
