"""The map of a stack with two independent twists, on levels."""

from pathlib import Path

import numpy as np
import pytest
from support import allowing, stored_problems

import trimoire

STACK = {"twists": [2.4, 4.1], "model": "continuum", "resolution": 0.04, "kernel": "gaussian"}
KEYS = STACK | {"dielectric": "uniform", "permittivity": 12}


@pytest.mark.long
def test_a_map_agrees_with_single_points_and_takes_its_upper_levels_from_few_nodes():
    found = trimoire.gate_map(**KEYS, density=[-6e12, 4e12], field=[0, 3], points=[6, 4], tolerance=0.06, folder="map")
    assert found.converged
    for row, column in (1, 4), (3, 1):
        point = trimoire.gates(**KEYS, density=found.density[column], field=found.field[row], tolerance=0.015)
        assert abs(found.dos_per_area[row, column] - point.dos_per_area) <= found.error[row, column]
        room = found.potential_error[row, column] + point.potential_error
        assert (np.abs(found.potential[:, row, column] - point.potential) <= room).all()
    nodes = {}
    for problem, _ in stored_problems("map"):
        nodes.setdefault((problem["W"], problem["drop"]), set()).add(str(problem["stack"]))
    on_level_1 = [len(own) for (W, drop), own in nodes.items() if drop == 3e-4 and W != 0.3]
    assert on_level_1 and max(on_level_1) <= 9 < max(map(len, nodes.values()))


@pytest.mark.long
@allowing("wider than the flat bands")
def test_a_whole_run_writes_its_map_and_its_report():
    document = {"stack": {"twists": [5, 6.6]}, "model": "WSe2", "spectrum": {"resolution": 0.02}, "tolerance": 0.15}
    trimoire.run(document | {"gate_map": {"points": [7, 4]}}, progress=False)
    assert trimoire.load("results").converged is True and "over density" in Path("results/report.html").read_text()
