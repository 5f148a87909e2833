"""Both checkers on packings of trees and of cycles: true proofs, random ones, and changed ones."""

import itertools
import os
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from checkers import STORED, exact, exact_sparse, loads, read_instance, read_sparse, run_checker

import qapbound
from qapbound._matrices import Shape

# The factor on the number of the random cases.
REPEATS = int(os.environ.get("QAPBOUND_PACKING_REPEATS", "1"))
SHAPES = ["line:4", "grid:2x2", "grid:1x3", "torus:5", "torus:2x3", "hypercube:2", "groups:2,1,2", "groups:3", "line:1"]
SHAPES += ["hierarchy:2x2", "hierarchy:2x1x2=1,9,3", "hierarchy:2x2=2.5,-0.1", "hierarchy:1", "ranking:3"]
# What the stored proofs prove.
TREES_BOUND, CYCLES_BOUND = 76, 89
PLAIN = {"version": 3, "maximize": 0, "exchanged": 0, "claim": 0, "form": b"trees"}
PLAIN |= {"fixed": np.zeros((0, 2)), "forbidden": np.zeros((0, 2))}


def whole(x):
    """Floats as exact integers, in units of 2**-1074."""
    return np.frompyfunc(lambda entry: int(Fraction(entry) * 2**1074), 1, 1)(np.asarray(x, float))


def least_cost(a, b, placements, c=None):
    """The exact least cost. Only the placements that floats cannot tell from the best are added up exactly."""
    c = np.zeros((len(a), len(b))) if c is None else c
    distances, linear = b[placements[:, :, None], placements[:, None]], c[np.arange(len(a)), placements]
    costs = (a * distances).sum((1, 2)) + linear.sum(1)
    is_near = costs <= costs.min() + 1e-12 * abs(a).sum() * abs(b).max() + 1e-12 * abs(costs.min())
    terms = np.unique(np.column_stack([distances[:, a != 0], linear])[is_near], axis=0)
    return Fraction((whole(terms) @ whole([*a[a != 0], *np.ones(len(a))])).min(), 4**1074)


@dataclass
class Sparse:
    a: np.ndarray
    locations: str | np.ndarray
    capacities: np.ndarray
    weights: np.ndarray

    def arrays(self):
        rows, columns = (x[::-1] for x in self.a.nonzero())
        arrays = {"n": len(self.a), "rows": rows, "columns": columns, "flows": self.a[rows, columns]}
        arrays |= {"shape" if isinstance(self.locations, str) else "B": self.locations}
        return {
            name: np.array(x) for name, x in (arrays | {"capacities": self.capacities, "weights": self.weights}).items()
        }

    def call(self, function, **options):
        b = Shape(self.locations) if isinstance(self.locations, str) else self.locations
        return function(self.a, b, capacity=self.capacities, weights=self.weights, **options)

    def table(self):
        return Shape(self.locations).write_out() if isinstance(self.locations, str) else self.locations

    def optimum(self):
        b = self.table()
        placements = np.array(list(itertools.product(range(len(b)), repeat=len(self.a))))
        pools = b == 0 if str(self.locations).startswith("groups") else np.eye(len(b), dtype=bool)
        fits = (self.weights @ pools[placements] <= pools @ self.capacities).all(1)
        return least_cost(self.a, b, placements[fits])

    def checks(self, path):
        return lambda: self.call(qapbound.verify, proof=path).lower, lambda: exact_sparse(self.arrays(), path)


def dense_checks(a, b, c, path):
    def library():
        verdict = qapbound.verify(a, b, c, proof=path)
        return verdict.upper if np.load(path)["maximize"] else verdict.lower

    return library, lambda: exact(a, b, c, path)


def outcomes(checks):
    """The bound of each checker, or None where it refuses the proof."""
    for check in checks:
        try:
            yield Fraction(check())
        except (ValueError, OverflowError):
            yield None


def save(path, arrays):
    np.savez(path, **{name: x for name, x in arrays.items() if x is not None})


