"""A network as the input of GNU Gama, which adjusts on a plane and knows no instrument."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import diags, identity, triu

from .adjustment.control import control_rows
from .adjustment.settings import Settings
from .adjustment.solution import Solution
from .adjustment.unknowns import EXTRAS, extra_names, shared_extras
from .errors import InputError, TrigpointError, listing
from .formats.gama.rows import Describe, type_and_stations
from .formats.gama.writer import write_gama
from .formats.survey import CorrelationRow, ObservationRow, StationRow, Survey
from .geodesy.reduction import Earth, curved_spaces, describe_reduction
from .log import Log
from .network.kinds import CODE, IS_LENGTH, KINDS, Space, in_space, is_kind
from .network.model import Correlations, Network, Role
from .network.units import MM, Units
from .network.weights import standard_deviations
from .pipeline import first_solution
from .solver.sparse import from_entries

_FIRST_COMPONENT = {Space.LOCAL: CODE["de"], Space.GEOCENTRIC: CODE["dx"]}
_ADJUSTED, _CONVERTED = 0.7, 0.8  # the progress after those stages


def export_gama(network: Network, settings: Settings, log: Log) -> str:
    """Returns the text of a gama-local file that gives the adjustment of this network. Save it as UTF-8."""
    try:
        solution = first_solution(network, settings, log.part(0.0, _ADJUSTED))
    except TrigpointError as error:
        if curved_spaces(network, settings.reduction):
            raise type(error)(
                f"The observations cannot be reduced for Gama, as the network cannot be adjusted. {error} To export "
                "it as measured, set the reduction to none and leave out true azimuths and geocentric vectors.",
                error.stations,
                error.rows,
            ) from None
        log.warn(f"The network is exported as given, but it cannot be adjusted. {error}")
        plane = _as_given(network, settings, log)
        remark = ""
    else:
        reduction = describe_reduction(solution.network, solution.xyz, settings.reduction, solution.earth, log)
        log.info(f"Reduction of the exported observations: {reduction}")
        remark = reduction and f"Reduction: {reduction}"
        plane = _on_the_plane(solution, log)
        settings = replace(settings, a_priori=not solution.a_posteriori)  # without redundancy Gama would give 0
    frame = network.frame
    grid = f"The grid is {frame.grid if frame.geographic else frame.name}. " if frame.grid else ""
    if frame.geographic or frame.axes != (1.0, 0.0, 0.0, 1.0):
        log.info(f"The Gama file is in metres north and east, unlike the stations' layer. {grid}".strip())
    survey = _survey(plane, settings)
    log.tick(_CONVERTED)
    return write_gama(survey, log, grid + remark, _describer(plane))


def _as_given(network: Network, settings: Settings, log: Log) -> Network:
    """Returns the network with every standard deviation filled in, though some stations may have no position."""
    stations, o, instrument = network.stations, network.observations, settings.instrument
    unplaced = np.append(np.isnan(stations.xyz[:, 0]), False)
    unknown_length = np.isnan(o.sd) & o.angular & (unplaced[o.at] | unplaced[o.to] | unplaced[o.back])
    if unknown_length.any():
        if instrument.centring:
            log.warn("The centring error is not applied to angles and directions whose stations have no position.")
        only = network.with_observations(enabled=o.enabled & unknown_length)
        without_centring = standard_deviations(
            only, np.nan_to_num(stations.xyz), replace(instrument, centring=0.0), log
        )
        network = network.with_observations(sd=np.where(unknown_length, without_centring, o.sd))
    network = network.with_observations(sd=standard_deviations(network, stations.xyz, instrument, log))
    if not settings.free:
        return network
    roles = np.where(np.isin(stations.roles, (Role.FIXED, Role.WEIGHTED)), Role.DATUM, stations.roles)
    return network.with_stations(role=roles[:, 0], role_h=roles[:, 2])


def _on_the_plane(solution: Solution, log: Log) -> Network:
    """Returns a network on a plane and without extra unknowns, whose adjustment is this solution.

    With l the observed value, v its residual, and f = on_grid / (l + v) for a length and 1 for other types:

        on_grid = (l + v + reduction − constant − swing) / (1 + scale)        value = on_grid − f v        sd = f sd
    """
    network = solution.network
    stations, o = network.stations, network.observations
    shares = shared_extras(network)[:, None] & np.array(EXTRAS, np.int8) > 0
    scale, constant, swing = (solution.state.extra[o.group] * shares).T
    adjusted = o.value + solution.residual
    on_grid = (adjusted + solution.reduction - constant - swing) / (1 + scale)
    # A length's residual and standard deviation take the grid's scale with it.
    factor = np.divide(on_grid, adjusted, out=np.ones(len(o)), where=IS_LENGTH[o.kind] & o.enabled)
    value = on_grid - factor * solution.residual
    sd = factor * solution.sd
    extras = solution.unknowns.extra >= 0
    if extras.any():
        groups = listing([network.groups[i] for i in np.flatnonzero(extras.any(axis=1))])
        log.warn(
            f"Gama has no unknown scale, constant or swing, so their adjusted values are applied to: {groups}. "
            f"It will find the same coordinates, but smaller standard deviations, and {extras.sum()} more degrees of "
            "freedom."
        )
    network = network.with_observations(value=value, sd=sd, extras=np.zeros_like(o.extras))
    if solution.earth is not None:
        network = _vectors_on_the_grid(network, solution, solution.earth)

    # Gama iterates five times at most, so it starts at the answer, unless the given coordinates make the datum.
    start = solution.reference if solution.defect else solution.xyz
    roles = stations.roles
    unknown = solution.unknowns.coordinate >= 0
    if (unknown & (roles == Role.DATUM)).sum() < solution.defect:
        roles = np.where(unknown & (roles == Role.FREE), Role.DATUM, roles)
    xyz = np.where(roles == Role.WEIGHTED, stations.xyz, start)
    return network.with_stations(xyz=xyz, role=roles[:, 0], role_h=roles[:, 2])


def _vectors_on_the_grid(network: Network, solution: Solution, earth: Earth) -> Network:
    """Returns the network with each vector as grid coordinate differences from mark to mark.

    With J the map from a vector's axes to the grid's, averaged over its ends: value = adjusted − J v, and C = J C J'.
    """
    o = network.observations
    kind = o.kind.copy()
    converted = np.zeros(len(o), bool)
    entries = []
    for space in _FIRST_COMPONENT.keys() & earth.maps.keys():
        for rows in _vectors(network, space):
            axes = o.kind[rows] - _FIRST_COMPONENT[space]
            to_space = (earth.maps[space][o.at[rows[0]]] + earth.maps[space][o.to[rows[0]]]) / 2
            to_grid = np.linalg.inv(to_space[np.ix_(axes, axes)])
            entries.append((to_grid.ravel(), np.repeat(rows, rows.size), np.tile(rows, rows.size)))
            kind[rows] = CODE["de"] + axes
            converted[rows] = True
    if not entries:
        return network
    data, i, j = (np.concatenate(part) for part in zip(*entries))
    jacobian = from_entries(data, i, j, (len(o), len(o))) + diags(1.0 * ~converted)
    rows = np.flatnonzero(converted)
    adjusted = (solution.xyz[o.to[rows]] - solution.xyz[o.at[rows]])[np.arange(rows.size), kind[rows] - CODE["de"]]
    value = o.value.copy()
    value[rows] = adjusted - (jacobian @ np.nan_to_num(solution.residual))[rows]

    pairs = network.correlations
    upper = from_entries(pairs.rho, pairs.a, pairs.b, jacobian.shape)
    root = jacobian @ diags(np.where(o.enabled, o.sd, 0.0))
    covariance = root @ (identity(len(o)) + upper + upper.T) @ root.T
    sd = np.sqrt(covariance.diagonal())
    upper = triu(covariance, 1, "coo")
    upper.eliminate_zeros()
    correlations = Correlations(upper.row, upper.col, upper.data / sd[upper.row] / sd[upper.col])
    hi, ht = np.where(converted, 0.0, [o.hi, o.ht])
    return replace(network.with_observations(kind=kind, value=value, sd=sd, hi=hi, ht=ht), correlations=correlations)


def _vectors(network: Network, space: Space) -> list[np.ndarray]:
    """Returns the enabled rows of each vector. The components of a repeated one are paired in their order."""
    o = network.observations
    seen: Counter[tuple[int, int, bool, int]] = Counter()
    found: dict[tuple[int, int, bool, int], list[int]] = defaultdict(list)
    for i in np.flatnonzero(o.enabled & in_space(o.kind, space)).tolist():
        line = (o.at[i], o.to[i], o.held[i])
        seen[(*line, o.kind[i])] += 1
        found[(*line, seen[(*line, o.kind[i])])].append(i)
    partial = [rows[0] for rows in found.values() if len(rows) < 3 and space == Space.GEOCENTRIC]
    if partial:
        raise InputError(
            "A geocentric vector can be brought to Gama's plane only as a whole, and these lack a component: "
            f"{listing([network.describe(i) for i in partial[:50]], 3, '; ')}. Enable all three, or none.",
            rows=o.row[partial],
        )
    return [np.array(rows) for rows in found.values()]


def _describer(network: Network) -> Describe:
    """Returns a function that names a row of `_survey` with its place in the user's file or layer."""
    index = {label: i for i, label in enumerate(network.observations.label.tolist())}
    return lambda row: network.describe(index[row.obs]) if row.obs and row.obs in index else type_and_stations(row)


