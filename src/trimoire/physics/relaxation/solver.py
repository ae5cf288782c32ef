"""The relaxed displacement: the symmetric state that descent from u = 0 reaches, or the minimum beyond it."""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from trimoire.errors import UnsolvedError
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.energy import Energy
from trimoire.physics.relaxation.torus import Torus
from trimoire.physics.system import System

_MOST_STEPS, _MOST_PUSHES = 3000, 6
_AIM, _CONVERGED = 1e-7, 1e-5  # the gradient, as a share of that at u = 0
_FLAT = 4e-3  # a curvature, where that of the elastic energy alone is 2: the accuracy to which it is found
_PUSH = 0.02  # of the displacement's length
_SAME = 1e-3  # of the largest harmonic: what a symmetry may be off by. Broken ones are off by 0.1 or more.


@dataclass(eq=False)
class Displacement:
    """The Fourier series of each layer's displacement."""

    torus: Torus
    u: np.ndarray  # û_j(g), (layers, harmonics, 2), in Å
    energy: float  # eV a cell of the monolayer, against the rigid stack's mean over all stackings
    is_minimum: bool = False  # known to be one


def solve(system: System, relaxation: Relaxation) -> Displacement:
    """The symmetric state. It may be a saddle."""
    energy = Energy(Torus(system, relaxation.harmonics), relaxation, symmetric=True)
    with threadpool_limits(1, "blas"):  # more threads would change the last bits
        unknowns = _descended(energy, np.zeros(energy.size), relaxation)
        return Displacement(energy.torus, energy.displacement(unknowns), energy(unknowns)[0] * energy.unit)


def minimum_from(state: Displacement, relaxation: Relaxation) -> Displacement:
    """The state itself if it is stable. Else the minimum that a small push leads to, on a stack marked `broken`."""
    energy = Energy(state.torus, relaxation, symmetric=False)
    with threadpool_limits(1, "blas"):
        unknowns = energy.unknowns(state.u)
        for pushes in range(_MOST_PUSHES):
            if (downhill := _unstable_direction(energy, unknowns)) is None:
                found = _broken(state, energy, unknowns, relaxation) if pushes else state
                found.is_minimum = True
                return found
            unknowns = _descended(energy, unknowns + _PUSH * np.linalg.norm(unknowns) * downhill, relaxation)
    raise _unsolved(f"it went from one saddle to the next {_MOST_PUSHES} times", relaxation)


def _descended(energy: Energy, start: np.ndarray, relaxation: Relaxation) -> np.ndarray:
    from scipy import optimize

    if (force := np.abs(energy(0 * start)[1]).max()) <= 1e-14:
        return start
    options = {"maxiter": _MOST_STEPS, "maxfun": 2 * _MOST_STEPS, "ftol": 0, "gtol": _AIM * force, "maxcor": 30}
    found = optimize.minimize(energy, start, jac=True, method="L-BFGS-B", options=options)
    if not (left := np.abs(found.jac).max() / force) <= _CONVERGED:
        raise _unsolved(f"after {found.nit} steps, {left:.1g} of the force is left", relaxation)
    return found.x


def _unsolved(cause: str, relaxation: Relaxation) -> UnsolvedError:
    return UnsolvedError(
        f"The relaxation did not converge at {relaxation.harmonics} harmonics: {cause}. Check relaxation.bulk, shear "
        "and stacking, or use fewer relaxation.harmonics. Very near a whole ratio of twists, give stack.shift."
    )


def _unstable_direction(energy: Energy, unknowns: np.ndarray) -> np.ndarray | None:
    """The direction of the most negative curvature, if there is one.

    Symmetry makes several directions equal. Lanczos's method finds the one nearest to its start, and that is the force
    of a small shift, with a little of a fixed random vector. So rounding never chooses.
    """
    from scipy.sparse import linalg

    product, force = energy.curvature(unknowns)
    noise = np.random.RandomState(0).standard_normal(energy.size)  # a stream that NumPy never changes
    start = force / (np.linalg.norm(force) + 1e-9) + 0.03 * noise / np.linalg.norm(noise)
    # Lowered by 4, because the solver's tolerance is relative to the eigenvalue.
    lowered = linalg.LinearOperator((energy.size,) * 2, lambda step: product(step) - 4 * step.ravel(), dtype=float)
    (curvature,), direction = linalg.eigsh(lowered, 1, which="SA", v0=start, tol=_FLAT / 4, ncv=min(14, energy.size))
    return direction[:, 0] * np.sign(direction[:, 0] @ start) if curvature + 4 < -_FLAT else None


def _broken(state: Displacement, energy: Energy, unknowns: np.ndarray, relaxation: Relaxation) -> Displacement:
    """The minimum, with the symmetries that it has lost. Those that it keeps are made exact where code relies on it."""
    system, u = state.torus.system, energy.displacement(unknowns)
    lengths = np.linalg.norm(u, axis=2)
    breaches = {
        "C3": system.symmetries.c3 and np.abs(lengths - lengths[:, state.torus.turned_places()]).max(),
        "C2T": system.symmetries.inversion and np.abs(u.real).max(),
        "mirror": system.symmetries.mirror and np.abs(u - u[::-1]).max(),
    }
    system = replace(system, broken=tuple(name for name, breach in breaches.items() if breach > _SAME * lengths.max()))
    u = 1j * u.imag if system.symmetries.inversion else u
    u = (u + u[::-1]) / 2 if system.symmetries.mirror else u
    return Displacement(Torus(system, relaxation.harmonics), u, energy(unknowns)[0] * energy.unit)
