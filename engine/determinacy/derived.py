"""Rows that the program adds to a network in place of the user's, and the way back to the network as observed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..adjustment.unknowns import shared_extras
from ..log import Log
from ..network.kinds import CODE
from ..network.model import Correlations, Network, Use, join, make_observations, take
from ..network.units import MM
from ..network.weights import Instrument, standard_deviations
from .messages import rows_in_words

_STAND_IN_GROUP = "stand-ins"
_STAND_IN_SD = 1 * MM  # it has no redundancy, so any ordinary size will do


def with_derived(network: Network, kind: str, group: str, origins: np.ndarray, **columns: Any) -> Network:
    """Returns the network with a row of this type appended for each of the rows `origins`.

    It has their stations, file, line and shot. `columns` give its value, its `sd` and whatever else differs.
    """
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
    """Returns the network with these rows disabled in favour of the derived `successors`. -1 stands for none."""
    o, pairs = network.observations, network.correlations
    correlated = np.isin(rows, np.append(pairs.a, pairs.b))
    simplified = rows[(correlated | (shared_extras(network)[rows] > 0)) & (np.asarray(successors) >= 0)]
    if simplified.size:
        log.warn(
            "The correlations and group unknowns of these rows are not applied to the rows derived from them: "
            f"{rows_in_words(network, simplified)}."
        )
    use = o.use.copy()
    use[rows] = Use.REPLACED
    successor = o.successor.copy()
    successor[rows] = successors
    return network.without(rows).with_observations(use=use, successor=successor)


def with_stand_ins(network: Network, kind: str, at: np.ndarray, to: np.ndarray | int, value: np.ndarray) -> Network:
    """Returns the network with rows appended that each remove one rank defect. They change no residual."""
    labels = [f"stand-in {len(network.observations) + number}" for number in range(at.size)]
    groups = tuple(dict.fromkeys([*network.groups, _STAND_IN_GROUP]))
    rows = make_observations(
        CODE[kind],
        at,
        to,
        value=value,
        sd=_STAND_IN_SD,
        label=labels,
        group=groups.index(_STAND_IN_GROUP),
        use=Use.STAND_IN,
    )
    return replace(network, observations=join(network.observations, rows), groups=groups)


def sds_of(network: Network, rows: np.ndarray, instrument: Instrument) -> np.ndarray:
    """Returns the standard deviations of these lengths and zenith angles, in metres or radians."""
    chosen = replace(network, observations=take(network.observations, rows))
    return standard_deviations(chosen, np.zeros_like(network.stations.xyz), instrument, Log())


def observed_rows(network: Network) -> np.ndarray:
    """Returns True for the rows that `as_observed` keeps: all but derived rows and stand-ins."""
    return ~np.isin(network.observations.use, (Use.DERIVED, Use.STAND_IN))


def as_observed(network: Network) -> Network:
    """Returns the network with nothing left out, replaced or added, so that new rows can determine what was loose.

    Rows stay disabled where the row derived from them was rejected.
    """
    o, pairs = network.observations, network.correlations
    rejected = (o.successor >= 0) & ~o.enabled[o.successor] & (o.use[o.successor] == Use.DERIVED)
    enabled = o.enabled | (np.isin(o.use, (Use.LEFT_OUT, Use.REPLACED)) & ~rejected)
    rows = replace(o, enabled=enabled, use=np.full_like(o.use, Use.AS_GIVEN), successor=np.full_like(o.successor, -1))
    kept = observed_rows(network)
    new_index = np.cumsum(kept) - 1
    kept_pairs = kept[pairs.a] & kept[pairs.b]
    correlations = Correlations(new_index[pairs.a[kept_pairs]], new_index[pairs.b[kept_pairs]], pairs.rho[kept_pairs])
    network = network.with_stations(undetermined=np.zeros_like(network.stations.undetermined))
    return replace(network, observations=take(rows, kept), correlations=correlations)
