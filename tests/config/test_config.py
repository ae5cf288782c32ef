import json
import re
from pathlib import Path
from typing import ClassVar

import jsonschema
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support import LAPTOP, ROOT, config

from trimoire import ConfigError
from trimoire.campaign.rounds import Campaign
from trimoire.campaign.run import load_run
from trimoire.config.document import read_document
from trimoire.config.json_schema import json_schema
from trimoire.config.keys import all_keys
from trimoire.physics.graphene.continuum import Continuum
from trimoire.physics.models import MODELS
from trimoire.units import Energy, read_density

CLEAN = """output: mon résultat
stack:
  angles: [-1.4, 0, 2.7]
truncation: {W: 0.22, L: 25}
spectrum:
  resolution: 0.02
  kernel: high-order
ldos: {path: [K1, G12]}
compute: {drop: 0.00001}
"""
STACK = "stack: {angles: [-1.4, 0, 2.8]}\n"


def read(text):
    Path("config.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_run(read_document(Path("config.yaml")))


@pytest.mark.parametrize(
    "variant",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(
            CLEAN.replace(*change)
            for change in [
                ("\n", "\r\n"),
                ("\n", " \t\n"),
                (": ", ":\u00a0"),
                ("0.00001", "1e-5"),
                ("0.00001", "0.01 meV"),
                ("0.22", "22e-2"),
                ("0.22", "2.2 1/nm"),
                ("0.22", "0.22 Å⁻¹"),
                ("0.22", "0.22/Å"),
                ("25", "025"),
                ("-1.4", "−1.4"),
                ("-1.4", "–1.4°"),
                ("2.7", "2.7 deg"),
                ("2.7", "sqrt(4)*2.7/2"),
                ("2.7", "√4×1.35°"),
                ("0.02", "20 meV"),
                ("0.02", "'20MEV'"),
                ("high-order", "High_Order"),
                ("truncation: {W", "Truncation: {w"),
                ("[K1, G12]", "[k₁, Γ12]"),
            ]
        ),
    ],
)
def test_configs_as_people_write_them(variant):
    assert read(variant) == read(CLEAN)


@pytest.mark.parametrize(
    ("short", "full"),
    [
        ({"model": "Continuum"}, {"model": {"name": "continuum"}}),
        ({"ldos": "true", "dos": False}, {"ldos": {}}),
        ({"ldos": "no"}, {}),
        ({"spectrum": {"window": "±100 meV"}}, {"spectrum": {"window": [-0.1, 0.1]}}),
        ({"spectrum": {"window": "+-0.1"}}, {"spectrum": {"window": [-0.1, 0.1]}}),
        (
            {"model": {"name": "continuum", "velocity": "1e6 m/s"}},
            {"model": {"name": "continuum", "velocity": 6.582119569}},
        ),
        ({"ldos": {"path": [np.array([1.7, 0]), np.array([1.7, 0.1])]}}, {"ldos": {"path": [[1.7, 0], [1.7, 0.1]]}}),
    ],
)
def test_what_is_unambiguous_is_accepted(short, full):
    stack = {"stack": {"angles": [-1.4, 0, 2.8]}}
    assert load_run(stack | short) == load_run(stack | full)


