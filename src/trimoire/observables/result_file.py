"""`dos.h5`, `ldos.h5` and the CSV tables."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from trimoire.config import parse_config
from trimoire.errors import RunError
from trimoire.kpm.interval import Interval
from trimoire.observables.spectrum import Dos, Ldos
from trimoire.store.atomic import reading_hdf5, write_text, writing_hdf5

# name: (dimensions, units, description)
_DOS_DATASETS = {
    "dos": ("energy", "1/eV", "density of states per orbital, both valleys, no spin"),
    "dos_layer": ("layer energy", "1/eV", "each layer's share of dos"),
    "error": ("energy", "1/eV", "sum of the measured errors of dos"),
    "sampling_error": ("energy", "1/eV", "95% interval (stochastic), or change from a coarser grid"),
    "dos_per_area": ("energy", "1/(eV nm^2)", "density of states with spin and valley"),
    "density": ("energy", "1/cm^2", "electrons from charge neutrality, with spin and valley"),
    "density_error": ("energy", "1/cm^2", "sum of the measured errors of density"),
    "filling": ("pair energy", "1", "electrons per moire cell"),
    "moments": ("layer moment", "1", "summed Chebyshev moments"),
}
_LDOS_DATASETS = {
    "q": ("momentum axis", "1/angstrom", "base momentum"),
    "ldos": ("momentum energy", "1/eV", "momentum local density of states, mean over layers"),
    "ldos_layer": ("layer momentum energy", "1/eV", "momentum local density of states of each layer"),
    "error": ("momentum energy", "1/eV", "sum of the measured errors of ldos"),
    "moments": ("layer momentum moment", "1", "Chebyshev moments"),
}
_COORDINATES = {"layer": [1, 2, 3], "pair": [12, 23]}


def write_result(path: Path, result: Dos | Ldos) -> None:
    with writing_hdf5(path, "dos" if isinstance(result, Dos) else "ldos") as file:
        file["energy"] = result.energy
        file["energy"].attrs["units"] = "eV"
        file["energy"].make_scale("energy")
        for name, description in (_DOS_DATASETS if isinstance(result, Dos) else _LDOS_DATASETS).items():
            if (values := getattr(result, name)) is not None:
                _write_dataset(file, name, values, *description)
        file.attrs.update(
            config=json.dumps(result.config),
            interval_centre=result.interval.centre,
            interval_half_width=result.interval.half_width,
            resolution=result.resolution,
            dirac_energy=result.dirac_energy,
            **{f"error_{name}": error for name, error in result.budget.items()},
        )
        if result.converged is not None:
            file.attrs["tolerance_met"] = int(result.converged)
        if isinstance(result, Dos):
            if len(result._deviations):
                _write_dataset(
                    file, "deviations", result._deviations, "replicate moment", "1", "moments of sampling_error"
                )
            file.attrs.update(
                sum_rule=result.sum_rule,
                samples=result.samples,
                neutrality=result.neutrality[0],
                neutrality_error=result.neutrality[1],
                cut_count_error=result._cut_count_error,
            )


def _write_dataset(file: h5py.File, name: str, values: np.ndarray, dimensions: str, units: str, meaning: str) -> None:
    dataset = file.create_dataset(name, data=values, fletcher32=True)
    dataset.attrs.update(units=units, long_name=meaning)
    for axis, dimension in enumerate(dimensions.split()):
        if dimension not in file:
            file[dimension] = _COORDINATES.get(dimension, np.arange(values.shape[axis]))
            file[dimension].make_scale(dimension)
        dataset.dims[axis].attach_scale(file[dimension])


def read_result(path: Path) -> Dos | Ldos:
    with reading_hdf5(
        path, "If it is a trimoire result, delete it and run again: it is rebuilt from the batches."
    ) as file:
        attrs = file.attrs
        if attrs["kind"] not in ("dos", "ldos"):
            raise RunError(f"{path} is a {attrs['kind']} file, not a result. Open dos.h5 or ldos.h5.")
        shared: dict[str, Any] = {
            "_config": parse_config(json.loads(attrs["config"])),
            "interval": Interval(float(attrs["interval_centre"]), float(attrs["interval_half_width"])),
            "moments": file["moments"][()],
            "_cut_errors": {n: float(attrs[f"error_{n}"]) for n in ("W", "L", "arithmetic") if f"error_{n}" in attrs},
        }
        if attrs["kind"] == "ldos":
            return Ldos(**shared)
        deviations = file["deviations"][()] if "deviations" in file else np.empty((0, file["moments"].shape[1]))
        count_error = float(attrs["cut_count_error"])
        return Dos(**shared, samples=int(attrs["samples"]), _deviations=deviations, _cut_count_error=count_error)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    write_text(path, text.getvalue())


def write_dos_csv(path: Path, result: Dos) -> None:
    columns = {"energy": result.energy, "dos": result.dos}
    columns |= {f"dos_layer{layer + 1}": share for layer, share in enumerate(result.dos_layer)}
    columns |= {name: getattr(result, name) for name in ("error", "dos_per_area", "density", "density_error")}
    columns |= dict(zip(("filling12", "filling23"), result.filling, strict=True))
    known = {name: values.tolist() for name, values in columns.items() if values is not None}
    write_csv(path, list(known), zip(*known.values(), strict=True))
