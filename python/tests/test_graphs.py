import itertools
import os
import signal
import threading

import lap
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import qapbound


def test_graphs_keep_their_vertices():
    small = nx.path_graph(["a", "b", "c"])
    large = nx.Graph([((0, 0), (0, 1)), ((0, 1), (1, 1)), (7, 8)])
    best = qapbound.solve(small, large, maximize=True, fixed={"a": (1, 1)})
    assert (best.cost, best.assignment) == (4, {"a": (1, 1), "b": (0, 1), "c": (0, 0)})
    assert qapbound.solve(nx.path_graph(2), nx.path_graph(2), fixed={0: 1}).assignment == {0: 1, 1: 0}
    assert qapbound.solve(nx.Graph([(2, 0), (0, 1)]), qapbound.line(3)).assignment[0] == 1


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_weights_are_those_of_networkx(kind):
    graph = kind([(0, 1, {"weight": 5}), (1, 2, {}), (0, 1, {"weight": 2}), (2, 2, {"weight": 3}), (2, 0, {})])
    distances = np.arange(9).reshape(3, 3)
    for order in itertools.permutations(range(3)):
        expected = (nx.to_numpy_array(graph) * distances[np.ix_(order, order)]).sum()
        assert qapbound.solve(graph, distances, fixed=dict(enumerate(order))).cost == expected
    assert np.array_equal(qapbound.shortest_paths(graph), nx.floyd_warshall_numpy(graph))


def test_doubtful_graphs_are_reported():
    with pytest.warns(qapbound.InputWarning, match="not its 'flow'"):
        qapbound.bound(nx.Graph([(0, 1, {"flow": 5})]), qapbound.line(2))
    with pytest.raises(TypeError, match="from 0 to 1 has the weight '5'"):
        qapbound.bound(nx.Graph([(0, 1, {"weight": "5"})]), qapbound.line(2))
    with pytest.raises(ValueError, match="no path leads from 'a' to 'c'"):
        qapbound.shortest_paths(nx.Graph(["ab", "cd"]))
    with pytest.raises(ValueError, match="from 'a' to 'b' has the length -1"):
        qapbound.shortest_paths(pd.DataFrame([[0, -1], [1, 0]], list("ab"), list("ab")))


def test_shapes_are_the_paths_of_their_graphs():
    for shape, periodic in (qapbound.grid, False), (qapbound.torus, True):
        paths = qapbound.shortest_paths(nx.grid_2d_graph(3, 5, periodic=periodic))
        assert np.array_equal(shape(3, 5), paths) and np.array_equal(shape((3, 5)), paths.matrix)
    assert qapbound.solve(nx.complete_graph("xyz"), qapbound.shortest_paths(nx.path_graph("abcd"))).cost == 8
    with pytest.raises(ValueError, match="one finite distance each"):
        qapbound.hierarchy(2, 2, distances=[1])
    huge = qapbound.grid(60_000, 60_000)
    assert np.shape(huge) == (len(huge), 60_000**2)
    with pytest.raises(MemoryError):
        np.asarray(huge)


def test_read_takes_shapes_and_paths(tmp_path):
    edges = tmp_path / "path.txt"
    edges.write_text("a b\nb c\n")
    for distances in {"line": True}, {"line": 3}, {"grid": (1, 3)}, {"distance_pairs": edges, "shortest_paths": True}:
        assert np.array_equal(qapbound.read(flow_pairs=edges, undirected=True, **distances).B, qapbound.line(3))
    assert qapbound.read(flow_pairs=edges, undirected=True, hierarchy="2x2=7,1").B[0, 3] == 7
    with pytest.raises(TypeError, match="only one of"):
        qapbound.read(flow_pairs=edges, line=3, torus="3")


def test_a_cost_limit_matches_as_lapjv_does():
    rng = np.random.default_rng(0)
    for _ in range(100):
        costs, limit = rng.random(rng.integers(1, 9, 2)), rng.random()
        expected = lap.lapjv(costs, extend_cost=True, cost_limit=limit)[1]
        for sign in 1, -1:
            rows, columns = qapbound.linear_sum_assignment(sign * costs, sign < 0, cost_limit=sign * limit)
            assert rows.tolist() == np.flatnonzero(expected >= 0).tolist() and (columns == expected[rows]).all()
    assert qapbound.linear_sum_assignment([[1, 2], [3, 9]], cost_limit=np.inf)[1].tolist() == [1, 0]
    assert [x.tolist() for x in qapbound.linear_sum_assignment([[5, 1]], cost_limit=1)] == [[0], [1]]


@pytest.mark.parametrize("container", [scipy.sparse.csr_array, scipy.sparse.csr_matrix])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"])
def test_a_stored_zero_is_an_edge_unless_the_format_pads_with_zeros(container, layout):
    graph = container(([0.0, 2.0, 7.0, 1.0, 4.0], ([0, 1, 0, 2, 2], [1, 2, 2, 0, 1]))).asformat(layout)
    distances = qapbound.shortest_paths(graph)
    assert distances[0].tolist() == ([0, 11, 7] if layout in ("bsr", "dia") else [0, 0, 2])
    # SciPy 1.17 takes the padding of BSR for edges.
    if layout != "bsr" or np.lib.NumpyVersion(scipy.__version__) >= "1.18.0":
        assert np.array_equal(distances, scipy.sparse.csgraph.shortest_path(graph, method="D"))


def test_the_padding_of_blocks_and_diagonals_is_no_edge():
    product = scipy.sparse.kron(scipy.sparse.csr_array([[0, 1], [1, 0]]), scipy.sparse.csr_array([[0, 2], [2, 3]]))
    assert product.format == "bsr" and (product.data == 0).any()
    expected = [[0, 5, 7, 2], [5, 0, 2, 3], [7, 2, 0, 5], [2, 3, 5, 0]]
    stored = product.nnz
    for graph in product, product.tobsr((4, 4)), product.todia(), product.toarray():
        assert np.array_equal(qapbound.shortest_paths(graph), expected)
    assert product.nnz == stored


def test_a_function_gives_the_lengths():
    def length(start, end, _):
        return None if {start, end} == {0, 1} else start + end

    graph = nx.complete_graph(4)
    expected = dict(nx.all_pairs_dijkstra_path_length(graph, weight=length))
    assert qapbound.shortest_paths(graph, weight=length).matrix.tolist() == [
        [expected[i][k] for k in graph] for i in graph
    ]


def test_shortest_paths_answer_ctrl_c():
    # This would take minutes.
    graph = np.random.default_rng(0).integers(1, 99, (4000, 4000), np.uint8)
    threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        qapbound.shortest_paths(graph)
