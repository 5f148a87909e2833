"""The routed form: flows along paths, sets on a line, and a projection bound, for each metric of B."""

import itertools
import math
from fractions import Fraction

import numpy as np

from .archive import Archive, between
from .arithmetic import Array, fraction_bits, integers, product, require
from .assignment import gilmore_lawler, gilmore_lawler_by_parts
from .metrics import load_metric

# The whole numbers are below this, and the vectors are in such units.
WHOLE, UNIT_VECTOR = 2**31, 2**30
MOST_LEVELS = 16
ROOT_BITS = 70


def load(file: Archive, n: int) -> dict[str, Array]:
    edges = file.whole("edges", 0, n - 1, between(0, n * n), 2)
    numbers = itertools.takewhile(lambda k: file.has(f"scales_{k}"), range(MOST_LEVELS))
    return {"edges": edges, "levels": [load_level(file, k, len(edges), n) for k in numbers]}


def load_level(file: Archive, k: int, edge_count: int, n: int) -> dict[str, Array]:
    level = {"scales": file.numbers(f"scales_{k}", 2)}
    require(level["scales"][1] >= 0, f"the unit in scales_{k} is negative")
    level |= load_metric(file, k, n)
    for name, rows in ("flows", edge_count), ("split", n):
        level[name] = file.whole(f"{name}_{k}", 1 - WHOLE, WHOLE - 1, rows, n)
    if file.has(f"values_{k}"):
        level["values"] = file.numbers(f"values_{k}", 2, n - 1)
        level["vectors"] = file.whole(f"vectors_{k}", 1 - WHOLE, WHOLE - 1, 2, n - 1, n)
    require(
        "values" in level or not (level["split"] + level["split"].T).any(), "a split without eigenpairs is not skew"
    )
    level["sets"], level["weights"] = np.zeros((0, n), bool), np.zeros(0, int)
    if file.has(f"sets_{k}"):
        require("places" in level, "it has sets, but no line")
        level["sets"] = file.whole(f"sets_{k}", 0, 1, between(1, n * n), n) == 1
        level["weights"] = file.whole(f"weights_{k}", 0, WHOLE - 1, len(level["sets"]))
    return level


def root_above(x: Fraction) -> Fraction:
    """At least the square root of x, and within a factor 1 + 2**-ROOT_BITS of it."""
    scale = Fraction(2) ** (ROOT_BITS + 2 - (x.numerator.bit_length() - x.denominator.bit_length()) // 2)
    return (math.isqrt(math.ceil(x * scale**2)) + (x > 0)) / scale


def enclosed(x: Array, scale: int, values: Array, vectors: Array) -> tuple[Array, Fraction]:
    """`scale` times the values, ascending, and how far x's eigenvalues on the vectors with sum 0 can be from them."""
    n, power = len(x), fraction_bits(values)
    values = scale * integers(values, power)
    p, one = n * vectors - vectors.sum(1, keepdims=True), n * UNIT_VECTOR
    skew = product(p, p.T) - np.eye(n - 1, dtype=object) * one**2
    require(16 * (skew * skew).sum() <= one**4, "its eigenvectors are far from orthonormal")
    residual = (product(p, x) << power) - values[:, None] * p.astype(object)
    squares = (residual * residual).sum() - Fraction((residual.sum(1) ** 2).sum(), n)
    return np.sort(values) / Fraction(2**power), Fraction(3, 2) * root_above(squares / (one << power) ** 2)


def projection(twice_y: Array, metric: Array, values: Array, vectors: Array) -> tuple[Array, Fraction]:
    """Theorem 4.1 for Y ⊗ M: n times the costs of single pairs, and the constant."""
    (lam, rho), (mu, sigma) = enclosed(twice_y, 2, values[0], vectors[0]), enclosed(metric, 1, values[1], vectors[1])
    error = rho * root_above(mu @ mu) + sigma * root_above(lam @ lam) + rho * sigma
    own, other = (x.sum(1).astype(object) for x in (twice_y, metric))
    return np.outer(own, other), (lam @ mu[::-1] - error - Fraction(own.sum() * other.sum(), len(metric) ** 2)) / 2


def least_on_line(places: Array, count: int) -> int:
    """The least sum of the distances among so many places, over ordered pairs."""
    in_a_row = np.lib.stride_tricks.sliding_window_view(np.sort(places), count)
    return 2 * int((in_a_row @ (2 * np.arange(count) - count + 1)).min())


def level_of(level: Array, edges: Array, even_a: Array, weight: int, power: int) -> tuple[Array, int]:
    """Costs of single pairs and a constant that bound weight·A ⊗ M."""
    n, metric, split, flows = len(even_a), level["metric"], level["split"], level["flows"]
    unit = integers(level["scales"][1:], 2 * power - 1).item()
    # Twice the changes, by the other facility and then the source, so that `unit` is half the file's.
    changes, constant = 2 * split.T, Fraction(0)
    for (u, w), sign in (edges.T, 1), (edges.T[::-1], -1):
        np.add.at(changes, u, 2 * sign * flows)
        np.subtract.at(changes, (u, w), abs(flows).sum(1))
    for members, own in zip(level["sets"], level["weights"].tolist(), strict=True):
        changes[np.ix_(members, members)] -= 2 * own
        constant += own * least_on_line(level["places"], int(members.sum())) if members.any() else 0
    linear = gilmore_lawler(weight * even_a + unit * changes.T.astype(object), metric)
    if "values" in level:
        of_pairs, of_spectra = projection(-split - split.T, metric, level["values"], level["vectors"])
        linear, constant = linear + 2 * unit * of_pairs // n, constant + of_spectra
    return linear, math.floor(2 * unit * constant)


def linearize(proof: Array, a: Array, b: Array, power: int) -> tuple[Array, int]:
    n, even_a, rest = len(a), (a + a.T) // 2, b
    divisor = math.gcd(*a[~np.eye(n, dtype=bool)]) * (2 if (a == a.T).all() else 1)
    linear, constant = np.zeros((n, n), object), 0
    for level in proof["levels"]:
        weight = 2 * integers(level["scales"][:1], power - 1).item()
        rest = rest - weight * level["metric"].astype(object)
        own, own_constant = level_of(level, proof["edges"], even_a, weight, power)
        if "parts" in level and len(set(level["metric"].sum(1))) == 1:
            least, step = own_constant + own.min(1).sum(), divisor * abs(weight) or 1
            constant += -(-least // step) * step
        else:
            linear, constant = linear + own, constant + own_constant
    return linear + gilmore_lawler_by_parts(a, rest), constant
