"""Measures bounds and searches on the public instances in QAPLIB_DIR, and rewrites the docs' figures.

python benches/instances.py [bounds] [search]
"""

import json
import os
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

from pages import ROOT, Curves, chart, rewrite, table

FOLDER = Path(os.environ["QAPLIB_DIR"]).resolve()
METHODS = ["glb", "evb1", "pb-reduced", "pb", "qpb", "pb-opt", "evb2", "dnn"]
FAMILIES = {
    "grids (nug)": ["nug12", "nug15", "nug20"],
    "graph distances (had)": ["had12", "had16", "had20"],
    "uniform (rou, tai-a)": ["rou12", "rou15", "tai20a"],
    "trees (chr)": ["chr12a", "chr15a", "chr20a"],
    "sparse layouts (scr)": ["scr12", "scr15", "scr20"],
    "skewed flows (tai-b, els)": ["tai12b", "els19", "tai20b"],
}
PROOFS = ["nug15", "scr15", "nug16b", "had16", "rou15", "had18", "nug18", "tai17a", "had20", "nug20"]
LARGE = ["nug30", "sko64", "sko100a", "wil100"]


def run(command: str, name: str, *args: str) -> list[dict[str, Any]]:
    program = ROOT / "target/release/qapbound"
    output = subprocess.check_output([program, command, FOLDER / f"{name}.dat", "--format", "json", *args])
    return [json.loads(line) for line in output.splitlines()]


def duration(seconds: float) -> str:
    size, unit = next(pair for pair in [(1.0, "s"), (1e-3, "ms"), (0.0, "µs")] if seconds >= pair[0])
    return f"{float(f'{seconds / (size or 1e-6):.2g}'):g} {unit}"


def bounds() -> None:
    panels: dict[str, Curves] = {}
    for family, names in FAMILIES.items():
        panels[family] = {}
        for method in METHODS:
            # Only calls that are short need repeating.
            how = ["bound"] if method == "dnn" else ["compare", "--backend", "auto"]
            rows = [
                run(how[0], name, *how[1:], "--method", method, "--solution", str(FOLDER / f"{name}.sln"))[0]
                for name in names
            ]
            seconds = statistics.geometric_mean(row["seconds"] for row in rows)
            panels[family][method] = [(seconds, statistics.mean(row["gap_percent"] for row in rows))]
    lines = []
    for method in METHODS:
        points = [curves[method][0] for curves in panels.values()]
        time = duration(statistics.geometric_mean(seconds for seconds, _ in points))
        lines.append([f"`{method}`", *(f"{gap:.1f}" for _, gap in points), time])
    rewrite("bounds.md", {"gaps": table(["method", *FAMILIES, "time"], lines)})
    chart("bounds.svg", panels, "seconds", "gap to the optimum, %", log_y=False)


def search() -> None:
    proofs, large = [], []
    for name in PROOFS:
        # The shorter the search, the more a single run is at the mercy of the machine.
        runs = [run("solve", name)[0]]
        runs += [run("solve", name)[0] for _ in range(2 if runs[0]["seconds"] < 20 else 0)]
        assert all(row["status"] == "optimal" for row in runs)
        one = statistics.median(row["seconds"] for row in runs)
        two = statistics.median(run("solve", name, "--threads", "2")[0]["seconds"] for _ in runs)
        proofs.append([name, str(runs[0]["cost"]), f"{runs[0]['nodes']:,}", f"{one:.3g}", f"{two:.3g}"])
    for name in LARGE:
        row = run("solve", name, "--time-limit", "10")[0]
        known = run("bound", name, "--solution", str(FOLDER / f"{name}.sln"))[0]["cost"]
        large.append([name, str(row["cost"]), f"{100 * (row['cost'] / known - 1):.3f}", str(row["lower"])])
    tables = {
        "proofs": table(["instance", "optimum", "nodes", "seconds", "on two threads"], proofs),
        "large": table(["instance", "cost after 10 s", "% above the best known", "proven lower bound"], large),
    }
    rewrite("solving.md", tables)


if __name__ == "__main__":
    subprocess.check_call(["cargo", "build", "-q", "--release", "--all-features"], cwd=ROOT)
    for part in sys.argv[1:] or ["bounds", "search"]:
        {"bounds": bounds, "search": search}[part]()
