"""Conversion of the caller's matrices to arrays of float64, and of the caller's whole numbers to int."""

import numbers
import operator
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Matrix: TypeAlias = NDArray[np.float64]

FLOAT64 = np.dtype(np.float64)
MAX_EXACT_INTEGER = 2.0**53
MAX_UINT64 = 2**64 - 1


def is_float64_matrix(value: object) -> bool:
    """Whether `value` is an aligned, contiguous float64 matrix, which the compiled code reads without conversion."""
    if type(value) is not np.ndarray:
        return False
    flags = value.flags
    return value.dtype is FLOAT64 and value.ndim == 2 and flags.forc and flags.aligned


def to_matrix(name: str, value: Any, indices: tuple[Any, Any] | None = None) -> Matrix:
    """Converts a real array, a nested list, a sparse matrix or a data frame to a row-major float64 matrix.

    `name` is what error messages call the matrix. If `value` is one row with the entries of a sparse matrix, `indices`
    has their rows and their columns.
    """
    if hasattr(value, "toarray"):
        value = value.toarray()
    elif hasattr(value, "to_numpy"):
        # `to_numpy` would round columns of different types to a common type.
        is_mixed = hasattr(value, "columns") and len(set(getattr(value, "dtypes", ()))) > 1
        value = value.astype(object).to_numpy() if is_mixed and hasattr(value, "astype") else value.to_numpy()
    if isinstance(value, np.ma.MaskedArray) and value.mask.any():
        raise ValueError(f"{name} has masked entries: fill them first")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a matrix: {error}") from None
    check_real(name, array)
    if array.ndim != 2:
        raise ValueError(f"{name} has {array.ndim} dimensions, but a matrix has 2")
    try:
        with np.errstate(over="raise"):
            matrix: Matrix = np.require(array, FLOAT64, ["C", "A", "E"])
    except (OverflowError, FloatingPointError):
        raise ValueError(f"{name} has an entry that is too large for float64") from None
    if array.dtype.itemsize >= FLOAT64.itemsize and not (isinstance(value, np.ndarray) and array.dtype == FLOAT64):
        check_exact(name, value, matrix, indices)
    return matrix


def check_real(name: str, array: NDArray[Any]) -> None:
    if array.dtype.kind == "O":
        for entry in array.flat:
            if not isinstance(entry, numbers.Real | Decimal | np.bool_):
                raise TypeError(f"{name} must hold real numbers, but has {type(entry).__name__}")
    elif array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, but has {array.dtype}")


def check_exact(name: str, original: Any, matrix: Matrix, indices: tuple[Any, Any] | None) -> None:
    """Refuses an integer that float64 has rounded, because the rounding could lift a bound above the optimum."""
    magnitudes = np.abs(matrix)
    if not (magnitudes >= MAX_EXACT_INTEGER).any():
        return
    entries = np.asarray(original, dtype=None if isinstance(original, np.ndarray) else object)
    for i, j in np.argwhere((magnitudes >= MAX_EXACT_INTEGER) & np.isfinite(matrix)):
        if int(entries[i, j]) != int(matrix[i, j]):
            at = f"{i}, {j}" if indices is None else f"{indices[0][j]}, {indices[1][j]}"
            raise ValueError(f"{name}[{at}] is {entries[i, j]}, an integer beyond 2**53 that float64 would round")


def check_whole(name: str, value: Any) -> int:
    """As `check_unsigned`, but a float such as 3.0 is an integer too, because tables often hold counts as floats."""
    return check_unsigned(name, int(value) if isinstance(value, float | np.floating) and value % 1 == 0 else value)


def check_unsigned(name: str, value: int, maximum: int = MAX_UINT64) -> int:
    """Returns the argument `name` as an int, or raises an error unless it is an integer from 0 to `maximum`."""
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, but is {value!r}") from None
    if not 0 <= number <= maximum:
        raise ValueError(f"{name} must be from 0 to {maximum}, but is {number}")
    return number
