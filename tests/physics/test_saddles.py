"""A relaxation that starts on a saddle goes on to a minimum, and one that is stable keeps its symmetries."""

from pathlib import Path

import pytest
from support import allowing, difference, stack

import trimoire
from trimoire import TrimoireWarning
from trimoire.config.sample import RelaxationSection
from trimoire.physics.ratios import shifted
from trimoire.physics.relaxation import solver
from trimoire.physics.relaxation.solutions import Displacements

C = {"model": "continuum"}
pytestmark = allowing("sampling error", "sum rule", "come near v·W", "sure to be connected", "origin is outside")


@allowing("strains a bond")
def test_relaxation_goes_on_from_a_saddle_and_says_what_it_lost():
    constants = RelaxationSection(harmonics=6).build()
    saddle = solver.solve(shifted(stack(0.3, 0, -0.3), ["AA"]), constants)
    found = Displacements().of(shifted(stack(0.3, 0, -0.3), ["AA"]), constants)
    assert (1000 * saddle.energy, 1000 * found.energy) == pytest.approx((-7.863, -8.127), abs=1e-3)
    settings = C | {"angles": [0.3, 0, -0.3], "harmonics": 6, "W": 0.08, "drop": 1e-3, "path": [[1.705, 0.002]]}
    with pytest.warns(TrimoireWarning, match="lost these symmetries: C₃.*C₂T"):
        at_AA = trimoire.ldos(**settings, shift="AA", resolution=0.01, folder="kept")
    assert difference(at_AA.ldos, trimoire.ldos(**settings, shift=[1e-5, 0], resolution=0.01).ldos) < 1e-3
    assert '"broken": ["C3", "C2T"]' in next(Path("kept/plan").iterdir()).read_text(), "a saddle's tasks are not these"


def test_a_stable_stack_keeps_its_symmetries():
    for layers in (shifted(stack(0.6, 0, -0.6), ["AA"]), shifted(stack(0.3, 0, 0.3), ["AA"]), stack(-1.4, 0, 2.8)):
        assert Displacements().of(layers, RelaxationSection(harmonics=3).build()).torus.system.broken is None
