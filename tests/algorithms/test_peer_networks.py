"""The networks of Comp3D, JAG3D and SNAP as a user runs them: the tables and the stored parameters, through QGIS."""

import pytest

from support.peers import PEERS, answer, assert_agrees, files
from support.processing import run


@pytest.mark.parametrize("name", PEERS)
def test_network(name):
    outcome = run("adjustnetwork", **files(name), **answer(name)["parameters"])
    assert_agrees(name, outcome.by("POINTS"), outcome["DOF"], outcome["SIGMA0"])
