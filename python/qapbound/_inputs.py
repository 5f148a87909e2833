"""The arguments that `bound` and `solve` share."""

import operator
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from . import _core
from ._arrays import Matrix, is_ready, to_matrix
from ._reading import Instance

Labels: TypeAlias = Sequence[Hashable] | None
Pairs: TypeAlias = Mapping[Any, Any] | Iterable[Sequence[Any]] | None

MOST_THREADS = 1024
LARGEST_COUNT = 2**64 - 1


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

    def compile(self) -> _core.Problem:
        return _core.Problem(self.a, self.b, self.c, self.maximize, self.fixed, self.forbidden)

    def assignment(self, permutation: Iterable[int] | None) -> dict[Hashable, Hashable] | None:
        """The location of each facility by label, if there are labels."""
        if permutation is None or (self.facilities is None and self.locations is None):
            return None
        locations = self.locations or range(len(self.b))
        return dict(zip(self.facilities or range(len(self.a)), (locations[j] for j in permutation), strict=True))


def gather(a: Any, b: Any, c: Any, maximize: bool, fixed: Pairs, forbidden: Pairs) -> Data:
    if isinstance(a, Instance):
        if b is not None or c is not None:
            raise TypeError("an Instance has its own B and C")
        matrices = to_matrix("A", a.A), to_matrix("B", a.B), None if a.C is None else to_matrix("C", a.C)
        data = Data(*matrices, bool(maximize), facilities=a.facilities, locations=a.locations, name=a.name)
    elif b is None:
        raise TypeError("B is missing: give two matrices, or an Instance from read")
    else:
        a, facilities = (a, None) if is_ready(a) else square("A", a)
        b, locations = (b, None) if is_ready(b) else square("B", b)
        data = Data(a, b, None, bool(maximize), (), (), facilities, locations)
        if c is not None:
            add_linear(data, c)
    if maximize and data.c is not None:
        data.c = np.where(np.isinf(data.c), np.inf, data.c)
    if fixed is not None:
        data.fixed = resolve("fixed", fixed, data)
    if forbidden is not None:
        data.forbidden = resolve("forbidden", forbidden, data)
    return data


def labels_of(name: str, frame: Any, axis: str) -> Labels:
    """A data frame's index or columns, unless they just count from 0."""
    if not hasattr(frame, "columns") or not hasattr(frame, axis):
        return None
    labels = list(getattr(frame, axis))
    if len(set(labels)) < len(labels):
        raise ValueError(f"a label repeats in the {axis} of {name}")
    return None if labels == list(range(len(labels))) else labels


def order_of(name: str, own: Labels, wanted: Labels, count: int) -> list[int] | slice:
    """Where each wanted label stands. Labels with no match at all are paired in order."""
    places = {label: k for k, label in enumerate(own or range(count))}
    labels = wanted or list(range(count))
    if not any(label in places for label in labels) or len(labels) != count:
        # A CSV file gives the columns as text, where the index has numbers.
        places = {str(label): k for label, k in places.items()}
        labels = [str(label) for label in labels]
    missing = [label for label in labels if label not in places]
    if len(missing) == len(labels) or len(labels) != count or (missing and None in (own, wanted)):
        return slice(None)
    if missing:
        raise ValueError(f"the label {missing[0]!r} has no match in {name}")
    return [places[label] for label in labels]


def square(name: str, value: Any) -> tuple[Matrix, Labels]:
    matrix = to_matrix(name, value)
    rows, columns = labels_of(name, value, "index"), labels_of(name, value, "columns")
    if rows is not None or columns is not None:
        matrix = np.ascontiguousarray(matrix[:, order_of(f"the columns of {name}", columns, rows, matrix.shape[1])])
    return matrix, rows or columns


def add_linear(data: Data, value: Any) -> None:
    data.c = to_matrix("C", value)
    rows, columns = labels_of("C", value, "index"), labels_of("C", value, "columns")
    if data.c.shape == (len(data.a), len(data.b)) and hasattr(value, "columns"):
        data.facilities = data.facilities or rows
        data.locations = data.locations or columns
        by_row = data.c[order_of("the index of C", rows, data.facilities, len(data.a))]
        data.c = np.ascontiguousarray(by_row[:, order_of("the columns of C", columns, data.locations, len(data.b))])


def resolve(name: str, pairs: Mapping[Any, Any] | Iterable[Sequence[Any]], data: Data) -> list[tuple[int, int]]:
    sides = [("facility", data.facilities, len(data.a)), ("location", data.locations, len(data.b))]
    places = [{label: k for k, label in enumerate(labels or ())} for _, labels, _ in sides]

    def find(side: int, key: Any) -> int:
        if key in places[side]:
            return places[side][key]
        what, _, count = sides[side]
        if isinstance(key, int | np.integer) and 0 <= key < count:
            return int(key)
        raise ValueError(f"{name}: there is no {what} {key!r}: they count from 0 to {count - 1}")

    resolved = []
    for pair in pairs.items() if isinstance(pairs, Mapping) else pairs:
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise TypeError(f"{name} must hold pairs of a facility and a location, but has {pair!r}")
        resolved.append((find(0, pair[0]), find(1, pair[1])))
    return resolved


def count(name: str, value: int, most: int = LARGEST_COUNT) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, but is {value!r}") from None
    if not 0 <= number <= most:
        raise ValueError(f"{name} must be from 0 to {most}, but is {number}")
    return number
