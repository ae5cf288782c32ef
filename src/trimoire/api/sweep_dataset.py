"""All points of a sweep in one xarray dataset."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray

from trimoire.campaign.reduce import Entry, sweep_columns
from trimoire.config.sweep import value_text


def sweep_dataset(datasets: list[xarray.Dataset], points: list[Entry]) -> xarray.Dataset:
    """`datasets` are those of the `points` that were not left out."""
    kept = [point for point in points if not point["left_out"]]
    data = _joined([each.drop_dims(["moment", "replicate"], errors="ignore") for each in datasets])
    swept = {key: ("point", _labels([point["values"][key] for point in kept])) for key in kept[0]["values"]}
    data = data.assign_coords(point=[point["name"] for point in kept]).assign_coords(swept)
    for name, column in sweep_columns(kept).items():
        if column.units and name not in data.variables and any(point.get(name) is not None for point in kept):
            data[name] = "point", np.array([point.get(name) for point in kept], float), {"units": column.units}
    return _with_grids(data, points)


def _labels(values: list[Any]) -> list[Any]:
    return values if all(isinstance(value, int | float) for value in values) else [*map(value_text, values)]


def _joined(datasets: list[xarray.Dataset]) -> xarray.Dataset:
    """Where the points have axes of their own, such as an STM map's x, that coordinate gains the dimension `point`."""
    unshared = [name for name in datasets[0].indexes if _is_unshared(name, datasets)]
    datasets = [
        data.drop_vars(unshared).assign(
            {f"own {name}": (name, data[name].values, data[name].attrs) for name in unshared}
        )
        for data in datasets
    ]
    first = datasets[0]
    joined = xarray.concat(map(_alignable, datasets), "point", "all", join="outer", combine_attrs="drop_conflicts")
    joined = joined.drop_vars([name for name in joined.dims if name not in first.coords], errors="ignore")
    own = {name: joined[f"own {name}"].variable for name in unshared}
    joined = joined.drop_vars([f"own {name}" for name in unshared]).assign_coords(xarray.Coordinates(own, indexes={}))
    for label in (name for name in first.xindexes if name not in first.dims):
        labels = np.unique(np.concatenate([data[label].values for data in datasets]))
        joined = joined.assign_coords({label: (first[label].dims[0], labels, first[label].attrs)}).set_xindex([label])
    return joined


def _is_unshared(name: Hashable, datasets: list[xarray.Dataset]) -> bool:
    """Whether joining on these values would leave much of each point's array empty."""
    values = [data[name].values for data in datasets]
    return values[0].dtype.kind == "f" and len(np.unique(np.concatenate(values))) > 1.2 * max(map(len, values))


def _alignable(data: xarray.Dataset) -> xarray.Dataset:
    """With an index along every dimension, so that points of different sizes can be joined: its label, or positions."""
    labels = {data[name].dims[0]: name for name in data.xindexes if name not in data.dims}
    unindexed = [name for name in data.dims if name not in data.coords]
    indexes = {name: data[labels[name]].values if name in labels else np.arange(data.sizes[name]) for name in unindexed}
    return data.drop_vars(list(labels.values())).assign_coords(indexes)


def _with_grids(data: xarray.Dataset, points: list[Entry]) -> xarray.Dataset:
    """Each variable again as NAME_grid, with a dimension for each swept key. Points that were left out are NaN."""
    axes, places = {}, []
    for key in points[0]["values"]:
        distinct = {value_text(point["values"][key]): point["values"][key] for point in points}
        axes[key.replace(".", "_") if "." in key else f"swept_{key}"] = _coordinate(key, list(distinct.values()))
        places.append([list(distinct).index(value_text(p["values"][key])) for p in points if not p["left_out"]])
    shape = tuple(len(values) for values, _ in axes.values())
    flat = np.ravel_multi_index(places, shape)
    data = data.assign_coords({name: (name, *axis) for name, axis in axes.items()})
    for name, variable in dict(data.data_vars).items():
        values = variable.values
        if not np.array_equal(flat, range(math.prod(shape))):
            values = np.full((math.prod(shape), *variable.shape[1:]), np.nan)
            values[flat] = variable.values
        dimensions = (*axes, *variable.dims[1:])
        data[f"{name}_grid"] = dimensions, values.reshape(*shape, *variable.shape[1:]), variable.attrs
    return data


def _coordinate(key: str, values: list[Any]) -> tuple[list[Any], dict[str, str]]:
    """Lists of numbers are placed by their first entry that tells them all apart."""
    if all(isinstance(value, list) for value in values) and len({len(value) for value in values}) == 1:
        for place, entries in enumerate(zip(*values, strict=True), 1):
            if all(isinstance(entry, int | float) for entry in entries) and len(set(entries)) == len(values):
                return list(entries), {"long_name": f"{key}.{place}"}
    return _labels(values), {"long_name": key}
