"""A stand-in for cuSPARSE's product. It notes how it was asked."""

import cupy
import numpy as np
from scipy import sparse

CUSPARSE_OPERATION_NON_TRANSPOSE = CUSPARSE_INDEX_BASE_ZERO = 0
CUSPARSE_ORDER_COL, CUSPARSE_ORDER_ROW, CUSPARSE_INDEX_32I = 1, 2, 2


class CuSparseError(RuntimeError):
    pass


def createCsr(rows, columns, entries, starts, indices, values, start_type, index_type, base, real):
    starts, indices, values = (cupy.state.arrays[address].values for address in (starts, indices, values))
    assert starts.dtype == indices.dtype == np.int32 and start_type == index_type == CUSPARSE_INDEX_32I
    return sparse.csr_array((values, indices, starts), (rows, columns))


def createDnMat(rows, columns, leading, address, real, layout):
    assert leading == (columns if layout == CUSPARSE_ORDER_ROW else rows)
    return cupy.state.arrays[address].values.reshape(
        (rows, columns), order="C" if layout == CUSPARSE_ORDER_ROW else "F"
    )


def spMM_bufferSize(handle, of_matrix, of_vectors, alpha, matrix, x, beta, y, real, algorithm):
    if algorithm == 12:
        raise CuSparseError("CUSPARSE_STATUS_NOT_SUPPORTED")
    return 0


def spMM(handle, of_matrix, of_vectors, alpha, matrix, x, beta, y, real, algorithm, buffer):
    cupy.state.counts["row-major products"] += x.flags.c_contiguous
    cupy.here.stream.enqueue(lambda: np.copyto(y, matrix @ x))


def destroySpMat(descriptor):
    pass


destroyDnMat = destroySpMat
