import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_matrix, identity
from scipy.spatial import cKDTree

from support.cases import DATA
from trigpoint.engine.formats.tables.delimited import read_table
from trigpoint.engine.log import Log
from trigpoint.engine.pipeline import adjust
from trigpoint.engine.reading.network import Reading, read_network
from trigpoint.engine.solver import ordering, threads
from trigpoint.engine.solver.cholesky import factorise
from trigpoint.engine.solver.inverse import selected_inverse
from trigpoint.engine.solver.structure import analyse


def random_system(rng, nodes, shape):
    position = rng.uniform(0, 100, (nodes, 2))
    node = rng.permutation(np.repeat(np.arange(nodes), rng.integers(1, 4, nodes)))
    near = cKDTree(position).query(position, min(4, nodes))[1].reshape(nodes, -1)
    edges = np.column_stack([np.repeat(np.arange(nodes), near.shape[1]), near.ravel()])
    if shape == "hubs":
        edges = np.vstack([edges, np.column_stack([rng.integers(0, min(2, nodes), nodes), np.arange(nodes)])])
    if shape == "random":
        edges = rng.integers(0, nodes, (2 * nodes, 2))
    if shape == "unplaced":
        position[rng.random(nodes) < rng.choice([0.5, 1.0])] = np.nan
    touches = (node == edges[:, :1]) | (node == edges[:, 1:])
    design = csr_matrix(touches * rng.normal(size=touches.shape))
    return (design.T @ design + 0.01 * identity(node.size)).tocsr(), node, position


@given(
    st.integers(0, 10**6),
    st.integers(1, 150),
    st.sampled_from(["planar", "hubs", "random", "unplaced"]),
    st.sampled_from([1, 6, 30, 96]),
)
def test_solves_and_selected_inverse_equal_the_dense_inverse(seed, nodes, shape, leaf):
    rng = np.random.default_rng(seed)
    matrix, node, position = random_system(rng, nodes, shape)
    factor = factorise(analyse(matrix, node, position, leaf=leaf), matrix)
    dense = np.linalg.inv(matrix.toarray())
    right = rng.normal(size=(node.size, 3))
    assert not factor.collapsed.size
    np.testing.assert_allclose(factor.solve(right), dense @ right, atol=1e-8)
    np.testing.assert_allclose(factor.solve(right[:, 0]), dense @ right[:, 0], atol=1e-8)
    i, j = matrix.nonzero()
    np.testing.assert_allclose(selected_inverse(factor).entries(i, j), dense[i, j], atol=1e-8)


def test_a_collapsed_pivot_names_an_unknown_of_the_loose_part():
    # A chain tied down at unknown 0, and a second chain, 5 to 9, that nothing holds.
    rows = [np.eye(10)[0]] + [np.eye(10)[i] - np.eye(10)[i + 1] for i in range(9) if i != 4]
    matrix = csr_matrix(np.array(rows).T @ np.array(rows))
    factor = factorise(analyse(matrix, np.arange(10), np.full((10, 2), np.nan), leaf=2), matrix)
    assert len(factor.collapsed) == 1 and factor.collapsed[0] >= 5


@pytest.mark.parametrize("scale, share", [(None, 3 / 4), (np.array([4.0, 12.0]), 3 / 12)])
def test_the_least_pivot_is_a_share_of_its_scale(scale, share):
    """The pivots are 4, and 4 - 2² / 4 = 3."""
    matrix = csr_matrix([[4.0, 2.0], [2.0, 4.0]])
    factor = factorise(analyse(matrix, np.zeros(2, int), np.zeros((1, 2))), matrix, scale)
    assert factor.least_pivot == pytest.approx(share) and not factor.collapsed.size


def test_hubs_are_lifted_so_that_fronts_stay_small():
    spokes = 3000
    rng = np.random.default_rng(1)
    hub, spoke = np.tile([0, 1, 2], spokes), np.repeat(3 + np.arange(spokes), 3)
    links = csr_matrix((np.ones(hub.size), (hub, spoke)), (spokes + 3,) * 2)
    pattern = (links + links.T + identity(spokes + 3)).tocsr()
    structure = analyse(pattern, np.arange(spokes + 3), rng.uniform(size=(spokes + 3, 2)))
    assert max(front.boundary.size for front in structure.fronts) == 3


@pytest.mark.parametrize("shape", ["planar", "hubs", "random", "unplaced"])
def test_the_dissection_gets_each_edge_once_and_in_order(shape, monkeypatch):
    """Nodes have several unknowns, so the pattern repeats their edges."""
    given = []

    def recorded(tails, heads, *others):
        given.append(list(zip(tails.tolist(), heads.tolist())))
        assert given[-1] == sorted(set(given[-1]))
        return ordering.dissect(tails, heads, *others)

    monkeypatch.setattr("trigpoint.engine.solver.structure.dissect", recorded)
    matrix, node, position = random_system(np.random.default_rng(0), 120, shape)
    analyse(matrix, node, position, leaf=6)
    i, j = (node[unknowns].tolist() for unknowns in matrix.nonzero())
    assert given == [sorted({(a, b) for a, b in zip(i, j) if a < b})]


def test_the_network_that_corrupted_the_heap_with_scipy_1_13_0():
    folder = DATA / "faults" / "scipy-1.13.0"
    stations, observations = (read_table(folder / name, Log()) for name in ("stations.csv", "observations.csv"))
    result = adjust(read_network(stations, [observations], None, Reading()))
    assert result.solution.sigma0 == pytest.approx(1.007, abs=0.0005)


def test_the_hosts_thread_setting_comes_back():
    if threads._controls() is None:
        pytest.skip("SciPy does not use OpenBLAS here")
    get_threads = threads._controls()[0]
    before = get_threads()
    with threads.one_blas_thread(), threads.one_blas_thread():
        assert get_threads() == 1
    assert get_threads() == before
