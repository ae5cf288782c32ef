"""`displacements/NAME.h5`: a relaxed stack is solved once, and every rank and node reads the same bits."""

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from trimoire.errors import DamagedFileError
from trimoire.physics.relaxation.solutions import KNOWN, Case, case_of, displacement
from trimoire.physics.relaxation.solver import Displacement
from trimoire.physics.relaxation.torus import Torus
from trimoire.sampling.problem import Problem, relaxation_from_dict, system_from_dict, system_to_dict
from trimoire.store.folder import Folder
from trimoire.store.hdf5 import reading_hdf5, writing_hdf5
from trimoire.tasks.names import digest

_REDO = "The next run solves it again."


def write_displacement(path: Path, case: Case, **attributes: object) -> None:
    moved = displacement(*case)
    datasets = {"g": moved.torus.g, "G": moved.torus.G, "u_real": moved.u.real, "u_imag": moved.u.imag}
    with writing_hdf5(path, "relaxation") as file:
        for (name, values), units in zip(datasets.items(), ("1", "1/angstrom", "angstrom", "angstrom"), strict=True):
            file.create_dataset(name, data=values, fletcher32=True).attrs["units"] = units
        file.attrs.update(attributes, energy=moved.energy, harmonics=case[1].harmonics, case=json.dumps(_content(case)))
        file.attrs.update(is_minimum=1, broken_symmetries=" ".join(case[0].broken or ()))


def read_displacement(path: Path) -> tuple[Case, Displacement]:
    with reading_hdf5(path, _REDO) as file:
        system, relaxation = json.loads(file.attrs["case"])
        case = system_from_dict(system), relaxation_from_dict(relaxation)
        u = file["u_real"][()] + 1j * file["u_imag"][()]
        torus, energy = Torus(case[0], case[1].harmonics), float(file.attrs["energy"])
        return case, Displacement(torus, u, energy, "is_minimum" in file.attrs)


def adopt_displacement(path: Path) -> None:
    """The stored one takes the place of any that this process has solved."""
    case, stored = read_displacement(path)
    if digest(_content(case)) != path.stem:
        raise DamagedFileError(f"{path} is of another stack than its name stands for. {_REDO}")
    known = KNOWN.get(key := (replace(case[0], broken=None), case[1]))
    is_saddle = known and known.torus.system.broken is not None and case[0].broken is None  # release 0.2.0 stored those
    if not known or not (is_saddle or np.array_equal(known.u, stored.u)):
        KNOWN[key] = stored


def adopt_all(folder: Folder) -> set[Path]:
    """Returns those that are damaged."""
    damaged = set()
    for path in folder.displacements():
        try:
            adopt_displacement(path)
        except DamagedFileError:
            damaged.add(path)
    return damaged


def needed_displacements(folder: Folder, problems: Iterable[Problem]) -> dict[Path, Case]:
    cases = {case_of(problem.system, problem.relaxation) for problem in set(problems) if problem.relaxation}
    return {folder.displacement(digest(_content(case))): case for case in cases}


def _content(case: Case) -> list[object]:
    return [system_to_dict(case[0]), case[1]._asdict()]
