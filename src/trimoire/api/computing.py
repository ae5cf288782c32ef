"""A config goes in, and a result comes out."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

from trimoire.api.arguments import Source, document_of, warn
from trimoire.api.loading import open_folder
from trimoire.campaign.reduce import cautions_of
from trimoire.campaign.rounds import Campaign
from trimoire.campaign.run import Run, load_run
from trimoire.config.gates import MAPS
from trimoire.errors import ConfigError
from trimoire.observables import OBSERVABLES
from trimoire.observables.bands.result import BandsResult
from trimoire.observables.berry.result import BerryResult
from trimoire.observables.bloch_states.result import BlochStatesResult
from trimoire.observables.dos.result import DosResult
from trimoire.observables.fermi_surface.result import FermiSurfaceResult
from trimoire.observables.gate_map.result import GateMapResult
from trimoire.observables.gate_map.voltages import VoltageMapResult
from trimoire.observables.gates.result import GatesResult
from trimoire.observables.landau.result import LandauResult
from trimoire.observables.ldos.result import LdosResult
from trimoire.observables.stm.result import StmResult
from trimoire.workflow import session
from trimoire.workflow.direct import ThisMachine, compute_rounds, write_results
from trimoire.workflow.progress import progress_display, say

Folder = str | os.PathLike[str] | None
F = TypeVar("F", bound=Callable[..., Any])
_PARAMETERS = """
    Parameters
    ----------
    config
        A mapping with the keys of a config, or the path of a YAML file. Keywords change it, or take its place.
    cores
        How many cores to use. By default all, or one GPU if there is one.
    folder
        A folder that keeps the finished tasks, so that an interrupted or repeated call resumes. `output=` is the same.
    progress
        Whether to show how far the work is. By default a bar is drawn in terminals and notebooks.
    **settings
        Any key of a config by its last name, with or without a unit: `twists=[1.4, 2.8]`, `resolution="3 meV"`,
        `window="±100 meV"`, `tolerance="1%"`, `model="continuum"`, `potential=`, `mass=`, `shift=`, `relaxation=True`,
        `twists=`, `sheets=`, `hartree=True`, `uniaxial=["0.3%", 0, 0]`, `pressure=`, `density=`, `field=`,
        `W=`, `L=`. A whole section works too: `compute={"precision": "double"}`.

    Raises
    ------
    ConfigError
        For bad input. Doubts, and a tolerance that is missed, are a `TrimoireWarning`.
    RunError
        If the computation fails.
    """


def _documented(function: F) -> F:
    function.__doc__ = (function.__doc__ or "").rstrip() + "\n" + _PARAMETERS
    return function


@_documented
def dos(
    config: Source = None,
    *,
    cores: int | None = None,
    folder: Folder = None,
    progress: bool | None = None,
    **settings: Any,
) -> DosResult:
    """The density of states, with its error, the carrier density and the peaks.

    >>> trimoire.dos(twists=[1.4, 2.8], resolution="3 meV").plot()
    """
    return compute_one("dos", config, cores, folder, progress, settings)


@_documented
def ldos(
    config: Source = None,
    *,
    cores: int | None = None,
    folder: Folder = None,
    progress: bool | None = None,
    **settings: Any,
) -> LdosResult:
    """The momentum local density of states, along `path=` at `points=` momenta a segment, or on the square `map=`.

    >>> trimoire.ldos(twists=[1.4, 2.8], path=["K1", "K2", "G12"], points=20).plot()
    """
    return compute_one("ldos", config, cores, folder, progress, settings)


@_documented
def bands(
    config: Source = None,
    *,
    cores: int | None = None,
    folder: Folder = None,
    progress: bool | None = None,
    **settings: Any,
) -> BandsResult:
    """The `count=` central bands of a periodic stack along `path=`, with the Chern numbers of its isolated groups.

    >>> trimoire.bands(twists=[-1.55, 1.55], shift="AA").plot()
    """
    return compute_one("bands", config, cores, folder, progress, settings)


@_documented
def gates(
    config: Source = None,
    *,
    cores: int | None = None,
    folder: Folder = None,
    progress: bool | None = None,
    **settings: Any,
) -> GatesResult:
    """The layer potentials and the Fermi energy at a carrier `density=` (or `filling=`) and a displacement `field=`.

    >>> trimoire.gates(twists=[-1.55, 1.55], shift="AA", density="-3e12 cm^-2", field=0.5).potential
    """
    return compute_one("gates", config, cores, folder, progress, settings)


@_documented
def gate_map(
    config: Source = None,
    *,
    cores: int | None = None,
    folder: Folder = None,
    progress: bool | None = None,
    **settings: Any,
) -> GateMapResult:
    """The DoS at the Fermi energy over ranges of `density=` and `field=`, on `points=` along each.

    >>> trimoire.gate_map(twists=[-1.55, 1.55], shift="AA", tolerance="3%").plot()
    """
    return compute_one("gate_map", config, cores, folder, progress, settings)


@_documented
def stm(
    config: Source = None,
    *,
    cores: int | None = None,
    folder: Folder = None,
    progress: bool | None = None,
    **settings: Any,
) -> StmResult:
    """What an STM sees on one `layer=`: spectra at `positions=` in Å, and maps at `energies=`.

    >>> trimoire.stm(twists=[-1.55, 1.55], shift="AA", tolerance="3%").plot()
    """
    return compute_one("stm", config, cores, folder, progress, settings)


@_documented
def berry(
    config: Source = None,
    *,
    cores: int | None = None,
    folder: Folder = None,
    progress: bool | None = None,
    **settings: Any,
) -> BerryResult:
    """The Berry curvature and the quantum metric of the isolated group `bands=` of a periodic stack.

    >>> trimoire.berry(twists=[1.8, 1.8], shift="AB", bands=[-1, 1]).chern
    """
    return compute_one("berry", config, cores, folder, progress, settings)


@_documented
def bloch_states(
    config: Source = None,
    *,
    cores: int | None = None,
    folder: Folder = None,
    progress: bool | None = None,
    **settings: Any,
) -> BlochStatesResult:
    """The eigenstates of `bands=` of a periodic stack, on a grid of `points=` momenta along each side of the cell.

    >>> trimoire.bloch_states(twists=[1.1], bands=[-1, 1], points=12).form_factors((1, 0))
    """
    return compute_one("bloch_states", config, cores, folder, progress, settings)


@_documented
def landau(
    config: Source = None,
    *,
    cores: int | None = None,
    folder: Folder = None,
    progress: bool | None = None,
    **settings: Any,
) -> LandauResult:
    """The Landau fan of a periodic stack, on `points=` fields in the range `magnetic_field=`, or at each `flux=`.

    >>> trimoire.landau(twists=[1.1], magnetic_field=[2, 14], window="±60 meV", resolution="1 meV").plot()
    """
    return compute_one("landau", config, cores, folder, progress, settings)


@_documented
def voltage_map(
    config: Source = None,
    *,
    cores: int | None = None,
    folder: Folder = None,
    progress: bool | None = None,
    **settings: Any,
) -> VoltageMapResult:
    """The DoS at the Fermi energy over the voltages `top=` and `bottom=` of the gates that `electrodes=` describes.

    >>> gate = {"thickness": "30 nm", "permittivity": 3.4}
    >>> trimoire.voltage_map(twists=[1.5], electrodes={"bottom": gate}, bottom=[-8, 8], tolerance="3%").plot()
    """
    return compute_one("voltage_map", config, cores, folder, progress, settings)


@_documented
def fermi_surface(
    config: Source = None,
    *,
    cores: int | None = None,
    folder: Folder = None,
    progress: bool | None = None,
    **settings: Any,
) -> FermiSurfaceResult:
    """The Fermi surface at an `energy=`, or at the `density=` of the gates: its pockets, and the Hall density.

    >>> trimoire.fermi_surface(twists=[2], energy="25 meV").plot()
    """
    return compute_one("fermi_surface", config, cores, folder, progress, settings)


@_documented
def run(
    config: Source = None,
    *,
    cores: int | None = None,
    folder: Folder = None,
    progress: bool | None = None,
    **settings: Any,
) -> Any:
    """What `trimoire run` does on this machine, sweeps included. It fills the config's output folder, or `folder`.

    Returns what `trimoire.load` gives for that folder.

    >>> trimoire.run(twists=[1.4, 2.8], sweep={"model.name": ["tight-binding", "continuum"]}).to_xarray()
    """
    loaded = _loaded(document_of(config, settings, "run"), folder)
    machine = _machine(loaded, cores, use_ranks=True)
    campaign = Campaign(loaded, machine.hardware)
    with session.lock_output(loaded), progress_display(progress) as shown:
        session.clear_the_way(loaded, {}, [], say)
        write_results(campaign, compute_rounds(campaign, machine.compute, shown, warn), shown)
    for text in session.late_warnings(loaded):
        warn(text)
    return open_folder(loaded.output, warn=None)


def compute_one(
    name: str, config: Source, cores: int | None, folder: Folder, progress: bool | None, settings: dict[str, Any]
) -> Any:
    folder = folder or settings.get("output")
    document: dict[str, Any] = document_of(config, settings, name)
    document[name] = document.get(name) or {}
    if document.get("sweep"):
        raise ConfigError("sweep makes many results, and this function returns one. Use trimoire.run.")
    others = OBSERVABLES.keys() - {"gates"}
    if document.keys() & {"gates", "hartree"} or name in (*MAPS, "stm"):
        others.remove("dos")  # it has the rule for the momenta, and its seed
    loaded = _loaded({key: value for key, value in document.items() if key == name or key not in others}, folder)
    machine = _machine(loaded, cores, use_ranks=False)
    campaign = Campaign(loaded, machine.hardware, in_memory=not folder, only=name)
    with session.lock_output(loaded) if folder else nullcontext(), progress_display(progress) as shown:
        compute_rounds(campaign, machine.compute, shown, warn)
    for text in cautions_of(campaign.latest, ""):
        warn(text)
    return campaign.latest.results[""][name]


def _loaded(document: dict[str, Any], folder: Folder) -> Run:
    loaded = load_run(document | ({"output": os.fspath(folder)} if folder else {}))
    for text in loaded.warnings():
        warn(text)
    return loaded


def _machine(loaded: Run, cores: int | None, use_ranks: bool) -> ThisMachine:
    if cores is not None and (isinstance(cores, bool) or not hasattr(cores, "__index__") or cores < 1):
        raise ConfigError(f"cores is {cores!r}. Give a whole number from 1, or None for all.")
    machine = ThisMachine(loaded, cores and int(cores), use_ranks)
    if machine.notice:
        warn(machine.notice)
    return machine
