"""Replacements for two functions of `scipy.optimize`. SciPy itself is not needed.

The messages of the errors are SciPy's, because callers match on them.
"""

import functools
import operator
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import FLOAT64, Matrix, check_unsigned, is_float64_matrix, to_matrix
from ._jobs import wait_for

# The options of each method, with their defaults.
COMMON_OPTIONS = {"maximize": False, "partial_match": None, "rng": None}
DEFAULTS: dict[str, dict[str, Any]] = {
    "faq": COMMON_OPTIONS | {"P0": "barycenter", "shuffle_input": False, "maxiter": 30, "tol": 0.03},
    "2opt": COMMON_OPTIONS | {"partial_guess": None},
}
# Local-search moves granted for each iteration of FAQ or 2-opt, so that the whole call takes about SciPy's time. An
# iteration of SciPy's FAQ has a fixed overhead and matrix products. An iteration of SciPy's 2-opt evaluates one cost.
FAQ_MOVES = 60.0
FAQ_MOVES_PER_FACILITY = 0.5
TWO_OPT_MOVES = 2.0
# Local search gets SMALL_PROBLEM_MOVES / n further moves, because on small sparse graphs, ties often lead FAQ to
# another result than SciPy's.
SMALL_PROBLEM_MOVES = 15_000
# Random starts are doubly stochastic to this tolerance, or after this many Sinkhorn iterations.
SINKHORN_TOLERANCE = 1e-3
SINKHORN_ITERATIONS = 1000


