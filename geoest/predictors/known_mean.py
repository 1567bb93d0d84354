"""What the predictors share whose weights need not sum to 1: the rest of the weight goes to a mean."""

import math
from typing import Self

from geoest.covariance.models import Model
from geoest.errors import InputError, check_number
from geoest.predictors.base import Predictor
from geoest.predictors.fitted import Setting
from geoest.predictors.neighbours import NeighboursLike
from geoest.predictors.regression import kriged_mean
from geoest.predictors.transforms import BoxCox
from geoest.spatial.observations import Observations


class KnownMeanPredictor(Predictor):
    def __init__(
        self,
        model: Model | str | None = None,
        *,
        neighbours: NeighboursLike = "auto",
        transform: str | None = None,
        mean: float | None = None,
    ) -> None:
        super().__init__(model, neighbours=neighbours, transform=transform)
        self.mean = None if mean is None else check_number("The mean", mean)
        if self.model is not None and math.isinf(self.model.sill):
            raise InputError(
                f"{type(self).__name__} needs a model with a sill, and Power has none. Use another "
                "family, or a predictor whose weights sum to 1, such as ordinary kriging."
            )

    def _fitted_to(self, observations: Observations) -> Self:
        fitted = super()._fitted_to(observations)
        transform = fitted._fitted.transform
        if (self._unfitted or self).mean is not None and isinstance(transform, BoxCox) and transform.tiny:
            raise InputError(
                f"The values of {observations.name!r} are too small for a mean on the {transform} scale. "
                "Leave the mean out, or use a unit that gives larger numbers."
            )
        return fitted

    def _settle(self, setting: Setting) -> None:
        self.mean = self._mean_in(setting)

    def _mean_in(self, setting: Setting) -> float:
        return kriged_mean(setting) if self.mean is None else self.mean
