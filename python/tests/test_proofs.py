"""The library's checker and the exact one, on true proofs and on changed ones."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from checkers import CHECKER, STORED, exact, read_instance, run_checker

import qapbound

# The stored proofs for grid.dat.
GRID_PROOFS = ["gilmore-lawler-1", "lifted-1", "routed-2", "spectral-1"]
SETTINGS = [
    {"method": "dnn", "max_iterations": 40},
    {"method": "regions", "max_iterations": 40},
    {"method": "best", "max_iterations": 0},
    {"method": "routes", "max_iterations": 60},
]


def case(seed, n=6):
    """A grid, with flows that may be one-way, few or twins, and at times with C, pairs and the other sign."""
    rng = np.random.default_rng(seed)
    m = n - (seed % 7 == 0)
    a = rng.integers(0, 9, (m, m)).astype(float)
    twins = np.arange(m) // 2
    a = [a, a + a.T, a[np.ix_(twins, twins)]][rng.integers(3)]
    places = np.array([divmod(j, 3) for j in rng.permutation(n)])
    b = abs(places[:, None] - places).sum(2).astype(float)
    c = rng.integers(-9, 9, (m, n)) * float(rng.integers(2))
    c[0, 1] = [c[0, 1], np.inf][rng.integers(2)]
    if m == n and rng.integers(2):
        a, b = b, a
    node = [{}, {"fixed": [(2, 3)]}, {"forbidden": [(1, 1), (3, 0)]}][rng.integers(3)]
    return (a, b, c), {"maximize": bool(rng.integers(2)), **node}


@pytest.mark.parametrize("scale", [1, 1e6, 0.1, 1e-140])
def test_both_checkers_agree_with_the_claim(scale, tmp_path):
    path = tmp_path / "proof.npz"
    for seed in range(48):
        (a, b, c), node = case(seed)
        data = a * scale, b, c * scale
        bound = qapbound.bound(*data, **node, **SETTINGS[seed % len(SETTINGS)], proof=path)
        key = "upper" if node["maximize"] else "lower"
        verdict = qapbound.verify(*data, proof=path)
        assert verdict and verdict.claim == getattr(bound, key) and verdict.fixed == node.get("fixed", [])
        for proven in (getattr(verdict, key), exact(*data, path)):
            assert proven <= verdict.claim if node["maximize"] else proven >= verdict.claim, seed
            assert float(proven) == pytest.approx(verdict.claim, rel=1e-6, abs=1e-6 * scale), seed


@pytest.mark.skipif("QAPBOUND_PROOFS" not in os.environ, reason="the library's tests write these files")
def test_both_checkers_agree_on_every_form_of_regions_and_routes():
    paths = list(Path(os.environ["QAPBOUND_PROOFS"]).glob("*.npz"))
    assert len(paths) > 100
    for path in paths:
        data = read_instance(path.with_suffix(".dat"))
        verdict = qapbound.verify(*data, proof=path)
        assert verdict.claim <= verdict.lower == exact(*data, path) <= verdict.claim + ("routes" in path.name), (
            path.name
        )


def test_no_change_proves_more_than_the_optimum(tmp_path, brute_force):
    path = tmp_path / "proof.npz"
    agreed = 0
    for seed in range(1, 19):
        (a, b, c), _ = case(seed)
        optimum = min(brute_force(a, b, c).values())
        qapbound.bound(a, b, c, **SETTINGS[seed % len(SETTINGS)], proof=path)
        original = dict(np.load(path))
        names = [name for name, x in original.items() if x.ndim and x.size] + ["exchanged"]
        rng = np.random.default_rng(seed)
        for _ in range(25):
            name = names[rng.integers(len(names))]
            x = original[name]
            changed = [rng.permuted(x.ravel()).reshape(x.shape), -x, 1 - x, x * 1.01, x * 1e30, x * 1e-30, x[..., None]]
            np.savez_compressed(path, **{**original, name: changed[rng.integers(len(changed))], "claim": optimum + 1})
            lowers = []
            for check in (lambda *data: qapbound.verify(*data, proof=path).lower, lambda *data: exact(*data, path)):
                try:
                    lowers.append(float(check(a, b, c)))
                except (ValueError, IndexError, TypeError):
                    pass
            assert all(lower <= optimum for lower in lowers), (seed, name)
            agreed += len(lowers) == 2 and lowers[0] == pytest.approx(lowers[1], rel=1e-5)
    assert agreed > 150


def scaled(rng, arrays):
    """A proof in which each array of floats, or each of its two rows, may be scaled anywhere within the range of f64."""
    changed = {name: x.copy() for name, x in arrays.items()}
    if rng.random() < 0.3 or arrays["form"] == b"gilmore-lawler":
        changed["caps"] = np.array([9.0, 9.0])
    for x in (x for x in changed.values() if x.dtype.kind == "f" and x.ndim and x.size):
        for row in range(2) if len(x) == 2 else [slice(None)]:
            # Squares underflow from 1e-162 down, and `verify` takes magnitudes up to 1e80.
            exponents = [rng.uniform(-324, 308), rng.uniform(-166, -161), rng.uniform(76, 80), 0]
            exponent = rng.choice(exponents, p=[0.1, 0.25, 0.4, 0.25] if x.shape[0] == 2 else [0.1, 0.1, 0.05, 0.75])
            x[row] = x[row] / (np.abs(x[row]).max() or 1) * 10.0**exponent if exponent else x[row]
    return changed


def valid_proofs():
    """A proof of each form for one instance, and the number of trials for each."""
    proofs = {name: dict(np.load(STORED / f"{name}.npz")) for name in GRID_PROOFS}
    yield from ((proof, 80) for proof in proofs.values())
    # A level of equal parts is rounded up by itself, which magnifies any error in its allowance.
    routed = {name: x for name, x in proofs["routed-2"].items() if name != "distances_0"}
    n = len(routed["split_0"])
    yield routed | {"parts_0": np.arange(n)}, 150
    # With no routes and no split, false eigenvalues are all that such a level has.
    bare = {name: 0 * routed[name] for name in ("split_0", "flows_0")} | {"values_0": np.ones((2, n - 1))}
    yield from ((routed | bare | {"parts_0": np.arange(n) // size}, 400) for size in (2, n))


def test_no_scaling_proves_more_than_the_optimum_or_parts_the_checkers(tmp_path, brute_force):
    path, accepted = tmp_path / "proof.npz", 0
    data = read_instance(STORED / "grid.dat")
    for seed, (original, trials) in enumerate(valid_proofs()):
        sign, rng = -1 if original["maximize"] else 1, np.random.default_rng(seed)
        allowed = {p: cost for p, cost in brute_force(*data).items() if all(p[i] == j for i, j in original["fixed"])}
        optimum = min(sign * cost for cost in allowed.values())
        for trial in range(trials):
            np.savez(path, **scaled(rng, original))
            try:
                proven = sign * exact(*data, path)
            except ValueError:
                proven = None
            assert proven is None or proven <= optimum, (seed, trial)
            try:
                verdict = qapbound.verify(*data, proof=path)
            except (ValueError, OverflowError):
                continue
            lower = -verdict.upper if sign < 0 else verdict.lower
            assert proven is not None and lower <= proven, (seed, trial)
            accepted += 1
    assert accepted > 600


@pytest.mark.parametrize(("name", "holds"), [("tiny_values_any_claim", 0), ("tiny_cap", 0), ("exact_is_weaker", 1)])
def test_both_checkers_agree_on_extreme_multipliers(name, holds):
    instance, path = (CHECKER.parents[1] / "tests/data" / f"{name}.{suffix}" for suffix in ("dat", "npz"))
    assert bool(qapbound.verify(qapbound.read(instance), proof=path)) == holds
    assert run_checker(instance, path).returncode == 1 - holds


class Bomb:
    def __reduce__(self):
        return pytest.fail, ("a proof was unpickled",)


def test_false_claims_and_unusable_files(tmp_path):
    (a, b, c), _ = case(1)
    instance, path = tmp_path / "instance.npz", tmp_path / "proof.npz"
    np.savez(instance, A=a, B=b, C=c)
    lower = qapbound.bound(a, b, c, method="regions", proof=path).lower
    original = dict(np.load(path))

    assert run_checker(instance, path).returncode == 0
    np.savez(path, **{**original, "claim": lower + 1})
    verdict, outcome = qapbound.verify(a, b, c, proof=path), run_checker(instance, path)
    assert not verdict and verdict.lower == lower
    assert outcome.returncode == 1 and outcome.stdout.startswith(f"lower {lower:.0f} ")

    for change in [{"shifts": np.array([Bomb()])}, {"shifts": np.zeros(10**7)}, {"fingerprint": b"0" * 32}]:
        np.savez_compressed(path, **{**original, **change})
        with pytest.raises(ValueError, match="the proof cannot be used"):
            qapbound.verify(a, b, c, proof=path)
        assert "the proof cannot be used" in run_checker(instance, path).stderr
    with pytest.raises(ValueError, match="has no proof"):
        qapbound.bound(a, b, proof=path)
    with pytest.raises(FileNotFoundError):
        qapbound.bound(a, b, method="best", proof=tmp_path / "missing/proof.npz")


@pytest.mark.parametrize("form", GRID_PROOFS)
def test_the_exact_checker_accepts_stored_proofs(form):
    assert run_checker(STORED / "grid.dat", STORED / f"{form}.npz").returncode == 0


def test_the_least_false_claim_is_refused(tmp_path):
    (a, b, c), _ = case(1)
    data, instance, path = (a * 0.1, b, c), tmp_path / "instance.npz", tmp_path / "proof.npz"
    np.savez(instance, **dict(zip("ABC", data, strict=True)))
    qapbound.bound(*data, method="regions", proof=path)
    original, proven = dict(np.load(path)), float(exact(*data, path))
    for towards, status in [(-np.inf, 0), (np.inf, 1)]:
        np.savez(path, **{**original, "claim": np.nextafter(proven, towards)})
        assert run_checker(instance, path).returncode == status


def test_both_checkers_refuse_what_would_be_unsound(tmp_path):
    path = tmp_path / "proof.npz"
    instance, original = qapbound.read(STORED / "grid.dat"), dict(np.load(STORED / "lifted-1.npz"))
    triangles = original["triangles_0"]
    changes = [
        {"triangles_0": triangles * [0, 1, 1]},
        {"triangles_0": triangles * 0.5},
        {"regions_0": original["regions_0"] * 0.5},
        {"weights_0": -1 - original["weights_0"]},
        {"forbidden": [[0.5, 1]]},
        {"forbidden": [[i, 0] for i in range(len(instance.B))]},
        {"exchanged": 2},
        {"unknown": 0},
    ]
    for change in changes:
        np.savez(path, **{**original, **change})
        with pytest.raises(ValueError):
            qapbound.verify(instance, proof=path)
        outcome = run_checker(STORED / "grid.dat", path)
        assert outcome.returncode == 1 and outcome.stderr.count("\n") == 1 and "cannot be used" in outcome.stderr, (
            change
        )

    np.savez(path, **{**original, "form": original["form"].astype("S40")})
    assert qapbound.verify(instance, proof=path) and run_checker(STORED / "grid.dat", path).returncode == 0


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_proof_is_written_through_a_named_pipe(tmp_path):
    data, pipe = case(1)[0], tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_bytes)
        lower = qapbound.bound(*data, method="regions", proof=pipe).lower
        (tmp_path / "proof.npz").write_bytes(received.result(60))
    assert pipe.is_fifo() and qapbound.verify(*data, proof=tmp_path / "proof.npz").claim == lower


def test_both_checkers_refuse_unsound_routes(tmp_path):
    path = tmp_path / "proof.npz"
    instance, original = qapbound.read(STORED / "grid.dat"), dict(np.load(STORED / "routed-2.npz"))
    n, distances = len(instance.B), original["distances_0"]
    changes = [
        {"distances_0": (distances // distances[0, 1]) ** 2},
        {"distances_0": np.triu(distances)},
        {"distances_0": distances + 1},
        {"scales_0": original["scales_0"] * [1, -1]},
        {"vectors_0": original["vectors_0"] // 2},
        {"sets_0": np.ones((1, n)), "weights_0": [1]},
        {"edges": original["edges"] + n},
        {"values_0": None, "vectors_0": None},
    ]
    for change in changes:
        np.savez(path, **{name: x for name, x in (original | change).items() if x is not None})
        with pytest.raises(ValueError, match="cannot be used"):
            qapbound.verify(instance, proof=path)
        assert "cannot be used" in run_checker(STORED / "grid.dat", path).stderr, list(change)
