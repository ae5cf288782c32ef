"""The code that the manual shows is run, and the report and the built site are opened in a browser."""

import re
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
from browser import chromium, faults
from snippets import run_gallery, run_page
from support import CLUSTER, ROOT, command, plan, write_config

from trimoire.config.document import read_document


def test_the_tutorial_runs_and_its_reports_open_in_a_browser():
    printed = run_page(ROOT / "docs/tutorial.md")
    assert "warning" not in printed and "above the tolerance" not in printed
    reports = list(Path("results").glob("*/report.html"))
    with chromium() as browser:
        assert len(reports) == 3 and [fault for report in reports for fault in faults(browser, report)] == []


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*/*.yaml")), ids=lambda path: path.stem)
def test_every_example_can_be_planned(example):
    document = read_document(example)
    if any(
        word in example.stem for word in ("map", "study", "width", "strain", "magic-angle")
    ):  # each value costs an interval
        document |= {"sweep": {}, "convergence": {}}
    assert plan(document, CLUSTER).jobs


def test_the_gallery_runs():
    assert [path.stat().st_size > 20_000 for path in run_gallery()] == [True] * 4


def test_the_python_page_runs():
    chern_numbers = re.findall(r"chern=(-?\d)", run_page(ROOT / "docs/python.md"))
    assert sum(map(int, chern_numbers)) == 1


def test_a_report_with_every_kind_of_figure_opens_in_a_browser():
    document = {
        "stack": {"twists": [2.5, 2.5], "shift": "AB"},
        "model": "continuum",
        "tolerance": 0.2,
        "spectrum": {"resolution": 0.03},
        "bands": {"points": 3, "count": 4},
        "ldos": {"map": {"points": 3}},
        "berry": {"points": 12},
        "stm": {"points": 21},
        "dos": True,
    }
    command("trimoire", "run", write_config(document))
    with chromium() as browser:
        assert faults(browser, Path("results/report.html")) == []
        assert browser.execute_script("return document.images.length") >= 9
    assert re.findall(r"\[(\d+)\] [A-Z]\. ", Path("results/report.html").read_text()) == ["1", "2", "3"]


def test_the_browser_check_finds_each_kind_of_fault():
    Path("bad.html").write_text('<img src="none.png"><div style="width: 500px">wide</div><script>nothing()</script>')
    with chromium() as browser:
        found = faults(browser, Path("bad.html"))
    assert {fault.split(":")[0] for fault in found} == {"broken image", "overflow", "error"}
    assert any("nothing is not defined" in fault for fault in found)


@pytest.mark.skipif(not (ROOT / "site").exists(), reason="needs `make docs`")
def test_the_site_opens_in_a_browser_with_its_equations():
    with chromium() as browser:
        assert {page.name: found for page in ROOT.glob("site/*.html") if (found := faults(browser, page))} == {}
        browser.get((ROOT / "site/gates.html").as_uri())
        assert browser.execute_script("return document.querySelector('mfrac').getBoundingClientRect().height") > 20


def test_the_example_notebook_runs_in_a_kernel(monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "1")
    notebook = nbformat.read(ROOT / "examples/tour.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(f"import sys; assert sys.prefix == {sys.prefix!r}"))
    nbclient.NotebookClient(notebook, timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output for output in outputs if output.output_type == "stream"]
    assert sum("image/png" in output.data for output in outputs) == 3
    assert any("<progress" in output.data.get("text/html", "") for output in outputs)


def test_the_notebook_is_stored_with_its_outputs():
    cells = [cell for cell in nbformat.read(ROOT / "examples/tour.ipynb", 4).cells if cell.cell_type == "code"]
    assert all(cell.outputs for cell in cells)


def test_the_example_of_form_factors_gives_about_the_exchange_of_a_landau_level():
    (exchange,) = re.findall(r"(-[\d.]+) meV for each hole", run_page(ROOT / "docs/bloch-states.md"))
    magnetic_length = 3.52 / np.radians(3.89) * np.sqrt(np.sqrt(3) / (4 * np.pi))  # with one flux quantum in a cell
    assert float(exchange) == pytest.approx(-1000 * np.sqrt(np.pi / 8) * 14.4 / (10 * magnetic_length), rel=0.1)
