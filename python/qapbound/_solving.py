"""The function `solve`, which runs branch and bound locally or on an executor."""

import os
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Real
from typing import Any

from . import _core
from ._arrays import check_unsigned
from ._cluster import Coordinator
from ._data import Data
from ._inputs import MAX_THREADS, Pairs, add_loads, prepare_problem, resolve_start
from ._jobs import raise_unless_ctrl_c, wait_for
from ._pictures import Drawing
from ._results import Progress, Solution
from ._search import CheckpointFile, Monitor, SearchOutcome, Settings


def solve(
    A: Any,
    B: Any = None,
    C: Any = None,
    *,
    maximize: bool = False,
    fixed: Pairs = None,
    forbidden: Pairs = None,
    time_limit: float | None = None,
    threads: int = 1,
    seed: int = 0,
    start: Mapping[Any, Any] | Iterable[Any] | None = None,
    backend: str = "auto",
    precision: str = "f64",
    certify: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 60.0,
    progress: Callable[[Progress], object] | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    gap: float | None = None,
    capacity: Any = None,
    imbalance: float | None = None,
    weights: Any = None,
) -> Solution:
    """Finds a good permutation, and proves it optimal if time allows.

    Proofs are practical up to 20 to 30 facilities, so give larger problems a `time_limit` or a `gap`. At either limit
    or on Ctrl-C, the function returns the best result so far. Ctrl-C also sets the result's `interrupted`.

    Parameters
    ----------
    A, B, C, maximize, fixed, forbidden, backend, precision, certify, capacity, imbalance, weights
        These arguments mean the same as in `bound`.
    time_limit
        The seconds after which the search stops.
    gap
        A percentage. The search stops once the result's `gap_percent` is at most this.
    threads
        The number of threads, for each task if there is an executor. 0 means one for each core.
    seed
        The seed of the heuristics.
    start
        A solution to start from, such as an earlier result's `permutation` or `assignment`. A list has the location
        of each facility in order, and integers in a list are positions. A dict gives each facility its location,
        by label or else by position.
    checkpoint, checkpoint_every
        The search resumes from the file `checkpoint` if that exists, and is saved there every `checkpoint_every`
        seconds and when it stops. The command reads and writes the same files.
    progress
        A function that is called on the caller's thread with a `Progress`, about twenty times a second and at the
        end. The search stops if the function returns False.
    executor, workers
        Runs the search as tasks of any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`.
        `workers` is the number of tasks that the executor runs at once. For Dask and the standard pools, the
        number is detected.

    Raises
    ------
    ValueError, TypeError, MemoryError
        The message names the cause. The checkpoint of another problem raises a ValueError, and is left unchanged.
    Exception
        An exception from `progress`, or from a task that keeps failing, is raised again. The checkpoint is saved
        first, and the bytes of its file are the exception's attribute `checkpoint`.

    Examples
    --------
    >>> path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    >>> renamed = [[0, 1, 1], [1, 0, 0], [1, 0, 0]]
    >>> solve(path, renamed, maximize=True, fixed={0: 2})
    Solution(status='optimal', cost=4, upper=4, gap_percent=0.0, permutation=[2, 0, 1])
    """
    started = time.monotonic()
    data = prepare_problem(A, B, C, maximize, fixed, forbidden)
    add_loads(data, capacity, imbalance, weights)
    for name, seconds in ("time_limit", time_limit), ("checkpoint_every", checkpoint_every):
        if seconds is not None and not isinstance(seconds, Real):
            raise TypeError(f"{name} must be a number of seconds, but is {seconds!r}")
        if seconds is not None and not float(seconds) >= 0:
            raise ValueError(f"{name} must be 0 or more seconds, but is {seconds}")
    if gap is not None and not isinstance(gap, Real):
        raise TypeError(f"gap must be a percentage, but is {gap!r}")
    if gap is not None and not float(gap) >= 0:
        raise ValueError(f"gap must be 0 or more percent, but is {gap}")
    if progress is not None and not callable(progress):
        raise TypeError("progress must be callable")
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError("executor must be a concurrent.futures.Executor, such as Dask's client.get_executor()")
    settings = Settings(
        backend,
        precision,
        check_unsigned("threads", threads, MAX_THREADS),
        check_unsigned("seed", seed),
        bool(certify),
        None if start is None else resolve_start(start, data),
        time_limit,
        gap,
        checkpoint_every=None if checkpoint is None else checkpoint_every,
    )
    file = None if checkpoint is None else CheckpointFile(checkpoint)
    monitor = Monitor(file, progress, started)

    fields: dict[str, Any] = {"instance": data.name, "n": len(data.b), "status": "infeasible"}
    interruption = None
    dense_option = "checkpoint" if file else "executor" if executor is not None else None
    if dense_option is None and (sparse := data.sparse_form()):
        found, interruption = watch(_core.start_sparse_search(sparse, remaining(settings, monitor)), monitor)
        raise_unless_ctrl_c(interruption)
        fields |= final_report(found, interruption, monitor)
    elif (state := _core.Checkpoint.open(data.to_dense(dense_option), file.load() if file else None)) is None:
        fields |= dict.fromkeys(["cost", "upper" if maximize else "lower", "gap_percent", "permutation"])
        fields |= {"note": data.why_infeasible(), "nodes": 0, "backend": backend}
    else:
        if file:
            # Saving at once reveals a path that cannot be written before the search has spent any time.
            file.save(state.to_bytes())
        if executor is None:
            outcome = search_locally(state, settings, monitor)
        else:
            workers = None if workers is None else check_unsigned("workers", workers)
            outcome = search_on_executor(executor, workers, data, state, settings, monitor)
        interruption = outcome.interruption
        fields |= finalize_search(outcome, monitor)
    fields |= {
        "assignment": data.assignment(fields["permutation"]),
        "seconds": monitor.seconds(),
        "precision": precision,
        "certified": settings.certify,
        "interrupted": interruption is not None,
    }
    return Solution(fields, Drawing(data, monitor.history))


