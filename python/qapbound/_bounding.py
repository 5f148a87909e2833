"""The functions that compute a bound, compare backends on it, and verify the proof of a bound."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import _core
from ._arrays import check_unsigned
from ._inputs import MAX_THREADS, Pairs, add_loads, prepare_problem
from ._jobs import POLL_INTERVAL, raise_unless_ctrl_c, wait_for
from ._results import Bound, Verdict

SPARSE_METHODS = ("best", "routes")


def backends() -> list[str]:
    """The names of the linear-algebra backends in this build.

    >>> backends()
    ['faer', 'nalgebra', 'native']
    """
    return _core.backends()


def bound(
    A: Any,
    B: Any = None,
    C: Any = None,
    *,
    method: str = "pb",
    backend: str = "auto",
    precision: str = "f64",
    maximize: bool = False,
    fixed: Pairs = None,
    forbidden: Pairs = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    target: float | None = None,
    certify: bool = False,
    threads: int = 1,
    proof: str | os.PathLike[str] | None = None,
    capacity: Any = None,
    imbalance: float | None = None,
    weights: Any = None,
) -> Bound:
    """Computes a lower bound on the cost of every permutation, or with `maximize` an upper bound.

    On Ctrl-C, the function returns the best bound so far, with `stop` set to "interrupted".

    Parameters
    ----------
    A, B, C
        The flows between facilities, the distances between locations, and the optional cost of each facility
        at each location, in which inf forbids a pair. Each is a real array, a nested list, a sparse matrix or
        a data frame, and A and B may be NetworkX graphs. A may be smaller than B. An `Instance` stands for all three.
    method
        "best" gives the tightest bound within the time limit, which defaults to 10 s for "best". The other methods
        are "glb", "evb", "evb1", "evb2", "pb", "pb-reduced", "pb-opt", "qpb", "dnn", "regions", "routes" and "cycles".
    backend, precision
        `backend` is one of `backends()`, or "auto". `precision` is "f64" or "f32".
    fixed, forbidden
        Pairs of a facility and a location, as a list or a dict. A facility or a location is named by its label, or
        else by its position from 0. In `forbidden`, a facility may have a list of locations: ``{0: [0, 1]}``.
    time_limit, max_iterations, target
        An iterative method stops after `time_limit` seconds, after `max_iterations`, or once the bound reaches
        `target`, whichever comes first.
    certify
        Whether to check the backend's results, so that the bound holds even if the backend is wrong.
    threads
        The number of threads. 0 means one for each core.
    proof
        Where to save a proof of the bound of "best", "routes", "cycles", "regions" or "dnn", for `verify` or any other
        checker.
    capacity, imbalance, weights
        With a `capacity`, a location takes several facilities, whose `weights` add up to at most that much. The
        capacity is one whole number for all locations, or one for each. `imbalance` is a percentage that sets it
        instead: each location may hold that much more than an even share of the total weight. Each facility weighs 1 by
        default. A list is in order, and a dict or a Series goes by label. The places of a group pool their capacities.

    Raises
    ------
    ValueError, TypeError, MemoryError
        The message names the cause. Fixed and forbidden pairs that leave no permutation raise a ValueError.

    Examples
    --------
    >>> flows = [[0, 5, 2], [5, 0, 3], [2, 3, 0]]
    >>> distances = [[0, 8, 15], [8, 0, 13], [15, 13, 0]]
    >>> bound(flows, distances, method="qpb", fixed={0: 2}, forbidden=[(1, 1)]).lower
    250.0
    >>> bound(flows, distances, method="glb", maximize=True).upper >= 260
    True
    """
    data = prepare_problem(A, B, C, maximize, fixed, forbidden)
    add_loads(data, capacity, imbalance, weights)
    if max_iterations is not None:
        max_iterations = check_unsigned("max_iterations", max_iterations)
    threads = check_unsigned("threads", threads, MAX_THREADS)
    # The proof's destination is checked first, so that a bad path does not waste the computation.
    destination = None if proof is None else _core.Destination(Path(proof))
    problem, has_proof = data.to_core(), destination is not None
    try:
        fields = _core.bound(
            problem, method, backend, precision, bool(certify), max_iterations, time_limit, target, threads, has_proof
        )
        if not isinstance(fields, dict):
            fields, interruption = wait_for(fields)
            if destination is not None:
                destination.write(fields.pop("proof"))
            raise_unless_ctrl_c(interruption)
    except _core.Infeasible:
        raise ValueError(data.why_infeasible()) from None
    except MemoryError as error:
        if method in SPARSE_METHODS or not data.sparse_form():
            raise
        raise MemoryError(f"the method {method!r} needs dense matrices, but 'best' does not: {error}") from None
    fields["instance"] = data.name
    fields["assignment"] = data.assignment(fields["permutation"])
    return Bound(fields)


def compare(
    A: Any,
    B: Any = None,
    C: Any = None,
    *,
    method: str = "pb",
    backends: str | Sequence[str] | None = None,
    precision: str = "f64",
    maximize: bool = False,
    fixed: Pairs = None,
    forbidden: Pairs = None,
    max_iterations: int | None = None,
    certify: bool = False,
    seconds: float = 0.9,
    capacity: Any = None,
    imbalance: float | None = None,
) -> list[Bound]:
    """Computes and times one bound on each backend, and returns the results in the backends' order.

    The `seconds` of each result are the median time of one call on one thread, without the conversion of the
    matrices. Ctrl-C raises KeyboardInterrupt, and the backend that is being timed finishes its calls in the background.

    Parameters
    ----------
    A, B, C, method, precision, maximize, fixed, forbidden, max_iterations, certify, capacity, imbalance
        As for `bound`.
    backends
        The names of the backends to compare. The default is all of `qapbound.backends()`.
    seconds
        The time that the backends share for their repeated calls. Each makes at least four, however long they take.

    Raises
    ------
    ValueError, TypeError, MemoryError
        As for `bound`.

    Examples
    --------
    >>> flows = [[0, 5, 2], [5, 0, 3], [2, 3, 0]]
    >>> distances = [[0, 8, 15], [8, 0, 13], [15, 13, 0]]
    >>> [(result.backend, result.lower) for result in compare(flows, distances, seconds=0.01)]
    [('faer', 218.0), ('nalgebra', 218.0), ('native', 218.0)]
    """
    data = prepare_problem(A, B, C, maximize, fixed, forbidden)
    add_loads(data, capacity, imbalance, None)
    if max_iterations is not None:
        max_iterations = check_unsigned("max_iterations", max_iterations)
    if not seconds >= 0:
        raise ValueError(f"seconds must be 0 or more, but is {seconds}")
    names = _core.backends() if backends is None else [backends] if isinstance(backends, str) else list(backends)
    problem = data.to_dense("compare")
    results = []
    for name in names:
        share = seconds / len(names)
        job = _core.start_comparison(problem, method, name, precision, bool(certify), max_iterations, share)
        try:
            while (fields := job.wait(POLL_INTERVAL)) is None:
                pass
        except _core.Infeasible:
            raise ValueError(data.why_infeasible()) from None
        fields["instance"] = data.name
        fields["assignment"] = data.assignment(fields["permutation"])
        results.append(Bound(fields))
    return results


def verify(
    A: Any,
    B: Any = None,
    C: Any = None,
    *,
    proof: str | os.PathLike[str],
    threads: int = 1,
    capacity: Any = None,
    imbalance: float | None = None,
    weights: Any = None,
) -> Verdict:
    """Recomputes a bound from the file that `bound` saved as its `proof`, with no backend and no iteration.

    The matrices, capacities and weights are as for `bound`. The proof records whether the problem is maximised, and
    which pairs are fixed and forbidden.

    Raises
    ------
    ValueError
        If the file is damaged, oversized or for another instance.

    Examples
    --------
    >>> import tempfile
    >>> flows = [[0, 5, 2], [5, 0, 3], [2, 3, 0]]
    >>> distances = [[0, 8, 15], [8, 0, 13], [15, 13, 0]]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     claimed = bound(flows, distances, method="best", proof=f"{folder}/proof.npz")
    ...     verify(flows, distances, proof=f"{folder}/proof.npz")
    Verdict(lower=218.0, claim=218.0, holds=True, fixed=[], forbidden=[])
    """
    file = _core.ProofFile(Path(proof))
    # In a maximisation, -inf in C forbids a pair. The verifier takes the matrices as written, not negated.
    data = prepare_problem(A, B, C, file.is_maximized, None, None)
    add_loads(data, capacity, imbalance, weights)
    data.maximize = False
    job = _core.start_verification(data.to_core(), file, check_unsigned("threads", threads, MAX_THREADS))
    while (fields := job.wait(POLL_INTERVAL)) is None:
        pass
    return Verdict({"instance": data.name, **fields})
