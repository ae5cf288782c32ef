"""Intel MKL and pybinding, each set up as well as we know how. Both give seconds for each vector-step."""

import ctypes
import os
import sys
from pathlib import Path

import numpy as np
from scipy import sparse
from timing import Contender, timed

os.environ["MKL_NUM_THREADS"] = "1"
os.environ.setdefault("MKL_RT", str(next(Path(sys.prefix, "lib").glob("libmkl_rt.so*"), "libmkl_rt.so")))
_NO_TRANSPOSE, _GENERAL, _ROW_MAJOR = 10, 20, 101


def mkl_products(H: sparse.sparray, vectors: int) -> dict[str, Contender]:
    """Through sparse_dot_mkl, and again with one handle that MKL has been allowed to optimise."""
    import sparse_dot_mkl
    from sparse_dot_mkl import _mkl_interface as interface

    H = sparse.csr_matrix(H) if H.format == "csr" else sparse.bsr_matrix(H)
    x, y = np.ones((2, H.shape[0], vectors), H.dtype)
    handle, description = interface._create_mkl_sparse(H)[0], interface.matrix_descr(_GENERAL)
    library = ctypes.CDLL(os.environ["MKL_RT"])
    library.mkl_sparse_set_mm_hint(handle, _NO_TRANSPOSE, description, _ROW_MAJOR, vectors, 100_000)
    library.mkl_sparse_optimize(handle)
    is_complex = H.dtype.kind == "c"
    multiply = library.mkl_sparse_c_mm if is_complex else library.mkl_sparse_s_mm
    one, zero = map(interface.MKL_Complex8 if is_complex else ctypes.c_float, (1, 0))

    def optimised() -> None:
        arguments = one, handle, description, _ROW_MAJOR, x.ctypes, vectors, vectors, zero, y.ctypes, vectors
        assert multiply(_NO_TRANSPOSE, *arguments) == 0

    optimised()
    assert np.allclose(y, H @ x, atol=1e-4)
    repeats = max(1, int(2e8 / (H.nnz * vectors)))
    wrapped = timed(lambda: sparse_dot_mkl.dot_product_mkl(H, x, out=y, out_scalar=0), vectors, repeats)
    return {"wrapped": wrapped, "optimised": timed(optimised, vectors, repeats)}


def pybinding_kpm(H: sparse.csr_array, lowest: float, highest: float, vectors: int = 16) -> Contender:
    """Its stochastic DoS, which runs several vectors at once and takes two moments from each product."""
    import pybinding as pb

    upper = sparse.triu(H, 1, format="coo")
    lattice = pb.Lattice([1, 0])
    lattice.add_one_sublattice("orbital", [0, 0])

    def index(x: np.ndarray) -> np.ndarray:
        return np.rint(x + H.shape[0] // 2).astype(int)

    @pb.hopping_generator("all", energy=1j)
    def pairs() -> tuple[np.ndarray, np.ndarray]:
        return upper.row, upper.col

    @pb.hopping_energy_modifier(is_complex=True)
    def hoppings(x1: np.ndarray, x2: np.ndarray) -> np.ndarray:
        return H[index(x1.ravel()), index(x2.ravel())]

    @pb.onsite_energy_modifier
    def onsite(x: np.ndarray) -> np.ndarray:
        return H.diagonal().real[index(x)]

    model = pb.Model(lattice, pb.primitive(a1=H.shape[0]), pairs, hoppings, onsite)
    assert model.hamiltonian.dtype == np.complex64 and abs(model.hamiltonian - H).max() < 1e-6
    kpm = pb.kpm(model, energy_range=(lowest, highest), num_threads=1, silent=True)
    steps = kpm.kernel.required_num_moments(0.05 / kpm.scaling_factors[0]) / 2
    return timed(lambda: kpm.calc_dos(np.zeros(1), 0.05, vectors), vectors * steps)