def _survey(network: Network, settings: Settings) -> Survey:
    """Returns the network as rows in metres, degrees, millimetres and arc seconds."""
    stations, o, pairs = network.stations, network.observations, network.correlations
    roles = np.array([role.name.lower() for role in Role], object)
    station_columns = (stations.name, *_cells(stations.xyz.T), roles[stations.role], roles[stations.role_h])
    return Survey(
        stations=[StationRow(*row) for row in zip(*station_columns, *_cells(stations.sd.T / MM))],
        observations=_observation_rows(network),
        correlations=[CorrelationRow(*row) for row in zip(o.label[pairs.a], o.label[pairs.b], pairs.rho.tolist())],
        settings={"VARIANCE": int(settings.a_priori), "CONFIDENCE": 100 * settings.confidence},
    )


def _observation_rows(network: Network) -> list[ObservationRow]:
    o, units = network.observations, Units()
    names = np.append(network.stations.name, "")
    types = np.array([kind.name for kind in KINDS], object)[o.kind]
    types[is_kind(o.kind, "true_azimuth")] = "azimuth"
    columns = {  # the first fields of ObservationRow, in their order
        "type": types,
        "at": names[o.at],
        "to": names[o.to],
        "back": names[o.back],
        "value": _cells(o.value / units.value_size(o.angular)),
        "sd": _cells(o.sd / units.small_size(o.angular)),
        "set": np.where(o.set < 0, "", o.set.astype(str)).tolist(),
        "hi": _cells(o.hi),
        "ht": _cells(o.ht),
        "length": _cells(o.length),
        "held": o.held.tolist(),
        "enabled": o.enabled.tolist(),
        "obs": o.label,
        "group": np.array(network.groups, object)[o.group],
        "unknowns": np.array(extra_names(), object)[shared_extras(network)],
    }
    # The writer makes the observations of weighted stations itself.
    return [ObservationRow(*row) for row, made in zip(zip(*columns.values()), control_rows(network)) if not made]


def _cells(columns: np.ndarray) -> list[Any]:
    """Returns an array as lists of floats, with None for NaN."""
    cells = columns.astype(object)
    cells[np.isnan(columns)] = None
    return cells.tolist()
