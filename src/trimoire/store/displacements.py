"""`displacements/NAME.h5`: a relaxed stack is solved once, and every rank and node reads the same bits."""

import json
from collections.abc import Iterable
from pathlib import Path

from trimoire.errors import DamagedFileError
from trimoire.physics.graphene import GRAPHENE
from trimoire.physics.hamiltonian import StackHamiltonian
from trimoire.physics.relaxation.solutions import Case, Displacements
from trimoire.physics.relaxation.solver import Displacement
from trimoire.physics.relaxation.torus import Torus
from trimoire.physics.stored_form import relaxation_from_dict, system_from_dict, system_to_dict
from trimoire.store.folder import Folder
from trimoire.store.hdf5 import reading_hdf5, writing_hdf5
from trimoire.tasks.names import digest

_REDO = "The next run solves it again."


def write_displacement(path: Path, hamiltonian: StackHamiltonian, **attributes: object) -> None:
    moved, case = hamiltonian.displacement, _case_of(hamiltonian)
    datasets = {"g": moved.torus.g, "G": moved.torus.G, "u_real": moved.u.real, "u_imag": moved.u.imag}
    with writing_hdf5(path, "relaxation") as file:
        for (name, values), units in zip(datasets.items(), ("1", "1/angstrom", "angstrom", "angstrom"), strict=True):
            file.create_dataset(name, data=values, fletcher32=True).attrs["units"] = units
        file.attrs.update(attributes, energy=moved.energy, harmonics=case.relaxation.harmonics)
        file.attrs.update(
            case=json.dumps(_content(case)), is_minimum=1, broken_symmetries=" ".join(case.system.broken or ())
        )


def read_displacement(path: Path) -> tuple[Case, Displacement]:
    with reading_hdf5(path, _REDO) as file:
        system, relaxation = json.loads(file.attrs["case"])
        case = Case(system_from_dict(system, GRAPHENE), relaxation_from_dict(relaxation))
        u = file["u_real"][()] + 1j * file["u_imag"][()]
        torus, energy = Torus(case.system, case.relaxation.harmonics), float(file.attrs["energy"])
        return case, Displacement(torus, u, energy, "is_minimum" in file.attrs)


def adopt_displacement(displacements: Displacements, path: Path) -> None:
    case, stored = read_displacement(path)
    if digest(_content(case)) != path.stem:
        raise DamagedFileError(f"{path} is of another stack than its name stands for. {_REDO}")
    # A folder may hold both a saddle and the minimum beyond it.
    if stored.is_minimum or case.symmetric not in displacements.stored:
        displacements.stored[case.symmetric] = stored


def needed_displacements(folder: Folder, hamiltonians: Iterable[StackHamiltonian]) -> dict[Path, StackHamiltonian]:
    relaxed = (hamiltonian for hamiltonian in set(hamiltonians) if hamiltonian.relaxation)
    return {folder.displacement(digest(_content(_case_of(hamiltonian)))): hamiltonian for hamiltonian in relaxed}


def _case_of(hamiltonian: StackHamiltonian) -> Case:
    assert hamiltonian.relaxation
    return Case.of(hamiltonian.system, hamiltonian.relaxation)


def _content(case: Case) -> list[object]:
    return [system_to_dict(case.system), case.relaxation._asdict()]
