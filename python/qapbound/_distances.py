"""Distances that follow from a shape or from a graph, and flows that follow from sets."""

import operator
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from . import _core
from ._arrays import Matrix
from ._graphs import Edges, Labelled, edges_of, is_graph
from ._inputs import matrix_and_labels
from ._labels import is_default_index
from ._matrices import Shape, written_out


def flatten_sizes(sizes: tuple[Any, ...]) -> tuple[int, ...]:
    """The sizes of a shape, which the caller gives as separate arguments or as one sequence."""
    return tuple(map(operator.index, sizes[0] if len(sizes) == 1 and isinstance(sizes[0], Iterable) else sizes))


def shape_distances(name: str, sizes: tuple[Any, ...], suffix: str = "", separator: str = "x") -> Matrix:
    """The distance matrix of a shape. That of a large shape is written out only if its entries are used."""
    matrix: Matrix = Shape(f"{name}:{separator.join(map(str, flatten_sizes(sizes)))}{suffix}").unless_small()
    return matrix


def line(n: int) -> Matrix:
    """The distances between n locations on a line, each 1 from the next.

    >>> line(3)[0].tolist()
    [0.0, 1.0, 2.0]
    """
    return shape_distances("line", (n,))


def grid(*sizes: int) -> Matrix:
    """The Manhattan distances between the cells of a grid, which are numbered as the entries of an array of this shape.

    >>> grid(2, 3)[0].tolist()
    [0.0, 1.0, 2.0, 1.0, 2.0, 3.0]
    """
    return shape_distances("grid", sizes)


def torus(*sizes: int) -> Matrix:
    """The Manhattan distances between the cells of a grid whose axes wrap around.

    >>> torus(4)[0].tolist()
    [0.0, 1.0, 2.0, 1.0]
    """
    return shape_distances("torus", sizes)


def hierarchy(*sizes: int, distances: Iterable[float] | None = None) -> Matrix:
    """The distances in a machine, from its largest parts down: 16, 2, 8 is 16 nodes of 2 sockets of 8 cores.

    Two cores have the distance of the first level at which they differ. By default, the `distances` of the last
    three levels are 100, 10 and 1.

    >>> hierarchy(2, 2, distances=[7, 1])[0].tolist()
    [0.0, 1.0, 7.0, 7.0]
    """
    return shape_distances(
        "hierarchy", sizes, "" if distances is None else "=" + ",".join(str(float(x)) for x in distances)
    )


def hypercube(dimension: int) -> Matrix:
    """The Hamming distances between the corners of a hypercube: the number of bits in which their indices differ.

    >>> hypercube(2)[0].tolist()
    [0.0, 1.0, 1.0, 2.0]
    """
    return shape_distances("hypercube", (dimension,))


def ranking(n: int) -> Matrix:
    """The distances between the n places of a ranking: 1 from a later place to an earlier one, and else 0.

    So a flow from i to k, such as the wins of i over k, costs if i is ranked after k.

    >>> ranking(3)[1].tolist()
    [1.0, 0.0, 0.0]
    """
    return shape_distances("ranking", (n,))


def groups(*sizes: int) -> Labelled:
    """The distances between places in groups of the given sizes, such as tables: 0 within a group, and else 1.

    Each location has the label (group, place), both counted from 0, so a result's `assignment` names the groups.

    >>> tables = groups(2, 1)
    >>> tables.labels, tables.matrix[0].tolist()
    ([(0, 0), (0, 1), (1, 0)], [0.0, 0.0, 1.0])
    """
    sizes = flatten_sizes(sizes)
    matrix = shape_distances("groups", sizes, separator=",")
    places = [(group, place) for group, size in enumerate(sizes) for place in range(size)]
    return Labelled(matrix, list(places), [group for group, _ in places])


def is_missing(value: Any) -> bool:
    """Whether `value` marks an empty cell: None, "", NaN, NaT, pandas' NA or a masked entry."""
    if isinstance(value, str | bytes):
        return not value
    # NaN and NaT differ from themselves. Comparing NA or a masked entry returns that same object.
    equality = value == value  # noqa: PLR0124
    return value is None or (not equality if isinstance(equality, bool | np.bool_) else equality is value)


