"""Floats as exact integers, and products of integers of any width."""

from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any


def require(condition: object, cause: str) -> None:
    if not condition:
        raise ValueError(cause)


def integers(x: Array, power: int) -> Array:
    """floor(x * 2**power), as Python's integers."""

    def scaled(value: float) -> int:
        above, below = value.as_integer_ratio()
        return (above << max(power, 0)) // (below << max(-power, 0))

    return np.frompyfunc(scaled, 1, 1)(x.astype(object))


def bits(x: Array) -> int:
    """An e with all |x| < 2**e."""
    largest = Fraction(np.abs(np.ravel(x)).max(initial=0, keepdims=True).item()) + Fraction(1, 2**2000)
    return largest.numerator.bit_length() - largest.denominator.bit_length() + 1


def fraction_bits(*arrays: Array) -> int:
    """The least power p >= 0 for which every x * 2**p is whole."""
    numbers = np.unique(np.concatenate([np.ravel(x) for x in arrays]))
    return max((float(x).as_integer_ratio()[1] for x in numbers), default=1).bit_length() - 1


def product(x: Array, y: Array) -> Array:
    """x @ y for whole numbers of any width, limb by limb."""
    limb = (53 - x.shape[1].bit_length()) // 2

    def pieces(m: Array) -> tuple[list[Array], int]:
        common = int(np.bitwise_or.reduce(m, None)) if m.size else 0
        zeros = max(0, (common & -common).bit_length() - 1)
        rest, parts = m >> zeros, []
        for _ in range(max(0, bits(rest) - 1) // limb):
            parts.append((rest & (1 << limb) - 1).astype(float))
            rest = rest >> limb
        return [*parts, rest.astype(float)], zeros

    (left, left_zeros), (right, right_zeros) = pieces(x), pieces(y)
    sums = [np.zeros((len(x), y.shape[1]), np.int64) for _ in range(len(left) + len(right) - 1)]
    require(min(len(left), len(right)) < 2**10, "a number is too wide")
    for p, q in np.ndindex(len(left), len(right)):
        sums[p + q] += (left[p] @ right[q]).astype(np.int64)
    return sum(part.astype(object) << limb * k for k, part in enumerate(sums)) << left_zeros + right_zeros
