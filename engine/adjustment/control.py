"""From the network as it was read to the one that is adjusted: roles settled, weighted control made observations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError, UndeterminedError, listing
from ..log import Log
from ..network.faces import in_first_face
from ..network.graph import involved, pieces, sighted_for_height
from ..network.kinds import CODE, ENDS, USES_HEIGHT, USES_POSITION
from ..network.model import Network, Role, Use, join, make_observations

CONTROL_GROUP = "control"
_AXES = ("east", "north", "height")


def prepare(network: Network, free: bool, log: Log, refuse: bool = True) -> Network:
    """Returns the network to adjust: in face 1, with its roles settled, and with weighted control as observations.

    It is safe to repeat on its own result. Without `refuse`, parts that no control holds raise no error.
    """
    o = network.observations
    if not o.enabled.any():
        raise InputError(f"No observation in {listing(network.sources) or 'the network'} is enabled. Enable some.")
    network = in_first_face(network, log)
    reached = involved(network)
    idle = np.flatnonzero(~(reached | network.stations.undetermined).any(axis=1) & (network.stations.row >= 0))
    if idle.size:
        log.warn(f"In no enabled observation, and so left as they are: {listing(network.names(idle))}.")
    kept = np.flatnonzero(sighted_for_height(network) & (network.stations.role != Role.FIXED))
    if kept.size:
        log.warn(
            f"Only zenith angles reach {listing(network.names(kept))}: their given positions are taken as exact, and "
            "an error in those goes into their heights."
        )
    if free and (o.enabled & _observed_coordinates(network) & ~control_rows(network)).any():
        log.warn("Observed coordinates still hold the network. Disable them to make it wholly free.")
    role, implied_in_position = _settle_roles(network, 0, reached[:, 0], free, refuse, log)
    role_h, implied_in_height = _settle_roles(network, 2, reached[:, 2], free, refuse, log)
    implied = implied_in_position or network.implied_datum[0], implied_in_height or network.implied_datum[1]
    network = replace(network, implied_datum=implied)
    frame = network.frame
    if (
        implied_in_position
        and frame.grid
        and not frame.geographic
        and np.isnan(network.stations.xyz[reached[:, 0], 0]).all()
    ):
        log.warn(f"A local origin has no place in {frame.name}, so nothing is reduced to that grid.")
        network = replace(network, frame=replace(frame, grid=""))
    return _with_weighted_control(network.with_stations(role=role, role_h=role_h), reached)


def _observed_coordinates(network: Network) -> np.ndarray:
    o = network.observations
    return (ENDS[o.kind] == 1) & (o.use != Use.STAND_IN)


def _settle_roles(
    network: Network, axis: int, reached: np.ndarray, free: bool, refuse: bool, log: Log
) -> tuple[np.ndarray, bool]:
    """The roles on this axis, and whether the datum is implied."""
    stations, o = network.stations, network.observations
    role = stations.roles[:, axis]
    given = ~np.isnan(stations.xyz[:, axis])
    control = np.isin(role, (Role.FIXED, Role.WEIGHTED))
    what = "height" if axis else "position"
    if (control & ~given & reached).any():
        names = network.names(control & ~given & reached)
        log.warn(f"These control stations have no position, so only their heights are control: {listing(names)}.")
        role[control & ~given & reached] = Role.FREE
    if free:
        role[control & given] = Role.DATUM
    role[(role == Role.DATUM) & ~given & reached] = Role.FREE  # a shift from nowhere means nothing
    rows = o.enabled & (USES_HEIGHT if axis else USES_POSITION)[o.kind]
    anchored = (role[reached & given] != Role.FREE).any() or _observed_coordinates(network)[rows].any()
    reached = reached & (given | ~stations.undetermined[:, axis])  # a coordinate on a stand-in needs no datum
    if anchored or not reached.any() or (not axis and sighted_for_height(network).any()):
        return role, False
    if (control & given).any() and not free:
        if not refuse:
            return role, False
        names = network.names(control & given)
        raise UndeterminedError(
            f"No observation reaches the control in {what}: {listing(names)}. Look for a misspelt name, observe to it, "
            "or choose the free datum.",
            names,
            in_height=bool(axis),
        )
    piece = pieces(network, rows)
    apart = reached & (piece != np.bincount(piece[reached]).argmax())
    if apart.any() and refuse:
        raise detached(network, np.flatnonzero(apart), what)
    reached = reached & ~apart
    if (given & reached).any():
        log.info(f"There is no control in {what}: every station with coordinates is a datum station.")
    else:
        log.warn(f"There is no control in {what} and no station has coordinates in it: they get a local origin.")
        if axis and network.frame.grid:
            log.warn(
                "That origin is the mean height, which is also used for the reduction. Set it if it is not about 0."
            )
        given = reached
    role[given & reached] = Role.DATUM
    return role, True


def detached(network: Network, stations: np.ndarray, what: str) -> UndeterminedError:
    """Returns the error for stations that nothing ties to the rest, in "position" or in "height"."""
    names = network.names(stations)
    return UndeterminedError(
        f"A detached island: nothing ties {listing(names)} to the rest of the network or to control in {what}. "
        "Observe between the parts, give this part control of its own, or look for a misspelt name.",
        names,
        in_height=what == "height",
    )


def control_rows(network: Network) -> np.ndarray:
    """Returns True for each observation that stands for a coordinate of a weighted station."""
    o = network.observations
    if CONTROL_GROUP not in network.groups:
        return np.zeros(len(o), bool)
    return (o.source < 0) & (o.group == network.groups.index(CONTROL_GROUP))


def _with_weighted_control(network: Network, reached: np.ndarray) -> Network:
    stations, o = network.stations, network.observations
    weighted = (stations.roles == Role.WEIGHTED) & reached
    made = control_rows(network)
    weighted[o.at[made], o.kind[made] - CODE["east"]] = False
    station, axis = np.nonzero(weighted)
    if not station.size:
        return network
    lacking = np.flatnonzero(np.isnan(stations.sd[station, axis]))
    if lacking.size:
        name, field = stations.name[station[lacking[0]]], f"sd_{_AXES[axis[lacking[0]]]}"
        raise InputError(f"The weighted station '{name}' has no {field}. Give it in mm, or change the role.", [name])
    groups = tuple(dict.fromkeys([*network.groups, CONTROL_GROUP]))
    rows = make_observations(
        CODE["east"] + axis,
        station,
        -1,
        value=stations.xyz[station, axis],
        sd=stations.sd[station, axis],
        label=[f"{name}:{_AXES[a]}" for name, a in zip(stations.name[station], axis)],
        group=groups.index(CONTROL_GROUP),
    )
    return replace(network, observations=join(o, rows), groups=groups)
