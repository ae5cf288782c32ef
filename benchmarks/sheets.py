"""Taller stacks, hBN and the Hartree potential, as whole commands.

    python benchmarks/sheets.py [sheets] [hartree]

Their unit U is release 0.3.0's command for the rigid DoS of twists 1.4° and 2.8° at 3 meV, in the same run.
"""

import sys

from cases import config
from commands import NOW, forecast, released, timed_run
from whole_run import compile_kernels

MAP = {"spectrum": {"resolution": 0.001}, "tolerance": 0.03, "gate_map": {}}
MIRROR = {"stack": {"twists": [-1.6, 1.6], "shift": "AA"}, "relaxation": True}
POINT = {
    "stack": {"twists": [1.42, -1.88]},
    "spectrum": {"resolution": 0.008},
    "gates": {"density": -2e12, "field": 0.4},
}
RUNS = {
    "sheets": {
        "map of [AB, A] at 1.2°": {"stack": {"sheets": "AB-A", "twists": [1.2]}} | MAP,
        "DoS of a bilayer on hBN": {
            "stack": {"sheets": "hBN-A-A", "twists": [0.6, 1.1]},
            "spectrum": {"resolution": 0.003},
        },
    },
    "hartree": {
        "map of the relaxed mirror trilayer with hartree": MIRROR | MAP | {"hartree": True},
        "gates of the quasicrystal": POINT,
        "the same with hartree": POINT | {"hartree": True},
    },
}


def main(parts: list[str]) -> None:
    release = released()
    for side in release, NOW:
        compile_kernels(side)
    unit = timed_run(config([1.4, 2.8], 3), release).seconds
    print(f"U is {unit:.1f} s.\n")
    print("| Command | Seconds | In U | Planned | Error | Disk (MB) | Memory (GB) |\n" + "|---" * 7 + "|")
    for title, document in (run for part in parts for run in RUNS[part].items()):
        run, (planned, _) = timed_run(document), forecast(document)
        time = f"{run.seconds:.1f} | {run.seconds / unit:.2f} | {planned:g}"
        print(f"| {title} | {time} | {run.error:.2%} | {run.disk:.1f} | {run.memory:.2f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(RUNS))
