"""The Hall conductance of a crystal in a field by Kubo's formula, which knows nothing of other fluxes."""

import numpy as np

from trimoire.kpm.dense import all_eigenpairs
from trimoire.magnetic.hops import hops_of
from trimoire.magnetic.operator import LandauBasis


def hall_conductance(problem, flux, energies, places=((0, 0),)):
    """That of one valley and spin in e²/h, at these Fermi energies. The flux's sign is the valley's."""
    hops, found = hops_of(problem), np.zeros(len(energies))
    for place in places:
        basis = LandauBasis(problem, flux, np.array(place, float))
        hamiltonian, levels, states = basis.operator(hops), [], []
        for rows in basis.sectors(hamiltonian):
            energy, vectors = all_eigenpairs(hamiltonian.on(rows))
            levels.append(energy)
            states.append(np.zeros((basis.size, len(rows)), basis.dtype))
            states[-1][rows] = vectors
        order = np.argsort(np.concatenate(levels))
        levels, states = np.concatenate(levels)[order], np.hstack(states)[:, order]
        x, y = (states.conj().T @ (basis.operator([h.derivative(axis) for h in hops]) @ states) for axis in (0, 1))
        curvature = -2 * (x * y.T).imag / np.maximum((levels[:, None] - levels) ** 2, 1e-14)
        found += [curvature[:filled, filled:].sum() for filled in np.searchsorted(levels, energies)]
    # A valley's C is for a field along +z. The other valley is this one reversed in time.
    return np.sign(flux) * found / len(places) * problem.system.smaller.cell_area / (2 * np.pi * flux.denominator)
