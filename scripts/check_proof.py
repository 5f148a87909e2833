"""Checks a proof of a bound for the quadratic assignment problem, in exact integer arithmetic.

python check_proof.py INSTANCE PROOF.npz

INSTANCE is a plain QAPLIB file, or an .npz with A, B and an optional C. docs/proofs.md has the argument. Any
multipliers give a valid bound, so they are rounded freely, and costs only ever downwards. Floats are used only to
choose multipliers and scales, and for sums and products of integers that stay below 2**53.
"""

import math
import sys
import zipfile
from fractions import Fraction
from pathlib import Path
from typing import Any as Array

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_matrix


def require(condition: object, cause: str) -> None:
    if not condition:
        raise ValueError(cause)


def integers(x: Array, power: int) -> Array:
    """floor(x * 2**power), as Python's integers."""
    return np.frompyfunc(lambda v: math.floor(Fraction(v) * Fraction(2) ** power), 1, 1)(x.astype(object))


def bits(x: Array) -> int:
    """An e with all |x| < 2**e."""
    largest = Fraction(np.abs(np.ravel(x)).max(initial=0, keepdims=True).item()) + Fraction(1, 2**2000)
    return largest.numerator.bit_length() - largest.denominator.bit_length() + 1


def least_assignment(costs: Array, barred: Array) -> int:
    """At most the least total of an assignment. A barred pair is only dear, so that there always is one."""
    room = 50 - 2 * len(costs).bit_length()
    shift = max(0, int(np.abs(costs[~barred]).max(initial=0)).bit_length() - room)
    coarse = np.where(barred, 2 * len(costs) << room, costs >> shift).astype(float)
    return int(coarse[linear_sum_assignment(coarse)].sum()) << shift


def gilmore_lawler(f: Array, g: Array) -> Array:
    f_rows, g_rows = (np.sort(m[~np.eye(len(m), dtype=bool)].reshape(len(m), max(len(m) - 1, 0))) for m in (f, g))
    return np.outer(np.diag(f), np.diag(g)) + f_rows @ g_rows[:, ::-1].T


def spectral(proof: Array, a: Array, b: Array, power: int) -> tuple[Array, int]:
    (p, q), y = integers(proof["vectors"], 50), integers(proof["tangent"], 100)
    (lam, mu), s = integers(proof["values"], power - 100), integers(proof["duals"], 2 * power - 200)
    require(y.shape == (len(p), len(q)) == lam.shape + mu.shape == 2 * s.shape, "an array has the wrong shape")
    w = np.outer(lam, mu) - s[:, None]
    t = w.min(0)
    near_a, near_b, even_a, even_b = (p.T * lam) @ p, (q.T * mu) @ q, (a + a.T) // 2, (b + b.T) // 2
    products = [(a - even_a, b - even_b), (even_a - near_a, even_b), (near_a, even_b - near_b)]
    products += [((p.T * s) @ p, q.T @ q), (p.T @ p, (q.T * t) @ q)]
    return sum(gilmore_lawler(*pair) for pair in products) + 2 * p.T @ ((w - t) * y) @ q, -((w - t) * y * y).sum()


def gram(rows: Array, power: int) -> Array:
    """Σ x[i,p]·x[k,q] over the rows x of round(rows * 2**power), by i, k and (p, q). The diagonal bounds every sum."""
    x = np.rint(np.ldexp(rows.reshape(len(rows), rows.shape[1] * rows.shape[2]), power))
    require((x * x).sum(0).max() < 2**53, "a square is too large")
    return (x.T @ x).astype(np.int64).reshape(2 * rows.shape[1:]).swapaxes(1, 2).reshape(2 * rows.shape[1:2] + (-1,))