def flows_from_sets(sets: Iterable[Iterable[Hashable]], *, shared: bool = False) -> Labelled:
    """The flows among the items of sets such as orders or nets, labelled in the order in which the items first occur.

    Each pair of items in a set adds 1 to their flow. With `shared`, a pair in a set of k items adds 1/(k - 1).

    None, "", NaN, NaT, pandas' NA and masked entries are padding, not items, so the sets may be the rows of a table.

    >>> flows = flows_from_sets([["tea", "milk", "jam"], ["jam", "tea", None]])
    >>> flows.labels, flows.matrix[0].tolist()
    (['tea', 'milk', 'jam'], [0.0, 1.0, 2.0])
    """
    if hasattr(sets, "columns"):
        raise TypeError("sets is a data frame: if each of its rows is a set, pass frame.to_numpy()")
    indices: dict[Hashable, int] = {}
    numbered = []
    for items in sets:
        if isinstance(items, str | bytes):
            raise TypeError(f"each set must be a list of items, but one is the text {items!r}")
        if isinstance(items, Iterable) or not is_missing(items):
            numbered.append([indices.setdefault(item, len(indices)) for item in items if not is_missing(item)])
    return Labelled(_core.flows_from_sets(len(indices), numbered, bool(shared)), list(indices))


def edge_indices(graph: Any, matrix: Matrix) -> tuple[Any, ...]:
    """The row and column indices of the edges of `graph`, a dense or sparse matrix whose dense copy is `matrix`."""
    # BSR and DIA store whole blocks and diagonals, so a zero that they store is padding.
    if not hasattr(graph, "tocsr") or getattr(graph, "format", None) in ("bsr", "dia"):
        return matrix.nonzero()
    stored = graph.tocsr().tocoo()
    return stored.row, stored.col


def shortest_paths(graph: Any, *, weight: Hashable | None = "weight") -> Any:
    """The lengths of all shortest paths in a NetworkX graph, or in a matrix in which 0 and inf mean no edge.

    An edge's length is its attribute `weight`, or else 1. As in NetworkX, `weight` may also be a function of the two
    ends and the attributes, which returns None to hide the edge.

    As in SciPy 1.18, a 0 that a sparse matrix stores is an edge of length 0, except in the formats BSR and DIA,
    which pad their blocks and diagonals with zeros.

    The result is an array. If the vertices have labels, the result is an object with `matrix` and `labels`, which
    `bound` and `solve` accept in place of an array.

    Raises
    ------
    ValueError
        If a length is negative, or if no path leads from some vertex to another. The message names the vertices.

    Examples
    --------
    >>> shortest_paths([[0, 4, 0], [4, 0, 3], [0, 3, 0]])[0].tolist()
    [0.0, 4.0, 7.0]
    """
    if is_graph(graph):
        edges, has_labels = edges_of("the graph", graph, weight), True
    else:
        given, labels = matrix_and_labels("the graph", graph)
        matrix = written_out(given)
        if matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"the graph is {matrix.shape[0]} by {matrix.shape[1]}, but must be square")
        starts, ends = (np.ascontiguousarray(indices, np.uintp) for indices in edge_indices(graph, matrix))
        edges = Edges(list(labels or range(len(matrix))), starts, ends, matrix[starts, ends])
        has_labels = labels is not None and not is_default_index(labels)
    names = [repr(vertex) for vertex in edges.vertices]
    for edge in np.flatnonzero(~(edges.weights >= 0))[:1]:
        start, end = names[edges.starts[edge]], names[edges.ends[edge]]
        raise ValueError(f"the edge from {start} to {end} has the length {edges.weights[edge]}")
    distances = _core.shortest_paths(names, edges.starts, edges.ends, edges.weights)
    return Labelled(distances, edges.vertices) if has_labels else distances
