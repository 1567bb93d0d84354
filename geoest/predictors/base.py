"""What every predictor can do. A subclass supplies only its options, as fields, and its weight rule."""

import copy
import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from geoest._types import Integers
from geoest.covariance.joint.model import Coregionalisation
from geoest.covariance.models import Model
from geoest.covariance.parsing import as_model
from geoest.covariance.residuals import check_families
from geoest.engine.evaluation import Rule
from geoest.engine.threads import using_threads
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
from geoest.fit.outputs import DEFAULT_OUTPUTS
from geoest.fit.robust import Doubts, damped
from geoest.fit.setting import Setting
from geoest.fit.stabilise import stabilised
from geoest.fit.survey import Survey
from geoest.io.masks import MaskLike, read_mask
from geoest.io.points import load_points
from geoest.mapping.accuracy import assess, stating
from geoest.mapping.dask.lazy import ChunksLike, lazy_surface
from geoest.mapping.levels import mapper_for
from geoest.mapping.mapper import settled_grid
from geoest.mapping.simulating import simulate_grid, simulate_points
from geoest.options import Modelling, Observing
from geoest.predictors import pickling
from geoest.predictors.registry import ALL_METHODS, method_name
from geoest.spatial.depth.levels import LevelsLike
from geoest.spatial.depth.vertical import MOST_DEGREE
from geoest.spatial.grid import Grid
from geoest.spatial.observations import Observations, ValuesLike, only_flat
from geoest.spatial.places import PointsLike

if TYPE_CHECKING:
    import xarray as xr

SharedModels: TypeAlias = dict[tuple[tuple[int, int], bool], Model]
"""The models fitted so far to one set of observations, by the form of the drift and whether the fit was robust."""

_ONLY_FLAT = ("kernel", "kernel-auto", "cokriging", "indicator")
_WITH_A_TREND = ("ordinary", "universal", "drift")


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


