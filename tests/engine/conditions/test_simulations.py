"""Seeded surveys whose truth is known: reductions, propagated sds, and networks drawn at random."""

import numpy as np
import pytest

from support.corpus import corpus
from support.fieldwork import (
    UTM,
    Fieldwork,
    every_pair,
    gnss_network,
    levelling_network,
    plan_network,
    spatial_network,
    with_noise,
)
from support.misclosures import check, kinds
from support.xml_samples import network_of, settings_of
from trigpoint.engine.adjustment.control import prepare
from trigpoint.engine.adjustment.settings import Settings
from trigpoint.engine.conditions.classes import CLASSES
from trigpoint.engine.conditions.condition_set import ConditionSet
from trigpoint.engine.conditions.finder import find_conditions
from trigpoint.engine.conditions.positions import Positions
from trigpoint.engine.conditions.reductions import reductions_at
from trigpoint.engine.formats.detect import read_survey
from trigpoint.engine.geodesy.reduction import Mode, Reduction
from trigpoint.engine.log import Log

NETWORKS = [plan_network, levelling_network, gnss_network, spatial_network]
SURVEYS = 4000


@pytest.mark.parametrize("make", NETWORKS)
def test_true_ground_observations_close_on_the_grid(make):
    found = check(make(UTM).network())
    assert len(found.conditions) == found.dof
    assert np.abs(found.value / found.sd).max() < 0.03


@pytest.mark.parametrize("make", [plan_network, spatial_network])
def test_and_would_not_without_the_reduction(make):
    assert check(make(UTM).network(), Settings(reduction=Reduction(Mode.NONE))).failed.size


def test_a_sketch_does_not_spoil_the_reductions():
    network = gnss_network().network(sketch=True)
    off = np.where(network.stations.roles == 0, np.random.default_rng(1).normal(0, 80, (6, 3)), 0.0)
    lonely = network.with_stations(xyz=network.stations.xyz + off)
    assert np.abs(check(lonely).value).max() < 1e-5


@pytest.mark.parametrize("make", NETWORKS)
def test_misclosures_scatter_by_their_propagated_sds(make):
    """The formulas are run in full on each survey, so this knows nothing of their derivatives."""
    found, rng = check(make(UTM).network()), np.random.default_rng(7)
    network = found.network
    positions = Positions(found.xyz, located=np.ones(len(found.xyz), bool))
    sd = np.where(network.observations.held, 0.0, network.observations.sd)
    reductions = reductions_at(network, found.xyz, Reduction(mean_height=1500.0))
    conditions = ConditionSet(network, positions, reductions, sd, CLASSES[0], Log())
    find_conditions(conditions)
    nodes, values = [condition.node for condition in found.conditions], []
    for draw in _errors(network, sd, rng):
        conditions.autodiff.evaluate_at(network.observations.value + draw)
        values.append(conditions.autodiff.real_values(nodes) - found.value)
    assert np.std(values, axis=0) / found.sd == pytest.approx(1, abs=4 / np.sqrt(2 * SURVEYS))
    assert np.mean(np.abs(values) > found.tolerance) == pytest.approx(0.0124, abs=0.003)


def _errors(network, sd, rng):
    correlation, pairs = np.eye(sd.size), network.correlations
    correlation[pairs.a, pairs.b] = correlation[pairs.b, pairs.a] = pairs.rho
    return rng.standard_normal((SURVEYS, sd.size)) @ np.linalg.cholesky(correlation).T * sd


@pytest.mark.parametrize("make", NETWORKS)
def test_whole_runs_on_noisy_surveys(make):
    """Control coordinates are drawn too, and each survey is searched afresh."""
    network, rng, squares = make(UTM).network(), np.random.default_rng(3), []
    size = network.units.small_size(prepare(network, False, Log()).observations.angular)
    for _ in range(15):
        found = check(with_noise(network, rng))
        squares.append((found.value / found.sd) ** 2)
        limit = 0.01 if make is spatial_network else 0.001  # curvature is linearised in two ways
        assert found.correlates.corrections / size == pytest.approx(found.correlates.parametric / size, abs=limit)
    assert np.mean(np.concatenate(squares)) == pytest.approx(1, abs=0.25)


def random_survey(seed):
    rng = np.random.default_rng(seed)
    names = [letter.upper() if rng.random() < 0.3 else letter for letter in "abcdefghij"[: rng.integers(4, 11)]]
    work = Fieldwork(**{name: rng.uniform(0, (900, 900, 80)) for name in names})
    work.weighted(*(name for name in names if name.isupper() and rng.random() < 0.3))
    sights = every_pair(" ".join(names)) + every_pair(" ".join(names[::-1]))
    shares = {"direction": 0.7, "distance": 0.4, "azimuth": 0.1, "slope zenith": 0.2, "slope": 0.1, "zenith": 0.2}
    for kind, share in {**shares, "dh": 0.2, "de dn du": 0.1}.items():
        share *= rng.random() * (kind == "direction" or rng.random() < 0.5)
        work.observe(kind, [sight for sight in sights if rng.random() < share], hi=1.5, ht=1.1)
    work.angles(" ".join("-".join(rng.choice(names, 3, replace=False)) for _ in range(rng.integers(1, 12))))
    return work.network(sketch=rng.random() < 0.7), rng


@pytest.mark.parametrize("seed", range(60))
def test_any_mixture_of_true_observations_closes_and_adjusts_alike(seed):
    network, rng = random_survey(seed)
    found = check(network)
    assert np.abs(found.value / found.unit_sizes()).max(initial=0.0) < 1e-3
    if found.dof:
        correlates = check(with_noise(network, rng)).correlates
        size = network.units.small_size(found.network.observations.angular)
        assert len(correlates.conditions) == found.dof
        assert correlates.corrections / size == pytest.approx(correlates.parametric / size, abs=0.001)


def test_correlates_on_the_textbook_networks_of_the_corpus():
    compared, seen = 0, set()
    for path in sorted(corpus("gama/krumm").glob("*.gkf")):
        survey = read_survey(path, Log())
        found = check(network_of(survey), settings_of(survey))
        if found.dof:
            o, correlates = found.network.observations, found.correlates
            difference = (correlates.corrections - correlates.parametric) / found.network.units.small_size(o.angular)
            assert np.abs(difference[o.enabled]).max() < 0.001, path.name
            compared, seen = compared + 1, seen | set(kinds(found))
    assert compared >= 35
    assert seen > {"levelling", "vector", "north", "pole", "general"}
