"""The eigenpairs of a dense Hermitian matrix.

SciPy's wrappers hold the GIL, and NumPy has none for part of a spectrum or for single precision. So SciPy's LAPACK is
called directly.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from trimoire.errors import RunError

Diagonaliser = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # as `all_eigenpairs`, on any back end
_FAMILIES = {"f": "ssy", "d": "dsy", "F": "che", "D": "zhe"}


def eigenpairs(matrix: np.ndarray, first: int, end: int, single: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Those from `first` to before `end`, counted from the lowest. Vectors are columns.

    With `single`, their span is found in single precision and the matrix is solved within it in double. The error of
    an eigenvalue is then the square of that of single precision, over its distance from those outside.
    """
    if not single:
        return _evr(np.array(matrix, order="F"), first, end)
    span = _evr(_in_single_precision(matrix), first, end)[1].astype(matrix.dtype)
    span = span @ (1.5 * np.eye(end - first) - 0.5 * span.conj().T @ span)  # orthonormal again
    values, within = np.linalg.eigh(span.conj().T @ (matrix @ span))
    return values, span @ within


def single_eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All of them, in single precision. The eigenvalues are off by about a millionth of the largest."""
    return all_eigenpairs(_in_single_precision(matrix))


def all_eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All of them, in the matrix's own precision. It may overwrite the matrix."""
    vectors, n = np.asfortranarray(matrix), len(matrix)
    values, size, status = np.empty(n, matrix.real.dtype), np.array([n], np.int32), np.zeros(1, np.int32)
    arguments = [np.array(b"V"), np.array(b"L"), size, vectors, size, values]
    for kind, length in _workspaces(vectors, 2 * n * n + 70 * n + 1, 5 * n + 3):
        arguments += [np.empty(length, kind), np.array([length], np.int32)]
    _call("evd", vectors, [*arguments, status])
    return values.astype(float), vectors


def _in_single_precision(matrix: np.ndarray) -> np.ndarray:
    return np.array(matrix, np.complex64 if np.iscomplexobj(matrix) else np.float32, order="F")


def _workspaces(matrix: np.ndarray, numbers: int, integers: int) -> list[tuple[np.dtype, int]]:
    real = [(matrix.real.dtype, numbers)] if np.iscomplexobj(matrix) else []
    return [(matrix.dtype, numbers), *real, (np.dtype(np.int32), integers)]


def _call(method: str, matrix: np.ndarray, arguments: list[np.ndarray]) -> None:
    """The last argument is LAPACK's status."""
    _routine(_FAMILIES[matrix.dtype.char] + method, len(arguments))(*(array.ctypes.data for array in arguments))
    if arguments[-1][0]:
        raise _failure(matrix)


def _failure(matrix: np.ndarray) -> RunError:
    return RunError(f"LAPACK could not diagonalise a matrix of {len(matrix)} rows. Try compute.precision: double.")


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
    for kind, length in _workspaces(matrix, 70 * n, 70 * n):
        arguments += [np.empty(length, kind), np.array([length], np.int32)]
    _call("evr", matrix, [*arguments, status])
    if found[0] != end - first:
        raise _failure(matrix)
    return values[: end - first], vectors
