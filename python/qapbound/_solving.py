"""`solve`."""

import os
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Real
from typing import Any

from . import _core
from ._cluster import Driver
from ._inputs import MOST_THREADS, Data, Pairs, count, gather, resolve_start
from ._jobs import finish, raise_unless_ctrl_c
from ._results import Progress, Solution
from ._search import CheckpointFile, Ending, Settings, Watcher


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
) -> Solution:
    """Finds a good permutation, and proves it optimal if time allows.

    Proofs are practical up to 20 to 30 facilities, so give larger problems a `time_limit`. Ctrl-C ends the
    search as that does: the best result so far is returned, with `interrupted` set.

    Parameters
    ----------
    A, B, C, maximize, fixed, forbidden, backend, precision, certify
        As for `bound`.
    threads
        0 is one for each core. With an executor, this is for each task.
    seed
        The seed of the heuristics.
    start
        A solution to start from, such as an earlier result's `permutation` or `assignment`. A list has the location
        of each facility in order, and integers in a list are positions. A dict gives each facility its location,
        by label or else by position.
    checkpoint, checkpoint_every
        The search goes on from this file if it exists, and is saved there every so many seconds and at any
        stop. The command reads and writes the same files.
    progress
        Called on this thread with a `Progress`, about twenty times a second and at the end. Returning False
        stops the search.
    executor, workers
        Runs the search as tasks of any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`.
        `workers` is the number of tasks that it runs at once, which Dask and the standard pools tell themselves.

    Raises
    ------
    ValueError, TypeError, MemoryError
        With the cause. Another problem's checkpoint is a ValueError, and is left alone.
    Exception
        That of a task that keeps failing, or of `progress`. The checkpoint is saved first, and is also the
        exception's attribute `checkpoint`, as the bytes of its file.

    Examples
    --------
    >>> path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    >>> renamed = [[0, 1, 1], [1, 0, 0], [1, 0, 0]]
    >>> solve(path, renamed, maximize=True, fixed={0: 2})
    Solution(status='optimal', cost=4, upper=4, gap_percent=0.0, permutation=[2, 0, 1])
    """
    started = time.monotonic()
    data = gather(A, B, C, maximize, fixed, forbidden)
    for name, seconds in ("time_limit", time_limit), ("checkpoint_every", checkpoint_every):
        if seconds is not None and not isinstance(seconds, Real):
            raise TypeError(f"{name} must be a number of seconds, but is {seconds!r}")
        if seconds is not None and not float(seconds) >= 0:
            raise ValueError(f"{name} must be 0 or more seconds, but is {seconds}")
    if progress is not None and not callable(progress):
        raise TypeError("progress must be callable")
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError("executor must be a concurrent.futures.Executor, such as Dask's client.get_executor()")
    settings = Settings(
        backend,
        precision,
        count("threads", threads, MOST_THREADS),
        count("seed", seed),
        bool(certify),
        None if start is None else resolve_start(start, data),
        time_limit,
        checkpoint_every=None if checkpoint is None else checkpoint_every,
    )
    file = None if checkpoint is None else CheckpointFile(checkpoint)
    watcher = Watcher(file, progress, started)
    state = _core.Checkpoint.open(data.compile(), file.load() if file else None)

    fields: dict[str, Any] = {"instance": data.name, "n": len(data.b), "status": "infeasible"}
    cause = None
    if state is None:
        fields |= dict.fromkeys(["cost", "upper" if maximize else "lower", "gap_percent", "permutation", "note"])
        fields |= {"nodes": 0, "backend": backend}
    else:
        if file:
            # Better to learn of a fault now than after the search.
            file.save(state.to_bytes())
        if executor is None:
            ending = search_here(state, settings, watcher)
        else:
            workers = None if workers is None else count("workers", workers)
            ending = search_on(executor, workers, data, state, settings, watcher)
        cause = ending.cause
        fields |= conclude(ending, watcher)
    fields |= {
        "assignment": data.assignment(fields["permutation"]),
        "seconds": watcher.seconds(),
        "precision": precision,
        "certified": settings.certify,
        "interrupted": cause is not None,
    }
    return Solution(fields)


def search_here(state: _core.Checkpoint, settings: Settings, watcher: Watcher) -> Ending:
    if settings.time_limit is not None:
        settings = replace(settings, time_limit=max(settings.time_limit - watcher.seconds(), 0.0))
    job = _core.start_search(state, settings)

    def on_tick() -> None:
        if watcher.file and (contents := job.take_checkpoint()):
            watcher.file.try_to_save(contents)
        if (fields := job.take_progress()) and not watcher.report(fields):
            job.stop()

    result, cause = finish(job, on_tick)
    return Ending(result["checkpoint"], result["backend"], cause)


def search_on(
    executor: Executor, workers: int | None, data: Data, state: _core.Checkpoint, settings: Settings, watcher: Watcher
) -> Ending:
    """All that comes before the tree runs here, because a stop drops what running tasks have found.

    That also checks the settings before any worker sees them, and takes the start in.
    """
    opening = search_here(state, replace(settings, opening_only=True), watcher)
    if opening.cause or watcher.has_stopped:
        return opening
    return Driver(data, opening.checkpoint, replace(settings, start=None), watcher, executor, workers).run()


def conclude(ending: Ending, watcher: Watcher) -> dict[str, Any]:
    """Saves the checkpoint, raises what ended the search unless that was Ctrl-C, and reports once more."""
    contents = ending.checkpoint.to_bytes()
    if watcher.file:
        watcher.file.try_to_save(contents)
    if ending.cause is not None:
        vars(ending.cause)["checkpoint"] = contents
    raise_unless_ctrl_c(ending.cause)
    fields = ending.checkpoint.solution()
    if ending.cause is None:
        watcher.report(fields)
    del fields["done"]
    return fields | {"backend": ending.backend}
