"""What every predictor can do. A subclass supplies only its options, as fields, and its weight rule."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self, TypeVar

import pandas as pd

from geoest.engine.threads import using_threads
from geoest.errors import InputError
from geoest.fit.covariates import Covariates
from geoest.fit.fitted import Fitted, Refit
from geoest.fit.outputs import DEFAULT_OUTPUTS
from geoest.fit.survey import Survey
from geoest.io.masks import MaskLike, read_mask
from geoest.io.points import load_points
from geoest.mapping.accuracy import assess, stating
from geoest.mapping.dask.lazy import ChunksLike, lazy_surface
from geoest.mapping.levels import mapper_for
from geoest.mapping.mapper import settled_grid
from geoest.mapping.simulating import simulate_grid, simulate_points
from geoest.options import Observing
from geoest.predictors import pickling
from geoest.predictors.fitting import Fitting, SharedModels
from geoest.spatial.depth.levels import LevelsLike
from geoest.spatial.grid import Grid
from geoest.spatial.observations import Observations
from geoest.spatial.places import PointsLike
from geoest.spatial.samples import ValuesLike

if TYPE_CHECKING:
    import xarray as xr


def _check_threads(chunks: ChunksLike | None, threads: int | None) -> None:
    if chunks is not None and threads is not None:
        raise InputError("Dask decides the threads of a lazy surface. With chunks=, leave out threads=.")


@dataclass(eq=False, repr=False)
class Predictor(Fitting):
    """A rule that weighs the observations near a target.

    After `fit`, the attributes named like the options hold the values in use: `model` is the fitted model.
    See `OrdinaryKriging` for the options.
    """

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

        Returns
        -------
        Predictor
            Of the same class. Its attributes named like the options hold the values in use, such as the fitted `model`.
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
        threads
            The most threads to use. By default, one for each core.

        Returns
        -------
        pandas.DataFrame
            A column for each output, and NaN for a target that has none.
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
        grid
            The cells. Without a CRS, it takes that of the points.
        mask
            Polygons, or their file.
        outputs, threads
            See `predict`.
        support
            "cell" gives the mean over each cell, in place of the value at its centre.
        levels
            In 3-D, the values of z to map, along a leading dimension. By default those sampled, or a few round ones.
        chunks
            Makes the map lazy, in Dask chunks of so many cells a side: a number, a pair, a dict with "y" and "x",
            or "auto". A lazy map may be larger than memory, and gives no warnings that count cells.

        Returns
        -------
        xarray.Dataset
            A variable for each output, along `y` and `x`, with the CRS. Its ``attrs`` say how it was made.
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
        mask, chunks, threads
            See `surface`. The first two are for a grid.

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
        """Return each observation's weight at the `target`, a place or a polygon, indexed like the rows that were used.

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


_Predictor = TypeVar("_Predictor", bound=Predictor)


def fit_to(predictor: _Predictor, observations: Observations, models: SharedModels | None = None) -> _Predictor:
    """A copy that is fitted to clean observations, which carry the predictor's covariates."""
    return predictor._fitted_to(observations, models)


def observed_for(predictor: Predictor, survey: Survey) -> Observations:
    """The survey's observations as the predictor needs them: with its secondary variables, or as classes."""
    if survey.z is not None:
        predictor._check_depth()
    return predictor._observed(survey)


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
