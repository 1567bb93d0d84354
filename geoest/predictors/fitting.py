"""The steps from options and clean observations to a `Fitted`, and the places where a predictor may differ."""

import copy
import functools
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

import numpy as np

from geoest._types import Integers
from geoest.covariance.joint.model import Coregionalisation
from geoest.covariance.models import Model
from geoest.covariance.parsing import as_model
from geoest.covariance.residuals import check_families
from geoest.engine.evaluation import Rule
from geoest.errors import InputError, check_integer, warn
from geoest.fit.covariates import Covariates
from geoest.fit.distributions.limits import check_limits, fit_scale
from geoest.fit.distributions.transforms import Transform, parse_transform
from geoest.fit.drift import Drift
from geoest.fit.estimator import Estimator
from geoest.fit.fitted import Fitted, Method, Refit
from geoest.fit.holdout import calibrated
from geoest.fit.latent import fit_model_of, with_expected_values, with_stand_ins
from geoest.fit.neighbours import (
    SearchLike,
    check_neighbours,
    check_size,
    check_size_in_depth,
    for_kriging,
    is_global,
    warn_of_lone_boreholes,
)
from geoest.fit.outliers import warn_of_outliers
from geoest.fit.robust import Doubts, damped
from geoest.fit.setting import Setting
from geoest.fit.stabilise import stabilised
from geoest.fit.survey import Survey
from geoest.options import Modelling
from geoest.predictors.registry import ALL_METHODS, method_name
from geoest.spatial.depth.vertical import MOST_DEGREE
from geoest.spatial.observations import Observations, only_flat

if TYPE_CHECKING:
    pass

SharedModels: TypeAlias = dict[tuple[tuple[int, int], bool], Model]
"""The models fitted so far to one set of observations, by the form of the drift and whether the fit was robust."""


def check_modelling(options: Modelling) -> None:
    """Check the options that every predictor has, and turn a model's text into the model."""
    options.model = None if options.model is None else as_model(options.model)
    check_neighbours(options.neighbours)
    parse_transform(options.transform)
    check_limits(options.limits)
    if options.vertical_degree is not None:
        check_integer("The vertical degree", options.vertical_degree, least=0, most=MOST_DEGREE)
    if options.families is not None:
        options.families = check_families(options.families)


def _check_kind(model: object, kind: type[Model], predictor: str) -> None:
    if isinstance(model, Coregionalisation) and kind is not Coregionalisation:
        raise InputError(
            f"{predictor} takes the model of one variable, and a Coregionalisation has several. Use co-kriging "
            f"(--method cokriging), or one variable's own model: {model.marginal(model.variables[0])}."
        )
    if model is not None and not isinstance(model, kind):
        raise InputError(
            f"{predictor} needs a Coregionalisation of all its variables. Give one, or no model to fit one."
        )


