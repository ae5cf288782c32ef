"""What a user meets: the terminal, the Python functions, maps and figures."""

import os
import pty
import re
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image
from support import (
    ROOT,
    TINY,
    allowing,
    batch_times,
    command,
    config,
    dataset,
    difference,
    table,
    wait_for,
    write_config,
)

import trimoire
from trimoire import ConfigError, TrimoireWarning
from trimoire.physics.lattice import rotation
from trimoire.report.wording import cited_prose
from trimoire.workflow.progress import WRITING, progress_display

QUICK = {"angles": [-2.5, 0, 3.5], "W": 0.2, "L": 8, "resolution": "30 meV"}
SLOW = config(truncation={"L": 40}, spectrum={"resolution": 0.002, "points": 401}, dos={"N": 30})
pytestmark = allowing("sampling error")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.mark.long
def test_a_run_says_what_it_does_that_it_is_repeated_and_what_has_moved():
    write_config(config(stack={"mass": [0.017, 0, 0]}, compute={"backend": "auto"}, ldos={"points": 2}))
    first = command("trimoire", "run")
    opening = "DoS and LDoS. Twists 2.5° and 3.5° (helical), moiré lengths 5.64 and 4.03 nm, "
    opening += "full at 14.5 and 28.5·10¹² cm⁻², tight-binding, rigid."
    assert first.splitlines()[0] == opening == command("trimoire", "plan").splitlines()[0]
    assert not re.search("GPU|profile|\x1b", first) and "Round 1" in first
    assert "already finished" in command("trimoire", "run", "--cores", "1", "config.yaml")

    page = re.sub('base64,[^"]*', "", Path("results/report.html").read_text())
    assert "mass 17, 0, 0 meV" in page and "w0" not in page and "Beard" in page
    assert all(Path("results", link).exists() for link in re.findall(r'href="([^"]+)"', page) if link != "data:,")
    for figure in Path("results/figures").glob("*.pdf"):
        assert b"/FontFile2" in figure.read_bytes() and b"/Type3" not in figure.read_bytes()
        with Image.open(figure.with_suffix(".png")) as image:
            assert image.info["dpi"][0] == pytest.approx(300, abs=0.1) and image.width <= 6.9 * 300
    assert [row["column"] for row in table("results/dos.units.txt")] == list(table("results/dos.csv")[0])

    moved = command("trimoire", "run", "--config", "spectrum.resolution=0.04")
    assert re.search(r"moved to results/superseded/\d{4}-\d\d-\d\d_.*twists_2.5_3.5_helical", moved)
    assert len(command("trimoire", "run", "--frobnicate", status=2).splitlines()) == 1


