from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from . import _data, _matrices, _reading, _search

__all__ = [
    "Checkpoint",
    "Destination",
    "Infeasible",
    "Job",
    "Problem",
    "ProofFile",
    "__version__",
    "backends",
    "bound",
    "count_locations",
    "flows_from_sets",
    "lap",
    "match_labels",
    "plot",
    "read_qaplib",
    "read_tables",
    "replace_file",
    "shortest_paths",
    "start_comparison",
    "start_heuristic",
    "start_search",
    "start_sparse_search",
    "start_verification",
    "topology",
]
__version__: str

_Matrix: TypeAlias = NDArray[np.float64]

class Infeasible(ValueError): ...

@final
class Problem:
    def __new__(
        cls,
        a: _Matrix,
        b: _Matrix,
        c: _Matrix | None,
        maximize: bool,
        fixed: Sequence[tuple[int, int]],
        forbidden: Sequence[tuple[int, int]],
    ) -> Problem: ...
    @staticmethod
    def sparse(a: _matrices.Triplets, b: str | _Matrix, loads: _data.Loads) -> Problem: ...
    @staticmethod
    def suits_sparse_form(non_zeros: int, facilities: int, locations: int) -> bool: ...
    def expanded(
        self, c: _Matrix | None, maximize: bool, fixed: Sequence[tuple[int, int]], forbidden: Sequence[tuple[int, int]]
    ) -> Problem: ...
    def why_infeasible(self, names: list[list[str]]) -> str: ...

@final
class Job:
    def wait(self, seconds: float) -> dict[str, Any] | None: ...
    def stop(self) -> None: ...
    def take_progress(self) -> dict[str, Any] | None: ...
    def take_checkpoint(self) -> bytes | None: ...

@final
class Checkpoint:
    @staticmethod
    def open(problem: Problem, file: bytes | None) -> Checkpoint | None: ...
    def to_bytes(self) -> bytes: ...
    def __len__(self) -> int: ...
    def take(self, count: int, busy: set[int]) -> list[tuple[int, bytes]]: ...
    def merge(self, file: bytes) -> None: ...
    def solution(self) -> dict[str, Any]: ...

@final
class Destination:
    def __new__(cls, path: Path) -> Destination: ...
    def write(self, contents: bytes) -> None: ...

@final
class ProofFile:
    def __new__(cls, path: Path) -> ProofFile: ...
    @property
    def is_maximized(self) -> bool: ...

def backends() -> list[str]: ...
def bound(
    problem: Problem,
    method: str,
    backend: str,
    precision: str,
    certify: bool,
    max_iterations: int | None,
    time_limit: float | None,
    target: float | None,
    threads: int,
    prove: bool,
) -> dict[str, Any] | Job: ...
def start_comparison(
    problem: Problem,
    method: str,
    backend: str,
    precision: str,
    certify: bool,
    max_iterations: int | None,
    seconds: float,
) -> Job: ...
def start_heuristic(
    problem: Problem,
    first: tuple[_Matrix | None, int, float] | list[int],
    fixed_moves: float,
    moves_per_iteration: float,
) -> Job: ...
def start_search(checkpoint: Checkpoint, settings: _search.Settings) -> Job: ...
def start_sparse_search(problem: Problem, settings: _search.Settings) -> Job: ...
def plot(
    problem: Problem,
    placement: list[int],
    title: str,
    labels: list[list[str] | None],
    coordinates: list[list[float]] | None,
    history: list[tuple[float, float, float]],
) -> str: ...
def count_locations(shape: str) -> int: ...
def start_verification(problem: Problem, file: ProofFile, threads: int) -> Job: ...
def flows_from_sets(n: int, sets: list[list[int]], shared: bool) -> _Matrix: ...
def topology(shape: str) -> _Matrix: ...
def shortest_paths(
    names: list[str], starts: NDArray[np.uintp], ends: NDArray[np.uintp], lengths: NDArray[np.float64]
) -> _Matrix: ...
def lap(
    costs: _Matrix, maximize: bool, limit: float | None, capacities: list[int] | None
) -> tuple[NDArray[np.intp], NDArray[np.intp]]: ...
def match_labels(own: list[str], wanted: list[str], what: str) -> tuple[list[int] | None, list[str]]: ...
def replace_file(path: Path, contents: bytes) -> None: ...
def read_qaplib(path: Path, settings: _reading.Settings) -> dict[str, Any]: ...
def read_tables(
    flows: _reading.Table,
    distances: _reading.Table | None,
    linear: _reading.Table | None,
    weights: _reading.Table | None,
    capacities: _reading.Table | None,
    settings: _reading.Settings,
) -> dict[str, Any]: ...
