"""The models, by the name that a config gives them."""

from trimoire.physics.dichalcogenides import MoTe2, WSe2
from trimoire.physics.graphene.continuum import Continuum
from trimoire.physics.graphene.tight_binding import TightBinding
from trimoire.physics.model import Model

MODELS: dict[str, type[Model]] = {model.name: model for model in (TightBinding, Continuum, MoTe2, WSe2)}
