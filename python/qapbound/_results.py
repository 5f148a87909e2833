"""The results of `bound`, `verify` and `solve`."""

import html
from collections.abc import Hashable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ._pictures import Drawing, Picture, number

# A printed result shows at most this many entries of a list.
SHOWN_ENTRIES = 20
# The HTML form of a solution shows at most this many facilities.
SHOWN_ROWS = 100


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
    permutation are None, and `note` says why. `permutation[i]` is the location of facility i, counted from 0.
    `assignment` maps each facility's label to its location's label, and is None if the problem has no labels.
    `interrupted` says whether Ctrl-C ended the search. In Jupyter, a solution shows itself as a table.
    """

    # A slot is not among the attributes that are compared, printed and pickled.
    __slots__ = ("_drawing",)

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

    def __init__(self, fields: dict[str, Any], drawing: Drawing | None = None) -> None:
        super().__init__(fields)
        self._drawing = drawing

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def plot(self) -> Picture:
        """The layout with its heaviest flows, and the cost and the bound over time, as the command's --plot draws them.

        The solution refers to the matrices that `solve` was given, so plot it before changing those in place.

        Raises
        ------
        ValueError
            If the problem is infeasible, or if this solution is a copy or was unpickled, and so lacks its problem.
        """
        if self.status == "infeasible":
            raise ValueError(f"there is no solution to plot: {self.note}")
        if (drawing := getattr(self, "_drawing", None)) is None:
            raise ValueError(
                "a copied or unpickled solution lacks its problem: "
                "call solve with start=solution.permutation and time_limit=0, and plot its result"
            )
        picture: Picture = drawing.picture(vars(self))
        return picture

    def _repr_html_(self) -> str:
        side = "upper" if hasattr(self, "upper") else "lower"
        facts = {"status": self.status, "cost": self.cost, f"{side} bound": getattr(self, side)}
        facts |= {"gap": None if self.gap_percent is None else f"{self.gap_percent:.4g}%", "note": self.note}
        shown = {name: number(x) if isinstance(x, float) else x for name, x in facts.items() if x is not None}
        tables = [html_table(list(shown), [list(shown.values())])]
        if self.status != "infeasible":
            # The rows scroll, so that a long table does not push the notebook's next cell out of sight.
            tables.append(f'<div style="max-height: 24em; overflow-y: auto">{self._html_assignment()}</div>')
        # These classes keep MathJax from reading the text between two dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(tables)}</div>'

    def _html_assignment(self) -> str:
        """The table of the first facilities and their locations. A ranking begins with its first place."""
        drawing, count = getattr(self, "_drawing", None), len(self.permutation)
        order = np.argsort(self.permutation) if drawing is not None and drawing.is_ranking() else np.arange(count)
        pairs = list(self.assignment.items() if self.assignment else enumerate(self.permutation.tolist()))
        rows = [list(pairs[facility]) for facility in order[:SHOWN_ROWS]]
        if count > SHOWN_ROWS:
            rows.append([f"and {count - SHOWN_ROWS:,} more", "…"])
        return html_table(["facility", "location"], rows)


def html_table(header: list[str], rows: list[list[Any]]) -> str:
    def line(tag: str, cells: list[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return (
        f"<table><thead>{line('th', header)}</thead><tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    )


class Progress(Result):
    """The state of a search. `done` is a rough estimate of the finished fraction of the proof, from 0 to 1."""

    cost: float
    gap_percent: float | None
    nodes: int
    seconds: float
    done: float
    _shown = ("cost", "lower", "upper", "gap_percent", "nodes", "seconds", "done")
