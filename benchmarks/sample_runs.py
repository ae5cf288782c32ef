"""Whole commands for strain, gates, STM, band geometry and dichalcogenides, some beside their plain DoS.

python benchmarks/sample_runs.py [NAME ...]
"""

import sys

from cases import config
from commands import timed_run

MAGIC, MIRROR = config([1.4, 2.8], 5), config([-1.55, 1.55], 3, shift="AA")
STM_SPECTRA = {"stm": {"positions": [[0, 0], [30, 0], [60, 0], [0, 45]]}, "tolerance": 0.03}
RUNS = {  # the peer, and the run
    "strain": (MAGIC, MAGIC | {"strain": {"uniaxial": [0.003, 0, 0], "direction": 25}}),
    "gates": (MAGIC, MAGIC | {"gates": {"density": -3e12, "field": 0.5}}),
    "stm-spectra": (MAGIC, MAGIC | STM_SPECTRA),
    "stm-mirror": (None, MIRROR | {"relaxation": True, "stm": {}, "tolerance": 0.03}),
    "berry": (None, {"stack": {"twists": [1.8, 1.8], "shift": "AB"}, "berry": {}}),
    "bilayer-bands": (None, {"stack": {"twists": [1.05]}, "relaxation": True, "bands": {"points": 40}}),
    "MoTe2-dos": (None, {"stack": {"twists": [3, 4]}, "model": "MoTe2"}),
    "MoTe2-bands": (None, {"stack": {"twists": [3.89]}, "model": "MoTe2", "bands": {}}),
}


def main(names: list[str]) -> None:
    timed_run(config([3, 4], 50, 0.1))  # compiles
    timed_run(config([-3, 3], 50, 0.1, shift="AA") | {"bands": {"points": 1}, "dos": {}, "relaxation": True})
    print("| Run | Seconds | Times the plain DoS | Error | Memory (GB) |\n" + "|---" * 5 + "|")
    for name in names:
        peer, document = RUNS[name]
        seconds, memory, error, _ = timed_run(document)
        ratio = f"{seconds / timed_run(peer).seconds:.1f}" if peer else ""
        print(f"| {name} | {seconds:.1f} | {ratio} | {error:.2g} | {memory:.2f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(RUNS))
