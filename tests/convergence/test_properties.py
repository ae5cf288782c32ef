"""Random stacks: their symmetries, and that the stated error of every observable covers the truth."""

import os
import zlib

import numpy as np
import pytest
from support import allowing

import trimoire

pytestmark = allowing("")  # these cut-offs are rough on purpose, and the errors say so
GRAPHENE = {"model": "continuum", "resolution": 0.05, "kernel": "gaussian", "spectrum": {"points": 17}}
HOLES = {"model": "WSe2", "resolution": 0.012, "window": [-0.04, 0.07], "spectrum": {"points": 17}}
SEEDS = int(os.environ.get("TRIMOIRE_TEST_SEEDS", 1))  # more of them make a longer search


@pytest.fixture(params=range(SEEDS))
def random(request):
    """A generator of its own for each test."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


def twist(random):
    return round(random.uniform(3.5, 6) * random.choice([-1, 1]), 2)


def energies(random, count=3):
    return random.uniform(-0.03, 0.03, count).round(3).tolist()


def trilayer(random):
    first = twist(random)
    last = round(first * random.uniform(1.1, 1.4) * random.choice([-1, 1]), 2)
    return {"angles": [first, 0, last], "potential": energies(random), "mass": energies(random)}


def crystal(random):
    size, ratio = twist(random), random.choice([1, -1, -2])
    shift = ["AB", "BA", [0.1, 0.27]][random.integers(3)]
    angles = [size / abs(ratio), 0, size * np.sign(ratio)]
    return {"angles": angles, "shift": shift, "potential": energies(random), "mass": energies(random)}


def bilayer(random):
    return {"twists": [twist(random)], "potential": (np.array(energies(random, 2)) / 5).round(4).tolist()}


def upside_down(stack):
    return stack | {key: stack[key][::-1] for key in ("angles", "potential", "mass")}


@pytest.mark.parametrize("model", ["continuum", "tight-binding"])
def test_a_stack_may_be_turned_flipped_or_raised(random, model):
    stack, turn, raised = trilayer(random), random.uniform(-10, 10), random.uniform(-0.05, 0.05)

    def curves(stack, at=0):
        keys = GRAPHENE | {"model": model, "window": [at - 0.2, at + 0.2], "precision": "double", "W": 0.3, "L": 9}
        return trimoire.ldos(**keys, **stack, path=["K2"]).ldos_layer

    plain = curves(stack)
    close = pytest.approx(plain, abs=1e-3 * plain.max())
    assert curves(stack | {"angles": np.add(stack["angles"], turn)}) == close
    assert curves(upside_down(stack))[::-1] == close
    assert curves(stack | {"potential": np.add(stack["potential"], raised)}, raised) == close


def test_the_dos_is_the_same_upside_down_and_in_a_mirror(random):
    stack = trilayer(random)
    mirrored = stack | {"angles": np.negative(stack["angles"])}
    plain, *others = (
        trimoire.dos(**GRAPHENE, **each, tolerance=0.02) for each in (stack, upside_down(stack), mirrored)
    )
    assert all((np.abs(each.dos - plain.dos) <= each.error + plain.error).all() for each in others)


def test_the_two_domains_have_equal_bands_and_opposite_chern_numbers(random):
    """They are each other's images under C₂T, which also turns the masses round."""
    size = twist(random)
    stack = {"angles": [size, 0, -size], "shift": "AB", "potential": energies(random), "mass": energies(random)}
    image = stack | {"shift": "BA", "mass": np.negative(stack["mass"])}
    plain, other = (trimoire.bands(model="continuum", W=0.3, count=2, points=1, **each) for each in (stack, image))
    assert other.energy == pytest.approx(plain.energy, abs=1e-6)
    assert [group.chern for group in other.groups] == [-group.chern for group in plain.groups]


