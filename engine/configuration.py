"""The values of the parameters, in the user's units, turned into the engine's settings in metres and radians.

Values come by the parameter's name, already checked against its declaration. One that is missing or None has its
default. The dialogs, the command and scripts all come through here, so the same values give the same adjustment.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from .adjustment.settings import Blunders, Settings, Undetermined
from .formats.options import ImportOptions
from .geodesy.reduction import Mode, Reduction
from .network.model import Extra
from .network.units import MM, AngleUnit, LengthUnit, Units
from .network.weights import Instrument
from .parameters import adjustment as declared
from .parameters import survey_import
from .parameters.declaration import Parameter
from .reading.network import Reading

Values = Mapping[str, Any]


def value_of(parameter: Parameter, values: Values) -> Any:
    """Returns the parameter's value, or else its default."""
    value = values.get(parameter.name)
    return parameter.default if value is None else value


def units_from(values: Values, otherwise: Units | None = None) -> Units:
    """Returns the user's units. Those that are not given are taken from `otherwise`, or are degrees and metres."""
    otherwise = otherwise or Units()
    return Units(
        angle=AngleUnit(value_of(replace(declared.ANGLE_UNIT, default=otherwise.angle), values)),
        length=LengthUnit(value_of(replace(declared.LENGTH_UNIT, default=otherwise.length), values)),
    )


def instrument_from(values: Values, units: Units, otherwise: Instrument | None = None) -> Instrument:
    """Returns the instrument's standard deviations. Those not given are taken from `otherwise`, or are the defaults."""
    sizes = (
        ("direction", declared.SD_DIRECTION, units.small_angle_size),
        ("zenith", declared.SD_ZENITH, units.small_angle_size),
        ("distance", declared.SD_DISTANCE, MM),
        ("ppm", declared.PPM, 1.0),
        ("centring", declared.CENTRING, MM),
        ("levelling", declared.SD_LEVELLING, MM),
    )
    chosen = {
        field: value_of(parameter, values) * size
        for field, parameter, size in sizes
        if otherwise is None or values.get(parameter.name) is not None
    }
    return replace(otherwise or Instrument(), **chosen)


def settings_from(values: Values, units: Units) -> Settings:
    """Returns the settings of an adjustment. `units` are those of the values."""
    mean_height = value_of(declared.MEAN_HEIGHT, values)
    reduction = Reduction(
        mode=Mode(value_of(declared.REDUCTION, values)),
        mean_height=None if mean_height is None else mean_height * units.length_size,
        geoid_separation=value_of(declared.GEOID_SEPARATION, values) * units.length_size,
        refraction=value_of(declared.REFRACTION, values),
    )
    return Settings(
        instrument=instrument_from(values, units),
        reduction=reduction,
        free=declared.DATUM.words[value_of(declared.DATUM, values)] == "free",
        a_priori=declared.VARIANCE.words[value_of(declared.VARIANCE, values)] == "apriori",
        confidence=value_of(declared.CONFIDENCE, values) / 100,
        blunders=Blunders(value_of(declared.BLUNDERS, values)),
        estimate_variances=value_of(declared.ESTIMATE_VARIANCES, values),
        undetermined=Undetermined(value_of(declared.UNDETERMINED, values)),
    )


def reading_from(values: Values, units: Units) -> Reading:
    """Returns how to read the tables, but for the fixed rows, which need the station table."""
    extras = {}
    for extra, parameter in zip(Extra, declared.GROUP_UNKNOWNS):
        names = [name.strip() for name in (value_of(parameter, values) or "").split(",")]
        if any(names):
            extras[extra] = list(filter(None, names))
    return Reading(
        units=units,
        crs=value_of(declared.CRS, values) or "",
        snap=value_of(declared.SNAP_TOLERANCE, values),
        extras=extras,
    )


def chosen_fields(values: Values, layer: str) -> dict[str, str]:
    """Returns the columns that the user chose in the layer STATIONS or OBSERVATIONS, by meaning."""
    return {
        field.meaning: values[field.name]
        for field in declared.FIELDS
        if field.layer == layer and values.get(field.name)
    }


def import_options_from(values: Values) -> ImportOptions:
    """Returns what the user has settled of the things that a survey file may leave open."""

    def chosen(parameter: Parameter, meanings: Sequence[Any]) -> Any:
        number = value_of(parameter, values)
        return None if number is None else meanings[number]

    listing = value_of(survey_import.LISTING, values) or None
    return ImportOptions(
        east_first=chosen(survey_import.COORDINATE_ORDER, (False, True)),
        us_foot=chosen(survey_import.FOOT, (False, True)),
        length_unit=chosen(survey_import.LENGTH_UNIT, list(LengthUnit)),
        angle_unit=chosen(survey_import.ANGLE_UNIT, list(AngleUnit)),
        dimension=chosen(survey_import.DIMENSION, (2, 3)),
        encoding=value_of(survey_import.ENCODING, values) or "",
        mean_faces=value_of(survey_import.MEAN_FACES, values),
        crs=value_of(survey_import.CRS, values) or "",
        listing=listing if value_of(survey_import.USE_LISTING, values) else "",
    )
