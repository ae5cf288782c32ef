"""A stack is a chain. Four layers on two lattices, built by hand, go through both engines and the store."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from support import make_problem

from trimoire.crystal.cell import place_of
from trimoire.crystal.nearby import CentralBands
from trimoire.execute.engines import cpu_engine
from trimoire.execute.threads import compute
from trimoire.kpm.interval import Interval
from trimoire.physics.chain import Lattice, Layer
from trimoire.physics.graphene import GRAPHENE
from trimoire.physics.graphene.continuum import Continuum
from trimoire.physics.relaxation.solutions import Displacements
from trimoire.physics.system import System
from trimoire.probes.moments import CellPoint
from trimoire.store.batch_file import locations, read_outcomes, write_batch
from trimoire.store.folder import Folder
from trimoire.tasks.batch import Batch
from trimoire.tasks.task import Task

ANGLES, W, INTERVAL = np.radians([-1.0, 1.2]), 0.2, Interval(0.0, 1.6)
LAYERS = (
    Layer(0, potential=0.03),
    Layer(1, mass=0.01),
    Layer(0, shift=(0.1, 0.25), potential=-0.01),
    Layer(1, shift=(0.4, -0.1), potential=-0.02),
)
SYSTEM = System(material=GRAPHENE, lattices=tuple(map(Lattice, ANGLES.tolist())), layers=LAYERS, ratio=(1,))
PROBLEM = make_problem(Continuum(), SYSTEM, W, 0, 0, "double", INTERVAL)


def plain_solution(q):
    """The energies, and their weights on the layers, from a matrix that is written out here."""
    a = 1.42 * np.sqrt(3)
    B = 2 * np.pi * np.linalg.inv([[a, a / 2], [0, a * np.sqrt(3) / 2]]).T
    turns = [np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) for angle in ANGLES]
    momenta = {}
    for j, *g in itertools.product(range(4), range(-9, 10), range(-9, 10)):
        p = turns[j % 2].T @ (q + (turns[0] - turns[1]) @ B @ g) - [4 * np.pi / (3 * a), 0]
        if np.linalg.norm(p) < W:
            momenta[j, *g] = p
    row_of = {site: 2 * number for number, site in enumerate(momenta)}
    H = np.zeros((2 * len(momenta),) * 2, complex)
    for (j, x, y), (px, py) in momenta.items():
        row, layer = row_of[j, x, y], LAYERS[j]
        cone = 5.2656 * (px + 1j * py)
        H[row : row + 2, row : row + 2] = [[layer.potential + layer.mass, cone], [0, layer.potential - layer.mass]]
        H[row + 1, row] = np.conj(cone)
        for other, n in itertools.product((j - 1, j + 1) if j % 2 == 0 else (), [(0, 0), (-1, 0), (-1, -1)]):
            if (column := row_of.get((other, x + n[0], y + n[1]))) is not None:
                phase = np.exp(-2j * np.pi * sum(n) / 3)
                block = np.array([[0.07, 0.11 * phase], [0.11 / phase, 0.07]])
                block *= np.exp(2j * np.pi * np.dot(n, np.subtract(layer.shift, LAYERS[other].shift)))
                H[row : row + 2, column : column + 2], H[column : column + 2, row : row + 2] = block, block.conj().T
    energy, vectors = np.linalg.eigh(H)
    layer_of_row = np.repeat([j for j, _, _ in momenta], 2)
    return energy, np.array([(np.abs(vectors[layer_of_row == j]) ** 2).sum(axis=0) for j in range(4)])


@pytest.mark.parametrize(("reach", "within"), [(0, 1e-9), (0.4, 1e-4)], ids=["whole", "on a patch"])
def test_its_bands_are_those_of_the_dense_matrix(reach, within):
    q = SYSTEM.reference_K + SYSTEM.generators @ [0.21, 0.47]
    energy, weight = plain_solution(q)
    central = slice(len(energy) // 2 - 3, len(energy) // 2 + 3)
    found = CentralBands(PROBLEM, 6, 6, reach).at(place_of(SYSTEM, q[None]), with_weights=True)
    assert np.abs(found.energy[0, 1:-1] - energy[central]).max() < within
    assert np.abs(found.weight[0, :, 1:-1] - weight[:, central]).max() < 100 * within


def test_its_stored_moments_have_four_rows_and_are_those_of_the_dense_matrix():
    task, folder = Task(PROBLEM, CellPoint(1, 2, 7), 60), Folder(Path("results"))
    batch = Batch([task])
    write_batch(folder, batch, [record for _, record in compute([task], cpu_engine(), 1)], "cpu")
    ((stored, place),) = locations(folder.batch(batch.name), Displacements())
    ((moments,),) = read_outcomes(place.path, [(stored, place)])
    energy, weight = plain_solution(task.probe.momentum(SYSTEM))
    assert stored.problem.system == SYSTEM
    assert moments == pytest.approx(weight @ chebyshev.chebvander(energy / INTERVAL.half_width, 59), abs=1e-9)
