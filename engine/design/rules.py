"""The closed formulas that apply to a generated design, each with the range in which it is valid."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import ties
from ..network.kinds import is_kind
from . import chain_formulas as chains
from . import traverse_formulas as traverses
from .generator import KNOWN_GROUP, Design
from .profile import Profile, Quantity
from .schemes import ANGLES_ONLY, PAIRED, TRAVERSES, TRIANGULATIONS, TRILATERATIONS, EndControl, Scheme
from .trilateration_formulas import single_chain, triple_chain, triple_chain_range

_KOSTETSKAYA = "Kostetskaya 1977"
_LITNAROVICH = "Litnarovich 2003"
_TREVOGO = "Trevogo 1987"
_NEEDS_ANGLES = "it assumes independent angles, not direction sets"
_IGNORES_END_BASE = "it ignores the base at the end"
_ROUNDING = 1e-11  # a variance factor below this share of the largest one is zero
_EQUAL_SD = 1e-9  # standard deviations that differ by less than this share are equal


@dataclass(frozen=True)
class Rule:
    """One published formula, evaluated at the rungs of a design."""

    quantity: Quantity
    source: str
    values: np.ndarray  # standard deviations like those of the profile; NaN at a rung for which the rule gives none
    scope: str = "exact"  # its accuracy and range, in words
    inside: np.ndarray | bool = True  # whether each rung is within that range
    unmet: tuple[str, ...] = ()  # its assumptions that this design does not meet

    @property
    def outside(self) -> np.ndarray:
        """Returns, for each rung, whether the rule gives a value there that cannot be relied on."""
        valid = np.asarray(self.inside) & (not self.unmet)
        return ~np.isnan(self.values) & ~valid

    def ratios(self, profile: Profile) -> np.ndarray:
        """Returns the rule's values divided by the rigorous ones. Below 1 the rule is optimistic."""
        rigorous = profile.errors[self.quantity]
        return self.values / np.where(rigorous > 0, rigorous, np.nan)


@dataclass(frozen=True)
class _Precision:
    """The median standard deviations of the scheme's own observations, in radians and metres."""

    observed: float  # of a direction or an angle, whichever is observed
    angle: float
    side: float
    uniform: bool  # all angular observations are equally precise


def rules_for(profile: Profile) -> list[Rule]:
    """Returns at most one rule for each quantity. The list is empty where no published formula is valid."""
    design = profile.design
    spec = design.spec
    sd = _precision_of(design)
    if spec.scheme in TRILATERATIONS:
        rules = _trilateration_rules(design, sd)
    elif spec.scheme in TRAVERSES:
        rules = _traverse_rules(design, sd)
    elif spec.scheme in TRIANGULATIONS:
        rules = _triangulation_rules(profile, sd)
    elif spec.scheme in PAIRED and spec.reduced and not spec.end.point:
        rules = _paired_link_rules(design, sd)
    else:
        return []
    rules = _assuming(
        rules, sd.uniform, "it assumes equally precise observations, and centring errors make them differ"
    )
    has_added_distances = spec.add_distances and spec.scheme in ANGLES_ONLY
    return _assuming(rules, not has_added_distances, "it ignores the distances")


def _precision_of(design: Design) -> _Precision:
    o, spec = design.network.observations, design.spec
    measured = o.group != KNOWN_GROUP
    angular = o.sd[measured & is_kind(o.kind, "direction", "angle")]
    observed = _median(angular)
    centred_traverse = spec.instrument.centring and spec.scheme in TRAVERSES
    return _Precision(
        observed=observed,
        angle=observed if spec.independent_angles else observed * math.sqrt(2),
        side=_median(o.sd[measured & is_kind(o.kind, "distance")]),
        uniform=bool(np.allclose(angular, observed, rtol=_EQUAL_SD, atol=0) and not centred_traverse),
    )


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if values.size else math.nan


def _assuming(rules: list[Rule], is_met: bool, otherwise: str) -> list[Rule]:
    """The rules, marked with the reason `otherwise` unless their assumption is met."""
    return rules if is_met else [replace(rule, unmet=(*rule.unmet, otherwise)) for rule in rules]


def _assuming_no_extras(rules: list[Rule], design: Design) -> list[Rule]:
    return _assuming(rules, not design.azimuths and not design.sides, "it ignores the extra azimuths and sides")


