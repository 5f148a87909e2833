"""What was written is what is read, or the error names an option with which it is.

`python python/tests/test_round_trip.py COUNT [FIRST SEED]` tries more files than the tests do.
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import writers
from scipy.optimize import linear_sum_assignment

import qapbound

# Only the command reads the costs of a LAP.
COMMAND = os.environ.get("QAPBOUND_COMMAND")
# Each writer, and the kind of file that it writes.
KINDS = {
    "matrix": "matrix",
    "thousands": "matrix",
    "pairs": "pairs",
    "wide_pairs": "pairs",
    "points": "points",
    "wide_points": "points",
    "sets": "sets",
    "members": "sets",
} | ({"costs": "costs", "blanks": "costs"} if COMMAND else {})
MOST_QUESTIONS = 0.01


def is_same(written, entries, labels):
    if written.rows is None or labels is None:
        return written.rows is labels and np.array_equal(entries, written.entries)
    if sorted(labels) != sorted(written.rows):
        return False
    order = [written.rows.index(label) for label in labels]
    return np.array_equal(entries, written.entries[np.ix_(order, order)])


def reads_matrix(path, written, options):
    instance = qapbound.read(flow=path, line=True, **options)
    return is_same(written, instance.A, instance.facilities)


def reads_pairs(path, written, options):
    instance = qapbound.read(flow_pairs=path, line=True, **options)
    return is_same(written, instance.A, instance.facilities)


def reads_sets(path, written, options):
    instance = qapbound.read(flow_sets=path, line=True, **options)
    return is_same(written, instance.A, instance.facilities)


def reads_points(path, written, options):
    (flow := path.with_name("flow")).write_text("0")
    by_role = {name: value if name == "metric" else {"distance": value} for name, value in options.items()}
    instance = qapbound.read(flow=flow, coordinates=path, **by_role)
    return is_same(written, instance.B, instance.locations)


def flag(name):
    return "--" + name.replace("_", "-")


def reads_costs(path, written, options):
    """The best assignment has the right cost, the right number of rows, and pairs that cost that by their labels."""
    words = {True: "=yes", False: "=no"}
    flags = [flag(name) + ("" if name == "forbid_blanks" else words.get(x, f"={x}")) for name, x in options.items()]
    run = subprocess.run([COMMAND, "lap", path, "--format=json", *flags], capture_output=True, text=True, check=False)
    if run.returncode:
        raise ValueError(run.stderr)
    row = json.loads(run.stdout)
    pairs = [(str(i + 1), str(j)) for i, j in enumerate(row["columns"]) if j]
    if "assignment" in row:
        pairs = [(pair["row"], pair["column"]) for pair in row["assignment"]]
    names = written.rows, written.columns
    rows, columns = (own or [str(k + 1) for k in range(n)] for own, n in zip(names, written.entries.shape, strict=True))
    if len(row["columns"]) != len(rows) or any(i not in rows or j not in columns for i, j in pairs):
        return False
    by_label = sum(written.entries[rows.index(i), columns.index(j)] for i, j in pairs)
    return row["cost"] == by_label == written.entries[linear_sum_assignment(written.entries)].sum()


def trial(seed, folder):
    """Says "right", "asked", or what went wrong."""
    (writer, kind), path = list(KINDS.items())[seed % len(KINDS)], folder / "file"
    written = getattr(writers, writer)(np.random.default_rng(seed), path)
    options = dict(written.given)
    while True:
        try:
            if globals()[f"reads_{kind}"](path, written, options):
                return "right" if options == written.given or written.needs_option else "asked"
            fault = "misread"
            break
        except ValueError as error:
            named = {name: x for name, x in written.answers.items() if flag(name) in str(error) and name not in options}
            if not named:
                fault = f"refused: {error}"
                break
            options |= named
    return f"seed {seed}, {written.dialect}, {options}: {fault}"


def run(seeds, folder):
    outcomes = Counter(trial(seed, folder) for seed in seeds)
    return outcomes.pop("asked", 0), [outcome for outcome in outcomes if outcome != "right"]


@pytest.mark.parametrize("first", [0, 3000])
def test_what_was_written_is_read(first, tmp_path):
    seeds = range(first, first + 3000)
    asked, faults = run(seeds, tmp_path)
    assert not faults and asked < MOST_QUESTIONS * len(seeds)


@pytest.mark.parametrize(
    ("text", "options", "facilities"),
    [
        ('x|y|z,"a,b"\nsp|2,Van\nsp|2,"a,b"\n', {"header": False}, ["Van", "a,b", "sp|2", "x|y|z"]),
        ("a,b,bytes\nSource,Target,2\nSource,East,3\n", {"columns": ["a", "b", "bytes"]}, ["East", "Source", "Target"]),
        ("a|1\tB; 2\nRoom 2\tB; 2\n", {"header": False}, ["B; 2", "Room 2", "a|1"]),
        (
            "To Date\tsender\treceiver\tSource Type\tbytes\nold\tHall B\tRoom 1\t2023\t88\n",
            {"columns": ["sender", "receiver", "bytes"]},
            ["Hall B", "Room 1"],
        ),
        ("a b\t5\nb c\t3\n", {}, ["a", "b", "c"]),
        ("a,\tb,\t5\nb,\tc,\t3\n", {}, ["a", "b", "c"]),
        ("from,to,flow\n7,86,5\n#2,86,3\n", {"comments": False}, ["#2", "7", "86"]),
    ],
)
def test_names_that_look_like_syntax(text, options, facilities, tmp_path):
    (path := tmp_path / "pairs").write_text(text)
    assert qapbound.read(flow_pairs=path, line=True, **options).facilities == facilities


def test_a_marked_number_may_be_a_name(tmp_path):
    (path := tmp_path / "pairs").write_text("from,to,flow\n7,86,5\n#2,86,3\n7,9,1\n")
    with pytest.raises(ValueError, match="comments"):
        qapbound.read(flow_pairs=path, line=True)


def test_a_delimiter_within_quotes_is_none(tmp_path):
    (path := tmp_path / "pairs").write_text('"a" "B; 2" 5\n"c" "B; 2" 4\n"c" "in;out" 3\n"a" "d" 1\n')
    assert qapbound.read(flow_pairs=path, line=True).facilities == ["B; 2", "a", "c", "d", "in;out"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", qapbound.InputWarning)
    count, first = (int(word) for word in [*sys.argv[1:], "0"][:2])
    with tempfile.TemporaryDirectory() as folder:
        asked, faults = run(range(first, first + count), Path(folder))
    print(*faults, f"{count} files: {asked} questions, {len(faults)} faults", sep="\n")
    sys.exit(bool(faults) or asked >= MOST_QUESTIONS * count)
