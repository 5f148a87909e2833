import copy
import doctest
import importlib
import itertools
import pickle
import pkgutil
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import qapbound

ROOT = Path(__file__).parents[2]
A = np.array([[0, 5, 2], [4, 0, 3], [2, 3, 1]])
B = np.array([[0, 8, 15], [8, 0, 13], [14, 13, 2]])


def unaligned(matrix):
    memory = np.zeros(matrix.size * 8 + 1, np.uint8)[1:].view(float).reshape(matrix.shape)
    memory[:] = matrix
    return memory


@pytest.mark.parametrize(
    "convert",
    [
        *(lambda m, kind=kind: m.astype(kind) for kind in ["i1", "u8", "f2", "f4", ">f8", np.longdouble, object]),
        lambda m: np.asfortranarray(m, float),
        lambda m: m.astype(float)[::-1, ::-1].copy()[::-1, ::-1],
        lambda m: np.repeat(m.astype(float), 2, axis=1)[:, ::2],
        lambda m: [[Fraction(int(x)) if x % 2 else Decimal(int(x)) for x in row] for row in m],
        lambda m: pd.DataFrame(m).astype({0: float, 1: "Int64"}),
        unaligned,
        np.ndarray.tolist,
        np.ma.array,
        pd.DataFrame,
        scipy.sparse.csr_array,
        scipy.sparse.coo_matrix,
    ],
)
def test_every_form_of_matrix_is_the_same_matrix(convert, brute_force):
    costs = brute_force(A, B, B.T)
    result = qapbound.solve(convert(A), convert(B), convert(B.T))
    assert result.cost == min(costs.values()) == costs[tuple(result.permutation)]
    assert qapbound.bound(convert(A), convert(B)).value == qapbound.bound(A, B).value


def test_labels_are_matched_and_returned(brute_force):
    names, rooms = ["x", "y", "z"], ["N", "E", "S"]
    flows = pd.DataFrame(A, names, names)[["z", "x", "y"]]
    distances = pd.DataFrame(B, rooms, rooms)
    c = np.array([[1, 90, 3], [40, 5, 6], [7, 8, 70]])
    linear = pd.DataFrame(c, names, rooms).loc[["y", "z", "x"], ["S", "N", "E"]]
    result = qapbound.solve(flows, distances, linear, fixed={"y": "S"})
    cost, best = min((cost, p) for p, cost in brute_force(A, B, c).items() if p[1] == 2)
    assert (result.cost, result.assignment) == (cost, {names[i]: rooms[j] for i, j in enumerate(best)})
    assert "facility" in str(result) and "y " in str(result)
    with pytest.raises(ValueError, match="'z' has no match"):
        qapbound.bound(flows.rename(columns={"z": "w"}), distances)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"A": [[0, 1], [2]]}, ValueError, "A is not a matrix"),
        ({"A": [1, 2, 3]}, ValueError, "1 dimensions"),
        ({"A": np.ones((2, 3))}, ValueError, "square"),
        ({"A": np.ones((0, 0))}, ValueError, "empty"),
        ({"A": np.ones((4, 4))}, ValueError, "do not fit"),
        ({"A": A * 1j}, TypeError, "complex"),
        ({"A": A.astype(str)}, TypeError, "real numbers"),
        ({"A": [[None]]}, TypeError, "NoneType"),
        ({"A": A * np.nan}, ValueError, "finite"),
        ({"A": np.ma.array(A, mask=A == 5)}, ValueError, "masked"),
        ({"A": A + 2**53}, ValueError, "would round"),
        ({"A": [[0.5, 2**53 + 1], [0, 0]]}, ValueError, "would round"),
        ({"A": [[10**400]]}, ValueError, "too large"),
        ({"B": None}, TypeError, "B is missing"),
        ({"B": np.broadcast_to(1.0, (10**7, 10**7))}, MemoryError, "allocate"),
        ({"C": np.ones((3, 2))}, ValueError, "3×3"),
        ({"C": np.full((3, 3), -np.inf)}, ValueError, "finite"),
        ({"fixed": [(0, 3)]}, ValueError, "no location 3"),
        ({"forbidden": [(-1, 0)]}, ValueError, "no facility -1"),
        ({"fixed": [0, 1]}, TypeError, "pairs"),
        ({"fixed": {0: [0, 1]}}, ValueError, "facility 0 must have one location"),
        ({"fixed": {0: []}}, ValueError, "facility 0 must have one location"),
        ({"forbidden": {0: [0, 3]}}, ValueError, "no location 3"),
        ({"forbidden": {0: [[0, 1]]}}, ValueError, r"no location \[0, 1\]"),
        ({"forbidden": {0: [True, False, False]}}, ValueError, "no location True"),
        ({"forbidden": [([0, 1], 2)]}, ValueError, r"no facility \[0, 1\]"),
        ({"backend": "eigen"}, ValueError, "eigen"),
        ({"precision": "f16"}, ValueError, "f16"),
        ({"time_limit": -1}, ValueError, "time_limit"),
        ({"time_limit": "soon"}, TypeError, "time_limit|real number"),
        ({"threads": -1}, ValueError, "threads"),
    ],
)
@pytest.mark.parametrize("call", [qapbound.bound, qapbound.solve])
def test_bad_input_names_its_cause(call, arguments, error, message):
    with pytest.raises(error, match=message):
        call(**({"A": A, "B": B} | arguments))