def _root(factors: np.ndarray) -> np.ndarray:
    """The square roots of variance factors. NaN at rung 0, and where an approximation turns negative."""
    factors = np.where(np.abs(factors) < _ROUNDING * np.nanmax(np.abs(factors)), 0.0, factors)
    return np.sqrt(np.where((factors >= 0) & (np.arange(factors.size) > 0), factors, np.nan))


def _at_one_rung(design: Design, rung: int, value: float) -> np.ndarray:
    """The value at this rung, and NaN at all others."""
    return np.where(np.arange(len(design.layout.rungs)) == rung, value, np.nan)


def _trilateration_rules(design: Design, sd: _Precision) -> list[Rule]:
    spec = design.spec
    n = spec.count
    k = np.arange(n + 1)
    has_end_base = spec.end == EndControl.BEARINGS_AND_BASES
    end = EndControl.BEARINGS if has_end_base else spec.end
    is_single = spec.scheme == Scheme.SINGLE_TRILATERATION
    along, across = single_chain(k, n, end) if is_single else triple_chain(k, n, end)
    rules = [
        Rule(Quantity.ALONG, _KOSTETSKAYA, sd.side * _root(along)),
        Rule(Quantity.ACROSS, _KOSTETSKAYA, sd.side * _root(across)),
    ]
    if not is_single:
        ranges = triple_chain_range(k, n, end)
        rules = [replace(rule, inside=inside, scope=scope) for rule, (inside, scope) in zip(rules, ranges)]
    return _assuming_no_extras(_assuming(rules, not has_end_base, _IGNORES_END_BASE), design)


def _traverse_rules(design: Design, sd: _Precision) -> list[Rule]:
    """For the middle if the far end is fixed, else for the far end."""
    spec = design.spec
    if not spec.end.bearing:
        return []
    n = spec.count
    vertices = design.layout.place[design.layout.rungs[:, 0]]
    formula = traverses.straight_middle if spec.end.point else traverses.straight_end
    rung = n // 2 if spec.end.point else n
    along, across = formula(n, abs(vertices[-1]), sd.angle, sd.side)
    rules = [
        Rule(Quantity.ALONG, _TREVOGO, _at_one_rung(design, rung, along)),
        Rule(Quantity.ACROSS, _TREVOGO, _at_one_rung(design, rung, across)),
    ]
    rules = _assuming(rules, spec.scheme == Scheme.STRAIGHT, "it is for a straight traverse between the same ends")
    if spec.end.point:
        rules = _assuming(rules, n % 2 == 0, "it needs an even number of sides")
    else:
        point_error = traverses.end_error(vertices, sd.angle, np.full(n, sd.side))
        rules.append(Rule(Quantity.POSITION, _TREVOGO, _at_one_rung(design, n, point_error)))
    rules = _assuming(rules, spec.end != EndControl.BEARINGS_AND_BASES, _IGNORES_END_BASE)
    return _assuming_no_extras(rules, design)


def _triangulation_rules(profile: Profile, sd: _Precision) -> list[Rule]:
    design = profile.design
    spec = design.spec
    # Leaving every third station unoccupied about doubles each variance.
    sd_angle = sd.angle * math.sqrt(2) if spec.reduced else sd.angle
    if spec.end != EndControl.NONE:
        rules = _assuming(_weakest_side_rules(profile, sd_angle), spec.independent_angles, _NEEDS_ANGLES)
    elif spec.reduced or spec.independent_angles:
        rules = _assuming(_open_triangle_rules(design, sd_angle), spec.independent_angles, _NEEDS_ANGLES)
    else:
        k = np.arange(spec.count + 1)
        valid = k >= 5
        across = sd_angle * spec.side * _root_where_valid(chains.open_triangles_by_directions(k), valid)
        rules = [Rule(Quantity.ACROSS, _LITNAROVICH, across, "within 1 % from the fifth triangle", valid)]
    return _assuming_no_extras(rules, design)


def _open_triangle_rules(design: Design, sd_angle: float) -> list[Rule]:
    """Each station of an open chain is the end of a shorter one, so the formulas for the end serve every rung."""
    spec = design.spec
    k = np.arange(spec.count + 1)
    valid = k >= (8 if spec.reduced else 1)
    scope = "within 11 % from the eighth triangle" if spec.reduced else "exact"
    coordinate = sd_angle * spec.side * _root_where_valid(chains.open_triangles(k), valid)
    side = sd_angle * _root_where_valid(k * chains.weakest_triangle_side(1, EndControl.NONE), valid)
    values = {Quantity.ALONG: coordinate, Quantity.ACROSS: coordinate, Quantity.BEARING: side, Quantity.LENGTH: side}
    return [Rule(quantity, _LITNAROVICH, values[quantity], scope, valid) for quantity in values]


