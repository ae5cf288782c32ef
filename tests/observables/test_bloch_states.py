"""Bloch states: they are those of the matrix, and their form factors obey their sum rules."""

import numpy as np
import pytest
from support import allowing

import trimoire

DOMAIN = {"twists": [1.8, 1.8], "shift": "AB", "model": "continuum", "W": 0.15, "drop": 0}


@pytest.mark.parametrize(
    "keys",
    [DOMAIN, DOMAIN | {"twists": [-1.8, 1.8], "shift": "AA"}, {"twists": [4], "model": "MoTe2", "W": 0.4, "drop": 0}],
    ids=["complex", "real with a mirror", "one orbital"],
)
def test_the_saved_vectors_are_eigenvectors_of_the_matrix(keys):
    trimoire.bloch_states(**keys, bands=[-3, -1], points=3).save("states.h5")
    found = trimoire.load("states.h5")
    assert found.number.tolist() == [-3, -2, -1]
    assert found.q[5] == pytest.approx(trimoire.geometry(**keys).point("K2") + found.generators @ [1 / 3, 2 / 3])
    for q, energy, vectors in zip(found.q, found.energy, found.vectors, strict=True):
        matrix, sites, _ = trimoire.hamiltonian(q=q, **keys)
        is_kept = (found.sites[:, None] == sites).all(axis=2).any(axis=1)
        own = vectors.reshape(len(is_kept), -1, 3)[is_kept].reshape(-1, 3)
        assert matrix @ own == pytest.approx(own * energy, abs=1e-5)
        assert own.conj().T @ own == pytest.approx(np.eye(3), abs=1e-6)
        assert own.real.max(axis=0) == pytest.approx(np.abs(own).max(axis=0), abs=1e-5)


@allowing("more states than the matrix has", "under the bound")
def test_the_form_factors_of_all_bands_are_unitary_between_momenta_with_the_same_sites():
    found = trimoire.bloch_states(**DOMAIN | {"W": 0.1}, bands=[-40, 40], points=12)
    kept = np.abs(found.vectors).sum(axis=2) > 0
    q, other = next((a, b) for a in range(144) for b in range(a) if (kept[a] == kept[b]).all())
    exists = ~np.isnan(found.energy[q])
    overlap = found.form_factors().sel(momentum=q, other_momentum=other).values[exists][:, exists]
    assert overlap @ overlap.conj().T == pytest.approx(np.eye(exists.sum()), abs=1e-9)
    assert np.abs(overlap - np.eye(exists.sum())).max() > 0.1


@allowing("was NOT met")
def test_those_of_neighbouring_momenta_give_the_chern_number():
    found, N = trimoire.bloch_states(**DOMAIN, bands=[-1, 1], points=9), 9

    def link(start, end):
        """A step beyond the cell comes back to it with a reciprocal vector."""
        (g, left), (h, right) = np.divmod(start, N), np.divmod(end, N)
        return np.linalg.det(found.form_factors(g - h, [left @ [N, 1]], [right @ [N, 1]])[0, 0])

    flux, loop = 0, np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    for corner in np.ndindex(N, N):
        flux -= np.angle(np.prod([link(corner + loop[i], corner + loop[i + 1]) for i in range(4)]))
    chern = np.sign(np.linalg.det(found.generators)) * flux / (2 * np.pi)
    assert chern == pytest.approx(round(trimoire.berry(**DOMAIN, bands=[-1, 1], points=24).chern), abs=1e-6)
    assert round(chern)


def test_auto_states_an_error_that_holds():
    keys = {"twists": [2], "points": 3}
    found, exact = trimoire.bloch_states(**keys), trimoire.bloch_states(**keys, W=0.45, drop=0)
    assert found.converged and np.abs(found.energy - exact.energy).max() <= found.error
    assert found.form_factors([[0, 0], [1, 0]]).dims == ("harmonic", "momentum", "other_momentum", "band", "other_band")
    assert found.to_xarray()["vectors_real"].dims == ("momentum", "row", "band")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"twists": [1.4, 2.9]}, "needs a periodic stack"),
        ({"twists": [2], "bands": [0, 1]}, "with no band 0"),
        ({"twists": [1], "bands": [-100, 100], "points": 200}, "GB of vectors"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(trimoire.ConfigError, match=message):
        trimoire.bloch_states(**keys)


@pytest.mark.parametrize("arguments", [{"g": [0.5, 0]}, {"g": "K"}, {"momenta": [4]}])
def test_bad_arguments_of_form_factors_are_named(arguments):
    with pytest.raises(trimoire.ConfigError, match=f"{next(iter(arguments))} is"):
        trimoire.bloch_states(**DOMAIN, points=2).form_factors(**arguments)
