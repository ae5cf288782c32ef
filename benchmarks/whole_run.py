"""Whole commands for aperiodic stacks, from start to report, beside release 0.3.0 in the same run.

    python benchmarks/whole_run.py [--alone] [NAME ...]

Each side first makes untimed runs, so that its compiled kernels are cached.
"""

import sys

from cases import STACKS, config
from commands import NOW, Side, released, timed_run

TINY = config([2.5, 3.5], 30) | {"truncation": {"W": 0.2, "L": 8}, "dos": {"N": 4}}
RELAXED, LDOS = {"relaxation": True}, {"ldos": {"points": 4}}  # 21 momenta
IRRATIONAL = config([3**0.5 / 2, 0.5**0.5], 3)
RUNS = {
    "tiny": TINY,
    "magic": config([1.4, 2.8], 3),
    "ldos-magic": config([1.4, 2.8], 2) | LDOS,
    "relaxed-magic": config([1.4, 2.8], 3) | RELAXED,
    "relaxed-helical": config([-1.42, -1.88], 5) | RELAXED,
    "ldos-helical": config([-1.42, -1.88], 5) | RELAXED | LDOS,
    "relaxed-alternating": config([1.42, -1.88], 5) | RELAXED,
    "ldos-alternating": config([1.42, -1.88], 5) | RELAXED | LDOS,
    "irrational-W": IRRATIONAL | {"truncation": {"W": 0.1743}, "spectrum": {"resolution": 0.003, "kernel": "gaussian"}},
}
MORE_RUNS = {
    "irrational": config([3**0.5 / 2, 0.5**0.5], 1.5),
    **{f"stack-{number}": config(*case[:3]) for number, case in enumerate(STACKS)},
}


def compile_kernels(side: Side) -> None:
    for more in {}, RELAXED:
        timed_run(config([3, 4], 50, 0.1) | {"ldos": {"points": 1}, "dos": {}} | more, side)


def main(names: list[str], is_alone: bool) -> None:
    sides = [NOW] if is_alone else [NOW, released()]
    for side in sides:
        compile_kernels(side)
    print("| Run | Seconds | Error | Memory (GB) | 0.3.0 (s) | Its error |\n" + "|---" * 6 + "|")
    for name in names:
        now, *then = (timed_run((RUNS | MORE_RUNS)[name], side) for side in sides)
        peer = f"{then[0].seconds:.1f} | {then[0].error:.2%}" if then else "|"
        print(f"| {name} | {now.seconds:.1f} | {now.error:.2%} | {now.memory:.2f} | {peer} |", flush=True)


if __name__ == "__main__":
    main([word for word in sys.argv[1:] if word != "--alone"] or list(RUNS), "--alone" in sys.argv)
