"""NVIDIA's own sparse product, at its best, as the peer that `trimoire measure-gpu` times our kernel against."""

import time
from contextlib import ExitStack, suppress

import numpy as np
from scipy import sparse

from trimoire.errors import RunError
from trimoire.kpm.cuda import Device

# The default, and CSR_ALG1 to CSR_ALG3 of cusparse.h. CuPy has no name for the last two.
_ALGORITHMS = 0, 4, 6, 12
_TRIAL_PRODUCTS = 5


def cusparse_seconds(device: Device, matrix: sparse.csr_array, vectors: int, products: int) -> float:
    """The time for that many products, with 32-bit indices and the fastest algorithm and layout of the vectors.

    CuPy's own product keeps 64-bit indices and takes only column-major vectors, so the library is called directly.
    """
    import cupy
    from cupy_backends.cuda.libs import cusparse

    matrix = matrix.astype(np.float32).sorted_indices()
    rows, real, plain = matrix.shape[0], cupy.cuda.runtime.CUDA_R_32F, cusparse.CUSPARSE_OPERATION_NON_TRANSPOSE
    layouts = {cusparse.CUSPARSE_ORDER_ROW: vectors, cusparse.CUSPARSE_ORDER_COL: rows}  # with the leading dimension
    one, zero = np.ones(1, np.float32), np.zeros(1, np.float32)
    with device.active(device.memory), ExitStack() as cleanup:
        held = device.upload(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
        x, y = device.upload(np.ones(rows * vectors, np.float32), np.zeros(rows * vectors, np.float32))
        kinds = cusparse.CUSPARSE_INDEX_32I, cusparse.CUSPARSE_INDEX_32I, cusparse.CUSPARSE_INDEX_BASE_ZERO, real
        H = cusparse.createCsr(rows, rows, matrix.nnz, *(array.data.ptr for array in held), *kinds)
        cleanup.callback(cusparse.destroySpMat, H)

        def seconds(layout: int, algorithm: int, count: int) -> float:
            X, Y = (cusparse.createDnMat(rows, vectors, layouts[layout], v.data.ptr, real, layout) for v in (x, y))
            cleanup.callback(cusparse.destroyDnMat, X)
            cleanup.callback(cusparse.destroyDnMat, Y)
            handle = cupy.cuda.device.get_cusparse_handle()
            product = handle, plain, plain, one.ctypes.data, H, X, zero.ctypes.data, Y, real, algorithm
            buffer = device.zeros(max(1, cusparse.spMM_bufferSize(*product)), np.int8)
            cusparse.spMM(*product, buffer.data.ptr)  # the first loads the library's kernels
            device.finish()
            start = time.perf_counter()
            for _ in range(count):
                cusparse.spMM(*product, buffer.data.ptr)
            device.finish()
            return time.perf_counter() - start

        trials = {}
        for way in ((layout, algorithm) for layout in layouts for algorithm in _ALGORITHMS):
            with suppress(cusparse.CuSparseError):  # not every algorithm takes every layout
                trials[way] = seconds(*way, _TRIAL_PRODUCTS)
        if not trials:
            raise RunError("cuSPARSE refuses every way to multiply this matrix. Try `trimoire doctor`.")
        found = seconds(*min(trials, key=trials.__getitem__), products)
        if not np.isclose(device.download(y).sum(dtype=float), vectors * matrix.sum(dtype=float), 1e-3, 1e-3 * rows):
            raise RunError("cuSPARSE's product differs from SciPy's, so its time means nothing. Try `trimoire doctor`.")
        return found
