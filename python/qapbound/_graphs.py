"""Graphs with NetworkX's interface, and matrices with labels."""

import numbers
from collections.abc import Hashable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Matrix, to_matrix
from ._matrices import Triplets
from ._notices import warn


@dataclass(frozen=True, eq=False)
class Labelled:
    """A square matrix with a label for each row and column. `numpy.asarray` gives the matrix.

    If the matrix has the distances between places in groups, `groups` has the group of each place.
    """

    matrix: Matrix
    labels: list[Hashable]
    groups: list[int] | None = field(default=None, repr=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.matrix, dtype) if copy else np.asarray(self.matrix, dtype)


@dataclass(frozen=True)
class Edges:
    """A list of directed, weighted edges. `starts` and `ends` hold indices into `vertices`."""

    vertices: list[Hashable]
    starts: NDArray[np.uintp]
    ends: NDArray[np.uintp]
    weights: NDArray[np.float64]


def is_graph(value: object) -> bool:
    return all(hasattr(value, name) for name in ("adj", "nodes", "is_multigraph")) and not hasattr(value, "columns")


def edges_of(name: str, graph: Any, weight: Hashable | None = "weight") -> Edges:
    """The edges of a graph, with an undirected edge listed in both directions.

    `weight` names the attribute that holds an edge's weight, which defaults to 1. As in NetworkX, `weight` may also be
    a function of the two ends and the attributes.
    """
    indices = {vertex: index for index, vertex in enumerate(graph.nodes)}
    starts, ends, weights = [], [], []
    numeric_attributes: set[Hashable] = set()
    label = "weight" if callable(weight) else weight
    has_weight = weight is None or callable(weight)
    is_multigraph = graph.is_multigraph()
    for start, neighbours in graph.adjacency() if hasattr(graph, "adjacency") else graph.adj.items():
        row = indices[start]
        for end, data in neighbours.items():
            parallel = data.values() if is_multigraph else [data]
            if callable(weight):
                parallel = [{weight: value} for value in [weight(start, end, data)] if value is not None]
            for attributes in parallel:
                value = 1 if weight is None else attributes.get(weight, 1)
                if type(value) not in (int, float) and not isinstance(value, numbers.Real | Decimal | np.bool_):
                    raise TypeError(f"{name}: the edge from {start!r} to {end!r} has the {label} {value!r}")
                has_weight = has_weight or weight in attributes
                if attributes and not has_weight:
                    numeric_attributes.update(key for key, x in attributes.items() if isinstance(x, numbers.Real))
                starts.append(row)
                ends.append(indices[end])
                weights.append(value)
    if numeric_attributes and not has_weight:
        unused = min(map(repr, numeric_attributes))
        warn([f"{name}: no edge has a {weight!r}, so each counts 1, and not its {unused}"])
    exact = to_matrix(f"the weights of {name}", [weights])[0]
    return Edges(list(indices), np.array(starts, np.uintp), np.array(ends, np.uintp), exact)


def adjacency_matrix(name: str, graph: Any) -> Labelled:
    """The weighted adjacency matrix of a graph, in which the weights of parallel edges add up."""
    edges = edges_of(name, graph)
    return Labelled(
        Triplets(len(edges.vertices), edges.starts, edges.ends, edges.weights).unless_small(), edges.vertices
    )
