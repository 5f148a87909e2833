"""Flows from sets, groups, powers and capacities, in the package and the command."""

import csv
import itertools
import json
import os
import subprocess

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import qapbound

COMMAND = os.environ.get("QAPBOUND_COMMAND")
needs_command = pytest.mark.skipif(not COMMAND, reason="QAPBOUND_COMMAND is not set")
ITEMS = ["tea", "oat milk", "jam", "bread", "salt, coarse", "crème", "rice", "figs"]


def draw_sets(seed):
    rng = np.random.default_rng(seed)
    sizes = [len(ITEMS), *rng.integers(1, 5, 9)]
    return [[ITEMS[k] for k in rng.choice(len(ITEMS), size, replace=False)] for size in rng.permutation(sizes)]


def expected_flows(sets, labels, shared):
    flows = np.zeros((len(labels),) * 2)
    for items in sets:
        for first, second in itertools.permutations(items, 2):
            flows[labels.index(first), labels.index(second)] += 1 / (len(items) - 1) if shared else 1
    return flows


def members(sets):
    return [[f"o{k}", item] for k, items in enumerate(sets) for item in items]


# The rows of a file, and the options that it needs.
FORMS = {
    "lines": lambda sets: (sets, {}),
    "named lines": lambda sets: ([[f"o{k}", *items] for k, items in enumerate(sets)], {"labels": True}),
    "members": lambda sets: ([["order", "product"], *members(sets)], {}),
    "members among more columns": lambda sets: (
        [["sku", "quantity", "Order ID"], *([item, 2, order] for order, item in members(sets)[::-1])],
        {},
    ),
    "members under a title": lambda sets: ([["Sales in May"], ["order", "product"], *members(sets)], {}),
    "members under two headers": lambda sets: (
        [["sale", "what was sold"], ["order", "product"], *members(sets)],
        {"header": True},
    ),
    "bare members": lambda sets: (members(sets), {"input_format": "members", "header": False}),
}


@pytest.mark.filterwarnings("ignore::qapbound.InputWarning")
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("form", FORMS)
def test_sets_that_were_written_are_read(tmp_path, form, delimiter):
    for seed in range(20):
        sets, shared = draw_sets(seed), bool(seed % 2)
        rows, options = FORMS[form](sets)
        with open(path := tmp_path / "sets.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file, delimiter=delimiter).writerows(rows)
        instance = qapbound.read(flow_sets=path, share_sets=shared, line=True, **options)
        assert sorted(instance.facilities) == sorted(ITEMS), seed
        assert np.allclose(instance.A, expected_flows(sets, instance.facilities, shared), rtol=1e-14, atol=0), seed


def test_a_line_that_names_the_delimiter_is_no_set(tmp_path):
    (path := tmp_path / "sets.csv").write_text("sep=,\na,b,c\nb,c\n")
    assert list(qapbound.read(flow_sets=path, line=True).facilities) == ["a", "b", "c"]


def test_numbered_items_are_positions(tmp_path):
    (path := tmp_path / "nets").write_text("0 1 3\n1 3\n2 3 3\n0\n")
    flows = qapbound.read(flow_sets=path, line=True).A
    assert flows.tolist() == [[0, 1, 0, 1], [1, 0, 0, 2], [0, 0, 0, 1], [1, 2, 1, 0]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b\nb,c\nc,a\n", {}, "input.format"),
        ("order,product\n1,tea\n2,\n", {}, "line 3.*both a set and an item"),
        ("a b\n" + " ".join(f"x{k}" for k in range(50)), {"max_n": 20}, "line 2"),
        ("", {}, "empty|no "),
    ],
)
def test_doubtful_sets_are_refused(tmp_path, text, options, message):
    (path := tmp_path / "sets").write_text(text)
    with pytest.raises(ValueError, match=message):
        qapbound.read(flow_sets=path, line=True, **options)


@pytest.mark.parametrize("shared", [False, True])
def test_flows_from_sets(shared):
    sets = draw_sets(0)
    flows = qapbound.flows_from_sets(sets, shared=shared)
    assert np.allclose(flows.matrix, expected_flows(sets, flows.labels, shared), rtol=1e-14, atol=0)
    with pytest.raises(TypeError, match="text"):
        qapbound.flows_from_sets(["tea", "jam"])


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(
    "padding", [None, "", np.nan, np.float32("nan"), pd.NA, pd.NaT, np.datetime64("NaT", "s"), np.ma.masked], ids=repr
)
def test_padding_is_no_item(padding, shared):
    flows = qapbound.flows_from_sets([["tea", "milk", padding], [padding, "jam", "tea"], [padding] * 3], shared=shared)
    assert (flows.labels, flows.matrix.tolist()) == (["tea", "milk", "jam"], [[0, 1, 1], [1, 0, 0], [1, 0, 0]])


