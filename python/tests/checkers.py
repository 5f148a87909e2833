"""The exact checker of scripts/, as functions and as a command."""

import subprocess
import sys
from pathlib import Path

CHECKER = Path(__file__).parents[2] / "scripts/check_proof.py"
STORED = CHECKER.parents[1] / "tests/suite/proofs"
sys.path.append(str(CHECKER.parent))

from exact_check import loads
from exact_check.instance import Dense, read_instance, read_sparse
from exact_check.proof import verify

__all__ = ["CHECKER", "STORED", "exact", "exact_sparse", "loads", "read_instance", "read_sparse", "run_checker"]


def exact(a, b, c, path):
    return verify(Dense.padded(a, b, c), path)[0]


def exact_sparse(arrays, path):
    return verify(read_sparse(dict(arrays)), path)[0]


def run_checker(instance, path):
    return subprocess.run([sys.executable, CHECKER, instance, path], capture_output=True, text=True, check=False)
