"""What the Hall density, a temperature, a Fermi surface and spectra by filling cost, each beside its plain run.

    python benchmarks/transport.py

These are calls in Python on one core, timed as in crystals.py.
"""

from commands import NOW
from crystals import TIMED_CALL, seconds_of

BILAYER = {"twists": [2.0]}
MAP = {"twists": [5], "model": "WSe2", "resolution": 0.001, "tolerance": 0.03}
ROW = {"twists": [1.3], "model": "continuum", "resolution": 0.003, "tolerance": 0.05}
ONE_GATE = {"electrodes": {"bottom": {"capacitance": 0.1}}, "bottom": [-5.9, 5.9], "points": 65}
PAIRS = {
    "Fermi surface of a bilayer | its bands": (("fermi_surface", BILAYER | {"energy": 0.025}), ("bands", BILAYER)),
    "map of WSe2 with hall | without": (("gate_map", MAP | {"hall": True}), ("gate_map", MAP)),
    "that map at 10 K | at 0 K": (("gate_map", MAP | {"temperature": 10}), ("gate_map", MAP)),
    "spectra by filling | a row of a map": (
        ("stm", ROW | {"fillings": [-3.8, 3.8], "window": [-0.06, 0.06]}),
        ("voltage_map", ROW | ONE_GATE),
    ),
}

if __name__ == "__main__":
    print("| Call | Beside | Seconds | Its peer's | Ratio |\n" + "|---" * 5 + "|")
    for title, calls in PAIRS.items():
        own, peer = (seconds_of(TIMED_CALL, NOW, *call) for call in calls)
        print(f"| {title} | {own:.1f} | {peer:.1f} | {own / peer:.2f} |", flush=True)
