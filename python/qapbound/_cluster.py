"""A search on any `concurrent.futures.Executor`.

A task is one subtree as a checkpoint of its own, whose best permutation is its cutoff, and a time slice. It
returns that checkpoint as it then stands. A subtree leaves the caller's checkpoint only when a result replaces
it, and a second result for it changes nothing, so tasks may be lost or run twice.
"""

import math
import os
import queue
from collections import Counter
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace

from . import _core
from ._arrays import to_matrix
from ._inputs import LARGEST_COUNT, Data
from ._jobs import TICK, finish, raise_unless_ctrl_c
from ._search import Ending, Settings, Watcher

# While there are fewer subtrees than workers, slices are short, so that tasks split their subtrees.
SHORT_SLICE = 0.25
# Otherwise they are long, because a subtree that changes hands loses its warm start. They grow with the
# run, so that the last ones waste only a small share of it.
LONG_SLICE = 10.0
SLICE_SHARE = 0.125
LONGEST_SLICE = 60.0
# Tasks submitted for each worker, so that the next one is there when it is done.
TASKS_PER_WORKER = 2
# A subtree whose tasks fail this often ends the run.
MOST_FAILURES = 4
# How long tasks get to come back after the time limit.
GRACE = 0.4
# The workers are counted this often, because a cluster may grow.
RECOUNT_PERIOD = 2.0


@dataclass(frozen=True)
class Task:
    data: Data
    subtree: bytes
    settings: Settings


def work(task: Task) -> tuple[bytes, str]:
    """Runs in a worker. Returns what is left of the subtree, with the best permutation, and the backend's name."""
    # A transport may leave an array's memory unaligned.
    a, b, c = task.data.a, task.data.b, task.data.c
    data = replace(task.data, a=to_matrix("A", a), b=to_matrix("B", b), c=None if c is None else to_matrix("C", c))
    subtree = _core.Checkpoint.open(data.compile(), task.subtree)
    if subtree is None:
        raise ValueError("the task's problem has no permutation")
    result, cause = finish(_core.start_search(subtree, task.settings))
    raise_unless_ctrl_c(cause)
    return result["checkpoint"].to_bytes(), result["backend"]


def count_workers(executor: Executor) -> int:
    """`Executor` has no way to ask, so this knows the standard pools and Dask's."""
    if client := getattr(executor, "_client", None):
        return max(1, int(sum(client.nthreads().values())))
    return int(getattr(executor, "_max_workers", None) or os.cpu_count() or 1)


class Driver:
    """Hands out subtrees, weakest first, and merges what comes back."""

    def __init__(
        self,
        data: Data,
        checkpoint: _core.Checkpoint,
        settings: Settings,
        watcher: Watcher,
        executor: Executor,
        workers: int | None,
    ) -> None:
        # Labels stay here: a worker may not know their types.
        self.data = replace(data, facilities=None, locations=None)
        self.checkpoint = checkpoint
        self.settings = settings
        self.watcher = watcher
        self.executor = executor
        self.given_workers = workers
        self.workers = workers or 1
        self.backend = settings.backend
        self.running: dict[Future[tuple[bytes, str]], int] = {}
        self.finished: queue.SimpleQueue[Future[tuple[bytes, str]]] = queue.SimpleQueue()
        self.failures: Counter[int] = Counter()
        self.submitted = 0
        self.last = {"count": -math.inf, "report": -math.inf, "save": 0.0}

    def run(self) -> Ending:
        cause = None
        try:
            self.search()
        except BaseException as error:
            cause = error
        for future in self.running:
            future.cancel()
        return Ending(self.checkpoint, self.backend, cause)

    def search(self) -> None:
        limit = math.inf if self.settings.time_limit is None else self.settings.time_limit
        while len(self.checkpoint) and self.watcher.seconds() < limit + (GRACE if self.running else 0):
            if not self.given_workers and self.is_due("count", RECOUNT_PERIOD):
                self.workers = count_workers(self.executor)
            if self.watcher.seconds() < limit:
                self.submit(limit - self.watcher.seconds())
            self.collect()
            if self.watcher.file and self.is_due("save", self.settings.checkpoint_every or 0.0):
                self.watcher.file.try_to_save(self.checkpoint.to_bytes())
            is_report_due = self.watcher.callback and self.is_due("report", TICK)
            if is_report_due and not self.watcher.report(self.checkpoint.solution()):
                return

    def is_due(self, what: str, period: float) -> bool:
        now = self.watcher.seconds()
        if now - self.last[what] < period:
            return False
        self.last[what] = now
        return True

    def submit(self, time_left: float) -> None:
        room = TASKS_PER_WORKER * self.workers - len(self.running)
        if room <= 0:
            return
        if len(self.checkpoint) < TASKS_PER_WORKER * self.workers:
            time_slice = SHORT_SLICE
        else:
            time_slice = min(max(LONG_SLICE, SLICE_SHARE * self.watcher.seconds()), LONGEST_SLICE)
        for key, subtree in self.checkpoint.take(room, set(self.running.values())):
            settings = replace(
                self.settings,
                # Each task's heuristic goes its own way, and no two tasks look alike to a cache.
                seed=(self.settings.seed + self.submitted) & LARGEST_COUNT,
                time_limit=time_left,
                time_slice=time_slice,
                # The other workers wait for the first branching.
                node_limit=1 if len(self.checkpoint) == 1 and not self.submitted else None,
                checkpoint_every=None,
            )
            future = self.executor.submit(work, Task(self.data, subtree, settings))
            self.running[future] = key
            self.submitted += 1
            future.add_done_callback(self.finished.put)

    def collect(self) -> None:
        """Waits for a tick at most, and merges all that has come back."""
        try:
            done = [self.finished.get(timeout=TICK)]
        except queue.Empty:
            return
        while not self.finished.empty():
            done.append(self.finished.get())
        fatal = None
        for future in done:
            key = self.running.pop(future)
            try:
                rest, self.backend = future.result()
                self.checkpoint.merge(rest)
            except Exception as error:
                self.failures[key] += 1
                if self.failures[key] >= MOST_FAILURES:
                    fatal = error
        if fatal:
            raise fatal
