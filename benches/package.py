"""The Python package against NumPy and SciPy, run alternately on the same data and on one thread.

python benches/package.py [calls] [matching] [quality]
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import statistics
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.optimize

import qapbound
from pages import table
from peers import Matrix, blas_kernel, instances, numpy_pb

ROUNDS = 9
SLICE_SECONDS = 0.03
GRAPHS = 5
FIXED_PAIRS = 10
CORRELATION = 0.9
LIMIT_SHARES = [0.08 * 1.2**k for k in range(18)]
BLOCKS = np.array([[0.7, 0.3, 0.4], [0.3, 0.7, 0.3], [0.4, 0.3, 0.7]])


def compare(calls: Sequence[Callable[..., object]], cases: Sequence[Sequence[Matrix]]) -> list[float]:
    """The median microseconds of each call."""
    samples: list[list[float]] = [[] for _ in calls]
    for _ in range(ROUNDS):
        for call, own in zip(calls, samples, strict=True):
            started, count = time.perf_counter(), 0
            while (seconds := time.perf_counter() - started) < SLICE_SECONDS:
                for case in cases:
                    call(*case)
                count += len(cases)
            own.append(1e6 * seconds / count)
    return [statistics.median(own) for own in samples]


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - started


def calls() -> str:
    zero = np.zeros((30, 30))
    pairs = [(a, b) for a, b, _ in instances(30, "zero")]
    comparisons = [("`pb`", 30, compare([lambda a, b: numpy_pb(a, b, zero), qapbound.bound], pairs))]
    for costs in "integer", "real":
        for n in 30, 100, 1000:
            solvers = [scipy.optimize.linear_sum_assignment, qapbound.linear_sum_assignment]
            comparisons.append((f"LAP, {costs}", n, compare(solvers, [(c,) for _, _, c in instances(n, costs)])))
    rows = [[work, str(n), f"{them:,.1f}", f"{us:,.1f}", f"{them / us:.1f}×"] for work, n, (them, us) in comparisons]
    return table(["work", "n", "NumPy or SciPy, µs", "qapbound, µs", "speed"], rows)


def correlated_graphs(n: int, seed: int) -> tuple[Matrix, Matrix, Any]:
    """Two draws of one block model whose edges are correlated, the second renumbered, and the true match."""
    rng = np.random.default_rng(seed)
    block = np.arange(n) * len(BLOCKS) // n
    probability = BLOCKS[np.ix_(block, block)]
    first = rng.random((n, n)) < probability
    second = rng.random((n, n)) < np.where(
        first, probability + CORRELATION * (1 - probability), probability * (1 - CORRELATION)
    )
    a, b = (np.triu(edges, 1) + np.triu(edges, 1).T for edges in (first.astype(float), second.astype(float)))
    order = rng.permutation(n)
    return a, b[np.ix_(order, order)], np.argsort(order)


def matching() -> str:
    """`solve` gets ever longer limits until its cost is SciPy's. Its time is that of the whole last call."""
    rows = []
    for n in 300, 1000:
        times, placed = [], []
        for seed in range(GRAPHS):
            a, b, truth = correlated_graphs(n, seed)
            fixed = [(int(i), int(truth[i])) for i in np.random.default_rng(seed).choice(n, FIXED_PAIRS, replace=False)]
            options = {"maximize": True, "partial_match": fixed}
            theirs, their_seconds = timed(scipy.optimize.quadratic_assignment, a, b, options=options)
            for share in LIMIT_SHARES:
                ours, seconds = timed(
                    qapbound.solve, a, b, maximize=True, fixed=fixed, time_limit=share * their_seconds
                )
                if ours.cost >= theirs.fun:
                    break
            assert ours.cost >= theirs.fun, f"below SciPy at n = {n} with the seed {seed}"
            times.append((their_seconds, seconds, seconds / their_seconds))
            placed.append([np.mean(found == truth) for found in (theirs.col_ind, ours.permutation)])
        medians = [f"{median:.3f}" for median in np.median(times, axis=0)]
        worst = f"{max(ratio for *_, ratio in times):.3f}"
        rows.append([str(n), *medians, worst, *(f"{least:.0%}" for least in np.min(placed, axis=0))])
    return table(["n", "SciPy, s", "`solve`, s", "ratio", "worst ratio", "SciPy places", "`solve` places"], rows)


def quality() -> str:
    """`quadratic_assignment` with its defaults, on uniform integers and on sparse graphs."""
    rows = []
    for n, count in (12, 200), (30, 100), (100, 40), (300, 10):
        gains, times = [], np.zeros(2)
        for seed in range(count):
            rng = np.random.default_rng(seed)
            a, b = rng.integers(0, 100, (2, n, n)) if seed % 2 else (rng.random((2, n, n)) < 0.15).astype(int)
            options = {"maximize": seed % 2 == 0}
            runs = [timed(module.quadratic_assignment, a, b, options=options) for module in (scipy.optimize, qapbound)]
            (theirs, _), (ours, _) = runs
            gains.append((ours.fun - theirs.fun) * (1 if options["maximize"] else -1))
            times += [seconds for _, seconds in runs]
        better, worse = sum(gain > 0 for gain in gains), sum(gain < 0 for gain in gains)
        rows.append([str(n), str(count), str(better), str(worse), f"{times[1] / times[0]:.2f}"])
    return table(["n", "instances", "better", "worse", "time over SciPy's"], rows)


if __name__ == "__main__":
    print(f"NumPy runs OpenBLAS's kernel for {blas_kernel()}.")
    for part in calls, matching, quality:
        if len(sys.argv) == 1 or part.__name__ in sys.argv:
            print(f"\n{part()}")