def _root_where_valid(factors: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """As `_root`, but only at the valid rungs and at the last, so that even a short chain has one value to show."""
    is_last = np.arange(valid.size) == valid.size - 1
    return np.where(valid | is_last, _root(factors), np.nan)


def _weakest_side_rules(profile: Profile, sd_angle: float) -> list[Rule]:
    """For triangles with end control. The formula does not say which side is weakest, so least squares does."""
    spec = profile.design.spec
    value = sd_angle * math.sqrt(chains.weakest_triangle_side(spec.count, spec.end))
    quantities = [Quantity.BEARING] if spec.end == EndControl.BEARINGS else [Quantity.BEARING, Quantity.LENGTH]
    return [
        Rule(
            quantity,
            _LITNAROVICH,
            _at_one_rung(profile.design, ties.first_largest(profile.errors[quantity]), value),
            scope="within 9 % for the weakest side of 8 to 20 triangles",
            inside=8 <= spec.count <= 20,
        )
        for quantity in quantities
    ]


def _paired_link_rules(design: Design, sd: _Precision) -> list[Rule]:
    spec = design.spec
    are_squares = spec.scheme != Scheme.RHOMBI and spec.breadth == spec.side
    if are_squares and spec.end == EndControl.NONE and not spec.independent_angles:
        along, across, bearing, length = chains.open_squares_by_directions(np.arange(spec.count + 1.0))
        rules = [
            Rule(Quantity.ALONG, _LITNAROVICH, sd.observed * spec.side * _root(along)),
            Rule(Quantity.ACROSS, _LITNAROVICH, sd.observed * spec.side * _root(across)),
            Rule(Quantity.BEARING, _LITNAROVICH, sd.observed * _root(bearing)),
            Rule(Quantity.LENGTH, _LITNAROVICH, sd.observed * _root(length)),
        ]
        return _assuming_no_extras(rules, design)
    positions = _square_position_rules(design, sd) if are_squares else []
    return _assuming(positions + _paired_link_side_rules(design, sd), spec.independent_angles, _NEEDS_ANGLES)


def _square_position_rules(design: Design, sd: _Precision) -> list[Rule]:
    spec = design.spec
    n = spec.count
    if spec.end == EndControl.NONE:
        along, across = chains.open_squares(np.arange(n + 1.0))
    elif n % 4 == 0:
        middle = chains.middle_of_squares(n, end_length=spec.end == EndControl.BEARINGS_AND_BASES)
        along, across = (_at_one_rung(design, n // 2, factor) for factor in middle)
    else:
        return []
    rules = [
        Rule(Quantity.ALONG, _LITNAROVICH, sd.angle * spec.side * _root(along)),
        Rule(Quantity.ACROSS, _LITNAROVICH, sd.angle * spec.side * _root(across)),
    ]
    return _assuming_no_extras(rules, design)


def _paired_link_side_rules(design: Design, sd: _Precision) -> list[Rule]:
    """The variances of single links add up along the chain, between the rungs whose bearing or length is known."""
    spec = design.spec
    n = spec.count
    are_rhombi = spec.scheme == Scheme.RHOMBI
    bearing_factor, length_factor = (
        chains.RHOMBUS_LINK if are_rhombi else chains.rectangle_link(spec.side / spec.breadth)
    )
    known_bearings = [*design.azimuths, n] if spec.end.bearing else design.azimuths
    known_lengths = [*design.sides, n] if spec.end == EndControl.BEARINGS_AND_BASES else design.sides
    bearing = sd.angle * _root(bearing_factor * chains.effective_links(n, known_bearings))
    length = sd.angle * _root(length_factor * chains.effective_links(n, known_lengths))
    rules = [Rule(Quantity.BEARING, _LITNAROVICH, bearing), Rule(Quantity.LENGTH, _LITNAROVICH, length)]

    extras_are_exact = not (design.azimuths and spec.sd_azimuth) and not (design.sides and spec.sd_side)
    rules = _assuming(rules, extras_are_exact, "it assumes that the extra azimuths and sides are error-free")
    separable = not are_rhombi or known_bearings == known_lengths
    return _assuming(rules, separable, "it ignores the correlation between bearing and length in a rhombus")
