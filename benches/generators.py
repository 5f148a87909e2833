"""Families of problems from applications. Each is a function of n and a random generator, and returns A, B and C."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import Delaunay, KDTree, distance_matrix

Array = Any
Random = np.random.Generator
Problem = tuple[Array, Array, Array]
FAMILIES: dict[str, Callable[[int, Random], Problem]] = {}
# In these families, the identity is the matching that was planted.
PLANTED = {"contacts", "clouds", "copies"}


def family(make: Callable[[int, Random], Problem]) -> Callable[[int, Random], Problem]:
    """Registers a generator in FAMILIES."""
    FAMILIES[make.__name__.replace("_", "-")] = make
    return make


def symmetrised(m: Array) -> Array:
    lower = np.tril(m, -1)
    return lower + lower.T


def pairwise(points: Array, norm: int = 2) -> Array:
    points = np.reshape(points, (len(points), -1))
    return distance_matrix(points, points, norm)


def line(n: int) -> Array:
    return pairwise(np.arange(n))


def grid(n: int) -> Array:
    return pairwise(np.transpose(divmod(np.arange(n), round(np.sqrt(n)))), 1)


def groups(n: int, size: int) -> Array:
    return pairwise(np.arange(n) // size) > 0


def machine(n: int) -> Array:
    cores = 1 + round(np.cbrt(n))
    return groups(n, 1) + 9 * groups(n, cores) + 90 * groups(n, cores**2)


def noise(n: int, rng: Random, spread: float) -> Array:
    return np.exp(spread * rng.standard_normal((n, n)))


def affinities(n: int, rng: Random, dimensions: int, reach: float) -> Array:
    return symmetrised(1000 * noise(n, rng, 0.5) / np.exp(pairwise(rng.standard_normal((n, dimensions))) / reach))


def triangulation(n: int, rng: Random) -> Array:
    starts, neighbours = Delaunay(rng.uniform(size=(n, 2))).vertex_neighbor_vertices
    flows = np.zeros((n, n))
    flows[np.repeat(np.arange(n), np.diff(starts)), neighbours] = 1
    return flows


def popularity(n: int) -> Array:
    return (1.0 + np.arange(n)) ** -0.8


@family
def orbitals(n: int, rng: Random) -> Problem:
    return affinities(n, rng, 4, 0.7), line(n) ** 2, 0


@family
def seriation(n: int, rng: Random) -> Problem:
    return affinities(n, rng, 2, 0.3), line(n), 0


@family
def mesh_machine(n: int, rng: Random) -> Problem:
    return triangulation(n, rng), machine(n), 0


@family
def mesh_line(n: int, rng: Random) -> Problem:
    return triangulation(n, rng), line(n), 0


@family
def conveyor(n: int, rng: Random) -> Problem:
    """Stations on a loop that runs one way."""
    loads = np.where(rng.uniform(size=(n, n)) < 0.2, rng.integers(1, 50, (n, n)), 0)
    return loads, -np.subtract.outer(np.arange(n), np.arange(n)) % n, 0


@family
def ranking(n: int, rng: Random) -> Problem:
    return np.exp(2) * noise(n, rng, 1.5), np.greater.outer(np.arange(n), np.arange(n)), 0


@family
def netlist(n: int, rng: Random) -> Problem:
    """Nets of two to four cells that are roughly near each other in three dimensions."""
    flows, nearest = np.zeros((n, n)), np.argsort(pairwise(rng.uniform(size=(n, 3))) * noise(n, rng, 0.7))
    for row, pins in zip(nearest, rng.integers(2, 5, n), strict=True):
        flows[np.ix_(row[:pins], row[:pins])] += 6 // pins
    return symmetrised(flows), grid(n), 0


@family
def warehouse(n: int, rng: Random) -> Problem:
    """Items that are picked together, on shelves of four, and their distances from the door."""
    picks = 3000 * popularity(n)
    together = rng.poisson(np.outer(picks, picks) / 4000)
    together[together < np.partition(together, -6)[:, [-6]]] = 0
    places = np.transpose(divmod(np.arange(n) // 4, 6)) * [2, 3]
    return symmetrised(np.maximum(together, together.T)), pairwise(places, 1), picks[:, None] * (1 + places.sum(1))


@family
def keyboard(n: int, rng: Random) -> Problem:
    row, column = divmod(np.arange(n), max(5, n // 4))
    pairs = 1e4 * noise(n, rng, 1.2) * popularity(n) * popularity(n)[:, None]
    return pairs, 100 * np.log2(1 + pairwise(np.c_[row, column + 0.4 * row])), 0


@family
def codebook(n: int, rng: Random) -> Problem:
    """Code words for vectors, such that one wrong bit does little harm."""
    return (
        np.bitwise_count(np.bitwise_xor.outer(*[np.arange(n)] * 2)) == 1,
        100 * pairwise(rng.standard_normal((n, 4))) ** 2,
        0,
    )


@family
def seating(n: int, rng: Random) -> Problem:
    friends = pairwise(rng.integers(0, n // 5, n)) == 0
    preferences = np.array([-20, 0, 1, 10])[np.searchsorted([0.02, 0.82, 0.97], rng.uniform(size=(n, n)))]
    return symmetrised(-5 * friends - preferences), ~groups(n, 6), 0


@family
def contacts(n: int, rng: Random) -> Problem:
    """Two measurements of one weighted network, each with noise and with its strongest quarter of the pairs."""
    network = affinities(n, rng, 3, 0.5)
    seen = [symmetrised(network * noise(n, rng, 0.5)) for _ in "AB"]
    first, second = (np.where(m > np.percentile(m, 75), m, 0) for m in seen)
    return first, -second, 0


@family
def clouds(n: int, rng: Random) -> Problem:
    points = rng.standard_normal((n, 3))
    return 100 * pairwise(points), -100 * pairwise(rng.normal(points, 0.3)), 0


@family
def tour(n: int, rng: Random) -> Problem:
    return np.eye(n, k=1) + np.eye(n, k=1 - n), pairwise(rng.uniform(0, 1000, (n, 2))), 0


@family
def tree_torus(n: int, rng: Random) -> Problem:
    flows, width = np.zeros((n, n)), round(np.sqrt(n))
    flows[np.arange(1, n), rng.integers(np.arange(1, n))] = rng.integers(1, 10, n - 1)
    row, column = divmod(np.arange(n), width)
    around = [np.minimum(pairwise(axis), axis.max() + 1 - pairwise(axis)) for axis in (row, column)]
    return flows + flows.T, sum(around), 0


@family
def campus(n: int, rng: Random) -> Problem:
    """Teams on a map, with distances that are rounded and so no metric."""
    flows = np.zeros((n, n))
    flows[np.arange(n)[:, None], KDTree(points := rng.uniform(size=(n, 2))).query(points, 5)[1]] = rng.integers(
        1, 20, (n, 5)
    )
    return flows * groups(n, 1), pairwise(rng.uniform(0, 100, (n, 2))), 0


@family
def copies(n: int, rng: Random) -> Problem:
    """Two copies of a sparse graph, each of which has lost a tenth of the edges."""
    graph = symmetrised(rng.uniform(size=(n, n)) < 8 / n)
    first, second = (graph * symmetrised(rng.uniform(size=(n, n)) < 0.9) for _ in "AB")
    return first, -1.0 * second, 0


def make(name: str, n: int, seed: int = 1) -> tuple[Problem, int | None]:
    """Returns an integer problem with shuffled facilities, and the cost of its planted matching if it has one."""
    rng = np.random.default_rng(seed)
    a, b, c = (np.round(np.zeros((n, n)) + m).astype(int) for m in FAMILIES[name](n, rng))
    shuffle = rng.permutation(n)
    return (a[shuffle][:, shuffle], b, c[shuffle]), int((a * b).sum()) if name in PLANTED else None


def write(path: Path, problem: Problem) -> None:
    """Writes the problem in QAPLIB's format."""
    np.savetxt(path, np.vstack(problem), "%d", header=str(len(problem[0])), comments="")
