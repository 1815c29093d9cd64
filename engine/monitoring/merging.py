"""A saved solution's network with more stations and observations, as if all had been read at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..adjustment.solution import Solution
from ..adjustment.unknowns import EXTRAS, shared_extras
from ..determinacy.derived import as_observed
from ..errors import InputError, counted, listing
from ..geodesy.frames import make_frame
from ..log import Log
from ..network.fields import OBSERVATION_FIELDS, match_fields
from ..network.graph import involved
from ..network.kinds import CODE
from ..network.model import Correlations, Network, Observations, Role, Stations, join, take
from ..network.setups import numbered_after
from ..network.table import Table
from ..reading.network import Reading, link_network, place_stations
from ..reading.stations import read_stations

_SAME = 1e-4  # metres: what rounding in a file leaves
_PARTS = ((slice(0, 2), "position"), (slice(2, 3), "height"))


def first_new_row(old: Solution) -> int:
    """In the merged network, `Stations.row` counts the rows of the new station table from here."""
    return int(old.network.stations.row.max(initial=-1)) + 1


def merge(
    old: Solution,
    stations: Table | None,
    tables: Sequence[Table],
    correlations: Table | None,
    reading: Reading,
    log: Log,
) -> Network:
    """The old stations and rows keep their order, and the new ones follow. Geometry is in the solution's CRS.

    What the solution left out is in again, since the new rows may determine it.
    """
    network = as_observed(old.network)
    known = network.stations
    if stations is not None and len(stations):
        given = read_stations(stations, reading.units, log, reading.fixed)
        if network.frame.grid and not np.isnan(given.xyz[:, 0]).all():  # for its checks of the coordinates
            make_frame(network.frame.crs, given, network.units, log if not network.frame.geographic else log.quiet())
        known = _with_stations(old, place_stations(given, network.frame), stations.name, log)
    # Lines snap to the adjusted positions, and a name that the solution has is no stray one.
    places = known.xyz.copy()
    places[: len(old.xyz)] = np.where(np.isnan(old.xyz), places[: len(old.xyz)], old.xyz)
    known = replace(known, xyz=places) if old.is_design else known
    visible = replace(known, xyz=places, row=np.zeros_like(known.row))
    new = link_network(visible, network.frame, tables, correlations, replace(reading, design=old.is_design), log)
    if not new.observations.enabled.any():
        raise InputError(f"There is no enabled observation in {listing(new.sources) or 'the new layers'} to add.")
    groups = tuple(dict.fromkeys([*network.groups, *new.groups]))
    count, pairs = len(network.observations), new.correlations
    merged = replace(
        network,
        stations=join(known, take(new.stations, slice(len(known), None))),
        observations=join(network.observations, _renumbered(network, new, groups, tables, log)),
        correlations=join(network.correlations, Correlations(pairs.a + count, pairs.b + count, pairs.rho)),
        groups=groups,
        sources=network.sources + new.sources,
        files=network.files + new.files,
    )
    _warn_of_repeats(merged, count, log)
    return _with_datum(old, merged, log)


def _with_stations(old: Solution, given: Stations, layer: str, log: Log) -> Stations:
    """What the solution knows of a station stays. What it lacks, such as a height, is taken."""
    own, index = as_observed(old.network).stations, old.network.stations.index()
    given = replace(given, row=given.row + first_new_row(old))
    place = np.array([index.get(name, -1) for name in given.name.tolist()])
    again, at = take(given, place >= 0), place[place >= 0]
    xyz, roles, sd, row = own.xyz.copy(), own.roles, own.sd.copy(), own.row.copy()
    row[at] = again.row
    for axes, what in _PARTS:
        value, role, current = again.xyz[:, axes], again.roles[:, axes.start], roles[at, axes.start]
        has = ~np.isnan(value[:, 0])
        fills = has & np.isnan(old.xyz[at, axes.start])
        xyz[at[fills], axes], sd[at[fills], axes] = value[fills], again.sd[fills, axes]
        roles[at[fills], axes] = role[fills, None]
        if fills.any():
            log.info(f"The solution had no {what} for {listing(again.name[fills].tolist())}: '{layer}' gives it.")
        as_given, as_adjusted = (np.abs(value - other[at, axes]).max(axis=1) < _SAME for other in (own.xyz, old.xyz))
        if old.settings.free:
            role = np.where(np.isin(role, (Role.FIXED, Role.WEIGHTED)), Role.DATUM, role)
        # An empty role reads as free, so that is no contradiction.
        other_role = (role != current) & (role != Role.FREE)
        other_sd = (role == Role.WEIGHTED) & (np.abs(again.sd[:, axes] - own.sd[at, axes]) > 1e-9).any(axis=1)
        differs = has & ~fills & (other_role | (other_sd & ~as_adjusted) | ~(as_given | as_adjusted))
        if differs.any():
            log.warn(
                f"'{layer}' gives another {what}, role or sd than the solution for "
                f"{listing(again.name[differs].tolist())}. The solution's are kept. To change control, adjust the "
                "whole network again; if these are other marks, give them other names."
            )
    kept = replace(own, xyz=xyz, role=roles[:, 0], role_h=roles[:, 2], sd=sd, row=row)
    return join(kept, take(given, place < 0))


def _renumbered(old: Network, new: Network, groups: tuple[str, ...], tables: Sequence[Table], log: Log) -> Observations:
    o, earlier = new.observations, old.observations
    group = np.array([groups.index(name) for name in new.groups], o.group.dtype)[o.group]
    extras = o.extras.copy()
    for extra in EXTRAS:
        # An unknown that a whole group shares was asked for by the group's name, so it holds for new members too.
        could = shared_extras(old.with_observations(extras=np.full_like(earlier.extras, int(extra)))) > 0
        has = earlier.extras & int(extra) > 0
        whole = np.setdiff1d(earlier.group[could & has], earlier.group[could & ~has])
        extras[np.isin(group, whole)] |= int(extra)
    return replace(
        o,
        # A new layer is a new field book: its sets get orientations of their own.
        set=np.where(o.set >= 0, o.set + earlier.set.max(initial=-1) + 1, -1).astype(o.set.dtype),
        group=group,
        extras=extras,
        source=o.source + len(old.sources),
        file=np.where(o.file >= 0, o.file + len(old.files), -1).astype(o.file.dtype),
        setup=numbered_after(o.setup, earlier.setup),
        shot=numbered_after(o.shot, earlier.shot),
        label=_labels(old, o, tables, log),
    )


def _labels(old: Network, o: Observations, tables: Sequence[Table], log: Log) -> np.ndarray:
    """Row numbers, and labels that are taken, get the number of their layer in front."""
    labels, taken = o.label.copy(), set(old.observations.label.tolist())
    for source, table in enumerate(tables):
        rows, prefix = np.flatnonzero(o.source == source), f"{len(old.sources) + source + 1}/"
        own = labels[rows].tolist()
        if "obs" not in match_fields(table, OBSERVATION_FIELDS, log.quiet()):
            own = [prefix + label.rpartition("/")[2] for label in own]
        while not taken.isdisjoint(own):
            log.info(f"The solution has labels of '{table.name}' already, so all of these get '{prefix}' in front.")
            own = [prefix + label for label in own]
        labels[rows] = own
        taken.update(own)
    return labels


def _warn_of_repeats(network: Network, count: int, log: Log) -> None:
    o = network.observations
    alike = np.flatnonzero(o.enabled & np.isin(o.value, o.value[count:]))
    keys = list(zip(*(column[alike].tolist() for column in (o.kind, o.at, o.to, o.back, o.value))))
    earlier = {key for row, key in zip(alike, keys) if row < count}
    repeats = [row for row, key in zip(alike, keys) if row >= count and key in earlier]
    # A zero setting or a rounded reading may well repeat; most of a layer does not.
    if repeats and len(repeats) >= min(o.enabled[count:].sum(), o.enabled[:count].sum()) / 2:
        log.warn(
            f"In the solution already, to the last digit: {counted(len(repeats), 'new observation')}, such as "
            f"{network.describe(repeats[0])}. An observation that is added twice counts twice, and overstates the "
            "precision. Give only the new ones."
        )


def _with_datum(old: Solution, network: Network, log: Log) -> Network:
    """A datum that was only implied, for want of control, is settled again with the new stations."""
    stations, o = network.stations, network.observations
    xyz, roles, reached = stations.xyz.copy(), stations.roles, involved(network)
    earlier = np.vstack([old.determined, np.zeros((len(stations) - len(old.xyz), 3), bool)])
    for (axes, what), implied, enough in zip(_PARTS, network.implied_datum, (2, 1)):
        if not implied:
            continue
        role, placed, used = roles[:, axes.start], ~np.isnan(xyz[:, axes.start]), reached[:, axes.start]
        carriers = earlier[:, axes.start] & (role == Role.DATUM)
        control = np.isin(role, (Role.FIXED, Role.WEIGHTED)) & placed
        control[o.at[o.enabled & (o.kind == CODE["height" if axes.start else "east"])]] = True
        named = (used & ~carriers & (role == Role.DATUM)).any()
        if not (control & used).any() and not named:
            local = np.flatnonzero(carriers & ~placed)
            xyz[local, axes] = old.reference[local, axes]  # a local origin stays where it was
            joining = network.names(used & placed & ~carriers)
            if joining and not control.any():
                log.info(
                    f"Now datum stations too: {listing(joining)}. To keep the old datum, leave their {what} empty."
                )
        # Too little new control leaves the rest of the datum to the old stations.
        if named or not control.any() or (control & used).sum() >= enough:
            roles[carriers, axes] = Role.FREE
    network = replace(network, implied_datum=(False, False))
    return network.with_stations(xyz=xyz, role=roles[:, 0], role_h=roles[:, 2])
