"""The Berry curvature and the quantum metric of a group of bands, over the cell."""

from typing import TYPE_CHECKING, Any, ClassVar

from trimoire.results.arrays import stored
from trimoire.results.base import StoredArrays

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BerryResult(StoredArrays):
    """`curvature` (n) and `metric` (n, 2, 2) at the momenta `q`, with their integrals `chern` and `metric_integral`."""

    _kind: ClassVar[str] = "berry"

    q = stored("momentum axis", "1/angstrom", "momentum")
    curvature = stored("momentum", "angstrom^2", "Berry curvature of the group")
    metric = stored("momentum axis second_axis", "angstrom^2", "quantum metric of the group")
    error = stored("", "angstrom^2", "largest error of the curvature and of the metric's trace")
    chern = stored("", "1", "integral of the curvature over 2 pi")
    metric_integral = stored("", "1", "integral of the metric's trace over 2 pi")
    integral_error = stored("", "1", "error of each integral")

    def plot(
        self, axes: "Axes | None" = None, *, ax: "Axes | None" = None, quantity: str = "curvature", **options: Any
    ) -> "Axes":
        """Draws the "curvature" or the trace of the "metric" on the moiré zone, and returns the axes."""
        return self._plot(axes, ax, quantity=quantity, options=options)
