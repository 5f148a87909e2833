"""Maps sparse graphs beside Scotch, aligns them beside SciPy, and rewrites the tables in docs/graphs.md.

python benches/graphs.py [mapping] [alignment]
"""

import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from scipy.optimize import quadratic_assignment
from scipy.spatial import Delaunay, KDTree

import qapbound
from pages import rewrite, table

Array = Any
SHUFFLES = 3
SHORT, LONG = 0.4, 4.0
NOISE = 0.05


def edges_of(graph: Any) -> Array:
    return np.array(nx.convert_node_labels_to_integers(graph).edges)


def irregular_mesh(n: int) -> Array:
    corners = Delaunay(np.random.default_rng(0).random((n, 2))).simplices
    return edges_of(
        nx.Graph([(x, y) for triangle in corners for x, y in zip(triangle, np.roll(triangle, 1), strict=True)])
    )


def geometric(n: int, count: int) -> Array:
    """The nearest pairs among random points in a square."""
    points = np.random.default_rng(0).random((n, 2))
    near = KDTree(points).query_pairs(math.sqrt(count) / n, output_type="ndarray")
    return near[np.argsort(np.linalg.norm(points[near[:, 0]] - points[near[:, 1]], axis=1))[:count]]


# The graph, the shape with its sizes, and the optimum if it is known: Chung's for the tree, and cubes for the stencils.
MAPPINGS: dict[str, tuple[Callable[[], Array], str, tuple[int, ...], int | None]] = {
    "binary tree": (lambda: edges_of(nx.balanced_tree(2, 8)), "grid", (1, 511), 3352),
    "16×16 stencil": (lambda: edges_of(nx.grid_graph([16] * 2)), "hierarchy", (16, 4, 4), 22272),
    "8×8×8 stencil": (lambda: edges_of(nx.grid_graph([8] * 3)), "hierarchy", (8, 8, 8), 47616),
    "16×16×16 stencil": (lambda: edges_of(nx.grid_graph([16] * 3)), "hierarchy", (64, 8, 8), 534528),
    "32×32 mesh": (lambda: edges_of(nx.grid_graph([32] * 2)), "grid", (32, 32), 3968),
    "irregular mesh": (lambda: irregular_mesh(1024), "grid", (32, 32), None),
    "smaller irregular mesh": (lambda: irregular_mesh(512), "hierarchy", (8, 8, 8), None),
    "random tree": (lambda: edges_of(nx.random_labeled_tree(600, seed=0)), "grid", (1, 600), None),
    "smaller random tree": (lambda: edges_of(nx.random_labeled_tree(512, seed=0)), "torus", (16, 32), None),
}
ALIGNMENTS: dict[str, Callable[[], Array]] = {
    "geometric": lambda: geometric(1000, 8000),
    "uniform": lambda: edges_of(nx.gnm_random_graph(1000, 4000, seed=0)),
    "preferential": lambda: edges_of(nx.barabasi_albert_graph(1000, 4, seed=0)),
}


def shuffled(edges: Array, n: int, rng: np.random.Generator) -> Array:
    matrix = np.zeros((n, n))
    matrix[tuple(rng.permutation(n)[edges].T)] = 1
    return np.maximum(matrix, matrix.T)


def scotch(flows: Array, shape: str, sizes: tuple[int, ...]) -> tuple[Array, float]:
    """Returns Scotch's location for each vertex, and the seconds that its whole process took."""
    n = len(flows)
    if shape == "hierarchy":
        # A leaf's distance is the sum of the links' costs up to the common ancestor.
        target = "tleaf 3 " + " ".join(f"{size} {cost}" for size, cost in zip(sizes, (90, 9, 1), strict=True))
    else:
        target = f"{'mesh' if shape == 'grid' else 'torus'}2D {sizes[1]} {sizes[0]}"
    rows = [" ".join(map(str, [np.count_nonzero(row), *np.flatnonzero(row)])) for row in flows]
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("graph.grf", "target.tgt", "result.map")]
        files[0].write_text("\n".join(["0", f"{n} {np.count_nonzero(flows)}", "0 000", *rows, ""]))
        files[1].write_text(target + "\n")
        started = time.perf_counter()
        subprocess.run(
            ["scotch_gmap", "-b0", "-cq", *files], check=True, env={**os.environ, "SCOTCH_PTHREAD_NUMBER": "1"}
        )
        seconds = time.perf_counter() - started
        pairs = np.loadtxt(files[2], int, skiprows=1)
    return pairs[np.argsort(pairs[:, 0]), 1], seconds


def mapping() -> None:
    rows = []
    for name, (make, shape, sizes, optimum) in MAPPINGS.items():
        edges, distances = make(), getattr(qapbound, shape)(*sizes)
        runs, are_permutations = [], True
        for seed in range(SHUFFLES):
            flows = shuffled(edges, len(distances), np.random.default_rng(seed))
            locations, seconds = scotch(flows, shape, sizes)
            are_permutations &= len(set(locations)) == len(locations)
            ours = [qapbound.solve(flows, distances, time_limit=limit).cost for limit in (SHORT, LONG)]
            runs.append([seconds, (flows * distances[np.ix_(locations, locations)]).sum(), *ours])
        seconds, *costs = np.median(runs, axis=0)
        cells = [f"{cost / (optimum or np.array(runs)[:, 2:].min()):.2f}" for cost in costs]
        cells[0] += "" if are_permutations else " †"
        target = f"line of {sizes[1]}" if sizes[0] == 1 else f"{'×'.join(map(str, sizes))} {shape}"
        rows.append([name + ("" if optimum else " *"), target, cells[0], f"{seconds:.2f}", *cells[1:]])
        print(*rows[-1], flush=True)
    header = ["graph", "onto", "Scotch", "its seconds", f"`solve`, {SHORT} s", f"{LONG:.0f} s"]
    rewrite("graphs.md", {"mapping": table(header, rows)})


def alignment() -> None:
    rows = []
    for name, make in ALIGNMENTS.items():
        edges, runs = make(), []
        n = edges.max() + 1
        for seed in range(SHUFFLES):
            rng = np.random.default_rng(seed)
            stray = np.array([rng.choice(n, 2, replace=False) for _ in range(int(NOISE * len(edges)))])
            first, second = shuffled(edges, n, rng), shuffled(np.concatenate([edges, stray]), n, rng)
            started = time.perf_counter()
            theirs = quadratic_assignment(first, second, options={"maximize": True}).fun
            seconds = time.perf_counter() - started
            ours = qapbound.solve(first, second, maximize=True, time_limit=LONG)
            runs.append([100 * theirs / first.sum(), seconds, 100 * ours.cost / first.sum(), ours.seconds])
        medians = [statistics.median(column) for column in zip(*runs, strict=True)]
        rows.append(
            [name, f"{len(edges):,}", *(f"{x:.{digits}f}" for x, digits in zip(medians, (1, 2, 1, 2), strict=True))]
        )
        print(*rows[-1], flush=True)
    header = ["graph", "edges", "SciPy, % matched", "seconds", "`solve`, % matched", "seconds"]
    rewrite("graphs.md", {"alignment": table(header, rows)})


if __name__ == "__main__":
    for part in sys.argv[1:] or ["mapping", "alignment"]:
        {"mapping": mapping, "alignment": alignment}[part]()
