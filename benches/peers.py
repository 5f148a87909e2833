"""Times qapbound against NumPy, SciPy, lap and lsap, and rewrites docs/performance.md's figures.

python benches/peers.py            everything, then the page and its chart
python benches/peers.py LAP glb    only the rows that contain one of these words, printed
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import lap
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_info

from pages import ROOT, chart, rewrite, table

Matrix = NDArray[np.float64]
Peer = Callable[[Matrix, Matrix, Matrix], float]
BACKENDS = ["native", "faer", "nalgebra", "ndarray"]
ROUNDS = 5
SLICE_SECONDS = 0.08


def blas_kernel() -> str:
    """The processor that NumPy's OpenBLAS has chosen its kernels for."""
    libraries = [library for library in threadpool_info() if "numpy" in library["filepath"]]
    return str(libraries[0].get("architecture")) if libraries else "an unknown processor"


def assign(costs: Matrix) -> float:
    rows, cols = linear_sum_assignment(costs)
    return float(costs[rows, cols].sum())


def numpy_pb(a: Matrix, b: Matrix, c: Matrix) -> float:
    """Theorem 4.1 as the paper's appendix computes it: V formed, then two products for each matrix."""
    n = len(a)
    v = np.vstack([np.full(n - 1, -(n**-0.5)), np.eye(n - 1) - 1 / (n + n**0.5)])
    spectral = np.linalg.eigvalsh(v.T @ a @ v) @ np.linalg.eigvalsh(v.T @ b @ v)[::-1]
    x, y = a.sum(axis=1), b.sum(axis=1)
    linear = assign(np.outer(2 / n * x, y) + c) if c.any() else np.sort(x) @ np.sort(y)[::-1] * 2 / n
    return float(spectral + linear - x.sum() * y.sum() / n**2)


def numpy_glb(a: Matrix, b: Matrix, c: Matrix) -> float:
    n = len(a)
    outside = ~np.eye(n, dtype=bool)
    up, down = (np.sort(m[outside].reshape(n, n - 1)) for m in (a, b))
    return assign(up @ down[:, ::-1].T + np.outer(np.diag(a), np.diag(b)) + c)


PEERS: dict[str, Peer] = {
    "numpy pb": numpy_pb,
    "numpy glb": numpy_glb,
    "scipy lap": lambda _a, _b, c: len(linear_sum_assignment(c)),
    "lapjv lap": lambda _a, _b, c: len(lap.lapjv(c, return_cost=False)),
}