def lifted(proof: Array, a: Array, b: Array, barred: Array, power: int) -> tuple[Array, int]:
    """W is a sum of products of an F and a G, each in units of 2**-fine. The sum is in units of 2**(60 - fine)."""
    n, apart = len(a), ~np.eye(len(a), dtype=bool)
    ends = [[name.removeprefix(kind) for name in proof if name.startswith(kind)] for kind in ("factor", "regions")]
    blocks = [(proof["factor" + k], proof["directions" + k].swapaxes(1, 2)) for k in ends[0]]
    families = [(proof["regions" + k], proof["triangles" + k], abs(proof["weights" + k])) for k in ends[1]]
    u, v = (proof[name].reshape(n, n, n) for name in ("with_facility", "with_location"))
    sizes = [bits(a * apart) + bits(b * apart) - 2 * power, bits(u), bits(v)]
    sizes += [bits((h**2).sum(0)) + bits((d**2).sum(0)) for h, d in blocks]
    fine = (100 - max(sizes + [bits(9.0 * len(r) * w.sum()) for r, _, w in families])) // 2 * 2

    # Cutting A and B to 50 bits changes a product by less than 2**53, for which the constant pays.
    f, g = integers(a * apart, fine - 2 * power + bits(b * apart) - 51), integers(b * apart, 50 - bits(b * apart))
    terms, constant = [(np.dstack([f, f.T]), np.dstack([g, g.T]))], -(n**2) << 53
    for h, d in blocks:
        half = (50 - bits((d**2).sum(0))) // 2
        require(h.shape[1:] == d.shape[1:] == (n, h.shape[2]), "a block has the wrong shape")
        terms.append((-gram(h, fine // 2 - half), gram(d, half)))
    for regions, triangles, weights in families:
        half, corners = (50 - bits(len(regions))) // 2, triangles.astype(int).reshape(len(weights), 3).ravel()
        w = np.ldexp(weights, fine - 2 * half).astype(np.int64)
        sums = csr_matrix((np.sign(corners), (np.arange(len(corners)) // 3, abs(corners) - 1)), (len(w), n))
        f = sums.T @ sums.multiply(w[:, None])
        terms.append((-f.toarray()[..., None], gram(np.where(regions, 1.0, -1.0)[..., None], half)))
        constant += int(w.sum()) * len(regions) << 2 * half

    f, g = (np.dstack([term.astype(np.int64) for term in side]) for side in zip(*terms, strict=True))
    require(f.shape[2] < 2**15, "there are too many products")
    f, g = ([limb.astype(float) for limb in (x & 2**18 - 1, x >> 18 & 2**18 - 1, x >> 36)] for x in (f, g))
    u, v = (np.ldexp(x, fine - 60).astype(np.int64) for x in (u, v))
    leads = np.zeros((n, n), object)
    for i in range(n):
        parts = [(np.tensordot(g[q], f[p][i], (2, 1)).astype(np.int64), 18 * (p + q) - 60) for p, q in np.ndindex(3, 3)]
        costs: Array = sum(part << shift if shift > 0 else part >> -shift for part, shift in parts).swapaxes(1, 2)
        for j in np.flatnonzero(~barred[i]):
            others = np.ix_(apart[i], apart[j])
            own = int(costs[j, i, j]) - int(u[i, j, apart[i]].sum()) - int(v[i, j, apart[j]].sum())
            leads[i, j] = own + least_assignment((costs[j] + u[..., i] + v[..., j])[others], barred[others])
    linear = np.outer(np.diag(a), np.diag(b)) + integers(leads, 60 + 2 * power - fine)
    return linear, math.floor(constant * Fraction(2) ** (2 * power - fine))


def check(a: Array, b: Array, c: Array, proof: Array) -> Fraction:
    """The bound that is proven for the proof's node: a lower one, or an upper one if it maximises."""
    sign, barred = -1 if proof["maximize"] else 1, ~np.isfinite(c)
    b, c = sign * b, sign * np.where(barred, 0, c)
    words = np.array([len(a), c.any(), 0, barred.sum(), *np.argwhere(barred).ravel()], "<u8")
    state = 0x6C62272E07BB014262B821756295C58D
    for byte in words.tobytes() + (np.array([a, b, c][: 2 + c.any()]) + 0.0).astype("<f8").tobytes():
        state = (state ^ byte) * 0x0000000001000000000000000000013B % 2**128
    require(proof["fingerprint"] == b"%032x" % state, "it is for another instance")

    # A and B become even integers, with bits to spare for the multipliers.
    finest = max(Fraction(x).denominator for x in np.unique([a, b, c]))
    power = 200 + finest.bit_length()
    a, b, c = integers(a, power), integers(b, power), integers(c, 2 * power)
    (i, j), least = proof["fixed"].T, min(proof["fixed"].min(initial=0), proof["forbidden"].min(initial=0))
    require(least >= 0 and len(set(i)) == len(set(j)) == len(i), "a pair is invalid")
    barred[tuple(proof["forbidden"].T)] = True
    k, m = np.delete(np.arange(len(a)), i), np.delete(np.arange(len(a)), j)
    total = (a[np.ix_(i, i)] * b[np.ix_(j, j)]).sum() + c[i, j].sum()
    c = (c + a[:, i] @ b[:, j].T + a[i].T @ b[j])[np.ix_(k, m)]
    a, b, barred = a[np.ix_(k, k)], b[np.ix_(m, m)], barred[np.ix_(k, m)]
    if "caps" in proof:
        require(min(a.min(initial=0), b.min(initial=0), *proof["caps"]) >= 0, "it has caps on negative numbers")
        a, b = (np.minimum(x, 2 * cap) for x, cap in zip((a, b), integers(proof["caps"], power - 1), strict=True))
    if proof["exchanged"]:
        a, b, c, barred = b, a, c.T, barred.T

    if proof["form"] == b"gilmore-lawler":
        linear, constant = gilmore_lawler(a, b), 0
    else:
        e, f = 2 * integers(proof["shifts"].reshape(2, len(a)), power - 1)
        a = a - e - e[:, None]
        c = c + np.outer(e, b.sum(0) + b.sum(1)) + np.outer(a.sum(0) + a.sum(1), f)
        b = b - f - f[:, None]
        is_lifted = proof["form"] == b"lifted"
        linear, constant = lifted(proof, a, b, barred, power) if is_lifted else spectral(proof, a, b, power)

    # Less their rows' minima and below some ceiling, the costs that matter need few bits.
    minima = np.array([row[free].min() for row, free in zip(linear + c, ~barred, strict=True)], object)
    costs = np.where(barred, 0, linear + c - minima[:, None])
    rest = max(least_assignment(np.minimum(costs, 1 << top), barred) for top in range(0, max(bits(costs), 0) + 9, 8))
    lower = Fraction(total + constant + minima.sum() + rest, 4**power)
    return sign * Fraction(math.ceil(lower) if finest == 1 else lower)


def read_instance(path: str) -> tuple[Array, Array, Array]:
    if zipfile.is_zipfile(path):
        a, b, c = (np.load(path, allow_pickle=False).get(name, np.zeros((1, 1))).astype(float) for name in "ABC")
    else:
        n, *numbers = map(float, Path(path).read_text().split())
        a, b, c = [*np.reshape(numbers, (-1, int(n), int(n))), np.zeros((1, 1))][:3]
    return np.pad(a, (0, len(b) - len(a))), b, np.pad(c, [(0, len(b) - length) for length in c.shape])


def load(path: str, n: int) -> dict[str, Array]:
    with np.load(path, allow_pickle=False) as archive:
        require(sum(part.file_size for part in archive.zip.infolist()) < 16 * n**3 * (n + 300) + 2**16, "too large")
        require(archive["version"] == 1, "it has another format version")
        kinds = {"fingerprint": bytes, "form": bytes, "fixed": int, "forbidden": int}
        return {name: x.astype(kinds.get(name, float)) for name, x in archive.items()}


if __name__ == "__main__":
    try:
        instance = read_instance(sys.argv[1])
        proof = load(sys.argv[2], len(instance[1]))
        bound, claim, sign = check(*instance, proof), Fraction(float(proof["claim"])), -1 if proof["maximize"] else 1
    except Exception as error:
        sys.exit(f"{sys.argv[2]}: the proof cannot be used: {error!r}" if len(sys.argv) == 3 else __doc__)
    # A fraction is printed as a float that is no better. The rounded multipliers may cost a millionth of the claim.
    shown = bound if bound.denominator == 1 else math.nextafter(float(bound), -sign * math.inf)
    print("upper" if sign < 0 else "lower", shown, "claim", float(claim))
    for name in (name for name in ("fixed", "forbidden") if len(proof[name])):
        print(name, *(f"{i + 1}:{j + 1}" for i, j in proof[name]))
    sys.exit(int(sign * (claim - bound) > abs(claim) / 10**6))