def test_the_rows_of_a_padded_table_are_sets():
    sets = draw_sets(0)
    expected = qapbound.flows_from_sets(sets, shared=True)
    frame = pd.DataFrame([pd.Series(items) for items in sets])
    for rows in frame.to_numpy(), frame.astype("string").itertuples(index=False), pd.Series([*sets, np.nan, None]):
        flows = qapbound.flows_from_sets(rows, shared=True)
        assert flows.labels == expected.labels and np.array_equal(flows.matrix, expected.matrix)
    assert qapbound.flows_from_sets(np.array([[0, 7, np.nan], [7, np.nan, np.nan]])).labels == [0, 7]
    assert qapbound.flows_from_sets([[False, True, ()]]).labels == [False, True, ()]
    with pytest.raises(TypeError, match="data frame"):
        qapbound.flows_from_sets(frame)


def test_a_seating_is_optimal_and_names_its_groups(brute_force):
    flows, tables = qapbound.flows_from_sets(draw_sets(1)), qapbound.groups(3, 3, 2)
    seated = qapbound.solve(flows, tables)
    group = [seated.assignment[guest][0] for guest in flows.labels]
    assert seated.cost == min(brute_force(flows.matrix, tables.matrix).values())
    assert seated.cost == flows.matrix[np.not_equal.outer(group, group)].sum()


def test_powers_apply_to_any_distances(tmp_path):
    (flow := tmp_path / "flow").write_text("0 1 2\n1 0 3\n2 3 0\n")
    assert qapbound.read(flow=flow, line=True, power=2).B[0].tolist() == [0, 1, 4]
    assert qapbound.read(flow=flow, distance=flow, power=3).B[2].tolist() == [8, 27, 0]
    assert np.array_equal(qapbound.read(flow=flow, hypercube=2).B, qapbound.hypercube(2))
    for power in (0, -1, float("nan"), 1e4):
        with pytest.raises((ValueError, OverflowError)):
            qapbound.read(flow=flow, line=True, power=power)


@pytest.mark.parametrize("maximize", [False, True])
def test_capacities_are_repeated_columns(maximize):
    rng = np.random.default_rng(0)
    for _ in range(50):
        costs, capacity = rng.integers(0, 50, (7, 4)), [1, *rng.integers(0, 4, 3)]
        rows, columns = qapbound.linear_sum_assignment(costs, maximize, capacity=capacity)
        repeated = np.repeat(costs, capacity, axis=1)
        assert costs[rows, columns].sum() == repeated[scipy.optimize.linear_sum_assignment(repeated, maximize)].sum()
        assert (np.bincount(columns, minlength=4) <= capacity).all()
    with pytest.raises(ValueError, match="2 capacities for 4 columns"):
        qapbound.linear_sum_assignment(costs, capacity=[1, 2])


def command(*arguments):
    return json.loads(subprocess.check_output([COMMAND, *arguments, "--format=json"]))


@needs_command
def test_the_command_seats_guests_and_draws_the_groups(tmp_path):
    (wishes := tmp_path / "wishes").write_text("Ann Bo Cy\nDi Ed\nCy Di\n")
    row = command("solve", "--flow-sets", wishes, "--groups", "2,3", "--plot", plot := tmp_path / "plot.svg")
    assert (row["status"], row["cost"], row["groups"]) == ("optimal", 2, [2, 2, 2, 1, 1])
    assert "group 2" in plot.read_text()


@needs_command
def test_the_command_assigns_with_capacities_and_blanks(tmp_path):
    (costs := tmp_path / "costs").write_text("who,early,late\nAnn,1,5\nBo,2,4\nCy,3,\n")
    for capacity, columns in [("2,1", [1, 2, 1]), ("3", [1, 1, 1]), ("1,2", [2, 2, 1])]:
        assert command("lap", costs, "--capacity", capacity, "--forbid-blanks")["columns"] == columns
