"""How far are the results from the values in tests/data/, which come from an implementation with no code in common?

    python benchmarks/independent_values.py [OBSERVABLE ...]

A difference is the largest one of any array, over the largest value of that array.
"""

import json
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

import trimoire

DATA = Path(__file__).parents[1] / "tests" / "data"


def cases_by_observable() -> dict[str, dict[str, dict]]:
    found: dict[str, dict[str, dict]] = defaultdict(dict)
    for path in sorted(DATA.glob("*.json")):
        case = json.loads(path.read_text())
        if "file" in case:
            found[case["file"].removesuffix(".h5")][path.stem] = case
    return found


def largest_difference(observable: str, case: dict) -> float:
    result = getattr(trimoire, observable)(case["config"])
    differences = []
    for name, expected in case["expected"].items():
        differences.append(np.abs(getattr(result, name) - np.array(expected)).max() / np.abs(expected).max())
    return float(np.max(differences))


def main(observables: list[str]) -> None:
    warnings.simplefilter("ignore", trimoire.TrimoireWarning)
    print("| Observable | Cases | Median difference | Largest | In the case |\n" + "|---" * 5 + "|")
    cases = cases_by_observable()
    for observable in observables or cases:
        found = {name: largest_difference(observable, case) for name, case in cases[observable].items()}
        median, worst = np.median(list(found.values())), max(found, key=found.__getitem__)
        print(f"| `{observable}` | {len(found)} | {median:.1e} | {found[worst]:.1e} | {worst} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
