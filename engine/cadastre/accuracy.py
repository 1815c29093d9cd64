"""The standard deviations of recorded dimensions: a line's own, else those of its accuracy class or of its age."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, counted, listing
from ..log import Log
from ..network.fields import normalise
from ..network.units import ARCSECOND, MM, Units
from ..network.values import parse_name, parse_number
from ..reading.cells import Cells

_YEAR = re.compile(r"(?<!\d)(1[5-9]\d\d|2[01]\d\d)(?:[01]\d[0-3]\d)?(?!\d)")  # 1500 to 2199, alone or as yyyymmdd
_NO_CLASS = -1


class AccuracyClass(NamedTuple):
    """The standard deviations of the bearings and distances of one class of surveys."""

    name: str
    since: float  # the first year of the surveys that fall into it; NaN if none does by its age
    bearing: float  # arc seconds
    distance: float  # the constant part, in millimetres
    ppm: float


# The default accuracy categories of the ArcGIS parcel fabric (Esri, ArcGIS 10 help).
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
    """The table of accuracy classes that a run uses."""

    classes: Sequence[AccuracyClass] = CLASSES
    other: AccuracyClass = CLASSES[1]  # for lines with neither class nor date


def read_classes(cells: Sequence[Any]) -> tuple[AccuracyClass, ...]:
    """Returns the accuracy classes of a table that the user typed, whose cells come row after row."""
    width = len(AccuracyClass._fields)
    remedy = (
        "Each row needs a class, a first year (which may be empty), standard deviations above zero for bearing and "
        "distance, and ppm."
    )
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
    """Returns the standard deviations of each line's bearing and distance, in radians and metres.

    That of a class's distance is the plain sum: constant + ppm · 1e-6 · distance.
    """
    index = _class_by_name(cells, accuracy.classes, log)
    index = np.where(index == _NO_CLASS, _class_by_date(cells, accuracy.classes), index)
    classes = [*accuracy.classes, accuracy.other]  # so that _NO_CLASS picks the last
    seconds, constant, ppm = np.array([(c.bearing, c.distance, c.ppm) for c in classes], float)[index].T
    own_bearing = _own_sds(cells, "sd_bearing", units.small_angle_size)
    own_distance = _own_sds(cells, "sd_distance", MM)

    by_class = np.isnan(own_bearing) | np.isnan(own_distance)
    for i, count in zip(*np.unique(index[by_class], return_counts=True)):
        used = classes[i]
        title = "Without class or date" if i == _NO_CLASS else f"Class {used.name}"
        log.info(
            f"{title}: {counted(int(count), 'line')}, with standard deviations of {used.bearing:g}″ and "
            f"{used.distance:g} mm + {used.ppm:g} ppm."
        )
    return (
        np.where(np.isnan(own_bearing), seconds * ARCSECOND, own_bearing),
        np.where(np.isnan(own_distance), constant * MM + ppm * 1e-6 * np.nan_to_num(distance), own_distance),
    )


def _own_sds(cells: Cells, meaning: str, unit: float) -> np.ndarray:
    sd = cells.numbers(meaning) * unit
    cells.refuse(sd <= 0, meaning, "must be above zero. Leave it empty to use the accuracy class")
    return sd


def _class_by_name(cells: Cells, classes: Sequence[AccuracyClass], log: Log) -> np.ndarray:
    """Returns the index of the class that each line names, or _NO_CLASS."""
    index_of = {entry.name.lower(): i for i, entry in enumerate(classes)}
    known = listing(list(index_of))

    def parse(cell: Any) -> int:
        name = parse_name(cell).lower()
        if name and name not in index_of:
            raise ValueError(f"is not an accuracy class. Write one of {known}, or add it to the classes")
        return index_of.get(name, _NO_CLASS)

    field = cells.fields.get("class", "")
    # A field such as category may be about something else, and the dialog cannot deselect it.
    if normalise(field) in ("accuracy", "category") and "class" not in cells.table.overrides:
        written = {name.lower() for name in cells.names("class")} - {""}
        if written and written.isdisjoint(index_of):
            log.warn(
                f"The field {field} of '{cells.table.name}' holds none of the accuracy classes ({known}), and is not "
                "read. If it holds other classes, add them to the table of classes."
            )
            return np.full(len(cells.table), _NO_CLASS)
    return cells.each("class", parse, _NO_CLASS, int)


def _class_by_date(cells: Cells, classes: Sequence[AccuracyClass]) -> np.ndarray:
    """Returns the index of the class for each line's year, or _NO_CLASS. The oldest class takes earlier years too."""
    by_age = sorted((entry.since, i) for i, entry in enumerate(classes) if not math.isnan(entry.since))

    def parse(cell: Any) -> int:
        text = parse_name(cell)
        year = _YEAR.search(text)
        if text not in ("", "0") and not year:
            raise ValueError("holds no year. Write it with four digits, such as 1954")
        if not year or not by_age:
            return _NO_CLASS
        begun = [i for since, i in by_age if since <= int(year.group(1))]
        return begun[-1] if begun else by_age[0][1]

    return cells.each("date", parse, _NO_CLASS, int)
