"""What figures call a swept key: the physicist's name and symbol, in the unit that papers use."""

from typing import Any, NamedTuple

from trimoire.config.sweep import value_text


class _Label(NamedTuple):
    name: str
    symbol: str
    unit: str = ""
    factor: float = 1  # from the key's own unit


_LABELS = {
    "stack.angles": _Label("Angle", "θ", "°"),
    "stack.twists": _Label("Twist", "θ", "°"),
    "stack.potential": _Label("Potential", "u", "meV", 1e3),
    "stack.mass": _Label("Mass", "m", "meV", 1e3),
    "stack.pressure": _Label("Pressure", "P", "GPa"),
    "strain.uniaxial": _Label("Uniaxial strain", "ε", "%", 100),
    "strain.biaxial": _Label("Biaxial strain", "δ", "%", 100),
    "strain.direction": _Label("Direction of strain", "φ", "°"),
    "strain.poisson": _Label("Poisson ratio", "ν"),
    "strain.beta": _Label("Grüneisen parameter", "β"),
    "relaxation.beta": _Label("Grüneisen parameter", "β"),
    "relaxation.harmonics": _Label("Harmonics", "R"),
    "relaxation.bulk": _Label("Bulk modulus", "K", "eV"),
    "relaxation.shear": _Label("Shear modulus", "G", "eV"),
    "relaxation.corrugation": _Label("Corrugation", "h", "Å"),
    "relaxation.decay": _Label("Decay length", "λ", "Å"),
    "model.velocity": _Label("Velocity", "ħv", "eV·Å"),
    "model.w0": _Label("AA coupling", "w₀", "meV", 1e3),
    "model.w1": _Label("AB coupling", "w₁", "meV", 1e3),
    "model.lattice_constant": _Label("Lattice constant", "a", "Å"),
    "model.effective_mass": _Label("Effective mass", "m*", "mₑ"),
    "model.amplitude": _Label("Moiré potential", "V", "meV", 1e3),
    "model.phase": _Label("Phase", "ψ", "°"),
    "model.tunnelling": _Label("Tunnelling", "w", "meV", 1e3),
    "model.gamma1": _Label("Hopping", "γ₁", "meV", 1e3),
    "model.gamma2": _Label("Hopping", "γ₂", "meV", 1e3),
    "model.gamma3": _Label("Hopping", "γ₃", "meV", 1e3),
    "model.gamma4": _Label("Hopping", "γ₄", "meV", 1e3),
    "model.gamma5": _Label("Hopping", "γ₅", "meV", 1e3),
    "model.dimer": _Label("Energy of a dimer's atoms", "Δ′", "meV", 1e3),
    "hbn.mismatch": _Label("Mismatch of hBN", "δ", "%", 100),
    "hbn.tunnelling": _Label("Tunnelling to hBN", "t", "meV", 1e3),
    "stack.full_filling": _Label("Full filling", "nₛ", "10¹² cm⁻²", 1e-12),
    "spectrum.temperature": _Label("Temperature", "T", "K"),
    "gates.top_voltage": _Label("Top gate", "V_t", "V"),
    "gates.bottom_voltage": _Label("Bottom gate", "V_b", "V"),
    "landau.g_factor": _Label("g-factor", "g"),
    "truncation.W": _Label("Cut-off", "W", "1/Å"),
    "truncation.L": _Label("Cut-off", "L", "1/Å"),
    "spectrum.resolution": _Label("Broadening", "σ", "meV", 1e3),
    "tolerance": _Label("", "tolerance", "%", 100),
    "gates.field": _Label("Displacement field", "D/ε₀", "V/nm"),
    "gates.density": _Label("Carrier density", "n", "10¹² cm⁻²", 1e-12),
    "gates.filling": _Label("Filling", "ν"),
    "gates.permittivity": _Label("Permittivity", "ε⊥"),
    "hartree.permittivity": _Label("Permittivity", "ε"),
    "hartree.distance": _Label("Distance to the gates", "d", "Å"),
    "gates.spacing": _Label("Layer spacing", "d", "Å"),
}
_SAID_BY_THE_VALUE = {
    "stack.sheets": "{}",
    "model.name": "{}",
    "stack.shift": "{} stacking",
    "spectrum.kernel": "{} kernel",
}


def _label(key: str) -> _Label:
    """A key that ends in a number names one layer, or one twist."""
    whole, _, last = key.rpartition(".")
    if not last.isdigit():
        return _LABELS.get(key, _Label("", last.replace("_", " ")))
    label = _label(whole)
    below = f"{last}{int(last) + 1}" if whole == "stack.twists" else last
    return label._replace(symbol=label.symbol + below.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")))


def axis_label(key: str) -> tuple[str, float]:
    """With the factor that takes the key's values to the label's unit."""
    name, symbol, unit, factor = _label(key)
    text = f"{name} {symbol}" if name else {"model.name": "model"}.get(key, symbol).capitalize()
    return text + f" ({unit})" * bool(unit), factor


def tick_label(key: str, value: Any) -> str:
    if key == "relaxation":
        return "relaxed" if value == "on" else "rigid"
    if key == "hartree":
        return "Hartree" if value == "on" else "no Hartree"
    if key == "stack.sheets":
        return "–".join(value)
    if isinstance(value, tuple | list):
        parts = [tick_label(key, part) for part in value]
        return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"
    return f"{value * _label(key).factor:.6g}".replace("-", "−") if isinstance(value, float) else value_text(value)


def value_label(key: str, value: Any) -> str:
    """As in a legend: θ₃ = 2.5°."""
    text, (_, symbol, unit, _) = tick_label(key, value), _label(key)
    if key in ("relaxation", "hartree") or (key in _SAID_BY_THE_VALUE and value is not None):
        return _SAID_BY_THE_VALUE.get(key, "{}").format(text)
    unit = "" if value is None else unit
    return f"{symbol} = {text}{'' if unit in '°%' else '·' if unit[0].isdigit() and '/' not in unit else ' '}{unit}"
