"""Runs `best` on sparse graphs, and rewrites the table of gaps in docs/graphs.md.

python benches/gaps.py [NAME...] [--jobs N]

GRAPHS_DIR holds Petit's graphs as NAME.edges, and bounds.csv with their best known costs and published gaps.
"""

import argparse
import csv
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

from command import build, run
from pages import rewrite, rows_of, table

SECONDS = [2, 40]
# The side length, the number of axes, the hierarchy, and the cost of the best known mapping, which assigns cubes.
STENCILS = {"16×16 stencil": (16, 2, "16x4x4", 22272), "8×8×8 stencil": (8, 3, "8x8x8", 47616)}


@dataclass
class Case:
    name: str
    edges: Path
    n: int
    hierarchy: str | None
    cost: int
    published_gap: str = ""


def stencils(folder: Path) -> list[Case]:
    cases = []
    for name, (side, axes, hierarchy, cost) in STENCILS.items():
        edges = folder / f"{side}.edges"
        nx.write_edgelist(nx.convert_node_labels_to_integers(nx.grid_graph([side] * axes)), edges, data=False)
        cases.append(Case(name, edges, side**axes, hierarchy, cost))
    return cases


def published(folder: Path) -> list[Case]:
    """The graphs that have a published gap. Published costs count each edge once, and qapbound's count it twice."""
    rows = csv.DictReader((folder / "bounds.csv").read_text().splitlines())
    return [
        Case(row["name"], folder / f"{row['name']}.edges", int(row["n"]), None, 2 * int(row["best_known"]), gap)
        for row in rows
        if (gap := row["published_gap_percent"])
    ]


def measure(case: Case) -> list[str]:
    shape = ["--hierarchy", case.hierarchy] if case.hierarchy else ["--line"]
    problem = ["--flow-pairs", case.edges, "--input-format", "pairs", "--undirected", *shape]
    lowers = [run("bound", *problem, "--method", "best", "--time-limit", seconds)["lower"] for seconds in SECONDS]
    gaps = [f"{100 * (1 - lower / case.cost):.1f}" for lower in lowers]
    onto = f"{case.hierarchy.replace('x', '×')} hierarchy" if case.hierarchy else "line"
    row = [case.name, f"{case.n:,}", onto, *gaps, case.published_gap or "–"]
    print(*row, flush=True)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--jobs", type=int, default=1, help="the graphs that are measured at once")
    options = parser.parse_args()
    build()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(options.jobs) as pool:
        cases = stencils(Path(folder)) + published(Path(os.environ["GRAPHS_DIR"]))
        rows = list(pool.map(measure, [case for case in cases if case.name in options.names or not options.names]))
    known = rows_of("graphs.md", "gaps") | {row[0]: row for row in rows}
    header = ["graph", "vertices", "onto", *(f"gap in {seconds} s" for seconds in SECONDS), "published"]
    rewrite("graphs.md", {"gaps": table(header, list(known.values()))})


if __name__ == "__main__":
    main()
