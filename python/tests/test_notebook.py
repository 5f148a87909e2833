"""The picture and the HTML form of a solution."""

import copy
import pickle
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import qapbound

NAMES = ["<b>x</b>", "a & b", "$5 to $6", '"</text></td>']
ROOMS = ["<i>N</i>", "&amp;", "S", "W"]
FLOWS = pd.DataFrame([[0, 5, 2, 0], [5, 0, 3, 1], [2, 3, 0, 4], [0, 1, 4, 0]], NAMES, NAMES)


def texts(solution):
    """The picture's texts, each with its x coordinate."""
    root = ElementTree.fromstring(solution.plot()._repr_svg_())
    return [(text.text, float(text.get("x"))) for text in root.iterfind(".//{*}text")]


def tables(solution):
    root = ElementTree.fromstring(solution._repr_html_())
    assert {"tex2jax_ignore", "mathjax_ignore"} <= set(root.get("class").split())
    return [[[cell.text for cell in row] for row in table.iter("tr")] for table in root.iter("table")]


@pytest.mark.parametrize("maximize", [False, True])
def test_labels_stay_text(maximize, tmp_path):
    solution = qapbound.solve(FLOWS, pd.DataFrame(qapbound.line(4), ROOMS, ROOMS), maximize=maximize)
    assert {*NAMES, *ROOMS, f"Cost {solution.cost}, proven optimal"} <= dict(texts(solution)).keys()
    summary, assignment = tables(solution)
    assert summary[0] == ["status", "cost", "upper bound" if maximize else "lower bound", "gap"]
    assert summary[1] == ["optimal", str(solution.cost), str(solution.cost), "0%"]
    assert dict(assignment[1:]) == solution.assignment
    solution.plot().save(tmp_path / "layout.svg")
    assert (tmp_path / "layout.svg").read_text("utf-8") == solution.plot().svg


@pytest.mark.parametrize(
    ("distances", "options"),
    [
        (qapbound.grid(2, 3), {"fixed": {0: 5}}),
        (qapbound.line(2), {"capacity": 2, "C": np.ones((4, 2))}),
        (qapbound.hierarchy(2, 2), {"capacity": 3, "weights": [2, 1, 2, 3]}),
        (qapbound.groups(4, 4), {"weights": [2, 1, 2, 3]}),
        (qapbound.ranking(2), {"imbalance": 0}),
    ],
)
def test_every_kind_of_problem_has_a_picture(distances, options):
    assert set(NAMES) <= dict(texts(qapbound.solve(FLOWS, distances, **options))).keys()


def test_a_ranking_is_shown_in_its_order():
    order = ["Dove", "Avon", "Cray", "Brue"]
    wins = nx.empty_graph(sorted(order), nx.DiGraph)
    nx.add_path(wins, order)
    solution = qapbound.solve(wins, qapbound.ranking(4))
    assert [name for name, _ in tables(solution)[1][1:]] == order
    assert sorted(order, key=dict(texts(solution)).get) == order


def test_a_long_table_is_cut_and_counts_from_zero():
    solution = qapbound.solve(np.ones((130, 130)), qapbound.line(2), imbalance=0, time_limit=0)
    rows = tables(solution)[1][1:]
    assert rows[:-1] == [[str(i), str(j)] for i, j in enumerate(solution.permutation[:100])]
    assert rows[-1][0] == "and 30 more"
    assert "129" in dict(texts(solution)) and "130" not in dict(texts(solution))


def test_an_infeasible_solution_shows_its_note():
    solution = qapbound.solve(FLOWS, qapbound.line(4), fixed=dict.fromkeys(NAMES[:2], 0))
    assert tables(solution) == [[["status", "note"], ["infeasible", solution.note]]] and NAMES[0] in solution.note
    with pytest.raises(ValueError, match="no solution to plot"):
        solution.plot()


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_a_stored_solution_leaves_its_problem_behind(protocol):
    flows, line = np.random.default_rng(0).integers(0, 9, (60, 60)), qapbound.line(60)
    solution = qapbound.solve(flows, line, time_limit=0)
    stored = pickle.dumps(solution, protocol)
    assert len(stored) < flows.nbytes / 5
    for twin in pickle.loads(stored), copy.deepcopy(solution):
        assert twin == solution and tables(twin) == tables(solution)
        with pytest.raises(ValueError, match="start=solution.permutation"):
            twin.plot()


def reopened(value, *missing):
    """The object from a pickle that holds only its attributes, except the `missing` ones."""

    class Earlier:
        def __reduce__(self):
            return object.__new__, (type(value),), {key: x for key, x in vars(value).items() if key not in missing}

    return pickle.loads(pickle.dumps(Earlier()))


def test_pickles_without_the_newer_attributes_open(tmp_path):
    (tmp_path / "pairs").write_text("a b 2\nb c 1\n")
    instance = qapbound.read(flow_pairs=tmp_path / "pairs", line=True)
    solution = qapbound.solve(reopened(instance, "capacity", "weights", "shape"))
    assert solution.cost == 3 and tables(reopened(solution)) == tables(solution)
    assert qapbound.solve(instance.A, reopened(qapbound.groups(2, 1), "groups")).cost == 1
