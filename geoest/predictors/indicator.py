"""Indicator kriging: the probability of each class, or that a number passes a threshold."""

from dataclasses import dataclass

from geoest.covariance.models import Model
from geoest.engine.evaluation import Rule
from geoest.errors import InputError, listed
from geoest.fit.indicators.classes import Class, Classified
from geoest.fit.indicators.fitted import IndicatorEstimator, IndicatorFitted
from geoest.fit.indicators.fitting import fit_indicator_model
from geoest.fit.indicators.reading import for_indicators
from geoest.fit.indicators.rule import IndicatorRule
from geoest.fit.setting import Setting
from geoest.fit.survey import Survey
from geoest.predictors.base import Predictor
from geoest.predictors.fitting import SharedModels
from geoest.spatial.observations import Observations


@dataclass(eq=False, repr=False, kw_only=True)
class IndicatorKriging(Predictor):
    """Ordinary kriging of indicators, which all share one model and so one set of weights.

    For classes, `prediction` is the likeliest one, `probability_CLASS` the probability of each (`probabilities` asks
    for them all), and `variance` one less the sum of their squares. For numbers, the indicators give a distribution:
    `exceedance_VALUE` and `quantile_P` read it, and `prediction` and `variance` are its mean and variance.

    In a `surface` of classes, `prediction` holds integer codes, and -1 where there is none. Its attributes have the
    legend: `flag_values` and `flag_meanings` as in CF, and `legend` as JSON text.

    Parameters
    ----------
    model
        The indicators' covariance model or its text. Only its shape matters. None fits one.
    neighbours, families, isotropic
        See `OrdinaryKriging`. By default the family is `Exponential`.
    categorical
        Whether the values are classes. By default words are, and so are a few whole numbers, with a warning.
    transform, limits, calibrated, vertical_degree
        Must be left out: the distribution comes from the data, and there is no 3-D.

    Examples
    --------
    >>> import geoest as ge
    >>> points, soils = [(0, 0), (1, 0), (3, 0), (6, 0)], ["clay", "clay", "sand", "sand"]
    >>> fitted = ge.IndicatorKriging("Exponential(range=10)").fit(points, soils)
    >>> fitted.predict([(1.5, 0), (2.5, 0)], outputs=["prediction", "probability_clay"]).round(2)
      prediction  probability_clay
    0       clay              0.74
    1       sand              0.25
    """

    _needs_flat = True
    _estimator_kind = IndicatorEstimator
    _fitted_kind = IndicatorFitted

    categorical: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.categorical not in (None, True, False):
            raise InputError(
                f"categorical says whether the values are classes: True or False, not {self.categorical!r}."
            )
        given = [name for name in ("transform", "limits", "calibrated") if getattr(self, name) not in (None, "none")]
        if given:
            raise InputError(
                f"Indicator kriging takes its distribution from the data, and has no use for {listed(given)}. "
                "Leave that out; or, for numbers, use ordinary kriging."
            )

    @property
    def classes(self) -> tuple[Class, ...]:
        """The classes in order, or none if the values are amounts."""
        observations = self._fitted.observations
        return observations.categories if isinstance(observations, Classified) else ()

    def _observed(self, survey: Survey) -> Observations:
        if survey.observing.error_variance is not None:
            raise InputError("An indicator is 0 or 1, so it has no use for an error variance. Leave that out.")
        return for_indicators(survey, (self._unfitted or self).categorical).observations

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
