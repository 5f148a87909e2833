"""The regular shapes of locations: their text, their distances and their metrics."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from .arithmetic import Array, require

MOST_LOCATIONS = 2**24


@dataclass(frozen=True)
class Term:
    """A metric with its coefficient in B, as far as trees need to know it."""

    coefficient: Fraction
    # For each t from 0, the least distance from any location to its t-th nearest.
    nearest: Array
    diameter: int


@dataclass(frozen=True)
class Shape:
    """A "grid", a "torus", a "hierarchy" with a distance for each level, or "groups"."""

    family: str
    sizes: list[int]
    distances: list[float] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(self.sizes) if self.family == "groups" else math.prod(self.sizes)

    def table(self) -> Array:
        if self.family == "groups":
            groups = np.repeat(np.arange(len(self.sizes)), self.sizes)
            return (groups[:, None] != groups).astype(float)
        table, rest = np.zeros((len(self), len(self))), np.arange(len(self))
        for axis, size in reversed(list(enumerate(self.sizes))):
            rest, places = np.divmod(rest, size)
            steps = abs(places[:, None] - places)
            if self.family == "hierarchy":
                table[steps > 0] = self.distances[axis]
            else:
                table += np.minimum(steps, size - steps) if self.family == "torus" else steps
        return table

    def terms(self) -> list[Term]:
        """The metrics whose sum is the distances."""

        def of_parts(coefficient: Fraction, largest: int) -> Term:
            return Term(coefficient, (np.arange(len(self)) >= largest).astype(np.int64), 1)

        if self.family == "groups":
            return [of_parts(Fraction(1), max(self.sizes))]
        if self.family == "hierarchy":
            levels = [level for level, size in enumerate(self.sizes) if size > 1]
            distances = [*(Fraction(self.distances[level]) for level in levels), Fraction(0)]
            return [
                of_parts(distances[k] - distances[k + 1], math.prod(self.sizes[level + 1 :]))
                for k, level in enumerate(levels)
            ]
        from_centre = np.zeros(1, np.int64)
        for size in self.sizes:
            from_centre = np.add.outer(from_centre, abs(np.arange(size) - size // 2)).ravel()
        diameter = sum(size // 2 if self.family == "torus" else size - 1 for size in self.sizes)
        return [Term(Fraction(1), np.sort(from_centre), diameter)]


def parse(text: str) -> Shape | Array:
    """The shape of a text such as "grid:4x8". A ranking is no metric, and becomes a table."""
    name, _, numbers = text.partition(":")
    families = {"line": "grid", "hypercube": "grid", "ranking": "grid"}
    require(name in (*families, "grid", "torus", "hierarchy", "groups"), f"there is no shape {name!r}")
    numbers, _, given = numbers.partition("=") if name == "hierarchy" else (numbers, "", "")
    sizes = [int(numbers)] if name in families else [int(x) for x in numbers.split("," if name == "groups" else "x")]
    if name == "hypercube":
        sizes = [2] * min(sizes[0], MOST_LOCATIONS.bit_length())
    count = sum(sizes) if name == "groups" else math.prod(sizes)
    require(sizes and min(sizes) > 0 and count <= MOST_LOCATIONS, f"a shape has 1 to {MOST_LOCATIONS} locations")
    if name == "ranking":
        return np.tri(count, k=-1)
    if name != "hierarchy":
        return Shape(families.get(name, name), sizes)
    distances = [float(x) for x in given.split(",")] if given else [10.0**k for k in reversed(range(len(sizes)))]
    require(len(distances) == len(sizes) and np.isfinite(distances).all(), "each level needs one finite distance")
    return Shape(name, sizes, distances)
