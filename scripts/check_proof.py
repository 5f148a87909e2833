"""Checks a proof of a bound for the quadratic assignment problem, in exact integer arithmetic.

python check_proof.py INSTANCE PROOF.npz

INSTANCE is a plain QAPLIB file, or an .npz with A, B and an optional C. The exit status is 0 only if the claim is
proven. docs/proofs.md has the argument. Multipliers are taken exactly, except those of a lifted proof, which keep 70
bits. Costs are only ever rounded downwards. Floats are used only to choose scales, and for sums and products of
integers that stay below 2**53.
"""

import io
import itertools
import math
import sys
import zipfile
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any as Array

import numpy as np
from scipy.optimize import linear_sum_assignment

# Wide integers are multiplied in so many limbs of so many bits, with room for a sign.
LIMBS, LIMB = 4, 18
WIDE = LIMBS * LIMB - 2
# A lifted proof's costs are 64-bit integers of at most so many bits.
COST = 60
# A and B get so many more bits after the point than they need, so that the few divisions lose next to nothing.
SPARE = 200
# A routed proof's distances are at most this, its other whole numbers below this, and its vectors in such units.
FARTHEST, WHOLE, UNIT_VECTOR = 2**24, 2**31, 2**30
MOST_FAMILIES, MOST_LEVELS = 256, 16
LONGEST_TEXT = 1024
NO_PERMUTATION = "its fixed and forbidden pairs leave no permutation"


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


def slacks(costs: Array, columns: Array) -> Array:
    """Whole costs less the duals of their best assignment, by Bellman and Ford's method."""
    rises = costs - costs[np.arange(len(costs)), columns, None]
    duals = np.zeros(len(costs))
    for _ in range(len(costs) + 1):
        slack = rises + duals[columns, None] - duals
        if slack.min() >= 0:
            return slack
        duals += slack.min(0)
    raise ValueError("SciPy's assignment is not the best")


def least_assignment(costs: Array, barred: Array) -> int | None:
    """The least total of an assignment, if there is one. Each round settles the leading bits that a float holds."""
    n, total, costs = len(costs), 0, np.where(barred, 0, costs)
    while True:
        shift = max(0, int(np.abs(costs).max(initial=0)).bit_length() + 2 * n.bit_length() - 50)
        coarse = np.where(barred, np.inf, (costs >> shift).astype(float))
        try:
            rows, columns = linear_sum_assignment(coarse)
        except ValueError:
            return None
        total += int(coarse[rows, columns].sum()) << shift
        if shift == 0:
            return total
        # The other bits add up to less than n of these, so a pair with more slack is in no best assignment.
        slack = np.minimum(slacks(coarse, columns), n).astype(np.int64).astype(costs.dtype)
        costs = (slack << shift) + (costs & (1 << shift) - 1)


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


def gilmore_lawler(f: Array, g: Array) -> Array:
    f_rows, g_rows = (np.sort(m[~np.eye(len(m), dtype=bool)].reshape(len(m), max(len(m) - 1, 0))) for m in (f, g))
    return np.outer(np.diag(f).astype(object), np.diag(g).astype(object)) + product(f_rows, g_rows[:, ::-1].T)


def spectral(proof: Array, a: Array, b: Array, power: int) -> tuple[Array, int]:
    vector = fraction_bits(proof["vectors"], proof["tangent"])
    (p, q), y = integers(proof["vectors"], vector), integers(proof["tangent"], 2 * vector)
    (lam, mu), s = integers(proof["values"], power - 2 * vector), integers(proof["duals"], 2 * power - 4 * vector)
    w = np.outer(lam, mu) - s[:, None]
    t = w.min(0)
    near_a, near_b, even_a, even_b = (p.T * lam) @ p, (q.T * mu) @ q, (a + a.T) // 2, (b + b.T) // 2
    products = [(a - even_a, b - even_b), (even_a - near_a, even_b), (near_a, even_b - near_b)]
    products += [((p.T * s) @ p, q.T @ q), (p.T @ p, (q.T * t) @ q)]
    return sum(gilmore_lawler(*pair) for pair in products) + 2 * p.T @ ((w - t) * y) @ q, -((w - t) * y * y).sum()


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


def lifted(proof: Array, a: Array, b: Array, barred: Array, power: int) -> tuple[Array, int, Array]:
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


