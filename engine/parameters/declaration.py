"""The kinds of parameter, and the check of a value against its declaration."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import InputError

_LARGEST = 1e12  # no survey value is larger, and the square of one that is may overflow


@dataclass(frozen=True)
class Parameter:
    """A text, unless it is one of the subclasses. A default of None means that it may be left empty."""

    name: str  # as models and scripts know it, such as SD_DIRECTION
    label: str
    help: str
    default: Any = None
    advanced: bool = True

    def checked(self, value: Any, called: str = "") -> Any:
        """Returns the value as the engine takes it, or raises InputError. `called` is the user's name for it."""
        return str(value).strip()


@dataclass(frozen=True)
class Number(Parameter):
    """A number in the unit that its label gives, from `least` to `most`."""

    least: float = 0
    most: float | None = None

    def checked(self, value: Any, called: str = "") -> float:
        """Returns the value as a float, or raises InputError if it is none or lies outside the limits."""
        most = _LARGEST if self.most is None else self.most
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not self.least <= number <= most:
            limits = f"of {self.least:g} or more" if self.most is None else f"from {self.least:g} to {most:g}"
            raise InputError(f"{called or self.name} cannot be {value}. {self.label} takes a number {limits}.")
        return number


class Option(NamedTuple):
    """One answer to a Choice."""

    word: str  # for the command and scripts
    label: str  # for the dialog


@dataclass(frozen=True)
class Choice(Parameter):
    """One of several options. Models store its number, so new options go at the end."""

    options: tuple[Option, ...] = ()
    optional: bool = False  # one that is added to a released algorithm must be, or QGIS finds users' models invalid

    @property
    def words(self) -> list[str]:
        """Returns the options as the command takes them."""
        return [option.word for option in self.options]

    def checked(self, value: Any, called: str = "") -> int:
        """Returns the option's number, given that or its word. Raises InputError for anything else."""
        if value in self.words:
            return self.words.index(value)
        if value not in range(len(self.options)):
            raise InputError(f"{called or self.name} cannot be {value!r}. Choose one of: {', '.join(self.words)}.")
        return int(value)


@dataclass(frozen=True)
class Flag(Parameter):
    """Yes or no."""

    def checked(self, value: Any, called: str = "") -> bool:
        """Returns the value as a bool. Raises InputError for anything else, since the text 'no' would be true."""
        if value not in (False, True):
            raise InputError(f"{called or self.name} cannot be {value!r}. Give True or False.")
        return bool(value)


@dataclass(frozen=True)
class File(Parameter):
    """The path of a file to read."""

    patterns: str = "*"  # of the names that the dialog offers, separated by blanks


@dataclass(frozen=True)
class Crs(Parameter):
    """A coordinate reference system, in any form that PROJ takes."""


@dataclass(frozen=True)
class Field(Parameter):
    """The column of a layer that has a given meaning."""

    layer: str = ""  # the name of the layer's parameter
    meaning: str = ""


@dataclass(frozen=True)
class Expression(Parameter):
    """A condition that picks rows of a layer."""

    layer: str = ""
