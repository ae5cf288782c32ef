"""The potentials that charges make: between the layers, and with a Hartree potential also within them."""

from collections.abc import Callable

import numpy as np

from trimoire import tuning
from trimoire.estimate.goal import Goal
from trimoire.physics.electrostatics import Capacitor
from trimoire.screening.charges import Charges
from trimoire.screening.table import rounded


class Feedback:
    """Charges and potentials are both rows of `size` numbers: one for each layer, and then one for each mode of V."""

    def __init__(self, goal: Goal, capacitor: Capacitor, further_orders: int = 0) -> None:
        self._goal, self._capacitor, self.layers = goal, capacitor, len(goal.system.layers)
        self._kernel = self._weights = np.empty(0)
        if goal.hartree and (modes := goal.hartree_modes(further_orders)):
            self._kernel = goal.hartree.coulomb.kernel(modes.length)
            self._weights = np.where(modes.is_leading, 1, tuning.WEAK_MODES)
            self._is_long = modes.length < 1.01 * modes.length[modes.is_leading].max()
        self.size = self.layers + len(self._kernel)

    @property
    def with_a_further_order(self) -> "Feedback":
        return Feedback(self._goal, self._capacitor, further_orders=1)

    def potentials(self, charges: np.ndarray, field: np.ndarray | float) -> np.ndarray:
        of_layers, of_modes = np.split(charges, [self.layers], axis=-1)
        return np.concatenate([self._capacitor.potentials(of_layers, field), self._kernel * of_modes], axis=-1)

    def error(self, changes: np.ndarray) -> np.ndarray:
        """The size of each row of changes: that of the worst layer, or V's if it is larger.

        That is its root mean square, in which the modes beyond the first stars count for less.
        """
        of_layers, of_modes = np.split(changes, [self.layers], axis=-1)
        return np.maximum(np.abs(of_layers).max(axis=-1), np.linalg.norm(self._weights * of_modes, axis=-1))

    def slopes(self, charges_at: Callable[[np.ndarray], Charges], nodes: np.ndarray, nudge: float) -> np.ndarray:
        """J, the slope of the potentials that come out in those that go in, (nodes, densities, size, size).

        The layers and V's long waves are nudged one by one. Its short waves are screened about equally, and hardly
        mix, so they are nudged together.
        """
        is_long = np.concatenate([np.ones(self.layers, bool), self._is_long])
        ways = np.vstack(
            [np.zeros(self.size), np.eye(self.size)[is_long], ~is_long / np.sqrt(max(1, (~is_long).sum()))]
        )
        nudged = rounded((nodes[:, None] + nudge * ways).reshape(-1, self.size))
        found = self.potentials(charges_at(nudged).fields, 0.0).reshape(len(nodes), len(ways), -1, self.size)
        *of_long, of_short = np.moveaxis(found[:, 1:] - found[:, :1], 1, 0) / nudge
        slopes = (of_short @ ways[-1])[..., None, None] * np.diag(~is_long)
        slopes[..., is_long] = np.stack(of_long, axis=-1)
        # The response of the charges is symmetric, which gives that of the long waves to the short ones.
        long, short = np.flatnonzero(self._is_long)[:, None], np.flatnonzero(~self._is_long)
        of_modes = slopes[..., self.layers :, self.layers :]
        of_modes[..., long, short] = of_modes[..., short, long] * self._kernel[long] / self._kernel[short]
        return slopes
