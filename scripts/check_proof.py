"""Checks a proof of a bound for the quadratic assignment problem, in exact integer arithmetic.

python check_proof.py INSTANCE PROOF.npz

INSTANCE is a plain QAPLIB file, or an .npz with A, B and an optional C. docs/proofs.md has the argument. Any
multipliers give a valid bound, so they are rounded freely, and costs only ever downwards. Floats are used only for
sums and products of integers that stay below 2**53, and to choose scales.
"""

import math
import sys
import zipfile
from collections.abc import Iterator
from fractions import Fraction
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

Array = Any
# What a rounding of the multipliers may cost, as a share of the claim.
TOLERANCE = Fraction(1, 10**6)


def require(condition: object, cause: str) -> None:
    if not condition:
        raise ValueError(cause)


def exponent(x: Array) -> int:
    """An e with all |x| < 2**e."""
    largest = np.abs(np.asarray(x, float)).max(initial=1e-300)
    require(np.isfinite(largest), "its numbers are too large")
    return math.frexp(largest)[1]


def integers(x: Array, power: int) -> Array:
    """floor(x * 2**power), as Python's integers."""
    return np.frompyfunc(lambda v: math.floor(Fraction(v) * Fraction(2) ** power), 1, 1)(x.astype(object))


def read_instance(path: str) -> tuple[Array, Array, Array]:
    if zipfile.is_zipfile(path):
        arrays = np.load(path, allow_pickle=False)
        a, b, c = (arrays.get(name, np.zeros((1, 1))).astype(float) for name in "ABC")
    else:
        n, *numbers = map(float, Path(path).read_text().split())
        a, b, c = [*np.reshape(numbers, (-1, int(n), int(n))), np.zeros((1, 1))][:3]
    return np.pad(a, (0, len(b) - len(a))), b, np.pad(c, [(0, len(b) - length) for length in c.shape])


def fingerprint(a: Array, b: Array, c: Array, barred: Array) -> bytes:
    words = np.array([len(a), c.any(), 0, barred.sum(), *np.argwhere(barred).ravel()], "<u8")
    state = 0x6C62272E07BB014262B821756295C58D
    for byte in words.tobytes() + (np.array([a, b, c][: 2 + c.any()]) + 0.0).astype("<f8").tobytes():
        state = (state ^ byte) * 0x0000000001000000000000000000013B % 2**128
    return b"%032x" % state


def least_assignment(costs: Array, allowed: Array) -> int | None:
    """At most the least total of an assignment, or None if there is none. SciPy only adds and compares."""
    shift = max(0, (int(np.abs(costs[allowed]).max(initial=0)) * len(costs)).bit_length() - 50)
    coarse = np.where(allowed, (np.where(allowed, costs, 0) >> shift).astype(float), np.inf)
    try:
        return int(coarse[linear_sum_assignment(coarse)].sum()) << shift
    except ValueError:
        return None


def gilmore_lawler(f: Array, g: Array) -> Array:
    n = len(f)
    f_rows, g_rows = (np.sort(m[~np.eye(n, dtype=bool)].reshape(n, max(n - 1, 0))) for m in (f, g))
    return np.outer(np.diag(f), np.diag(g)) + f_rows @ g_rows[:, ::-1].T


def spectral(proof: Array, a: Array, b: Array, powers: list[int]) -> tuple[Array, int]:
    bits = 50
    p, q = integers(proof["vectors"], bits)
    lam, mu = (integers(values, power - 2 * bits) for values, power in zip(proof["values"], powers, strict=True))
    s, y = integers(proof["duals"], sum(powers) - 4 * bits), integers(proof["tangent"], 2 * bits)
    require(y.shape == (len(p), len(q)) == lam.shape + mu.shape == 2 * s.shape, "an array has the wrong shape")
    w = np.outer(lam, mu) - s[:, None]
    t = w.min(0)
    near_a, near_b, even_a, even_b = (p.T * lam) @ p, (q.T * mu) @ q, (a + a.T) // 2, (b + b.T) // 2
    products = [(a - even_a, b - even_b), (even_a - near_a, even_b), (near_a, even_b - near_b)]
    products += [((p.T * s) @ p, q.T @ q), (p.T @ p, (q.T * t) @ q)]
    return sum(gilmore_lawler(*pair) for pair in products) + 2 * p.T @ ((w - t) * y) @ q, -((w - t) * y * y).sum()


def numbered(proof: Array, *names: str) -> Iterator[list[Array]]:
    return ([proof[f"{name}_{k}"] for name in names] for k in takewhile(lambda k: f"{names[0]}_{k}" in proof, count()))


