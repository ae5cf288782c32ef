"""The Berry curvature and the quantum metric of a group of bands, over the cell."""

from typing import TYPE_CHECKING, Any, ClassVar

from trimoire.observables.result import StoredArrays, stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BerryResult(StoredArrays):
    """`curvature` (n) and `metric` (n, 2, 2) at the momenta `q`, with their integrals `chern` and `metric_integral`."""

    _kind: ClassVar[str] = "berry"

    q = stored("(n, 2), in 1/Å: an even grid on the cell about K₂.")
    curvature = stored("In Å².")
    metric = stored("In Å².")
    error = stored("The largest error of the curvature and of the metric's trace, in Å².")
    chern = stored("The curvature's integral over 2π, as it came out: near a whole number.")
    metric_integral = stored("The integral of the metric's trace over 2π. It is never below the size of `chern`.")
    integral_error = stored("Of each of those two.")

    def plot(
        self, axes: "Axes | None" = None, *, ax: "Axes | None" = None, quantity: str = "curvature", **options: Any
    ) -> "Axes":
        """Draws the "curvature" or the trace of the "metric" on the moiré zone, and returns the axes."""
        return self._plot(axes, ax, quantity=quantity, options=options)
