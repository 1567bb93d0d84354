"""What the predictors share whose weights need not sum to 1: the rest of the weight goes to a mean."""

import math
from dataclasses import dataclass

from geoest.covariance.models import Model
from geoest.errors import InputError, check_number
from geoest.fit.distributions.transforms import BoxCox, Transform
from geoest.fit.gls import kriged_mean
from geoest.fit.setting import Setting
from geoest.predictors.base import Predictor
from geoest.spatial.observations import Observations


@dataclass(eq=False, repr=False, kw_only=True)
class KnownMeanPredictor(Predictor):
    mean: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.mean = None if self.mean is None else check_number("The mean", self.mean)
        if isinstance(self.model, Model) and math.isinf(self.model.sill):
            raise InputError(
                f"{type(self).__name__} needs a model with a sill, and Power has none. Use another "
                "family, or a predictor whose weights sum to 1, such as ordinary kriging."
            )

    def _check(self, observations: Observations, transform: Transform) -> None:
        if self.mean is not None and isinstance(transform, BoxCox) and transform.tiny:
            raise InputError(
                f"The values of {observations.name!r} are too small for a mean on the {transform} scale. "
                "Leave the mean out, or use a unit that gives larger numbers."
            )

    def _settle(self, setting: Setting) -> Setting:
        self.mean = self._mean_in(setting)
        return setting

    def _mean_in(self, setting: Setting) -> float:
        return kriged_mean(setting) if self.mean is None else self.mean
