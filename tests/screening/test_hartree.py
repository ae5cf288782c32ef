"""The Hartree potential: independent values, identities, and its errors."""

import pytest
from support import allowing, difference, reference

import trimoire


@allowing("sampling error", "under the rule", "under the bound", "sum rule", "are spaced")
@pytest.mark.parametrize("name", ["bilayer", "helical", "aperiodic"])
def test_independent_values(name):
    case = reference(f"hartree-{name}")
    result = getattr(trimoire, case["file"].removesuffix(".h5"))(case["config"])
    result.save("saved.h5")
    for key, expected in case["expected"].items():
        print(key, difference(getattr(trimoire.load("saved.h5"), key), expected))
        assert difference(getattr(trimoire.load("saved.h5"), key), expected) < case["tolerance"], key
