"""The manual agrees with the product: its configs, links, keys and ranges."""

import json
import re
from pathlib import Path

import numpy as np
from snippets import blocks
from support import ROOT, config, difference, make_problem

import trimoire
from trimoire.campaign.run import load_run
from trimoire.cli.words import read_words
from trimoire.config.document import read_document
from trimoire.config.keys import all_keys, merged, sections
from trimoire.config.reader import parse_config
from trimoire.physics.graphene.continuum import Continuum
from trimoire.probes.moments import Origin

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_every_config_shown_is_valid_and_every_link_leads_somewhere():
    named = set()
    for page in PAGES:
        for _, text in blocks(page, "yaml"):
            Path("shown.yaml").write_text(text)
            load_run(read_document(Path("shown.yaml")))
        named |= set(re.findall(r"examples/[\w/-]+\.yaml", page.read_text()))
        for target in re.findall(r'(?:\]\(|src=")([\w./-]+)[)#"]', page.read_text()):
            assert (page.parent / target).exists(), target
    assert {ROOT / name for name in named} == set(ROOT.glob("examples/*/*.yaml"))
    for name in named:
        load_run(read_document(ROOT / name))


def test_the_index_of_examples_has_each_once_under_a_name_of_its_own():
    listed = re.findall(r"\]\(([\w/-]+\.yaml)\)", (ROOT / "examples/README.md").read_text())
    assert sorted(ROOT / "examples" / name for name in listed) == sorted(ROOT.glob("examples/*/*.yaml"))
    assert len({Path(name).stem.lower() for name in listed}) == len(listed)


def test_the_table_of_keys_matches_the_schema():
    rows = re.findall(r"^\| `([\w.]+)` \| (.*?) \|", (ROOT / "docs/configuration.md").read_text(), re.MULTILINE)
    assert sorted(key for key, _ in rows) == sorted(set(all_keys().values()) - sections())
    for key, shown in rows:
        if shown.startswith("`"):
            base = {"stack": {"angles": [2, 0, 2], "shift": "AA"} if key.startswith("bands") else {"angles": [1, 0, 2]}}
            base |= {"model": {"name": "continuum"}} if key.removeprefix("model.") in Continuum.model_fields else {}
            section, given = key.rpartition(".")[0], read_words(["--config", f"{key}={shown.strip('`')}"]).overrides
            empty = read_words(["--config", f"{section}={{}}"]).overrides if section else {}
            assert parse_config(merged(base, given)) == parse_config(merged(base, empty)), key


def bounds_in(schema):
    """The first pair of bounds anywhere in a key's schema."""
    if isinstance(schema, dict) and {"maximum", "exclusiveMaximum"} & schema.keys():
        return [schema.get(end, schema.get(f"exclusive{end.title()}")) for end in ("minimum", "maximum")]
    inner = schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ()
    return next(filter(None, map(bounds_in, inner)), None)


def test_the_table_of_ranges_matches_the_schema():
    schema = json.loads((ROOT / "workflow/config.schema.json").read_text())
    text = (ROOT / "docs/configuration.md").read_text().replace("−", "-")
    rows = re.findall(r"^\| ([-\d.e]+) \| ([\d.]+) \| (.*) \|", text, re.MULTILINE)
    assert len(rows) > 20
    for low, high, keys in rows:
        for section, name in re.findall(r"`(?:(\w+)\.)?(\w+)`", keys):
            owner = schema["$defs"][f"{section.title().replace('_', '')}Section"] if section else schema
            assert bounds_in(owner["properties"][name]) == [float(low), float(high)], name


def test_the_model_that_the_manual_adds_can_be_assembled():
    namespace = {}
    exec(blocks(ROOT / "docs/architecture.md", "python")[0][1], namespace)
    base = load_run(config()).config.system
    flat, curved = (
        Origin(1.71, 0)
        .prepare(make_problem(namespace["Curved"](curvature=c), base, 0.2, 6, 0, "double", None))[0]
        .to_scipy()
        for c in (0, 0.5)
    )
    continuum = trimoire.hamiltonian(config(model={"name": "continuum"}, truncation={"L": 6}), [1.71, 0]).matrix
    assert difference(np.linalg.eigvalsh(flat.toarray())[-1], np.linalg.eigvalsh(continuum.toarray())[-1]) < 1e-12
    assert 0.015 < abs(curved - flat).max() < 0.5 * 0.2**2
