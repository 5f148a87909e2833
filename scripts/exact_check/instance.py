"""Dense and sparse instances: their files and their fingerprints."""

import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .archive import are_whole, is_exact
from .arithmetic import Array, require
from .shapes import MOST_LOCATIONS, Shape, parse

MOST_WEIGHT = 2**38
# The order of a dense form whose matrices of Python's integers already take tens of gigabytes.
MOST_SLOTS = 20_000
FAMILIES = {"grid": 1, "torus": 2, "hierarchy": 3, "groups": 4}


class Dense(NamedTuple):
    """Three matrices of one order."""

    a: Array
    b: Array
    c: Array

    @classmethod
    def padded(cls, a: Array, b: Array, c: Array) -> "Dense":
        return cls(np.pad(a, (0, len(b) - len(a))), b, np.pad(c, [(0, len(b) - length) for length in c.shape]))


@dataclass(frozen=True)
class Sparse:
    """The non-zero flows in ascending order, and locations whose capacities are at most the total weight, or 1."""

    rows: Array
    columns: Array
    flows: Array
    weights: Array
    locations: Shape | Array
    capacities: Array
    c: Array | None

    def given_distances(self) -> Array:
        return np.ravel(self.locations.distances if isinstance(self.locations, Shape) else self.locations)

    def fingerprint(self) -> bytes:
        family, sizes = 0, list[int]()
        if isinstance(shape := self.locations, Shape):
            family = FAMILIES[shape.family]
            sizes = np.cumsum(shape.sizes).tolist() if shape.family == "groups" else shape.sizes
        head = [0, family, len(self.weights), len(self.capacities), len(self.flows), len(sizes), *sizes]
        triplets = np.column_stack([words(self.rows), words(self.columns), float_words(self.flows)])
        return fnv(
            words(head), float_words(self.given_distances()), words(self.weights), words(self.capacities), triplets
        )

    def expanded(self) -> Dense:
        """The dense form, which has a location for each unit of capacity."""
        n, has_dense_form = len(self.weights), (self.weights == 1).all() and self.capacities.sum() <= MOST_SLOTS
        require(has_dense_form, "it is for another instance")
        a, slots = np.zeros((n, n)), np.repeat(np.arange(len(self.capacities)), self.capacities)
        a[self.rows, self.columns] = self.flows
        table = self.locations.table() if isinstance(self.locations, Shape) else self.locations
        return Dense.padded(a, table[np.ix_(slots, slots)], np.zeros((1, 1)) if self.c is None else self.c[:, slots])


def words(x: Array) -> Array:
    return np.asarray(x).astype("<u8")


def float_words(x: Array) -> Array:
    return (np.asarray(x) + 0.0).astype("<f8").view("<u8")


def fnv(*arrays: Array) -> bytes:
    state, mask = 0x6C62272E07BB014262B821756295C58D, 2**128 - 1
    for array in arrays:
        for byte in array.tobytes():
            state = (state ^ byte) * 0x0000000001000000000000000000013B & mask
    return b"%032x" % state


def dense_fingerprint(a: Array, b: Array, c: Array, barred: Array) -> bytes:
    """For the matrices that are minimised, with 0 at the pairs that C bars."""
    head = [len(a), c.any(), 0, barred.sum(), *np.argwhere(barred).ravel()]
    return fnv(words(head), float_words([a, b, c][: 2 + c.any()]))


def read_instance(path: str) -> Dense | Sparse:
    if not zipfile.is_zipfile(path):
        n, *numbers = map(float, Path(path).read_text().split())
        return Dense.padded(*[*np.reshape(numbers, (-1, int(n), int(n))), np.zeros((1, 1))][:3])
    with np.load(path, allow_pickle=False) as file:
        if "flows" in file:
            return read_sparse(dict(file))
        require(not {"capacities", "weights", "shape"} & set(file), "it has arrays of a sparse instance, but no flows")
        return Dense.padded(*(file.get(name, np.zeros((1, 1))).astype(float) for name in "ABC"))


def read_sparse(arrays: dict[str, Array]) -> Sparse:
    """Takes the arrays out of the dict. One that is left over is refused, as its name may be mistyped."""

    def take(name: str, shape: tuple[int, ...]) -> Array:
        require(name in arrays, f"it has no array {name}")
        x = arrays.pop(name)
        require(x.shape == shape and x.dtype.kind in "biuf", f"{name} must be numbers in the shape {shape}")
        require(is_exact(x), f"an entry of {name} is a number that a float would round")
        return x

    def whole(name: str, least: int, most: int, *shape: int) -> Array:
        x = take(name, shape)
        require(are_whole(x, least, most), f"an entry of {name} is not a whole number from {least} to {most}")
        return x.astype(np.int64)

    def finite(name: str, *shape: int) -> Array:
        x = take(name, shape).astype(float)
        require(np.isfinite(x).all(), f"an entry of {name} is not a finite number")
        return x

    n, count = int(whole("n", 1, MOST_LOCATIONS)), arrays["flows"].size
    rows, columns, flows = whole("rows", 0, n - 1, count), whole("columns", 0, n - 1, count), finite("flows", count)
    _, order = np.unique(rows * n + columns, return_index=True)
    require(len(order) == count, "a pair of a row and a column is repeated")
    order = order[flows[order] != 0]

    require(("shape" in arrays) != ("B" in arrays), "it must have either a shape or B")
    if "shape" in arrays:
        locations = parse(arrays.pop("shape").astype(str).item())
    else:
        locations = finite("B", *[len(np.atleast_1d(arrays["B"]))] * 2)
    m = len(locations)

    arrays.setdefault("weights", np.ones(n, int))
    weights = whole("weights", 0, MOST_WEIGHT, n)
    require(weights.sum() <= MOST_WEIGHT, f"the weights add up to more than {MOST_WEIGHT}")
    if arrays.setdefault("capacities", np.array(1)).ndim == 0:
        arrays["capacities"] = np.full(m, arrays["capacities"])
    capacities = np.minimum(whole("capacities", 0, 2**53, m), max(weights.sum(), 1))
    require(m > 0 and capacities.sum() >= weights.sum(), "the weights exceed the capacities")
    c = take("C", (n, m)).astype(float) if "C" in arrays else None
    require(not arrays, f"it holds {', '.join(arrays)}, which has no place in it")
    return Sparse(rows[order], columns[order], flows[order], weights, locations, capacities, c)
