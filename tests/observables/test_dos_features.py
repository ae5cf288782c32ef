"""What is read off a DoS: neutrality, gaps and peaks."""

import pytest
from support import allowing, config

import trimoire
from trimoire import TrimoireWarning

B = {
    "stack": {"angles": [-1.4, 0, 2.8]},
    "model": {"name": "continuum"},
    "truncation": {"W": 0.15, "L": 10},
    "spectrum": {"order": 200},
    "dos": {"N": 4},
}
GAPPED = {"angles": [-3, 0, 5], "mass": [0.2] * 3, "model": "continuum", "resolution": 0.02, "tolerance": 0.03}
pytestmark = allowing("sampling error")


def test_neutrality_is_found_outside_the_window_and_that_is_said():
    with pytest.warns(TrimoireWarning, match="neutrality is at 0.31. eV, outside the window"):
        result = trimoire.dos(angles=[-2, 0, 3], range=1.5, resolution=0.025, tolerance=0.05)
    assert result.neutrality[0] == pytest.approx(0.313, abs=0.005) and 0 < result.neutrality[1] < 0.02


@pytest.mark.parametrize("kernel", ["gaussian", "jackson"])
def test_neutrality_in_a_gap_is_its_middle(kernel):
    assert trimoire.dos(**GAPPED, kernel=kernel, window="±0.25").neutrality[0] == pytest.approx(0.004, abs=0.006)


@pytest.mark.parametrize("kernel", ["gaussian", "jackson"])
def test_a_window_in_a_gap_is_called_empty_and_costs_little(kernel):
    with pytest.warns(TrimoireWarning, match="holds no states"):
        result = trimoire.dos(**GAPPED, kernel=kernel, window="±0.05", folder="kept")
    assert result.converged is False and result.samples <= 48


def test_a_peaks_width_does_not_follow_the_window():
    result = trimoire.dos(config(B, dos={"N": 8}))
    tallest = [max(result.evaluate(window=[-w, w]).peaks(), key=lambda f: f.height) for w in (0.2, 0.02, 0.01)]
    assert [peak.width for peak in tallest] == pytest.approx([0.041] * 3, abs=0.004)
    assert len({peak.width for peak in tallest}) == 1
