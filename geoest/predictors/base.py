"""What every predictor can do. A subclass supplies only its options and its weight rule."""

import copy
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from geoest._types import Floats, Integers
from geoest._version import __version__
from geoest.covariance.fitting import fit_residual_model
from geoest.covariance.models import Model
from geoest.covariance.text import as_model
from geoest.engine.outputs import Rule
from geoest.engine.threads import using_threads
from geoest.errors import InputError, warn
from geoest.io.masks import MaskLike, read_mask
from geoest.io.surface import Layout
from geoest.predictors.covariates import Covariates
from geoest.predictors.drift import Drift
from geoest.predictors.events import report_events
from geoest.predictors.fitted import Evaluated, Fitted, Setting
from geoest.predictors.lazy import ChunksLike, lazy_surface
from geoest.predictors.maps import Mapper, warn_if_mask_is_elsewhere
from geoest.predictors.neighbours import NeighboursLike, check_neighbours, describe_neighbourhood
from geoest.predictors.outputs import DEFAULT_OUTPUTS, titled_outputs
from geoest.predictors.registry import method_name
from geoest.predictors.robust import damped
from geoest.predictors.stabilise import stabilised
from geoest.predictors.transforms import IDENTITY, fit_transform, parse_transform
from geoest.spatial.crs import assume_crs, check_angles, reproject
from geoest.spatial.grid import Grid
from geoest.spatial.observations import Observations, ValuesLike
from geoest.spatial.places import PointsLike, locate

if TYPE_CHECKING:
    import xarray as xr


