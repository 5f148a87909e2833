"""The picture of a solution."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from . import _core
from ._data import Data


@dataclass(frozen=True)
class Picture:
    """A picture as the text `svg`. It shows itself in Jupyter."""

    svg: str = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the picture to an SVG file."""
        Path(path).write_text(self.svg, encoding="utf-8")

    def _repr_svg_(self) -> str:
        return self.svg


@dataclass(frozen=True)
class Drawing:
    """What the picture of a solution needs beside the solution: its problem, and the history of its search."""

    data: Data
    history: list[tuple[float, float, float]]

    def is_ranking(self) -> bool:
        return (shape := self.data.shape()) is not None and shape.is_ranking()

    def picture(self, fields: dict[str, Any]) -> Picture:
        """The picture of the solution with these attributes."""
        data, cost, side = self.data, fields["cost"], "upper" if self.data.maximize else "lower"
        bound = fields[side]
        proof = "proven optimal" if fields["status"] == "optimal" else f"{side} bound {number(bound)}"
        title = f"{data.name}: cost" if data.name and data.facilities is None else "Cost"
        locations = data.locations if data.groups is None else [f"group {group}" for group in data.groups]
        layout = replace(data, c=None, maximize=False, fixed=(), forbidden=())
        shape = layout.shape()
        points = None if data.coordinates is None else data.coordinates.tolist()
        if self.is_ranking():
            shape, points = None, points or [[float(place), 0.0] for place in range(len(data.b))]
        svg = _core.plot(
            # The sparse form knows where the locations of a shape lie.
            layout.to_core() if shape is None else layout.to_sparse(),
            fields["permutation"].tolist(),
            f"{title} {number(cost)}, {proof}",
            [None if labels is None else list(map(str, labels)) for labels in (data.facilities, locations)],
            points,
            [*self.history, (fields["seconds"], cost, bound)],
        )
        return Picture(svg)


def number(value: float) -> str:
    """A number with all its digits, and without ".0"."""
    return repr(value).removesuffix(".0")
