"""Large matrices that are held as a shape or as triplets, and are written out only if their entries are asked for."""

import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import FLOAT64, Matrix, to_matrix

# Up to this order, the package's functions return a plain array.
LARGEST_ARRAY = 1024

# The text of the shape that each living array was written out from, by the array's `id`. A shape is solved by other
# methods than a table, and has other proofs. Its array may have been changed since, so compare before relying on this.
ORIGINS: dict[int, str] = {}


class Compact(np.lib.mixins.NDArrayOperatorsMixin):
    """A square matrix of order `n` that behaves as a NumPy array.

    The first use of its entries writes them out. From then on the array stands for the matrix, as it may be changed.
    """

    dtype = FLOAT64
    ndim = 2

    def __init__(self, n: int) -> None:
        self.n = n
        self.shape = (n, n)
        self.size = n * n
        self.array: Matrix | None = None

    def write_out(self) -> Matrix:
        """A new array with the entries."""
        raise NotImplementedError

    def entries(self) -> Matrix:
        if self.array is None:
            self.array = self.write_out()
        return self.array

    def unless_small(self) -> Any:
        """This matrix, or a plain array if it is small."""
        return self if self.n > LARGEST_ARRAY else self.write_out()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.entries(), dtype) if copy else np.asarray(self.entries(), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return call_on_entries(getattr(ufunc, method), inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: dict[str, Any]) -> Any:
        if function in (np.shape, np.ndim, np.size) and len(arguments) == 1 and not options:
            return getattr(self, function.__name__)
        # `_implementation` does not dispatch again, as `function` would for a matrix inside a list.
        return call_on_entries(getattr(function, "_implementation", function), arguments, options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self.entries(), name)

    def __getitem__(self, index: Any) -> Any:
        return self.entries()[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        self.entries()[index] = value

    def __iter__(self) -> Iterator[Any]:
        return iter(self.entries())

    def __len__(self) -> int:
        return self.n

    def __contains__(self, value: Any) -> bool:
        return value in self.entries()

    def __copy__(self) -> "Compact":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), array=None if self.array is None else self.array.copy())
        return twin


def call_on_entries(function: Any, arguments: Any, options: dict[str, Any]) -> Any:
    """Calls a function of NumPy's with the entries of each compact matrix in its place."""

    def unwrapped(value: Any) -> Any:
        if type(value) in (tuple, list):
            return type(value)(map(unwrapped, value))
        return value.entries() if isinstance(value, Compact) else value

    return function(*map(unwrapped, arguments), **{name: unwrapped(value) for name, value in options.items()})


class Shape(Compact):
    """The distances of a shape, which the compiled code parses from `text` such as "grid:4x8"."""

    def __init__(self, text: str) -> None:
        super().__init__(_core.count_locations(text))
        self.text = text

    def write_out(self) -> Matrix:
        array = _core.topology(self.text)
        ORIGINS[id(array)] = self.text
        weakref.finalize(array, ORIGINS.pop, id(array), None)
        return array

    def is_ranking(self) -> bool:
        return self.text.startswith("ranking")

    def __repr__(self) -> str:
        return f"Shape({self.text!r})" if self.array is None else repr(self.array)


class Triplets(Compact):
    """A matrix with the entry `values[k]` at `rows[k]`, `columns[k]`. Repeated pairs add up."""

    def __init__(self, n: int, rows: Any, columns: Any, values: Any) -> None:
        super().__init__(n)
        self.rows, self.columns = (np.require(indices, np.uintp, ["C", "A"]) for indices in (rows, columns))
        self.values = np.require(values, FLOAT64, ["C", "A"])

    @classmethod
    def of(cls, name: str, matrix: Any) -> "Triplets":
        """The entries of one of SciPy's sparse matrices, or the non-zeros of a float64 array."""
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"{name} is {' by '.join(map(str, matrix.shape))}, but must be square")
        if isinstance(matrix, np.ndarray):
            indices = matrix.nonzero()
            return cls(len(matrix), indices[0], indices[1], matrix[indices])
        by_rows = matrix.tocsr(copy=True)
        by_rows.sum_duplicates()
        stored = by_rows.tocoo()
        values = to_matrix(name, stored.data[None], (stored.row, stored.col))[0]
        return cls(matrix.shape[0], stored.row, stored.col, values)

    def write_out(self) -> Matrix:
        matrix = np.zeros(self.shape)
        np.add.at(matrix, (self.rows, self.columns), self.values)
        return matrix

    def __repr__(self) -> str:
        return f"Triplets(n={self.n}, entries={len(self.values)})" if self.array is None else repr(self.array)


def converted(name: str, value: Any) -> Any:
    """A compact matrix that has not been written out, and anything else as a float64 array."""
    return value if isinstance(value, Compact) and value.array is None else to_matrix(name, value)


def written_out(matrix: Matrix | Compact) -> Matrix:
    """The entries of a `converted` matrix, which itself stays compact."""
    return matrix.write_out() if isinstance(matrix, Compact) else matrix
