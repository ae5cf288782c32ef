"""Crystals beside release 0.3.0 and MoireStudio, in one run.

    python benchmarks/crystals.py [calls] [commands] [studio]

A call is timed on one core, in a process that has made the same call for another twist, so its libraries are loaded.
Whole commands use every core. Their unit U is the release's command for the rigid DoS of twists 1.4° and 2.8° at 3 meV.
"""

import json
import subprocess
import sys

import numpy as np
from cases import config
from commands import NOW, Side, forecast, released, timed_run
from threadpoolctl import threadpool_limits
from timing import race, timed
from whole_run import compile_kernels

import trimoire

BILAYER, MOTE2 = {"twists": [1.1]}, {"twists": [3.7], "model": "MoTe2"}
MIRROR = {"twists": [-1.6, 1.6], "shift": "AA", "relaxation": True}
CALLS = {
    "bands of a rigid bilayer": ("bands", BILAYER),
    "bands of the relaxed mirror trilayer": ("bands", MIRROR),
    "bands of MoTe2": ("bands", MOTE2),
    "berry of MoTe2": ("berry", MOTE2),
    "DoS of a continuum bilayer": ("dos", BILAYER | {"model": "continuum", "resolution": 0.0005}),
    "STM at 2 places": ("stm", BILAYER | {"positions": [[0, 0], [70, 0]]}),
}
MANY_PLACES = "stm", BILAYER | {"positions": [[x, x / 3] for x in range(200)]}
MAPS = {
    "map of WSe2": ("gate_map", {"twists": [5], "model": "WSe2", "resolution": 0.001, "tolerance": 0.03}),
    "map of the relaxed mirror trilayer": ("gate_map", MIRROR | {"resolution": 0.0005, "tolerance": 0.03}),
}
TIMED_CALL = """
import json, sys, time, warnings
import trimoire
warnings.simplefilter("ignore")
name, keys = json.loads(sys.argv[1])
function, options = getattr(trimoire, name), {"cores": 1, "progress": False}
rough = {"resolution": 0.02} if "resolution" in keys else {}
function(**keys | rough | {"twists": [1.2 * twist for twist in keys["twists"]]}, **options)
start = time.perf_counter()
function(**keys, **options)
print(time.perf_counter() - start)
"""
TIMED_IMPORT = """
import time
start = time.perf_counter()
import trimoire
trimoire.bands
print(time.perf_counter() - start)
"""


def seconds_of(script: str, side: Side, *arguments: object, turns: int = 1) -> float:
    words, one_core = [sys.executable, "-c", script, json.dumps(arguments)], side | {"OPENBLAS_NUM_THREADS": "1"}
    return float(np.median([float(subprocess.check_output(words, env=one_core)) for _ in range(turns)]))


def calls(release: Side) -> None:
    print("\n| Call | 0.3.0 (s) | Now (s) | Times faster |\n" + "|---" * 4 + "|")
    for title, call in CALLS.items():
        then, now = seconds_of(TIMED_CALL, release, *call), seconds_of(TIMED_CALL, NOW, *call, turns=3)
        print(f"| {title} | {then:.2f} | {now:.2f} | {then / now:.1f} |", flush=True)
    many = seconds_of(TIMED_CALL, NOW, *MANY_PLACES, turns=3)
    print(f"| STM at 200 places | | {many:.2f} | it takes {many / now:.1f} times as long as 2 |")
    then, now = (seconds_of(TIMED_IMPORT, side, turns=5) for side in (release, NOW))
    print(f"| import, with all that a call needs | {then:.2f} | {now:.2f} | {then / now:.1f} |", flush=True)


def as_config(name: str, keys: dict) -> dict:
    def among(*names: str) -> dict:
        return {key: keys[key] for key in names if key in keys}

    sections = {"stack": among("twists", "shift"), "spectrum": among("resolution"), name: among("positions")}
    return sections | among("model", "relaxation", "tolerance")


def commands(release: Side) -> None:
    unit = timed_run(config([1.4, 2.8], 3), release).seconds
    print(f"\nU is {unit:.1f} s.\n")
    print("| Command | Seconds | In U | Planned | Disk (MB) | Planned | Memory (GB) |\n" + "|---" * 7 + "|")
    for title, call in (MAPS | CALLS | {"STM at 200 places": MANY_PLACES}).items():
        run, (seconds, disk) = timed_run(as_config(*call)), forecast(as_config(*call))
        time = f"{run.seconds:.1f} | {run.seconds / unit:.2f} | {seconds:g}"
        print(f"| {title} | {time} | {run.disk:.1f} | {disk:g} | {run.memory:.2f} |", flush=True)


def studio_bands(momenta: int, shells: int) -> np.ndarray:
    """The top four bands of MoTe2 from MoireStudio, in eV, along a path that begins at the centre of the zone."""
    from moirestudio import TwistKP
    from moirestudio.kp_parameter import gen_tTMD_parameter

    lattice, valley, _, *couplings = gen_tTMD_parameter(3.52, 1, -23.8, 20.8, 107.7)
    model = TwistKP(3.7, shells, valley, lattice, mass=[0.6, 0.6])
    model.gen_couple(*couplings)
    path = np.array([[0, 0], [2 / 3, 1 / 3], [1 / 2, 1 / 2], [1 / 3, 2 / 3], [0, 0], [1 / 2, 1 / 2]])
    return model.solve_all(model.k_path(path, momenta)[0])[:, -4:] / 1000


def studio() -> None:
    """It gets the smallest basis that holds its bands to 0.1 meV. It gives energies alone."""
    ours = trimoire.bands(**MOTE2, progress=False)
    momenta, twists = len(ours.q), iter(3.7 + 1e-3 * np.arange(1, 99))  # a new twist finds nothing in any cache
    exact = studio_bands(momenta, 7)
    shells = next(n for n in range(1, 7) if np.abs(studio_bands(momenta, n) - exact).max() < 1e-4)
    assert np.abs(ours.energy[0] - exact[0]).max() < 2e-4, "both must solve one model"
    with threadpool_limits(1):
        seconds = race(
            {
                "MoireStudio": timed(lambda: studio_bands(momenta, shells)),
                "trimoire": timed(
                    lambda: trimoire.bands(model="MoTe2", twists=[next(twists)], cores=1, progress=False)
                ),
            }
        )
    print(f"\nBands of MoTe2 on {momenta} momenta; MoireStudio has {2 * (2 * shells + 1) ** 2} plane waves:")
    print(", ".join(f"{name} {value:.2f} s" for name, value in seconds.items()))


def main(parts: list[str]) -> None:
    release = released()
    for side in release, NOW:
        compile_kernels(side)
    if "calls" in parts:
        calls(release)
    if "commands" in parts:
        commands(release)
    if "studio" in parts:
        studio()


if __name__ == "__main__":
    main(sys.argv[1:] or ["calls", "commands", "studio"])
