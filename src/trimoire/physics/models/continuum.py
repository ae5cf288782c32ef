"""The continuum model, under the name by which the manuals of 0.1 and 0.2 import it."""

from trimoire.physics.graphene.continuum import Continuum

__all__ = ["Continuum"]
