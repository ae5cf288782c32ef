"""The report's prose: what was computed, with which model, and how to cite it."""

import re
from typing import Any

import yaml

from trimoire.config.gates import MAPS
from trimoire.config.schema import Config
from trimoire.config.sweep import value_text
from trimoire.results.arrays import settings_of
from trimoire.results.base import Result, prose_of
from trimoire.version import __version__

_MODELS = {
    "tight-binding": "an ab initio tight-binding model, with the hoppings of Jung and MacDonald within a layer [2] and "
    "those of Fang and Kaxiras between layers [3]",
    "continuum": "the continuum model of Bistritzer and MacDonald [11], in which Dirac cones are coupled by the three "
    "shortest moiré steps",
    "MoTe2": "the valence-band model of Wu et al. [6], by default with the fit of Wang et al. [7]",
    "WSe2": "the valence-band model of Wu et al. [6], by default with the fit of Devakul et al. [8]",
}
_CREDITS = {
    " The layers screened the gates' field as in the model of Slizovskiy et al. [10].": {"gates", *MAPS},
    " Spectra came from the kernel polynomial method [12].": {"dos", "ldos", "stm", "gates", *MAPS},
}
_FITTED = "The parameters were fitted to relaxed bilayers. Using them for more layers is an assumption."
_LIMITS = {
    False: "No sample is rigid: below about 2°, relaxation changes every curve. The key relaxation adds it.",
    True: "Relaxation is linear in the strain, which changes the nearest hoppings only. The bulge at AA is prescribed.",
}
_REFERENCES = {
    1: "K. Beard and D. Massatt, Momentum Space Algorithm for Electronic Structure of Double-Incommensurate Trilayer "
    "Graphene, arXiv:2606.13434.",
    2: "J. Jung and A. H. MacDonald, Phys. Rev. B 87, 195450 (2013), doi:10.1103/PhysRevB.87.195450.",
    3: "S. Fang and E. Kaxiras, Phys. Rev. B 93, 235153 (2016), doi:10.1103/PhysRevB.93.235153.",
    4: "S. Carr et al., Phys. Rev. B 98, 224102 (2018), doi:10.1103/PhysRevB.98.224102.",
    5: "S. Carr et al., Phys. Rev. B 98, 085144 (2018).",
    6: "F. Wu et al., Phys. Rev. Lett. 122, 086402 (2019), doi:10.1103/PhysRevLett.122.086402.",
    7: "C. Wang et al., Phys. Rev. Lett. 132, 036501 (2024), doi:10.1103/PhysRevLett.132.036501.",
    8: "T. Devakul et al., Nat. Commun. 12, 6730 (2021), doi:10.1038/s41467-021-27042-9.",
    9: "W. Ouyang et al., Nano Lett. 18, 6009 (2018), doi:10.1021/acs.nanolett.8b02848.",
    10: "S. Slizovskiy et al., Nano Lett. 21, 6678 (2021), doi:10.1021/acs.nanolett.1c02211.",
    11: "R. Bistritzer and A. H. MacDonald, PNAS 108, 12233 (2011), doi:10.1073/pnas.1108174108.",
    12: "A. Weiße et al., Rev. Mod. Phys. 78, 275 (2006), doi:10.1103/RevModPhys.78.275.",
    13: "J. Jung and A. H. MacDonald, Phys. Rev. B 89, 035405 (2014), doi:10.1103/PhysRevB.89.035405.",
    14: "P. Moon and M. Koshino, Phys. Rev. B 90, 155406 (2014), doi:10.1103/PhysRevB.90.155406.",
}
_CITATION = re.compile(r"\[(\d+)\]")


def description(configs: list[Config]) -> str:
    return (f"{len(configs)} points. The first: " if len(configs) > 1 else "") + configs[0].description()


