"""Reads a proof, and takes the steps that all of its forms share."""

import math
from fractions import Fraction

import numpy as np

from . import cycles, lifted, routed, spectral, trees
from .archive import FLAG, Archive, between
from .arithmetic import Array, fraction_bits, integers, require
from .assignment import NO_PERMUTATION, gilmore_lawler, least_assignment
from .instance import Dense, Sparse, dense_fingerprint
from .shapes import Shape

VERSIONS = (1, 2, 3)
# A and B get so many more bits after the point than they need, so that the few divisions lose next to nothing.
SPARE = 200
# The arrays of floats that must become integers in the units of A and B, in a proof or in one of its levels.
SCALED = ("caps", "shifts", "values", "duals", "scales", "coordinates", "slopes")
SCALED_IN_LEVELS = ("scales", "coefficient")


def verify(instance: Dense | Sparse, path: str) -> tuple[Fraction, dict[str, Array]]:
    """The bound that a proof's file proves, and its arrays. Raises a ValueError if it breaks a condition."""
    file = Archive(path)
    require(file.numbers("version") in VERSIONS, "it has another format version")
    proof: dict[str, Array] = {name: file.text(name) for name in ("fingerprint", "form")}
    proof |= {name: file.numbers(name, rule=FLAG) for name in ("maximize", "exchanged")}
    proof["claim"] = file.numbers("claim")
    if isinstance(instance, Sparse) and instance.c is None and proof["fingerprint"] == instance.fingerprint():
        proof |= load_sparse(file, proof, instance)
        file.finish()
        return trees.check_sparse(instance, proof), proof
    dense = instance.expanded() if isinstance(instance, Sparse) else instance
    proof |= load_dense(file, proof["form"], len(dense.b))
    file.finish()
    return check_dense(*dense, proof), proof


def load_node(file: Archive, order: int) -> dict[str, Array]:
    node = {
        name: np.unique(file.whole(name, 0, order - 1, between(0, order**2), 2), axis=0)
        for name in ("fixed", "forbidden")
    }
    require(all(len(set(side)) == len(side) for side in node["fixed"].T), NO_PERMUTATION)
    return node


def load_sparse(file: Archive, head: dict[str, Array], instance: Sparse) -> dict[str, Array]:
    facilities, locations = len(instance.weights), len(instance.capacities)
    node = load_node(file, locations)
    has_more = head["maximize"] or head["exchanged"] or file.has("caps") or any(map(len, node.values()))
    require(head["form"] == b"trees" and not has_more, "a sparse instance's proof must be trees alone")
    return node | trees.load(file, facilities, locations, not isinstance(instance.locations, Shape))


def load_dense(file: Archive, form: bytes, order: int) -> dict[str, Array]:
    arrays = load_node(file, order)
    n = order - len(arrays["fixed"])
    if file.has("caps"):
        arrays["caps"] = file.numbers("caps", 2)
    if form == b"gilmore-lawler":
        return arrays
    if form == b"trees":
        return arrays | trees.load(file, order, n, True)
    if form == b"cycles" and n <= cycles.MOST_FACILITIES:
        return arrays | cycles.load(file, n)
    if form == b"routed" and n > 1:
        return arrays | routed.load(file, n)
    require(n > 0 and form in (b"spectral", b"lifted"), f"it has no known form for {n} free facilities")
    arrays["shifts"] = file.numbers("shifts", 2, n)
    return arrays | (spectral.load(file, n) if form == b"spectral" else lifted.load(file, n))


def check_dense(a: Array, b: Array, c: Array, proof: Array) -> Fraction:
    """The bound that is proven for the proof's node: a lower one, or an upper one if it maximises."""
    sign, barred = -1 if proof["maximize"] else 1, np.isinf(c)
    require(np.isfinite([a, b]).all() and not np.isnan(c).any(), "an entry of the instance is not a finite number")
    require(sign < 0 or not np.isneginf(c).any(), "C holds -inf, which forbids a pair only in a maximum")
    b, c = sign * b, sign * np.where(barred, 0, c)
    require(proof["fingerprint"] == dense_fingerprint(a, b, c, barred), "it is for another instance")

    # A, B and the multipliers in their units become even integers. A spectral proof multiplies a value by two vectors.
    data_bits = fraction_bits(a, b, c)
    scalars = [proof[name] for name in SCALED if name in proof]
    scalars += [level[name] for level in proof.get("levels", []) for name in SCALED_IN_LEVELS if name in level]
    vector_bits = fraction_bits(proof["vectors"], proof["tangent"]) if "vectors" in proof else 0
    power = SPARE + max(data_bits, fraction_bits([], *scalars) + 2 * vector_bits)
    a, b, c = integers(a, power), integers(b, power), integers(c, 2 * power)
    i, j = proof["fixed"].T
    barred[tuple(proof["forbidden"].T)] = True
    require(not barred[i, j].any(), NO_PERMUTATION)
    k, m = np.delete(np.arange(len(a)), i), np.delete(np.arange(len(a)), j)
    total = (a[np.ix_(i, i)] * b[np.ix_(j, j)]).sum() + c[i, j].sum()
    c = (c + a[:, i] @ b[:, j].T + a[i].T @ b[j])[np.ix_(k, m)]
    a, b, barred = a[np.ix_(k, k)], b[np.ix_(m, m)], barred[np.ix_(k, m)]
    if "caps" in proof:
        require(all(x.min(initial=0) >= 0 for x in (a, b, proof["caps"])), "it has caps on negative numbers")
        a, b = (np.minimum(x, 2 * cap) for x, cap in zip((a, b), integers(proof["caps"], power - 1), strict=True))
    if proof["exchanged"]:
        a, b, c, barred = b, a, c.T, barred.T

    if proof["form"] == b"gilmore-lawler":
        linear, constant = gilmore_lawler(a, b), 0
    elif "shifts" not in proof:
        linearize = {b"routed": routed.linearize, b"trees": trees.linearize, b"cycles": cycles.linearize}
        linear, constant = linearize[proof["form"]](proof, a, b, power)
    else:
        e, f = 2 * integers(proof["shifts"], power - 1)
        a = a - e - e[:, None]
        c = c + np.outer(e, b.sum(0) + b.sum(1)) + np.outer(a.sum(0) + a.sum(1), f)
        b = b - f - f[:, None]
        if proof["form"] == b"lifted":
            linear, constant, barred = lifted.linearize(proof, a, b, barred, power)
        else:
            linear, constant = spectral.linearize(proof, a, b, power)

    least = least_assignment(linear + c, barred)
    require(least is not None, NO_PERMUTATION)
    lower = Fraction(total + constant + least, 4**power)
    return sign * Fraction(math.ceil(lower) if data_bits == 0 else lower)