BOMB = "a: &a [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{b}: &{b} [{','.join([f'*{a}'] * 9)}]\n" for a, b in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "stack.angles"),
        ("dos: {N: 3}", "stack.angles is required"),
        (STACK + "dos: {M: 3}", "dos.M.*dos.N"),
        (STACK + "resolution: 0.01", "spectrum.resolution"),
        (STACK + STACK, "stack is given twice"),
        (STACK + "truncation: {W: 0.2, w: 0.3}", "truncation.W is given twice"),
        ("stack:\n\tangles: [1, 0, 2]", "line 2.*tab"),
        ("stack: {angles: [-1,4, 0, 2,8]}", "decimal comma"),
        ("stack: {angles: [1,4, 0]}", "decimal comma"),
        (STACK + "truncation: {W: 0,3, L: 25}", "truncation.W.*decimal comma"),
        (STACK + "truncation:\n  W: 0,3", "truncation.W.*decimal comma"),
        (STACK + "spectrum: {order: 100, resolution: 0.01}", "spectrum.order.*spectrum.resolution"),
        (STACK + "spectrum: {window: [-200, 200]}", "spectrum.window.*meV"),
        (STACK + "spectrum: {window: [0.2, -0.2]}", "spectrum.window.*reversed"),
        (STACK + "spectrum: {window: [0.2, 0.2]}", "spectrum.window.*empty"),
        (STACK + "spectrum: {window: [-1.2, 1]}\ntruncation: {W: 0.2}", "spectrum.window.*v·W"),
        (STACK + "spectrum: {resolution: 3 deg}", "spectrum.resolution.*meV"),
        (STACK + "spectrum: {resolution: 1e-9}", "spectrum.resolution.*limit"),
        ("stack: {angles: [1, 1, 2]}", "stack.angles.*zero twist"),
        ("stack: {angles: [1, 2]}", "stack.angles.*three.*layers: 2"),
        ("stack: {angles: [30, 0, 1]}", "stack.angles.*too large"),
        ("stack: {angles: [.nan, 0, 1]}", "stack.angles"),
        ("stack: {angles: [inf, 0, 1]}", "stack.angles.*finite"),
        ("stack: {angles: [\"__import__('os').mkdir('ran')\", 0, 1]}", "stack.angles"),
        ("stack: {angles: [9**9**9, 0, 1]}", "stack.angles"),
        (STACK + "truncation: {W: 0.9}", "truncation.W is 0.9.*other valley.*0.85"),
        (STACK + "truncation: {W: 0.3, L: 1e5}", "truncation.L.*limit"),
        (STACK + "truncation: {W: 0.8, L: 900}", "truncation.L.*limit"),
        (STACK + "truncation: {W: 0.3, L: 8}\ndos: {method: stochastic}", "truncation.L.*too small"),
        (STACK + "dos: {N: 1e7}", "dos.N.*limit"),
        (STACK + "dos: {N: 2.5}", "dos.N.*whole"),
        (STACK + "ldos: {path: [K4]}", "ldos.path.*K1"),
        (STACK + "model: {w0: 0.1}", "model.w0.*tight-binding"),
        (STACK + "model: {name: dft}", "model.name.*continuum"),
        (STACK + "sweep: {stack.angles.1: {from: 1, to: 2, step: 1e-6}}", "sweep.*limit"),
        (STACK + "sweep: {stack.angles.1: {from: 1, to: 2, step: -1}}", "sweep.*step"),
        (STACK + "sweep: {stack.angels: [[1, 0, 2]]}", "stack.angles"),
        (
            "stack: {angles: [1.4, 2.8]}",
            r"\[-1.4, 0, 2.8\] if the stack is helical.*\[1.4, 0, 2.8\] if it is alternating",
        ),
        ("stack: {theta12: 1.4, theta23: 2.8}", "stack.angles.*helical.*alternating"),
        (STACK + "spectrum: {sigma: 0.01}", "spectrum.resolution"),
        (STACK + "broadening: 0.01", "spectrum.resolution"),
        ("[stack]\nangles = [-1.4, 0, 2.8]", "line 2.*TOML"),
        ("stack:\n  angles:[-1.4, 0, 2.8]", "line 2.*space after the colon"),
        (STACK + "truncation: {W:0.2, L: 9}", "space after"),
        (f"```yaml\n{STACK}```", "line 1.*Markdown fence"),
        (STACK + "dos: false", "nothing else is asked for"),
        (STACK + BOMB, "aliases"),
        (STACK + "a: &a [*a]", "alias"),
        ((STACK + "output: résultat").encode("cp1252"), "line 2.*UTF-8"),
    ],
    ids=lambda value: repr(value)[-50:],
)
def test_bad_configs_are_refused_with_the_key_and_leave_nothing(text, words):
    with pytest.raises(ConfigError, match=words):
        Campaign(read(text), LAPTOP).plan()
    assert [path.name for path in Path().iterdir()] == ["config.yaml"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"stack": {"angles": [-0.024, 0, 0.049]}}, "radians"),
        ({"truncation": {"W": 0.1}}, "connected"),
        ({"truncation": {"L": 3}}, "rule"),
        ({"spectrum": {"points": 5}}, "spectrum.points"),
        ({"stack": {"angles": [2, 0, 2]}}, "relative shift"),
    ],
)
def test_doubtful_configs_get_a_warning(changes, words):
    assert load_run(config()).warnings() == []
    assert any(words in text for text in load_run(config(**changes)).warnings())


JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8) | st.just("auto"),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["from", "to", "step", "W"]), inner),
    max_leaves=6,
)


@pytest.mark.parametrize("swept", [False, True])
@pytest.mark.parametrize("seed", range(5))
@given(data=st.data())
def test_any_value_under_any_key_is_accepted_or_refused_cleanly(swept, seed, data):
    key, value = (
        data.draw(st.sampled_from([key for key in all_keys().values() if key.count(".") < 2][seed::5])),
        data.draw(JUNK),
    )
    section, _, name = key.partition(".")
    try:
        run = load_run(config(sweep={key: value}) if swept else config(**{section: {name: value} if name else value}))
    except ConfigError as error:
        assert section in str(error) or "spectrum" in str(error) or "sweep" in str(error)
    else:
        assert load_run(run.config.model_dump(mode="json", exclude_none=True)).config.stack == run.config.stack