def root_above(x: Fraction) -> Fraction:
    """At least the square root of x, and within a factor 1 + 2**-WIDE of it."""
    scale = Fraction(2) ** (WIDE + 2 - (x.numerator.bit_length() - x.denominator.bit_length()) // 2)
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


def routed(proof: Array, a: Array, b: Array, power: int) -> tuple[Array, int]:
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
    even_rest = (rest + rest.T) // 2
    return linear + gilmore_lawler(even_a, even_rest) + gilmore_lawler(a - even_a, rest - even_rest), constant


def check(a: Array, b: Array, c: Array, proof: Array) -> Fraction:
    """The bound that is proven for the proof's node: a lower one, or an upper one if it maximises."""
    sign, barred = -1 if proof["maximize"] else 1, np.isinf(c)
    require(np.isfinite([a, b]).all() and not np.isnan(c).any(), "an entry of the instance is not a finite number")
    require(sign < 0 or not np.isneginf(c).any(), "C holds -inf, which forbids a pair only in a maximum")
    b, c = sign * b, sign * np.where(barred, 0, c)
    words = np.array([len(a), c.any(), 0, barred.sum(), *np.argwhere(barred).ravel()], "<u8")
    state = 0x6C62272E07BB014262B821756295C58D
    for byte in words.tobytes() + (np.array([a, b, c][: 2 + c.any()]) + 0.0).astype("<f8").tobytes():
        state = (state ^ byte) * 0x0000000001000000000000000000013B % 2**128
    require(proof["fingerprint"] == b"%032x" % state, "it is for another instance")

    # A, B and the multipliers in their units become even integers. A spectral proof multiplies a value by two vectors.
    data_bits = fraction_bits(a, b, c)
    scalars = [proof[name] for name in ("caps", "shifts", "values", "duals") if name in proof]
    scalars += [level["scales"] for level in proof.get("levels", [])]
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
    elif proof["form"] == b"routed":
        linear, constant = routed(proof, a, b, power)
    else:
        e, f = 2 * integers(proof["shifts"], power - 1)
        a = a - e - e[:, None]
        c = c + np.outer(e, b.sum(0) + b.sum(1)) + np.outer(a.sum(0) + a.sum(1), f)
        b = b - f - f[:, None]
        if proof["form"] == b"lifted":
            linear, constant, barred = lifted(proof, a, b, barred, power)
        else:
            linear, constant = spectral(proof, a, b, power)

    least = least_assignment(linear + c, barred)
    require(least is not None, NO_PERMUTATION)
    lower = Fraction(total + constant + least, 4**power)
    return sign * Fraction(math.ceil(lower) if data_bits == 0 else lower)


def read_instance(path: str) -> tuple[Array, Array, Array]:
    if zipfile.is_zipfile(path):
        a, b, c = (np.load(path, allow_pickle=False).get(name, np.zeros((1, 1))).astype(float) for name in "ABC")
    else:
        n, *numbers = map(float, Path(path).read_text().split())
        a, b, c = [*np.reshape(numbers, (-1, int(n), int(n))), np.zeros((1, 1))][:3]
    return np.pad(a, (0, len(b) - len(a))), b, np.pad(c, [(0, len(b) - length) for length in c.shape])


# What the entries of an array must be: in words, and as a test.
Rule = tuple[str, Callable[[Array], Array]]
FLAG: Rule = "0 or 1", lambda x: np.isin(x, (0, 1))


class Archive:
    """The arrays of a proof. Each is taken once, and only if its shape is the one expected."""

    def __init__(self, path: str) -> None:
        contents = Path(path).read_bytes()
        require(zipfile.is_zipfile(io.BytesIO(contents)), "it is no .npz file")
        self.zip = zipfile.ZipFile(io.BytesIO(contents))
        self.unread = self.zip.namelist()
        unpacked = sum(part.file_size for part in self.zip.infolist())
        require(unpacked <= max(64 << 20, 400 * len(contents)), f"it is too large: it would unpack to {unpacked} bytes")

    def has(self, name: str) -> bool:
        return f"{name}.npy" in self.unread

    def take(self, name: str, kinds: str, shape: tuple[int | range, ...]) -> Array:
        require(self.has(name), f"it has no array {name}")
        self.unread.remove(f"{name}.npy")
        with self.zip.open(f"{name}.npy") as file:
            is_first_version = np.lib.format.read_magic(file) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
            found, _, dtype = header(file)
            fits = [
                k in wanted if isinstance(wanted, range) else k == wanted
                for k, wanted in zip(found, shape, strict=False)
            ]
            require(len(found) == len(shape) and all(fits), f"its array {name} has the wrong shape, {found}")
            widest = LONGEST_TEXT if kinds == "S" else 8
            require(dtype.kind in kinds and dtype.itemsize <= widest, f"its array {name} has the wrong type, {dtype}")
            file.seek(0)
            return np.lib.format.read_array(file, allow_pickle=False)

    def text(self, name: str) -> bytes:
        return bytes(self.take(name, "S", ()).item())

    def numbers(self, name: str, *shape: int | range, rule: Rule | None = None) -> Array:
        written = self.take(name, "biuf", shape)
        x = written.astype(float)
        require(np.isfinite(x).all(), f"an entry of {name} is not a finite number")
        is_exact = written.dtype.kind == "f" or (x.astype(object) == written.astype(object)).all()
        require(is_exact, f"an entry of {name} is an integer that a float would round")
        if rule:
            require(np.all(rule[1](x)), f"an entry of {name} is not {rule[0]}")
        return x

    def whole(self, name: str, least: int, most: int, *shape: int | range) -> Array:
        rule = f"a whole number from {least} to {most}", lambda x: (x % 1 == 0) & (least <= x) & (x <= most)
        return self.numbers(name, *shape, rule=rule).astype(np.int64)


def between(least: int, most: int) -> range:
    return range(least, most + 1)


def load(path: str, order: int) -> dict[str, Array]:
    """A proof that meets every condition of docs/proofs.md, for an instance of this order."""
    file = Archive(path)
    require(file.numbers("version") in (1, 2), "it has another format version")
    proof: dict[str, Array] = {name: file.text(name) for name in ("fingerprint", "form")}
    proof |= {name: file.numbers(name, rule=FLAG) for name in ("maximize", "exchanged")} | {
        "claim": file.numbers("claim")
    }
    place = "a facility or a location", lambda x: np.isin(x, np.arange(order))
    for name in ("fixed", "forbidden"):
        proof[name] = np.unique(file.numbers(name, between(0, order**2), 2, rule=place).astype(int), axis=0)
    require(all(len(set(side)) == len(side) for side in proof["fixed"].T), NO_PERMUTATION)
    n = order - len(proof["fixed"])
    if file.has("caps"):
        proof["caps"] = file.numbers("caps", 2)
    if proof["form"] == b"routed" and n > 1:
        proof["edges"] = file.whole("edges", 0, n - 1, between(0, n * n), 2)
        numbers = itertools.takewhile(lambda k: file.has(f"scales_{k}"), range(MOST_LEVELS))
        proof["levels"] = [load_level(file, k, len(proof["edges"]), n) for k in numbers]
    elif proof["form"] != b"gilmore-lawler":
        require(n > 0 and proof["form"] in (b"spectral", b"lifted"), f"it has no known form for {n} free facilities")
        proof["shifts"] = file.numbers("shifts", 2, n)
    if proof["form"] == b"spectral":
        proof["duals"] = file.numbers("duals", between(1, n))
        r = len(proof["duals"])
        shapes = {"values": (2, r), "vectors": (2, r, n), "tangent": (r, r)}
        proof |= {name: file.numbers(name, *shape) for name, shape in shapes.items()}
    if proof["form"] == b"lifted":
        proof |= {name: file.numbers(name, n, n, n) for name in ("with_facility", "with_location")}
        proof |= {"blocks": load_blocks(file, n), "families": load_families(file, n)}
    require(not file.unread, f"it holds {', '.join(file.unread)}, which has no place in it")
    return proof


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


def load_level(file: Archive, k: int, edge_count: int, n: int) -> dict[str, Array]:
    level = {"scales": file.numbers(f"scales_{k}", 2)}
    require(level["scales"][1] >= 0, f"the unit in scales_{k} is negative")
    if file.has(f"parts_{k}"):
        level["parts"] = parts = file.whole(f"parts_{k}", 0, FARTHEST, n)
        level["metric"] = (parts[:, None] != parts).astype(np.int64)
    elif file.has(f"places_{k}"):
        level["places"] = places = file.whole(f"places_{k}", 0, FARTHEST, n)
        level["metric"] = abs(places[:, None] - places)
    else:
        level["metric"] = m = file.whole(f"distances_{k}", 0, FARTHEST, n, n)
        is_metric = (m == m.T).all() and not m.diagonal().any() and all((m <= row[:, None] + row).all() for row in m)
        require(is_metric, "a table of its distances is no metric")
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


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        instance = read_instance(sys.argv[1])
    except Exception as error:
        sys.exit(f"{sys.argv[1]}: the instance cannot be read: {error}")
    try:
        proof = load(sys.argv[2], len(instance[1]))
        bound, claim, sign = check(*instance, proof), Fraction(float(proof["claim"])), -1 if proof["maximize"] else 1
    except Exception as error:
        sys.exit(f"{sys.argv[2]}: the proof cannot be used: {error}")
    # A fraction is printed as the nearest float that is no better.
    largest = Fraction(sys.float_info.max)
    nearest = float(min(max(bound, -largest), largest))
    is_better = sign * (Fraction(nearest) - bound) > 0
    shown = bound if bound.denominator == 1 else math.nextafter(nearest, -sign * math.inf) if is_better else nearest
    print("upper" if sign < 0 else "lower", shown, "claim", float(claim))
    for name in (name for name in ("fixed", "forbidden") if len(proof[name])):
        print(name, *(f"{i + 1}:{j + 1}" for i, j in proof[name]))
    if sign * (claim - bound) > 0:
        sys.exit(f"{sys.argv[2]}: it claims {float(claim)}, but proves only {shown}")
