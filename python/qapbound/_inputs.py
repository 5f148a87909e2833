"""Validation and conversion of the arguments of `bound` and `solve`."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ._arrays import Matrix, check_unsigned, check_whole, is_float64_matrix, to_matrix
from ._data import Data, Loads
from ._graphs import Labelled, adjacency_matrix, is_graph
from ._labels import Labels, alignment, have_same_labels, is_default_index, labels_of
from ._matrices import LARGEST_ARRAY, Compact, Triplets, converted
from ._reading import Instance

Pairs: TypeAlias = Mapping[Any, Any] | Iterable[Sequence[Any]] | None

MAX_THREADS = 1024


def prepare_problem(a: Any, b: Any, c: Any, maximize: bool, fixed: Pairs, forbidden: Pairs) -> Data:
    """Converts the matrices, aligns them by their labels, and resolves the fixed and forbidden pairs."""
    if isinstance(a, Instance):
        if b is not None or c is not None:
            raise TypeError("an Instance has its own B and C")
        matrices = converted("A", a.A), converted("B", a.B), None if a.C is None else to_matrix("C", a.C)
        data = Data(*matrices, bool(maximize), facilities=a.facilities, locations=a.locations, name=a.name)
        data.groups, data.coordinates, data.origin = a.groups, a.coordinates, a.shape
        if a.capacity is not None or a.weights is not None:
            data.loads = Loads(a.capacity, None, a.weights)
    elif b is None:
        raise TypeError("B is missing: give two matrices, or an Instance from read")
    else:
        flows, facilities = (a, None) if is_float64_matrix(a) else matrix_and_labels("A", a)
        distances, locations = (b, None) if is_float64_matrix(b) else matrix_and_labels("B", b)
        data = Data(flows, distances, None, bool(maximize), (), (), facilities, locations)
        if isinstance(b, Labelled):
            data.groups = b.groups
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


def add_loads(data: Data, capacity: Any, imbalance: float | None, weights: Any) -> None:
    """Stores the arguments of these names in `data`, where they replace what an `Instance` has brought."""
    if capacity is None and imbalance is None and weights is None:
        if data.loads is None and len(data.a) > len(data.b) > 0 and all(m.shape[1] == len(m) for m in (data.a, data.b)):
            raise ValueError(
                f"{len(data.a)} facilities do not fit in {len(data.b)} locations: "
                "give capacity or imbalance if a location may take several"
            )
        return
    if capacity is not None and imbalance is not None:
        raise TypeError("give only one of capacity and imbalance")
    if imbalance is not None and not isinstance(imbalance, Real):
        raise TypeError(f"imbalance must be a percentage, but is {imbalance!r}")
    earlier = data.loads or Loads()
    if isinstance(capacity, Iterable) and getattr(capacity, "ndim", None) != 0:
        capacity = axes_of("capacity", data)[1].amounts(capacity)
    elif capacity is not None:
        capacity = [check_whole("capacity", capacity)]
    elif imbalance is None:
        capacity = earlier.capacity
    if capacity is None and imbalance is None and data.groups is None:
        raise TypeError("weights need locations that hold them: give capacity, imbalance or groups")
    weights = earlier.weights if weights is None else axes_of("weights", data)[0].amounts(weights)
    data.loads = Loads(capacity, None if imbalance is None else float(imbalance), weights)


def has_explicit_labels(value: object) -> bool:
    """Whether `value` is a graph or a `Labelled` matrix, whose labels count as labels even if they are 0, 1, 2..."""
    return isinstance(value, Labelled) or is_graph(value)


def matrix_and_labels(name: str, value: Any) -> tuple[Matrix | Compact, Labels]:
    """Converts A or B to a matrix and its labels. A data frame's columns are put in the order of its rows."""
    if has_explicit_labels(value):
        labelled = value if isinstance(value, Labelled) else adjacency_matrix(name, value)
        return converted(name, labelled.matrix), labelled.labels
    if isinstance(value, Compact):
        return converted(name, value), None
    if hasattr(value, "tocsr") and max(value.shape) > LARGEST_ARRAY:
        return Triplets.of(name, value), None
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
        self.names = labels or range(size)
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

    def in_order(self, values: Any, noun: str) -> list[Any] | None:
        """The values of a dict that has one `noun` for each label or position, or None if `values` is no dict.

        A pandas Series is a dict if its index has the labels.
        """
        if hasattr(values, "to_dict") and hasattr(values, "index"):
            index = list(values.index)
            values = values.to_dict() if not is_default_index(index) and set(index) == set(self.names) else values
        if not isinstance(values, Mapping):
            return None
        found: dict[int, Any] = {}
        for key, value in values.items():
            if (position := self.position(key)) in found:
                raise ValueError(f"{self.argument}: {self.noun} {self.names[position]!r} is given twice")
            found[position] = value
        for position, name in enumerate(self.names):
            if position not in found:
                raise ValueError(f"{self.argument}: {self.noun} {name!r} has no {noun}")
        return [found[position] for position in range(self.size)]

    def amounts(self, values: Any) -> list[int]:
        """The whole numbers of a list in order, or of a dict or a pandas Series by label."""
        is_table = getattr(values, "ndim", 1) != 1
        if not isinstance(values, Iterable) or isinstance(values, str | bytes | set | frozenset) or is_table:
            kind = type(values).__name__
            raise TypeError(f"{self.argument} must be a list, a dict or a Series of whole numbers, not {kind}")
        if hasattr(values, "to_dict") and hasattr(values, "index"):
            index = list(values.index)
            # As in a data frame, the default index counts as labels only where the problem has the same labels.
            is_by_label = set(index) == set(self.names) or (bool(self.positions) and not is_default_index(index))
            if is_by_label and len(set(index)) < len(index):
                raise ValueError(f"a label repeats in the index of {self.argument}")
            values = values.to_dict() if is_by_label else list(values)
        listed = self.in_order(values, "number") or list(values)
        if len(listed) != self.size:
            raise ValueError(
                f"{self.argument} must have {self.size} numbers, one for each {self.noun}, but has {len(listed)}"
            )
        return [
            check_whole(f"{self.argument}: the number for {self.noun} {name!r}", value)
            for name, value in zip(self.names, listed, strict=True)
        ]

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
    if (keys := facilities.in_order(start, "location")) is not None:
        return [locations.position(key) for key in keys]
    entries = list(start)
    # Integers are positions even where the labels are integers too, because a result's `permutation` has positions.
    if locations.positions and not all(map(is_integer, entries)):
        return [locations.position(entry) for entry in entries]
    return [check_unsigned("an entry of start", entry, locations.size - 1) for entry in entries]
