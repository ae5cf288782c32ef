"""What a sweep hands back: its errors, its plot and its dataset, for every observable."""

import numpy as np
import pytest
from matplotlib import pyplot
from support import TINY, allowing, config, run_in_process, summary, table

import trimoire
from trimoire import ConfigError
from trimoire.campaign.run import load_run
from trimoire.workflow.session import closing_lines

BILAYER = {
    "stack": {"twists": [3]},
    "model": "continuum",
    "tolerance": 0.2,
    "spectrum": {"resolution": 0.04, "points": 41},
    "sweep": {"stack.twists.1": [3, 3.5]},
}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    ("name", "section", "panels"),
    [
        ("dos", {}, 1),
        ("bands", {"points": 3, "count": 2}, 1),
        ("gates", {"density": 1e12, "field": 0.3}, 1),
        ("ldos", {"path": ["K1", "K2"], "points": 3}, 2),
        ("stm", {"energies": [0], "points": 11}, 2),
        ("gate_map", {"density": [-1e12, 1e12], "field": [0, 0.02]}, 2),
    ],
)
def test_a_sweep_plots_converts_and_states_its_errors(name, section, panels):
    run_in_process(document := BILAYER | {name: section})
    results = trimoire.load("results")
    figure = results.plot().figure
    assert sum(axes.get_label() != "<colorbar>" for axes in figure.axes) == panels
    texts = " ".join(text.get_text() for text in figure.findobj(pyplot.Text))
    assert "θ₁₂" in texts and "stack." not in texts
    data = results.to_xarray()
    grids = [data[key] for key in data.data_vars if key.endswith("_grid")]
    assert list(data.stack_twists_1) == [3, 3.5] and {grid.dims[0] for grid in grids} == {"stack_twists_1"}
    errors = [sum(point[name]["budget"].values()) for point in summary()]
    assert min(errors) > 0 and [float(row["error"]) for row in table("results/sweep.csv")] == pytest.approx(errors)
    assert sum(line.startswith(f"{name} at ") for line in closing_lines(load_run(document))) == 2


@allowing("sampling error")
def test_two_swept_keys_are_two_dimensions():
    document = config(TINY, truncation={"W": 0.22}, dos={"N": 8})
    run_in_process(config(document, sweep={"stack.angles.1": [-2.5, -3], "stack.angles.3": [3.5, 4, 4.5]}))
    results = trimoire.load("results")
    data = results.to_xarray()
    assert data.dos.dims == ("point", "energy") and data.dos_grid.shape == (2, 3, 41)
    single = trimoire.dos(document, angles=[-3, 0, 4])
    assert data.dos_grid.sel(stack_angles_1=-3, stack_angles_3=4).values == pytest.approx(single.dos, rel=1e-4)
    assert len(results.plot(x="filling").lines) == 6


def test_a_sweep_of_images_refuses_one_pair_of_axes():
    run_in_process(config(TINY, dos=None, ldos={"path": ["K1", "K2"], "points": 2}, sweep={"stack.angles.3": [3.5, 4]}))
    with pytest.raises(ConfigError, match="axes of its own"):
        trimoire.load("results").plot(pyplot.gca())


def test_a_momentum_map_has_its_two_axes_beside_the_list():
    result = trimoire.ldos(TINY, map={"size": 0.06, "points": 3})
    data = result.to_xarray()
    assert data.ldos.shape == (9, 41) and data.ldos_layer_map.dims == ("layer", "qy", "qx", "energy")
    for (qx, qy), spectrum in zip(result.q, result.ldos, strict=True):
        assert np.array_equal(data.ldos_map.sel(qx=qx, qy=qy, method="nearest"), spectrum)
