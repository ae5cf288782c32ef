"""What a user is told about the parts of an error budget, and about a relaxed stack."""

from trimoire.config.schema import Config
from trimoire.config.stack_checks import angles_text
from trimoire.errors import UnsolvedError
from trimoire.estimate import budget as parts
from trimoire.estimate.goal import Goal
from trimoire.physics import bounds
from trimoire.physics.ratios import harmonics_range, ratio_of_domains
from trimoire.physics.relaxation import measures
from trimoire.physics.relaxation.solutions import Displacements

_LARGE_STRAIN = 0.02
_SYMMETRIES = {
    "C3": "C₃ (the turn by 120°)",
    "C2T": "C₂T (the turn by 180°)",
    "mirror": "the mirror that swaps the outer layers",
}


def budget_settings(used: Config) -> dict[str, str]:
    """The setting behind each part that applies."""
    cut, compute = used.truncation, used.compute
    settings = {parts.W: f"{cut.W:g} 1/Å"} | ({parts.L: f"{cut.L:g} 1/Å"} if cut.L else {})
    settings[parts.ARITHMETIC] = f"{compute.precision}, drop {compute.drop:g} eV"
    if compute.patches:
        settings[parts.ARITHMETIC] += (
            f", {compute.patches} × {compute.patches} patches of reach {compute.band_reach:g} eV"
        )
    return settings | (
        {parts.RELAXATION: f"{used.relaxation.harmonics} harmonics"}
        if used.relaxation and used.relaxation_constants
        else {}
    )


def remedy(part: str, used: Config) -> str:
    system = used.system
    if part == parts.W and (used.truncation.W or 0) >= bounds.W_steps(system.material)[-2]:
        return (
            "W is at the other valley, and cannot rise. Ask for a narrower window or fewer bands, or raise tolerance."
        )
    if part != parts.RELAXATION or not (relaxation := used.relaxation_constants):
        return parts.REMEDIES[part]
    hamiltonian, ratio = Goal.of(used).hamiltonian, ratio_of_domains(system)
    is_last = relaxation.harmonics >= harmonics_range(system)[-1]
    text = (
        f"The relaxation does not converge within {relaxation.harmonics} harmonics, so its error may be larger still."
        if is_last
        else parts.REMEDIES[part]
    )
    if not ratio or system.is_strained or len(system.sheets) > 3:
        return text
    try:
        domain, shift = measures.nearest_domain(hamiltonian, ratio)
    except UnsolvedError:
        return text
    wavelength = measures.longest_wavelength(hamiltonian.displacement)
    return (
        f"{text} The longest wavelength 2π/|G| that matters is {wavelength / 10:.0f} nm. "
        f"Near a whole ratio of twists, a sample forms periodic domains. For those, use stack.angles "
        f"{angles_text(domain)} with stack.shift {shift}, the named shift of the lowest energy."
    )


def relaxation_cautions(used: Config, displacements: Displacements) -> list[str]:
    if not used.relaxation_constants:
        return []
    moved, found = displacements.of(used.system, used.relaxation_constants), []
    if (strain := measures.largest_strain(moved)) > _LARGE_STRAIN:
        found.append(
            f"Relaxation strains a bond by {100 * strain:.1f}%. The elastic energy and the hoppings are linear in the "
            f"strain, which is doubtful above {_LARGE_STRAIN:.0%}. Check relaxation.bulk, shear and stacking."
        )
    if broken := moved.torus.system.broken:
        found.append(
            f"The symmetric relaxed state is unstable. The layers go on to a minimum that has lost these symmetries: "
            f"{', '.join(_SYMMETRIES[name] for name in broken)}. Its images under them have the same energy and the "
            "same DoS, and a sample may hold domains of each."
        )
    return found
