"""The weights of recorded dimensions: a line's own sds, else its accuracy class, else the age of its survey."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, counted, listing
from ..log import Log
from ..network.fields import normalise
from ..network.units import ARCSECOND, MM, Units
from ..network.values import parse_name, parse_number
from ..reading.cells import Cells


class AccuracyClass(NamedTuple):
    name: str
    since: float  # the first year of the surveys that fall into it; NaN if none does by its age
    bearing: float  # arc seconds
    distance: float  # millimetres
    ppm: float


CLASSES = (
    AccuracyClass("1", math.nan, 5, 1, 5),
    AccuracyClass("2", 1981, 30, 10, 25),
    AccuracyClass("3", 1908, 60, 20, 50),
    AccuracyClass("4", 1881, 120, 50, 125),
    AccuracyClass("5", 1801, 300, 200, 125),
    AccuracyClass("6", 0, 3600, 1000, 1000),
    AccuracyClass("7", math.nan, 6000, 10000, 5000),
)


@dataclass(frozen=True)
class Accuracy:
    classes: Sequence[AccuracyClass] = CLASSES
    other: AccuracyClass = CLASSES[1]  # for lines with neither class nor date


def read_classes(cells: Sequence[Any]) -> tuple[AccuracyClass, ...]:
    """From a table that the user typed, row after row."""
    width = len(AccuracyClass._fields)
    remedy = "Each row needs a class, a first year (or none), and sds above zero for bearing and distance, and ppm."
    if len(cells) % width:
        raise InputError(f"The table of accuracy classes has {len(cells)} cells, not rows of {width}. {remedy}")
    classes = []
    for start in range(0, len(cells), width):
        try:
            row = AccuracyClass(parse_name(cells[start]), *map(parse_number, cells[start + 1 : start + width]))
        except ValueError:
            row = None
        if not row or not (row.name and row.bearing > 0 and row.distance > 0 and row.ppm >= 0):
            raise InputError(f"Row {start // width + 1} of the table of accuracy classes cannot be read. {remedy}")
        classes.append(row)
    return tuple(classes)


def dimension_sds(
    cells: Cells, distance: np.ndarray, accuracy: Accuracy, units: Units, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """Of each line's bearing and distance, in radians and metres."""
    classes = [*accuracy.classes, accuracy.other]
    number = {entry.name.lower(): i for i, entry in enumerate(accuracy.classes)}
    by_age = sorted((entry.since, i) for i, entry in enumerate(accuracy.classes) if not math.isnan(entry.since))

    def of_class(cell: Any) -> int:
        name = parse_name(cell).lower()
        if name and name not in number:
            raise ValueError(f"is no accuracy class. Write one of {listing(list(number))}, or add it to the classes")
        return number.get(name, -1)

    def of_date(cell: Any) -> int:
        text = parse_name(cell)
        year = re.search(r"(?<!\d)(1[5-9]\d\d|2[01]\d\d)(?:[01]\d[0-3]\d)?(?!\d)", text)
        if text not in ("", "0") and not year:
            raise ValueError("holds no year. Write it with four digits, such as 1954")
        if not year or not by_age:
            return -1
        return ([by_age[0][1]] + [i for since, i in by_age if since <= int(year.group(1))])[-1]

    field = cells.fields.get("class", "")
    # A field such as category may be about something else, and the dialog has no way to unchoose it.
    if normalise(field) in ("accuracy", "category") and "class" not in cells.table.overrides:
        written = {name.lower() for name in cells.names("class")} - {""}
        if written and written.isdisjoint(number):
            log.warn(
                f"The field {field} of '{cells.table.name}' holds none of the accuracy classes "
                f"({listing(list(number))}), and is not read. If it holds others, add them to the table of classes."
            )
            cells = replace(cells, fields={key: column for key, column in cells.fields.items() if key != "class"})
    chosen = cells.each("class", of_class, -1, int)
    chosen = np.where(chosen < 0, cells.each("date", of_date, -1, int), chosen)
    bearing, constant, ppm = np.array([entry[2:] for entry in classes], float)[chosen].T
    sds, own = [], np.ones(len(distance), bool)
    for meaning, size, usual in (
        ("sd_bearing", units.small_angle_size, bearing * ARCSECOND),
        ("sd_distance", MM, constant * MM + ppm * 1e-6 * np.nan_to_num(distance)),
    ):
        given = cells.numbers(meaning) * size
        cells.refuse(given <= 0, meaning, "must be above zero. Leave it empty to use the accuracy class")
        sds.append(np.where(np.isnan(given), usual, given))
        own &= ~np.isnan(given)
    for index, count in zip(*np.unique(chosen[~own], return_counts=True)):
        entry, which = classes[index], f"Class {classes[index].name}" if index >= 0 else "Without class or date"
        log.info(
            f"{which}: {counted(int(count), 'line')}, with sds of {entry.bearing:g}″ and {entry.distance:g} mm + "
            f"{entry.ppm:g} ppm."
        )
    return sds[0], sds[1]
