"""Kostetskaya (1977) against the estimator."""

import numpy as np
import pytest

from support.cases import method_values
from support.designs import ACROSS, ALONG, profile
from trigpoint.engine.design.rules import rules_for
from trigpoint.engine.design.schemes import EndControl, Scheme
from trigpoint.engine.design.trilateration_formulas import closing_weight, triple_chain
from trigpoint.engine.network.units import MM

VALUES = method_values("trilateration-chains")["rigorous"]
ENDS = dict(zip(("free", "azimuths", "points", "azimuths_and_points"), EndControl))
SCHEMES = {"single": Scheme.SINGLE_TRILATERATION, "triple": Scheme.TRIPLE_TRILATERATION}


@pytest.mark.parametrize("control", ENDS)
@pytest.mark.parametrize("kind", SCHEMES)
def test_the_rigorous_rows_are_reproduced(kind, control):
    for chain in VALUES[kind]:
        result, wanted = profile(SCHEMES[kind], chain["L"], end=ENDS[control]), chain[control]
        assert (~result.design.network.observations.held).sum() == chain["sides"]
        assert result.solution.dof == wanted["redundancy"]
        assert result.errors[ALONG] / MM == pytest.approx(wanted["m_u"], abs=1e-6)
        assert result.errors[ACROSS] / MM == pytest.approx(wanted["m_t"], abs=1e-6)


@pytest.mark.parametrize("end", ENDS.values())
@pytest.mark.parametrize("length", [2, 3, 5, 10, 26, 50])
def test_the_single_chain_formulas_equal_the_preanalysis_at_every_station(length, end):
    result = profile(Scheme.SINGLE_TRILATERATION, length, side=730.0, millimetres=4.0, end=end)
    rules = rules_for(result)
    assert [rule.quantity for rule in rules] == [ALONG, ACROSS]
    for rule in rules:
        assert not rule.outside.any()
        assert rule.values[1:] == pytest.approx(result.errors[rule.quantity][1:], rel=1e-8, abs=1e-12)


def test_the_closing_weight_is_the_papers():
    assert closing_weight(10) == pytest.approx(VALUES["single_chain_T_for_L10"], abs=1e-5)


def test_the_corrected_triple_formulas_are_reproduced():
    wanted = VALUES["corrected_triple_formulas_evaluated"]
    for end, names in zip(EndControl, (("free_u", "free_t"), ("17", "18"), ("23", "24"), ("25", "26"))):
        for factors, name in zip(triple_chain(wanted["K"], wanted["L"], end), names):
            assert np.sqrt(factors[: len(wanted[name])]) == pytest.approx(wanted[name], abs=1e-6)


def test_one_coefficient_of_formula_24_is_the_only_difference_from_our_copy():
    wanted = VALUES["corrected_triple_formulas_evaluated"]
    n, k = wanted["L"], np.array(wanted["K"][:-1])
    j = np.minimum(k, n - k)
    rest, r = 1.56 - 0.2 * j * (0.6612 * j**2 + j + 1.828), np.polyval([0.2311, 4.185, -3.835, 4.92], n)
    right, printed = ((c * n * (j**2 + 11.955 * j - 9.133) + rest) ** 2 / (3 * r) for c in (0.366, 0.356))
    as_in_the_copy = triple_chain(k, n, EndControl.POINTS)[1] + right - printed
    assert np.sqrt(as_in_the_copy) == pytest.approx(wanted["24_with_0.356"], abs=1e-6)


@pytest.mark.parametrize("end", ENDS.values())
@pytest.mark.parametrize("length", [10, 16, 26, 40, 60])
def test_the_triple_formulas_keep_their_promise_inside_their_range(length, end):
    result = profile(Scheme.TRIPLE_TRILATERATION, length, end=end)
    for rule, percent in zip(rules_for(result), (2, 12 if end.point else 1.2)):
        error = np.abs(rule.ratios(result) - 1)[~rule.outside]
        assert f"within {percent} %" in rule.scope
        assert round(100 * np.fmax.reduce(error, axis=None, initial=0.0), 1) <= percent


def test_the_mirrored_half_and_short_chains_are_outside_the_range():
    result = profile(Scheme.TRIPLE_TRILATERATION, 26, end=EndControl.POINTS)
    along, across = rules_for(result)
    assert np.flatnonzero(along.outside).tolist() == [1, 2, 24, 25]
    assert np.flatnonzero(across.outside).tolist() == list(range(14, 26))
    assert across.ratios(result)[25] == pytest.approx(0.75, abs=0.005)
    assert all(rule.outside[1:].all() for rule in rules_for(profile(Scheme.TRIPLE_TRILATERATION, 6)))