def remaining(settings: Settings, monitor: Monitor) -> Settings:
    """The settings with the time that is left of their limit."""
    if settings.time_limit is None:
        return settings
    return replace(settings, time_limit=max(settings.time_limit - monitor.seconds(), 0.0))


def search_locally(state: _core.Checkpoint, settings: Settings, monitor: Monitor) -> SearchOutcome:
    """Runs the search in the caller's process."""
    result, interruption = watch(_core.start_search(state, remaining(settings, monitor)), monitor)
    return SearchOutcome(result["checkpoint"], result["backend"], interruption)


def watch(job: _core.Job, monitor: Monitor) -> tuple[dict[str, Any], BaseException | None]:
    """Waits for a search as `wait_for` does, and meanwhile saves checkpoints and reports progress."""

    def on_poll() -> None:
        if monitor.file and (contents := job.take_checkpoint()):
            monitor.file.try_to_save(contents)
        if (fields := job.take_progress()) and not monitor.report(fields):
            job.stop()

    return wait_for(job, on_poll)


def search_on_executor(
    executor: Executor, workers: int | None, data: Data, state: _core.Checkpoint, settings: Settings, monitor: Monitor
) -> SearchOutcome:
    """Runs the root phase (heuristics and root bound) locally, and then the tree search on `executor`.

    The root phase is local because stopping a search discards the results of running tasks. The root phase also
    validates the settings before any worker sees them, and makes `start` the incumbent.
    """
    root_phase = search_locally(state, replace(settings, opening_only=True), monitor)
    if root_phase.interruption or monitor.has_stopped or settings.is_gap_reached(root_phase.checkpoint.solution()):
        return root_phase
    return Coordinator(data, root_phase.checkpoint, replace(settings, start=None), monitor, executor, workers).run()


def finalize_search(outcome: SearchOutcome, monitor: Monitor) -> dict[str, Any]:
    """Saves the checkpoint, reports the final progress, and returns the fields of the `Solution`.

    If an exception other than Ctrl-C ended the search, the exception is raised once the checkpoint is saved.
    """
    contents = outcome.checkpoint.to_bytes()
    if monitor.file:
        monitor.file.try_to_save(contents)
    if outcome.interruption is not None:
        vars(outcome.interruption)["checkpoint"] = contents
    raise_unless_ctrl_c(outcome.interruption)
    return final_report(outcome.checkpoint.solution() | {"backend": outcome.backend}, outcome.interruption, monitor)


def final_report(fields: dict[str, Any], interruption: BaseException | None, monitor: Monitor) -> dict[str, Any]:
    """Reports the final progress unless the search was interrupted, and returns the fields of the `Solution`."""
    if interruption is None:
        monitor.report(fields)
    del fields["done"]
    return fields
