"""The results of `bound`, `verify` and `solve`."""

from collections.abc import Hashable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

# A printed result shows at most this many entries of a list.
SHOWN_ENTRIES = 20


class Result:
    """A result whose attributes are the keys of the command's JSON output.

    The result of a minimisation has the attribute `lower`, and the result of a maximisation has `upper`.
    """

    lower: float
    upper: float
    _shown: ClassVar[tuple[str, ...]] = ()

    def __init__(self, fields: dict[str, Any]) -> None:
        self.__dict__ = fields

    def to_dict(self) -> dict[str, Any]:
        """The attributes, with the permutation as a list."""
        return {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in vars(self).items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        fields = self.to_dict()
        shown = (f"{key}={short_repr(fields[key])}" for key in self._shown if fields.get(key) is not None)
        return f"{type(self).__name__}({', '.join(shown)})"

    def __str__(self) -> str:
        fields = self.to_dict()
        assignment = fields.pop("assignment", None) or {}
        lines = [(key, short_repr(value).strip("'")) for key, value in fields.items() if value is not None]
        if assignment:
            lines += [("", ""), ("facility", "location"), *((str(i), str(j)) for i, j in assignment.items())]
        width = max(len(key) for key, _ in lines)
        return "\n".join(f"{key:<{width}}  {text}".rstrip() for key, text in lines)


def short_repr(value: object) -> str:
    if isinstance(value, list) and len(value) > SHOWN_ENTRIES:
        return f"{repr(value[:SHOWN_ENTRIES])[:-1]}, ...]"
    return repr(value)


class Bound(Result):
    """A bound on the cost of every permutation.

    `lower`, or `upper`, allows for rounding and is the number to rely on; `value` is the bound as computed.
    `permutation` solves the bound's own linear assignment problem, and is feasible but seldom optimal. `stop` is
    "finished", "iteration-limit", "time-limit", "target" or "interrupted".
    """

    instance: str | None
    n: int
    method: str
    requested: str
    backend: str
    precision: str
    value: float
    seconds: float
    certified: bool
    iterations: int
    stop: str
    path: str | None
    permutation: NDArray[np.intp]
    assignment: dict[Hashable, Hashable] | None
    _shown = ("method", "lower", "upper", "value", "stop")


class Verdict(Result):
    """The bound that a proof establishes for all permutations with the `fixed` pairs and no `forbidden` pair.

    `lower`, or `upper`, is valid whatever the proof claims. `holds` says whether the verified bound is as good as
    the `claim`, and is also the truth value of the verdict.
    """

    instance: str | None
    n: int
    claim: float
    holds: bool
    seconds: float
    fixed: list[tuple[int, int]]
    forbidden: list[tuple[int, int]]
    _shown = ("lower", "upper", "claim", "holds", "fixed", "forbidden")

    def __bool__(self) -> bool:
        return self.holds


class Solution(Result):
    """The best permutation found, and what is proven about it.

    `status` is "optimal", "stopped" or "infeasible". For an infeasible problem, the cost, the bound and the
    permutation are None. `permutation[i]` is the location of facility i, counted from 0. `assignment` maps each
    facility's label to its location's label, and is None if the problem has no labels.
    `interrupted` says whether Ctrl-C ended the search.
    """

    instance: str | None
    n: int
    status: str
    cost: float
    gap_percent: float | None
    nodes: int
    seconds: float
    backend: str
    precision: str
    permutation: NDArray[np.intp]
    assignment: dict[Hashable, Hashable] | None
    note: str | None
    certified: bool
    interrupted: bool
    _shown = ("status", "cost", "lower", "upper", "gap_percent", "permutation")


class Progress(Result):
    """The state of a search. `done` is a rough estimate of the finished fraction of the proof, from 0 to 1."""

    cost: float
    gap_percent: float | None
    nodes: int
    seconds: float
    done: float
    _shown = ("cost", "lower", "upper", "gap_percent", "nodes", "seconds", "done")
