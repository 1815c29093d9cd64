"""The closed formulas that apply to a generated design, each with the range in which it holds."""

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
from .trilateration_formulas import single_chain, triple_chain, triple_range

_LITNAROVICH = "Litnarovich 2003"
_POSITION = (Quantity.ALONG, Quantity.ACROSS)
_SIDE = (Quantity.BEARING, Quantity.LENGTH)
_BY_ANGLES = "it is made for independent angles, not direction sets"


@dataclass(frozen=True)
class Rule:
    quantity: Quantity
    source: str
    values: np.ndarray  # sds like those of the profile; NaN at a rung for which the rule gives none
    scope: str = "exact"
    inside: np.ndarray | bool = True  # its range
    unmet: tuple[str, ...] = ()  # its assumptions that this design breaks

    @property
    def outside(self) -> np.ndarray:
        return ~np.isnan(self.values) & ~(np.asarray(self.inside) & (not self.unmet))

    def ratios(self, profile: Profile) -> np.ndarray:
        """Rule over rigorous; below 1 the rule is optimistic."""
        rigorous = profile.errors[self.quantity]
        return self.values / np.where(rigorous > 0, rigorous, np.nan)


@dataclass(frozen=True)
class _Sds:
    """Of the scheme's own observations."""

    pointing: float  # one row: a direction or an angle
    angle: float
    side: float
    equal: bool


def rules_for(profile: Profile) -> list[Rule]:
    """At most one rule a quantity. Empty where no published formula is sound."""
    design, spec = profile.design, profile.design.spec
    sds = _sds_of(design)
    if spec.scheme in TRILATERATIONS:
        rules = _trilateration(design, sds)
    elif spec.scheme in TRAVERSES:
        rules = _traverse(design, sds)
    elif spec.scheme in TRIANGULATIONS:
        rules = _triangulation(profile, sds)
    elif spec.scheme in PAIRED and spec.reduced and not spec.end.point:
        rules = _paired(design, sds)
    else:
        return []
    rules = _assuming(rules, sds.equal, "it takes all observations as equally precise, which centring undoes")
    distances = spec.add_distances and spec.scheme in ANGLES_ONLY
    return _assuming(rules, not distances, "it leaves out the distances")


def _sds_of(design: Design) -> _Sds:
    o, spec = design.network.observations, design.spec
    own = o.group != KNOWN_GROUP
    pointings, sides = (o.sd[own & is_kind(o.kind, *kinds)] for kinds in (("direction", "angle"), ("distance",)))
    pointing, side = (float(np.median(sds)) if sds.size else math.nan for sds in (pointings, sides))
    equal = np.allclose(pointings, pointing, 1e-9, 0) and not (spec.instrument.centring and spec.scheme in TRAVERSES)
    return _Sds(pointing, pointing * (1 if spec.independent_angles else math.sqrt(2)), side, bool(equal))


def _assuming(rules: list[Rule], holds: bool, otherwise: str) -> list[Rule]:
    return rules if holds else [replace(rule, unmet=(*rule.unmet, otherwise)) for rule in rules]


def _without_extras(rules: list[Rule], design: Design) -> list[Rule]:
    return _assuming(rules, not design.azimuths and not design.sides, "it leaves out the extra azimuths and sides")


def _root(factors: np.ndarray) -> np.ndarray:
    """No value at the start, nor where an approximation turns negative. An exact zero may round either way."""
    factors = np.where(np.abs(factors) < 1e-11 * np.nanmax(np.abs(factors)), 0.0, factors)
    return np.sqrt(np.where((factors >= 0) & (np.arange(factors.size) > 0), factors, np.nan))


def _only(design: Design, rung: int, value: float) -> np.ndarray:
    return np.where(np.arange(len(design.layout.rungs)) == rung, value, np.nan)


def _trilateration(design: Design, sds: _Sds) -> list[Rule]:
    n, base = design.spec.count, design.spec.end == EndControl.BEARINGS_AND_BASES
    k, end = np.arange(n + 1), EndControl.BEARINGS if base else design.spec.end
    single = design.spec.scheme == Scheme.SINGLE_TRILATERATION
    factors = (single_chain if single else triple_chain)(k, n, end)
    rules = [Rule(quantity, "Kostetskaya 1977", sds.side * _root(f)) for quantity, f in zip(_POSITION, factors)]
    if not single:
        rules = [replace(r, inside=inside, scope=scope) for r, (inside, scope) in zip(rules, triple_range(k, n, end))]
    return _without_extras(_assuming(rules, not base, "it leaves out the base at the end"), design)


