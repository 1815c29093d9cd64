"""The rule that an output has a place of its own, where no input and no other output lies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...engine.errors import InputError
from .places import Place, place_of, sink_place, text_of


@dataclass(frozen=True)
class Claim:
    """A place that a run reads or writes, and its name in messages."""

    place: Place
    what: str  # for the message, as in "the input STATIONS"
    writes: bool


def output_claim(definition: Any, value: Any, context: Any, what: str) -> Claim | None:
    """Returns the claim of a destination parameter, or None if it is skipped or temporary."""
    text = text_of(value, context)
    place = sink_place(text) if definition.type() == "sink" else place_of(text)
    return Claim(place, what, writes=True) if place else None


def refuse_clash(first: Claim, second: Claim) -> None:
    """Raises if one of the two would overwrite the other."""
    if not (first.writes or second.writes) or not first.place.overlaps(second.place):
        return
    whole = [claim for claim in (first, second) if claim.writes and not claim.place.table]
    remedy = "Give the output a place of its own"
    if whole and whole[0].place.store.lower().endswith(".gpkg"):
        remedy += f": {table_remedy(whole[0].place.store)}"
    place = whole[0].place if whole else second.place
    raise InputError(f"'{place}' is both {second.what} and {first.what}. {remedy}.")


def table_remedy(path: str) -> str:
    """Returns the advice for an output that names a whole GeoPackage, which it would replace with all its layers."""
    return f"another file, or a new table in this one (Save to GeoPackage, or ogr:dbname='{path}' table=\"name\")"