LABELS = [None, ["x", "y", "z"], [2, 0, 1], [1, 2, 3], [(0, 0), (0, 1), (1, 0)]]


def labelled(matrix, labels):
    if labels is None:
        return matrix
    index = pd.Index(labels[: len(matrix)], tupleize_cols=False)
    return pd.DataFrame(matrix, index, index)


@pytest.mark.parametrize("labels", LABELS, ids=str)
@pytest.mark.parametrize("call", [qapbound.bound, qapbound.solve])
def test_a_facility_may_have_several_forbidden_locations(call, labels):
    a, b = labelled(A, labels), labelled(B, labels)
    names = labels or range(3)
    for allowed in range(3):
        others = [name for name in names if name != names[allowed]]
        for collection in list, set, iter, pd.Series:
            assert call(a, b, forbidden={names[0]: collection(others), names[1]: []}).permutation[0] == allowed
        assert call(a, b, forbidden=[(names[0], others)]).permutation[0] == allowed
        assert call(a, b, fixed={names[0]: [names[allowed]]}).permutation[0] == allowed


def test_a_tuple_is_one_location_where_labels_are_tuples():
    for several in (0, 1), range(2), np.arange(2):
        assert qapbound.solve(A, B, forbidden={0: several}).permutation[0] == 2
    tables = qapbound.groups(2, 1)
    assert qapbound.solve(A, tables, fixed={0: (0, 0)}, forbidden={0: (0, 1)}).assignment[0] == (0, 0)
    with pytest.raises(ValueError, match=r"no location \(1, 2\)"):
        qapbound.solve(A, tables, forbidden={0: (1, 2)})


@pytest.mark.parametrize("facilities", LABELS, ids=str)
@pytest.mark.parametrize("locations", LABELS, ids=str)
@pytest.mark.parametrize("size", [2, 3])
def test_a_result_is_a_start(size, facilities, locations):
    a, b = labelled(A[:size, :size], facilities), labelled(B, locations)
    for permutation in itertools.permutations(range(3), size):
        pairs = {(facilities or range(3))[i]: (locations or range(3))[j] for i, j in enumerate(permutation)}
        result = qapbound.solve(a, b, fixed=pairs)
        backwards = dict(reversed(pairs.items()))
        starts = [result.permutation, result.assignment or pairs, backwards]
        starts.append(pd.Series(backwards.values(), pd.Index(backwards, tupleize_cols=False)))
        if not isinstance(locations, list) or not isinstance(locations[0], int):
            starts.append(pairs.values())
        for start in starts:
            # A start that breaks a fixed pair is refused, so this passes only if the start is the permutation.
            assert tuple(qapbound.solve(a, b, fixed=pairs, start=start).permutation) == permutation


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"x": "y", "z": "x"}, "facility 'y' has no location"),
        ({"x": "x", "y": "y", "z": "w"}, "no location 'w'"),
        ({"x": "x", "y": "y", "w": "z"}, "no facility 'w'"),
        ({"x": "x", "y": "y", 1: "z"}, "facility 'y' is given twice"),
        ({"x": "x", "y": "y", "z": "y"}, "permutation"),
        ({"x": "y", "y": "x", "z": "z"}, "breaks a fixed"),
        (["x", "y", "w"], "no location 'w'"),
        ([0, 1, 3], "from 0 to 2"),
    ],
)
def test_a_bad_start_names_its_cause(start, message):
    with pytest.raises(ValueError, match=message):
        qapbound.solve(labelled(A, list("xyz")), labelled(B, list("xyz")), fixed={"x": "x"}, start=start)


