"""Measures bounds and searches on the public instances in QAPLIB_DIR, and rewrites the docs' figures.

python benches/instances.py [bounds] [best] [heuristics] [threads]
"""

import os
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import generators
from command import build, run
from pages import Curves, chart, rewrite, table

FOLDER = Path(os.environ["QAPLIB_DIR"]).resolve()
METHODS = ["glb", "evb1", "pb-reduced", "pb", "qpb", "pb-opt", "evb2", "routes", "dnn", "regions"]
FAMILIES = {
    "grids (nug)": ["nug12", "nug15", "nug20"],
    "graph distances (had)": ["had12", "had16", "had20"],
    "uniform (rou, tai-a)": ["rou12", "rou15", "tai20a"],
    "trees (chr)": ["chr12a", "chr15a", "chr20a"],
    "sparse layouts (scr)": ["scr12", "scr15", "scr20"],
    "skewed flows (tai-b, els)": ["tai12b", "els19", "tai20b"],
}
# The best known costs.
KNOWN = {
    "nug30": 6124,
    "kra30a": 88900,
    "tai30b": 637117113,
    "tho40": 240516,
    "tai50a": 4938796,
    "tai50b": 458821517,
    "sko64": 48498,
    "sko100a": 152002,
    "tai100b": 1185996137,
}
BEST_SECONDS = [0.1, 0.5, 2, 20]
HEURISTICS = {"dre56": 1086, "dre90": 1838, "tai100b": 1185996137, "tai150b": 498896643}
HEURISTIC_SECONDS = 20
SEEDS = range(1, 6)
# The method, the form that it takes, and the iterations. A name with a size is one of the generated families.
THREADED = {
    "sko100a": ("regions", "zones", 200),
    "tai80b": ("regions", "partial", 30),
    "mesh-machine 500": ("routes", "three levels", 200),
    "mesh-line 500": ("routes", "a line", 400),
    "mesh-line 1000": ("routes", "a line", 200),
}
ROUNDS = 7


def path_of(name: str) -> Path:
    return FOLDER / f"{name}.dat"


def duration(seconds: float) -> str:
    size, unit = next(pair for pair in [(1.0, "s"), (1e-3, "ms"), (0.0, "µs")] if seconds >= pair[0])
    return f"{float(f'{seconds / (size or 1e-6):.2g}'):g} {unit}"


def bounds() -> None:
    panels: dict[str, Curves] = {}
    for family, names in FAMILIES.items():
        panels[family] = {}
        for method in METHODS:
            # Only calls that are short need repeating.
            how = ["bound"] if method in ("dnn", "regions") else ["compare", "--backend", "auto"]
            rows = [
                run(*how, path_of(name), "--method", method, "--solution", FOLDER / f"{name}.sln") for name in names
            ]
            seconds = statistics.geometric_mean(row["seconds"] for row in rows)
            panels[family][method] = [(seconds, statistics.mean(row["gap_percent"] for row in rows))]
    lines = []
    for method in METHODS:
        points = [curves[method][0] for curves in panels.values()]
        mean_time = duration(statistics.geometric_mean(seconds for seconds, _ in points))
        lines.append([f"`{method}`", *(f"{gap:.1f}" for _, gap in points), mean_time])
    rewrite("bounds.md", {"gaps": table(["method", *FAMILIES, "time"], lines)})
    chart("bounds.svg", panels, "seconds", "gap to the optimum, %", log_y=False)


def best() -> None:
    curves: Curves = {}
    lines = []
    for name, cost in KNOWN.items():
        rows = [run("bound", path_of(name), "--method", "best", "--time-limit", limit) for limit in BEST_SECONDS]
        gaps = [100 * (1 - row["lower"] / cost) for row in rows]
        curves[name] = list(zip(BEST_SECONDS, gaps, strict=True))
        cells = [f"{gap:.2f} `{row['method']}`" for gap, row in zip(gaps, rows, strict=True)]
        lines.append([name, *cells])
    header = ["instance", *(f"{limit:g} s" for limit in BEST_SECONDS)]
    rewrite("bounds.md", {"best": table(header, lines)})
    chart("best.svg", {"--method best": curves}, "seconds", "gap to the best known cost, %", log_y=True)


def heuristics() -> None:
    lines = []
    for name, known in HEURISTICS.items():
        rows = [run("solve", path_of(name), "--time-limit", HEURISTIC_SECONDS, "--seed", seed) for seed in SEEDS]
        excess = [100 * (row["cost"] / known - 1) for row in rows]
        lines.append([name, *(f"{pick(excess):.2f}" for pick in (min, statistics.median, max))])
    rewrite("solving.md", {"heuristics": table(["instance", "best", "median", "worst"], lines)})


def file_of(name: str, scratch: Path) -> Path:
    generator, _, n = name.partition(" ")
    if not n:
        return path_of(name)
    generators.write(scratch / f"{generator}.dat", generators.make(generator, int(n))[0])
    return scratch / f"{generator}.dat"


def timed_iterations(file: Path, method: str, iterations: int, threads: int, processes: int) -> float:
    """The elapsed seconds per run, when `processes` runs are made at once with `threads` threads each."""
    options = ["--method", method, "--max-iterations", iterations, "--threads", threads]
    started = time.perf_counter()
    with ThreadPoolExecutor(processes) as pool:
        list(pool.map(lambda _: run("bound", file, *options), range(processes)))
    return (time.perf_counter() - started) / processes


def threads() -> None:
    lines = []
    for name, (method, form, iterations) in THREADED.items():
        with tempfile.TemporaryDirectory() as scratch:
            file = file_of(name, Path(scratch))
            rounds = [
                [timed_iterations(file, method, iterations, *setup) for setup in [(1, 1), (2, 1), (1, 2)]]
                for _ in range(ROUNDS)
            ]
        seconds = statistics.median(times[0] for times in rounds)
        ratios = [[times[0] / times[k] for times in rounds] for k in (1, 2)]
        cells = [f"{statistics.median(own):.2f}× ({min(own):.2f} to {max(own):.2f})" for own in ratios]
        lines.append([name, f"`{method}`, {form}", str(iterations), f"{seconds:.1f}", *cells])
    header = ["instance", "method", "iterations", "seconds", "two threads", "two runs at once"]
    rewrite("performance.md", {"threads": table(header, lines)})


if __name__ == "__main__":
    build()
    parts = {"bounds": bounds, "best": best, "heuristics": heuristics, "threads": threads}
    for part in sys.argv[1:] or parts:
        parts[part]()