def _check_threads(chunks: ChunksLike | None, threads: int | None) -> None:
    if chunks is not None and threads is not None:
        raise InputError("Dask decides the threads of a lazy surface. With chunks=, leave out threads=.")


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
class Predictor(Modelling):
    """A rule that weighs the observations near a target.

    After `fit`, the attributes named like the options hold the values in use: `model` is the fitted model.
    See `OrdinaryKriging` for the options.
    """

    robust = False
    _kriges = False
    _factorises = True
    _heeds_errors = True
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

    def fit(
        self, points: PointsLike, values: ValuesLike, *, z: ValuesLike = None, error_variance: ValuesLike = None
    ) -> Self:
        """Fit to observations, and return the fitted predictor. A later fit does not change the one returned.

        Parameters
        ----------
        points
            A GeoDataFrame, an (n, 2) or (n, 3) array, or a file or a DataFrame whose coordinates have the usual names.
        values
            The name of a column, or an array.
        z
            A column or an array of depths or heights, to krige in 3-D. "geometry.z" is the Z of the points.
        error_variance
            The known variance of each value's measurement error: a column, an array or one number. The error is
            filtered: the map is of the true value, and does not pass through a noisy observation.
        """
        survey = Survey(points, values, Observing(self._covariates, error_variance, z=z))
        fitted = self._fitted_to(observed_for(self, survey).announced())
        vars(self).update(vars(fitted))
        return fitted

    def predict(
        self, targets: PointsLike, *, outputs: Iterable[str] = DEFAULT_OUTPUTS, threads: int | None = None
    ) -> pd.DataFrame:
        """Return a row of outputs for each target, with the targets' order and index.

        Parameters
        ----------
        targets
            Points; or polygons, for the mean over each and the variance of its error. In 3-D, points with
            the column that `z` named, or an (m, 3) array.
        outputs
            From prediction, variance, standard_deviation, sparsity, weight_count, negative_weight, condition_number,
            sensitivity, quantile_P (such as "quantile_0.95"), exceedance_VALUE, and any that the class names.
        """
        fitted = self._fitted
        with using_threads(threads):
            return fitted.predict(fitted.locate_any(load_points(targets, areas=True).points), outputs)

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
        """Return the outputs at the centres of a grid's cells, with NaN outside the polygons of `mask`.

        Parameters
        ----------
        outputs
            See `predict`.
        support
            "cell" gives the mean over each cell, in place of the value at its centre.
        levels
            In 3-D, the values of z to map, along a leading dimension. By default those sampled, or a few round ones.
        chunks
            Makes the map lazy, in Dask chunks of so many cells a side: a number, a pair, a dict with "y" and "x",
            or "auto". A lazy map may be larger than memory, and gives no warnings that count cells.
        """
        _check_threads(chunks, threads)
        grid = settled_grid(grid, self._fitted.observations)
        area, names = None if mask is None else read_mask(mask, grid.crs), list(self._fitted.titles(outputs))
        mapper = mapper_for(self._fitted, grid, area, names, support, levels)
        with using_threads(threads):
            if self._fitted.asked is not None:
                mapper = stating(mapper, assess(self._fitted, *mapper.some_cells()))
            if chunks is not None:
                return lazy_surface(mapper, chunks)
            return mapper.gather(mapper.tiles())

    def simulate(
        self,
        targets: "Grid | PointsLike",
        *,
        realisations: int = 100,
        seed: int = 0,
        mask: MaskLike | None = None,
        chunks: ChunksLike | None = None,
        threads: int | None = None,
    ) -> "xr.DataArray | pd.DataFrame":
        """Return equally likely fields that pass through the data, and are as rough as the model says.

        Parameters
        ----------
        targets
            A `Grid`, or points.
        realisations, seed
            Each realisation depends on the seed and on its number, and not on how many are asked for.
        mask, chunks
            For a grid; see `surface`.

        Returns
        -------
        DataArray or DataFrame
            For a grid, along `realisation`, `y` and `x`. For points, a row for each and a column for each realisation.
        """
        _check_threads(chunks, threads)
        self._fitted.observations.check_flat("Realisations cannot be drawn")
        with using_threads(threads):
            if isinstance(targets, Grid):
                return simulate_grid(self._fitted, targets, mask, realisations, seed, chunks)
            if mask is not None or chunks is not None:
                raise InputError("mask= and chunks= are for a Grid. Leave them out for points.")
            return simulate_points(self._fitted, load_points(targets, areas=True).points, realisations, seed)

    def weights(self, target: PointsLike) -> pd.Series:
        """Return each observation's weight at one place or in one polygon, indexed like the rows that were used.

        Observations outside the neighbourhood have weight 0, and coincident ones share their site's.
        """
        return self._fitted.row_weights(self._fitted.locate_any(load_points(target, areas=True).points))

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why `choose_predictor` chose this one, a line for each choice."""
        return () if self._state is None else self._state.reasons

    @reasons.setter
    def reasons(self, lines: Iterable[str]) -> None:
        self._state = replace(self._fitted, reasons=tuple(lines))

    def __setattr__(self, name: str, value: object) -> None:
        if vars(self).get("_state") is not None and not name.startswith("_") and name != "reasons":
            raise AttributeError(f"A fitted predictor's {name} cannot change. Make a new {type(self).__name__}.")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        shown = {
            name: float(f"{each:.6g}") if isinstance(each, float) else each for name, each in self._options().items()
        }
        options = ", ".join(f"{name}={value!r}" for name, value in shown.items())
        if self._state is None:
            return f"{type(self).__name__}({options})"
        observations = self._state.observations
        return f"<{type(self).__name__}({options}) fitted to {observations.name!r} at {len(observations):,} sites>"

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        return pickling.reduced(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        pickling.restore(self, state)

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
        check_size(Predictor._search(self, observations), len(observations))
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
        name = method_name(type(self))
        if self.vertical_degree and (name not in _WITH_A_TREND or not self._kriges):
            raise InputError(
                "A vertical trend is for ordinary, universal and external-drift kriging, with weights of either sign. "
                "Leave out --vertical-degree (vertical_degree= in Python)."
            )
        if observations.vertical is not None:
            _check_depth(self)
            check_size_in_depth(self.neighbours, len(observations))
            self.vertical_degree = self._vertical_degree(observations)
        return observations.with_vertical_degree(self.vertical_degree)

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
        estimator, scaled = (
            self._estimator_kind.of(setting, self._rule(setting), transform, measured),
            setting.observations,
        )
        if len(outliers):
            mapped = estimator.on_model_scale().evaluate(
                scaled.places[outliers], scaled.covariates[:, outliers], ["prediction"]
            )
            estimator = replace(estimator, doubts=Doubts.of(scaled, outliers, np.nan_to_num(mapped[0]["prediction"])))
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


_Predictor = TypeVar("_Predictor", bound=Predictor)


def fit_to(predictor: _Predictor, observations: Observations, models: SharedModels | None = None) -> _Predictor:
    """A copy that is fitted to clean observations, which carry the predictor's covariates."""
    return predictor._fitted_to(observations, models)


def observed_for(predictor: Predictor, survey: Survey) -> Observations:
    """The survey's observations as the predictor needs them: with its secondary variables, or as classes."""
    if survey.z is not None:
        _check_depth(predictor)
    return predictor._observed(survey)


def _check_depth(predictor: Predictor) -> None:
    if (name := method_name(type(predictor))) in _ONLY_FLAT:
        raise only_flat(f"{ALL_METHODS[name].title.capitalize()} does not work")


def state_of(predictor: Predictor) -> Fitted:
    return predictor._fitted


def mark_chosen(
    predictor: _Predictor, reasons: Iterable[str], asked: Mapping[str, Any], refit: Refit | None
) -> _Predictor:
    """Note why a fitted predictor was chosen, and from which options."""
    state = predictor._fitted
    method = state.method._replace(model_was_fitted=True, refit=refit)
    predictor._state = replace(state, reasons=tuple(reasons), asked=dict(asked), method=method)
    return predictor


def asked_of(predictor: Predictor) -> Mapping[str, Any] | None:
    """The options that the automatic choice was given, if it made this predictor."""
    return None if predictor._state is None else predictor._state.asked


def z_column_of(predictor: Predictor) -> str | None:
    vertical = None if predictor._state is None else predictor._state.observations.vertical
    return None if vertical is None else vertical.name


def covariates_of(predictor: Predictor) -> Covariates:
    return predictor._covariates


def own_outputs(kind: type[Predictor]) -> Mapping[str, str]:
    return kind._own_outputs
