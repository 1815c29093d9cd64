"""A saved solution's network with more stations and observations, as if all had been read at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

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

_SAME_COORDINATE = 1e-4  # metres: what rounding in a file leaves
_SAME_SD = 1e-9  # metres


class _Part(NamedTuple):
    """The position or the height of a station. Each has its own role and its own datum."""

    name: str
    axes: slice
    observed_kind: str  # the type of observation that gives it directly
    least_control: int  # so many control stations define its datum


_PARTS = (_Part("position", slice(0, 2), "east", 2), _Part("height", slice(2, 3), "height", 1))


def first_new_row(old: Solution) -> int:
    """Returns the value of `Stations.row`, in the merged network, for the first row of the new station table."""
    return int(old.network.stations.row.max(initial=-1)) + 1


def merge(
    old: Solution,
    stations: Table | None,
    tables: Sequence[Table],
    correlations: Table | None,
    reading: Reading,
    log: Log,
) -> Network:
    """Returns the solution's network with the new stations and observations after its own, which keep their order.

    Geometry must be in the solution's CRS. What the solution left out as undetermined takes part again, since the new
    rows may determine it.
    """
    network = as_observed(old.network)
    known = network.stations
    if stations is not None and len(stations):
        given = read_stations(stations, reading.units, log, reading.fixed)
        if network.frame.grid and not np.isnan(given.xyz[:, 0]).all():  # for its checks of the coordinates
            make_frame(network.frame.crs, given, network.units, log.quiet() if network.frame.geographic else log)
        known = _joined_stations(old, place_stations(given, network.frame), stations.name, log)
    adjusted = known.xyz.copy()
    adjusted[: len(old.xyz)] = np.where(np.isnan(old.xyz), adjusted[: len(old.xyz)], old.xyz)
    if old.is_design:
        known = replace(known, xyz=adjusted)
    # Lines snap to the adjusted positions, and every name of the solution counts as listed in a station table.
    to_link = replace(known, xyz=adjusted, row=np.zeros_like(known.row))
    new = link_network(to_link, network.frame, tables, correlations, replace(reading, design=old.is_design), log)
    if not new.observations.enabled.any():
        raise InputError(f"There is no enabled observation in {listing(new.sources) or 'the new layers'} to add.")
    groups = tuple(dict.fromkeys([*network.groups, *new.groups]))
    old_count = len(network.observations)
    pairs = new.correlations
    merged = replace(
        network,
        stations=join(known, take(new.stations, slice(len(known), None))),
        observations=join(network.observations, _renumbered(network, new, groups, tables, log)),
        correlations=join(network.correlations, Correlations(pairs.a + old_count, pairs.b + old_count, pairs.rho)),
        groups=groups,
        sources=network.sources + new.sources,
        files=network.files + new.files,
    )
    _warn_of_repeats(merged, old_count, log)
    return _with_datum_reopened(old, merged, log)


def _joined_stations(old: Solution, given: Stations, layer: str, log: Log) -> Stations:
    """The solution's stations, then the new ones. Of an old station, only a missing position or height is taken."""
    saved = as_observed(old.network).stations
    given = replace(given, row=given.row + first_new_row(old))
    index = saved.index()
    old_index = np.array([index.get(name, -1) for name in given.name.tolist()])
    repeated, at = take(given, old_index >= 0), old_index[old_index >= 0]
    xyz, roles, sd, row = saved.xyz.copy(), saved.roles, saved.sd.copy(), saved.row.copy()
    row[at] = repeated.row
    for part in _PARTS:
        axes, axis = part.axes, part.axes.start
        is_given = ~np.isnan(repeated.xyz[:, axis])
        fills = is_given & np.isnan(old.xyz[at, axis])
        xyz[at[fills], axes] = repeated.xyz[fills, axes]
        sd[at[fills], axes] = repeated.sd[fills, axes]
        roles[at[fills], axes] = repeated.roles[fills, axes]
        if fills.any():
            names = listing(repeated.name[fills].tolist())
            log.info(f"The solution had no {part.name} for {names}: '{layer}' gives it.")
        differs = is_given & ~fills & _contradicts(repeated, take(saved, at), old.xyz[at], axes, old.settings.free)
        if differs.any():
            log.warn(
                f"'{layer}' gives another {part.name}, role or standard deviation than the solution for "
                f"{listing(repeated.name[differs].tolist())}. The solution's are kept. To change control, adjust the "
                "whole network again; if these are other marks, give them other names."
            )
    kept = replace(saved, xyz=xyz, role=roles[:, 0], role_h=roles[:, 2], sd=sd, row=row)
    return join(kept, take(given, old_index < 0))


