"""Generated problems of the kinds that people bring. Each is a function of n and a generator, and gives A, B and C."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import Delaunay, KDTree, distance_matrix

Array = Any
Random = np.random.Generator
Problem = tuple[Array, Array, Array]
KINDS: dict[str, Callable[[int, Random], Problem]] = {}
# In these, the identity is the matching that was planted.
PLANTED = {"contacts", "clouds", "copies"}


def kind(make: Callable[[int, Random], Problem]) -> Callable[[int, Random], Problem]:
    KINDS[make.__name__.replace("_", "-")] = make
    return make


def mirrored(m: Array) -> Array:
    lower = np.tril(m, -1)
    return lower + lower.T


def apart(points: Array, norm: int = 2) -> Array:
    points = np.reshape(points, (len(points), -1))
    return distance_matrix(points, points, norm)


def line(n: int) -> Array:
    return apart(np.arange(n))


def grid(n: int) -> Array:
    return apart(np.transpose(divmod(np.arange(n), round(np.sqrt(n)))), 1)


def groups(n: int, size: int) -> Array:
    return apart(np.arange(n) // size) > 0


def machine(n: int) -> Array:
    cores = 1 + round(np.cbrt(n))
    return groups(n, 1) + 9 * groups(n, cores) + 90 * groups(n, cores**2)


def noise(n: int, rng: Random, spread: float) -> Array:
    return np.exp(spread * rng.standard_normal((n, n)))


def affinities(n: int, rng: Random, dimensions: int, reach: float) -> Array:
    return mirrored(1000 * noise(n, rng, 0.5) / np.exp(apart(rng.standard_normal((n, dimensions))) / reach))


def triangulation(n: int, rng: Random) -> Array:
    starts, neighbours = Delaunay(rng.uniform(size=(n, 2))).vertex_neighbor_vertices
    flows = np.zeros((n, n))
    flows[np.repeat(np.arange(n), np.diff(starts)), neighbours] = 1
    return flows


def popularity(n: int) -> Array:
    return (1.0 + np.arange(n)) ** -0.8


@kind
def orbitals(n: int, rng: Random) -> Problem:
    return affinities(n, rng, 4, 0.7), line(n) ** 2, 0


@kind
def seriation(n: int, rng: Random) -> Problem:
    return affinities(n, rng, 2, 0.3), line(n), 0


@kind
def mesh_machine(n: int, rng: Random) -> Problem:
    return triangulation(n, rng), machine(n), 0


@kind
def mesh_line(n: int, rng: Random) -> Problem:
    return triangulation(n, rng), line(n), 0


@kind
def conveyor(n: int, rng: Random) -> Problem:
    """Stations on a loop that runs one way."""
    loads = np.where(rng.uniform(size=(n, n)) < 0.2, rng.integers(1, 50, (n, n)), 0)
    return loads, -np.subtract.outer(np.arange(n), np.arange(n)) % n, 0


@kind
def ranking(n: int, rng: Random) -> Problem:
    return np.exp(2) * noise(n, rng, 1.5), np.greater.outer(np.arange(n), np.arange(n)), 0


@kind
def netlist(n: int, rng: Random) -> Problem:
    """Nets of two to four cells that are roughly near each other in three dimensions."""
    flows, nearest = np.zeros((n, n)), np.argsort(apart(rng.uniform(size=(n, 3))) * noise(n, rng, 0.7))
    for row, pins in zip(nearest, rng.integers(2, 5, n), strict=True):
        flows[np.ix_(row[:pins], row[:pins])] += 6 // pins
    return mirrored(flows), grid(n), 0


@kind
def warehouse(n: int, rng: Random) -> Problem:
    """Items that are picked together, on shelves of four, and their ways from the door."""
    picks = 3000 * popularity(n)
    together = rng.poisson(np.outer(picks, picks) / 4000)
    together[together < np.partition(together, -6)[:, [-6]]] = 0
    places = np.transpose(divmod(np.arange(n) // 4, 6)) * [2, 3]
    return mirrored(np.maximum(together, together.T)), apart(places, 1), picks[:, None] * (1 + places.sum(1))


@kind
def keyboard(n: int, rng: Random) -> Problem:
    row, column = divmod(np.arange(n), max(5, n // 4))
    pairs = 1e4 * noise(n, rng, 1.2) * popularity(n) * popularity(n)[:, None]
    return pairs, 100 * np.log2(1 + apart(np.c_[row, column + 0.4 * row])), 0


@kind
def codebook(n: int, rng: Random) -> Problem:
    """Code words for vectors, such that one wrong bit does little harm."""
    return (
        np.bitwise_count(np.bitwise_xor.outer(*[np.arange(n)] * 2)) == 1,
        100 * apart(rng.standard_normal((n, 4))) ** 2,
        0,
    )


@kind
def seating(n: int, rng: Random) -> Problem:
    friends = apart(rng.integers(0, n // 5, n)) == 0
    feelings = np.array([-20, 0, 1, 10])[np.searchsorted([0.02, 0.82, 0.97], rng.uniform(size=(n, n)))]
    return mirrored(-5 * friends - feelings), ~groups(n, 6), 0


@kind
def contacts(n: int, rng: Random) -> Problem:
    """Two measurements of one weighted network, each with noise and with its strongest quarter of the pairs."""
    network = affinities(n, rng, 3, 0.5)
    seen = [mirrored(network * noise(n, rng, 0.5)) for _ in "AB"]
    first, second = (np.where(m > np.percentile(m, 75), m, 0) for m in seen)
    return first, -second, 0


@kind
def clouds(n: int, rng: Random) -> Problem:
    points = rng.standard_normal((n, 3))
    return 100 * apart(points), -100 * apart(rng.normal(points, 0.3)), 0


@kind
def tour(n: int, rng: Random) -> Problem:
    return np.eye(n, k=1) + np.eye(n, k=1 - n), apart(rng.uniform(0, 1000, (n, 2))), 0


@kind
def tree_torus(n: int, rng: Random) -> Problem:
    flows, width = np.zeros((n, n)), round(np.sqrt(n))
    flows[np.arange(1, n), rng.integers(np.arange(1, n))] = rng.integers(1, 10, n - 1)
    row, column = divmod(np.arange(n), width)
    around = [np.minimum(apart(axis), axis.max() + 1 - apart(axis)) for axis in (row, column)]
    return flows + flows.T, sum(around), 0


@kind
def campus(n: int, rng: Random) -> Problem:
    """Teams on a map, with distances that are rounded and so no metric."""
    flows = np.zeros((n, n))
    flows[np.arange(n)[:, None], KDTree(points := rng.uniform(size=(n, 2))).query(points, 5)[1]] = rng.integers(
        1, 20, (n, 5)
    )
    return flows * groups(n, 1), apart(rng.uniform(0, 100, (n, 2))), 0


@kind
def copies(n: int, rng: Random) -> Problem:
    """Two copies of a sparse graph, each of which has lost a tenth of the edges."""
    graph = mirrored(rng.uniform(size=(n, n)) < 8 / n)
    first, second = (graph * mirrored(rng.uniform(size=(n, n)) < 0.9) for _ in "AB")
    return first, -1.0 * second, 0


def make(name: str, n: int, seed: int = 1) -> tuple[Problem, int | None]:
    """In whole numbers and with the facilities shuffled, and the cost of the planted matching if there is one."""
    rng = np.random.default_rng(seed)
    a, b, c = (np.round(np.zeros((n, n)) + m).astype(int) for m in KINDS[name](n, rng))
    shuffle = rng.permutation(n)
    return (a[shuffle][:, shuffle], b, c[shuffle]), int((a * b).sum()) if name in PLANTED else None


def write(path: Path, problem: Problem) -> None:
    """In QAPLIB's format."""
    np.savetxt(path, np.vstack(problem), "%d", header=str(len(problem[0])), comments="")
