"""Capacities, weights, and problems that are too large for dense matrices."""

import copy
import itertools
import json
import os
import pickle
import subprocess
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import qapbound

COMMAND = os.environ.get("QAPBOUND_COMMAND")
needs_command = pytest.mark.skipif(not COMMAND, reason="QAPBOUND_COMMAND is not set")
PATH = nx.path_graph("abcdef")
# A dense matrix of this order would take 320 GB.
HUGE = 200_000


def cost_of(a, b, placement):
    flows, p = scipy.sparse.coo_array(a), np.asarray(placement)
    return (flows.data * np.asarray(b)[p[flows.row], p[flows.col]]).sum()


def placements(weights, capacities):
    every = itertools.product(range(len(capacities)), repeat=len(weights))
    return [p for p in every if (np.bincount(p, weights, len(capacities)) <= capacities).all()]


def costs_of(a, b, placements, c=None):
    return {p: (a * b[np.ix_(p, p)]).sum() + (0 if c is None else c[range(len(p)), p].sum()) for p in placements}


def chain(n):
    return scipy.sparse.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1])


def write_metis(file, graph, weights):
    lines = [f"{len(graph)} {graph.number_of_edges()} 010"]
    lines += [" ".join(map(str, [weights[i], *(k + 1 for k in graph[i])])) for i in graph]
    file.write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize("seed", range(8))
def test_weights_and_capacities_agree_with_brute_force(seed, tmp_path):
    rng = np.random.default_rng(seed)
    a, weights, capacities = rng.integers(0, 9, (6, 6)), rng.integers(1, 4, 6), rng.integers(5, 8, 4)
    b = [rng.integers(0, 9, (4, 4)), qapbound.grid(2, 2), qapbound.hierarchy(2, 2), qapbound.ranking(4)][seed % 4]
    costs = costs_of(a, b, placements(weights, capacities))
    loads = {"capacity": capacities, "weights": weights}
    result = qapbound.solve(a, b, **loads)
    assert (result.status, result.cost) == ("optimal", min(costs.values()))
    assert costs[tuple(result.permutation)] == result.cost
    bound = qapbound.bound(a, b, **loads, method="routes", max_iterations=20, proof=tmp_path / "proof")
    assert bound.lower <= result.cost and tuple(bound.permutation) in costs
    assert qapbound.verify(a, b, **loads, proof=tmp_path / "proof").lower == bound.lower
    with pytest.raises(ValueError):
        qapbound.verify(a, b, capacity=capacities + 1, weights=weights, proof=tmp_path / "proof")


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_capacities_work_with_the_options_of_a_dense_problem(seed, maximize, tmp_path):
    rng = np.random.default_rng(seed)
    a, b, c = rng.integers(0, 9, (5, 5)), rng.integers(0, 9, (3, 3)), rng.integers(0, 50, (5, 3))
    allowed = [p for p in placements([1] * 5, [3, 1, 2]) if p[4] == 2 and p[0] != 0]
    costs = costs_of(a, b, allowed, c)
    best, sign = (max(costs.values()), -1) if maximize else (min(costs.values()), 1)
    options = {"capacity": [3, 1, 2], "fixed": {4: 2}, "forbidden": {0: 0}, "maximize": maximize}
    with ThreadPoolExecutor(1) as executor:
        for more in {"start": allowed[-1]}, {"checkpoint": tmp_path / "checkpoint"}, {"executor": executor}:
            result = qapbound.solve(a, b, c, **options, **more)
            assert result.cost == best == costs[tuple(result.permutation)]
    proven = qapbound.bound(a, b, c, **options, method="dnn", max_iterations=50, proof=tmp_path / "proof")
    verdict = qapbound.verify(a, b, c, capacity=[3, 1, 2], proof=tmp_path / "proof")
    assert verdict.holds
    for bound in proven, verdict, *qapbound.compare(a, b, c, **options, backends="native", seconds=0):
        assert sign * (bound.upper if maximize else bound.lower) <= sign * best


