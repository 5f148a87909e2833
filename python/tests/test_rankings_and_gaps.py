"""Rankings, the stop at a gap, and the reasons for infeasibility."""

from concurrent.futures import Executor, ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import qapbound


@pytest.mark.parametrize("seed", range(4))
def test_a_ranking_has_the_fewest_upsets(seed, brute_force, tmp_path):
    wins, places = np.random.default_rng(seed).integers(0, 9, (6, 6)), qapbound.ranking(6)
    result = qapbound.solve(wins, places)
    order = np.argsort(result.permutation)
    assert result.cost == np.tril(wins[np.ix_(order, order)], -1).sum() == min(brute_force(wins, places).values())
    bound = qapbound.bound(wins, places, method="cycles", proof=tmp_path / "proof")
    assert np.triu(np.minimum(wins, wins.T), 1).sum() <= bound.lower <= result.cost
    assert qapbound.verify(wins, places, proof=tmp_path / "proof").lower == bound.lower


def test_votes_are_read_as_wins(tmp_path):
    names = "".join(f"# ALTERNATIVE NAME {k}: {name}\n" for k, name in enumerate(["Ann", "Bo", "Cy"], 1))
    header = f"# DATA TYPE: soc\n# NUMBER ALTERNATIVES: 3\n# NUMBER VOTERS: 9\n{names}"
    (tmp_path / "votes.soc").write_text(header + "4: 2,3,1\n3: 3,1,2\n2: 1,2,3\n")
    votes = qapbound.read(flow=tmp_path / "votes.soc", ranking=True)
    assert votes.A.tolist() == [[0, 5, 2], [4, 0, 6], [7, 3, 0]] and np.array_equal(votes.B, qapbound.ranking(3))
    result = qapbound.solve(votes)
    assert (result.cost, result.assignment) == (10, {"Ann": 2, "Bo": 0, "Cy": 1})


def test_the_search_stops_at_a_gap(uniform):
    class Unused(Executor):
        def submit(self, *_):
            pytest.fail("a task was submitted, although the gap had been reached")

    for options in {}, {"maximize": True}, {"executor": Unused(), "workers": 1}:
        result = qapbound.solve(*uniform(30), gap=40, **options)
        assert result.status == "stopped" and 0 < result.gap_percent <= 40
    result = qapbound.solve(nx.grid_2d_graph(40, 40), qapbound.line(4), imbalance=3, weights=[2] * 1600, gap=95)
    assert result.status == "stopped" and 0 < result.gap_percent <= 95


def test_tasks_narrow_the_gap_of_the_whole_search(uniform):
    a, b = uniform(10)
    best = qapbound.solve(a, b).cost
    with ThreadPoolExecutor(2) as executor:
        for gap in 0, 1:
            result = qapbound.solve(a, b, gap=gap, executor=executor)
            assert result.gap_percent <= gap and result.lower <= best <= result.cost


@pytest.mark.parametrize(("gap", "error"), [(-1, ValueError), (np.nan, ValueError), ("1%", TypeError)])
def test_a_bad_gap_is_refused(gap, error):
    with pytest.raises(error, match="gap must be"):
        qapbound.solve([[0]], [[0]], gap=gap)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"fixed": {"a": "N", "c": "N"}}, "facilities 'a', 'c' compete .* location 'N'"),
        ({"forbidden": {"b": list("NES")}}, "facility 'b' is allowed no location"),
        ({"forbidden": dict.fromkeys("abc", ("N", "E")), "capacity": 2}, "'a', 'b', 'c' compete .* location 'S'"),
        ({"C": [[0, 0, 0], [-np.inf, 0, -np.inf], [-np.inf, 0, -np.inf]], "maximize": True}, "'b', 'c' compete .* 'E'"),
    ],
)
def test_an_infeasible_problem_names_the_competing_facilities(options, reason):
    flows, distances = nx.path_graph("abc"), nx.path_graph("NES")
    result = qapbound.solve(flows, distances, **options)
    assert result.status == "infeasible"
    for call in qapbound.bound, qapbound.compare:
        with pytest.raises(ValueError, match=reason) as caught:
            call(flows, distances, **options)
        assert str(caught.value) == result.note
