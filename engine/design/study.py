"""What a generated design is worth: its errors, the rules that apply, and what its choices gain or give up."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import ties
from ..adjustment.solution import Solution
from ..errors import NetworkError, counted, listing
from ..log import Log
from ..network.units import DEGREE
from ..precision.ellipses import point_ellipses
from ..quality.reliability import reliability_of
from .fieldwork import occupied
from .generator import Design, generate
from .profile import Profile, Quantity, precision_of, profile_of
from .rules import Rule, rules_for
from .schemes import ANGLES_ONLY, TITLES

LEAST_ANGLE = 30 * DEGREE  # Litnarovich's advice for the triangles of a chain
SUBJECTS = {
    Quantity.ALONG: "the longitudinal error",
    Quantity.ACROSS: "the transverse error",
    Quantity.POSITION: "the point error",
    Quantity.BEARING: "the bearing of a side",
    Quantity.LENGTH: "the length of a side",
}


@dataclass(frozen=True)
class Summary:
    title: str
    set_ups: int
    observations: int
    dof: int
    least_redundancy: float
    unchecked: int  # observations that no other checks
    max_major: float  # metres
    weakest: str


@dataclass(frozen=True)
class Study:
    profile: Profile
    rules: list[Rule]
    variants: list[Summary]  # the design itself comes first


def study_design(design: Design, log: Log) -> Study:
    spec, others = design.spec, {}
    if spec.reduced:
        others["With every station occupied"] = replace(spec, occupy_all=True)
    if design.azimuths or design.sides:
        others["Without the extra azimuths and sides"] = replace(spec, azimuth_spacing=0, side_spacing=0)
    share = 1 / (1 + len(others))
    try:
        profile = profile_of(design, log.part(0, 0.8 * share))
        variants = [_summary("As generated", profile.solution, log.part(0.8 * share, share))]
        for number, (title, other) in enumerate(others.items(), 1):
            part = log.part(number * share, (number + 1) * share)
            solution = precision_of(generate(other).network, part.part(0, 0.7))
            variants.append(_summary(title, solution, part.part(0.7, 1)))
    except NetworkError:
        raise NetworkError(
            "This design is too weak to be computed. Ask for fewer figures, squarer ones, or more control."
        ) from None
    study = Study(profile, rules_for(profile), variants)
    _warn(study, log)
    return study


def _summary(title: str, solution: Solution, log: Log) -> Summary:
    network, major = solution.network, point_ellipses(solution).major
    redundancy = reliability_of(solution, log, effects=False).redundancy[~network.observations.held]
    weakest = ties.first_largest(major)
    return Summary(
        title,
        int(occupied(network).sum()),
        redundancy.size,
        solution.dof,
        float(redundancy.min()),
        int((redundancy == 0).sum()),
        float(major[weakest]),
        network.stations.name[weakest],
    )


def _warn(study: Study, log: Log) -> None:
    design, own = study.profile.design, study.variants[0]
    spec, layout = design.spec, design.layout
    if spec.ignored():
        log.warn(f"'{TITLES[spec.scheme]}' has no use for {listing(spec.ignored())}.")
    for what, spacing, rungs in (
        ("azimuth", spec.azimuth_spacing, design.azimuths),
        ("side", spec.side_spacing, design.sides),
    ):
        if spacing and not rungs:
            log.warn(f"A spacing of {spacing} figures adds no {what} that the control lacks. Choose a smaller one.")
    if own.unchecked:
        log.warn(
            f"Nothing checks {counted(own.unchecked, 'observation')} of {own.observations:,}, so a blunder there would "
            "not show. Add end control, or occupy more stations."
        )
    if spec.scheme in ANGLES_ONLY and not spec.add_distances:
        at, back, to = layout.place[layout.angles.T]
        corners = np.abs(np.angle([(to - at) / (back - at), (to - back) / (at - back), (at - to) / (back - to)]))
        if corners.min() < LEAST_ANGLE - ties.NEAR:
            log.warn(f"The triangles have angles of {math.degrees(corners.min()):.2g}°. At least 30° is advised.")

    # Rules that fail for one reason share a warning.
    outside: dict[str, list[str]] = {}
    for rule in study.rules:
        if rule.outside.any():
            stations = listing(design.network.names(layout.rungs[rule.outside, 0]), 6)
            reason = f": {'; '.join(rule.unmet)}" if rule.unmet else f" at {stations}: it is {rule.scope}"
            outside.setdefault(f"({rule.source}) is outside its range{reason}", []).append(SUBJECTS[rule.quantity])
    for reason, subjects in outside.items():
        log.warn(f"The formula for {' and '.join(subjects)} {reason}. Go by the rigorous values.")