def test_reversing_the_field_swaps_the_layers_of_a_bilayer(random):
    density, field = random.uniform(-6, -0.5), random.uniform(0.1, 1)
    keys = HOLES | {"twists": [twist(random)], "W": 0.4, "N": 6, "density": density * 1e12}
    up, down = (trimoire.gates(**keys, field=each) for each in (field, -field))
    assert up.potential == pytest.approx(down.potential[::-1], abs=1e-4)
    assert up.fermi_energy == pytest.approx(down.fermi_energy, abs=1e-4)


RELAXED = GRAPHENE | {"model": "tight-binding", "relaxation": True}
# For each observable: its own keys, and each array with the one that holds its error.
OBSERVABLES = {
    "dos": ({}, {"dos": "error", "density": "density_error"}),
    "ldos": ({"path": ["K1", "K2"], "points": 2}, {"ldos": "error"}),
    "bands": ({"count": 2, "path": ["K1", "G12"], "points": 2}, {"energy": "error"}),
    "berry": ({"bands": [-1, -1], "points": 12}, {"curvature": "error"}),
    "stm": (
        {"stm": {"positions": [[3, 7]], "energies": [0.03], "size": 50, "points": 9}},
        {"spectra": "error", "maps": "error"},
    ),
    "gates": (
        {"density": -3e12, "field": 0.4},
        {name: f"{name}_error" for name in ("potential", "fermi_energy", "dos_per_area", "density_layer")},
    ),
    "gate_map": (
        {"density": [-4e12, -1e12], "field": [0, 0.5], "points": [3, 2]},
        {"dos_per_area": "error", "potential": "potential_error"},
    ),
}
# A kind of stack, the observables that are tried on it, and the settings of which a user gives one.
CASES = {
    "holes": (bilayer, HOLES, OBSERVABLES, [{}, {"W": 0.3}, {"drop": 0.01, "amplitude": 0.012, "tunnelling": 0.009}]),
    "crystal": (crystal, GRAPHENE, ["dos", "ldos", "bands", "stm"], [{}, {"W": 0.2}]),
    "aperiodic": (trilayer, GRAPHENE, ["dos", "ldos", "stm", "gates"], [{}, {"L": 22}, {"W": 0.3}]),
    "relaxed": (bilayer, RELAXED, ["dos", "ldos", "bands", "stm"], [{}, {"harmonics": 1}, {"drop": 0.005}]),
}


@pytest.mark.parametrize(
    ("kind", "observable", "setting"),
    [
        pytest.param(
            kind,
            observable,
            setting,
            id=f"{kind}-{observable}-{next(iter(setting), 'auto')}",
            marks=[pytest.mark.long] if kind == "aperiodic" and observable in ("stm", "gates") else [],
        )
        for kind, (_, _, observables, given_settings) in CASES.items()
        for observable in observables
        for setting in given_settings
        if (observable, kind) != ("berry", "holes") or "drop" not in setting  # with no tunnelling, no band is isolated
    ],
)
def test_the_stated_error_covers_the_truth(random, kind, observable, setting):
    draw_stack, sample, _, _ = CASES[kind]
    keys, errors = OBSERVABLES[observable]
    # In graphene a given W defines the gates' charges, so it belongs to the truth too.
    is_physics = {"amplitude", "tunnelling"} | ({"W"} if (kind, observable) == ("aperiodic", "gates") else set())
    physics = {key: value for key, value in setting.items() if key in is_physics}
    function, stack = getattr(trimoire, observable), draw_stack(random)
    found = function(**sample, **stack, **keys, **setting, tolerance=0.08)
    if found.converged is None:  # then all cut-offs are given, and no error is claimed
        assert "W" in setting and kind != "aperiodic"
        return
    truth = function(**sample, **stack, **keys, **physics, tolerance=0.015)
    for name, of_error in errors.items():
        room = getattr(found, of_error) + getattr(truth, of_error)
        assert (np.abs(getattr(found, name) - getattr(truth, name)) <= room).all(), (name, stack)
