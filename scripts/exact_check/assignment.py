"""Exact linear assignments, and the Gilmore-Lawler matrix."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .arithmetic import Array, product

NO_PERMUTATION = "its fixed and forbidden pairs leave no permutation"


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


def gilmore_lawler(f: Array, g: Array) -> Array:
    f_rows, g_rows = (np.sort(m[~np.eye(len(m), dtype=bool)].reshape(len(m), max(len(m) - 1, 0))) for m in (f, g))
    return np.outer(np.diag(f).astype(object), np.diag(g).astype(object)) + product(f_rows, g_rows[:, ::-1].T)


def gilmore_lawler_by_parts(f: Array, g: Array) -> Array:
    """The sum of the matrices for the symmetric parts and for the skew parts. All entries must be even."""
    even_f, even_g = (f + f.T) // 2, (g + g.T) // 2
    return gilmore_lawler(even_f, even_g) + gilmore_lawler(f - even_f, g - even_g)
