"""The result of `bands`: its central bands, its groups, its numbering and its plots."""

import pickle

import numpy as np
import pytest
import xarray
from matplotlib import pyplot
from support import allowing, config, run_in_process, table

import trimoire

C = {"model": "continuum"}
T = {"stack": {"angles": [-3, 0, 4]}, "truncation": {"W": 0.2, "L": 8}, "spectrum": {"order": 100}, "dos": {"N": 2}}
pytestmark = allowing("sampling error", "sum rule", "come near v·W", "sure to be connected", "origin is outside")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def band_sweep(tmp_path_factory):
    document = {"stack": {"angles": [-2.5, 0, 2.5]}, **C, "truncation": {"W": 0.25}, "bands": {"points": 2}}
    output = tmp_path_factory.mktemp("bands")
    run_in_process(document | {"output": str(output), "sweep": {"stack.shift": ["AA", "AB"], "bands.count": [2, 4]}})
    return output


def test_a_sweep_from_zero_field_has_one_meaning_of_central():
    document = {"stack": {"angles": [2, 0, 2], "shift": "AA"}, **C, "truncation": {"W": 0.2}}
    fields = [[0, 0, 0], [1e-4, 0, -1e-4]]
    run_in_process(config(document, bands={"points": 1, "count": 2}, sweep={"stack.potential": fields}))
    results, rows = trimoire.load("results"), table("results/sweep.csv")
    assert [result.central.sector for result in results.values()] == ["mirror-even", "all"]
    assert results[0].central.gap_above == pytest.approx(0.069, abs=1e-3) and "mirror-even" in repr(results[0].central)
    assert [(row["sector"], float(row["gap_above"])) for row in rows] == [("all", pytest.approx(-0.0335, abs=1e-3))] * 2


@pytest.mark.parametrize("field", [0, 2e-5])
def test_a_cone_that_crosses_on_a_tiny_ring_leaves_no_band_isolated(field):
    settings = C | {"angles": [3.5, 0, 3.5], "shift": "AA", "count": 2, "points": 1}
    assert trimoire.bands(**settings, mass=[0.002, 0, 0.002], potential=[field, 0, -field]).groups == ()


@pytest.mark.long
def test_a_stack_upside_down_has_the_same_chern_numbers():
    for angles in ([-4, 0, 2], [2, 0, -4], [-5, 0, 2.5], [2.5, 0, -5]):
        assert trimoire.bands(**C, angles=angles, shift="AB", count=2, points=1).chern.tolist() == [-1, 0]


def test_bands_are_selected_by_their_numbers_in_a_file_a_result_and_a_sweep(band_sweep):
    results = trimoire.load(band_sweep)
    data, four = results.to_xarray(), results[3]
    assert len({len(result.groups) for result in results.values()}) > 1
    assert np.array_equal(four.to_xarray().energy.sel(number=-1), four.energy[:, 1])
    assert np.array_equal(data.energy.sel(number=-1)[2], results[2].energy[:, 0]) and data.energy.dims[-1] == "band"
    with xarray.open_dataset(band_sweep / "stack.shift=AB_bands.count=4/bands.h5") as file:
        assert file.energy.number.values.tolist() == [-2, -1, 1, 2] and file.band.values.tolist() == [0, 1, 2, 3]


def test_bands_take_plot_options_and_keep_their_corners_on_shared_axes(band_sweep):
    bands = trimoire.load(band_sweep)[2]
    assert bands.plot(layer=1, vmin=0, vmax=0.5).collections[0].get_clim() == (0, 0.5)
    assert bands.plot(marker=".").lines[0].get_marker() == "." and bands.plot(layer=2, marker="x").collections
    axes = bands.plot(label="first")
    ticks = axes.get_xticks()
    others = C | {"shift": "AA", "W": 0.25, "count": 2, "points": 2}
    trimoire.bands(**others, angles=[-3, 0, 3]).plot(axes)
    assert axes.lines[-1].get_xdata()[::2] == pytest.approx(ticks)
    trimoire.bands(**others, angles=[3, 0, 3]).plot(axes)
    assert np.array_equal(axes.get_xticks(), ticks)
    assert axes.child_axes[0].get_xticks() == pytest.approx(axes.lines[-1].get_xdata()[::2])


def test_every_result_can_be_pickled(band_sweep):
    for result in (trimoire.dos(T), trimoire.ldos(T, path=["K1"]), trimoire.load(band_sweep)[0]):
        copy = pickle.loads(pickle.dumps(result))
        assert copy.to_xarray().identical(result.to_xarray()) and repr(copy) == repr(result)
