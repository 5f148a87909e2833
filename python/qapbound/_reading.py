"""`read`."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np

from . import _core
from ._arrays import Matrix

File: TypeAlias = str | os.PathLike[str]

DEFAULT_MAX_N = 20_000


@dataclass(frozen=True)
class Settings:
    max_n: int
    encoding: str | None
    maximize: bool
    undirected: bool
    metric: str | None


@dataclass(eq=False)
class Instance:
    """A problem as read. `bound` and `solve` take it in place of the matrices, and it unpacks as A, B, C.

    `notices` says what the reader skipped or interpreted.
    """

    A: Matrix = field(repr=False)
    B: Matrix = field(repr=False)
    C: Matrix | None = field(repr=False)
    name: str
    facilities: list[str] | None
    locations: list[str] | None
    coordinates: Matrix | None = field(repr=False)
    stated_optimum: float | None
    notices: list[str]

    def __iter__(self) -> Iterator[Matrix | None]:
        return iter((self.A, self.B, self.C))


def one_of(**files: File | None) -> tuple[str, Path, str | None] | None:
    """The one argument that is given: its name, its file, and the sheet of FILE:SHEET."""
    given = {name: os.fspath(file) for name, file in files.items() if file is not None}
    if len(given) > 1:
        raise TypeError(f"give only one of {' and '.join(given)}")
    for name, text in given.items():
        file, _, sheet = text.rpartition(":")
        has_sheet = not os.path.exists(text) and os.path.isfile(file)
        return (name, Path(file), sheet) if has_sheet else (name, Path(text), None)
    return None


def read(
    path: File | None = None,
    *,
    flow: File | None = None,
    flow_pairs: File | None = None,
    distance: File | None = None,
    distance_pairs: File | None = None,
    coordinates: File | None = None,
    chart: File | None = None,
    linear: File | None = None,
    metric: str | None = None,
    undirected: bool = False,
    maximize: bool = False,
    encoding: str | None = None,
    max_n: int = DEFAULT_MAX_N,
) -> Instance:
    """Reads a QAPLIB file, or tables as the command's options of the same names do.

    A table is CSV, TSV, .npy, .xlsx or .ods, and "FILE:SHEET" picks a sheet. `coordinates` needs a `metric`,
    "euclidean" or "manhattan". `maximize` only lets -inf in C forbid a pair.

    Raises
    ------
    ValueError
        With the file, the line and the cause.
    OSError, MemoryError

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "two.dat")
    ...     _ = file.write_text("2  0 3 3 0  0 7 7 0")
    ...     instance = read(file)
    >>> instance.name, instance.B.tolist()
    ('two', [[0.0, 7.0], [7.0, 0.0]])
    """
    first = one_of(path=path, flow=flow, flow_pairs=flow_pairs, chart=chart)
    second = one_of(distance=distance, distance_pairs=distance_pairs, coordinates=coordinates)
    if first is None or (second is None) != (first[0] in ("path", "chart")) or (path and linear):
        raise TypeError("give a QAPLIB file, a chart, or both flows and distances")
    if (coordinates is None) != (metric is None):
        raise TypeError("coordinates and metric belong together")
    if not 0 <= max_n < 2**32:
        raise ValueError(f"max_n must be from 0 to 2**32, but is {max_n}")
    settings = Settings(max_n, encoding, bool(maximize), bool(undirected), metric)
    if path is not None:
        fields = _core.read_qaplib(Path(path), settings)
    else:
        fields = _core.read_tables(first, second, one_of(linear=linear), settings)
    count = fields.pop("count")
    fields["A"] = np.ascontiguousarray(fields["A"][:count, :count])
    if fields["C"] is not None:
        fields["C"] = fields["C"][:count]
    if fields["coordinates"] is not None:
        fields["coordinates"] = np.array(fields["coordinates"])
    return Instance(name=first[1].stem, **fields)