def _contradicts(given: Stations, saved: Stations, adjusted: np.ndarray, axes: slice, free: bool) -> np.ndarray:
    """True for each station that is given again, on these axes, neither as it was given nor as it was adjusted."""
    as_given = np.abs(given.xyz - saved.xyz)[:, axes].max(axis=1) < _SAME_COORDINATE
    as_adjusted = np.abs(given.xyz - adjusted)[:, axes].max(axis=1) < _SAME_COORDINATE
    role = given.roles[:, axes.start]
    if free:
        role = np.where(np.isin(role, (Role.FIXED, Role.WEIGHTED)), Role.DATUM, role)
    # An empty role reads as free, so that is no contradiction.
    other_role = (role != saved.roles[:, axes.start]) & (role != Role.FREE)
    other_sd = (role == Role.WEIGHTED) & (np.abs(given.sd - saved.sd)[:, axes] > _SAME_SD).any(axis=1)
    return other_role | (other_sd & ~as_adjusted) | ~(as_given | as_adjusted)


def _renumbered(old: Network, new: Network, groups: tuple[str, ...], tables: Sequence[Table], log: Log) -> Observations:
    """The new observations, with their sets, groups, sources, files, set-ups and shots numbered after the old ones."""
    o, earlier = new.observations, old.observations
    group = np.array([groups.index(name) for name in new.groups], o.group.dtype)[o.group]
    extras = o.extras.copy()
    for extra in EXTRAS:
        # An unknown that a whole group shares was asked for by the group's name, so it applies to new members too.
        could_share = shared_extras(old.with_observations(extras=np.full_like(earlier.extras, int(extra)))) > 0
        shares = earlier.extras & int(extra) > 0
        whole_groups = np.setdiff1d(earlier.group[could_share & shares], earlier.group[could_share & ~shares])
        extras[np.isin(group, whole_groups)] |= int(extra)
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
        label=_unique_labels(old, o, tables, log),
    )


def _unique_labels(old: Network, o: Observations, tables: Sequence[Table], log: Log) -> np.ndarray:
    """The new rows' labels. Row numbers, and labels that are taken, get the number of their layer in front."""
    labels = o.label.copy()
    taken = set(old.observations.label.tolist())
    for source, table in enumerate(tables):
        rows = np.flatnonzero(o.source == source)
        prefix = f"{len(old.sources) + source + 1}/"
        own = labels[rows].tolist()
        if "obs" not in match_fields(table, OBSERVATION_FIELDS, log.quiet()):
            own = [prefix + label.rpartition("/")[2] for label in own]
        while not taken.isdisjoint(own):
            log.info(f"The solution already has labels of '{table.name}', so all its labels get the prefix '{prefix}'.")
            own = [prefix + label for label in own]
        labels[rows] = own
        taken.update(own)
    return labels


def _warn_of_repeats(network: Network, old_count: int, log: Log) -> None:
    o = network.observations
    same_value = np.flatnonzero(o.enabled & np.isin(o.value, o.value[old_count:]))
    keys = list(zip(*(column[same_value].tolist() for column in (o.kind, o.at, o.to, o.back, o.value))))
    old_keys = {key for row, key in zip(same_value, keys) if row < old_count}
    repeats = [row for row, key in zip(same_value, keys) if row >= old_count and key in old_keys]
    # A zero setting or a rounded reading may well repeat; half of a layer does not.
    if repeats and len(repeats) >= min(o.enabled[old_count:].sum(), o.enabled[:old_count].sum()) / 2:
        log.warn(
            f"Already in the solution, with identical values: {counted(len(repeats), 'new observation')}, such as "
            f"{network.describe(repeats[0])}. An observation that is added twice counts twice, and overstates the "
            "precision. Give only the new ones."
        )


def _with_datum_reopened(old: Solution, network: Network, log: Log) -> Network:
    """The network with the roles that the user gave, where the old datum was only implied by the lack of control.

    The adjustment then chooses the datum again, with the new stations.
    """
    stations, o = network.stations, network.observations
    xyz, roles = stations.xyz.copy(), stations.roles
    reached = involved(network)
    determined_before = np.vstack([old.determined, np.zeros((len(stations) - len(old.xyz), 3), bool)])
    for part, implied in zip(_PARTS, network.implied_datum):
        if not implied:
            continue
        axes, axis = part.axes, part.axes.start
        role, used = roles[:, axis], reached[:, axis]
        has_coordinates = ~np.isnan(xyz[:, axis])
        old_datum = determined_before[:, axis] & (role == Role.DATUM)
        control = np.isin(role, (Role.FIXED, Role.WEIGHTED)) & has_coordinates
        control[o.at[o.enabled & (o.kind == CODE[part.observed_kind])]] = True
        user_names_datum = (used & ~old_datum & (role == Role.DATUM)).any()
        if not (control & used).any() and not user_names_datum:
            local = np.flatnonzero(old_datum & ~has_coordinates)
            xyz[local, axes] = old.reference[local, axes]  # a local origin stays where it was
            joining = network.names(used & has_coordinates & ~old_datum)
            if joining and not control.any():
                log.info(
                    f"These become datum stations too: {listing(joining)}. To keep the old datum, leave their "
                    f"{part.name} empty."
                )
        # Too little new control leaves the rest of the datum to the old stations.
        if user_names_datum or not control.any() or (control & used).sum() >= part.least_control:
            roles[old_datum, axes] = Role.FREE
    network = replace(network, implied_datum=(False, False))
    return network.with_stations(xyz=xyz, role=roles[:, 0], role_h=roles[:, 2])