def gram(rows: Array, power: int) -> Array:
    """XᵗX for X = round(rows * 2**power). Its diagonal bounds every partial sum."""
    x = np.rint(np.ldexp(rows.reshape(len(rows), math.prod(rows.shape[1:])), power))
    product = x.T @ x
    require(np.diag(product).max() < 2**53, "a square is too large")
    return product.astype(np.int64).reshape(2 * rows.shape[1:])


def lifted(proof: Array, a: Array, b: Array, allowed: Array, power: int) -> tuple[Array, int]:
    """Each product of an F and a G is in units of 2**-fine, and their sum in units of 2**(60 - fine)."""
    n = len(a)
    blocks = list(numbered(proof, "factor", "directions"))
    families = list(numbered(proof, "regions", "triangles", "weights"))
    bits_a, bits_b = (int(np.abs(m).max()).bit_length() for m in (a, b))
    sizes = [bits_a + bits_b - power, exponent(proof["with_facility"]), exponent(proof["with_location"])]
    sizes += [exponent((h**2).sum(0)) + exponent((d**2).sum(0)) for h, d in blocks]
    sizes += [exponent(np.bincount(abs(t.astype(int)).ravel(), w.repeat(3)) * 3 * len(r)) for r, t, w in families]
    fine = (100 - max(sizes)) // 2 * 2

    # Cutting A and B to 50 bits changes an entry by less than 2**53, for which the constant pays.
    f, g = integers(a, fine - power + bits_b - 51).astype(np.int64), integers(b, 50 - bits_b).astype(np.int64)
    fs, gs, constant = [f[..., None], f.T[..., None]], [g[None], g.T[None]], -(n**2) << 53
    for h, d in blocks:
        half = (50 - exponent((d**2).sum(0))) // 2
        require(h.shape[1:] == d.shape[:0:-1] == (n, h.shape[2]), "a block has the wrong shape")
        fs.append(-gram(h, fine // 2 - half).transpose(0, 2, 1, 3).reshape(n, n, -1))
        gs.append(gram(d, half).transpose(0, 2, 1, 3).reshape(-1, n, n))
    for regions, triangles, weights in families:
        require(np.isin(regions, [0, 1]).all() and (weights >= 0).all(), "a region or a weight is invalid")
        require(
            triangles.shape[1:] == (3,) and triangles.all() and triangles.dtype.kind == "i", "a triangle is invalid"
        )
        half = (50 - exponent(len(regions))) // 2
        w, f = np.ldexp(weights, fine - 2 * half).astype(np.int64), np.zeros((n, n), np.int64)
        for x in triangles.T.astype(int):
            for y in triangles.T.astype(int):
                np.subtract.at(f, (abs(x) - 1, abs(y) - 1), np.sign(x * y) * w)
        fs.append(f[..., None])
        gs.append(gram(2.0 * regions - 1, half)[None])
        constant += sum(w.tolist()) * len(regions) << 2 * half

    def limbs(x: Array) -> list[Array]:
        return [part.astype(float) for part in (x & 2**18 - 1, x >> 18 & 2**18 - 1, x >> 36)]

    f, g_limbs = np.concatenate(fs, 2), limbs(np.concatenate(gs).reshape(-1, n * n))
    require(f.shape[2] < 2**15, "there are too many products")
    u, v = (np.ldexp(proof[name], fine - 60).astype(np.int64) for name in ("with_facility", "with_location"))
    require(u.shape == v.shape == (n, n, n), "the transfers have the wrong shape")
    leads = np.zeros((n, n), object)
    for i in range(n):
        f_limbs, costs = limbs(f[i]), np.zeros((n, n * n), np.int64)
        for place in range(5):
            part = sum(f_limbs[k] @ g_limbs[place - k] for k in range(3) if 0 <= place - k < 3)
            costs += part.astype(np.int64) >> 60 - 18 * place if place < 4 else part.astype(np.int64) << 12
        for j in np.flatnonzero(allowed[i]):
            own = costs[i, j * n + j] - np.delete(u[i, j], i).sum() - np.delete(v[i, j], j).sum()
            others = np.ix_(np.arange(n) != i, np.arange(n) != j)
            rest = least_assignment((costs[:, j * n : (j + 1) * n] + u[..., i] + v[..., j])[others], allowed[others])
            allowed[i, j], leads[i, j] = rest is not None, int(own) + (rest or 0)
    return integers(leads, 60 + power - fine), math.floor(constant * Fraction(2) ** (power - fine))


def load(path: str, n: int) -> dict[str, Array]:
    with np.load(path, allow_pickle=False) as archive:
        require(sum(part.file_size for part in archive.zip.infolist()) < 16 * n**3 * (n + 300) + 2**16, "too large")
        proof = dict(archive)
    require(all(x.dtype.kind == "S" or np.isfinite(x).all() for x in proof.values()), "a number is not finite")
    require(proof["version"] == 1, "it has another format version")
    return {name: x.astype(float) if x.dtype.kind == "f" else x for name, x in proof.items()}


def check(a: Array, b: Array, c: Array, proof: Array) -> Fraction:
    """The bound that is proven for the proof's node: a lower one, or an upper one if it maximises."""
    sign, allowed = -1 if proof["maximize"] else 1, np.isfinite(c)
    b, c = sign * b, sign * np.where(allowed, c, 0)
    require(proof["fingerprint"] == fingerprint(a, b, c, ~allowed), "it is for another instance")
    is_integral = not any((m % 1).any() for m in (a, b, c))
    # These make A and B even integers, with bits to spare for the multipliers.
    powers = [max(200 - exponent(m), *(Fraction(x).denominator.bit_length() for x in np.unique(m))) for m in (a, b)]
    a, b, c = integers(a, powers[0]), integers(b, powers[1]), integers(c, sum(powers))

    i, j = proof["fixed"].T
    require(min(proof["fixed"].min(initial=0), proof["forbidden"].min(initial=0)) >= 0, "a pair is invalid")
    allowed[tuple(proof["forbidden"].T)] = False
    require(len(set(i)) == len(set(j)) == len(i) and allowed[i, j].all(), "its node has no permutation")
    k, m = np.delete(np.arange(len(a)), i), np.delete(np.arange(len(a)), j)
    total = (a[np.ix_(i, i)] * b[np.ix_(j, j)]).sum() + c[i, j].sum()
    c = (c + a[:, i] @ b[:, j].T + a[i].T @ b[j])[np.ix_(k, m)]
    a, b, allowed = a[np.ix_(k, k)], b[np.ix_(m, m)], allowed[np.ix_(k, m)]
    if "caps" in proof:
        require(min(a.min(initial=0), b.min(initial=0), *proof["caps"]) >= 0, "it has caps on negative numbers")
        a, b = (np.minimum(x, 2 * integers(proof["caps"], powers[side] - 1)[side]) for side, x in enumerate((a, b)))
    if proof["exchanged"]:
        a, b, c, allowed, powers = b, a, c.T, allowed.T, powers[::-1]

    if proof["form"] == b"gilmore-lawler":
        linear, constant = gilmore_lawler(a, b), 0
    else:
        require(proof["shifts"].shape == (2, len(a)) and proof["form"] in (b"spectral", b"lifted"), "unknown form")
        e, f = (2 * integers(shift, power - 1) for shift, power in zip(proof["shifts"], powers, strict=True))
        a = a - e - e[:, None]
        c = c + np.outer(e, b.sum(0) + b.sum(1)) + np.outer(a.sum(0) + a.sum(1), f)
        b = b - f - f[:, None]
        if proof["form"] == b"spectral":
            linear, constant = spectral(proof, a, b, powers)
        else:
            # The diagonals cost the same in C, where they cannot coarsen the scale.
            c = c + np.outer(np.diag(a), np.diag(b))
            a, b = a - np.diag(np.diag(a)), b - np.diag(np.diag(b))
            linear, constant = lifted(proof, a, b, allowed, sum(powers))

    # Without their rows' minima and their prohibitive entries, the costs need few bits.
    require(allowed.any(1).all(), "its node has no permutation")
    minima = np.array([row[free].min() for row, free in zip(linear + c, allowed, strict=True)], object)
    costs, rest = linear + c - minima[:, None], 0
    ceiling = 1 + max(costs[allowed], default=0)
    while ceiling > rest << 10:
        least = least_assignment(np.minimum(costs, ceiling), allowed)
        require(least is not None, "its node has no permutation")
        rest, ceiling = max(rest, least or 0), ceiling >> 10
    lower = (total + constant + minima.sum() + rest) / Fraction(2) ** sum(powers)
    return sign * Fraction(math.ceil(lower) if is_integral else lower)


def main(instance: str, path: str) -> int:
    try:
        a, b, c = read_instance(instance)
        proof = load(path, len(b))
        bound, claim, sign = check(a, b, c, proof), Fraction(float(proof["claim"])), -1 if proof["maximize"] else 1
    except Exception as error:
        sys.exit(f"{path}: the proof cannot be used: {error!r}")
    # A fraction is printed as a float that is no better.
    shown = bound if bound.denominator == 1 else math.nextafter(float(bound), -sign * math.inf)
    print("upper" if sign < 0 else "lower", shown, "claim", float(claim))
    for name in ("fixed", "forbidden"):
        print(*([name, *(f"{i + 1}:{j + 1}" for i, j in proof[name]), "\n"] if len(proof[name]) else []), end="")
    return int(sign * (claim - bound) > TOLERANCE * abs(claim))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 3 else __doc__)
