"""Faces and rounds of a total station's set-ups, reduced to one reading for each target."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean, median

from ..errors import counted, listing
from ..log import Log
from ..network.units import DEGREE, Units
from .fieldbook import turn
from .survey import ObservationRow, Survey

# Readings further apart than this are not meaned.
GROSS_ANGLE = 60 / 3600  # degrees, and
GROSS_POINTING = 0.005  # metres across the sight
GROSS_LENGTH = 0.01  # metres, and
GROSS_PPM = 20

_ANGLES = ("direction", "zenith")
_MEANED = (*_ANGLES, "slope", "distance")


@dataclass
class _Sighting:
    """One pointing. `values` are on face 1."""

    first: ObservationRow
    rows: dict[str, int] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    reverse: bool = False
    circle: int = 0  # counts the moves of the circle within the set-up

    @property
    def usable(self) -> bool:
        return self.first.enabled and not self.first.held and not self.first.obs

    def limit(self, kind: str) -> float:
        length = self.values.get("slope") or self.values.get("distance") or 0.0
        if kind in _ANGLES:
            return GROSS_ANGLE + (math.degrees(GROSS_POINTING / max(length, 0.5)) if length else 0.0)
        return GROSS_LENGTH + GROSS_PPM * 1e-6 * length


def mean_rounds(survey: Survey, log: Log) -> Survey:
    """Sightings of one set-up with the same target and heights become one, on face 1, at the line of the first.

    Each face has half the weight, however often it was read, so that collimation and index errors cancel.
    """
    rows: list[ObservationRow | None] = list(survey.observations)
    spreads: dict[str, list[tuple[float, ObservationRow]]] = {kind: [] for kind in _MEANED}
    gross, meaned, means = [], 0, 0
    for sightings in _set_ups(survey.observations, log):
        _join_circles(sightings)
        _write(sightings, survey.observations, rows)
        targets: dict[tuple[object, ...], list[_Sighting]] = {}
        for sighting in sightings:
            if sighting.usable:
                targets.setdefault((sighting.first.to, sighting.first.hi, sighting.first.ht), []).append(sighting)
        groups = [group for group in targets.values() if len(group) > 1]
        usual = {kind: _usual_face_gap(groups, kind) for kind in _ANGLES}
        for group in groups:
            faults = (_disagreement(group, kind, usual.get(kind)) for kind in _MEANED)
            fault = next(filter(None, faults), "")
            if fault:
                gross.append(fault)
                continue
            meaned, means = meaned + len(group), means + 1
            for kind in _MEANED:
                spread = _mean(group, kind, survey.observations, rows)
                if spread is not None:
                    spreads[kind].append((spread, group[0].first))
    if means:
        log.info(f"Faces and rounds: {counted(meaned, 'sighting')} were meaned into {means:,}.")
    for kind, found in spreads.items():
        if found:
            largest, row = max(found, key=lambda spread: spread[0])
            log.info(
                f"Spread of the {kind} readings in a mean: median {_amount(median(size for size, _ in found), kind)}, "
                f"largest {_amount(largest, kind)} ({_place(row)})."
            )
    if gross:
        log.warn(
            f"Readings that disagree were not meaned: {listing(gross, 20, '; ')}. "
            "Check the target names and heights, and disable the wrong readings."
        )
    return replace(survey, observations=[row for row in rows if row])


def join_faces(survey: Survey, log: Log) -> Survey:
    """Every sighting is kept, but made fit to adjust: on face 1, and in a new set wherever the circle was moved."""
    rows: list[ObservationRow | None] = list(survey.observations)
    reverse = False
    for sightings in _set_ups(survey.observations, log):
        _write(sightings, survey.observations, rows)
        for sighting in sightings:
            reverse |= sighting.reverse
            for index in sighting.rows.values() if sighting.circle else ():
                row = rows[index] or sighting.first
                rows[index] = row._replace(set=f"{row.set}/{sighting.circle + 1}")
    if reverse:
        log.info("Face 2 readings were brought to face 1, and not meaned.")
    return replace(survey, observations=[row for row in rows if row])


def _set_ups(rows: Sequence[ObservationRow], log: Log) -> Iterator[list[_Sighting]]:
    set_ups: dict[tuple[str, str], list[_Sighting]] = {}
    for index, row in enumerate(rows):
        if row.set and row.type in _MEANED and row.value is not None:
            sightings = set_ups.setdefault((row.at, row.set), [])
            last = sightings[-1] if sightings else None
            if not last or row.type in last.rows or (row.to, row.line) != (last.first.to, last.first.line):
                last = _Sighting(row)
                sightings.append(last)
            # Some files give the heights only on the rows that need them.
            if row.hi is not None or row.ht is not None:
                last.first = last.first._replace(hi=row.hi, ht=row.ht)
            if not row.enabled or row.held or row.obs:
                last.first = last.first._replace(enabled=False)
            last.rows[row.type], last.values[row.type] = index, row.value
    for done, sightings in enumerate(set_ups.values()):
        log.tick(done / len(set_ups))
        _to_face_1(sightings)
        _find_moves([sighting for sighting in sightings if "direction" in sighting.values], log)
        yield sightings


def _to_face_1(sightings: Sequence[_Sighting]) -> None:
    last: dict[str, float] = {}
    for sighting in sightings:
        values, to = sighting.values, sighting.first.to
        if "zenith" in values:
            values["zenith"] %= 360
            sighting.reverse = values["zenith"] > 180
            values["zenith"] = min(values["zenith"], 360 - values["zenith"])
        elif "direction" in values and to in last:
            sighting.reverse = abs(turn(values["direction"] - last[to])) > 180 - 3 * GROSS_ANGLE
        if "direction" in values:
            last[to] = values["direction"] = (values["direction"] + 180 * sighting.reverse) % 360


def _find_moves(sightings: Sequence[_Sighting], log: Log) -> None:
    """The circle has moved when two targets in a row are off by the same angle. One alone is a blunder."""
    known: dict[str, float] = {}  # the first reading to each target, on the first circle
    circle, shift = 0, 0.0
    for index, sighting in enumerate(sightings):
        to, reading, limit = sighting.first.to, sighting.values["direction"], sighting.limit("direction")
        if sighting.usable:
            off = turn(reading - shift - known.setdefault(to, reading - shift))
            ahead = sightings[index + 1 : index + 50] if abs(off) > limit else ()
            witness = next((s for s in ahead if s.usable and s.first.to != to and s.first.to in known), None)
            if witness:
                second = turn(witness.values["direction"] - shift - known[witness.first.to])
                slack = max(limit, witness.limit("direction"))
                # A collimation error shifts a whole face too, and must stay for the mean to cancel it.
                collimation = sighting.reverse and abs(off) < 5 * slack
                if abs(turn(second - off)) <= slack < abs(second) and not collimation:
                    circle, shift = circle + 1, shift + off
                    log.info(f"The circle was moved between rounds at '{sighting.first.at}'.")
        sighting.circle = circle


def _join_circles(sightings: Sequence[_Sighting]) -> None:
    """Turns the readings of each later circle onto the first, by the targets that they share."""
    circles: dict[int, dict[str, list[_Sighting]]] = {}
    for sighting in sightings:
        if "direction" in sighting.values:
            circles.setdefault(sighting.circle, {}).setdefault(sighting.first.to, []).append(sighting)
    known: dict[str, float] = {}
    for targets in circles.values() if len(circles) > 1 else ():
        usable = {to: [sighting for sighting in group if sighting.usable] for to, group in targets.items()}
        means = {to: _face_mean(group, "direction") for to, group in usable.items() if group}
        shifts = {to: means[to] - known[to] for to in means if to in known}
        shift = 0.0
        if shifts:
            start = next(iter(shifts.values()))
            gaps = {to: turn(value - start) for to, value in shifts.items()}
            middle = sorted(gaps.values())[len(gaps) // 2]
            shift = start + fmean(
                gap for to, gap in gaps.items() if abs(gap - middle) <= usable[to][0].limit("direction")
            )
        for to, mean in means.items():
            known.setdefault(to, mean - shift)
        for group in targets.values():
            for sighting in group:
                sighting.values["direction"] = (sighting.values["direction"] - shift) % 360


def _write(sightings: Sequence[_Sighting], raw: Sequence[ObservationRow], rows: list[ObservationRow | None]) -> None:
    for sighting in sightings:
        for kind, index in sighting.rows.items():
            if sighting.values[kind] != raw[index].value:
                rows[index] = raw[index]._replace(value=sighting.values[kind])


def _faces(group: Sequence[_Sighting], kind: str) -> list[list[float]]:
    """The readings of each face that has any. Directions are unwrapped about the first."""
    having = [sighting for sighting in group if kind in sighting.values]
    start = having[0].values[kind] if having else 0.0
    faces = [[sighting.values[kind] for sighting in having if sighting.reverse == face] for face in (False, True)]
    return [[start + turn(value - start) for value in face] if kind == "direction" else face for face in faces if face]


def _face_mean(group: Sequence[_Sighting], kind: str) -> float:
    return fmean(map(fmean, _faces(group, kind)))


def _usual_face_gap(groups: Sequence[Sequence[_Sighting]], kind: str) -> float | None:
    """Twice the collimation or index error, where enough targets show it and an instrument could have it."""
    pairs = [faces for faces in (_faces(group, kind) for group in groups) if len(faces) == 2]
    gap = median(fmean(one) - fmean(two) for one, two in pairs) if len(pairs) >= 3 else None
    return gap if gap is not None and abs(gap) < 5 * GROSS_ANGLE else None


def _disagreement(group: Sequence[_Sighting], kind: str, usual: float | None) -> str:
    faces = _faces(group, kind)
    limit = max(sighting.limit(kind) for sighting in group)
    agree = all(max(face) - min(face) <= limit for face in faces)
    if agree and len(faces) == 2:
        gap = fmean(faces[0]) - fmean(faces[1]) - (usual or 0.0)
        agree = abs(gap) <= limit + (GROSS_ANGLE if kind in _ANGLES and usual is None else 0.0)
    if agree:
        return ""
    return (
        f"{kind} by {_amount(max(map(max, faces)) - min(map(min, faces)), kind)} ({_place(*(s.first for s in group))})"
    )


def _mean(
    group: Sequence[_Sighting], kind: str, raw: Sequence[ObservationRow], rows: list[ObservationRow | None]
) -> float | None:
    """Puts the mean in the first reading's row and clears the others. Returns the range of the readings."""
    having = [sighting for sighting in group if kind in sighting.values]
    if len(having) < 2:
        return None
    faces, value = _faces(having, kind), _face_mean(having, kind)
    counts = {False: len(faces[0]), True: len(faces[-1])}
    parts = [(raw[sighting.rows[kind]].sd or 0.0) / (len(faces) * counts[sighting.reverse]) for sighting in having]
    for sighting in having:
        rows[sighting.rows[kind]] = None
    first = having[0].rows[kind]
    sd = math.hypot(*parts) if all(parts) else None
    rows[first] = raw[first]._replace(value=value % 360 if kind == "direction" else value, sd=sd)
    return max(map(max, faces)) - min(map(min, faces))


def _amount(size: float, kind: str) -> str:
    return Units().amount(size * DEGREE if kind in _ANGLES else size, kind in _ANGLES)


def _place(*rows: ObservationRow) -> str:
    lines = [row.line for row in rows if row.line]
    where = f", line{'s' if len(lines) > 1 else ''} {listing(lines, 8)}" if lines else ""
    return f"'{rows[0].at}' to '{rows[0].to}'{where}"
