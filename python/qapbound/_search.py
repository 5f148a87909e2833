"""Settings, checkpoint files and progress reports, which local and distributed searches share."""

import os
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._results import Progress

# A file that is not marked as a checkpoint within this many bytes is not read further.
HEADER_BYTES = 4096
# The most samples that the history keeps, since a chart has no room for more.
MOST_SAMPLES = 4096


@dataclass(frozen=True)
class Settings:
    """The settings of a search. The compiled code reads these attributes by name."""

    backend: str
    precision: str
    threads: int
    seed: int
    certify: bool
    start: list[int] | None = None
    time_limit: float | None = None
    gap: float | None = None
    node_limit: int | None = None
    # After this many seconds, the search stops as soon as it has finished a node.
    time_slice: float | None = None
    checkpoint_every: float | None = None
    # Whether to stop before branching: after the heuristics, the relaxations and the root bound.
    opening_only: bool = False

    def is_gap_reached(self, fields: dict[str, Any]) -> bool:
        """Whether a solution with these attributes is within the `gap`."""
        return self.gap is not None and fields["gap_percent"] is not None and fields["gap_percent"] <= self.gap


@dataclass(frozen=True)
class SearchOutcome:
    """The final state of a search, and the exception that ended the search, if any."""

    checkpoint: _core.Checkpoint
    backend: str
    interruption: BaseException | None


class CheckpointFile:
    """A checkpoint file, in the format that the command uses too."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(os.path.realpath(path))
        self.has_warned = False
        if self.path.exists() and not self.path.is_file():
            raise ValueError(f"{path}: a checkpoint must be a regular file")

    def load(self) -> bytes | None:
        if not self.path.exists():
            return None
        with self.path.open("rb") as file:
            start = file.read(HEADER_BYTES)
            return start + file.read() if b"qapbound checkpoint" in start else start

    def save(self, contents: bytes) -> None:
        _core.replace_file(self.path, contents)

    def try_to_save(self, contents: bytes) -> None:
        """Saves the checkpoint, or warns once. The search goes on, because a later save may succeed."""
        try:
            self.save(contents)
        except OSError as error:
            if not self.has_warned:
                self.has_warned = True
                warnings.warn(f"{self.path}: the checkpoint was not saved: {error}", RuntimeWarning, stacklevel=2)


class Monitor:
    """The clock, checkpoint file, history and progress callback of a search, which stay in the caller's process."""

    def __init__(
        self, file: CheckpointFile | None, callback: Callable[[Progress], object] | None, started: float
    ) -> None:
        self.file = file
        self.callback = callback
        self.started = started
        self.has_stopped = False
        # The seconds, the cost and the bound, whenever either has changed.
        self.history: list[tuple[float, float, float]] = []

    def seconds(self) -> float:
        return time.monotonic() - self.started

    def report(self, fields: dict[str, Any]) -> bool:
        """Records the progress and passes it to the callback. Returns whether the search should continue."""
        standing = fields["cost"], fields["lower" if "lower" in fields else "upper"]
        if not self.history or self.history[-1][1:] != standing:
            self.history = self.history if len(self.history) < MOST_SAMPLES else self.history[::2]
            self.history.append((self.seconds(), *standing))
        if self.callback is None:
            return True
        shown = {key: value for key, value in fields.items() if key in Progress._shown}
        answer = self.callback(Progress(shown | {"seconds": self.seconds()}))
        self.has_stopped |= isinstance(answer, bool | np.bool_) and not answer
        return not self.has_stopped