def flows(rng, n):
    """Flows that may be one-way, negative, cancelling, fractions or tiny, and may have a diagonal."""
    a = rng.integers(rng.choice([0, 0, -3]), 9, (n, n)) * (rng.random((n, n)) < 0.7)
    a = [a, a + a.T, a + a.T, a - np.triu(a + a.T, 1) * (a > 5)][rng.integers(4)]
    return a * (1 - rng.integers(2) * np.eye(n)) * rng.choice([1, 1, 1, 6, 0.1, 1e50, 1e-310])


def table(rng, m):
    """Distances on a line, in parts or on a grid, at times with noise or the other sign."""
    places = rng.integers(0, 4, (2, m, 1))
    x, y = abs(places - places.swapaxes(1, 2))
    noise = rng.integers(0, 2, (m, m)) * rng.choice([0, 0, 0.25])
    return [x, 3 * (x > 0) + 1 - np.eye(m), x + y][rng.integers(3)] * rng.choice([1, 1, 0.3, -1]) + noise


def sparse_case(seed, n=5, has_weights=True):
    """The capacities are those of a random placement, and at times a little more."""
    rng = np.random.default_rng(seed)
    locations = SHAPES[seed // 3 % len(SHAPES)] if seed % 3 else table(rng, rng.integers(1, 6))
    weights = np.ones(n, int)
    if has_weights:
        weights = np.r_[2, rng.integers(rng.integers(2), 4, n - 1)] * rng.choice([1, 1, 1, 2**34 - 1])
    m = len(Shape(locations) if seed % 3 else locations)
    capacities = np.bincount(rng.permutation(max(n, m))[:n] % m, weights, m).astype(int) + rng.choice([0, 0, 0, 1], m)
    return Sparse(flows(rng, n), locations, capacities, weights)


def ranking_case(seed, n=6):
    """A ranking in any order of the locations and in any scale, at times with C, pairs and the other sign."""
    rng = np.random.default_rng(seed)
    m, order = n - (seed % 7 == 0), rng.permutation(n)
    a = rng.integers(rng.choice([0, -4]), 9, (m, m)) * rng.choice([1, 1, 0.1, 1e-140, 1e100])
    ranking = qapbound.ranking(n)
    b = [ranking, 3 * ranking + 1, ranking - ranking.T, np.subtract.outer(*[np.arange(n)] * 2) % n][seed % 4]
    b, c = b[np.ix_(order, order)].astype(float), rng.integers(-3, 3, (m, n)) * rng.integers(2) * abs(a).max()
    c[0, 1] = [c[0, 1], np.inf][rng.integers(2)]
    node = [{}, {"fixed": [(2, 3)]}, {"forbidden": [(1, 1), (3, 0)]}][rng.integers(3)]
    return ((b, a, c) if m == n and rng.integers(2) else (a, b, c)), {"maximize": bool(rng.integers(2)), **node}


def node_optimum(a, b, c, proof):
    """The least cost in the proof's node, or the negated greatest."""
    placements = np.array(list(itertools.permutations(range(len(b)), len(a))))
    is_in = np.isfinite(c[np.arange(len(a)), placements]).all(1)
    for name, wanted in ("fixed", True), ("forbidden", False):
        for i, j in np.asarray(proof[name], int):
            is_in &= (placements[:, i] == j) == wanted
    sign = -1 if proof["maximize"] else 1
    return least_cost(a, sign * b, placements[is_in], sign * np.where(np.isinf(c), 0, c))


def changed(rng, proof):
    """The proof with one array shuffled, negated, shifted or scaled."""
    names = [name for name, x in proof.items() if x.size and x.dtype.kind != "S" and name not in PLAIN]
    if not names:
        return proof
    name = names[rng.integers(len(names))]
    x = proof[name].astype(float)
    scaled = x / (abs(x).max() or 1) * 10 ** rng.choice([rng.uniform(-324, 308), rng.uniform(76, 80), 15.9])
    choices = [rng.permuted(x.ravel()).reshape(x.shape), -x, x + 1, x * 2, x // 2, x * 0, scaled, np.floor(scaled)]
    return proof | {name: choices[rng.integers(len(choices))]}


def is_close(rounded, proven, scale):
    """An exact bound just above an integer is rounded up to the next one, which an allowance can prevent."""
    return abs(rounded - proven) <= 1e-8 * (abs(proven) + scale) + (proven.denominator == 1)


def is_sound(checks, optimum, sign=1):
    """Whether the library accepts the proof. Neither checker may pass the optimum, nor the library the exact one."""
    library, proven = outcomes(checks)
    assert proven is None or sign * proven <= optimum
    assert library is None or (proven is not None and sign * library <= sign * proven)
    return library is not None


def random_level(rng, a, weights):
    """Trees that grow at random, with multipliers near the size at which they use up the flows."""
    arcs = np.argwhere(np.triu((a != 0) | (a.T != 0), 1))[:, [0, 1, 1, 0]].reshape(-1, 2)
    trees = []
    for _ in range(rng.integers(6) if len(arcs) else 0):
        tree = [rng.integers(len(arcs))]
        while (leaving := np.flatnonzero((np.isin(arcs, arcs[tree]) == [1, 0]).all(1))).size and rng.random() < 0.9:
            tree.append(rng.choice(leaving))
        trees.append(tree)
    multipliers = rng.integers(0, 2**47 // max(weights.sum(), 1), len(trees))
    return {"sizes": list(map(len, trees)), "multipliers": multipliers, "arcs": list(itertools.chain(*trees))}


def random_levels(rng, a, b, weights, count=None):
    """So many levels for a shape. For a table, each names a metric that may have nothing to do with it."""
    arrays = {}
    for k in range(rng.integers(3) if count is None else count):
        level, (x, y) = random_level(rng, a, weights), rng.integers(0, 3, (2, len(b), 1))
        if count is None:
            metrics = [{"parts": x[:, 0]}, {"places": x[:, 0]}, {"distances": abs(x - x.T) + abs(y - y.T)}]
            level |= metrics[rng.integers(3)] | {"coefficient": rng.choice([1, 0.3, -1, 0])}
        arrays |= {f"{name}_{k}": x for name, x in level.items()}
    return arrays


def test_both_checkers_prove_the_claim_of_trees_and_no_change_proves_too_much(tmp_path):
    path, with_trees, accepted = tmp_path / "proof.npz", 0, 0
    for seed in range(63 * REPEATS):
        case, rng = sparse_case(seed), np.random.default_rng(seed)
        lower = case.call(qapbound.bound, method=["best", "routes"][seed % 2], max_iterations=6, proof=path).lower
        proof, optimum = dict(np.load(path)), case.optimum()
        library, proven = outcomes(case.checks(path))
        assert proof["form"] == b"trees" and proof["claim"] == lower, seed
        assert lower <= library <= proven <= optimum, seed
        assert is_close(lower, proven, abs(case.a).max()), seed
        with_trees += any(x.size for name, x in proof.items() if name.startswith("arcs"))
        for _ in range(6):
            save(path, changed(rng, proof))
            accepted += is_sound(case.checks(path), optimum)
    assert with_trees > 15 and accepted > 100


def test_random_trees_prove_no_more_than_the_optimum_of_a_sparse_instance(tmp_path):
    path = tmp_path / "proof.npz"
    for seed in range(126 * REPEATS):
        case, rng = sparse_case(seed, [1, 2, 3, 4, 5][seed % 5], seed % 4 > 0), np.random.default_rng(seed)
        instance = read_sparse(case.arrays())
        count = None if isinstance(instance.locations, np.ndarray) else len(instance.locations.terms())
        levels = random_levels(rng, case.a, case.table(), case.weights, count)
        save(path, PLAIN | {"fingerprint": instance.fingerprint()} | levels)
        assert is_sound(case.checks(path), case.optimum()), seed
        library, proven = outcomes(case.checks(path))
        assert is_close(library, proven, abs(case.a).max()), seed


def dense_head(rng, path, a, b, c):
    """The arrays that every proof has, with a random node, and the matrices A and B that its form is about."""
    maximize, n = rng.integers(2), len(b)
    qapbound.bound(a, b, c, method="best", max_iterations=0, maximize=bool(maximize), proof=path)
    fixed = rng.permuted(np.tile(np.arange(n), (2, 1)), axis=1).T[: rng.choice([0, 0, 1, n - 1, n])]
    head = PLAIN | {"fingerprint": np.load(path)["fingerprint"], "maximize": maximize, "fixed": fixed}
    free = [
        np.delete(np.delete(x, side, 0), side, 1) for x, side in zip((a, -b if maximize else b), fixed.T, strict=True)
    ]
    if all((x >= 0).all() for x in free) and rng.integers(2):
        head["caps"] = [x.max(initial=0) * rng.choice([0, 0.5, 1]) for x in free]
        free = list(map(np.minimum, free, head["caps"]))
    head["exchanged"] = rng.integers(2)
    return head, free[::-1] if head["exchanged"] else free


@pytest.mark.parametrize("form", [b"trees", b"cycles"])
def test_random_packings_prove_no_more_than_the_optimum_of_a_dense_instance(form, tmp_path):
    path = tmp_path / "proof.npz"
    for seed in range(60 * REPEATS):
        rng, n = np.random.default_rng(seed), 1 + seed % 5
        a, b = rng.integers(rng.choice([0, -3]), 5, (n, n)) * rng.choice([1, 0.1]), table(rng, n)
        c = rng.integers(-5, 5, (n, n)) * float(rng.integers(2))
        head, (free_a, free_b) = dense_head(rng, path, a, b, c)
        n = len(free_a)
        if form == b"trees":
            arrays = random_levels(rng, free_a, free_b, np.ones(n, int))
        else:
            cycles = np.array([rng.permutation(n)[:3] for _ in range(4 * (n > 2))]).reshape(-1, 3)
            arrays = {"ranks": rng.permutation(n), "cycles": cycles, "weights": rng.integers(0, 9, len(cycles))}
            arrays |= {"coordinates": rng.normal(size=n), "slopes": rng.normal(size=n), "scales": [rng.normal(), 0.3]}
        save(path, head | arrays | {"form": form})
        checks = dense_checks(a, b, c, path)
        assert is_sound(checks, node_optimum(a, b, c, head), -1 if head["maximize"] else 1), seed
        library, proven = outcomes(checks)
        assert is_close(library, proven, 1), seed


def test_both_checkers_prove_the_claim_of_cycles_and_no_change_proves_too_much(tmp_path):
    path, with_cycles, accepted = tmp_path / "proof.npz", 0, 0
    for seed in range(40 * REPEATS):
        (data, node), rng = ranking_case(seed), np.random.default_rng(seed)
        qapbound.bound(*data, **node, method="cycles", max_iterations=20, proof=path)
        proof, sign, checks = dict(np.load(path)), -1 if node["maximize"] else 1, dense_checks(*data, path)
        (library, proven), claim, optimum = outcomes(checks), float(proof["claim"]), node_optimum(*data, proof)
        assert sign * claim <= sign * library <= sign * proven <= optimum, seed
        assert proof["form"] != b"cycles" or is_close(claim, proven, abs(data[0]).max() * abs(data[1]).max()), seed
        with_cycles += len(proof.get("cycles", [])) > 0
        for _ in range(6):
            save(path, changed(rng, proof))
            accepted += is_sound(checks, optimum, sign)
    assert with_cycles > 15 and accepted > 80


def test_a_proof_for_the_dense_form_holds_for_the_sparse_instance(tmp_path):
    path = tmp_path / "proof.npz"
    for seed in range(42):
        case, rng = sparse_case(seed, has_weights=False), np.random.default_rng(seed)
        linear = {"C": rng.integers(-5, 5, (len(case.a), len(case.capacities)))} if seed % 4 == 0 else {}
        lower = case.call(qapbound.bound, **linear, method="routes", max_iterations=10, proof=path).lower
        proven = exact_sparse(case.arrays() | linear, path)
        assert lower <= case.call(qapbound.verify, **linear, proof=path).lower <= proven, seed
        assert linear or proven <= case.optimum(), seed
        lighter = Sparse(**vars(case) | {"weights": np.array([0, 1, 1, 1, 1])})
        assert list(outcomes(lighter.checks(path))) == [None, None], seed


def test_batches_do_not_change_the_bound(monkeypatch):
    for batch in (1, 10):
        monkeypatch.setattr(loads, "BATCH", batch)
        assert exact_sparse(stored_sparse().arrays(), STORED / "trees-3.npz") == TREES_BOUND


def stored_sparse():
    """The METIS file has a line for each facility: its weight, and then each neighbour with the flow."""
    lines = [list(map(int, line.split())) for line in (STORED / "weighted.graph").read_text().splitlines()[1:]]
    a = np.zeros((len(lines), len(lines)))
    for row, line in zip(a, lines, strict=True):
        row[np.array(line[1::2]) - 1] = line[2::2]
    return Sparse(a, "hierarchy:2x2=7,2", np.array([5, 4, 5, 6]), np.array([line[0] for line in lines]))


def test_stored_proofs_of_version_3_keep_their_bounds(tmp_path):
    case, instance, false = stored_sparse(), tmp_path / "instance.npz", tmp_path / "false.npz"
    np.savez(instance, **case.arrays())
    assert case.call(qapbound.verify, proof=STORED / "trees-3.npz").lower == TREES_BOUND
    assert qapbound.verify(qapbound.read(STORED / "ranking.dat"), proof=STORED / "cycles-3.npz").lower == CYCLES_BOUND
    for path, name, bound in (instance, "trees-3", TREES_BOUND), (STORED / "ranking.dat", "cycles-3", CYCLES_BOUND):
        outcome = run_checker(path, STORED / f"{name}.npz")
        assert (outcome.returncode, outcome.stdout) == (0, f"lower {bound} claim {bound}.0\n")
    save(false, dict(np.load(STORED / "trees-3.npz")) | {"claim": TREES_BOUND + 0.5})
    assert run_checker(instance, false).returncode == 1 and not case.call(qapbound.verify, proof=false)


def assert_refused(checks, path, proof, changes):
    save(path, proof)
    assert None not in outcomes(checks)
    for change in changes:
        save(path, proof | change)
        assert list(outcomes(checks)) == [None, None], change


def tree(*arcs):
    return {"sizes_0": [len(arcs)], "multipliers_0": [1], "arcs_0": list(arcs)}


# For flows among all of four facilities. Arcs 0, 2 and 4 leave facility 0, 6 and 8 leave 1, and 10 leads from 2 to 3.
UNSOUND_TREES = [tree(0, 0), tree(0, 1), tree(0, 6, 3), tree(0, 2, 6), tree(0, 10), tree(0, 10, 6), tree(0, 7)]
UNSOUND_TREES += [tree(12), tree(-1), tree(0.5), tree(), tree(0, 2, 4, 6), {"sizes_0": [2]}, {"arcs_0": None}]
UNSOUND_TREES += [{"multipliers_0": [y]} for y in (-1, 0.5, 2**53 + 1, 2.0**54, np.nan)] + [{"version": 4}]
LINE = abs(np.arange(4)[:, None] - np.arange(4))
UNSOUND_METRICS = [{"distances_0": x} for x in (LINE**2, np.triu(LINE), LINE + 1, -LINE, LINE / 2, LINE << 24, None)]
UNSOUND_METRICS += [{"coefficient_0": np.inf}, {"coefficient_0": None, "distances_0": None}, {"parts_0": LINE[0]}]


@pytest.mark.parametrize("locations", ["line:4", LINE.astype(float)], ids=["shape", "table"])
def test_both_checkers_refuse_unsound_trees_for_a_sparse_instance(locations, tmp_path):
    case, path = Sparse(1 - np.eye(4), locations, np.full(4, 2), np.array([2, 1, 1, 1])), tmp_path / "proof.npz"
    proof, metric = PLAIN | tree(0, 6, 10), {"distances_0": LINE, "coefficient_0": 1}
    proof["fingerprint"] = read_sparse(case.arrays()).fingerprint()
    changes = [{"maximize": 1}, {"exchanged": 1}, {"caps": [9, 9]}, {"fixed": [[0, 0]]}, {"forbidden": [[0, 0]]}]
    changes += [{"fingerprint": b"0" * 32}, dict.fromkeys([*tree(), *metric]) | {"form": b"gilmore-lawler"}]
    if isinstance(locations, str):
        changes += [metric, dict.fromkeys(tree()), {"sizes_1": [], "multipliers_1": [], "arcs_1": []}]
    else:
        proof, changes = proof | metric, changes + UNSOUND_METRICS
    assert_refused(case.checks(path), path, proof, changes + UNSOUND_TREES)

    save(path, proof)
    others = [{"a": 2 * case.a}, {"capacities": np.full(4, 3)}, {"weights": np.ones(4, int)}, {"locations": "torus:4"}]
    for other in others:
        assert list(outcomes(Sparse(**vars(case) | other).checks(path))) == [None, None], other
    with pytest.raises(ValueError):
        exact_sparse(case.arrays() | {"C": -np.ones((4, 4))}, path)


def test_both_checkers_refuse_unsound_trees_for_a_dense_instance(tmp_path):
    data, path = (1 - np.eye(4), LINE.astype(float), np.zeros((4, 4))), tmp_path / "proof.npz"
    qapbound.bound(*data, method="best", max_iterations=0, proof=path)
    proof = PLAIN | tree(0, 6, 10) | {"distances_0": LINE, "coefficient_0": 1}
    proof["fingerprint"] = np.load(path)["fingerprint"]
    assert_refused(dense_checks(*data, path), path, proof, UNSOUND_TREES + UNSOUND_METRICS + [{"caps": [0, 9]}])


def test_both_checkers_refuse_unsound_cycles(tmp_path):
    path, proof = tmp_path / "proof.npz", dict(np.load(STORED / "cycles-3.npz"))
    a, b, c = read_instance(STORED / "ranking.dat")
    ranks, cycles, weights = (proof[name].astype(int) for name in ("ranks", "cycles", "weights"))
    changes = [{"ranks": x} for x in (ranks // 2, ranks + 1, ranks[1:])]
    changes += [{"cycles": cycles[:, corners]} for corners in ([0, 0, 1], [0, 1, 1], [0, 1, 0])]
    changes += [{"cycles": cycles + len(a)}, {"cycles": cycles - len(a)}, {"scales": proof["scales"] * [1, -1]}]
    changes += [{"weights": x} for x in (-1 - weights, weights + 0.5, weights + 2**31, weights[1:])]
    changes += [{"slopes": np.full(len(a), np.inf)}, {"coordinates": None}, {"shifts": np.zeros((2, len(a)))}]
    assert_refused(dense_checks(a, b, c, path), path, proof, changes)


def test_the_exact_checker_refuses_a_faulty_sparse_instance(tmp_path):
    arrays = stored_sparse().arrays()
    changes = [{"rows": 0 * arrays["rows"]}, {"n": 3}, {"flows": arrays["flows"].astype(int) * 2 + 2**60 + 1}]
    changes += [
        {"capacities": 1},
        {"capacities": [9, 9]},
        {"capacity": 9},
        {"weights": -arrays["weights"]},
        {"B": LINE},
    ]
    changes += [{"shape": text} for text in ("ring:4", "grid:0x4", "hierarchy:2x2=1", "hypercube:99", "line:2x2")]
    for change in changes:
        with pytest.raises(ValueError):
            read_sparse(arrays | {name: np.array(x) for name, x in change.items()})
    np.savez(tmp_path / "dense.npz", A=LINE, B=LINE, capacities=2)
    with pytest.raises(ValueError, match="no flows"):
        read_instance(tmp_path / "dense.npz")
