"""Which column of a table means what."""

from __future__ import annotations

import re
from collections.abc import Mapping

from ..errors import InputError, listing
from ..log import Log
from .kinds import KINDS
from .table import Table

Aliases = Mapping[str, tuple[str, ...]]  # a meaning, then the other names for it in order of preference

STATION_FIELDS: Aliases = {
    "name": ("station", "point", "point_id", "point_name", "station_id", "station_name", "id", "pt", "no", "number"),
    "east": ("easting", "eastings", "e", "longitude", "lon"),
    "north": ("northing", "northings", "n", "latitude", "lat"),
    "height": ("elevation", "elev", "h", "z"),
    "role": (),
    "role_h": ("role_height",),
    "fixed": ("fix",),
    "sd_east": ("sd_e", "sd_easting", "sigma_e", "sigma_east", "stdev_east"),
    "sd_north": ("sd_n", "sd_northing", "sigma_n", "sigma_north", "stdev_north"),
    "sd_height": ("sd_h", "sd_z", "sigma_h", "sigma_height", "stdev_height"),
}

LINE_FIELDS: Aliases = {
    "from": ("at", "station", "from_id", "from_station", "from_point", "occupied"),
    "to": ("target", "to_id", "to_station", "to_point", "foresight", "fs"),
}

OBSERVATION_FIELDS: Aliases = {
    "type": ("kind", "obs_type"),
    **LINE_FIELDS,
    "back": ("backsight", "bs"),
    "value": ("val", "observed", "measured"),
    "sd": ("stdev", "sigma", "std", "stddev", "std_dev", "st_dev"),
    "set": ("setup", "set_up", "set_id"),
    "hi": ("instrument_height", "from_dh", "ih"),
    "ht": ("target_height", "to_dh", "th", "hr"),
    "length": ("len",),
    "held": ("hold",),
    "enabled": ("enable", "active", "use", "used"),
    "obs": ("obs_id", "label"),
    "group": (),
    "unknowns": (),
    "setup": ("set_up",),  # a table without `set` has these names read as that
    "shot": (),
}

# Where an imported row came from. Levellers and cadastral surveyors have lines of their own, so `line` alone is none.
ORIGIN_FIELDS: Aliases = {"file": (), "line": ()}

# A shapefile cuts names at ten characters, so the cut names are known too.
WIDE_FIELDS: Aliases = {
    **{kind.name: (*kind.aliases, kind.name[:10]) for kind in KINDS},
    **{
        f"sd_{kind.name}": (f"sd_{kind.name}"[:10], *(f"sd_{alias}" for alias in kind.aliases), f"{kind.name}_sd")
        for kind in KINDS
    },
}

CORRELATION_FIELDS: Aliases = {"obs_a": (), "obs_b": (), "rho": ("correlation",)}

# What Trigpoint's own residuals have beside the fields above. That they are not read again is no news.
RESULT_FIELDS = frozenset(
    (
        "adjusted",
        "residual",
        "sd_adj",
        "redundancy",
        "w",
        "mdb",
        "effect",
        "outlier",
        "tau",
        "blunder",
        "weight",
        "reduction",
    )
)

_KNOWN = frozenset(
    name
    for aliases in (STATION_FIELDS, OBSERVATION_FIELDS, WIDE_FIELDS, CORRELATION_FIELDS, {"x": ("y",)})
    for meaning, others in aliases.items()
    for name in (meaning, *others)
)
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")


def normalise(text: str) -> str:
    """Returns a field's name in lower case, with underscores between its words and without a unit in brackets."""
    return re.sub(r"[\s_.\-]+", "_", _UNIT.sub("", text).replace("\ufeff", "").strip().lower()).strip("_")


def is_known_field(text: str) -> bool:
    """Returns whether any kind of table has a field of this name."""
    return normalise(text) in _KNOWN


def match_fields(table: Table, aliases: Aliases, log: Log) -> dict[str, str]:
    """Returns the table's column for each meaning that it has. The log names those that have another name."""
    by_name: dict[str, list[str]] = {}
    for column in table.columns:
        by_name.setdefault(normalise(column), []).append(column)
    found = {}
    for meaning, chosen in table.overrides.items():
        if meaning in aliases:
            options = [chosen] if chosen in table.columns else by_name.get(normalise(chosen))
            if not options:
                raise InputError(
                    f"'{table.name}' has no field '{chosen}'. Choose one of: {listing(list(table.columns), 30)}."
                )
            found[meaning] = options[0]
    for meaning, others in aliases.items():
        for name in (meaning, *others):
            options = [column for column in by_name.get(name, ()) if column not in found.values()]
            if options and meaning not in found:
                if len(options) > 1:
                    raise InputError(f"'{table.name}': the fields {options} both mean {meaning}. Rename one.")
                found[meaning] = options[0]
    renamed = [f"{column} as {meaning}" for meaning, column in found.items() if normalise(column) != meaning]
    if renamed:
        log.info(f"Fields read from '{table.name}': {', '.join(renamed)}.")
    with_unit = [column for column in found.values() if _UNIT.search(column)]
    if with_unit:
        log.warn(
            f"'{table.name}': the units in the field names {listing(with_unit)} are not read. Values follow the "
            "unit parameters. Standard deviations are millimetres, and arc seconds or milligon."
        )
    return found
