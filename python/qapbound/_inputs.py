"""Validation and conversion of the arguments of `bound` and `solve`."""

import operator
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from . import _core
from ._arrays import Matrix, is_float64_matrix, to_matrix
from ._graphs import Labelled, adjacency_matrix, is_graph
from ._labels import Labels, alignment, have_same_labels, is_default_index, labels_of
from ._reading import Instance

Pairs: TypeAlias = Mapping[Any, Any] | Iterable[Sequence[Any]] | None

MAX_THREADS = 1024
MAX_UINT64 = 2**64 - 1


@dataclass(slots=True)
class Data:
    """A problem as plain values, which can be sent to another process."""

    a: Matrix
    b: Matrix
    c: Matrix | None
    maximize: bool
    fixed: Sequence[tuple[int, int]] = ()
    forbidden: Sequence[tuple[int, int]] = ()
    facilities: Labels = None
    locations: Labels = None
    name: str | None = None

    def to_core(self) -> _core.Problem:
        return _core.Problem(self.a, self.b, self.c, self.maximize, self.fixed, self.forbidden)

    def assignment(self, permutation: Iterable[int] | None) -> dict[Hashable, Hashable] | None:
        """The location of each facility by label, if there are labels."""
        if permutation is None or (self.facilities is None and self.locations is None):
            return None
        locations = self.locations or range(len(self.b))
        return dict(zip(self.facilities or range(len(self.a)), (locations[j] for j in permutation), strict=True))


def prepare_problem(a: Any, b: Any, c: Any, maximize: bool, fixed: Pairs, forbidden: Pairs) -> Data:
    """Converts the matrices, aligns them by their labels, and resolves the fixed and forbidden pairs."""
    if isinstance(a, Instance):
        if b is not None or c is not None:
            raise TypeError("an Instance has its own B and C")
        matrices = to_matrix("A", a.A), to_matrix("B", a.B), None if a.C is None else to_matrix("C", a.C)
        data = Data(*matrices, bool(maximize), facilities=a.facilities, locations=a.locations, name=a.name)
    elif b is None:
        raise TypeError("B is missing: give two matrices, or an Instance from read")
    else:
        flows, facilities = (a, None) if is_float64_matrix(a) else matrix_and_labels("A", a)
        distances, locations = (b, None) if is_float64_matrix(b) else matrix_and_labels("B", b)
        data = Data(flows, distances, None, bool(maximize), (), (), facilities, locations)
        if c is not None:
            add_linear_costs(data, c)
        if is_default_index(data.facilities) and not has_explicit_labels(a):
            data.facilities = None
        if is_default_index(data.locations) and not has_explicit_labels(b):
            data.locations = None
    if maximize and data.c is not None:
        data.c = np.where(np.isinf(data.c), np.inf, data.c)
    if fixed is not None:
        data.fixed = resolve_pairs("fixed", fixed, data)
    if forbidden is not None:
        data.forbidden = resolve_pairs("forbidden", forbidden, data)
    return data


def has_explicit_labels(value: object) -> bool:
    """Whether `value` is a graph or a `Labelled` matrix, whose labels count as labels even if they are 0, 1, 2..."""
    return isinstance(value, Labelled) or is_graph(value)


def matrix_and_labels(name: str, value: Any) -> tuple[Matrix, Labels]:
    """Converts A or B to a matrix and its labels. A data frame's columns are put in the order of its rows."""
    if has_explicit_labels(value):
        labelled = value if isinstance(value, Labelled) else adjacency_matrix(name, value)
        return to_matrix(name, labelled.matrix), labelled.labels
    matrix = to_matrix(name, value)
    rows, columns = labels_of(name, value, "index"), labels_of(name, value, "columns")
    matrix = np.ascontiguousarray(matrix[:, alignment(f"the columns of {name}", columns, rows, "its index")])
    return matrix, columns if is_default_index(rows) and not have_same_labels(rows, columns) else rows or columns


def add_linear_costs(data: Data, value: Any) -> None:
    """Stores C in `data`, with its rows aligned to the facilities and its columns to the locations."""
    data.c = to_matrix("C", value)
    if data.c.shape == (len(data.a), len(data.b)):
        rows, columns = labels_of("C", value, "index"), labels_of("C", value, "columns")
        by_row = data.c[alignment("the index of C", rows, data.facilities, "A")]
        data.c = np.ascontiguousarray(by_row[:, alignment("the columns of C", columns, data.locations, "B")])
        data.facilities, data.locations = choose_labels(data.facilities, rows), choose_labels(data.locations, columns)