def test_results_print_and_pickle():
    for result in qapbound.bound(A, B), qapbound.solve(A, B, maximize=True):
        assert pickle.loads(pickle.dumps(result)) == copy.deepcopy(result) == result
        assert repr(result).startswith(type(result).__name__) and "permutation" in str(result)
    assert qapbound.bound(A, B) != qapbound.bound(B, B)


def test_files_are_read_as_the_command_reads_them(tmp_path):
    data = ROOT / "examples/data"
    hospital = qapbound.read(flow=data / "flow.csv", distance=data / "distance.csv")
    assert qapbound.solve(hospital).assignment.keys() == set(hospital.facilities)
    assert qapbound.bound(*qapbound.read(data / "hospital.dat")).lower == qapbound.bound(hospital).lower

    (tmp_path / "pairs").write_text("from,to,trips\np,q,2\n")
    (tmp_path / "sites").write_text("x,y\n0,0\n3,4\n9,9\n")
    (tmp_path / "costs").write_text("inf,0,0\n0,0,0\n")
    files = {"flow_pairs": tmp_path / "pairs", "coordinates": tmp_path / "sites", "linear": tmp_path / "costs"}
    result = qapbound.solve(qapbound.read(**files, metric="manhattan", undirected=True))
    assert (result.cost, result.assignment) == (28, {"p": 1, "q": 0})
    with pytest.raises(ValueError, match="sites: line"):
        qapbound.read(flow=data / "flow.csv", distance=tmp_path / "sites")
    with pytest.raises(FileNotFoundError, match="missing"):
        qapbound.read(tmp_path / "missing")


def test_the_examples_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = ["qapbound", *(module.name for module in pkgutil.iter_modules(qapbound.__path__, "qapbound."))]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in names]
    outcomes += [doctest.testfile(f"docs/{page}.md", module_relative=False) for page in ("python", "graphs")]
    assert sum(outcome.failed for outcome in outcomes) == 0 and outcomes[-1].attempted > 0


FLOWS = [[0, 9, 0], [9, 0, 1], [0, 1, 0]]
DISTANCES = [[0, 1, 5], [1, 0, 2], [5, 2, 0]]
COSTS = [[0, 50, 90], [70, 0, 60], [80, 40, 0]]


@pytest.mark.parametrize("labels", [[0, 1, 2], [1, 2, 3], [2.0, 0.0, 1.0], ["a", "b", "c"]])
def test_frames_are_aligned_whatever_their_labels(labels):
    a, b, c = (pd.DataFrame(matrix, labels, labels) for matrix in (FLOWS, DISTANCES, COSTS))
    with pytest.warns(qapbound.InputWarning, match="reordered") as caught:
        assert qapbound.solve(a, b, c.iloc[[2, 0, 1]]).cost == 22
    assert caught[0].filename == __file__
    assert qapbound.solve(a.iloc[[1, 2, 0]], b.iloc[:, [2, 1, 0]], c).cost == 22


def test_a_frame_is_matched_as_its_file_is(tmp_path):
    file = tmp_path / "flow.csv"
    file.write_text("id, Weld, Cut, Mill\nmill,0,1,0\nWeld,0,9,0\nCut,9,0,1\n")
    frame = pd.read_csv(file, index_col=0)
    with pytest.warns(qapbound.InputWarning, match="reordered"):
        instance = qapbound.read(flow=file, distance=file)
    assert qapbound.solve(frame, DISTANCES).cost == qapbound.solve(instance.A, DISTANCES).cost == 22
    with pytest.warns(qapbound.InputWarning, match="paired in order"):
        qapbound.bound(frame.set_axis(["x", "y", "z"]), DISTANCES)


def test_settings_decide_between_two_readings(tmp_path):
    file = tmp_path / "pairs.csv"
    file.write_text("from,to,am,pm\na,b,1,2\n")
    files = {"flow_pairs": file, "distance_pairs": file}
    with pytest.raises(ValueError, match="--weight"):
        qapbound.read(**files)
    instance = qapbound.read(**files, weight={"flow": "pm", "distance": 3}, header=True, input_format="pairs")
    assert (instance.A[0, 1], instance.B[0, 1]) == (2, 1)
    with pytest.raises(ValueError, match="linear"):
        qapbound.read(**files, weight={"linear": 3})
