"""The layout of the package, and what it takes to extend it."""

import ast
import sys
from collections import Counter
from pathlib import Path

from support import ROOT, command, config, dataset, difference, table, write_config

import trimoire

SOURCE = ROOT / "src/trimoire"
LAYERS = [
    *("version", "errors", "terminal", "units", "bundled", "caches", "compiled", "style"),
    *("physics", "kpm", "sampling", "config", "tasks", "store", "estimate", "observables", "execute", "campaign"),
    *("report", "workflow", "api", "cli", "__main__", "__init__"),
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_go_one_way():
    importers = {"mpi4py": set(), "cupy": set(), "snakemake": set()}
    for path in SOURCE.rglob("*.py"):
        own = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for top, *inner in imports(path):
            importers.get(top.split("_")[0], set()).add(path.name)
            if top == "trimoire":
                assert LAYERS.index(inner[0]) <= LAYERS.index(own) and (own, inner[0]) != ("kpm", "physics"), path
                if own in ("execute", "campaign", "report", "workflow", "cli") and inner[0] == "observables":
                    assert not (SOURCE / "observables" / inner[1]).is_dir(), f"{path} knows an observable by name"
    assert importers == {
        "mpi4py": {"mpi.py"},
        "cupy": {"cuda.py"},
        "snakemake": {"snakemake_options.py", "slurm_plugin.py"},
    }


def test_no_package_holds_more_than_a_fifth_of_the_source():
    lines = Counter()
    for path in SOURCE.rglob("*.py"):
        lines[path.relative_to(SOURCE).parts[0]] += len(path.read_text().splitlines())
    assert max(lines.values()) <= lines.total() / 5, lines


def test_an_observable_from_outside_is_planned_computed_saved_swept_and_drawn():
    toy = sys.executable, str(ROOT / "tests/toy_observable.py")
    write_config(config(dos=None, toy={}, sweep={"toy.q": ["K1", "K2"]}))
    assert "A toy" in command(*toy, "plan")
    command(*toy, "run")
    expected = trimoire.ldos(config(ldos={"path": ["K1"]})).moments[:, 0, 2]
    assert difference(dataset("results/toy.q=K1/toy.h5", "second"), expected) < 1e-12
    assert float(table("results/sweep.csv")[0]["toy_mean"]) == expected.mean()
    page = Path("results/report.html").read_text()
    assert all(text in page for text in ("s heading", "s caption", "The toy, swept", "s mean"))
    assert Path("results/toy.q=K2/figures/toy.pdf").exists() and not list(Path("results").rglob("dos.h5"))
