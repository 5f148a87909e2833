"""Ours against SciPy's functions, and SciPy's own tests run on ours."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.optimize

import qapbound

IS_SCIPY_1_17 = np.lib.NumpyVersion(scipy.__version__) < "1.18.0"
# These tests of SciPy's assert a permutation that is not optimal, where ours is.
CANNOT_APPLY = {"TestFAQ.test_accuracy_1", "TestFAQ.test_accuracy_2"}
if IS_SCIPY_1_17:
    # These tests assert warnings that announce how SciPy 1.18 treats `rng`.
    CANNOT_APPLY |= {"TestFAQ.test_deprecation_future_warnings", "Test2opt.test_deprecation_future_warnings"}
RUNNER = """
import sys, pytest, qapbound, scipy.optimize
scipy.optimize.linear_sum_assignment = qapbound.linear_sum_assignment
scipy.optimize.quadratic_assignment = qapbound.quadratic_assignment
pytest.main(["-q", "--noconftest", "-p", "no:cacheprovider", "--junitxml=report.xml", *sys.argv[1:]])
"""


def test_scipys_own_tests_pass_on_ours(tmp_path):
    folder = Path(scipy.optimize.__file__).parent / "tests"
    files = [folder / f"test_{kind}_assignment.py" for kind in ("linear", "quadratic")]
    run = subprocess.run(
        [sys.executable, "-c", RUNNER, *files], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    cases = list(ElementTree.parse(tmp_path / "report.xml").iter("testcase"))
    failed = {f"{case.get('classname').split('.')[-1]}.{case.get('name')}" for case in cases if len(case)}
    assert failed == CANNOT_APPLY and len(cases) > 30, run.stdout


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (7, 7), (5, 60), (60, 5), (100, 100)])
def test_the_linear_assignment_is_scipys(shape, maximize):
    costs = np.random.default_rng(1).normal(size=shape)
    costs[1::3, ::4] = -np.inf if maximize else np.inf
    for matrix in costs, costs.T, costs.astype("f4"), costs.tolist():
        ours, theirs = (f.linear_sum_assignment(matrix, maximize) for f in (qapbound, scipy.optimize))
        assert np.array_equal(ours, theirs) and ours[0].dtype == theirs[0].dtype


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("faq", {}),
        ("faq", {"maximize": True, "partial_match": [[3, 1], [0, 7]]}),
        ("faq", {"P0": "randomized", "shuffle_input": True, "partial_match": [[2, 5]]}),
        ("2opt", {"partial_match": [[0, 4]], "partial_guess": [[1, 2]]}),
    ],
)
def test_the_quadratic_assignment_is_no_worse_and_takes_the_same_steps(method, options):
    for seed in range(5):
        a, b = np.random.default_rng(seed).random((2, 16, 16))
        ours, theirs = (
            f.quadratic_assignment(a, b, method, options | {"rng": np.random.default_rng(seed)})
            for f in (qapbound, scipy.optimize)
        )
        sign = -1 if options.get("maximize") else 1
        assert sign * ours.bound <= sign * ours.fun <= sign * theirs.fun and ours.nit == theirs.nit
        assert ours.fun == pytest.approx((a * b[np.ix_(ours.col_ind, ours.col_ind)]).sum())
        assert ours.gap == pytest.approx(abs(ours.fun - ours.bound))
        assert all(ours.col_ind[i] == j for i, j in options.get("partial_match", []))


@pytest.mark.parametrize(
    ("method", "options"), [("faq", {"P0": "randomized", "shuffle_input": True, "tol": 1e-3}), ("2opt", {})]
)
@pytest.mark.parametrize(
    "make_rng",
    [int, np.int64, lambda seed: [seed, 7], np.random.SeedSequence, np.random.PCG64, np.random.RandomState],
)
def test_rng_is_passed_to_default_rng(method, options, make_rng):
    a, b = np.random.default_rng(0).random((2, 16, 16))
    for seed in range(4):
        ours = qapbound.quadratic_assignment(a, b, method, options | {"rng": make_rng(seed)})
        # SciPy 1.17 seeds a RandomState with an integer, so it gets the Generator that SciPy 1.18 makes.
        rng = np.random.default_rng(make_rng(seed)) if IS_SCIPY_1_17 else make_rng(seed)
        theirs = scipy.optimize.quadratic_assignment(a, b, method, options | {"rng": rng})
        assert ours.nit == theirs.nit and ours.fun <= theirs.fun


def test_the_global_random_state_is_not_used():
    a, b = np.random.default_rng(0).random((2, 8, 8))
    before = pickle.dumps(np.random.get_state())
    qapbound.quadratic_assignment(a, b, "2opt")
    assert pickle.dumps(np.random.get_state()) == before


def test_costs_whose_sum_overflows_have_an_assignment():
    costs = np.nan_to_num([[3, np.inf, np.inf], [1, np.inf, np.inf], [2, np.inf, np.inf]])
    for maximize in False, True:
        assert sorted(qapbound.linear_sum_assignment(costs, maximize)[1]) == [0, 1, 2]


TALL = """
import resource, numpy, qapbound
costs = numpy.ones((19000, 900))
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + costs.nbytes // 2,) * 2)
for maximize in False, True:
    try:
        qapbound.linear_sum_assignment(costs, maximize)
    except MemoryError:
        print("refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_tall_matrix_without_room_for_its_copy_is_a_memory_error():
    outcome = subprocess.run([sys.executable, "-c", TALL], capture_output=True, text=True, timeout=60, check=False)
    assert outcome.stdout.split() == ["refused"] * 2, outcome.stderr


def test_ctrl_c_ends_a_long_assignment():
    costs = np.outer(*[np.arange(4000.0)] * 2)
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt) as raised:
        qapbound.linear_sum_assignment(costs)
    assert raised.traceback[-1].name == "linear_sum_assignment"
