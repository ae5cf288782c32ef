"""A few eigenpairs of a dense Hermitian matrix.

SciPy's wrappers hold the GIL, and NumPy has none for part of a spectrum. So SciPy's LAPACK is called directly.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from trimoire.errors import RunError

_ROUTINES = {"f": "ssyevr", "d": "dsyevr", "F": "cheevr", "D": "zheevr"}


def eigenpairs(matrix: np.ndarray, first: int, end: int, single: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Those from `first` to before `end`, counted from the lowest. Vectors are columns.

    With `single`, their span is found in single precision and the matrix is solved within it in double. The error of
    an eigenvalue is then the square of that of single precision, over its distance from those outside.
    """
    if not single:
        return _evr(np.array(matrix, order="F"), first, end)
    narrow = np.complex64 if np.iscomplexobj(matrix) else np.float32
    span = _evr(np.array(matrix, narrow, order="F"), first, end)[1].astype(matrix.dtype)
    span = span @ (1.5 * np.eye(end - first) - 0.5 * span.conj().T @ span)  # orthonormal again
    values, within = np.linalg.eigh(span.conj().T @ (matrix @ span))
    return values, span @ within


@cache
def _routine(name: str, arguments: int) -> Any:
    from numba.extending import get_cython_function_address

    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


def _evr(matrix: np.ndarray, first: int, end: int) -> tuple[np.ndarray, np.ndarray]:
    """It overwrites the matrix."""
    n, real = len(matrix), matrix.real.dtype
    values, vectors = np.empty(n, real), np.empty((n, end - first), matrix.dtype, order="F")
    size, low, high, found, status = (np.array([value], np.int32) for value in (n, first + 1, end, 0, 0))
    zero, letters = np.zeros(1, real), [np.array(letter) for letter in (b"V", b"I", b"L")]
    arguments = [*letters, size, matrix, size, zero, zero, low, high, zero, found, values, vectors, size]
    arguments += [np.empty(2 * n, np.int32)]
    for kind in (matrix.dtype, *([real] if np.iscomplexobj(matrix) else []), np.dtype(np.int32)):
        arguments += [np.empty(70 * n, kind), np.array([70 * n], np.int32)]
    arguments += [status]
    _routine(_ROUTINES[matrix.dtype.char], len(arguments))(*(array.ctypes.data for array in arguments))
    if status[0] or found[0] != end - first:
        raise RunError(f"LAPACK could not diagonalise a matrix of {n} rows. Try compute.precision: double.")
    return values[: end - first], vectors
