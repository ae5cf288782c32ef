"""The layout of the package, and what it takes to extend it."""

import ast
import graphlib
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from made_up_material import Madeupium, plain_matrix
from support import ROOT, allowing, command, config, dataset, difference, table, write_config

import trimoire
from trimoire.physics.models import MODELS

SOURCE = ROOT / "src/trimoire"
LAYERS = [
    *("version", "errors", "terminal", "units", "bundled", "allocator", "caches", "compiled", "memory", "tuning"),
    *("style", "physics", "kpm", "matrices", "crystal", "magnetic", "probes", "sampling", "config", "tasks", "store"),
    *("estimate", "convergence", "spectra", "screening", "results", "observables", "execute", "campaign", "report"),
    *("workflow", "api", "cli", "__main__", "__init__"),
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
        "cupy": {"cuda.py", "cusparse.py"},
        "snakemake": {"snakemake_options.py", "slurm_plugin.py"},
    }


def test_no_imports_go_in_a_circle():
    """Also those inside functions, and those for type checking."""
    modules = {
        ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in SOURCE.rglob("*.py")
    }
    graph = {}
    for name, path in modules.items():
        wanted = (".".join(parts) if ".".join(parts) in modules else ".".join(parts[:-1]) for parts in imports(path))
        graph[name] = {other for other in wanted if other in modules}
    assert len(graph["trimoire.observables.dos"]) > 5
    graphlib.TopologicalSorter(graph).prepare()


def files_with(pattern):
    return {
        path.relative_to(SOURCE).as_posix() for path in SOURCE.rglob("*.py") if re.search(pattern, path.read_text())
    }


def test_few_files_know_what_the_stack_is():
    assert all(name.startswith("physics/graphene/") for name in files_with(r"2\.92181|69\.518|0\.851|5\.2656"))


def test_no_observable_imports_another():
    for path in SOURCE.glob("observables/*/*.py"):
        others = {parts[2] for parts in imports(path) if parts[:2] == ["trimoire", "observables"]}
        assert others <= {path.parent.name}, path


def test_views_read_only_public_members():
    views = [
        path
        for path in SOURCE.rglob("*.py")
        if re.search("views|figures|prose|report|sweep_", str(path.relative_to(SOURCE)))
    ]
    assert len(views) > 20
    for path in views:
        for node in ast.walk(ast.parse(path.read_text())):
            if (
                isinstance(node, ast.Attribute)
                and node.attr.startswith("_")
                and node.attr not in ("_fields", "_replace")
            ):
                assert isinstance(node.value, ast.Name) and node.value.id == "self", (path, node.attr)


@pytest.fixture
def made_up(monkeypatch):
    monkeypatch.setitem(MODELS, Madeupium.name, Madeupium)
    return {"stack": {"angles": [0, 5], "layers": 2}, "model": Madeupium.name, "compute": {"precision": "double"}}


def test_a_made_up_material_has_the_bands_of_its_dense_matrix(made_up):
    bands = trimoire.bands(made_up, count=3, points=2)
    exact = [np.linalg.eigvalsh(plain_matrix(q, 5, 0.6))[-3:] for q in bands.q]
    assert bands.converged and np.abs(bands.energy - exact).max() <= bands.error
    assert bands.number.tolist() == [-3, -2, -1] and bands.weight_layer.sum(axis=0) == pytest.approx(np.ones((11, 3)))


@pytest.mark.parametrize("keys", [{"relaxation": True}, {"mass": [0.01, 0]}], ids=["relaxation", "mass"])
def test_a_made_up_material_refuses_what_is_graphenes(made_up, keys):
    with pytest.raises(trimoire.ConfigError, match="does not apply to madeupium"):
        trimoire.bands(made_up, **keys)


@allowing("sampling error", "outside the window")
@pytest.mark.parametrize("dense", [True, False], ids=["diagonalised", "by the recurrence"])
def test_a_made_up_material_has_the_dos_of_its_dense_matrix(made_up, dense, monkeypatch):
    monkeypatch.setattr("trimoire.tuning.DIAGONALISED_ROWS", 1000 if dense else 0)
    found = trimoire.dos(made_up, W=0.45, N=5, kernel="gaussian", resolution=0.02)
    geometry = trimoire.geometry(made_up)
    grid = geometry.point("K2") + np.mgrid[:5, :5].reshape(2, -1).T / 5 @ geometry.moire_vectors[0]
    levels = np.concatenate([np.linalg.eigvalsh(plain_matrix(q, 5, 0.45)) for q in grid])
    weight = 2 * (2 * np.sin(np.radians(2.5))) ** 2 / (2 * 25)
    exact = (
        weight * np.exp(-(((found.energy[:, None] - levels) / 0.02) ** 2) / 2).sum(axis=1) / (0.02 * np.sqrt(2 * np.pi))
    )
    assert found.dos_layer.shape == (2, 4000) and difference(found.dos, exact) < 3e-4


@pytest.mark.long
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