def used_settings(name: str, result: Result) -> str:
    """Without the other observables, and without what only shares out the work."""
    config: dict[str, Any] = result.config
    kept = [
        "stack",
        "hbn",
        "strain",
        "relaxation",
        "hartree",
        "electrodes",
        "model",
        "truncation",
        "tolerance",
        "spectrum",
        name,
    ]
    settings = {key: config[key] for key in kept if key in config}
    settings["compute"] = {
        key: value
        for key, value in config["compute"].items()
        if key in ("precision", "drop", "grading", "patches", "band_reach")
    }
    for key in prose_of(result).unused_keys():
        section, _, last = key.rpartition(".")
        (settings[section] if section else settings).pop(last, None)
    return yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _model(config: Config) -> str:
    return _MODELS.get(config.model.name, f"the {config.model.name} model")


def _layers(config: Config) -> str:
    shift = (
        "" if config.stack.shift is None else f" The stack was periodic, at the shift {value_text(config.stack.shift)}."
    )
    if config.system.has_thick_sheets:
        shift += " Layers with no twist between them were coupled as in graphite, by default with the hoppings of [13]."
    if config.system.hbn:
        shift += " hBN was rigid, and its states were eliminated in favour of a potential on the layer beside it [14]."
    if config.strain and config.system.is_strained:
        shift += f" The layers were strained evenly, with β = {config.strain.beta:g}."
    if config.stack.pressure:
        shift += f" The pressure was {config.stack.pressure:g} GPa [5]{' [9]' * bool(config.relaxation_constants)}."
    if "relaxation" in config.model.refused:
        return shift.strip()
    if not (relaxation := config.relaxation_constants):
        return f"The layers were rigid.{shift}"
    return (
        f"The layers were relaxed in the continuum model of Carr et al. [4] with {relaxation.harmonics} harmonics. The "
        f"hoppings included strain (β = {relaxation.beta:g}) and a corrugation of {relaxation.corrugation:g} Å, with "
        f"a decay length of {relaxation.decay:g} Å [5].{shift}"
    )


def _model_and_limits(configs: list[Config]) -> str:
    models = ", and ".join(dict.fromkeys(map(_model, configs)))
    layers = " ".join(
        dict.fromkeys(
            _FITTED if "relaxation" in each.model.refused else _LIMITS[bool(each.relaxation_constants)]
            for each in configs
        )
    )
    interaction = "They do not interact, so a potential is the screened one."
    if any(each.hartree for each in configs):
        interaction = "They feel the potential of their mean charge, with no exchange and no ordered states."
    return (
        f"The electrons follow {models}. {interaction} Across a twist, "
        "only "
        "neighbouring layers couple. There is no disorder. The stated errors are numerical: they do not "
        f"include the error of the model. {layers}"
    )


def _methods(results: dict[str, Result]) -> str:
    config = settings_of(next(iter(results.values())))
    angles = ", ".join(f"{angle:.6g}°" for angle in config.stack.angles).replace("-", "−")
    material, count = config.model.material.name, len(config.stack.angles)
    stack = f"the twisted stack {config.kind} of {material} with the sheet angles"
    if config.stack.is_plain:
        stack = f"twisted {({2: 'bi', 3: 'tri'}).get(count, f'{count}-')}layer {material} with the layer angles"
    start = (
        f"We computed the electronic structure of {stack} {angles} using "
        f"trimoire {__version__}, which implements the momentum-space method of Beard and Massatt [1]. We used "
        f"{_model(config)}. {_layers(config)}"
    )
    return " ".join([start, *(prose_of(result).method() for result in results.values())]) + "".join(
        sentence for sentence, names in _CREDITS.items() if names & results.keys()
    )


def cited_prose(configs: list[Config], results: dict[str, Result]) -> dict[str, Any]:
    """The paragraphs on the model and the methods, and the sources that they cite, numbered in order of use."""
    prose = {"methods": _methods(results), "model": _model_and_limits(configs)}
    everything = "".join([*prose.values(), *map(_layers, configs)])
    numbers = {key: number for number, key in enumerate(dict.fromkeys(_CITATION.findall(everything)), 1)}
    renumbered = {name: _CITATION.sub(lambda found: f"[{numbers[found[1]]}]", text) for name, text in prose.items()}
    return renumbered | {"references": {number: _REFERENCES[int(key)] for key, number in numbers.items()}}
