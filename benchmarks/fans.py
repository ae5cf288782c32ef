"""Landau fans, as whole commands.

    python benchmarks/fans.py [twist …]

Their unit U is release 0.3.0's command for the rigid DoS of twists 1.4° and 2.8° at 3 meV, in the same run.
"""

import sys

from cases import config
from commands import NOW, forecast, released, timed_run
from whole_run import compile_kernels

FAN = {
    "model": "continuum",
    "spectrum": {"window": [-0.06, 0.06], "resolution": 0.001},
    "tolerance": 0.03,
    "landau": {"magnetic_field": [2, 14], "points": 40},
}
MOTE2 = {
    "stack": {"twists": [3.89]},
    "model": "MoTe2",
    "spectrum": {"resolution": 0.0005},
    "tolerance": 0.03,
    "landau": {"magnetic_field": [6, 40], "points": 40},
}


def main(twists: list[float]) -> None:
    release = released()
    for side in release, NOW:
        compile_kernels(side)
    unit = timed_run(config([1.4, 2.8], 3), release).seconds
    timed_run(FAN | {"stack": {"twists": [1.1]}, "landau": {"flux": "1/2"}})  # compiles
    print(f"U is {unit:.1f} s.\n")
    print("| Fan | Seconds | In U | Planned | Error | Disk (MB) | Planned | Memory (GB) |\n" + "|---" * 8 + "|")
    runs = {f"continuum bilayer at {twist:g}°": FAN | {"stack": {"twists": [twist]}} for twist in twists}
    for title, document in (runs | {"MoTe2 at 3.89°": MOTE2}).items():
        run, (seconds, disk) = timed_run(document), forecast(document)
        time = f"{run.seconds:.1f} | {run.seconds / unit:.2f} | {seconds:g}"
        print(f"| {title} | {time} | {run.error:.2%} | {run.disk:.1f} | {disk:g} | {run.memory:.2f} |", flush=True)


if __name__ == "__main__":
    main([float(twist) for twist in sys.argv[1:]] or [1.1, 0.9, 1.5, 2.0])
