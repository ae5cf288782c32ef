"""What the results of `gates` and of its map share."""

from trimoire.config.gates import MAPS, GatesSection, capacitor_of
from trimoire.config.reader import parse_config
from trimoire.config.schema import Config
from trimoire.estimate.goal import Goal
from trimoire.matrices.problem import Problem
from trimoire.results.base import resolved
from trimoire.screening.charges import defining_goal


def gated_config(config: Config, goal: Goal, finest: Problem, has_gates: bool = True) -> Config:
    """The config with the layers' constants filled in.

    The cut-offs stay `auto`, since a given W defines other charges.
    """
    chosen = {"gates": capacitor_of(config)._asdict()} if has_gates else {}
    if config.relaxation_constants:
        chosen["relaxation"] = {"harmonics": finest.cutoffs.harmonics}
    if goal.hartree:
        chosen["hartree"] = {"harmonics": goal.hartree.harmonics}
    return parse_config(resolved(config, **chosen))


def with_gates(config: Config, goal: Goal) -> Config:
    """The config of what is computed with a Hartree potential.

    Its result will give a W, so this says at which one the charges were defined.
    """
    assert config.hartree and goal.hartree
    gates = config.section("gates") or GatesSection.model_validate({})
    sections = {
        "gates": gates.model_copy(update=capacitor_of(config)._asdict()),
        "hartree": config.hartree.model_copy(update={"harmonics": goal.hartree.harmonics, "W": defining_goal(goal).W}),
    }
    return config.model_copy(update=sections | dict.fromkeys(MAPS))


def screening_method(config: Config) -> str:
    permittivity, spacing, dielectric = capacitor_of(config)
    text = (
        "The layer potentials were found self-consistently from the Hartree energy of evenly charged, polarisable "
        f"layers, with a permittivity of {permittivity:g} ({dielectric}) and a spacing of {spacing:g} Å."
    )
    if not (hartree := config.hartree):
        return text
    return (
        f"{text} So was the Hartree potential within the layers, of all filled states and with harmonics to the order "
        f"{hartree.harmonics}, for a permittivity of {hartree.permittivity:g} and gates {hartree.distance:g} Å away."
    )
