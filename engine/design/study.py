"""The analysis of a generated design: its errors, the formulas that apply, and a comparison with its variants."""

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
from .schemes import ANGLES_ONLY, TITLES, Specification

SMALLEST_ADVISED_ANGLE = 30 * DEGREE  # in the triangles of a chain (Litnarovich 2003)
QUANTITY_NAMES = {
    Quantity.ALONG: "longitudinal error",
    Quantity.ACROSS: "transverse error",
    Quantity.POSITION: "point error",
    Quantity.BEARING: "bearing of a side",
    Quantity.LENGTH: "length of a side",
}
_SOLVED = 0.8  # of the progress of one variant; its redundancy numbers take the rest


@dataclass(frozen=True)
class VariantSummary:
    """The effort, reliability and precision of one variant of a design."""

    title: str
    set_ups: int
    observations: int  # without the held ones
    dof: int
    least_redundancy: float  # the smallest redundancy number
    unchecked: int  # observations whose redundancy number is 0
    max_major: float  # the largest major semi-axis, in metres
    weakest: str  # the station that has it


@dataclass(frozen=True)
class Study:
    """All that the report of a generated design shows."""

    profile: Profile
    rules: list[Rule]
    variants: list[VariantSummary]  # the design itself comes first


def study_design(design: Design, log: Log) -> Study:
    """Returns the analysis of a design, and warns of its weaknesses and of formulas outside their range."""
    alternatives = _alternatives(design)
    share = 1 / (1 + len(alternatives))  # of the progress, for each variant
    try:
        profile = profile_of(design, log.part(0, _SOLVED * share))
        variants = [_summary("As generated", profile.solution, log.part(_SOLVED * share, share))]
        for number, (title, spec) in enumerate(alternatives.items(), 1):
            stage = log.part(number * share, (number + 1) * share)
            solution = precision_of(generate(spec).network, stage.part(0, _SOLVED))
            variants.append(_summary(title, solution, stage.part(_SOLVED, 1)))
    except NetworkError:
        raise NetworkError(
            "This design is too weak to be computed. Ask for fewer figures, less elongated ones, or more control."
        ) from None
    rules = rules_for(profile)
    _warn_of_unused_choices(design, log)
    _warn_of_unchecked_observations(variants[0], log)
    _warn_of_small_angles(design, log)
    _warn_of_rules_outside_their_range(design, rules, log)
    return Study(profile, rules, variants)


def _alternatives(design: Design) -> dict[str, Specification]:
    """The variants that the design is compared with, by title."""
    alternatives = {}
    if design.spec.reduced:
        alternatives["With every station occupied"] = replace(design.spec, occupy_all=True)
    if design.azimuths or design.sides:
        alternatives["Without the extra azimuths and sides"] = replace(design.spec, azimuth_spacing=0, side_spacing=0)
    return alternatives


def _summary(title: str, solution: Solution, log: Log) -> VariantSummary:
    network = solution.network
    major = point_ellipses(solution).major
    redundancy = reliability_of(solution, log, effects=False).redundancy[~network.observations.held]
    weakest = ties.first_largest(major)
    return VariantSummary(
        title=title,
        set_ups=int(occupied(network).sum()),
        observations=redundancy.size,
        dof=solution.dof,
        least_redundancy=float(redundancy.min()),
        unchecked=int((redundancy == 0).sum()),
        max_major=float(major[weakest]),
        weakest=network.stations.name[weakest],
    )


def _warn_of_unused_choices(design: Design, log: Log) -> None:
    spec = design.spec
    if spec.ignored():
        log.warn(f"Ignored for the scheme '{TITLES[spec.scheme]}': {listing(spec.ignored())}.")
    for what, spacing, rungs in (
        ("azimuth", spec.azimuth_spacing, design.azimuths),
        ("side", spec.side_spacing, design.sides),
    ):
        if spacing and not rungs:
            log.warn(f"A spacing of {spacing} figures adds no extra {what} to the control. Choose a smaller spacing.")


def _warn_of_unchecked_observations(summary: VariantSummary, log: Log) -> None:
    if summary.unchecked:
        log.warn(
            f"Nothing checks {counted(summary.unchecked, 'observation')} of {summary.observations:,}, so a blunder "
            "there would not be detected. Add end control, or occupy more stations."
        )


def _warn_of_small_angles(design: Design, log: Log) -> None:
    """Each observed angle and its two arms make a triangle, of which all three corners count."""
    if design.spec.scheme not in ANGLES_ONLY or design.spec.add_distances:
        return
    at, back, to = design.layout.place[design.layout.angles.T]
    corners = np.abs(np.angle([(to - at) / (back - at), (to - back) / (at - back), (at - to) / (back - to)]))
    if corners.min() < SMALLEST_ADVISED_ANGLE - ties.NEAR:
        log.warn(f"The triangles have angles of {math.degrees(corners.min()):.2g}°. At least 30° is advised.")


def _warn_of_rules_outside_their_range(design: Design, rules: list[Rule], log: Log) -> None:
    """Rules that fail for the same reason share a warning."""
    quantities_by_problem: dict[str, list[str]] = {}
    for rule in rules:
        if not rule.outside.any():
            continue
        problem = f"({rule.source}) is outside its range"
        if rule.unmet:
            problem += f": {'; '.join(rule.unmet)}"
        else:
            stations = design.network.names(design.layout.rungs[rule.outside, 0])
            problem += f" at {listing(stations, 6)}: it is {rule.scope}"
        quantities_by_problem.setdefault(problem, []).append(QUANTITY_NAMES[rule.quantity])
    for problem, quantities in quantities_by_problem.items():
        log.warn(f"The formula for the {' and the '.join(quantities)} {problem}. Use the rigorous values.")
