"""The lifted form: sums of squares and triangle inequalities, and an assignment for each pair."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from .archive import FLAG, Archive, between
from .arithmetic import Array, bits, integers, require
from .assignment import least_assignment

# Wide integers are multiplied in so many limbs of so many bits, with room for a sign.
LIMBS, LIMB = 4, 18
WIDE = LIMBS * LIMB - 2
# The costs are 64-bit integers of at most so many bits.
COST = 60
MOST_FAMILIES = 256


def load(file: Archive, n: int) -> dict[str, Array]:
    transfers = {name: file.numbers(name, n, n, n) for name in ("with_facility", "with_location")}
    return transfers | {"blocks": load_blocks(file, n), "families": load_families(file, n)}


def load_blocks(file: Archive, n: int) -> list[tuple[Array, Array]]:
    blocks: list[tuple[Array, Array]] = []
    while file.has(f"factor_{(k := len(blocks))}"):
        width_left = n + 1 - sum(directions.shape[1] for _, directions in blocks)
        directions = file.numbers(f"directions_{k}", between(1, n), between(1, width_left), n)
        width = directions.shape[1]
        blocks.append((file.numbers(f"factor_{k}", between(0, n * width), n, width), directions))
    return blocks


def load_families(file: Archive, n: int) -> list[tuple[Array, Array, Array]]:
    families: list[tuple[Array, Array, Array]] = []
    corner = "a facility counted from 1", lambda x: np.isin(abs(x), np.arange(1, n + 1))
    while (k := len(families)) < MOST_FAMILIES and file.has(f"regions_{k}"):
        regions = file.numbers(f"regions_{k}", between(1, n), n, rule=FLAG)
        triangles = file.numbers(f"triangles_{k}", between(0, n**3), 3, rule=corner)
        weights = file.numbers(f"weights_{k}", len(triangles), rule=("0 or more", lambda x: x >= 0))
        families.append((regions, triangles, weights))
    return families


def limbs(x: Array) -> list[Array]:
    """Floats, the lowest first, from whole floats or Python's integers. Only the last can be negative."""
    require(bits(x) <= WIDE + 1, "a number is too wide")
    parts = []
    for _ in range(LIMBS - 1):
        rest = x // 2**LIMB
        parts.append(x - rest * 2**LIMB)
        x = rest
    return [part.astype(float) for part in [*parts, x]]


def joined(parts: list[Array]) -> Array:
    """Python's integers, from sums of limbs."""
    return sum(part.astype(np.int64).astype(object) << LIMB * k for k, part in enumerate(parts))


def gram(rows: Array) -> Iterator[tuple[Array, int]]:
    """For each p and q, Σ x[p,i]·x[q,k] over the rows x as integers in units of 2**-power, and twice that power."""
    power, (count, width, n) = WIDE - bits(rows), rows.shape
    require(count < 2 ** (53 - 2 * LIMB), "a block has too many rows")
    x = limbs(np.floor(np.ldexp(rows.reshape(count, width * n), power)))
    for p in range(width):
        sums = [np.zeros((n, width * n), np.int64) for _ in range(2 * LIMBS - 1)]
        for left, right in np.ndindex(LIMBS, LIMBS):
            sums[left + right] += (x[left][:, p * n : (p + 1) * n].T @ x[right]).astype(np.int64)
        yield from ((matrix, 2 * power) for matrix in np.hsplit(joined(sums), width))


def products(proof: Array, a: Array, b: Array, power: int) -> tuple[list[tuple[Array, Array, int]], Fraction]:
    """W off its diagonal as a sum of F[i,k]·G[j,l]·2**-p, with whole F and G, and the constant c."""
    n = len(a)
    a, b = (x * ~np.eye(n, dtype=bool) for x in (a, b))
    terms, constant = [(a, b, 2 * power + 1), (a.T, b.T, 2 * power + 1)], Fraction(0)
    for factor, directions in proof["blocks"]:
        for (f, f_power), (g, g_power) in zip(gram(factor.swapaxes(1, 2)), gram(directions), strict=True):
            terms.append((-f, g, f_power + g_power))
    for regions, triangles, weights in proof["families"]:
        w_power = WIDE - bits(weights)
        w, signs = limbs(np.floor(np.ldexp(weights, w_power))), 2 * regions - 1
        places = (abs(triangles) - 1).astype(int)
        pairs = (places[:, :, None] * n + places[:, None]).ravel()
        both = np.sign(triangles[:, :, None] * triangles[:, None])
        f = joined([np.bincount(pairs, (both * limb[:, None, None]).ravel(), n * n) for limb in w])
        terms.append((-f.reshape(n, n), integers(signs.T @ signs, 0), w_power))
        constant += joined([limb.sum(keepdims=True) for limb in w]).item() * len(regions) / Fraction(2) ** w_power
    return terms, constant


def linearize(proof: Array, a: Array, b: Array, barred: Array, power: int) -> tuple[Array, int, Array]:
    """Also returns the pairs that no permutation has."""
    n, apart = len(a), ~np.eye(len(a), dtype=bool)
    terms, constant = products(proof, a, b, power)
    u, v = proof["with_facility"], proof["with_location"]

    # F and G are cut so that their products are in units of 2**-fine, and a cost in units of 2**-coarse.
    sizes = [bits(f) + bits(g) - p for f, g, p in terms]
    size = bits(np.array([sum(Fraction(2) ** e for e in [*sizes, bits(u), bits(v)])]))
    fine, coarse = 2 * WIDE - size, COST - size
    # By limb and term. Those of F have the lowest limb first, and those of G the highest.
    f_limbs, g_limbs = np.empty((2, LIMBS, len(terms), n, n))
    for t, (f, g, p) in enumerate(terms):
        g_power = WIDE - bits(g)
        f_limbs[:, t], g_limbs[::-1, t] = limbs(integers(f, fine - p - g_power)), limbs(integers(g, g_power))
    # Cutting them has changed each product by less than 2**(WIDE + 2), for which the constant pays.
    constant -= (n * n * len(terms) << WIDE + 2) / Fraction(2) ** fine
    require(LIMBS * len(terms) < 2 ** (53 - 2 * LIMB), "there are too many products")

    # Limbs p and q have the weight of p + q. The products below that of the last limb are not negative, and are left out.
    sides = [
        (f_limbs[k:].reshape(-1, n, n), g_limbs[: LIMBS - k].reshape(-1, n * n), LIMB * (LIMBS - 1 + k) + coarse - fine)
        for k in range(LIMBS)
    ]
    u, v = (np.ldexp(x, coarse).astype(np.int64) for x in (u, v))
    leads, hopeless = np.zeros((n, n), object), barred.copy()
    for i in range(n):
        parts = [((g.T @ f[:, i]).astype(np.int64).reshape(n, n, n), shift) for f, g, shift in sides]
        costs: Array = np.swapaxes(sum(p << shift if shift > 0 else p >> -shift for p, shift in parts), 1, 2)
        for j in np.flatnonzero(~barred[i]):
            others = np.ix_(apart[i], apart[j])
            own = int(costs[j, i, j]) - sum(u[i, j, apart[i]].tolist()) - sum(v[i, j, apart[j]].tolist())
            least = least_assignment((costs[j] + u[..., i] + v[..., j])[others], barred[others])
            leads[i, j], hopeless[i, j] = own + (least or 0), least is None
    linear = np.outer(np.diag(a), np.diag(b)) + integers(leads, 2 * power - coarse)
    return linear, math.floor(constant * 4**power), hopeless
