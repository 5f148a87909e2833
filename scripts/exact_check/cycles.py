"""The cycles form: a packing of 3-cycles, for distances that put the locations in an order."""

import numpy as np

from .archive import Archive, between
from .arithmetic import Array, integers, require
from .assignment import gilmore_lawler_by_parts

# The number of the cycles and their weights are at most this, so that their sums fit in 64 bits.
LARGEST = 2**31 - 1
MOST_FACILITIES = 2**15 - 1


def load(file: Archive, n: int) -> dict[str, Array]:
    ranks, scales = file.whole("ranks", 0, n - 1, n), file.numbers("scales", 2)
    require(len(set(ranks)) == n, "its ranks are no permutation")
    require(scales[1] >= 0, "the unit in scales is negative")
    cycles = file.whole("cycles", 0, n - 1, between(0, min(n**3, LARGEST)), 3)
    require((cycles != np.roll(cycles, 1, 1)).all(), "a cycle repeats a facility")
    weights = file.whole("weights", 0, LARGEST, len(cycles))
    vectors = {name: file.numbers(name, n) for name in ("coordinates", "slopes")}
    return vectors | {"ranks": ranks, "scales": scales, "cycles": cycles, "weights": weights}


def linearize(proof: Array, a: Array, b: Array, power: int) -> tuple[Array, int]:
    n, ranks, cycles, weights = len(a), proof["ranks"], proof["cycles"], proof["weights"]
    step, unit = integers(proof["scales"][:1], power).item(), integers(proof["scales"][1:], 2 * power).item()
    z, slopes = integers(proof["coordinates"], power), integers(proof["slopes"], 2 * power)
    rest = b - step * (ranks[:, None] > ranks).astype(np.int64).astype(object) - z + z[:, None]
    linear = np.outer(a.sum(0) - a.sum(1), z) - np.outer(slopes, ranks.astype(object))

    loads = np.zeros((n, n), np.int64)
    for corner in range(3):
        np.add.at(loads, (cycles[:, corner - 1], cycles[:, corner]), weights)
    left = step * a.T + slopes - unit * loads.astype(object)
    of_pairs = np.minimum(left, left.T)[np.triu_indices(n, 1)].sum()
    return linear + gilmore_lawler_by_parts(a, rest), unit * int(weights.sum()) + of_pairs
