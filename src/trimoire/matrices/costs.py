"""How long a recurrence or a diagonalisation takes, by a model of the processor."""

import math
from dataclasses import dataclass

from trimoire.errors import ConfigError
from trimoire.kpm.matrix import steps_for
from trimoire.matrices.sizes import Size

_LAUNCH_SECONDS = 3e-6


@dataclass(frozen=True)
class Cpu:
    """One core. The defaults are nominal, so that a plan does not depend on where it is made."""

    block_seconds: float = 0.22e-9  # one block and one vector in single precision, at full width
    assembly_seconds: float = 0.06e-6  # one block
    dense_slowness: float = 1.0  # how much longer dense algebra takes than on the nominal core

    def eigen_seconds(self, rows: float, is_complex: bool, with_vectors: bool = True) -> float:
        """The time for all eigenvalues of a dense matrix. It is fitted to LAPACK from 10 to 1,000 rows."""
        real = 2e-6 + 3.6e-8 * rows**2 + 5e-11 * rows**3
        return self.dense_slowness * real * (2.2 if is_complex else 1) * (2.3 if with_vectors else 1)

    def whole_solution_seconds(self, rows: float, is_double: bool) -> float:
        """The time for all eigenpairs of a large complex matrix. It is fitted from 300 to 3,000 rows."""
        return self.dense_slowness * (1e-7 * rows**2 + 1.8e-10 * rows**3) * (2 if is_double else 1)

    def seconds(self, size: Size, vectors: int, order: int) -> float:
        # Walking the matrix costs as much as about three more vectors, however few there are.
        lanes = vectors * size.itemsize / 4
        lanes = (lanes + 3 * math.ceil(lanes / 16)) / (3 if size.is_coarse else 1)
        kernel = self.block_seconds * lanes * 16 / 19 * steps_for(order) / (1 + size.is_folded)
        return 0.004 + size.blocks * (self.assembly_seconds * (1 + size.is_folded) + kernel)


@dataclass(frozen=True)
class Gpu:
    """A model, not a measurement: half of the memory bandwidth, with the gathered rows served by the cache."""

    usable_bytes: float
    bandwidth: float

    def seconds(self, size: Size, vectors: int, order: int) -> float:
        gathered = size.blocks * 2 * size.itemsize / 3
        traffic = size.matrix_bytes * math.ceil(vectors / 64) + (1.5 * size.vector_bytes + gathered) * max(vectors, 8)
        on_device = steps_for(order) * (_LAUNCH_SECONDS + traffic / (self.bandwidth / 2))
        return 0.01 + max(on_device / (1 + size.is_folded), size.blocks * Cpu.assembly_seconds * (1 + size.is_folded))

    def whole_solution_seconds(self, rows: float, is_double: bool) -> float:
        """Bringing a complex matrix to tridiagonal form reads what is left of it once for each row."""
        return 0.01 + 2e-5 * rows + (16 if is_double else 8) * rows**3 / 3 / (self.bandwidth / 2)

    def check_fits(self, size: Size) -> None:
        needed = 1.3 * size.matrix_bytes + 8 * size.vector_bytes
        if needed > self.usable_bytes:
            raise ConfigError(
                f"A matrix of about {2 * size.rows:,.0f} orbitals needs {needed / 1e9:.3g} GB on the GPU, and "
                f"compute.gpu_memory with compute.gpu_share allows {self.usable_bytes / 1e9:.3g} GB. "
                "Lower truncation.W or truncation.L, use a larger GPU, or set compute.backend to cpu."
            )
