"""Sweeps the limit on the address space over the command. Every run must give a result or a refusal.

scripts/bench memory [STEPS]
"""

import math
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import command

# Each order, its hierarchy, and a limit in MiB at which every run has room.
SIZES = [(40, "5x2x4", 250), (300, "25x3x4", 300), (1000, "10x10x10", 1300)]
LEAST_MIB = 16
RUNS = [
    "bound --method pb --certify",
    "bound --method best --time-limit 1",
    "bound --method best --time-limit 1 --threads 2",
    "bound --method best --time-limit 1 --proof {folder}/{mib}.npz",
    "bound --method routes --time-limit 1 --threads 2 --proof {folder}/{mib}.npz",
    "solve --time-limit 1",
    "solve --time-limit 1 --threads 2",
    "solve --time-limit 1 --threads 2 --capacity 2",
    "solve --time-limit 1 --ranking",
]


def write_graph(path: Path, n: int) -> None:
    """A path with as many chords, in a random numbering."""
    rng = np.random.default_rng(n)
    order = rng.permutation(n)
    chords = (np.arange(n) + rng.integers(2, 20, n)) % n
    np.savetxt(
        path, np.r_[np.c_[order[:-1], order[1:]], np.c_[order, order[chords]]], "%d", header="from to", comments=""
    )


def outcome(arguments: list[str], mib: int) -> str:
    shell = ["bash", "-c", f'ulimit -v {mib << 10}; exec "$@"', "bash", *arguments]
    run = subprocess.run(shell, capture_output=True, text=True, check=False)
    if run.returncode == 0:
        return "result"
    is_refusal = run.returncode == 1 and ("memory" in run.stderr or "cannot start" in run.stderr)
    return "refusal" if is_refusal else f"FAULT at {mib} MiB, with status {run.returncode}"


def sweep(steps: int, folder: Path) -> bool:
    """Prints the outcomes of each run at each size, and returns whether there was no fault."""
    is_sound = True
    for n, hierarchy, most in SIZES:
        write_graph(graph := folder / "graph.txt", n)
        limits = sorted({round(math.exp(x)) for x in np.linspace(math.log(LEAST_MIB), math.log(most), steps)})
        for run in RUNS:
            shape = [] if "--ranking" in run else ["--undirected", "--hierarchy", hierarchy]
            problem = ["--flow-pairs", str(graph), *shape]
            lines = [[str(command.PROGRAM), *run.format(folder=folder, mib=mib).split(), *problem] for mib in limits]
            with ThreadPoolExecutor(2) as pool:
                outcomes = Counter(pool.map(outcome, lines, limits))
            print(
                f"n = {n}, {run.split(' {')[0]}:", *(f"{count} {name}" for name, count in outcomes.items()), sep="\n  "
            )
            is_sound &= set(outcomes) <= {"result", "refusal"}
    return is_sound


if __name__ == "__main__":
    command.build()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not sweep(int(sys.argv[1]) if len(sys.argv) > 1 else 100, Path(scratch)))
