"""The numbers that an experimenter has: full fillings, and the gates' voltages."""

import numpy as np
import pytest
from support import config, run_in_process, summary

import trimoire
from trimoire import ConfigError
from trimoire.campaign.run import load_run
from trimoire.config.full_filling import full_fillings
from trimoire.config.stack import twists_of

GATE = {"thickness": "30 nm", "permittivity": 3.4}
GATED = {
    "stack": {"twists": [2]},
    "electrodes": {"top": GATE | {"offset": 0.5}, "bottom": {"capacitance": "50 nF/cm²"}},
}
TOP, BOTTOM = 3.4 * 8.8541878e-12 / 30e-9, 5e-4  # F/m²


@pytest.mark.parametrize(
    "sample",
    [
        {"stack": {"twists": [1.1]}},
        {"stack": {"twists": [1.42, -1.88]}},
        {"stack": {"twists": [-3.7]}, "model": "MoTe2"},
        {"stack": {"sheets": "hBN-A-A", "twists": [0.6, -1.1]}, "hbn": {"mismatch": 0.017}},
        {
            "stack": {"twists": [1.2]},
            "strain": {"uniaxial": [0.004, -0.002], "direction": [10, 55], "biaxial": [0.002, 0]},
        },
    ],
)
def test_a_full_filling_gives_back_its_twist(sample):
    given = load_run(sample).config
    densities = np.copysign(full_fillings(given.system), twists_of(given.stack)).tolist()
    found = load_run(config(sample, stack={"twists": None, "full_filling": densities})).config
    assert twists_of(found.stack) == pytest.approx(twists_of(given.stack), abs=1e-8)


def test_the_magic_bilayer_is_full_at_its_known_density_and_every_summary_says_so():
    document = {"stack": {"full_filling": "2.81e12 cm^-2"}, "bands": {"points": 1, "count": 2}, "model": "continuum"}
    assert "Twist 1.099° (bilayer), moiré length 12.8 nm, full at 2.81·10¹²" in load_run(document).config.description()
    run_in_process(document)
    assert summary()[0]["moires"] == [pytest.approx({"period": 128.2, "full_filling": 2.81e12}, rel=1e-3)]


def test_full_fillings_make_a_domain_and_can_be_swept():
    domain = load_run({"stack": {"full_filling": [3e12, 12e12], "shift": "AB"}}).config
    assert sorted(map(abs, domain.system.ratio)) == [1, 2]
    for document in {}, {"stack": {"twists": [2]}}, {"stack": {"full_filling": [1e12]}}:
        points = load_run(document | {"sweep": {"stack.full_filling": [2e12, -3e12]}}).points
        assert [point.values["stack.full_filling"] for point in points] == [(2e12,), (-3e12,)]
    assert len(load_run({"stack": {"full_filling": [1e12]}, "sweep": {"stack.twists": [[1], [2]]}}).points) == 2


def test_voltages_give_the_density_and_the_field_of_two_capacitors():
    gates = load_run(GATED | {"gates": {"top_voltage": "2500 mV", "bottom_voltage": -3}}).config.gates
    assert gates.density == pytest.approx((2 * TOP - 3 * BOTTOM) / 1.602176634e-19 / 1e4, rel=1e-6)
    assert gates.field == pytest.approx((-3 * BOTTOM - 2 * TOP) / (2 * 8.8541878e-12) / 1e9, rel=1e-5)
    swept = load_run(GATED | {"sweep": {"gates.top_voltage": {"from": -1, "to": 1, "step": 1}}}).points
    assert [point.name for point in swept] == [f"gates.top_voltage={voltage}" for voltage in (-1, 0, 1)]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"stack": {"full_filling": [2e12]}}, "sets the twists by itself"),
        ({"stack": {"twists": None, "sheets": "hBN-A", "full_filling": [1e12]}}, r"no twist gives.*between 2.\d+e\+12"),
        ({"stack": {"twists": None, "full_filling": [2.8]}}, "write 2.8e12"),
        ({"stack": {"twists": None, "sheets": "AB-A", "full_filling": [2e12, 3e12]}}, "2 sheets.*2 values"),
        ({"electrodes": None, "gates": {"top_voltage": 1}}, "needs that gate's capacitance"),
        ({"electrodes": {"top": {"thickness": 300}}}, "has thickness. Give its thickness and its permittivity"),
        ({"gates": {"top_voltage": 1, "density": 1e12}}, "sets both the density and the field"),
        ({"gates": {"top_voltage": 200}}, "a bare thickness is in Å"),
        ({"voltage_map": {"top": 1}}, "needs a range"),
        ({"voltage_map": {"top": [-200, 200]}}, "reaches a field"),
        ({"stack": {"twists": [2, 3]}, "gate_map": {"hall": True}}, "gate_map.hall needs a periodic stack"),
        ({"model": "WSe2", "fermi_surface": {}}, "needs holes"),
        ({"fermi_surface": {"energy": 2.5}, "truncation": {"W": 0.2}}, "write 2.5 meV"),
        ({"model": "WSe2", "stm": {"fillings": [-2, 2]}}, "stm.fillings asks for electrons"),
        ({"spectrum": {"temperature": -1}}, "at least 0"),
    ],
)
def test_what_does_not_fit_is_refused(changes, words):
    assert trimoire.gates
    with pytest.raises(ConfigError, match=words):
        load_run(config(GATED, **changes))
