"""The spectral form: approximate eigenpairs of A and of B, and a tangent."""

import numpy as np

from .archive import Archive, between
from .arithmetic import Array, fraction_bits, integers
from .assignment import gilmore_lawler


def load(file: Archive, n: int) -> dict[str, Array]:
    duals = file.numbers("duals", between(1, n))
    r = len(duals)
    shapes = {"values": (2, r), "vectors": (2, r, n), "tangent": (r, r)}
    return {"duals": duals} | {name: file.numbers(name, *shape) for name, shape in shapes.items()}


def linearize(proof: Array, a: Array, b: Array, power: int) -> tuple[Array, int]:
    vector = fraction_bits(proof["vectors"], proof["tangent"])
    (p, q), y = integers(proof["vectors"], vector), integers(proof["tangent"], 2 * vector)
    (lam, mu), s = integers(proof["values"], power - 2 * vector), integers(proof["duals"], 2 * power - 4 * vector)
    w = np.outer(lam, mu) - s[:, None]
    t = w.min(0)
    near_a, near_b, even_a, even_b = (p.T * lam) @ p, (q.T * mu) @ q, (a + a.T) // 2, (b + b.T) // 2
    products = [(a - even_a, b - even_b), (even_a - near_a, even_b), (near_a, even_b - near_b)]
    products += [((p.T * s) @ p, q.T @ q), (p.T @ p, (q.T * t) @ q)]
    return sum(gilmore_lawler(*pair) for pair in products) + 2 * p.T @ ((w - t) * y) @ q, -((w - t) * y * y).sum()
