"""Times the working tree against any commit, alternately, on `native` and one thread.

python benches/against.py COMMIT [WORD...]    only the rows that contain one of the words

The rows for `solve` need QAPLIB_DIR.
"""

import math
import os
import shutil
import statistics
import subprocess
import sys
from pathlib import Path

from pages import ROOT, table

FOLDER = ROOT / "target/against"
CALLS = {"pb": [12, 30, 100, 256, 1000], "pb+c": [30, 256], "glb": [12, 30, 100], "lap": [12, 100, 1000]}
PROOFS = ["nug18", "tai17a"]
ROUNDS = 7
PROOF_ROUNDS = 3
MANIFEST = """
[package]
name = "probe"
edition = "2024"
[[bin]]
name = "probe"
path = "{source}"
[dependencies]
fastrand = "2"
qapbound = {{ path = "{tree}", default-features = false, features = {features} }}
[workspace]
"""


def checkout(commit: str) -> Path:
    name = subprocess.check_output(["git", "rev-parse", f"{commit}^{{commit}}"], cwd=ROOT, text=True).strip()
    tree = FOLDER / f"tree-{name}"
    if not tree.exists():
        tree.mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", name], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    return tree


def build(tree: Path) -> Path:
    host = FOLDER / f"probe-{tree.name}"
    host.mkdir(parents=True, exist_ok=True)
    # Before version 0.2 the search needed no feature.
    features = '["native", "solve"]' if "\nsolve = " in (tree / "Cargo.toml").read_text() else '["native"]'
    (host / "Cargo.toml").write_text(MANIFEST.format(source=ROOT / "benches/probe.rs", tree=tree, features=features))
    shutil.copy(tree / "Cargo.lock", host)
    subprocess.check_call(["cargo", "build", "-q", "--release", "--target-dir", host / "target"], cwd=host)
    return host / "target/release/probe"


def compare(programs: list[Path], task: str, subject: str, rounds: int) -> list[str]:
    """The median seconds of the old and the new program, and the median of their ratios."""
    old, new = [], []
    for _ in range(rounds):
        first, second = ([float(x) for x in subprocess.check_output([p, task, subject]).split()] for p in programs)
        assert math.isclose(first[1], second[1], rel_tol=1e-9), (task, subject, first, second)
        old.append(first[0])
        new.append(second[0])
    ratio = statistics.median(x / y for x, y in zip(old, new, strict=True))
    return [f"{statistics.median(old):.3g}", f"{statistics.median(new):.3g}", f"{ratio:.2f}×"]


def main(commit: str, words: list[str]) -> None:
    programs = [build(checkout(commit)), build(ROOT)]
    jobs = [(f"{task} {n}", task, str(n), ROUNDS) for task, sizes in CALLS.items() for n in sizes]
    if folder := os.environ.get("QAPLIB_DIR"):
        jobs += [(f"solve {name}", "solve", f"{folder}/{name}.dat", PROOF_ROUNDS) for name in PROOFS]
    wanted = [job for job in jobs if not words or any(word in job[0] for word in words)]
    rows = [[title, *compare(programs, task, subject, rounds)] for title, task, subject, rounds in wanted]
    print(table(["work", f"seconds at {commit}", "seconds now", "speed"], rows))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2:])
