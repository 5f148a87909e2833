"""The scoreboard: whether `solve` and `best` choose well on the families of problems in generators.py.

python benches/families.py [--seconds 2 20] [--sizes 25 70 250 1000] [--families FAMILY...] [--jobs N]

Each cell makes three comparisons, in which the competitor has a third of the time. A run on all families
rewrites the rows of those sizes and seconds in docs/internals/benchmarks.md.
"""

import argparse
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import generators
from command import build, run
from pages import ROOT, rewrite, rows_of, table

ANNEALER = ROOT / "target/annealer"
SIZES = [25, 70, 250, 1000]
# The largest order at which each method's first bound can come in time.
METHODS = {"routes": 1000, "qpb": 1000, "pb-opt": 250, "evb2": 250, "regions": 70, "dnn": 25}
# A gap is behind if it exceeds FACTOR times the competitor's plus POINTS. A cost is behind if it is over PERCENT above.
FACTOR, POINTS, PERCENT = 1.1, 0.5, 0.5
COMPARISONS = ["`solve` behind `best`", "`best` behind a method", "`solve` above the annealer"]


@dataclass
class Cell:
    family: str
    gap: float
    behind: list[bool]


def measure(family: str, n: int, seconds: float) -> Cell:
    matrices, planted = generators.make(family, n)
    with tempfile.NamedTemporaryFile("w", suffix=".dat") as file:
        generators.write(Path(file.name), matrices)
        solved = run("solve", file.name, "--time-limit", seconds)
        annealed = float(subprocess.check_output([ANNEALER, file.name, str(seconds / 3)]))

        def bound(method: str, limit: float) -> float:
            return float(run("bound", file.name, "--method", method, "--time-limit", limit)["lower"])

        best, brief_best = bound("best", seconds), bound("best", seconds / 3)
        alone = {method: bound(method, seconds / 3) for method, largest in METHODS.items() if n <= largest}

    other = min(annealed, annealed if planted is None else planted)
    least = min(solved["cost"], other)
    winner = max(alone, key=alone.__getitem__)
    gaps = [100 * (least - lower) / abs(least) for lower in (solved["lower"], brief_best, best, alone[winner])]
    above = 100 * (solved["cost"] - other) / abs(other)
    behind = [gaps[0] > FACTOR * gaps[1] + POINTS, gaps[2] > FACTOR * gaps[3] + POINTS, above > PERCENT]
    marks = ["!" if is_behind else " " for is_behind in behind]
    print(
        f"{family:12} {n:4} {seconds:4} s   solve {gaps[0]:6.2f} to {gaps[1]:6.2f}{marks[0]}  best {gaps[2]:6.2f} to",
        f"{gaps[3]:6.2f}{marks[1]} {winner:7}  cost {above:+6.2f}{marks[2]}",
        flush=True,
    )
    return Cell(family, solved["gap_percent"], behind)


def summary(n: int, seconds: float, cells: list[Cell]) -> list[str]:
    behind = [", ".join(cell.family for cell in cells if cell.behind[k]) or "none" for k in range(len(COMPARISONS))]
    return [f"{n}, {seconds:g} s", f"{np.median([cell.gap for cell in cells]):.1f}", *behind]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, nargs="+", default=[2, 20])
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES)
    parser.add_argument("--families", nargs="+", choices=generators.FAMILIES, default=list(generators.FAMILIES))
    parser.add_argument("--jobs", type=int, default=1, help="the cells that are measured at once")
    options = parser.parse_args()
    build()
    subprocess.run(
        ["rustc", "--edition=2024", "-O", "-o", ANNEALER, Path(__file__).with_name("annealer.rs")], check=True
    )

    with ThreadPoolExecutor(options.jobs) as pool:
        cases = [(n, seconds) for seconds in options.seconds for n in options.sizes]
        futures = [[pool.submit(measure, family, *case) for family in options.families] for case in cases]
        rows = [summary(*case, [cell.result() for cell in cells]) for case, cells in zip(cases, futures, strict=True)]
    header = ["n, time", "median gap of `solve`", *COMPARISONS]
    print(table(header, rows))
    if options.families == list(generators.FAMILIES):
        known = rows_of("internals/benchmarks.md", "families") | {row[0]: row for row in rows}
        rising = sorted(known.values(), key=lambda row: [float(x) for x in row[0].removesuffix(" s").split(", ")][::-1])
        rewrite("internals/benchmarks.md", {"families": table(header, rising)})


if __name__ == "__main__":
    main()
