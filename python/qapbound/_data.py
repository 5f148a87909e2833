"""A problem as plain values, and the choice between its dense and its sparse form."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from . import _core
from ._arrays import Matrix
from ._labels import Labels
from ._matrices import LARGEST_ARRAY, ORIGINS, Compact, Shape, Triplets, written_out

# The library solves a problem with at most so many locations and no capacities in its dense form. Knowing that here
# spares a small bound the count of its non-zeros.
ALWAYS_DENSE = 200


@dataclass(frozen=True)
class Loads:
    """What the locations hold and the facilities weigh. The compiled code reads these attributes by name."""

    capacity: list[int] | None = None
    imbalance: float | None = None
    weights: list[int] | None = None


@dataclass(slots=True)
class Data:
    """A problem as plain values, which can be sent to another process."""

    a: Matrix | Compact
    b: Matrix | Compact
    c: Matrix | None
    maximize: bool
    fixed: Sequence[tuple[int, int]] = ()
    forbidden: Sequence[tuple[int, int]] = ()
    facilities: Labels = None
    locations: Labels = None
    name: str | None = None
    loads: Loads | None = None
    groups: list[int] | None = None
    coordinates: Matrix | None = None
    # The text of the shape that `b` was made from, if an `Instance` says so.
    origin: str | None = None

    def shape(self) -> Shape | None:
        """The shape that the distances were made from, unless they have been changed. It replaces their array."""
        if isinstance(self.b, Shape):
            return self.b
        text = ORIGINS.get(id(self.b), self.origin)
        if text is None and self.groups is not None:
            text = "groups:" + ",".join(map(str, np.bincount(self.groups)))
        if text is None or (shape := Shape(text)).n != len(self.b) or not np.array_equal(shape.write_out(), self.b):
            return None
        self.b = shape
        return shape

    def dense_option(self) -> str | None:
        """The name of an argument that was given and works only on the dense form."""
        if self.c is not None:
            return "C"
        return "maximize" if self.maximize else "fixed" if self.fixed else "forbidden" if self.forbidden else None

    def sparse_form(self) -> _core.Problem | None:
        """The sparse form, if the problem can be solved in it and is better so. The command chooses by the same rule."""
        if self.loads is not None:
            return None if self.dense_option() else self.to_sparse()
        if len(self.b) <= ALWAYS_DENSE or self.dense_option() or (shape := self.shape()) is None or shape.is_ranking():
            return None
        non_zeros = np.count_nonzero(self.a.values if isinstance(self.a, Triplets) else written_out(self.a))
        if not _core.Problem.suits_sparse_form(int(non_zeros), len(self.a), len(self.b)):
            return None
        try:
            return self.to_sparse()
        except ValueError:
            # The dense form takes larger entries.
            if len(self.b) > LARGEST_ARRAY:
                raise
            return None

    def to_core(self) -> _core.Problem:
        """The problem in the form that suits it."""
        return self.sparse_form() or self.to_dense()

    def to_sparse(self) -> _core.Problem:
        flows = self.a if isinstance(self.a, Triplets) else Triplets.of("A", written_out(self.a))
        shape = self.shape()
        return _core.Problem.sparse(flows, written_out(self.b) if shape is None else shape.text, self.loads or Loads())

    def to_dense(self, option: str | None = None) -> _core.Problem:
        """The dense form. An error names the argument that needs it: one of the problem's own, or else `option`."""
        a, b = self.a, self.b
        if self.loads is None and isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
            return _core.Problem(a, b, self.c, self.maximize, self.fixed, self.forbidden)
        option = self.dense_option() or option
        if self.loads is not None and any(weight != 1 for weight in self.loads.weights or ()):
            raise ValueError(f"{option} cannot be combined with weights on the facilities")
        try:
            # The library checks that the whole dense form fits in memory before it writes any of it.
            if self.loads is not None or (isinstance(a, Triplets) and isinstance(b, Shape) and not b.is_ranking()):
                return self.to_sparse().expanded(self.c, self.maximize, self.fixed, self.forbidden)
            b, a = written_out(b), written_out(a)
            return _core.Problem(a, b, self.c, self.maximize, self.fixed, self.forbidden)
        except MemoryError as error:
            raise MemoryError(f"{option or 'this problem'} needs dense matrices: {error}") from None

    def assignment(self, permutation: Iterable[int] | None) -> dict[Hashable, Hashable] | None:
        """The location of each facility by label, if there are labels."""
        if permutation is None or (self.facilities is None and self.locations is None):
            return None
        locations = self.locations or range(len(self.b))
        return dict(zip(self.facilities or range(len(self.a)), (locations[j] for j in permutation), strict=True))

    def why_infeasible(self) -> str:
        """Which facilities compete for too few locations."""
        return self.to_dense().why_infeasible(
            [list(map(repr, labels or ())) for labels in (self.facilities, self.locations)]
        )
