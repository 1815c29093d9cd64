"""One observation table, long or wide, as columns whose stations are still names."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, listing
from ..log import Log
from ..network.fields import OBSERVATION_FIELDS, RESULT_FIELDS, WIDE_FIELDS, match_fields, normalise
from ..network.kinds import ANGULAR, CODE, ENDS, IS_LENGTH, KINDS, is_kind
from ..network.model import Extra, Frame, Stations
from ..network.table import Table
from ..network.units import Units
from ..network.values import parse_name
from .cells import Cells
from .ends import read_ends
from .origins import given_numbers, origin_fields, read_origins

_VERTICAL = ("v", "va", "vz", "za", "vertical", "vertical_angle")
_TYPES = {name: code for code, kind in enumerate(KINDS) for name in (kind.name, *kind.aliases)}


def read_observations(
    table: Table, stations: Stations, frame: Frame, units: Units, snap: float, design: bool, log: Log
) -> dict[str, np.ndarray]:
    """Returns the columns of Observations in input order, in metres and radians. In a design values may be empty."""
    if not len(table):
        raise InputError(f"The observation layer '{table.name}' is empty. Add observations, or select some.")
    long = "type" in match_fields(table, OBSERVATION_FIELDS, log.quiet())
    fields = match_fields(table, OBSERVATION_FIELDS if long else {**OBSERVATION_FIELDS, **WIDE_FIELDS}, log)
    origin = origin_fields(table)
    files, lines = read_origins(Cells(table, origin))
    table = replace(table, origins=(files, lines) if origin else None)
    cells = Cells(table, fields)
    routine = {*fields.values(), *origin.values(), "fid"}
    if RESULT_FIELDS.issubset(table.columns):
        routine |= RESULT_FIELDS
    unread = [column for column in table.columns if column not in routine]
    if unread:
        log.info(f"Fields of '{table.name}' that are not read: {listing(unread)}.")
    _check_instrument_header(cells, unread, long, log)
    enabled = cells.flags("enabled", True)
    held = cells.flags("held", False)
    read = _long if long else _wide
    rows, kind, value, sd = read(cells, enabled, held, frame, units, design, log)

    log.tick(0.5)
    count = np.zeros(len(table), int)
    for needed in (1, 2, 3):
        count[rows[ENDS[kind] == needed]] = needed
    ends = read_ends(cells, count, stations, frame, snap, log)
    log.tick(0.8)
    _refuse_repeated_ends(cells, ends, count, enabled)
    hi, ht = (np.nan_to_num(cells.numbers(name, strict=enabled))[rows] * units.length_size for name in ("hi", "ht"))
    for idle, problem in (
        (
            (ends[rows, 2] != "") & (count[rows] < 3) & is_kind(kind, "direction"),
            "back is read only for the type angle",
        ),
        ((hi != ht) & is_kind(kind, "dh"), "hi and ht are not applied to dh, which is taken from mark to mark"),
    ):
        if (idle & enabled[rows]).any():
            log.warn(f"{table.places(rows[idle & enabled[rows]], 5)}: {problem}.")
    if frame.geographic and is_kind(kind, "azimuth").any():
        log.warn(f"The CRS {frame.name} has no grid, so the azimuths of '{table.name}' are taken from true north.")
        kind = np.where(is_kind(kind, "azimuth"), CODE["true_azimuth"], kind)
    ends = np.where(np.arange(3) < ENDS[kind][:, None], ends[rows], "")

    levelled = np.zeros(len(table), bool)
    levelled[rows[is_kind(kind, "dh") & np.isnan(sd)]] = True
    length = cells.numbers("length", strict=levelled & enabled)
    cells.refuse(levelled & enabled & (length <= 0), "length", "must be above zero. Give the levelled length in metres")
    return {
        "kind": kind,
        "ends": ends,
        "value": value,
        "sd": sd,
        "set": cells.names("set")[rows],
        "hi": hi,
        "ht": ht,
        "length": length[rows],
        "held": held[rows],
        "enabled": enabled[rows],
        "label": cells.names("obs")[rows],
        "wide": np.full(len(rows), not long),
        "group": cells.names("group")[rows],
        "extras": cells.each("unknowns", _extras, 0, np.int8)[rows],
        "row": np.asarray(table.rows)[rows],
        "file": files[rows],
        "line": lines[rows],
        "setup": given_numbers(cells, _setup_field(cells))[rows],
        "shot": given_numbers(cells, "shot")[rows] if long or "shot" in cells else rows + 1,
    }


def _setup_field(cells: Cells) -> str:
    """A lone field named setup is read as the direction set, and names the set-up as well."""
    lone = "setup" not in cells and normalise(cells.fields.get("set", "")) in ("setup", "set_up")
    return "set" if lone else "setup"


def _check_instrument_header(cells: Cells, unread: list[str], long: bool, log: Log) -> None:
    """Total stations call their columns Hz, V and SD."""
    if long:
        return
    name, vertical = cells.table.name, [column for column in unread if normalise(column) in _VERTICAL]
    direction, sd = (normalise(cells.fields.get(meaning, "")) for meaning in ("direction", "sd"))
    if sd == "sd" and "slope" not in cells and (direction == "hz" or (direction and vertical)):
        raise InputError(
            f"'{name}': the field {cells.fields['sd']} may be a slope distance or a standard deviation. Rename it to "
            "slope, or to sd_direction."
        )
    if vertical and "zenith" not in cells:
        log.warn(f"'{name}': the field {vertical[0]} is not read. If it holds zenith angles, name it zenith.")


def _type(cell: Any) -> int:
    text = normalise(parse_name(cell))
    if text not in _TYPES:
        raise ValueError(f"is {'not a type' if text else 'empty'}. Write one of {', '.join(CODE)}")
    return _TYPES[text]


def _extras(cell: Any) -> int:
    words = set(re.findall(r"\w+", parse_name(cell).upper()))
    if not words <= set(Extra.__members__):
        raise ValueError("is not known. Write any of scale, constant and swing")
    return sum(Extra[word] for word in words)


def _long(
    cells: Cells, enabled: np.ndarray, held: np.ndarray, frame: Frame, units: Units, design: bool, log: Log
) -> tuple[np.ndarray, ...]:
    kind = cells.each("type", _type, 0, np.int8)
    if not design and "value" not in cells:
        raise InputError(f"'{cells.table.name}' has a type field but no value field. Add it, or choose it.")
    value, sd = _values(cells, ("value", "sd"), kind, np.ones(len(kind), bool), enabled, held, frame, units)
    if not design:
        remedy = "is empty. Fill it in, set enabled to no, or use the pre-analysis for a design"
        cells.refuse(np.isnan(value) & enabled, "value", remedy)
    return np.arange(len(kind)), kind, value, sd


def _wide(
    cells: Cells, enabled: np.ndarray, held: np.ndarray, frame: Frame, units: Units, design: bool, log: Log
) -> tuple[np.ndarray, ...]:
    table = cells.table
    present = [kind for kind in KINDS if kind.name in cells or (design and f"sd_{kind.name}" in cells)]
    if not present:
        raise InputError(
            f"'{table.name}' has no type field and no field named after a type ({', '.join(CODE)}). Its fields are "
            f"{listing(list(table.columns), 30) or 'none'}. Rename them, or choose the type and value fields."
        )
    # One sd serves one type, or the components of a vector.
    alike = len(present) == 1 or all(kind.weight == "vector" for kind in present)
    if "sd" in cells and not alike:
        log.warn(
            f"'{table.name}' holds several types, so its field sd is not read. Use sd_{present[0].name} and so on."
        )
    # Beside a target, coordinate columns are what an instrument computed for it, not observations.
    has_target = cells.names("to") != "" if "to" in cells else np.full(len(table), table.lines is not None)
    parts = []
    for kind in present:
        codes = np.full(len(table), CODE[kind.name], np.int8)
        where = ~has_target if kind.ends == 1 else np.ones(len(table), bool)
        if not where.all():
            log.info(f"'{table.name}': {cells.fields.get(kind.name)} is not read in rows that have a target.")
        own_sd = f"sd_{kind.name}" if not alike or f"sd_{kind.name}" in cells else "sd"
        value, sd = _values(cells, (kind.name, own_sd), codes, where, enabled, held, frame, units)
        rows = np.flatnonzero(~np.isnan(value) | (design & ~np.isnan(sd)))
        parts.append((rows, codes[rows], value[rows], sd[rows]))
    columns = [np.concatenate(column) for column in zip(*parts)]
    blank = np.setdiff1d(np.arange(len(table)), columns[0])
    if blank.size == len(table):
        raise InputError(f"'{table.name}' has no value in any row. Fill them in; for a design, fill the sd fields.")
    if blank.size:
        log.warn(f"{table.places(blank)}: no value, and so left out.")
    order = np.argsort(columns[0], kind="stable")
    return tuple(column[order] for column in columns)


def _values(
    cells: Cells,
    meanings: tuple[str, str],
    kind: np.ndarray,
    where: np.ndarray,
    enabled: np.ndarray,
    held: np.ndarray,
    frame: Frame,
    units: Units,
) -> tuple[np.ndarray, np.ndarray]:
    name, sd_name = meanings
    angular, coordinate = ANGULAR[kind], is_kind(kind, "east", "north")
    if not frame.is_east_north:
        problem = "is an observed coordinate, which needs a CRS with east and north axes. Make the station weighted"
        cells.refuse(coordinate & where & enabled & (cells.names(name) != ""), name, problem)
    lengths = cells.numbers(name, where & ~angular, enabled) * np.where(coordinate, frame.unit, units.length_size)
    value = np.where(angular, cells.angles(name, units, where & angular, enabled), lengths)
    cells.refuse(enabled & IS_LENGTH[kind] & (value <= 0), name, "must be above zero. Correct it, or leave it out")
    cells.refuse(
        enabled & angular & (np.abs(value) > 2 * math.tau),
        name,
        "is more than two full circles. Correct it, or the angle unit",
    )
    zenith = is_kind(kind, "zenith")
    problem = "is no zenith angle, which counts from straight up through one circle. Correct it, or the angle unit"
    cells.refuse(enabled & zenith & ((value < 0) | (value > math.tau)), name, problem)
    sd = cells.numbers(sd_name, where, enabled) * units.small_size(angular)
    problem = "must be above zero. Leave it empty to use the instrument's, or set held to yes for an exact value"
    cells.refuse(enabled & ~held & (sd <= 0) & ((name == "value") | ~np.isnan(value)), sd_name, problem)
    return value, np.where(sd > 0, sd, np.nan)


def _refuse_repeated_ends(cells: Cells, ends: np.ndarray, count: np.ndarray, enabled: np.ndarray) -> None:
    for a, b, words in ((0, 1, "from and to"), (0, 2, "from and back"), (1, 2, "to and back")):
        rows = np.flatnonzero(enabled & (count > b) & (ends[:, a] == ends[:, b]))
        if rows.size:
            raise cells.table.error(rows[0], f"{words} are the same station, '{ends[rows[0], a]}'. Correct one.")
