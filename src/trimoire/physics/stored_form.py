"""A stack as plain data. It is hashed into the names of stored tasks, so its keys and its spelling are fixed.

A key that a later release added is there only where it is set, so that stored tasks keep their names.
"""

from typing import Any

from trimoire.physics.chain import Hbn, Lattice, Layer
from trimoire.physics.hartree import HartreePotential
from trimoire.physics.material import Material
from trimoire.physics.relaxation import Relaxation
from trimoire.physics.system import System

_UNSHIFTED = (0.0, 0.0)


def system_to_dict(system: System) -> dict[str, Any]:
    data: dict[str, Any] = {
        "angles": [float(lattice.angle) for lattice in system.lattices],
        "potential": [float(layer.potential) for layer in system.layers],
        "mass": [float(layer.mass) for layer in system.layers],
    }
    lattices, shifts = [layer.lattice for layer in system.layers], [layer.shift for layer in system.layers]
    if lattices != list(range(len(system.lattices))):
        data["lattices"] = lattices
    if system.ratio:
        data |= {"ratio": list(system.ratio), "shift": list(map(float, shifts.pop()))}  # that of the last layer
    if set(shifts) != {_UNSHIFTED}:
        data["shifts"] = [list(map(float, shift)) for shift in shifts]
    if system.is_strained:
        data |= {"strain": [list(lattice.strain) for lattice in system.lattices], "beta": float(system.beta)}
    if system.hbn:
        data["mismatch"] = [float(lattice.mismatch) for lattice in system.lattices]
        data["hbn"] = [
            [
                each.lattice,
                each.is_on_top,
                float(each.tunnelling),
                [*map(float, each.energies)],
                [*map(float, each.shift)],
            ]
            for each in system.hbn
        ]
    if system.pressure:
        data["pressure"] = float(system.pressure)
    if system.broken is not None:
        data["broken"] = list(system.broken)
    return data


def system_from_dict(data: dict[str, Any], material: Material) -> System:
    count = len(data["potential"])
    strains: Any = map(tuple, data.get("strain", [Lattice.strain] * len(data["angles"])))
    shifts = list(data.get("shifts", [_UNSHIFTED] * count))
    if "shift" in data:
        shifts = [*shifts[: count - 1], data["shift"]]
    columns: Any = data.get("lattices", range(count)), map(tuple, shifts), data["potential"], data["mass"]
    return System(
        material=material,
        lattices=tuple(map(Lattice, data["angles"], strains, data.get("mismatch", [0.0] * len(data["angles"])))),
        layers=tuple(map(Layer, *columns)),
        hbn=tuple(Hbn(lattice, top, t, tuple(E), tuple(s)) for lattice, top, t, E, s in data.get("hbn", ())),
        ratio=tuple(data["ratio"]) if "ratio" in data else None,
        beta=data.get("beta", 0.0),
        pressure=data.get("pressure", 0.0),
        broken=tuple(data["broken"]) if "broken" in data else None,
    )


def relaxation_from_dict(data: dict[str, Any]) -> Relaxation:
    return Relaxation(**data)._replace(stacking=tuple(data["stacking"]))


def hartree_from_dict(data: dict[str, Any]) -> HartreePotential:
    return HartreePotential(data["centre"] and tuple(data["centre"]), data["is_even"], tuple(data["amplitudes"]))
