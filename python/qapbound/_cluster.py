"""A search on any `concurrent.futures.Executor`.

A task searches one subtree for one time slice. The subtree travels as a checkpoint of its own, whose incumbent
(best permutation) is the cutoff, and the task returns the updated checkpoint. A subtree leaves the caller's
checkpoint only when a result replaces it, and merging a result twice changes nothing, so tasks may be lost or run
twice.
"""

import math
import os
import queue
from collections import Counter
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace

from . import _core
from ._arrays import MAX_UINT64, to_matrix
from ._data import Data
from ._jobs import POLL_INTERVAL, raise_unless_ctrl_c, wait_for
from ._matrices import Triplets, converted
from ._search import Monitor, SearchOutcome, Settings

# The time slice in seconds while there are too few subtrees for the workers. Short slices split subtrees soon.
SHORT_SLICE = 0.25
# With enough subtrees, the time slice is a fraction of the elapsed time, between these limits in seconds. A slice
# is long because a subtree that moves to another worker loses its warm start, and limited so that idle workers at
# the end waste only a small part of the run.
MIN_LONG_SLICE = 10.0
SLICE_FRACTION = 0.125
MAX_LONG_SLICE = 60.0
# Tasks submitted for each worker, so that a worker finds its next task waiting.
TASKS_PER_WORKER = 2
# A subtree whose tasks fail this often ends the run.
MAX_FAILURES = 4
# Seconds after the time limit in which the results of running tasks are still collected.
GRACE_PERIOD = 0.4
# Seconds between counts of the workers, because a cluster may grow.
RECOUNT_PERIOD = 2.0


@dataclass(frozen=True)
class Task:
    """What a worker receives: the problem, one subtree as the bytes of a checkpoint, and the search's settings."""

    data: Data
    subtree: bytes
    settings: Settings


def work(task: Task) -> tuple[bytes, str]:
    """Runs a task in a worker. Returns the subtree's updated checkpoint and the backend's name."""
    # A transport may leave an array's memory unaligned.
    a, b, c = task.data.a, task.data.b, task.data.c
    a = Triplets(a.n, a.rows, a.columns, a.values) if isinstance(a, Triplets) else converted("A", a)
    data = replace(task.data, a=a, b=converted("B", b), c=None if c is None else to_matrix("C", c))
    subtree = _core.Checkpoint.open(data.to_dense(), task.subtree)
    if subtree is None:
        raise ValueError("the task's problem has no permutation")
    result, interruption = wait_for(_core.start_search(subtree, task.settings))
    raise_unless_ctrl_c(interruption)
    return result["checkpoint"].to_bytes(), result["backend"]


def count_workers(executor: Executor) -> int:
    """The number of tasks that `executor` runs at once, from private attributes of Dask's and the standard pools."""
    if client := getattr(executor, "_client", None):
        return max(1, int(sum(client.nthreads().values())))
    return int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)


class Coordinator:
    """Submits open subtrees to an executor, lowest bound first, and merges the results into the checkpoint."""

    def __init__(
        self,
        data: Data,
        checkpoint: _core.Checkpoint,
        settings: Settings,
        monitor: Monitor,
        executor: Executor,
        workers: int | None,
    ) -> None:
        # Labels are not sent, because a worker may be unable to import their types.
        self.data = replace(data, facilities=None, locations=None)
        self.checkpoint = checkpoint
        self.settings = settings
        self.monitor = monitor
        self.executor = executor
        self.given_workers = workers
        self.workers = workers or 1
        self.backend = settings.backend
        self.running: dict[Future[tuple[bytes, str]], int] = {}
        self.finished: queue.SimpleQueue[Future[tuple[bytes, str]]] = queue.SimpleQueue()
        self.failures: Counter[int] = Counter()
        self.submitted = 0
        self.last_due = {"count": -math.inf, "report": -math.inf, "save": 0.0}

    def run(self) -> SearchOutcome:
        interruption = None
        try:
            self.search()
        except BaseException as error:
            interruption = error
        for future in self.running:
            future.cancel()
        return SearchOutcome(self.checkpoint, self.backend, interruption)

    def search(self) -> None:
        limit = math.inf if self.settings.time_limit is None else self.settings.time_limit
        while len(self.checkpoint) and self.monitor.seconds() < limit + (GRACE_PERIOD if self.running else 0):
            if not self.given_workers and self.is_due("count", RECOUNT_PERIOD):
                self.workers = count_workers(self.executor)
            if self.monitor.seconds() < limit:
                self.submit(limit - self.monitor.seconds())
            self.collect()
            if self.monitor.file and self.is_due("save", self.settings.checkpoint_every or 0.0):
                self.monitor.file.try_to_save(self.checkpoint.to_bytes())
            if self.is_due("report", POLL_INTERVAL) and not self.report():
                return

    def report(self) -> bool:
        """Reports the progress, and returns whether the search should continue."""
        fields = self.checkpoint.solution()
        return self.monitor.report(fields) and not self.settings.is_gap_reached(fields)

    def is_due(self, action: str, period: float) -> bool:
        """Whether `period` seconds have passed since `action` was last due. If so, the period starts again."""
        now = self.monitor.seconds()
        if now - self.last_due[action] < period:
            return False
        self.last_due[action] = now
        return True

    def submit(self, time_left: float) -> None:
        free_slots = TASKS_PER_WORKER * self.workers - len(self.running)
        if free_slots <= 0:
            return
        if len(self.checkpoint) < TASKS_PER_WORKER * self.workers:
            time_slice = SHORT_SLICE
        else:
            time_slice = min(max(MIN_LONG_SLICE, SLICE_FRACTION * self.monitor.seconds()), MAX_LONG_SLICE)
        for key, subtree in self.checkpoint.take(free_slots, set(self.running.values())):
            settings = replace(
                self.settings,
                # A seed for each task diversifies the heuristics, and keeps an executor from caching results.
                seed=(self.settings.seed + self.submitted) & MAX_UINT64,
                time_limit=time_left,
                # A subtree's own gap says nothing of the whole search's.
                gap=None,
                time_slice=time_slice,
                # The first task only branches the root, because the other workers are idle until then.
                node_limit=1 if len(self.checkpoint) == 1 and not self.submitted else None,
                checkpoint_every=None,
            )
            future = self.executor.submit(work, Task(self.data, subtree, settings))
            self.running[future] = key
            self.submitted += 1
            future.add_done_callback(self.finished.put)

    def collect(self) -> None:
        """Waits for at most one poll interval, and merges the results of all finished tasks."""
        try:
            done = [self.finished.get(timeout=POLL_INTERVAL)]
        except queue.Empty:
            return
        while not self.finished.empty():
            done.append(self.finished.get())
        fatal = None
        for future in done:
            key = self.running.pop(future)
            try:
                remainder, self.backend = future.result()
                self.checkpoint.merge(remainder)
            except Exception as error:
                self.failures[key] += 1
                if self.failures[key] >= MAX_FAILURES:
                    fatal = error
        if fatal:
            raise fatal