def linear_sum_assignment(
    cost_matrix: ArrayLike,
    maximize: bool = False,
    *,
    cost_limit: float | None = None,
    capacity: int | Iterable[int] | None = None,
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Matches rows with columns at the least total cost, as SciPy's function of this name does.

    Returns the rows in order, and their columns. inf forbids a pair, and with `maximize` -inf does. Among
    equally good assignments, this function may choose another than SciPy.

    With a `cost_limit`, a row and a column stay unmatched, at that cost for the two, where that is cheaper. They are
    left out of the result. The pairs are those of `lap.lapjv(cost_matrix, extend_cost=True, cost_limit=...)`.

    With a `capacity`, a column may take several rows. `capacity` is one number for all columns, or one for each.

    >>> rows, columns = linear_sum_assignment([[4, 1, 3], [2, 0, 5], [3, 2, 2]])
    >>> rows.tolist(), columns.tolist()
    ([0, 1, 2], [1, 0, 2])
    """
    costs: Any = cost_matrix
    if not is_float64_matrix(costs):
        # An array is only cast where that is safe, and a list is read as floats.
        costs = costs.astype(FLOAT64, casting="safe") if isinstance(costs, np.ndarray) else costs
        costs = np.require(np.asarray(costs, dtype=FLOAT64), None, ["C", "A"])
        if costs.ndim != 2:
            raise ValueError(f"expected a matrix (2-D array), got a {costs.ndim} array")
    is_unlimited = cost_limit is None or cost_limit == (-np.inf if maximize else np.inf)
    capacities = None
    if capacity is not None:
        listed = capacity if isinstance(capacity, Iterable) else [capacity] * costs.shape[1]
        capacities = [check_unsigned("capacity", entry) for entry in listed]
    return _core.lap(costs, bool(maximize), None if is_unlimited else cost_limit, capacities)


class PlainResult(dict[str, Any]):
    """A dict whose keys are also attributes, which replaces `OptimizeResult` if SciPy is not installed."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


def import_types() -> tuple[Any, type[Warning]]:
    try:
        from scipy.optimize import OptimizeResult, OptimizeWarning
    except ImportError:
        return PlainResult, UserWarning
    return OptimizeResult, OptimizeWarning


# The types are cached because a failing import searches the whole module path each time.
result_and_warning_types: Callable[[], tuple[Any, type[Warning]]] = functools.cache(import_types)


def quadratic_assignment(
    A: ArrayLike, B: ArrayLike, method: str = "faq", options: Mapping[str, Any] | None = None
) -> Any:
    """Finds a good permutation, as SciPy's function of this name does, and a bound on the optimum.

    The function runs `method` from the same start as SciPy, and spends the time that it saves on local search.

    Parameters
    ----------
    method
        "faq" or "2opt".
    options
        `maximize`, `partial_match` and `rng`; for "faq" also `P0`, `shuffle_input`, `maxiter` and `tol`; and
        for "2opt" `partial_guess`. As in SciPy 1.18, `rng` is passed to `numpy.random.default_rng`, so
        `numpy.random.seed` has no effect.

    Returns
    -------
    OptimizeResult
        SciPy's `col_ind`, `fun` and `nit`. `bound` is a number that no permutation with the `partial_match`
        beats, and is also there as `lower`, or with `maximize` as `upper`. `gap` is the distance between `bound`
        and `fun`, and `gap_percent` is the gap in percent of `fun`.

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C, with the best result so far as the exception's attribute `result`.

    Examples
    --------
    >>> flows = [[0, 5, 2], [5, 0, 3], [2, 3, 0]]
    >>> distances = [[0, 8, 15], [8, 0, 13], [15, 13, 0]]
    >>> result = quadratic_assignment(flows, distances)
    >>> result.col_ind.tolist(), int(result.fun), result.lower, result.gap
    ([0, 1, 2], 218, 218.0, 0.0)
    """
    method = method.lower()
    if method not in DEFAULTS:
        raise ValueError(f"method {method} must be in {list(DEFAULTS)}.")
    result_type, warning_type = result_and_warning_types()
    settings = DEFAULTS[method] | dict(options or {})
    if unknown := [key for key in settings if key not in DEFAULTS[method]]:
        warnings.warn(f"Unknown solver options: {', '.join(map(str, unknown))}", warning_type, stacklevel=2)
    given_a, given_b = check_matrices(A, B)
    a, b = to_matrix("A", given_a), to_matrix("B", given_b)
    n = len(a)
    match = check_pairs("partial_match", "seeds", settings["partial_match"], n)
    maximize = bool(settings["maximize"])
    rng = np.random.default_rng(settings["rng"])

    # The compiled code sees the locations in this order.
    locations = np.arange(n)
    method_settings: tuple[Matrix | None, int, float] | list[int]
    if method == "faq":
        method_settings = faq_settings(settings, n - len(match), rng)
        moves = FAQ_MOVES + FAQ_MOVES_PER_FACILITY * n
        if settings["shuffle_input"]:
            free = np.setdiff1d(locations, match[:, 1])
            locations[free] = rng.permutation(free)
            b = np.ascontiguousarray(b[np.ix_(locations, locations)])
    else:
        method_settings = two_opt_start(
            match, check_pairs("partial_guess", "entries", settings["partial_guess"], n), n, rng
        )
        moves = TWO_OPT_MOVES

    interruption = None
    found: dict[str, Any] = {"col_ind": match[np.argsort(match[:, 0]), 1], "nit": 0}
    if len(match) < n:
        problem = _core.Problem(a, b, None, maximize, [(int(i), int(j)) for i, j in match], ())
        found, interruption = wait_for(_core.start_heuristic(problem, method_settings, SMALL_PROBLEM_MOVES / n, moves))
    columns = locations[found["col_ind"]]
    fun = objective(given_a, given_b, columns)
    limit = float(found.get("bound", fun))
    gap = max(limit - float(fun) if maximize else float(fun) - limit, 0.0)
    result = result_type(col_ind=columns, fun=fun, nit=found["nit"], bound=limit, gap=gap)
    result["upper" if maximize else "lower"] = limit
    result["gap_percent"] = 100 * gap / abs(float(fun)) if fun else (None if gap else 0.0)
    if interruption is not None:
        vars(interruption)["result"] = result
        raise interruption
    return result


def objective(a: NDArray[Any], b: NDArray[Any], columns: NDArray[np.intp]) -> Any:
    """The cost of a permutation: an exact integer for integer matrices, and else a float64."""
    permuted = b[np.ix_(columns, columns)]
    if a.dtype.kind not in "biu" or b.dtype.kind not in "biu":
        return np.sum(a.astype(FLOAT64) * permuted.astype(FLOAT64))
    fits = np.sum(np.abs(a.astype(FLOAT64) * permuted)) < np.iinfo(np.int64).max / 2
    kind = np.int64 if fits else object
    return np.sum(a.astype(kind) * permuted.astype(kind))


def check_matrices(a: Any, b: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    a, b = (np.asarray(np.atleast_2d(m.toarray() if hasattr(m, "toarray") else m)) for m in (a, b))
    for name, matrix in ("A", a), ("B", b):
        if matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"`{name}` must be square")
    if max(a.ndim, b.ndim) > 2:
        raise ValueError("`A` and `B` must have exactly two dimensions")
    if len(a) != len(b):
        raise ValueError("`A` and `B` matrices must be of equal size")
    return a, b


def check_pairs(name: str, noun: str, given: Any, n: int) -> NDArray[np.intp]:
    if given is None:
        return np.empty((0, 2), np.intp)
    pairs: NDArray[np.intp] = np.atleast_2d(given).astype(np.intp)
    if len(pairs) > n:
        fault = f"can have only as many {noun} as there are nodes"
    elif pairs.shape[1] != 2:
        fault = "must have two columns"
    elif pairs.ndim > 2:
        fault = "must have exactly two dimensions"
    elif pairs.min(initial=0) < 0:
        fault = "must contain only positive indices"
    elif (pairs >= n).any():
        fault = "entries must be less than number of nodes"
    elif any(len(np.unique(side)) < len(side) for side in pairs.T):
        fault = "column entries must be unique"
    else:
        return pairs
    raise ValueError(f"`{name}` {fault}")


def faq_settings(settings: dict[str, Any], free: int, rng: np.random.Generator) -> tuple[Matrix | None, int, float]:
    """FAQ's initial matrix (None for the barycentre), iteration limit and tolerance, for `free` unmatched rows."""
    start, steps, tolerance = settings["P0"], operator.index(settings["maxiter"]), settings["tol"]
    if isinstance(start, str) and start not in ("barycenter", "randomized"):
        raise ValueError("Invalid 'P0' parameter string")
    if steps < 1:
        raise ValueError("'maxiter' must be a positive integer")
    if not tolerance > 0:
        raise ValueError("'tol' must be a positive float")
    if not isinstance(start, str):
        start = to_matrix("P0", np.atleast_2d(start))
        if start.shape != (free, free):
            raise ValueError("`P0` matrix must have shape m' x m', where m'=n-m")
        if start.min(initial=0) < 0 or not np.allclose([start.sum(axis=0), start.sum(axis=1)], 1):
            raise ValueError("`P0` matrix must be doubly stochastic")
    elif start == "randomized" and free:
        start = (sinkhorn(rng.uniform(size=(free, free))) + 1 / free) / 2
    else:
        start = None
    return start, min(steps, 2**63), float(tolerance)


def sinkhorn(matrix: Matrix) -> Matrix:
    """Sinkhorn-Knopp scaling: normalises columns and rows in turn until the matrix is nearly doubly stochastic."""
    matrix = matrix / matrix.sum(axis=0)
    matrix /= matrix.sum(axis=1, keepdims=True)
    for _ in range(SINKHORN_ITERATIONS):
        matrix /= matrix.sum(axis=0)
        matrix /= matrix.sum(axis=1, keepdims=True)
        if np.abs(matrix.sum(axis=0) - 1).max() < SINKHORN_TOLERANCE:
            break
    return matrix


def two_opt_start(match: NDArray[np.intp], guess: NDArray[np.intp], n: int, rng: np.random.Generator) -> list[int]:
    """The initial permutation of 2-opt: the pairs of `match`, the compatible pairs of `guess`, and random others."""
    agrees = ~np.isin(guess[:, 0], match[:, 0]) & ~np.isin(guess[:, 1], match[:, 1])
    known = np.concatenate([match, guess[agrees]])
    start = np.full(n, -1)
    start[known[:, 0]] = known[:, 1]
    start[start < 0] = rng.permutation(np.setdiff1d(np.arange(n), known[:, 1]))
    return [int(location) for location in start]
