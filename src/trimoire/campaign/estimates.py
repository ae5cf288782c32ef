"""Everything that a run asks of the store."""

from dataclasses import dataclass, field

from trimoire.config import Config, Run, SweepPoint
from trimoire.config.schema import StackSection
from trimoire.errors import ConfigError
from trimoire.estimate.cutoff_search import Choice, choose_ldos, guess_ldos
from trimoire.estimate.pilots import together
from trimoire.estimate.studies import Study, studies
from trimoire.estimate.task_sums import Ledger, Pending, Request
from trimoire.observables.dos.estimator import DosChooser


@dataclass
class Design:
    dos: Choice | None
    ldos: Choice | None
    studies: list[Study]


@dataclass
class RunDesign:
    """By the name of each sweep point."""

    designs: dict[str, Design] = field(default_factory=dict)
    turned_over: set[str] = field(default_factory=set)  # their designs are those of the stack upside down
    refusals: dict[str, str] = field(default_factory=dict)
    waiting: list[SweepPoint] = field(default_factory=list)  # for pilots


def design(config: Config, ledger: Ledger) -> Design:
    dos_section = config.wanted_dos()
    dos, ldos = together(
        lambda: DosChooser(config, dos_section, ledger).choose() if dos_section else None,
        lambda: choose_ldos(config, config.ldos, ledger) if config.ldos else None,
    )
    return Design(dos, ldos, studies(config, ledger, dos, ldos))


def guess(config: Config, ledger: Ledger) -> list[Request]:
    """The final runs as they are likely to be, before any pilot."""
    requests = [DosChooser(config, dos, ledger).guess()] if (dos := config.wanted_dos()) else []
    return requests + ([guess_ldos(config, config.ldos, ledger)] if config.ldos else [])


def design_run(run: Run, ledger: Ledger) -> RunDesign:
    result = RunDesign()
    firsts: dict[str, tuple[SweepPoint, bool]] = {}
    for point in run.points:
        if point.refusal:
            result.refusals[point.name] = point.refusal
            continue
        key, upside_down = _symmetry_class(point.config)
        first, first_upside_down = firsts.setdefault(key, (point, upside_down))
        if upside_down != first_upside_down:
            result.turned_over.add(point.name)
        asked_before = len(ledger.missing)
        try:
            result.designs[point.name] = result.designs.get(first.name) or design(first.config, ledger)
        except Pending:
            result.waiting += [point] if point is first else []
        except ConfigError as error:
            result.refusals[point.name] = str(error)
            ledger.missing = dict(list(ledger.missing.items())[:asked_before])
    if len(result.refusals) == len(run.points):
        raise ConfigError(next(iter(result.refusals.values())))
    return result


def _symmetry_class(config: Config) -> tuple[str, bool]:
    """A text shared by configs with one DoS, and whether this stack is upside down relative to the class.

    The DoS is unchanged by a rotation of the whole stack, by a mirror (twists change sign), by C₂ (masses change
    sign) and by turning the stack over. Anything tied to a momentum or to layer 1 is not, and is left alone.
    """
    asked, stack = config.convergence, config.stack
    if config.ldos or (asked.observable == "ldos" and (asked.W or asked.L)):
        return config.model_dump_json(), False
    twists = [round(angle - stack.angles[1], 9) for angle in stack.angles]
    images = [
        (
            [mirror * twist for twist in twists[::way]],
            stack.potential[::way],
            [sign * mass for mass in stack.mass[::way]],
            way < 0,
        )
        for way in (1, -1)
        for mirror in (1, -1)
        for sign in (1, -1)
    ]
    angles, potential, mass, upside_down = min(images)
    canonical = StackSection.model_validate({"angles": angles, "potential": potential, "mass": mass})
    return config.model_copy(update={"stack": canonical}).model_dump_json(), upside_down
