"""Gate maps and STM maps of stacks with two independent twists, to 3%, as whole commands.

    python benchmarks/aperiodic_maps.py [NAME ...]

The unit of each is release 0.3.0's DoS of the same stack at the same resolution, to 1%, in the same run.
"""

import sys

from cases import config
from commands import NOW, forecast, released, timed_run
from whole_run import compile_kernels

MAGIC, QUASICRYSTAL = config([1.4, 2.8], 5), config([1.42, -1.88], 8)
RUNS = {
    "quasicrystal-map": (QUASICRYSTAL, {"gate_map": {}}),
    "magic-map": (MAGIC, {"gate_map": {}}),
    "magic-stm": (MAGIC, {"stm": {"energies": [-0.04, -0.01, 0.003, 0.04]}}),
}


def main(names: list[str]) -> None:
    release = released()
    for side in release, NOW:
        compile_kernels(side)
    print(
        "| Run | Seconds | Times its DoS | Planned | Disk (MB) | Planned | Memory (GB) | Error |\n" + "|---" * 8 + "|"
    )
    for name in names:
        dos, section = RUNS[name]
        document = dos | section | {"tolerance": 0.03}
        unit, run, (seconds, disk) = timed_run(dos, release).seconds, timed_run(document), forecast(document)
        time = f"{run.seconds:.0f} | {run.seconds / unit:.1f} | {seconds:g}"
        print(f"| {name} | {time} | {run.disk:.0f} | {disk:g} | {run.memory:.2f} | {run.error:.2%} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(RUNS))
