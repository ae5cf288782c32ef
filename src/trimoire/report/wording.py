"""The report's prose: what was computed, with which model, and how to cite it."""

from typing import Any

import yaml

from trimoire.config.schema import Config
from trimoire.config.sweep import value_text
from trimoire.observables import OBSERVABLES
from trimoire.observables.result import Result
from trimoire.version import __version__

_MODELS = {
    "tight-binding": "an ab initio tight-binding model, with the hoppings of Jung and MacDonald within a layer [2] and "
    "those of Fang and Kaxiras between layers [3]",
    "continuum": "the continuum model, in which Dirac cones are coupled by the three shortest moiré steps",
    "MoTe2": "the valence-band model of Wu et al. [6], by default with the fit of Wang et al. [7]",
    "WSe2": "the valence-band model of Wu et al. [6], by default with the fit of Devakul et al. [8]",
}
_FITTED = "The parameters were fitted to relaxed bilayers. Using them for a trilayer is an assumption."
_LIMITS = {
    False: "No sample is rigid: below about 2°, relaxation changes every curve. The key relaxation adds it.",
    True: "Relaxation is linear in the strain, which changes the nearest hoppings only. The bulge at AA is prescribed.",
}
_REFERENCES = {
    1: "K. Beard and D. Massatt, Momentum Space Algorithm for Electronic Structure of Double-Incommensurate Trilayer "
    "Graphene, arXiv:2606.13434.",
    2: "J. Jung and A. H. MacDonald (2013), as tabulated in [1].",
    3: "S. Fang and E. Kaxiras (2016), as tabulated in [1].",
    4: "Carr et al., Phys. Rev. B 98, 224102.",
    5: "Carr et al., Phys. Rev. B 98, 085144.",
    6: "Wu et al., Phys. Rev. Lett. 122, 086402.",
    7: "Wang et al., Phys. Rev. Lett. 132, 036501.",
    8: "Devakul et al., Nat. Commun. 12, 6730.",
    9: "Ouyang et al., Nano Lett. 18, 6009.",
}


def description(configs: list[Config]) -> str:
    return (f"{len(configs)} points. The first: " if len(configs) > 1 else "") + configs[0].description()


def used_settings(name: str, result: Result) -> str:
    """Without the other observables, and without what only shares out the work."""
    config: dict[str, Any] = result.config
    kept = ["stack", "strain", "relaxation", "model", "truncation", "tolerance", "spectrum", name]
    settings = {key: config[key] for key in kept if key in config}
    settings["compute"] = {
        key: value for key, value in config["compute"].items() if key in ("precision", "drop", "grading")
    }
    for key in OBSERVABLES[name].unused_keys(result):
        section, _, last = key.rpartition(".")
        (settings[section] if section else settings).pop(last, None)
    return yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _model(config: Config) -> str:
    return _MODELS.get(config.model.name, f"the {config.model.name} model")


def _layers(config: Config) -> str:
    shift = (
        "" if config.stack.shift is None else f" The stack was periodic, at the shift {value_text(config.stack.shift)}."
    )
    if config.strain and config.system.is_strained:
        shift += f" The layers were strained evenly, with β = {config.strain.beta:g}."
    if config.stack.pressure:
        shift += f" The pressure was {config.stack.pressure:g} GPa [5]{' [9]' * bool(config.relaxation)}."
    if "relaxation" in config.model.refused:
        return shift.strip()
    if not (relaxation := config.relaxation):
        return f"The layers were rigid.{shift}"
    return (
        f"The layers were relaxed in the continuum model of Carr et al. [4] with {relaxation.harmonics} harmonics. The "
        f"hoppings included strain (β = {relaxation.beta:g}) and a corrugation of {relaxation.corrugation:g} Å, with "
        f"a decay length of {relaxation.decay:g} Å [5].{shift}"
    )


def model_and_limits(configs: list[Config]) -> str:
    models = ", and ".join(dict.fromkeys(map(_model, configs)))
    layers = " ".join(
        dict.fromkeys(
            _FITTED if "relaxation" in each.model.refused else _LIMITS[bool(each.relaxation)] for each in configs
        )
    )
    return (
        f"The electrons follow {models}. They do not interact, so a potential is the screened one. Only neighbouring "
        "layers couple. There is no disorder. The stated errors are numerical: they do not "
        f"include the error of the model. {layers}"
    )


def methods(results: dict[str, Result]) -> str:
    config = next(iter(results.values()))._config
    angles = ", ".join(f"{angle:.6g}°" for angle in config.stack.angles).replace("-", "−")
    start = (
        f"We computed the electronic structure of twisted {'bi' if config.kind == 'bilayer' else 'tri'}layer "
        f"{config.model.material.name} with the layer angles {angles} using "
        f"trimoire {__version__}, which implements the momentum-space method of Beard and Massatt [1]. We used "
        f"{_model(config)}. {_layers(config)}"
    )
    return " ".join([start, *(OBSERVABLES[name].method(result) for name, result in results.items())])


def references(configs: list[Config]) -> dict[int, str]:
    cited = "[1]" + "".join(_model(config) + _layers(config) for config in configs)
    return {number: text for number, text in _REFERENCES.items() if f"[{number}]" in cited}