@given(st.floats(-0.9, 0.9), st.sampled_from(["{!r}", "{!r} eV", "{:.17e}", " {!r}eV"]))
def test_a_number_survives_any_spelling(value, form):
    run = load_run(config(stack={"mass": [form.format(value).replace("-", "−"), 0, 0]}))
    assert run.config.stack.mass[0] == value


def test_a_sweep_takes_ranges_and_leaves_out_a_bad_point():
    run = read(STACK + "sweep:\n  stack.angles.1: {from: -0.2°, to: 0.2, step: 0.1}\n  dos.N: [2, 4]")
    assert [point.config.stack.angles[0] for point in run.points[::2]] == [-0.2, -0.1, 0, 0.1, 0.2]
    assert [point.name for point in run.points if point.refusal] == [f"stack.angles.1=0_dos.N={N}" for N in (2, 4)]


@pytest.mark.parametrize(
    "path",
    [ROOT / "config.yaml", ROOT / "workflow/template.yaml", *sorted(ROOT.glob("examples/*/*.yaml"))],
    ids=lambda p: p.stem,
)
def test_shipped_configs_load(path):
    assert not any(point.refusal for point in load_run(read_document(path)).points)


def test_the_shipped_json_schema_is_current_and_accepts_the_examples():
    shipped = json.loads((ROOT / "workflow/config.schema.json").read_text())
    assert shipped == json.loads(json_schema()), "run `make schema`"
    for path in [ROOT / "workflow/template.yaml", *ROOT.glob("examples/*/*.yaml")]:
        jsonschema.validate(yaml.safe_load(path.read_text()), shipped)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config(dos={"M": 3}), shipped)


def test_each_model_has_its_own_keys_and_defaults(monkeypatch):
    class Softer(Continuum):
        name: ClassVar[str] = "softer"
        w0: Energy = 0.02

    monkeypatch.setitem(MODELS, "softer", Softer)
    run = load_run(config(sweep={"model.name": ["continuum", "softer"]}))
    assert [point.config.model.w0 for point in run.points] == [0.07, 0.02]
    assert not hasattr(load_run(config()).config.model, "w0")


@pytest.mark.parametrize(
    ("written", "meant"),
    [("10³", 1000), ("10⁻¹", 0.1), ("-10¹²", -1e12), ("10^12 cm⁻²", 1e12), ("2·10⁺³", 2000), ("1.5²", 2.25)],
)
def test_a_raised_number_is_a_power(written, meant):
    assert read_density(written) == meant


@pytest.mark.parametrize("written", ["1₂", "9^9^9^9", "(-8)^0.5"])
def test_what_is_no_power_is_refused(written):
    with pytest.raises(ValueError, match="Write it like"):
        read_density(written)


def test_a_range_of_large_numbers_holds_the_round_ones():
    sweep = {"gates.density": {"from": -1e12, "to": 1e12, "step": 2e11}}
    points = load_run({"stack": {"twists": [3]}, "sweep": sweep}).points
    assert [point.values["gates.density"] for point in points] == [float(f"{n}e11") for n in range(-10, 11, 2)]


@pytest.mark.parametrize("swept", [False, True])
def test_turning_relaxation_off_leaves_the_strain_its_beta(swept):
    document = {"stack": {"twists": [3]}, "strain": {"uniaxial": [0.003, 0]}, "sweep": {"relaxation": ["off", "on"]}}
    if swept:
        document["sweep"]["relaxation.beta"] = [3.1]
    else:
        document["relaxation"] = {"beta": 3.1}
    assert [point.config.system.beta for point in load_run(document).points] == [3.1, 3.1]


@pytest.mark.parametrize(("twists", "advice"), [([2], "[0.3%, 0]"), ([2, 3], "[0.3%, 0, 0]")])
def test_the_advice_for_one_strain_has_a_value_for_each_layer(twists, advice):
    with pytest.raises(ConfigError, match=re.escape(advice)):
        load_run({"stack": {"twists": twists}, "strain": {"uniaxial": "0.3%"}})


@pytest.mark.parametrize("key", ["conductivity", "magnetisation", "phonons", "twist_disorder", "banana"])
def test_no_unrelated_key_is_suggested(key):
    with pytest.raises(ConfigError) as refusal:
        load_run({"stack": {"twists": [2]}, key: {}})
    assert key in str(refusal.value) and "Did you mean" not in str(refusal.value)
