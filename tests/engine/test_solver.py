import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_matrix, identity
from scipy.spatial import cKDTree

from trigpoint.engine.solver import threads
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


def test_hubs_are_lifted_so_that_fronts_stay_small():
    spokes = 3000
    rng = np.random.default_rng(1)
    hub, spoke = np.tile([0, 1, 2], spokes), np.repeat(3 + np.arange(spokes), 3)
    links = csr_matrix((np.ones(hub.size), (hub, spoke)), (spokes + 3,) * 2)
    pattern = (links + links.T + identity(spokes + 3)).tocsr()
    structure = analyse(pattern, np.arange(spokes + 3), rng.uniform(size=(spokes + 3, 2)))
    assert max(front.boundary.size for front in structure.fronts) == 3


def test_the_hosts_thread_setting_comes_back():
    if threads._controls() is None:
        pytest.skip("SciPy does not use OpenBLAS here")
    get_threads = threads._controls()[0]
    before = get_threads()
    with threads.one_blas_thread(), threads.one_blas_thread():
        assert get_threads() == 1
    assert get_threads() == before
