"""Kernel regression of a value on the values around it."""

from geoest.covariance.models import Model
from geoest.errors import InputError, check_integer, counted
from geoest.predictors.fitted import Setting
from geoest.predictors.kernel_base import KernelPredictor
from geoest.predictors.kernels import Gaps
from geoest.predictors.neighbours import NeighboursLike
from geoest.predictors.patterns import Lattice, PatternGaps
from geoest.spatial.observations import Observations


class KernelAutoregression(KernelPredictor):
    """A local average of the observations whose surroundings resemble the target's.

    This is `KernelRegression` with a place's pattern for its covariates: the values at fixed offsets if the
    observations lie on a lattice, and otherwise at its nearest observations, nearest first.

    Parameters
    ----------
    model, neighbours, site_bandwidth, kernel
        See `KernelRegression`, also for the targets at which no observation has weight.
    pattern_size
        How many values make a pattern. On a lattice, 4 takes the nodes alongside and 8 adds the diagonals.
    value_bandwidth
        The root mean squared difference between two patterns at which weight ends, in standard deviations
        of the values. None cross-validates.
    """

    def __init__(
        self,
        model: Model | str | None = None,
        *,
        neighbours: NeighboursLike = "auto",
        transform: str | None = None,
        pattern_size: int = 4,
        site_bandwidth: float | None = None,
        value_bandwidth: float | None = None,
        kernel: str = "epanechnikov",
    ) -> None:
        super().__init__(model, neighbours, transform, site_bandwidth, value_bandwidth, kernel)
        self.pattern_size = check_integer("The pattern size", pattern_size, most=48)

    def _settle(self, setting: Setting) -> None:
        self._spread = float((setting.observations.values - setting.centre).std()) or 1.0
        self._lattice = Lattice.under(setting.observations.xy.T)
        super()._settle(setting)

    def _gaps(self, observations: Observations) -> Gaps:
        if len(observations) < self.pattern_size + 2:
            raise InputError(
                f"A pattern of {counted(self.pattern_size, 'value')} needs at least {self.pattern_size + 2} points, "
                f"and there are {len(observations)}. Use a smaller pattern size, or kernel regression."
            )
        return PatternGaps(observations, self.pattern_size, self._spread, self._lattice)
