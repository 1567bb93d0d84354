"""Kernel regression of a value on the values around it."""

from dataclasses import dataclass

from geoest.errors import InputError, check_integer, counted
from geoest.predictors.kernel.base import KernelPredictor
from geoest.predictors.kernel.patterns import Lattice, PatternGaps
from geoest.predictors.kernel.rule import Gaps
from geoest.spatial.observations import Observations


@dataclass(eq=False, repr=False, kw_only=True)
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
    transform, limits, families, isotropic, calibrated
        See `OrdinaryKriging`.
    vertical_degree
        Must be left out: the kernel predictors are not in 3-D.

    Examples
    --------
    >>> import geoest as ge
    >>> kernel = ge.KernelAutoregression("Exponential(sill=150000, range=900)", site_bandwidth=400, value_bandwidth=2)
    >>> kernel.fit("data/meuse/meuse.shp", "zinc").predict([(179_500, 331_000)])["prediction"].round().tolist()
    [389.0]
    """

    pattern_size: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        self.pattern_size = check_integer("The pattern size", self.pattern_size, most=48)

    def _remember(self, observations: Observations) -> None:
        self._spread = float((observations.values - observations.centre).std()) or 1.0
        self._lattice = Lattice.under(observations.xy.T)

    def _gaps(self, observations: Observations) -> Gaps:
        if len(observations) < self.pattern_size + 2:
            raise InputError(
                f"A pattern of {counted(self.pattern_size, 'value')} needs at least {self.pattern_size + 2} points, "
                f"and there are {len(observations)}. Use a smaller pattern size, or kernel regression."
            )
        return PatternGaps(observations, self.pattern_size, self._spread, self._lattice)