def test_a_terminal_gets_a_live_bar_and_ctrl_c_one_line():
    write_config(SLOW)
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    run = subprocess.Popen(
        ["trimoire", "run"],
        stderr=theirs,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    os.close(theirs)
    seen = bytearray()
    wait_for(lambda: seen.extend(os.read(ours, 65536)) or b" left" in seen)
    run.send_signal(signal.SIGINT)
    with suppress(OSError):
        while chunk := os.read(ours, 65536):
            seen.extend(chunk)
    os.close(ours)
    assert run.wait() == 130 and "━".encode() in seen and b"Traceback" not in seen
    assert seen.decode().rstrip().endswith("the same command resumes.")


def test_keywords_a_folder_and_what_a_result_offers():
    result = trimoire.dos(**QUICK, N=4, cores=1, folder="kept")
    stored = batch_times("kept")
    assert np.array_equal(trimoire.dos(**QUICK, N=4, folder="kept").dos, result.dos) and batch_times("kept") == stored
    assert difference(result.evaluate(points=41).dos, trimoire.dos(TINY).dos) < 1e-12
    assert "twists 2.5°, 3.5° (helical)" in repr(result)
    data = result.to_xarray()
    assert np.array_equal(data.dos_layer.sel(layer=2), result.dos_layer[1]) and data.dos.units == "1/eV"
    result.to_csv("mine.csv")
    assert [float(row["dos"]) for row in table("mine.csv")] == result.dos.tolist()
    with pytest.warns(TrimoireWarning, match="writes HDF5"):
        result.save("x.csv")
    with pytest.raises(ConfigError, match=r"spectrum\.resolution"):
        trimoire.dos(angles=[-2, 0, 3], sigma=0.01)


@pytest.mark.long
def test_a_sweep_runs_loads_and_is_drawn_as_a_map():
    values = {"from": 0, "to": 0.12, "step": 0.01}
    results = trimoire.run(config(model="continuum", dos={"N": 4}), sweep={"model.w0": values})
    assert len(results) == 13 and Path("results/figures/sweep-map.png").exists()
    data = trimoire.load("results").to_xarray()
    assert data["model.w0"][7] == 0.07 and np.array_equal(data.dos[7], results[7].dos)


def test_plots_take_options_and_two_curves_differ_in_colour():
    result = trimoire.dos(TINY)
    axes = result.plot(label="all", x="filling", linestyle="--")
    result.plot(ax=axes, layer=2, x="filling")
    first, second = axes.lines
    assert first.get_color() != second.get_color() and first.get_linestyle() == "--" and first.get_label() == "all"
    assert np.array_equal(second.get_xdata(), result.filling[0])
    assert second.get_ydata() / first.get_ydata() == pytest.approx(result.dos_layer[1] / result.dos)


def test_the_geometry_is_public_and_the_ldos_axis_is_to_scale():
    geometry, path = trimoire.geometry(angles=[-1.4, 0, 2.8]), ["K1", "K2", "K3"]
    assert geometry.moire_lengths == pytest.approx([100.66, 50.33], abs=0.01)
    assert np.linalg.norm(geometry.moire_vectors[0], axis=1) == pytest.approx(4 * np.pi / 3**0.5 / 100.66, rel=1e-4)
    assert geometry.point("M23") == pytest.approx(geometry.dirac_points[1:].mean(axis=0))
    axes = trimoire.ldos(**QUICK | {"angles": [-1.4, 0, 2.8], "L": 9}, path=path, points=3).plot()
    assert axes.get_xticks() == pytest.approx(geometry.distance(path, 1))
    assert np.diff(axes.get_xticks()) == pytest.approx([0.0416, 0.0832], abs=1e-4)


@pytest.mark.long
def test_a_map_is_the_ldos_on_a_square_with_its_error():
    document = config(truncation=None, dos=None, tolerance=0.03, ldos={"map": {"size": 0.06, "points": 3}})
    result = trimoire.run(document)
    K2 = trimoire.geometry(TINY).point("K2")
    q = dataset("results/ldos.h5", "q")
    assert q[[0, 1, 3, 4]] - K2 == pytest.approx(np.array([[-3, -3], [0, -3], [-3, 0], [0, 0]]) / 100)
    finer = config(document, truncation={"W": 0.45, "L": 25}, ldos=None)
    exact = trimoire.ldos(finer, path=list(q), points=1)
    assert result.converged and (np.abs(result.ldos - exact.ldos) <= result.error).all()
    turned = trimoire.ldos(finer, path=list(K2 + (q - K2) @ rotation(2 * np.pi / 3).T), points=1)
    assert difference(turned.ldos_layer[1], exact.ldos_layer[1]) < 1e-4
    image = result.plot(energy="-100 meV").collections[0].get_array()
    assert np.array_equal(image.ravel(), result.ldos[:, 10]) and Path("results/figures/ldos.pdf").exists()
    with pytest.raises(ConfigError, match="place of a path"):
        trimoire.ldos(document, path=["K1"])


def test_a_long_stage_is_not_silent(capsys):
    printed = []
    with progress_display(True, every=0.01) as progress:
        progress.start_stage(WRITING)
        wait_for(lambda: printed.append(capsys.readouterr().err) or f"{WRITING}: still working" in "".join(printed))


def test_init_copies_an_example_and_keeps_the_users_config():
    assert "mirror-bands" in command("trimoire", "init", "--example", "list")
    assert "Did you mean mirror-bands?" in command("trimoire", "init", "--example", "miror-bands", status=2)
    command("trimoire", "init", "--example", "mirror-bands")
    assert "Next: trimoire run filling.yaml" in command("trimoire", "init", "--example", "filling")
    for copy, example in ("config", "bands/mirror-bands"), ("filling", "samples/filling"):
        assert Path(f"{copy}.yaml").read_bytes() == (ROOT / f"examples/{example}.yaml").read_bytes()


@pytest.mark.parametrize(
    ("keys", "cited"),
    [
        ({"twists": [4], "model": "MoTe2"}, ["Beard", "Wu", "Wang"]),
        ({"twists": [3], "model": "continuum", "pressure": 1}, ["Beard", "Bistritzer", "Carr"]),
    ],
)
def test_the_report_cites_the_physics_that_was_used(keys, cited):
    bands = trimoire.bands(**keys, count=2, points=1, tolerance=0.2)
    prose = cited_prose([bands._config], {"bands": bands})
    assert [re.search(r"[A-Z][a-z]+", text)[0] for text in prose["references"].values()] == cited
    assert re.findall(r"\[(\d)\]", prose["methods"]) == ["1", "2", "3"]
