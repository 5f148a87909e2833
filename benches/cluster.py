"""Proofs on a local Dask cluster, and a simulation of larger ones from the tasks of one proof.

python benches/cluster.py scaling NAME       one worker against two
python benches/cluster.py simulation NAME    NAME is an instance in QAPLIB_DIR
"""

import heapq
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distributed import Client, LocalCluster

import qapbound
from pages import table

SIMULATED_WORKERS = [1, 10, 100, 1000]
# The assumed overhead of a task for the caller, which handles one at a time: about twice Dask's own figure for its
# scheduler, plus a merge.
CALLER_SECONDS = 0.004


@contextmanager
def cluster(workers: int) -> Iterator[Executor]:
    settings: dict[str, Any] = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # Without these, the scheduler and the workers would each serve a web page on all interfaces.
    settings |= {"worker_dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=workers, **settings) as local, Client(local) as client:  # type: ignore[no-untyped-call]
        yield client.get_executor()


def scaling(instance: qapbound.Instance) -> str:
    rows = []
    for workers in 0, 1, 2:
        with cluster(workers) if workers else nullcontext() as executor:
            started = processor_time(executor)
            result = qapbound.solve(instance, executor=executor)
            processor = processor_time(executor) - started
        assert result.status == "optimal"
        rows.append([str(workers or "none"), f"{result.seconds:.1f}", f"{processor:.1f}"])
    return table(["workers", "seconds", "processor seconds"], rows)


def processor_time(executor: Any) -> float:
    """The processor time of this process and of all Dask's workers."""
    of_workers = executor._client.run(time.process_time).values() if executor else []
    return float(time.process_time() + sum(of_workers))


@dataclass
class Recorded:
    seconds: float
    # The subtrees that the task left open.
    left: list[str]
    children: list["Recorded"] = field(default_factory=list)


def subtrees(checkpoint: bytes) -> list[str]:
    """The pairs of each `open` line of a checkpoint file."""
    return [" ".join(line.split()[3:]) for line in checkpoint.decode().splitlines() if line.startswith("open")]


def timed(function: Callable[[Any], Any], task: Any) -> tuple[Any, float]:
    started = time.process_time()
    return function(task), time.process_time() - started


class Recorder(Executor):
    """Notes each task's processor time, and the task that left its subtree."""

    def __init__(self, inner: Executor) -> None:
        self.inner = inner
        self.top = Recorded(0.0, [])
        self.parents: dict[str, Recorded] = {}

    def submit(self, fn: Callable[..., Any], /, *args: Any, **_: Any) -> Future[Any]:
        (task,) = args
        parent = self.parents.get(subtrees(task.subtree)[0], self.top)
        outer: Future[Any] = Future()

        def record(inner: Future[Any]) -> None:
            result, seconds = inner.result()
            own = Recorded(seconds, subtrees(result[0]))
            parent.children.append(own)
            self.parents.update(dict.fromkeys(own.left, own))
            outer.set_result(result)

        self.inner.submit(timed, fn, task).add_done_callback(record)
        return outer


def simulate(top: Recorded, workers: int) -> float:
    """The seconds until all is done, if each task starts once its parent is merged and a worker is free."""
    ready = list(top.children)
    running: list[tuple[float, int, Recorded]] = []
    now = 0.0
    while ready or running:
        while ready and len(running) < workers:
            task = ready.pop(0)
            heapq.heappush(running, (now + task.seconds, id(task), task))
        end, _, task = heapq.heappop(running)
        now = max(now, end) + CALLER_SECONDS
        ready += task.children
    return now


def simulation(instance: qapbound.Instance) -> str:
    """Records on two real workers the tasks made for the largest cluster, and replays them for each cluster size."""
    alone = qapbound.solve(instance)
    with cluster(2) as executor:
        recorder = Recorder(executor)
        result = qapbound.solve(instance, executor=recorder, workers=max(SIMULATED_WORKERS))
    assert (result.status, result.cost) == ("optimal", alone.cost)

    def count(task: Recorded) -> int:
        return sum(1 + count(child) for child in task.children)

    def longest_chain(task: Recorded) -> float:
        return task.seconds + max(map(longest_chain, task.children), default=0.0)

    print(f"{alone.seconds:.0f} s without a cluster, {count(recorder.top)} tasks, and a longest chain of them", end=" ")
    print(f"of {longest_chain(recorder.top):.1f} s")
    times = [simulate(recorder.top, workers) for workers in SIMULATED_WORKERS]
    rows = [
        [f"{workers:,}", f"{seconds:.1f}", f"{alone.seconds / seconds:.1f}×"]
        for workers, seconds in zip(SIMULATED_WORKERS, times, strict=True)
    ]
    return table(["simulated workers", "seconds", "against no cluster"], rows)


if __name__ == "__main__":
    parts = {"scaling": scaling, "simulation": simulation}
    if len(sys.argv) != 3 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    print(parts[sys.argv[1]](qapbound.read(Path(os.environ["QAPLIB_DIR"], f"{sys.argv[2]}.dat"))))
