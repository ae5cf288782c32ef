"""Between relaxed layers, each step n gains a satellite for every g. It ends at the rigid partner's indices less g:

    H[(a, α), (b, β)] += (the rigid phase of n) · F_j(n, g) · t_αβ((k + k′)/2 + B̄_j·n),        k′ = k + M_j·n − G

F_j(n, g) is the coefficient of exp(iG·r) in exp(i·Q_n·Δu_j − lift_j/decay), with Q_n = B̄_j·(B⁻¹K + n) and

    lift_j = corrugation · (3 + 2·Σ_{m in the first star} cos(m·φ_j)) / 9
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from trimoire.physics.chain import Coupling
from trimoire.physics.lattice import rotation
from trimoire.physics.model import Model
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.relaxation.solver import Displacement
from trimoire.physics.system import System
from trimoire.physics.terms.grading import Grading
from trimoire.physics.terms.interlayer import Hops, Interlayer, hopping, step_phases

SMALLEST_DROP = 1e-9  # eV: satellites never end, so even a `drop` of zero needs a limit
_RING = 24


class Satellites(NamedTuple):
    """The satellites of one coupling that can reach `drop`, with what it takes to count them."""

    hops: Hops
    distance: np.ndarray  # between the centres of the two W discs, as the hop sees them
    share: np.ndarray  # of the W disc in which it reaches `drop`


@lru_cache(maxsize=32)
def relaxed_interlayer(
    model: Model,
    system: System,
    moved: Displacement,
    relaxation: Relaxation,
    W: float,
    drop: float,
    grading: Grading | None,
) -> Interlayer:
    hops = tuple(found.hops for found in satellites(model, moved, relaxation, W, drop))
    return Interlayer(model, system, hops, drop, grading)


@lru_cache(maxsize=32)
def satellites(model: Model, moved: Displacement, relaxation: Relaxation, W: float, drop: float) -> list[Satellites]:
    """The satellites of each coupling."""
    couplings = moved.torus.system.couplings
    return moved.torus.for_each_coupling(lambda i: _across(model, moved, relaxation, couplings[i], W, drop))


def _across(
    model: Model, moved: Displacement, relaxation: Relaxation, coupling: Coupling, W: float, drop: float
) -> Satellites:
    torus, system, drop = moved.torus, moved.torus.system, max(drop, SMALLEST_DROP)
    steps = model.hopping_across(coupling).steps(W, drop / system.coupling_factor)
    sizes = _sizes_over_the_disc(model, system, coupling, steps @ coupling.moire.mean_reciprocal.T, W)
    pieces = [(np.empty((0, 2), np.int64), torus.g[:0], *np.empty((3, 0)))]
    for step, size in zip(steps, sizes, strict=True):
        if (largest := 1.1 * size.max()) >= drop:
            # Rounded down to a power of a hundred, so that most values of W and `drop` share one transform.
            least = 100.0 ** math.floor(min(-3, math.log(drop / largest, 100)))
            g, F = coefficients(moved, relaxation, coupling, tuple(step.tolist()), least)
            g, F = (values[: np.searchsorted(-np.abs(F), -drop / largest, "right")] for values in (g, F))
            share = 1 - np.searchsorted(np.sort(size[:_RING]), drop / np.abs(F)) / _RING
            pieces.append((np.tile(step, (len(g), 1)), g, F, share, np.abs(F) * size[-_RING - 1 :].max()))
    n, g, F, share, size = map(np.concatenate, zip(*pieces, strict=True))
    change = n @ coupling.moire.vectors.T - g @ system.generators.T
    distance = np.linalg.norm(system.K(coupling.a) + change - system.K(coupling.b), axis=1)
    columns = n, g, F, share, size, change, distance
    n, g, F, share, size, change, distance = (values[distance < 2 * W] for values in columns)
    offset = change / 2 + n @ coupling.moire.mean_reciprocal.T
    hops = Hops(n @ coupling.moire.lift.T - g, offset, step_phases(system, coupling, n) * F[:, None, None], size)
    return Satellites(hops, distance, share)


@lru_cache(maxsize=160)
def coefficients(
    moved: Displacement, relaxation: Relaxation, coupling: Coupling, step: tuple[int, int], least: float
) -> tuple[np.ndarray, np.ndarray]:
    """g and F_j(n, g), largest first, down to `least`."""
    torus, (wave, first, second) = moved.torus, _factors(moved, relaxation, coupling)
    for factor, power in zip((first, second), step, strict=True):
        for _ in range(abs(power)):
            wave = wave * (factor if power > 0 else factor.conj())
    F = fft.fftn(wave, norm="forward", overwrite_x=any(step))
    F = F.real if torus.is_odd else F
    places = np.argwhere(np.abs(F) >= least)
    places = places[(places != torus.points // 2).all(axis=1)]  # this one stands for both g and −g
    F = F[tuple(places.T)]
    order = np.argsort(-np.abs(F), kind="stable")
    return torus.as_g((places + torus.points // 2) % torus.points - torus.points // 2)[order], F[order]


@lru_cache(maxsize=2)
def _factors(moved: Displacement, relaxation: Relaxation, coupling: Coupling) -> tuple[np.ndarray, ...]:
    """On the grid: the wave of n = 0, and what a step along each axis multiplies it by."""
    slip = moved.torus.slip(moved.u, coupling)
    lift = relaxation.corrugation * aa_share(moved.torus.rigid_stacking(coupling) - slip)
    x, y = 2 / 3, 1 / 3  # B⁻¹K
    wave = np.exp(1j * (x * slip.real + y * slip.imag) - lift / relaxation.decay)
    return wave, np.exp(1j * slip.real), np.exp(1j * slip.imag)


def aa_share(stacking: np.ndarray) -> np.ndarray:
    """1 at AA and 0 at AB and BA, for φ₁ + i·φ₂."""
    return (3 + 2 * (np.cos(stacking.real) + np.cos(stacking.imag) + np.cos(stacking.real + stacking.imag))) / 9


def _sizes_over_the_disc(model: Model, system: System, coupling: Coupling, offsets: np.ndarray, W: float) -> np.ndarray:
    """The largest entry of t (steps, momenta): on a typical ring, on the rim, on an inner ring and at the centre."""
    ring = np.array([rotation(2 * math.pi * i / _RING)[0] for i in range(_RING)])
    disc = (system.K(coupling.a) + system.K(coupling.b)) / 2 + W * np.vstack([0.6 * ring, ring, 0.3 * ring, [[0, 0]]])
    blocks = hopping(model, system, coupling, (offsets[:, None] + disc).reshape(-1, 2))
    return np.abs(blocks).max(axis=(1, 2)).reshape(len(offsets), len(disc))
