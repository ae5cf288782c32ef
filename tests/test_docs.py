"""What the manual shows is run, or planned where it would take minutes."""

import ast
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, command, config, difference

import trimoire
from trimoire.campaign.rounds import Site, plan_round
from trimoire.config import Config, load_run, read_document
from trimoire.config.reader import KEYS, SECTIONS
from trimoire.sampling.path import Origin
from trimoire.sampling.problem import Problem

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language=r"\w+"):
    return re.findall(rf"^```({language})\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", ["docs/tutorial.md", "docs/python.md"])
def test_the_page_runs_from_top_to_bottom(page):
    assert blocks(page)
    for language, text in blocks(page):
        if language == "yaml":
            Path(text.split()[1]).write_text(text)
        elif language == "python":
            command(sys.executable, "-c", text)
        else:
            for line in text.splitlines():
                command(*shlex.split(line))


def test_every_config_shown_can_be_planned_and_every_link_leads_somewhere():
    named = set()
    for page in PAGES:
        for _, text in blocks(page, "yaml"):
            Path("shown.yaml").write_text(text)
            load_run(read_document(Path("shown.yaml")))
        named |= set(re.findall(r"examples/[\w-]+\.yaml", page.read_text()))
        for target in re.findall(r"\]\(([\w./-]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), target
    assert {ROOT / name for name in named} == set(ROOT.glob("examples/*.yaml"))
    for name in named:
        document = read_document(ROOT / name)
        if "map" in name or "study" in name:  # each value costs an estimate of the interval
            document |= {"sweep": {}, "convergence": {}}
        assert plan_round(load_run(document), Site(cluster=True, gpu=True, cores=1)).jobs


def test_the_table_of_keys_matches_the_schema():
    rows = re.findall(r"^\| `([\w.]+)` \| (.*?) \|", (ROOT / "docs/configuration.md").read_text(), re.MULTILINE)
    assert [key for key, _ in rows] == [key for key in KEYS if key not in SECTIONS]
    sections = "stack:\n  angles: [-1.4, 0, 2.8]\n"
    defaults = Config.model_validate({"stack": {"angles": [-1.4, 0, 2.8]}, "dos": {}, "ldos": {}})
    for key, shown in rows:
        if shown.startswith("`"):
            section, _, name = key.rpartition(".")
            line = f"  {name}: {shown.strip('`')}\n"
            Path("one.yaml").write_text(
                sections + (line if section == "stack" else f"{section}:\n{line}" if section else line[2:])
            )
            assert load_run({"dos": {}, "ldos": {}} | read_document(Path("one.yaml"))).config == defaults, key


def test_the_model_that_the_manual_adds_can_be_assembled():
    namespace = {}
    exec(blocks("docs/architecture.md", "python")[0][1], namespace)
    base = load_run(config()).config.stack.build()
    flat, curved = (
        Problem(namespace["Curved"](curvature=c), base, 0.2, 6, 0, "double", None)
        .prepare(Origin(1.71, 0))[0]
        .to_scipy()
        for c in (0, 0.5)
    )
    continuum = trimoire.hamiltonian(config(model={"name": "continuum"}, truncation={"L": 6}), [1.71, 0]).matrix
    assert difference(np.linalg.eigvalsh(flat.toarray())[-1], np.linalg.eigvalsh(continuum.toarray())[-1]) < 1e-12
    assert 0.015 < abs(curved - flat).max() < 0.5 * 0.2**2


def test_imports_go_one_way():
    layers = ["physics", "kpm", "sampling", "pipeline", "report"]
    importers = {"mpi4py": set(), "cupy": set()}
    for path in (source := ROOT / "src/trimoire").rglob("*.py"):
        own = path.relative_to(source).parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                top, package, *_ = f"{getattr(node, 'module', None) or node.names[0].name}.".split(".")
                importers.get(top, set()).add(path.name)
                if top == "trimoire" and own in layers and package in layers:
                    assert layers.index(package) <= layers.index(own) and (own, package) != ("kpm", "physics"), path
    assert importers == {"mpi4py": {"mpi.py"}, "cupy": {"cuda.py"}}
