"""The faces and rounds of each direction set, averaged to one shot for each target.

With m₁ and m₂ the means of the n₁ readings in face 1 and the n₂ readings in face 2, all turned to face 1:

    value = (m₁ + m₂) / 2        sd² = Σ (sdᵢ / 2nᵢ)², over the readings i, with nᵢ the count of that reading's face

So each face has half the weight however often it was read, and collimation and index errors cancel. With one face only,
the value is its mean and the 2 is a 1.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean, median
from typing import Optional

from ..errors import counted, listing
from ..log import Log
from ..network.units import DEGREE, Units
from .degrees import CIRCLE, wrapped
from .places import file_place
from .pointings import ANGLES, GROSS_ANGLE, LARGEST_COLLIMATION, READINGS, Pointing, pointings_by_set
from .survey import ObservationRow, Survey

_FEWEST_TARGETS = 3  # read in both faces, for their median to show the instrument's error

_Rows = list[Optional[ObservationRow]]  # None where a reading has gone into a mean
_Spreads = Mapping[str, list[tuple[float, ObservationRow]]]  # by type: the range of each mean's readings, and its row


def average_rounds(survey: Survey, log: Log) -> Survey:
    """Returns the survey with one shot, in face 1, for the pointings of a set with the same target and heights.

    That shot has the number and the line of the first. Pointings that disagree stay apart, and the log names them.
    """
    raw = survey.observations
    rows: _Rows = list(raw)
    spreads: _Spreads = {kind: [] for kind in READINGS}
    disagreements: list[str] = []
    group_sizes: list[int] = []
    for pointings in pointings_by_set(raw, log):
        _turn_onto_first_circle(pointings)
        _write_values(pointings, raw, rows)
        groups = _repeated_pointings(pointings)
        usual_gap = {kind: _usual_face_gap(groups, kind) for kind in ANGLES}
        for group in groups:
            faults = (_disagreement(group, kind, usual_gap.get(kind)) for kind in READINGS)
            fault = next(filter(None, faults), "")
            if fault:
                disagreements.append(fault)
                continue
            group_sizes.append(len(group))
            for kind in READINGS:
                spread = _write_mean(group, kind, raw, rows)
                if spread is not None:
                    spreads[kind].append((spread, group[0].row))
    _report(group_sizes, spreads, disagreements, log)
    return replace(survey, observations=[row for row in rows if row])


def keep_rounds(survey: Survey, log: Log) -> Survey:
    """Returns the survey with every shot kept, but in face 1, and in a new set wherever the circle was moved."""
    rows: _Rows = list(survey.observations)
    any_face_2 = False
    for pointings in pointings_by_set(survey.observations, log):
        _write_values(pointings, survey.observations, rows)
        for pointing in pointings:
            any_face_2 |= pointing.face_2
            if pointing.circle:
                for index in pointing.indices.values():
                    row = rows[index] or pointing.row
                    rows[index] = row._replace(set=f"{row.set}/{pointing.circle + 1}")
    if any_face_2:
        log.info("Face 2 readings were converted to face 1, and not averaged.")
    return replace(survey, observations=[row for row in rows if row])


def _repeated_pointings(pointings: Sequence[Pointing]) -> list[list[Pointing]]:
    """Returns the groups of two or more usable pointings with the same target and heights."""
    targets: dict[tuple[object, ...], list[Pointing]] = {}
    for pointing in pointings:
        if pointing.usable:
            targets.setdefault((pointing.row.to, pointing.row.hi, pointing.row.ht), []).append(pointing)
    return [group for group in targets.values() if len(group) > 1]


def _turn_onto_first_circle(pointings: Sequence[Pointing]) -> None:
    """Turns the readings of each later circle onto the first, by the targets that they share."""
    circles: dict[int, dict[str, list[Pointing]]] = {}
    for pointing in pointings:
        if "direction" in pointing.values:
            circles.setdefault(pointing.circle, {}).setdefault(pointing.row.to, []).append(pointing)
    if len(circles) < 2:
        return
    on_first_circle: dict[str, float] = {}
    for targets in circles.values():
        usable = {to: [pointing for pointing in group if pointing.usable] for to, group in targets.items()}
        means = {to: _mean_of_faces(_faces(group, "direction")) for to, group in usable.items() if group}
        shifts = {to: means[to] - on_first_circle[to] for to in means if to in on_first_circle}
        shift = _common_shift(shifts, {to: usable[to][0].limit("direction") for to in shifts})
        for to, mean in means.items():
            on_first_circle.setdefault(to, mean - shift)
        for group in targets.values():
            for pointing in group:
                pointing.values["direction"] = (pointing.values["direction"] - shift) % CIRCLE


def _common_shift(shifts: Mapping[str, float], limits: Mapping[str, float]) -> float:
    """Returns the mean, in degrees, of the targets' shifts that lie within their limit of the median. 0 for none."""
    if not shifts:
        return 0.0
    start = next(iter(shifts.values()))
    gaps = {to: wrapped(shift - start) for to, shift in shifts.items()}
    middle = sorted(gaps.values())[len(gaps) // 2]
    return start + fmean(gap for to, gap in gaps.items() if abs(gap - middle) <= limits[to])


def _write_values(pointings: Sequence[Pointing], raw: Sequence[ObservationRow], rows: _Rows) -> None:
    for pointing in pointings:
        for kind, index in pointing.indices.items():
            if pointing.values[kind] != raw[index].value:
                rows[index] = raw[index]._replace(value=pointing.values[kind])


def _faces(group: Sequence[Pointing], kind: str) -> list[list[float]]:
    """Returns the readings of each face that has any, face 1 first. Directions are unwrapped about the first."""
    having = [pointing for pointing in group if kind in pointing.values]
    faces = [[pointing.values[kind] for pointing in having if pointing.face_2 == face_2] for face_2 in (False, True)]
    if kind == "direction" and having:
        start = having[0].values[kind]
        faces = [[start + wrapped(value - start) for value in face] for face in faces]
    return [face for face in faces if face]


def _mean_of_faces(faces: Sequence[Sequence[float]]) -> float:
    return fmean(map(fmean, faces))


def _spread(faces: Sequence[Sequence[float]]) -> float:
    return max(map(max, faces)) - min(map(min, faces))


def _usual_face_gap(groups: Sequence[Sequence[Pointing]], kind: str) -> float | None:
    """Returns twice the collimation or index error in degrees, if enough targets show it and it is plausible."""
    pairs = [faces for faces in (_faces(group, kind) for group in groups) if len(faces) == 2]
    if len(pairs) < _FEWEST_TARGETS:
        return None
    gap = median(fmean(one) - fmean(two) for one, two in pairs)
    return gap if abs(gap) < LARGEST_COLLIMATION * GROSS_ANGLE else None


def _disagreement(group: Sequence[Pointing], kind: str, usual_gap: float | None) -> str:
    """Returns words for readings that disagree within a face or between the faces, or '' if they agree."""
    faces = _faces(group, kind)
    limit = max(pointing.limit(kind) for pointing in group)
    agree = all(max(face) - min(face) <= limit for face in faces)
    if agree and len(faces) == 2:
        if kind in ANGLES and usual_gap is None:
            limit += GROSS_ANGLE  # for the instrument's error, which is not known
        agree = abs(fmean(faces[0]) - fmean(faces[1]) - (usual_gap or 0.0)) <= limit
    if agree:
        return ""
    return f"{kind} by {_amount(_spread(faces), kind)} ({_place([pointing.row for pointing in group])})"


def _write_mean(group: Sequence[Pointing], kind: str, raw: Sequence[ObservationRow], rows: _Rows) -> float | None:
    """Leaves one row of this type, in the group's first shot. Returns the range of the readings, if several."""
    having = [pointing for pointing in group if kind in pointing.values]
    if not having:
        return None
    index, first = having[0].indices[kind], group[0].row
    row, spread = rows[index] or raw[index], None
    if len(having) > 1:
        faces = _faces(having, kind)
        value, spread = _mean_of_faces(faces), _spread(faces)
        count = {False: len(faces[0]), True: len(faces[-1])}
        parts = [(raw[p.indices[kind]].sd or 0.0) / (len(faces) * count[p.face_2]) for p in having]
        row = row._replace(
            value=value % CIRCLE if kind == "direction" else value, sd=math.hypot(*parts) if all(parts) else None
        )
        for pointing in having:
            rows[pointing.indices[kind]] = None
    if having[0] is not group[0]:
        row = row._replace(line=first.line, file=first.file, setup=first.setup, shot=first.shot)
    rows[index] = row
    return spread


def _report(group_sizes: Sequence[int], spreads: _Spreads, disagreements: Sequence[str], log: Log) -> None:
    if group_sizes:
        log.info(f"Faces and rounds: {counted(sum(group_sizes), 'shot')} were averaged into {len(group_sizes):,}.")
    for kind, found in spreads.items():
        if found:
            largest, row = max(found, key=lambda spread: spread[0])
            log.info(
                f"Spread of the {kind} readings in a mean: median {_amount(median(size for size, _ in found), kind)}, "
                f"largest {_amount(largest, kind)} ({_place([row])})."
            )
    if disagreements:
        log.warn(
            f"Readings that disagree were not averaged: {listing(disagreements, 20, '; ')}. "
            "Check the target names and heights, and disable the wrong readings."
        )


def _amount(size: float, kind: str) -> str:
    return Units().amount(size * DEGREE if kind in ANGLES else size, kind in ANGLES)


def _place(rows: Sequence[ObservationRow]) -> str:
    """Returns the station and the target that the rows share, with their file and lines."""
    return f"{rows[0].at} to {rows[0].to}, {file_place(rows[0].file, [row.line for row in rows])}"
