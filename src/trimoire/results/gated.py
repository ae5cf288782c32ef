"""What the results of `gates` and of its map share."""

from trimoire.config.gates import capacitor_of
from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.matrices.problem import Problem
from trimoire.results.base import resolved


def gated_config(config: Config, finest: Problem) -> Config:
    """The config with the layers' constants filled in.

    The cut-offs stay `auto`, since a given W defines other charges.
    """
    relaxation = {"relaxation": {"harmonics": finest.cutoffs.harmonics}} if config.relaxation_constants else {}
    return parse_config(resolved(config, gates=capacitor_of(config)._asdict(), **relaxation))


def screening_method(config: Config) -> str:
    permittivity, spacing, dielectric = capacitor_of(config)
    return (
        "The layer potentials were found self-consistently from the Hartree energy of evenly charged, polarisable "
        f"layers, with a permittivity of {permittivity:g} ({dielectric}) and a spacing of {spacing:g} Å."
    )