class Predictor:
    """A rule that weighs the observations near a target.

    After `fit`, the attributes named like the options hold the values in use: `model` is the fitted model.
    """

    robust = False
    reasons: tuple[str, ...] = ()
    """Why `choose_predictor` chose this one, a line for each choice."""
    _factorises = True
    _own_outputs: ClassVar[Mapping[str, str]] = {}

    def __init__(
        self, model: Model | str | None = None, *, neighbours: NeighboursLike = "auto", transform: str | None = None
    ) -> None:
        self.model = None if model is None else as_model(model)
        self.neighbours = neighbours
        self.transform = transform
        check_neighbours(neighbours)
        parse_transform(transform)
        self._covariates = Covariates(None)
        self._state: Fitted | None = None
        self._unfitted: Self | None = None

    def _rule(self, setting: Setting) -> Rule:
        """Build the weight rule."""
        raise NotImplementedError

    def _drift(self, observations: Observations) -> Drift:
        """The mean that a fitted model describes the residuals from."""
        return Drift()

    def _search(self, observations: Observations) -> NeighboursLike:
        """The neighbourhood to use."""
        return self.neighbours

    def _settle(self, setting: Setting) -> None:
        """Give the options that were left open their values, and check the others against the data."""

    def fit(self, points: PointsLike, values: ValuesLike, *, error_variance: ValuesLike = None) -> Self:
        """Fit to observations, and return the fitted predictor. A later fit does not change the one returned.

        Parameters
        ----------
        points
            A GeoDataFrame or an (n, 2) array.
        values
            The name of a column, or an array.
        error_variance
            The known variance of each value's measurement error: a column, an array or one number. The error is
            filtered: the map is of the true value, and does not pass through a noisy observation.
        """
        fitted = self._fitted_to(self._observe(points, values, error_variance))
        vars(self).update(vars(fitted))
        return fitted

    def predict(
        self, targets: PointsLike, *, outputs: Iterable[str] = DEFAULT_OUTPUTS, threads: int | None = None
    ) -> pd.DataFrame:
        """Return a row of outputs for each target, with the targets' order and index.

        Parameters
        ----------
        outputs
            From prediction, variance, sparsity, weight_count, negative_weight, condition_number, sensitivity,
            quantile_P (such as "quantile_0.95"), exceedance_VALUE, and any that the class names.
        """
        names = list(self._titles(outputs))
        labels, xy, covariates = self._located(targets)
        with using_threads(threads):
            results, events = self._fitted.evaluate_all(xy, covariates, names)
        report_events(events, self._fitted, "target")
        return pd.DataFrame(results, index=labels)

    def surface(
        self,
        grid: Grid,
        *,
        mask: MaskLike | None = None,
        outputs: Iterable[str] = DEFAULT_OUTPUTS,
        chunks: ChunksLike | None = None,
        threads: int | None = None,
    ) -> "xr.Dataset":
        """Return the outputs at the centres of a grid's cells, with NaN outside the polygons of `mask`.

        Parameters
        ----------
        outputs
            See `predict`.
        chunks
            Makes the map lazy, in Dask chunks of so many cells a side: a number, a pair, a dict with "y" and "x",
            or "auto". A lazy map may be larger than memory, and gives no warnings that count cells.
        """
        if chunks is not None and threads is not None:
            raise InputError("Dask decides the threads of a lazy surface. With chunks=, leave out threads=.")
        mapper = self._mapper(grid, mask, outputs)
        if chunks is not None:
            return lazy_surface(mapper, chunks)
        with using_threads(threads):
            return mapper.gather(mapper.tiles())

    def weights(self, target: PointsLike) -> pd.Series:
        """Return each observation's weight at one place, indexed like the rows that were used.

        Observations outside the neighbourhood have weight 0, and coincident ones share their site's.
        """
        _, xy, covariates = self._located(target)
        if len(xy) != 1 or not (np.isfinite(xy).all() and np.isfinite(covariates).all()):
            raise InputError("Weights are for one place, (x, y), at which every covariate is known.")
        engine, observations = self._fitted.engine, self._fitted.observations
        system = engine.system(*self._fitted.targets(xy, covariates))
        weights, count = engine.solve(system, weights=True).weights, system.count[0]
        assert weights is not None
        by_site = np.full(len(observations), 0.0 if count >= engine.neighbourhood.minimum else np.nan)
        by_site[system.gather(np.arange(len(observations)))[:count, 0]] += weights[:count, 0]
        shared = by_site / np.bincount(observations.site)
        return pd.Series(shared[observations.site], index=observations.labels, name="weight")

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

    @property
    def _fitted(self) -> Fitted:
        if self._state is None:
            raise InputError(f"This {type(self).__name__} has no observations yet: call fit(points, values).")
        return self._state

    def _options(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        parameters = inspect.signature(type(self)).parameters
        options = {name: getattr(self, name) for name in parameters} | {"covariates": self._covariates.names or None}
        return {name: options[name] for name, each in parameters.items() if options[name] != each.default}

    def _observe(self, points: PointsLike, values: ValuesLike, error_variance: ValuesLike = None) -> Observations:
        return self._covariates.observe(points, values, error_variance)

    def _refitted(self, observations: Observations) -> Fitted:
        """The state on other observations, with this fit's model and settled options."""
        transform = self._fitted.transform
        setting = self._setting(transform.applied(observations), self._fitted.setting.model, quiet=True)
        return Fitted(setting, self._rule(setting), transform, observations)

    def _setting(self, observations: Observations, model: Model, *, quiet: bool = False) -> Setting:
        if self.robust:
            observations = damped(observations, self._drift(observations), model, quiet=quiet)
        return Setting.of(observations, model, self._search(observations))

    def _leave_one_out(self, outputs: list[str], sites: Integers | None = None) -> Evaluated:
        """The outputs at each site from all the others, with the model and the settled options held fixed."""
        observations = self._fitted.observations
        sites = np.arange(len(observations)) if sites is None else sites
        return self._fitted.evaluate_all(observations.xy[sites], observations.covariates[:, sites], outputs, sites)

    def _fitted_to(self, observations: Observations) -> Self:
        """A fitted copy. It starts from the options as they were given, not as an earlier fit settled them."""
        if len(observations) < 2:
            raise InputError(
                f"A map needs at least two places with a value, and {observations.name!r} has only one. "
                "Check the coordinates, and the rows that were dropped or merged."
            )
        unfitted = self._unfitted or copy.copy(self)
        fitted = copy.copy(unfitted)
        transform = fit_transform(unfitted.transform, observations)
        scaled = transform.applied(observations)
        setting = fitted._setting(scaled, fitted._model_for(scaled))
        if self._factorises and setting.model.sill:
            setting = setting.with_model(stabilised(setting.model, setting.covariance, scaled, setting.neighbourhood))
        fitted.model, fitted._unfitted = setting.model, unfitted
        fitted.transform = None if transform is IDENTITY else str(transform)
        fitted._settle(setting)
        fitted._state = Fitted(setting, fitted._rule(setting), transform, observations)
        # One target now, so that threads and workers find the kernels compiled and the matrix factorised.
        fitted._state.evaluate(observations.xy[:1], observations.covariates[:, :1], ["variance"])
        return fitted

    def _model_for(self, observations: Observations) -> Model:
        constant = np.ptp(observations.values) == 0
        if constant:
            warn(f"All {len(observations):,} values of {observations.name!r} are equal, so the map is constant.")
        if self.model is None:
            return fit_residual_model(
                observations, self._drift(observations).at_sites(len(observations)), robust=self.robust
            ).model
        if not self.model.sill and not constant:
            raise InputError(f"The model {self.model} has no variance, but the values vary. Give it a sill.")
        return self.model

    def _titles(self, outputs: Iterable[str]) -> dict[str, str]:
        return titled_outputs(outputs, self._own_outputs, self._fitted.observations.name)

    def _located(self, targets: PointsLike) -> tuple[pd.Index, Floats, Floats]:
        """The targets' labels, their coordinates in the observations' CRS, and their covariates."""
        places, crs = locate(targets), self._fitted.observations.crs
        if crs is None and places.crs is not None:
            assume_crs(self._fitted.observations.xy, places.crs, "the targets")
        xy = reproject(places.xy, places.crs, crs)
        check_angles(xy[np.isfinite(xy).all(axis=1)], crs)
        return places.labels, xy, self._covariates.at(targets, xy, crs)

    def _mapper(self, grid: Grid, mask: MaskLike | None, outputs: Iterable[str]) -> Mapper:
        if not isinstance(grid, Grid):
            raise InputError(f"A surface needs a Grid, such as Grid.around(points), not a {type(grid).__name__}.")
        observations = self._fitted.observations
        if grid.crs is None:
            grid = replace(grid, crs=observations.crs)
        elif observations.crs is None:
            assume_crs(observations.xy, grid.crs, "the grid")
        check_angles(np.array([[grid.x[0], grid.y[0]], [grid.x[0], grid.y[-1]]]), grid.crs)
        variables = {name: {"long_name": title} for name, title in self._titles(outputs).items()}
        area = None if mask is None else read_mask(mask, grid.crs)
        if area is not None and grid.crs is None:
            warn_if_mask_is_elsewhere(area, observations.xy)
        self._covariates.check_mappable()
        return Mapper(self._fitted, self._covariates, Layout(grid, variables, self._tags()), area)

    def _tags(self) -> dict[str, str]:
        """How a map was made, as its files record it."""
        options = {name: str(value) for name, value in self._options().items() if name != "neighbours"}
        if self._covariates.names:
            options["covariates"] = str(self._covariates)
        return {
            "variable": self._fitted.observations.name,
            "method": method_name(self),
            **options,
            "neighbourhood": describe_neighbourhood(self._fitted.setting.neighbourhood),
            **({"reasons": " ".join(self.reasons)} if self.reasons else {}),
            "geoest_version": __version__,
        }
