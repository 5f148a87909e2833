"""Runs `best` on the open instances in QAPLIB_DIR, checks each proof twice, and rewrites the table of records.

python benches/records.py [NAME...]    only these rows

The longest runs are made only if they are named. The proofs stay in target/records.
"""

import subprocess
import sys
from pathlib import Path

from command import build, run
from instances import path_of
from pages import ROOT, rewrite, rows_of, table

# The best known cost, the best published lower bound, and the seconds to run for.
INSTANCES = {
    "tho40": (240516, 228079, 10),
    "sko49": (23386, 22941, 10),
    "wil50": (48816, 48397, 10),
    "sko56": (34458, 33449, 10),
    "sko64": (48498, 47078, 10),
    "sko72": (66256, 64643, 10),
    "sko81": (90998, 88592, 10),
    "sko90": (115534, 112423, 10),
    "sko100a": (152002, 147972, 10),
    "sko100b": (153890, 149668, 10),
    "sko100c": (147862, 144169, 10),
    "sko100d": (149576, 145352, 10),
    "sko100e": (149150, 145250, 10),
    "sko100f": (149036, 144755, 10),
    "wil100": (273038, 269313, 10),
    "tho150": (8133398, 7854894, 60),
    "tai50b": (458821517, 448410946, 20),
    "tai60b": (608215054, 595752237, 40),
    "tai80b": (818415043, 790015925, 240),
    "tai100b": (1185996137, 1160455924, 3600),
    "tai150b": (498896643, 473337386, 3000),
}
LONGEST_UNNAMED_SECONDS = 600
HEADER = [
    "instance",
    "best known cost",
    "published bound",
    "gap",
    "our bound",
    "gap",
    "seconds",
    "proof, MB",
    "checked",
]


def proof_of(name: str) -> Path:
    return ROOT / f"target/records/{name}.npz"


def prove(name: str) -> None:
    proof, seconds = proof_of(name), INSTANCES[name][-1]
    proof.parent.mkdir(exist_ok=True)
    run("bound", path_of(name), "--method", "best", "--threads", 2, "--time-limit", seconds, "--proof", proof)


def checked_row(name: str) -> list[str]:
    cost, published, seconds = INSTANCES[name]
    instance, proof = path_of(name), proof_of(name)
    verdict = run("verify", instance, proof)
    exact = int(subprocess.check_output([sys.executable, ROOT / "scripts/check_proof.py", instance, proof]).split()[1])
    # The table claims only what both checkers have proven.
    lower = min(verdict["claim"], verdict["lower"], exact)
    print(f"{name}: verify proves {verdict['lower']} in {verdict['seconds']:.1f} s, and the exact checker {exact}")
    gaps = [f"{100 * (1 - bound / cost):.2f}" for bound in (published, lower)]
    ours = f"**{lower:,}**" if lower > published else f"{lower:,}"
    size = f"{proof.stat().st_size / 1e6:.0f}"
    return [name, f"{cost:,}", f"{published:,}", gaps[0], ours, gaps[1], str(seconds), size, "both"]


def main(names: list[str]) -> None:
    for name in names or [name for name, (*_, seconds) in INSTANCES.items() if seconds <= LONGEST_UNNAMED_SECONDS]:
        prove(name)
        line = checked_row(name)
        rows = {**rows_of("bounds.md", "records"), name: line}
        rewrite("bounds.md", {"records": table(HEADER, [rows[name] for name in INSTANCES if name in rows])})


if __name__ == "__main__":
    build()
    main(sys.argv[1:])
