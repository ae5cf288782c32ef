"""The models, by the name that a config gives them."""

from trimoire.physics.models.base import Model
from trimoire.physics.models.continuum import Continuum
from trimoire.physics.models.tight_binding import TightBinding

MODELS: dict[str, type[Model]] = {model.name: model for model in (TightBinding, Continuum)}
