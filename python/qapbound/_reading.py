"""`read`."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from . import _core
from ._arrays import Matrix, check_whole
from ._matrices import Shape as ShapeMatrix
from ._matrices import Triplets
from ._notices import warn

File: TypeAlias = str | os.PathLike[str]
Shape: TypeAlias = str | int | Sequence[int]
Columns: TypeAlias = str | Sequence[str | int]

# The settings that are for every file, also beside a list of pairs.
FOR_ALL_FILES = ("labels", "totals", "decimal", "mirror")


@dataclass(frozen=True)
class Settings:
    max_n: int | None
    encoding: str | None
    maximize: bool
    undirected: bool
    metric: str | None
    shortest_paths: bool
    shape: str | None
    share_sets: bool
    power: float | None
    capacity: list[int] | None
    imbalance: float | None
    ignores_weights: bool


@dataclass(eq=False)
class Instance:
    """A problem as read. `bound` and `solve` take it in place of the matrices, and it unpacks as A, B, C.

    `notices` says what the reader skipped or interpreted. With `groups`, it has the group of each location.
    `capacity` and `weights` are None unless the problem has them, and unpacking leaves them behind. `shape` names the
    shape that B was made from, such as "grid:4x8". A large sparse A, and the B of a large shape, are written out as
    arrays only if their entries are used.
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
    groups: list[int] | None = field(default=None, repr=False)
    capacity: list[int] | None = field(default=None, repr=False)
    weights: list[int] | None = field(default=None, repr=False)
    shape: str | None = field(default=None, repr=False)

    def __iter__(self) -> Iterator[Matrix | None]:
        return iter((self.A, self.B, self.C))


@dataclass(frozen=True)
class Table:
    """A file, the argument that gave it, and what the caller says of it."""

    argument: str
    path: Path
    sheet: str | None
    input_format: str | None = None
    header: bool | None = None
    labels: bool | None = None
    delimiter: str | None = None
    weight: str | None = None
    forbid_blanks: bool = False
    columns: list[str] | None = None
    comments: bool | None = None
    totals: bool | None = None
    decimal: str | None = None
    mirror: bool | None = None


def one_of(**files: File | None) -> Table | None:
    """The one argument that is given, with the sheet of FILE:SHEET."""
    given = {name: os.fspath(file) for name, file in files.items() if file is not None}
    if len(given) > 1:
        raise TypeError(f"give only one of {' and '.join(given)}")
    for name, text in given.items():
        file, _, sheet = text.rpartition(":")
        has_sheet = not os.path.exists(text) and os.path.isfile(file)
        return Table(name, Path(file), sheet) if has_sheet else Table(name, Path(text), None)
    return None


def one_shape(**shapes: Shape | None) -> str | None:
    """The one argument that is given, as the library parses it."""
    given = {name: shape for name, shape in shapes.items() if shape is not None and shape is not False}
    if len(given) > 1:
        raise TypeError(f"give only one of {' and '.join(given)}")
    for name, shape in given.items():
        separator = "," if name == "groups" else "x"
        return name if shape is True else f"{name}:{separator.join(map(str, np.atleast_1d(shape)))}"
    return None


def as_text(name: str, value: Any) -> Any:
    """A setting as the library takes it, which names columns by text only."""
    if value is None or name not in ("weight", "columns"):
        return value
    if name == "weight":
        return str(value)
    return value.split(",") if isinstance(value, str) else [str(column) for column in value]