@dataclass(eq=False, repr=False)
class Fitting(Modelling):
    """The inner half of `Predictor`. A subclass overrides `_rule`, and any of the steps that follow it."""

    robust = False
    _kriges = False
    """Whether the weights are kriging's, and so can come from every point."""
    _factorises = True
    """Whether it inverts the neighbours' covariances, and so needs a model that keeps them well conditioned."""
    _heeds_errors = True
    """Whether an observation's error variance changes its weight."""
    _needs_flat = False
    _takes_vertical_trend = False
    _tuned: ClassVar[tuple[str, ...]] = ()
    """The options that fitting chooses by the very errors that a cross-validation would report."""
    _own_outputs: ClassVar[Mapping[str, str]] = {}
    _model_kind: ClassVar[type[Model]] = Model
    _setting_kind: ClassVar[type[Setting]] = Setting
    _estimator_kind: ClassVar[type[Estimator]] = Estimator
    _fitted_kind: ClassVar[type[Fitted]] = Fitted

    def __post_init__(self) -> None:
        check_modelling(self)
        _check_kind(self.model, self._model_kind, type(self).__name__)
        self.limits, self.calibrated = check_limits(self.limits).as_option(), bool(self.calibrated) or None
        self._covariates = Covariates()
        self._state: Fitted | None = None
        self._unfitted: Self | None = None

    def _rule(self, setting: Setting) -> Rule:
        """Build the weight rule."""
        raise NotImplementedError

    def _drift(self, observations: Observations) -> Drift:
        """The mean that a fitted model describes the residuals from."""
        return Drift() if observations.vertical is None else Drift.of(observations.with_covariates([]), 0)

    def _vertical_degree(self, observations: Observations) -> int | None:
        """Of the trend in z."""
        return self.vertical_degree

    def _search(self, observations: Observations) -> SearchLike:
        """The neighbourhood to use."""
        is_flat = observations.vertical is None  # as the solver from every point needs
        return for_kriging(self.neighbours, len(observations)) if self._kriges and is_flat else self.neighbours

    def _observed(self, survey: Survey) -> Observations:
        """Read what this predictor needs."""
        return survey.observations

    def _prepared(self, observations: Observations) -> Observations:
        """Before the transform, fit whatever else the observations carry."""
        return observations

    def _check(self, observations: Observations, transform: Transform) -> None:
        """Refuse observations that the options do not suit."""

    def _settle(self, setting: Setting) -> Setting:
        """Give the options that were left open their values, and return the setting that goes with them."""
        return setting

    def _remember(self, observations: Observations) -> None:
        """Keep whatever the rule takes from all the observations, also when some are held out."""

    @property
    def _fitted(self) -> Fitted:
        if self._state is None:
            raise InputError(f"This {type(self).__name__} has no observations yet: call fit(points, values).")
        return self._state

    def _options(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        options = {**vars(self), "covariates": self._covariates.names or None}
        return {field.name: options[field.name] for field in fields(self) if options[field.name] != field.default}

    def _take_covariates(self, covariates: Any) -> Any:
        """Open the covariates of a class that has them, and return what its attribute should show."""
        if isinstance(covariates, Covariates):
            self._covariates = covariates
            return dict(covariates.given) or None
        self._covariates = Covariates(covariates).open()
        return covariates

    def _fitted_to(self, observations: Observations, models: SharedModels | None = None) -> Self:
        """A fitted copy. It starts from the options as they were given, not as an earlier fit settled them."""
        if len(observations) < 2:
            raise InputError(
                f"A map needs at least two places with a value, and {observations.name!r} has only one. "
                "Check the coordinates, and the rows that were dropped or merged."
            )
        unfitted = self._unfitted or copy.copy(self)
        fitted = copy.copy(unfitted)
        observations = fitted._prepared(fitted._in_depth(observations))
        check_size(Fitting._search(self, observations), len(observations))
        transform = fitted._scale(observations)
        scaled = transform.applied(observations)
        fitted._check(scaled, transform)
        setting, outliers = fitted._setting(scaled, fitted._model_for(scaled, {} if models is None else models))
        if self._factorises and setting.model.sill:
            setting = fitted._stabilised(setting)
        fitted.model, fitted._unfitted = setting.model, unfitted
        fitted.transform = None if str(transform) == "none" else str(transform)
        fitted._remember(setting.observations)
        fitted._adopt(fitted._assembled(fitted._settle(setting), outliers, transform, observations))
        warn_of_outliers(fitted._fitted)
        warn_of_lone_boreholes(observations, setting.neighbourhood)
        return fitted

    def _in_depth(self, observations: Observations) -> Observations:
        """Settle the trend in z, and refuse what 3-D rules out."""
        if self.vertical_degree and not (self._takes_vertical_trend and self._kriges):
            raise InputError(
                "A vertical trend is for ordinary, universal and external-drift kriging, with weights of either sign. "
                "Leave out --vertical-degree (vertical_degree= in Python)."
            )
        if observations.vertical is not None:
            self._check_depth()
            check_size_in_depth(self.neighbours, len(observations))
            self.vertical_degree = self._vertical_degree(observations)
        return observations.with_vertical_degree(self.vertical_degree)

    def _check_depth(self) -> None:
        if self._needs_flat:
            raise only_flat(f"{ALL_METHODS[method_name(type(self))].title.capitalize()} does not work")

    def _stabilised(self, setting: Setting) -> Setting:
        model = stabilised(setting.model, setting.covariance, setting.observations, setting.neighbourhood)
        return setting.with_model(model)

    def _scale(self, observations: Observations) -> Transform:
        return fit_scale(self.transform, self.limits, observations, tamed=bool(self.calibrated))

    def _adopt(self, estimator: Estimator) -> None:
        """Become fitted, once every option is settled."""
        settled, unfitted = copy.copy(self), self._unfitted
        assert unfitted is not None
        retuned = copy.copy(settled)  # with the model held fixed, and the tuned options open again
        vars(retuned).update({name: getattr(unfitted, name) for name in self._tuned}, _unfitted=None)
        tuned = retuned._options() != self._options()
        method = Method(
            name=method_name(type(self)),
            options=self._options(),
            own_outputs=self._own_outputs,
            drift=settled._drift,
            estimator=functools.partial(settled._estimator, estimator.transform, estimator.model),
            rule=settled._rule,
            model_was_fitted=unfitted.model is None,
            refit=Refit(estimator.observations, self._covariates.names, retuned._fit_state) if tuned else None,
        )
        parts = {field.name: getattr(estimator, field.name) for field in fields(estimator)}
        self._state = self._fitted_kind(**parts, method=method, covariates=self._covariates)
        # One target now, so that threads and workers find the kernels compiled and the matrix factorised.
        self._state.evaluate(estimator.observations.places[:1], estimator.observations.covariates[:, :1], ["variance"])

    def _fit_state(self, observations: Observations) -> Fitted:
        return self._fitted_to(observations)._fitted

    def _estimator(self, transform: Transform, model: Model, observations: Observations) -> Estimator:
        return self._assembled(*self._setting(transform.applied(observations), model), transform, observations)

    def _assembled(
        self, setting: Setting, outliers: Integers, transform: Transform, measured: Observations
    ) -> Estimator:
        estimator = self._estimator_kind.of(setting, self._rule(setting), transform, measured)
        if len(outliers):
            scaled = setting.observations
            mapped = estimator.on_model_scale().at_sites(scaled, outliers, ["prediction"])["prediction"]
            estimator = replace(estimator, doubts=Doubts.of(scaled, outliers, np.nan_to_num(mapped)))
        return calibrated(estimator, self._rule) if self.calibrated else estimator

    def _setting(self, observations: Observations, model: Model) -> tuple[Setting, Integers]:
        observations, outliers = self._stand_ins(observations, model)
        return self._setting_kind.of(observations, model, self._search(observations)), outliers

    def _stand_ins(self, observations: Observations, model: Model) -> tuple[Observations, Integers]:
        """With stand-ins for any intervals, and with any outliers damped; and the sites of those outliers."""
        outliers = np.zeros(0, dtype=np.int64)
        if observations.bounds is not None and self._heeds_errors:
            globally = is_global(self.neighbours, len(observations))
            observations = with_stand_ins(observations, self._drift(observations), model, globally=globally)
        elif observations.bounds is not None:
            observations = with_expected_values(observations, self._drift(observations), model)
        if self.robust:
            observations, outliers = damped(observations, self._drift(observations), model)
        return observations, outliers

    def _model_for(self, observations: Observations, models: SharedModels) -> Model:
        constant = np.ptp(observations.values) == 0
        if constant:
            warn(f"All {len(observations):,} values of {observations.name!r} are equal, so the map is constant.")
        if self.model is None:
            drift = self._drift(observations)
            if (drift.form, self.robust) not in models:
                models[drift.form, self.robust] = fit_model_of(observations, drift, self, robust=self.robust)[0].model
            return models[drift.form, self.robust]
        model = as_model(self.model)
        if not model.sill and not constant:
            raise InputError(f"The model {model} has no variance, but the values vary. Give it a sill.")
        return model
