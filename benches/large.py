"""Maps large graphs beside Scotch and KaHIP, proves gaps on them and on rankings, and rewrites those tables.

python benches/large.py [mappings] [gaps] [rankings] [--unit SECONDS]

The time limits of `solve` are multiples of the unit. With GRAPHS_DIR, the gaps include its airfoil1.edges.
"""

import argparse
import math
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import kahip
import numpy as np
import scipy.sparse
from scipy.spatial import KDTree

import generators
from command import build, run
from pages import rewrite, table

Graph = Any


def halo(n: int) -> Graph:
    """The messages among n subdomains in three dimensions: each talks to its 12 nearest, the more the nearer they are."""
    points = np.random.default_rng(n).random((n, 3))
    lengths, neighbours = (columns[:, 1:].ravel() for columns in KDTree(points).query(points, 13))
    volumes = np.clip(20 * lengths.mean() / lengths, 1, 100).astype(int)
    one_way = scipy.sparse.csr_array((volumes, (np.repeat(np.arange(n), 12), neighbours)), (n, n))
    return one_way.maximum(one_way.T)


def stencil(*sides: int) -> Graph:
    graph = scipy.sparse.csr_array((1, 1), dtype=int)
    for side in sides:
        graph = scipy.sparse.kronsum(
            graph, scipy.sparse.diags_array([1, 1], offsets=[-1, 1], shape=(side, side), dtype=int)
        )
    return graph.tocsr().astype(int)


def airfoil() -> Graph:
    ends = np.loadtxt(Path(os.environ["GRAPHS_DIR"], "airfoil1.edges"), int)
    ends -= ends.min()
    one_way = scipy.sparse.csr_array((np.ones(len(ends), int), tuple(ends.T)), (ends.max() + 1,) * 2)
    return one_way.maximum(one_way.T)


# The vertices of a halo graph, and its shape, with a location for each vertex.
MAPPINGS = [
    (2048, "hierarchy", (32, 2, 32)),
    (2048, "torus", (8, 16, 16)),
    (16_000, "hierarchy", (125, 2, 64)),
    (16_000, "torus", (20, 20, 40)),
    (100_000, "hierarchy", (1000, 2, 50)),
    (100_000, "torus", (40, 50, 50)),
]
GAPS: dict[str, tuple[Callable[[], Graph], str, str]] = {
    "60×60 stencil": (lambda: stencil(60, 60), "groups", "1800,1800"),
    "16×16×16 stencil": (lambda: stencil(16, 16, 16), "hierarchy", "64x8x8"),
    "256×256 stencil": (lambda: stencil(256, 256), "hierarchy", "1024x4x16"),
    "halo 2,048": (lambda: halo(2048), "hierarchy", "32x2x32"),
    "halo 16,000": (lambda: halo(16_000), "hierarchy", "125x2x64"),
    "halo 100,000": (lambda: halo(100_000), "hierarchy", "1000x2x50"),
    "airfoil1": (airfoil, "line", "4253"),
}
# The order of a ranking or a loop, and its time limit in units.
RANKINGS = {70: 0.02, 250: 0.1, 1000: 1.0}


def write_scotch(graph: Graph, path: Path) -> None:
    """Writes the graph in Scotch's format, which the command reads too."""
    with path.open("w") as file:
        print(f"0\n{graph.shape[0]} {graph.nnz}\n0 010", file=file)
        for start, end in zip(graph.indptr, graph.indptr[1:], strict=False):
            print(end - start, *np.column_stack([graph.data[start:end], graph.indices[start:end]]).ravel(), file=file)


def scotch(graph: Path, shape: str, sizes: tuple[int, ...]) -> tuple[Any, float]:
    """Scotch's location for each vertex, and the seconds of its whole process."""
    one_thread = {**os.environ, "SCOTCH_PTHREAD_NUMBER": "1"}
    levels = " ".join(f"{size} {cost}" for size, cost in zip(sizes, (90, 9, 1), strict=True))
    target, mapping = graph.with_suffix(".tgt"), graph.with_suffix(".map")
    target.write_text(f"tleaf 3 {levels}\n" if shape == "hierarchy" else "torus3D {2} {1} {0}\n".format(*sizes))
    started = time.perf_counter()
    subprocess.run(["scotch_gmap", "-b0", "-cq", graph, target, mapping], check=True, env=one_thread)
    seconds = time.perf_counter() - started
    pairs = np.loadtxt(mapping, int, skiprows=1)
    return pairs[np.argsort(pairs[:, 0]), 1], seconds


