"""The potentials that charges make: between the layers, and with a Hartree potential also within them."""

import numpy as np

from trimoire.estimate.goal import Goal
from trimoire.physics.electrostatics import Capacitor


class Feedback:
    """Charges and potentials are both rows of `size` numbers: one for each layer, and then one for each mode of V."""

    def __init__(self, goal: Goal, capacitor: Capacitor, further_orders: int = 0) -> None:
        self._capacitor, self.layers, self._kernel = capacitor, len(goal.system.layers), np.empty(0)
        if goal.hartree and (modes := goal.hartree_modes(further_orders)):
            self._kernel = goal.hartree.coulomb.kernel(modes.length)
        self.size = self.layers + len(self._kernel)

    def potentials(self, charges: np.ndarray, field: np.ndarray | float) -> np.ndarray:
        of_layers, of_modes = np.split(charges, [self.layers], axis=-1)
        return np.concatenate([self._capacitor.potentials(of_layers, field), self._kernel * of_modes], axis=-1)

    def error(self, changes: np.ndarray) -> np.ndarray:
        """The size of each row of changes: that of the worst layer, or V's root mean square if it is larger."""
        of_layers, of_modes = np.split(changes, [self.layers], axis=-1)
        return np.maximum(np.abs(of_layers).max(axis=-1), np.linalg.norm(of_modes, axis=-1))