def with_settings(tables: dict[str, Table], **settings: Any) -> dict[str, Table]:
    """The tables with their settings.

    A setting is a dict by role, or one value. One value is for the lists of pairs, or for all tables if there is none
    or if the setting is in `FOR_ALL_FILES`.
    """
    lists = [role for role, table in tables.items() if table.argument.endswith(("_pairs", "_sets"))]
    settled = dict(tables)
    for name, value in settings.items():
        by_role = (
            value
            if isinstance(value, Mapping)
            else dict.fromkeys(lists if lists and name not in FOR_ALL_FILES else tables, value)
        )
        for role, own in by_role.items():
            if role not in tables:
                raise ValueError(f"{name} is given for {role!r}, but the files are {' and '.join(tables)}")
            change: dict[str, Any] = {name: as_text(name, own)}
            settled[role] = replace(settled[role], **change)
    return settled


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
    max_n: int | None = None,
    input_format: str | Mapping[str, str] | None = None,
    header: bool | Mapping[str, bool] | None = None,
    weight: str | int | Mapping[str, str | int] | None = None,
    shortest_paths: bool = False,
    line: int | bool | None = None,
    grid: Shape | None = None,
    torus: Shape | None = None,
    hierarchy: Shape | None = None,
    labels: bool | Mapping[str, bool] | None = None,
    delimiter: str | Mapping[str, str] | None = None,
    forbid_blanks: bool = False,
    flow_sets: File | None = None,
    share_sets: bool = False,
    hypercube: int | None = None,
    groups: Shape | None = None,
    power: float | None = None,
    columns: Columns | Mapping[str, Columns] | None = None,
    comments: bool | Mapping[str, bool] | None = None,
    totals: bool | Mapping[str, bool] | None = None,
    decimal: str | Mapping[str, str] | None = None,
    mirror: bool | Mapping[str, bool] | None = None,
    ranking: bool = False,
    capacity: int | Sequence[int] | File | None = None,
    imbalance: float | None = None,
    facility_weights: File | bool = True,
) -> Instance:
    """Reads a QAPLIB file, or tables as the command's options of the same names do.

    A table is CSV, TSV, .npy, .xlsx or .ods, and "FILE:SHEET" picks a sheet. `coordinates` needs a `metric`,
    "euclidean" or "manhattan", unless it is a TSPLIB file that states its own. `maximize` lets -inf in C forbid a
    pair, and the larger of two graphs come first.

    With `shortest_paths`, the file of distances holds the edges of a graph. In place of that file there can be a
    `line` of so many locations, or with True one for each facility, or a `grid`, `torus` or `hierarchy` of a shape
    such as (4, 8) or "4x8", a `hypercube` of a dimension, or `groups` of some sizes. `power` raises any of these.
    With `ranking`, the locations are the places of a ranking.

    `capacity` is one whole number for all locations, one for each, or a file with a column of them. `imbalance` derives
    the capacities instead. `facility_weights` is a file with a column of weights. By default the weights are those of a
    METIS, Scotch or hMETIS file, and with False they are all 1.

    `flow_sets` holds sets such as orders. Each pair in a set of k gains 1, or with `share_sets` 1/(k - 1).

    `input_format`, `header`, `delimiter`, `weight`, `columns` and `comments` settle a file that could be read in two
    ways. Each is for the lists of pairs, or for all tables if there is none. `labels`, `totals`, `decimal` ("point" or
    "comma") and `mirror` do the same for all files. `mirror=True` mirrors a matrix in which one triangle is zeros, and
    `mirror=False` is the command's --one-way. Each of these may also be a dict by "flow", "distance", "linear",
    "weights" and "capacities".

    With `forbid_blanks`, an empty cell of `linear` is a forbidden pair. An option that applies to no file is an error.
    Whatever was left out or interpreted is in the result's `notices`, and is also an `InputWarning`.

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
    first = one_of(path=path, flow=flow, flow_pairs=flow_pairs, flow_sets=flow_sets, chart=chart)
    second = one_of(distance=distance, distance_pairs=distance_pairs, coordinates=coordinates)
    shape = one_shape(
        line=line,
        grid=grid,
        torus=torus,
        hypercube=hypercube,
        hierarchy=hierarchy,
        groups=groups,
        ranking=bool(ranking),
    )
    if second and shape:
        raise TypeError(f"give only one of {second.argument} and a shape")
    if shortest_paths and distance is None and distance_pairs is None:
        raise TypeError("shortest_paths needs distance or distance_pairs")
    if (
        first is None
        or (second is None and shape is None) != (first.argument in ("path", "chart"))
        or (path and linear)
    ):
        raise TypeError("give a QAPLIB file, a chart, or both flows and distances")
    if coordinates is None and metric is not None:
        raise TypeError("metric needs coordinates")
    if max_n is not None and not 0 <= max_n < 2**32:
        raise ValueError(f"max_n must be from 0 to 2**32, but is {max_n}")
    if share_sets and flow_sets is None:
        raise TypeError("share_sets needs flow_sets")
    if capacity is not None and imbalance is not None:
        raise TypeError("give only one of capacity and imbalance")
    if (capacity is not None or imbalance is not None or facility_weights is not True) and not (second or shape):
        raise TypeError("capacity, imbalance and facility_weights need separate flows and distances")
    if isinstance(capacity, Mapping) or hasattr(capacity, "to_dict"):
        raise TypeError("capacity must be a number, a list or a file: solve and bound take one by label")
    if not isinstance(facility_weights, bool | str | os.PathLike):
        raise TypeError("facility_weights must be a file, True or False: solve and bound take a list as weights")
    capacity_file = capacity if isinstance(capacity, str | os.PathLike) else None
    listed = None if capacity is None or capacity_file is not None else np.atleast_1d(np.asarray(capacity)).tolist()
    settings = Settings(
        max_n,
        encoding,
        bool(maximize),
        bool(undirected),
        metric,
        bool(shortest_paths),
        shape,
        bool(share_sets),
        power,
        None if listed is None else [check_whole("capacity", number) for number in listed],
        imbalance,
        facility_weights is False,
    )
    stated = {
        "input_format": input_format,
        "header": header,
        "labels": labels,
        "delimiter": delimiter,
        "weight": weight,
        "columns": columns,
        "comments": comments,
        "totals": totals,
        "decimal": decimal,
        "mirror": mirror,
    }
    if forbid_blanks and linear is None:
        raise TypeError("forbid_blanks needs linear")
    if undirected and second is None and shape is None:
        raise TypeError("undirected is for lists of pairs")
    if path is not None:
        for name, value in (stated | {"encoding": encoding}).items():
            if value is not None:
                raise TypeError(f"{name} is for tables, not for a QAPLIB file")
        fields = _core.read_qaplib(Path(path), settings)
    else:
        weights = None if isinstance(facility_weights, bool) else facility_weights
        given = {"flow": first, "distance": second, "linear": one_of(linear=linear)}
        given |= {"weights": one_of(facility_weights=weights), "capacities": one_of(capacity=capacity_file)}
        tables = {role: table for role, table in given.items() if table}
        tables = with_settings(tables, **stated, forbid_blanks={"linear": True} if forbid_blanks else {})
        distances, costs, column, capacities = map(tables.get, ["distance", "linear", "weights", "capacities"])
        fields = _core.read_tables(tables["flow"], distances, costs, column, capacities, settings)
    warn(fields["notices"])
    instance = instance_of(first.path.stem, **fields)
    if shape is not None and power is None:
        instance.shape = shape if ":" in shape else f"{shape}:{len(instance.B)}"
    return instance


def instance_of(
    name: str, A: Any, B: Any, C: Matrix | None, coordinates: Any, count: int, slots: Sequence[int] = (), **fields: Any
) -> Instance:
    """The instance with `count` facilities that the compiled code has read. `slots` are the locations of C's columns."""
    A = Triplets(count, *A).unless_small() if isinstance(A, tuple) else np.ascontiguousarray(A[:count, :count])
    B = ShapeMatrix(B).unless_small() if isinstance(B, str) else B
    linear = None
    if C is not None:
        linear = np.zeros((count, len(B)))
        linear[:, slots] = C[:count]
    return Instance(A, B, linear, name, coordinates=None if coordinates is None else np.array(coordinates), **fields)