def instances(n: int, linear: str) -> Matrix:
    """Enough different instances that the processor's branch predictor cannot learn them."""
    rng = np.random.default_rng(n)
    data = rng.integers(0, 100, (max(1, min(64, 4000 // n, 600_000 // n**2)), 3, n, n)).astype(float)
    upper = np.triu(data[:, :2], 1)
    data[:, :2] = upper + upper.swapaxes(2, 3)
    if linear != "integer":
        data[:, 2] = rng.random(data[:, 2].shape) if linear == "real" else 0
    return data


class Bench:
    """Times the candidates alternately on the same instances."""

    def __init__(self, folder: Path) -> None:
        command = ["cargo", "bench", "-q", "--all-features", "--bench", "timer", "--", "--serve"]
        environment = os.environ | {"RAYON_NUM_THREADS": "2"}
        self.rust = subprocess.Popen(
            command, cwd=ROOT, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self.path = folder / "instances"

    def time_slice(self, name: str, data: Matrix) -> tuple[float, float]:
        if name not in PEERS:
            assert self.rust.stdin and self.rust.stdout
            print(name, data.shape[-1], SLICE_SECONDS, self.path, file=self.rust.stdin, flush=True)
            seconds, result = map(float, self.rust.stdout.readline().split())
            return seconds, result
        peer, triples = PEERS[name], [tuple(instance) for instance in data]
        result, end = peer(*triples[0]), time.perf_counter() + SLICE_SECONDS
        samples: list[float] = []
        while not samples or time.perf_counter() < end:
            start = time.perf_counter()
            for a, b, c in triples:
                peer(a, b, c)
            samples.append((time.perf_counter() - start) / len(triples))
        return statistics.median(samples), result

    def compare(self, n: int, linear: str, names: list[str], agree: int = 0) -> list[float]:
        """Median seconds for each name. The first `agree` of them must give the same number."""
        data = instances(n, linear)
        data.tofile(self.path)
        rounds = np.array([[self.time_slice(name, data) for name in names] for _ in range(ROUNDS)])
        assert np.allclose(rounds[:, :agree, 1], rounds[0, 0, 1], rtol=1e-9), (names, rounds)
        return [float(seconds) for seconds in np.median(rounds[:, :, 0], axis=0)]


def micros(seconds: float) -> str:
    return f"{float(f'{seconds * 1e6:.3g}'):,.10g}"


def main(words: list[str], bench: Bench) -> None:
    def wanted(title: str) -> bool:
        return not words or any(word in title for word in words)

    bounds, laps, others = [], [], []
    curves: dict[str, list[tuple[float, float]]] = {}
    for title, method, linear, sizes in [
        ("`pb`, C = 0", "pb", "zero", [12, 30, 100, 256, 1000]),
        ("`pb` with C", "pb", "integer", [30, 100, 256, 1000]),
        ("`glb`", "glb", "zero", [30, 100]),
    ]:
        for n in sizes if wanted(title) else []:
            times = bench.compare(n, linear, [f"numpy {method}"] + [f"{method} {b}" for b in BACKENDS], agree=5)
            bounds.append([title, str(n), *map(micros, times), f"{times[0] / min(times[1:]):.1f}×"])
            for name, seconds in zip(["NumPy", *BACKENDS], times, strict=True) if title == "`pb`, C = 0" else []:
                curves.setdefault(name, []).append((n, seconds * 1e6))
    if wanted("children"):
        names = [f"pb+children {backend}" for backend in BACKENDS] + ["numpy pb"]
        *ours, one = bench.compare(20, "integer", names, agree=4)
        bounds.append(["400 children", "20", *map(micros, [400 * one, *ours]), f"{400 * one / min(ours):.1f}×"])

    for linear in ["integer", "real"] if wanted("LAP") else []:
        for n in [12, 30, 100, 256, 1000]:
            times = bench.compare(n, linear, ["lap qapbound", "lap lsap", "scipy lap", "lapjv lap"], agree=2)
            laps.append([linear, str(n), *map(micros, times), f"{min(times[1:]) / times[0]:.2f}×"])

    for title, first, second, cases in [
        ("`pb` over two bare eigenvalue calls", "pb", "bare", [(backend, 256) for backend in BACKENDS[1:]]),
        ("one thread over two", "pb", "pb+threads", [("native", 1000)]),
        ("one call over a warm workspace", "one-call", "pb", [("native", 12)]),
        ("certified `pb` over `pb`", "pb+certify", "pb", [("native", 256), ("faer", 256)]),
    ]:
        for backend, n in cases if wanted(title) else []:
            over, under = bench.compare(n, "zero", [f"{first} {backend}", f"{second} {backend}"])
            others.append([title, backend, str(n), f"{over / under:.2f}"])

    tables = {
        "bounds": table(["work", "n", "NumPy", *BACKENDS, "best against NumPy"], bounds),
        "lap": table(["costs", "n", "qapbound", "lsap", "SciPy", "lapjv", "against the fastest peer"], laps),
        "ratios": table(["time of", "backend", "n", "ratio"], others),
    }
    tables["kernel"] = f"NumPy ran OpenBLAS's kernel for {blas_kernel()}."
    print(*tables.values(), sep="\n\n")
    if not words:
        rewrite("performance.md", tables)
        chart("performance.svg", {"pb, C = 0, one thread": curves}, "n", "microseconds", log_y=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1:], Bench(Path(scratch)))
