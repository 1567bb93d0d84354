"""SciPy's triangular routines, called so that they release the GIL and work in place on C-ordered arrays."""

import ctypes
import functools
import sys
from contextlib import nullcontext
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from geoest._types import Floats
from geoest.engine.threads import blas_threads

_MOST_ON_ONE_THREAD = 2_000  # waking the library's other threads can take longer than a smaller matrix does
# SciPy may be built with 32-bit or 64-bit integers. With the low bytes first, 64 bits are right for both.
_Integer = ctypes.c_int64 if sys.byteorder == "little" else ctypes.c_int


def invert_cholesky(matrix: Floats) -> bool:
    """Replace a symmetric matrix by the inverse of its lower Cholesky factor. False if it has none."""
    size, status = len(matrix), _Integer(0)
    with blas_threads(1) if size <= _MOST_ON_ONE_THREAD else nullcontext():
        _call("lapack", "dpotrf", b"U", size, matrix, size, status)
        if status.value == 0:
            _call("lapack", "dtrtri", b"U", b"N", size, matrix, size, status)
    for row in range(size):
        matrix[row, row + 1 :] = 0.0
    return status.value == 0


def triangular_product(lower: Floats, columns: Floats, *, transpose: bool = False) -> Floats:
    """Replace C-contiguous (n, m) `columns` by `lower @ columns`, or `lower.T @ columns`."""
    size, count = columns.shape
    how = b"T" if transpose else b"N"
    _call("blas", "dtrmm", b"R", b"U", how, b"N", count, size, ctypes.c_double(1), lower, size, columns, count)
    return columns


def triangular_square(lower: Floats) -> Floats:
    """`lower.T @ lower`, in a new array."""
    size, square = len(lower), lower.copy()
    _call("lapack", "dlauum", b"U", size, square, size, _Integer(0))
    for start in range(0, size, 128):
        rows = slice(start, start + 128)
        square[rows, rows] += np.tril(square[rows, rows], -1).T
        square[rows, start + 128 :] = square[start + 128 :, rows].T
    return square


def add_product(columns: Floats, left: Floats, right: Floats) -> None:
    """Add `left.T @ right` to (n, m) `columns` in place, for (p, n) and (p, m) factors."""
    (size, count), one = columns.shape, ctypes.c_double(1)
    if len(left):
        _call("blas", "dgemm", b"N", b"T", count, size, len(left), one, right, count, left, size, one, columns, count)


def _call(library: str, name: str, *arguments: Any) -> None:
    _routine(library, name, len(arguments))(*map(_reference, arguments))


def _reference(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        assert argument.flags.c_contiguous
        assert argument.dtype == np.float64
        return argument.ctypes.data
    if isinstance(argument, bytes):
        return argument
    return ctypes.byref(_Integer(argument) if isinstance(argument, int) else argument)


@functools.cache
def _routine(library: str, name: str, arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)
