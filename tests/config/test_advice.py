"""Input that could be misread is either understood, or answered with what to write instead."""

import numpy as np
import pytest
from support import allowing, command, config, plan, write_config

import trimoire
from trimoire import ConfigError, TrimoireWarning
from trimoire.campaign.run import load_run

C = {"model": "continuum"}
B = {
    "stack": {"angles": [-1.4, 0, 2.8]},
    "model": {"name": "continuum"},
    "truncation": {"W": 0.15, "L": 10},
    "spectrum": {"order": 200},
    "dos": {"N": 4},
}
AUTO = {"stack": B["stack"], "model": B["model"]}
pytestmark = allowing("sampling error", "sum rule", "come near v·W", "sure to be connected", "origin is outside")


@pytest.mark.parametrize(
    ("key", "ends", "values"),
    [
        ("stack.potential.1", (0, "50 meV", "25 meV"), [0, 0.025, 0.05]),
        ("tolerance", ("1%", "2%", "1%"), [0.01, 0.02]),
        ("truncation.W", ("2 1/nm", 0.3, 0.1), [0.2, 0.3]),
        ("stack.potential.1", (0, "50 meV", 10), "unit on all three"),
        ("stack.potential.1", (10, "50 meV", "10 meV"), "unit on all three"),
        ("stack.angles.1", ("2 nm", 30, 5), "deg"),
        ("spectrum.resolution", ("1°", 2, 1), "meV"),
    ],
)
def test_a_range_is_read_in_its_keys_unit(key, ends, values):
    document = config(sweep={key: dict(zip(("from", "to", "step"), ends, strict=True))})
    if isinstance(values, str):
        with pytest.raises(ConfigError, match=values):
            load_run(document)
    else:
        assert [point.values[key] for point in load_run(document).points] == values


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"magnetic_field": 3}, "Did you mean landau.magnetic_field"),
        ({"b_parallel": 3}, "not supported.*across the layers"),
        ({"stack": {"valley": "K"}}, "not supported.*time reversal"),
        ({"sweep": {"temperature": [1, 4]}}, "Did you mean spectrum.temperature"),
        ({"stack": {"angles": [1, 0, 2, 3]}}, "needs shifts to say which"),
        ({"ldos": {"path": ["K", "G", "M"]}}, "several meanings.*G12"),
        ({"ldos": {"path": ["K1'"]}}, "other valley.*Write K1"),
        ({"stack": {"shift": "ABA"}}, "AB or BA for the helical domains"),
    ],
)
def test_what_the_product_lacks_is_called_so(changes, words):
    with pytest.raises(ConfigError, match=words):
        load_run(config(**changes))


def test_short_names_serve_where_there_is_one_moire_zone():
    geometry = trimoire.geometry(angles=[1.5, 0, 1.5], shift="AA")
    assert np.array_equal(geometry.path(["K", "Γ", "M", "K′"]), geometry.path(["K1", "G12", "M12", "K2"]))


def test_a_field_typed_as_a_potential_and_an_ascii_locale():
    write_config(config(stack={"potential": [0.5, 0, -0.5]}))
    said = command("trimoire", "plan", LC_ALL="C", PYTHONCOERCECLOCALE="0", PYTHONUTF8="0")
    assert "not a displacement field" in said and "2.5 deg" in said and said.isascii()


def test_the_window_is_checked_from_every_layers_dirac_point():
    with pytest.raises(ConfigError, match=r"0\.9 eV from a layer's Dirac point.*v·W"):
        load_run(config(B, stack={"potential": [0.7, 0, -0.7]}))
    assert "comes near v·W" in load_run(config(B, stack={"potential": [0.5, 0, -0.5]})).warnings()[0]
    with pytest.raises(ConfigError, match="v·W"):  # this model's Dirac energy is 0.32 eV
        load_run(config(truncation={"W": 0.07}, model={"range": 1.5}))


def test_a_key_of_another_model_is_never_passed_over_in_silence():
    with pytest.warns(TrimoireWarning, match="model.w[01] does not apply to the tight-binding.*continuum"):
        trimoire.hamiltonian(config(model={"w0": 0, "w1": 0}), "K2")
    assert len(load_run(config(model={"w0": 0.07, "w1": 0.11})).warnings()) == 2
    assert load_run(config(model={"w0": 0.05}, sweep={"model.name": ["tight-binding", "continuum"]})).warnings() == []


@pytest.mark.parametrize("path", [[[-0.05, 0], [0.05, 0]], [[-1.75, 0], [-1.65, 0]]])
def test_momenta_are_absolute_and_the_message_says_where_k_is(path):
    where = r"absolute.*K2 is at \[1.7031, 0\]"
    with pytest.raises(ConfigError, match=where):
        trimoire.ldos(AUTO, path=path)
    with pytest.raises(ConfigError, match=where):
        trimoire.hamiltonian(B, path[0])
    with pytest.raises(ConfigError, match=where):
        plan(config(B, convergence={"W": [0.1, 0.15], "q": path[0]}))
    assert "absolute" in load_run(config(B, ldos={"path": [path[0], "K1"]})).warnings()[0]


@pytest.mark.parametrize(
    ("changes", "offer"),
    [
        ({"spectrum": {"order": None, "resolution": 0.5}}, "0.5 meV"),
        ({"spectrum": {"order": None, "resolution": "3"}}, "3 meV"),
        ({"spectrum": {"window": [-2, 2]}}, "2 meV"),
        ({"stack": {"mass": [17, 0, 0]}}, "17 meV"),
        ({"stack": {"mass": [1, 0, 0]}}, "1 meV"),
        ({"stack": {"potential": [-30, 0, 0]}}, "-30 meV"),
        ({"stack": {"potential": [2, 0, 0]}}, "2 meV"),
        ({"model": {"w1": 110}}, "110 meV"),
        ({"model": {"velocity": "1e6"}}, "m/s"),
        ({"compute": {"drop": 0.1}}, "0.1 meV"),
        ({"truncation": {"W": 2}}, "2 1/nm"),
        ({"tolerance": 5}, "5%"),
    ],
)
def test_a_missing_unit_is_offered(changes, offer):
    try:
        said = " ".join(load_run(config(B, **changes)).warnings())
    except ConfigError as error:
        said = str(error)
    assert offer in said