def test_the_places_of_a_group_pool_their_capacities():
    a, weights = np.random.default_rng(0).integers(0, 9, (5, 5)), [3, 1, 2, 2, 1]
    costs = costs_of(a, 1 - np.eye(3), placements(weights, [4, 3, 3]))
    for tables in qapbound.groups(4, 3, 3), pickle.loads(pickle.dumps(qapbound.groups(4, 3, 3))):
        result = qapbound.solve(a, tables, weights=weights)
        assert costs[tuple(group for group, _ in result.assignment.values())] == result.cost == min(costs.values())


def test_an_imbalance_is_a_percentage_above_an_even_share():
    clique = 1 - np.eye(8)
    fullest = [
        np.bincount(qapbound.solve(clique, qapbound.line(2), imbalance=percent).permutation).max()
        for percent in (0, 24, 25, 50)
    ]
    assert fullest == [4, 4, 5, 6]


@pytest.mark.parametrize("labels", [["x", "y", "z"], [2, 0, 1], [(0, 1), (0, 0), (1, 0)]], ids=str)
def test_dicts_and_series_go_by_label(labels):
    graph, index = nx.empty_graph(labels), pd.Index(labels, tupleize_cols=False)
    distances = pd.DataFrame(qapbound.line(3), index, index)
    weights, capacities = pd.Series([1, 2, 4], index), pd.Series([4.0, 1.0, 2.0], index)
    # Sorting the labels 2, 0, 1 gives pandas' default index.
    for form in list, pd.Series.sort_index, lambda series: series[::-1].to_dict():
        result = qapbound.solve(graph, distances, weights=form(weights), capacity=form(capacities))
        assert result.permutation.tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({}, ValueError, "6 facilities do not fit in 3 locations: give capacity or imbalance"),
        ({"capacity": 1}, ValueError, "weigh 6 in all"),
        ({"capacity": -1}, ValueError, "capacity must be from 0"),
        ({"capacity": 2.5}, TypeError, "capacity must be an integer"),
        ({"capacity": "2"}, TypeError, "not str"),
        ({"capacity": {2, 3, 4}}, TypeError, "not set"),
        ({"capacity": pd.DataFrame({"cores": [2, 2, 2]})}, TypeError, "not DataFrame"),
        ({"capacity": [6]}, ValueError, "must have 3 numbers"),
        ({"capacity": {0: 6}}, ValueError, "location 1 has no number"),
        ({"capacity": 2, "imbalance": 3}, TypeError, "only one of"),
        ({"imbalance": "3%"}, TypeError, "percentage"),
        ({"imbalance": np.nan}, ValueError, "0 or more percent"),
        ({"weights": [1] * 6}, TypeError, "give capacity, imbalance or groups"),
        ({"capacity": 4, "weights": [1, 1, np.nan, 1, 1, 1]}, TypeError, "facility 'c' must be an integer"),
        ({"capacity": 4, "weights": pd.Series(1, list("abcdeg"))}, ValueError, "no facility 'g'"),
        ({"capacity": 4, "weights": pd.Series(1, list("abcdefa"))}, ValueError, "repeats"),
        ({"capacity": 4, "weights": [5, 1, 1, 1, 1, 1]}, ValueError, "weighs 5"),
        ({"capacity": 4, "weights": [2] * 6, "fixed": {"a": 0}}, ValueError, "fixed cannot be combined with weights"),
    ],
)
@pytest.mark.parametrize("call", [qapbound.bound, qapbound.solve])
def test_bad_loads_name_their_cause(call, arguments, error, message):
    with pytest.raises(error, match=message):
        call(PATH, qapbound.line(3), **arguments)


def test_a_huge_problem_is_never_made_dense():
    flows, line = chain(HUGE), qapbound.line(HUGE)
    result = qapbound.solve(flows, line, start=range(HUGE), time_limit=0)
    assert result.cost == 2 * (HUGE - 1) and result.lower <= result.cost
    for option in {"fixed": {0: 0}}, {"maximize": True}:
        with pytest.raises(MemoryError, match=f"{next(iter(option))} needs dense matrices"):
            qapbound.solve(flows, line, **option)
    with pytest.raises(MemoryError, match="'pb' needs dense matrices, but 'best' does not"):
        qapbound.bound(flows, line)
    with pytest.raises(ValueError, match="give capacity or imbalance"):
        qapbound.solve(flows, qapbound.hierarchy(4, 4))


