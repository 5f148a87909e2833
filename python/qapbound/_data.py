"""A problem as plain values, and the choice between its dense and its sparse form."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from . import _core
from ._arrays import Matrix
from ._labels import Labels
from ._matrices import Compact, Shape, Triplets, written_out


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

    def is_sparse(self) -> bool:
        """Whether the problem can be solved in its sparse form, and is better so."""
        if self.c is not None or self.maximize or self.fixed or self.forbidden:
            return False
        if self.loads is not None:
            return True
        if not isinstance(self.b, Shape) or self.b.text.startswith("ranking"):
            return False
        non_zeros = len(self.a.values) if isinstance(self.a, Triplets) else int(np.count_nonzero(written_out(self.a)))
        return _core.Problem.suits_sparse_form(non_zeros, len(self.a), len(self.b))

    def to_core(self) -> _core.Problem:
        """The problem in the form that suits it."""
        return self.to_sparse() if self.is_sparse() else self.to_dense()

    def to_sparse(self) -> _core.Problem:
        flows = self.a if isinstance(self.a, Triplets) else Triplets.of("A", written_out(self.a))
        distances = self.b.text if isinstance(self.b, Shape) else written_out(self.b)
        return _core.Problem.sparse(flows, distances, self.loads or Loads())

    def to_dense(self) -> _core.Problem:
        if self.loads is not None:
            return self.to_sparse().expanded(self.c, self.maximize, self.fixed, self.forbidden)
        return _core.Problem(
            written_out(self.a), written_out(self.b), self.c, self.maximize, self.fixed, self.forbidden
        )

    def assignment(self, permutation: Iterable[int] | None) -> dict[Hashable, Hashable] | None:
        """The location of each facility by label, if there are labels."""
        if permutation is None or (self.facilities is None and self.locations is None):
            return None
        locations = self.locations or range(len(self.b))
        return dict(zip(self.facilities or range(len(self.a)), (locations[j] for j in permutation), strict=True))

    def why_infeasible(self) -> str:
        """Which facilities compete for too few locations."""
        return self.to_core().why_infeasible(
            [list(map(repr, labels or ())) for labels in (self.facilities, self.locations)]
        )
