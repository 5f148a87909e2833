import os
import signal
import threading

import numpy as np
import pytest

import qapbound


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("backend", qapbound.backends())
def test_bounds_and_optima_agree_with_brute_force(backend, maximize, brute_force):
    rng = np.random.default_rng(1)
    for facilities in 4, 6:
        a, b, c = rng.integers(-9, 9, (facilities,) * 2), rng.integers(0, 9, (6, 6)), rng.random((facilities, 6))
        c[0, 1] = -np.inf if maximize else np.inf
        costs = [cost for p, cost in brute_force(a, b, c).items() if p[0] != 1 and p[2] == 3 and p[1] != 0]
        best = max(costs) if maximize else min(costs)
        common = {"backend": backend, "maximize": maximize, "fixed": [(2, 3)], "forbidden": np.array([[1, 0]])}
        result = qapbound.solve(a, b, c, **common)
        assert (result.status, result.backend, len(result.permutation)) == ("optimal", backend, facilities)
        assert result.cost == pytest.approx(best)
        for method, precision in ("glb", "f64"), ("pb", "f32"), ("qpb", "f64"), ("dnn", "f64"):
            bound = qapbound.bound(a, b, c, method=method, precision=precision, certify=True, **common)
            assert bound.upper >= best if maximize else bound.lower <= best
            assert (bound.precision, bound.certified, hasattr(bound, "lower")) == (precision, True, not maximize)


@pytest.mark.parametrize("maximize", [False, True])
def test_compare_gives_each_backends_bound_and_time(maximize):
    a, b = np.random.default_rng(2).integers(0, 9, (2, 7, 7))
    common = {"method": "qpb", "max_iterations": 5, "maximize": maximize, "fixed": {0: 3}}
    results = qapbound.compare(a, b, seconds=0.01, **common)
    assert [result.backend for result in results] == qapbound.backends()
    for result in results:
        expected = qapbound.bound(a, b, backend=result.backend, **common)
        assert result.seconds > 0
        assert result.to_dict() == expected.to_dict() | {"seconds": result.seconds}
    (single,) = qapbound.compare(a, b, backends="native", precision="f32", seconds=0)
    assert (single.backend, single.precision) == ("native", "f32")
    for wrong in {"backends": ["none"]}, {"seconds": -1}, {"seconds": np.inf}:
        with pytest.raises(ValueError, match=r"none|seconds"):
            qapbound.compare(a, b, **wrong)


def test_large_costs_keep_all_their_digits():
    result = qapbound.solve([[2**52 + 1]], [[2**52 + 1]])
    assert result.cost == result.lower == (2**52 + 1) ** 2
    assert qapbound.solve([[0, 1e77], [0, 0]], [[0, 7], [7, 0]]).lower <= 7 * int(1e77)


def test_no_permutation_is_a_status_for_solve_and_an_error_for_bound():
    ones, clash = np.ones((2, 2)), {0: 1, 1: 1}
    result = qapbound.solve(ones, ones, fixed=clash)
    assert (result.status, result.cost, result.permutation) == ("infeasible", None, None)
    with pytest.raises(ValueError, match="infeasible"):
        qapbound.bound(ones, ones, fixed=clash)


def test_ctrl_c_returns_the_best_so_far(uniform):
    # The timer is a Python thread, so it also shows that the interpreter's lock is released.
    a, b = uniform(40)
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    result = qapbound.solve(a, b, threads=2)
    assert (result.status, result.interrupted) == ("stopped", True) and 0 < result.lower < result.cost
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    assert qapbound.bound(a, b, method="dnn").stop == "interrupted"


def test_progress_can_stop_a_search_that_a_checkpoint_resumes(uniform, tmp_path):
    a, b = uniform(15)
    file, seen = tmp_path / "search", []

    def watch(progress):
        seen.append(progress)
        return progress.nodes == 0

    first = qapbound.solve(a, b, checkpoint=file, progress=watch)
    second = qapbound.solve(a, b, checkpoint=file)
    assert (first.status, second.status, second.cost) == ("stopped", "optimal", qapbound.solve(a, b).cost)
    assert seen and all(progress.lower <= second.cost <= progress.cost for progress in seen)

    saved = file.read_bytes()
    with pytest.raises(ValueError, match="another problem"):
        qapbound.solve(b, a, checkpoint=file)
    assert file.read_bytes() == saved
    with pytest.raises(OSError):
        qapbound.solve(a, b, checkpoint=tmp_path / "missing/search")


def test_an_error_in_progress_is_raised_after_saving(uniform, tmp_path):
    def fail(_):
        raise LookupError

    with pytest.raises(LookupError) as raised:
        qapbound.solve(*uniform(30), checkpoint=tmp_path / "search", progress=fail)
    assert raised.value.checkpoint == (tmp_path / "search").read_bytes()