@pytest.mark.parametrize("convert", [lambda graph: graph, nx.to_scipy_sparse_array])
def test_a_large_graph_is_not_copied_to_an_array(convert):
    graph, machine = nx.grid_2d_graph(60, 50), qapbound.hierarchy(2, 4)
    flows = convert(graph)
    tracemalloc.start()
    try:
        result = qapbound.solve(flows, machine, imbalance=4, time_limit=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(graph) ** 2 / 10
    assert result.cost == cost_of(nx.to_scipy_sparse_array(graph), machine, result.permutation)
    assert np.bincount(result.permutation).max() <= 390


@pytest.mark.parametrize("layout", ["coo", "csr", "csc", "lil", "dok", "bsr"])
def test_every_sparse_format_is_the_same_matrix(layout):
    rng = np.random.default_rng(0)
    rows, columns = np.tile(rng.integers(0, 1100, (2, 1500)), 2)
    flows = scipy.sparse.coo_matrix((rng.integers(0, 9, 3000), (rows, columns)), (1100, 1100))
    start, line = rng.integers(0, 4, 1100), qapbound.line(4)
    result = qapbound.solve(flows.asformat(layout), line, imbalance=50, start=start, time_limit=0)
    assert result.cost == cost_of(flows, line, result.permutation) <= cost_of(flows, line, start)


def test_bad_entries_of_a_sparse_matrix_are_named():
    def solve(value, shape=(2000, 2000)):
        qapbound.solve(scipy.sparse.coo_array(([1, value], ([0, 7], [1, 9])), shape), qapbound.line(2000))

    with pytest.raises(ValueError, match="from 7 to 9 is NaN"):
        solve(np.nan)
    with pytest.raises(ValueError, match=r"A\[7, 9\] is 9007199254740993"):
        solve(2**53 + 1)
    with pytest.raises(ValueError, match="must be square"):
        solve(1, (1999, 2000))


def test_entries_beyond_the_sparse_form_are_taken_densely():
    assert qapbound.bound(1e70 * chain(210), qapbound.line(210), method="glb").lower > 1e72


def test_a_large_shape_behaves_as_an_array():
    expected = np.abs(np.subtract.outer(np.arange(1030.0), np.arange(1030)))
    uses = [
        np.asarray,
        np.triu,
        lambda m: (m.shape, np.shape(m)),
        lambda m: (m.size, m.ndim, len(m), m.max(), 7 in m, -1 in m),
        lambda m: 1 + 2 * m**2,
        lambda m: np.ones(1030) @ m,
        lambda m: m[m > 1000],
        lambda m: m.T.astype(int)[3:5],
        lambda m: np.block([[m, m]]),
        lambda m: scipy.sparse.csr_array(m).nnz,
        lambda m: pickle.loads(pickle.dumps(m)),
    ]
    for use in uses:
        assert np.array_equal(use(qapbound.line(1030)), use(expected))
    changed = qapbound.line(1030)
    np.copyto(changed, 2 * expected)
    twin = copy.copy(changed)
    changed[0, 1] = 5
    assert (changed[0, 1], twin[0, 1]) == (5, 2)


@pytest.mark.parametrize("n", [4, 1030])
def test_a_shape_stays_one_until_it_is_changed(n, tmp_path):
    """A proof names its shape, so it shows whether the distances were taken as a shape or as a table."""
    flows, line = chain(n + 1), qapbound.line(n)
    loads = {"capacity": 3, "weights": [2] + [1] * n}
    qapbound.bound(flows, qapbound.line(n), **loads, method="routes", max_iterations=1, proof=tmp_path / "proof")
    assert line[0, 3] == 3 and qapbound.verify(flows, line, **loads, proof=tmp_path / "proof")
    line[:] += 1
    with pytest.raises(ValueError):
        qapbound.verify(flows, line, **loads, proof=tmp_path / "proof")
    result = qapbound.solve(flows, line, **loads, time_limit=0)
    assert result.cost == cost_of(flows, line, result.permutation)


def test_read_takes_capacities_and_weights(tmp_path):
    graph, weights = nx.cycle_graph(6), [3, 1, 2, 2, 1, 1]
    write_metis(tmp_path / "ring.graph", graph, weights)
    (tmp_path / "capacities.csv").write_text("2\n5\n4\n")
    (tmp_path / "weights.csv").write_text("1\n1\n1\n1\n1\n4\n")
    a, b = nx.to_numpy_array(graph), qapbound.line(3)
    for options, own_weights, capacities in [
        ({"capacity": 4}, weights, [4, 4, 4]),
        ({"imbalance": 25}, weights, [5, 5, 5]),
        ({"capacity": tmp_path / "capacities.csv"}, weights, [2, 5, 4]),
        ({"capacity": [1, 2, 3], "facility_weights": False}, None, [1, 2, 3]),
        ({"capacity": 4, "facility_weights": tmp_path / "weights.csv"}, [1, 1, 1, 1, 1, 4], [4, 4, 4]),
    ]:
        instance = qapbound.read(flow_pairs=tmp_path / "ring.graph", input_format="metis", line=3, **options)
        assert (instance.weights, instance.capacity) == (own_weights, capacities)
        assert np.array_equal(instance.A, a) and np.array_equal(instance.B, b)
        costs, result = costs_of(a, b, placements(own_weights or [1] * 6, capacities)), qapbound.solve(instance)
        assert result.cost == min(costs.values()) == costs[tuple(result.permutation)]
    assert qapbound.solve(instance, capacity=9).cost == 0 < qapbound.solve(instance, capacity=8).cost
    for bad in {"capacity": {0: 4}}, {"capacity": 4, "facility_weights": weights}:
        with pytest.raises(TypeError, match="solve and bound take"):
            qapbound.read(flow_pairs=tmp_path / "ring.graph", line=3, **bad)


def test_read_keeps_linear_costs_by_location(tmp_path):
    (tmp_path / "pairs").write_text("a b 2\nb c 1\n")
    (tmp_path / "costs").write_text("0,9\n7,0\ninf,1\n")
    instance = qapbound.read(flow_pairs=tmp_path / "pairs", line=2, linear=tmp_path / "costs", capacity=2)
    assert instance.C.tolist() == [[0, 9], [7, 0], [np.inf, 1]]
    assert qapbound.solve(instance).assignment == {"a": 0, "b": 1, "c": 1}


@needs_command
@pytest.mark.parametrize(
    ("shape", "sizes", "imbalance"), [("hierarchy", (2, 2, 2), 3), ("grid", (3, 4), 0), ("torus", (72, 72), None)]
)
def test_bounds_and_proofs_are_those_of_the_command(shape, sizes, imbalance, tmp_path):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 40))
    weights = np.random.default_rng(0).integers(1, 4, len(graph))
    write_metis(tmp_path / "mesh.graph", graph, weights)
    arguments = ["--flow-pairs", "mesh.graph", f"--{shape}", "x".join(map(str, sizes)), "--format", "json"]
    arguments += [] if imbalance is None else ["--imbalance", str(imbalance)]
    arguments += ["--method", "routes", "--max-iterations", "2", "--proof", "proof.npz"]
    output = subprocess.run([COMMAND, "bound", *arguments], cwd=tmp_path, capture_output=True, check=True).stdout
    lower = json.loads(output)["lower"]
    instance = qapbound.read(flow_pairs=tmp_path / "mesh.graph", imbalance=imbalance, **{shape: sizes})
    loads = {} if imbalance is None else {"imbalance": imbalance, "weights": weights}
    problems = [{"A": pickle.loads(pickle.dumps(instance))}, {"A": graph, "B": getattr(qapbound, shape)(sizes)} | loads]
    for problem in problems:
        assert qapbound.verify(**problem, proof=tmp_path / "proof.npz").lower == lower > 0
        assert qapbound.bound(**problem, method="routes", max_iterations=2).lower == lower