def _traverse(design: Design, sds: _Sds) -> list[Rule]:
    spec, source = design.spec, "Trevogo 1987"
    n, vertices = spec.count, design.layout.place[design.layout.rungs[:, 0]]
    if not spec.end.bearing:
        return []
    formula, rung = (traverses.straight_middle, n // 2) if spec.end.point else (traverses.straight_end, n)
    errors = formula(n, abs(vertices[-1]), sds.angle, sds.side)
    rules = [Rule(quantity, source, _only(design, rung, error)) for quantity, error in zip(_POSITION, errors)]
    rules = _assuming(rules, spec.scheme == Scheme.STRAIGHT, "it is that of a straight traverse between the same ends")
    if spec.end.point:
        rules = _assuming(rules, n % 2 == 0, "it needs an even number of sides")
    else:
        error = traverses.end_error(vertices, sds.angle, np.full(n, sds.side))
        rules.append(Rule(Quantity.POSITION, source, _only(design, n, error)))
    rules = _assuming(rules, spec.end != EndControl.BEARINGS_AND_BASES, "it leaves out the base at the end")
    return _without_extras(rules, design)


def _triangulation(profile: Profile, sds: _Sds) -> list[Rule]:
    design, spec = profile.design, profile.design.spec
    n, k = spec.count, np.arange(spec.count + 1)
    sd = sds.angle * math.sqrt(2 if spec.reduced else 1)
    hanging, rules = spec.end == EndControl.NONE, []

    def from_triangle(first: int, factors: np.ndarray) -> np.ndarray:
        """Each station of a hanging chain is the end of a shorter one."""
        return np.where((k >= first) | (k == n), _root(factors), np.nan)

    if hanging and not spec.reduced and not spec.independent_angles:
        values = sd * spec.side * from_triangle(5, chains.hanging_triangles_across(k))
        scope = "within 1 % from the fifth triangle"
        return _without_extras([Rule(Quantity.ACROSS, _LITNAROVICH, values, scope, k >= 5)], design)
    if hanging:
        first, scope = (8, "within 11 % from the eighth triangle") if spec.reduced else (1, "exact")
        position = sd * spec.side * from_triangle(first, chains.hanging_triangles(k))
        side = sd * from_triangle(first, k * chains.weakest_triangle_side(1, spec.end))
        for quantity, values in zip((*_POSITION, *_SIDE), (position, position, side, side)):
            rules.append(Rule(quantity, _LITNAROVICH, values, scope, k >= first))
    else:
        weakest = sd * math.sqrt(chains.weakest_triangle_side(n, spec.end))
        scope = "within 9 % for the weakest side of 8 to 20 triangles"
        for quantity in _SIDE[: 1 if spec.end == EndControl.BEARINGS else 2]:
            values = _only(design, ties.first_largest(profile.errors[quantity]), weakest)
            rules.append(Rule(quantity, _LITNAROVICH, values, scope, 8 <= n <= 20))
    return _without_extras(_assuming(rules, spec.independent_angles, _BY_ANGLES), design)


def _paired(design: Design, sds: _Sds) -> list[Rule]:
    spec = design.spec
    n, k = spec.count, np.arange(spec.count + 1.0)
    squares = spec.scheme != Scheme.RHOMBI and spec.breadth == spec.side
    hanging, base = spec.end == EndControl.NONE, spec.end == EndControl.BEARINGS_AND_BASES
    if squares and hanging and not spec.independent_angles:
        sizes = (spec.side, spec.side, 1.0, 1.0)
        by_directions = zip((*_POSITION, *_SIDE), sizes, chains.hanging_squares_by_directions(k))
        rules = [Rule(quantity, _LITNAROVICH, sds.pointing * size * _root(f)) for quantity, size, f in by_directions]
        return _without_extras(rules, design)

    factors: list[np.ndarray] = []
    if squares and hanging:
        factors = list(chains.hanging_squares(k))
    elif squares and n % 4 == 0:
        factors = [_only(design, n // 2, factor) for factor in chains.middle_of_squares(n, base)]
    position = [Rule(q, _LITNAROVICH, sds.angle * spec.side * _root(f)) for q, f in zip(_POSITION, factors)]

    link = chains.RHOMBUS if spec.scheme == Scheme.RHOMBI else chains.rectangle(spec.side / spec.breadth)
    known = (design.azimuths + [n] * spec.end.bearing, design.sides + [n] * base)
    side = [
        Rule(quantity, _LITNAROVICH, sds.angle * _root(factor * chains.links_carried(n, rungs)))
        for quantity, factor, rungs in zip(_SIDE, link, known)
    ]
    errorless = not (design.azimuths and spec.sd_azimuth) and not (design.sides and spec.sd_side)
    side = _assuming(side, errorless, "it takes the extra azimuths and sides as errorless")
    apart = spec.scheme != Scheme.RHOMBI or known[0] == known[1]
    side = _assuming(side, apart, "it takes bearing and length as independent, which in a rhombus they are not")
    return _assuming(_without_extras(position, design) + side, spec.independent_angles, _BY_ANGLES)