def multisection(graph: Graph, sizes: tuple[int, ...]) -> Any:
    """KaHIP's partitions of a hierarchy, level by level, in its mode ECO and with no imbalance allowed.

    A part that still comes out too large is left so, to KaHIP's advantage. Each vertex of a socket gets its first core.
    """
    n = graph.shape[0]
    if len(sizes) == 1 or n < 2:
        return np.zeros(n, int)
    arrays = [[1] * n, graph.indptr.tolist(), graph.data.tolist(), graph.indices.tolist()]
    parts, locations = np.array(kahip.kaffpa(*arrays, sizes[0], 0.0, True, 0, kahip.ECO)[1]), np.zeros(n, int)
    for part in range(sizes[0]):
        members = np.flatnonzero(parts == part)
        locations[members] = part * math.prod(sizes[1:]) + multisection(graph[members][:, members], sizes[1:])
    return locations


def cost_of(graph: Graph, shape: str, sizes: tuple[int, ...], locations: Any) -> int:
    """The cost of a mapping. Two vertices at one location are charged as neighbours."""
    edges = graph.tocoo()
    steps = abs(np.subtract(*(np.unravel_index(locations[ends], sizes) for ends in (edges.row, edges.col))))
    by_level = ((steps > 0).T * [100, 10, 1]).max(1)
    distances = by_level if shape == "hierarchy" else np.minimum(steps.T, sizes - steps.T).sum(1)
    return int(edges.data @ np.maximum(distances, 1))


def mappings(folder: Path, unit: float) -> None:
    rows = []
    for n, shape, sizes in MAPPINGS:
        graph, file = halo(n), folder / "halo.grf"
        write_scotch(graph, file)
        locations, seconds = scotch(file, shape, sizes)
        reference, others = cost_of(graph, shape, sizes, locations), ["–", "–"]
        if shape == "hierarchy" and n < 100_000:
            started = time.perf_counter()
            cost = cost_of(graph, shape, sizes, multisection(graph, sizes))
            others = [f"{cost / reference:.2f}", f"{time.perf_counter() - started:.3g}"]
        problem = ["--flow-pairs", file, f"--{shape}", "x".join(map(str, sizes))]
        costs = {
            limit: run("solve", *problem, "--time-limit", limit)["cost"] for limit in {min(5 * seconds, unit), unit}
        }
        ours = [f"{costs[limit] / reference:.2f}" for limit in (min(costs), unit)]
        rows.append([f"halo {n:,}", f"{'×'.join(map(str, sizes))} {shape}", f"{seconds:.2g}", *others, *ours])
        print(*rows[-1], flush=True)
    header = ["graph", "onto", "Scotch's seconds", "KaHIP", "its seconds", "`solve`, short", f"`solve`, {unit:.3g} s"]
    rewrite("graphs.md", {"large": table(header, rows)})


def gaps(folder: Path, unit: float) -> None:
    rows, limits = [], [0.1 * unit, unit]
    for name, (make, shape, sizes) in GAPS.items():
        if make is airfoil and "GRAPHS_DIR" not in os.environ:
            continue
        write_scotch(make(), file := folder / "graph.grf")
        results = [run("solve", "--flow-pairs", file, f"--{shape}", sizes, "--time-limit", limit) for limit in limits]
        onto = {"groups": "two halves", "line": "a line"}.get(shape, f"{sizes.replace('x', '×')} {shape}")
        rows.append([name, onto, *(f"{result['gap_percent']:.1f}" for result in results)])
        print(*rows[-1], flush=True)
    rewrite("graphs.md", {"large-gaps": table(["graph", "onto", *(f"gap in {x:.3g} s" for x in limits)], rows)})


def rankings(folder: Path, unit: float) -> None:
    rows = []
    for n, share in RANKINGS.items():
        rows.append([f"{n:,}", f"{share * unit:.3g}"])
        for family in "ranking", "conveyor":
            generators.write(file := folder / "order.dat", generators.make(family, n)[0])
            rows[-1].append(f"{run('solve', file, '--time-limit', share * unit)['gap_percent']:.1f}")
        print(*rows[-1], flush=True)
    rewrite("rankings.md", {"rankings": table(["items", "seconds", "gap of a ranking", "gap of a loop"], rows)})


def main() -> None:
    parts = {"mappings": mappings, "gaps": gaps, "rankings": rankings}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--unit", type=float, default=16.7)
    options = parser.parse_args()
    build()
    with tempfile.TemporaryDirectory() as folder:
        for part in options.parts:
            parts[part](Path(folder), options.unit)


if __name__ == "__main__":
    main()
