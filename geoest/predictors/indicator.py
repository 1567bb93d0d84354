"""Indicator kriging: the probability of each class, or that a number passes a threshold."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geoest.covariance.models import Model
from geoest.engine.evaluation import Rule
from geoest.errors import InputError, listed
from geoest.fit.indicators.classes import NO_CLASS, Class, Classified, observe_indicators
from geoest.fit.indicators.fitted import IndicatorEstimator, IndicatorFitted, legend_attributes
from geoest.fit.indicators.fitting import fit_indicator_model
from geoest.fit.indicators.rule import IndicatorRule
from geoest.fit.outputs import DEFAULT_OUTPUTS
from geoest.fit.setting import Setting
from geoest.fit.survey import Survey
from geoest.io.masks import MaskLike
from geoest.mapping.dask.lazy import ChunksLike
from geoest.predictors.base import Predictor, SharedModels
from geoest.spatial.depth.levels import LevelsLike
from geoest.spatial.grid import Grid
from geoest.spatial.observations import Observations

if TYPE_CHECKING:
    import xarray as xr


@dataclass(eq=False, repr=False, kw_only=True)
class IndicatorKriging(Predictor):
    """Ordinary kriging of indicators, which all share one model and so one set of weights.

    For classes, `prediction` is the likeliest one, `probability_CLASS` the probability of each (`probabilities` asks
    for them all), and `variance` one less the sum of their squares. For numbers, the indicators give a distribution:
    `exceedance_VALUE` and `quantile_P` read it, and `prediction` and `variance` are its mean and variance.

    Parameters
    ----------
    model
        The indicators' covariance model or its text. Only its shape matters. None fits one.
    neighbours, families, isotropic
        See `OrdinaryKriging`. By default the family is `Exponential`.
    categorical
        Whether the values are classes. By default text is, and so are a few whole numbers, with a warning.

    Examples
    --------
    >>> points = read_points("data/meuse/meuse.shp")
    >>> fitted = IndicatorKriging(categorical=True).fit(points, "soil")
    >>> table = fitted.predict([(179_500, 331_000)], outputs=["prediction", "probability_2"])
    """

    _estimator_kind = IndicatorEstimator
    _fitted_kind = IndicatorFitted

    categorical: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.categorical not in (None, True, False):
            raise InputError(
                f"categorical says whether the values are classes: True or False, not {self.categorical!r}."
            )
        if given := [
            name for name in ("transform", "limits", "calibrated") if getattr(self, name) not in (None, "none")
        ]:
            raise InputError(
                f"Indicator kriging takes its distribution from the data, and has no use for {listed(given)}. "
                "Leave that out, or use ordinary kriging."
            )

    @property
    def classes(self) -> tuple[Class, ...]:
        """The classes in order, or none if the values are amounts."""
        observations = self._fitted.observations
        return observations.categories if isinstance(observations, Classified) else ()

    def surface(
        self,
        grid: Grid,
        *,
        mask: MaskLike | None = None,
        outputs: Iterable[str] = DEFAULT_OUTPUTS,
        support: str = "point",
        levels: LevelsLike = None,
        chunks: ChunksLike | None = None,
        threads: int | None = None,
    ) -> "xr.Dataset":
        """See `OrdinaryKriging.surface`. For classes, `prediction` holds integer codes, and -1 where there is none.

        Its attributes have the legend: `flag_values` and `flag_meanings` as in CF, and `legend` as JSON text.
        """
        surface = super().surface(
            grid, mask=mask, outputs=outputs, support=support, levels=levels, chunks=chunks, threads=threads
        )
        if isinstance(observations := self._fitted.observations, Classified) and "prediction" in surface:
            codes = surface["prediction"].fillna(NO_CLASS).astype(np.int32)
            attributes = surface["prediction"].attrs | legend_attributes(observations)
            surface["prediction"] = codes.assign_attrs(attributes, _FillValue=np.int32(NO_CLASS))
        return surface

    def _observed(self, survey: Survey) -> Observations:
        if survey.observing.error_variance is not None:
            raise InputError("An indicator is 0 or 1, so it has no use for an error variance. Leave that out.")
        return observe_indicators(survey, (self._unfitted or self).categorical)

    def _prepared(self, observations: Observations) -> Observations:
        if observations.bounds is not None:
            raise InputError(
                f"{observations.name!r} has censored values, whose indicators are unknown beyond their limits. Use "
                "ordinary kriging, whose exceedance_VALUE allows for them."
            )
        if self.categorical and not isinstance(observations, Classified):
            raise InputError("This job cannot read classes. Use IndicatorKriging(...).fit(points, values).")
        self.categorical = isinstance(observations, Classified)
        return observations

    def _model_for(self, observations: Observations, models: SharedModels) -> Model:
        if self.model is None and (model := fit_indicator_model(observations, self)).sill:
            return model
        return super()._model_for(observations, {})

    def _rule(self, setting: Setting) -> Rule:
        return IndicatorRule(setting.observations)