def choose_labels(labels: Labels, linear_labels: Labels) -> Labels:
    """The labels of A or B, or the labels of C where A or B has none of its own."""
    if labels is None or (is_default_index(labels) and linear_labels and not have_same_labels(labels, linear_labels)):
        return linear_labels
    return labels


class Axis:
    """The facilities or the locations of a problem, which an argument names by label or else by position."""

    def __init__(self, argument: str, noun: str, labels: Labels, size: int) -> None:
        self.argument = argument
        self.noun = noun
        self.size = size
        self.positions = {label: position for position, label in enumerate(labels or ())}
        self.label_types = tuple({tuple if isinstance(label, tuple) else type(label) for label in self.positions})

    def position(self, key: Any) -> int:
        """The position that `key` names. A label takes precedence over a position."""
        with suppress(KeyError, TypeError):
            return self.positions[key]
        if is_integer(key) and 0 <= key < self.size:
            return int(key)
        hint = "give a label, or a position" if self.positions else "they count"
        raise ValueError(f"{self.argument}: there is no {self.noun} {key!r}: {hint} from 0 to {self.size - 1}")

    def is_collection(self, key: Any) -> bool:
        """Whether `key` lists several labels or positions.

        Where labels are tuples, a tuple is always one label, so that a mistyped label is not read as positions.
        """
        return isinstance(key, Iterable) and not isinstance(key, (str, bytes, *self.label_types))


def is_integer(value: object) -> bool:
    """Whether `value` can be a position. Booleans cannot, so that a mask is not read as the positions 0 and 1."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def axes_of(argument: str, data: Data) -> tuple[Axis, Axis]:
    return (
        Axis(argument, "facility", data.facilities, len(data.a)),
        Axis(argument, "location", data.locations, len(data.b)),
    )


def resolve_pairs(name: str, pairs: Mapping[Any, Any] | Iterable[Sequence[Any]], data: Data) -> list[tuple[int, int]]:
    """Converts the argument `name`, "fixed" or "forbidden", to pairs of positions."""
    facilities, locations = axes_of(name, data)
    resolved = []
    for pair in pairs.items() if isinstance(pairs, Mapping) else pairs:
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise TypeError(f"{name} must hold pairs of a facility and a location, but has {pair!r}")
        facility = facilities.position(pair[0])
        keys = list(pair[1]) if locations.is_collection(pair[1]) else [pair[1]]
        if name == "fixed" and len(keys) != 1:
            raise ValueError(f"fixed: facility {pair[0]!r} must have one location, but has {pair[1]!r}")
        resolved += [(facility, locations.position(key)) for key in keys]
    return resolved


def resolve_start(start: Any, data: Data) -> list[int]:
    """Converts the argument `start` of `solve` to the position of each facility's location."""
    facilities, locations = axes_of("start", data)
    names = data.facilities or range(len(data.a))
    # A pandas Series is a dict if its index names the facilities, and a list if it has the default index.
    if hasattr(start, "to_dict") and hasattr(start, "index"):
        index = list(start.index)
        start = start.to_dict() if not is_default_index(index) and set(index) == set(names) else start
    if not isinstance(start, Mapping):
        entries = list(start)
        # Integers are positions even where the labels are integers too, because a result's `permutation` has positions.
        if locations.positions and not all(map(is_integer, entries)):
            return [locations.position(entry) for entry in entries]
        return [check_unsigned("an entry of start", entry, locations.size - 1) for entry in entries]
    chosen: dict[int, int] = {}
    for key, location in start.items():
        if (facility := facilities.position(key)) in chosen:
            raise ValueError(f"start: facility {names[facility]!r} is given twice")
        chosen[facility] = locations.position(location)
    for facility, name in enumerate(names):
        if facility not in chosen:
            raise ValueError(f"start: facility {name!r} has no location")
    return [chosen[facility] for facility in range(len(names))]


def check_unsigned(name: str, value: int, maximum: int = MAX_UINT64) -> int:
    """Returns the argument `name` as an int, or raises an error unless it is an integer from 0 to `maximum`."""
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, but is {value!r}") from None
    if not 0 <= number <= maximum:
        raise ValueError(f"{name} must be from 0 to {maximum}, but is {number}")
    return number
