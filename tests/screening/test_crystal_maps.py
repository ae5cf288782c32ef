"""The map of a crystal over density and field: independent values, its error, its cost and its warning."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import command, difference, reference, store_in_process, write_config

import trimoire
from trimoire import TrimoireWarning
from trimoire.screening.table import Points, Table, further_nodes, nearest


def test_independent_values():
    case = reference("gate-map-tmd")
    result = trimoire.gate_map(case["config"])
    for key, expected in case["expected"].items():
        assert difference(getattr(result, key), expected) < case["tolerance"], key
    assert (np.abs(result.dos_per_area - case["expected"]["dos_per_area"]) <= result.error).all()


def test_the_error_holds_in_a_gap_at_a_band_edge_and_on_a_van_hove_line():
    sample = {"model": "MoTe2", "twists": [3.7], "resolution": 0.001}
    one_band = -1e16 / (np.sqrt(3) / 2 * trimoire.geometry(**sample).moire_lengths[0] ** 2) * 2
    keys = sample | {"density": [1.2 * one_band, 0], "field": [0, 0.4], "points": [25, 3]}
    found, tighter = (trimoire.gate_map(**keys, tolerance=tolerance) for tolerance in (0.06, 0.02))
    at_zero_field = tighter.dos_per_area[0] / tighter.dos_per_area.max()
    assert at_zero_field[4] < 0.1 and at_zero_field[-1] < 0.01 and at_zero_field[5:].max() > 0.6
    assert (np.abs(found.dos_per_area - tighter.dos_per_area) <= found.error).all()
    assert (np.abs(found.potential - tighter.potential) <= found.potential_error).all()


@pytest.mark.long
def test_plan_knows_the_disk_of_a_map():
    document = {"stack": {"twists": [5]}, "model": "WSe2", "spectrum": {"resolution": 0.002}, "tolerance": 0.05}
    document |= {"gate_map": {"points": [31, 11]}}
    planned = float(re.search(r"disk: +about ([\d.]+) MB", command("trimoire", "plan", write_config(document)))[1])
    command("trimoire", "run")
    assert 0.5 < planned * 1e6 / sum(path.stat().st_size for path in Path("results").rglob("*")) < 2
    assert store_in_process(document) == [], "a finished map computes nothing more"


def test_a_map_that_shows_only_its_broadening_says_so():
    keys = {"twists": [1.5], "model": "continuum", "points": [5, 2], "field": [0, 0.1], "tolerance": 0.2}
    keys |= {"density": [-1e12, 1e12]}
    with pytest.warns(TrimoireWarning, match="60 meV, is wider than the flat bands.*try 12 meV"):
        trimoire.gate_map(**keys, resolution=0.06)
    trimoire.gate_map(**keys, resolution=0.008)


def test_a_table_on_a_surface_of_potentials_converges_as_its_nodes_come_nearer():
    x, y = np.mgrid[:21, :21].reshape(2, -1) / 200
    points = np.stack([x, y, 4 * x * y, -x - y - 4 * x * y], axis=1)

    def exact(u):
        return np.sin(30 * u[:, 0]) * np.cos(20 * u[:, 1])

    errors = []
    for spacing in 0.04, 0.02, 0.01:
        nodes = further_nodes(points, points[:0], spacing)
        found = Table(nodes, exact(nodes)[:, None, None])(Points(points, np.zeros(len(points), int)))
        assert nearest(points, nodes)[1].max() <= spacing
        errors.append(np.abs(found[:, 0] - exact(points)).max())
    assert errors[2] < errors[1] / 2 < errors[0] / 4
