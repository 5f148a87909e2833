"""Checks a proof of a bound for the quadratic assignment problem, in exact integer arithmetic.

python check_proof.py INSTANCE PROOF.npz

INSTANCE is a plain QAPLIB file, or an .npz with A, B and an optional C. A sparse instance is an .npz with n, rows,
columns, flows, either a shape such as "grid:4x8" or B, and optional capacities and weights. The exit status is 0 only
if the claim is proven. docs/proofs.md has the argument, and the folder exact_check beside this file has the code.
"""

import math
import sys
from fractions import Fraction

from exact_check.instance import read_instance
from exact_check.proof import verify

if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        instance = read_instance(sys.argv[1])
    except Exception as error:
        sys.exit(f"{sys.argv[1]}: the instance cannot be read: {error}")
    try:
        bound, proof = verify(instance, sys.argv[2])
    except Exception as error:
        sys.exit(f"{sys.argv[2]}: the proof cannot be used: {error}")
    claim, sign = Fraction(float(proof["claim"])), -1 if proof["maximize"] else 1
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
