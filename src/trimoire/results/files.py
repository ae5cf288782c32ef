"""Results as HDF5 files, as xarray datasets and as CSV tables."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from trimoire.config.reader import parse_config
from trimoire.errors import RunError
from trimoire.results.arrays import Dataset, datasets_of, pristine
from trimoire.results.observable import OBSERVABLES
from trimoire.results.views import Column
from trimoire.store.atomic import write_csv
from trimoire.store.hdf5 import reading_hdf5, writing_hdf5

if TYPE_CHECKING:
    import h5py
    import xarray

_UNREADABLE = "If a run wrote it and its batches are still beside it, the same run writes it again."


def _positions(dimension: str, size: int) -> np.ndarray:
    """Layers are numbered from 1, and pairs of neighbours by both their numbers: 12, 23 and so on."""
    from_one = np.arange(1, size + 1)
    return {"layer": from_one, "pair": 11 * from_one + 1}.get(dimension, np.arange(size))


def budget_in(file: "h5py.File") -> dict[str, float]:
    return {key.removeprefix("error_"): float(value) for key, value in file.attrs.items() if key.startswith("error_")}


def _contents(result: Any) -> Iterator[tuple[str, np.ndarray, Dataset]]:
    for name, dataset in datasets_of(type(result)).items():
        if (values := getattr(pristine(result), name)) is not None:
            yield name, values, dataset


def _labels(result: Any) -> dict[str, str]:
    """The datasets that label a dimension, with that dimension."""
    return {name: dataset.dimensions for name, _, dataset in _contents(result) if dataset.is_coordinate}


def _attributes(result: Any) -> dict[str, Any]:
    attributes: dict[str, Any] = {f"error_{name}": error for name, error in result.budget.items()}
    attributes |= {} if result.converged is None else {"tolerance_met": int(result.converged)}
    if isinstance(result.fermi_energy, float):
        attributes["fermi_energy"] = result.fermi_energy
    return {"config": json.dumps(result.config)} | attributes | pristine(result)._attributes()


def write_result(path: Path, result: Any) -> None:
    with writing_hdf5(path, result._kind) as file:
        labels = _labels(result)
        for name, values, (dimensions, units, meaning, _) in _contents(result):
            dataset = file.create_dataset(name, data=values, fletcher32=bool(dimensions and np.size(values)))
            dataset.attrs.update(units=units, long_name=meaning)
            if own := [label for label, along in labels.items() if along in dimensions.split() and label != name]:
                dataset.attrs["coordinates"] = " ".join(own)
            if dimensions == name:
                dataset.make_scale(name)
                continue
            for axis, dimension in enumerate(dimensions.split()):
                if dimension not in file:
                    file[dimension] = _positions(dimension, values.shape[axis])
                    file[dimension].make_scale(dimension)
                dataset.dims[axis].attach_scale(file[dimension])
        file.attrs.update(_attributes(result))


def read_result(path: Path) -> Any:
    with reading_hdf5(path, _UNREADABLE) as file:
        if (kind := file.attrs["kind"]) not in OBSERVABLES:
            names = " or ".join(f"{name}.h5" for name in OBSERVABLES)
            raise RunError(f"{path} is a {kind} file, not a result. Open {names}.")
        document = json.loads(file.attrs["config"])
        if "gates" in document:
            document["gates"].setdefault("dielectric", "sheets")  # release 0.3.0 had no other, whatever the material
        result = OBSERVABLES[kind].result._read(parse_config(document), file)
        if "fermi_energy" in file.attrs:
            result.fermi_energy = float(file.attrs["fermi_energy"])
        return result


def as_xarray(result: Any) -> "xarray.Dataset":
    import xarray

    variables = {
        name: (dimensions.split(), np.array(values), {"units": units, "long_name": meaning})
        for name, values, (dimensions, units, meaning, _) in _contents(result)
    }
    data = xarray.Dataset(variables, attrs=_attributes(result))
    for label in _labels(result):
        data = data.set_coords(label).set_xindex(label)
    return data.assign_coords(
        {name: _positions(name, data.sizes[name]) for name in ("layer", "pair") if name in data.dims}
    )


def units_path(table: Path) -> Path:
    return table.with_suffix(".units.txt")


def write_table(path: Path, columns: dict[str, Column]) -> None:
    """Programs read the header, so the units go into a file of their own."""
    lists = [values.tolist() if isinstance(values, np.ndarray) else values for values, _ in columns.values()]
    write_csv(path, list(columns), zip(*lists, strict=True))
    write_csv(units_path(path), ("column", "units"), [(name, column.units) for name, column in columns.items()])
