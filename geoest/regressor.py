"""Kriging as a scikit-learn estimator. The module imports without scikit-learn, and only making one needs it."""

import inspect
import warnings
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.api.maps import choose_predictor
from geoest.api.reading import read_points
from geoest.covariance.models import Model
from geoest.errors import GeoestWarning, InputError, check_choice, counted, listed, warn
from geoest.fit.neighbours import NeighboursLike
from geoest.options import option_names
from geoest.predictors.base import Predictor
from geoest.predictors.registry import METHODS, predictor_class
from geoest.spatial.crs import as_crs
from geoest.spatial.values.columns import folded

_ABSENT: ImportError | None = None
try:
    from sklearn.base import BaseEstimator, RegressorMixin, clone, is_regressor
    from sklearn.model_selection import PredefinedSplit, cross_val_predict
    from sklearn.utils.validation import check_array, check_is_fitted, check_X_y, validate_data
except ImportError as error:  # `from geoest import *` and `help(geoest)` reach every name
    _ABSENT, BaseEstimator, RegressorMixin = error, object, type("RegressorMixin", (), {})

_FOLDS = 10
_EASTINGS = {"x", "lon", "long", "lng", "longitude", "east", "easting"}
_NORTHINGS = {"y", "lat", "latitude", "north", "northing"}


class KrigingRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Kriging, or regression kriging, as a scikit-learn regressor. It needs the extra ``geoest[sklearn]``.

    The first two columns of `X` are the coordinates, x and then y. The others are covariates of a linear drift or,
    with `regressor`, that model's features. If there are no others, its features are the coordinates.

    Parameters
    ----------
    method
        As for `interpolate`. "auto" is `choose_predictor`, which keeps the covariates that help.
    model, neighbours, transform
        See `OrdinaryKriging`. With `regressor` they describe its residuals, which take no transform.
        Read `transform` back with `get_params`: an attribute of that name would mark a transformer.
    regressor
        Any scikit-learn regressor. A clone of it is fitted to the features, and its errors at held-out places, in
        ten folds, are kriged and added to its prediction.
    crs
        The CRS of the coordinates. Longitudes and latitudes need it; by default the coordinates are a plane.

    Attributes
    ----------
    predictor_
        The fitted geoest predictor, with its `model` and its `reasons`.
    regressor_
        The fitted clone of `regressor`, or None.

    Examples
    --------
    >>> import geoest as ge
    >>> sites = ge.read_points("data/meuse/meuse.shp")
    >>> X = sites.get_coordinates().join(sites["dist"])
    >>> kriging = ge.KrigingRegressor("drift", model="Nugget(20000) + Exponential(sill=60000, range=900)")
    >>> mean, deviation = kriging.fit(X[3:], sites["zinc"][3:]).predict(X[:3], return_std=True)
    >>> mean.round().tolist(), deviation.round().tolist()
    ([711.0, 707.0, 510.0], [259.0, 252.0, 236.0])
    """

    def __init__(
        self,
        method: str = "auto",
        model: Model | str | None = None,
        neighbours: NeighboursLike = "auto",
        transform: str | None = None,
        regressor: Any = None,
        *,
        crs: object = None,
    ) -> None:
        if _ABSENT is not None:
            raise InputError(
                "KrigingRegressor needs scikit-learn 1.6 or later, which cannot be imported. "
                'Install the extra geoest[sklearn]: in its folder, pip install ".[sklearn]".'
            ) from _ABSENT
        self.method, self.model, self.neighbours = method, model, neighbours
        self.transform, self.regressor, self.crs = transform, regressor, crs

    @property
    def transform(self) -> str | None:
        """Read it with `get_params`: scikit-learn takes anything with this attribute for a transformer."""
        raise AttributeError('KrigingRegressor is no transformer. Its option is get_params()["transform"].')

    @transform.setter
    def transform(self, name: str | None) -> None:
        self.__dict__["transform"] = name

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the options by name; with `deep`, those of the regressor too, as ``regressor__NAME``."""
        options = {name: vars(self)[name] for name in inspect.signature(type(self)).parameters}
        inner = self.regressor.get_params() if deep and hasattr(self.regressor, "get_params") else {}
        return options | {f"regressor__{name}": value for name, value in inner.items()}

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to an (n, 2 + features) array or DataFrame `X` and to n values `y`, and return the estimator."""
        check_choice("method", self.method, ["auto", *METHODS])
        xy, features = self._columns(X, reset=True)
        xy, values = check_X_y(xy, y, y_numeric=True, ensure_min_samples=2, estimator=self)
        values, regressor = values.astype(np.float64), None
        self._check_coordinate_names()
        if self.regressor is not None:
            self._check_regressor()
            values, regressor = self._held_out_errors(xy, features, values), clone(self.regressor).fit(features, values)
        # A column that is constant, as a rare category's is within a fold, is the drift's intercept over again.
        self._varying = [] if regressor is not None else np.flatnonzero(np.ptp(features, axis=0) > 0).tolist()
        self.predictor_, self.regressor_ = self._krige(self._points(xy, features), values), regressor
        return self

    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """Predict at the rows of `X`. With `return_std`, also return the standard deviation of each one's error."""
        check_is_fitted(self, "predictor_")
        xy, features = self._columns(X, reset=False)
        outputs = ["prediction", "standard_deviation"] if return_std else ["prediction"]
        found = self.predictor_.predict(self._points(xy, features), outputs=outputs)
        mean: Floats = found["prediction"].to_numpy(copy=True)
        if self.regressor_ is not None:
            mean += np.ravel(self.regressor_.predict(features))
        return (mean, found["standard_deviation"].to_numpy(copy=True)) if return_std else mean

    def _columns(self, X: Any, *, reset: bool) -> tuple[Floats, Any]:
        """The coordinates, and the rest. A regressor gets its features as they are: with names, text or gaps."""
        if isinstance(X, gpd.GeoDataFrame) and X.active_geometry_name in X:
            raise InputError(
                "X holds a geometry, but its first two columns must be the coordinates. "
                "Give points.get_coordinates().join(points[features])."
            )
        if self.regressor is not None and isinstance(X, pd.DataFrame) and X.shape[1] > 2:
            validate_data(self, X, reset=reset, skip_check_array=True)
            return check_array(X.iloc[:, :2], dtype=np.float64, estimator=self), X.iloc[:, 2:]
        rules = {"ensure_min_features": 2 if reset else 1, "ensure_all_finite": self.regressor is None}
        numbers = validate_data(self, X, reset=reset, dtype=np.float64, **rules)
        xy = check_array(numbers[:, :2], estimator=self)
        return xy, xy if self.regressor is not None and numbers.shape[1] == 2 else numbers[:, 2:]

    def _check_coordinate_names(self) -> None:
        x, y = map(folded, getattr(self, "feature_names_in_", ["", ""])[:2])
        if self.crs is not None and x in _NORTHINGS and y in _EASTINGS:
            raise InputError(f"The first two columns of X are {x!r} and {y!r}, but x, which runs east, comes first.")
        if self.crs is None and {"lat", "latitude"} & {x, y}:
            warn(f"The coordinates {x!r} and {y!r} are treated as a plane. If they are degrees, give crs=4326.")

    def _check_regressor(self) -> None:
        if not (hasattr(self.regressor, "__sklearn_tags__") and is_regressor(self.regressor)):
            raise InputError(f"regressor must be one of scikit-learn's, such as Ridge(), not {self.regressor!r:.60}.")
        if self.get_params()["transform"] not in (None, "none"):
            raise InputError(
                "A regressor's residuals take no transform. Leave out transform=, and to model transformed values "
                "put this estimator inside scikit-learn's TransformedTargetRegressor."
            )

    def _held_out_errors(self, xy: Floats, features: Any, values: Floats) -> Floats:
        """A flexible model's errors on its own data are too small. Rows at one place are held out together."""
        places, place = np.unique(xy, axis=0, return_inverse=True)
        if len(places) < 2:
            raise InputError("Kriging needs values at two places or more, but every row has the same coordinates.")
        fold = np.random.default_rng(0).permutation(len(places))[place.ravel()] % _FOLDS
        return values - np.ravel(cross_val_predict(self.regressor, features, values, cv=PredefinedSplit(fold)))

    def _points(self, xy: Floats, features: Any) -> gpd.GeoDataFrame:
        names = getattr(self, "feature_names_in_", [f"x{column}" for column in range(self.n_features_in_)])[2:]
        covariates = {names[column]: features[:, column] for column in self._varying}
        return gpd.GeoDataFrame(covariates, geometry=gpd.points_from_xy(*xy.T), crs=as_crs(self.crs))

    def _krige(self, points: gpd.GeoDataFrame, values: Floats) -> Predictor:
        options = {name: vars(self)[name] for name in ("model", "neighbours", "transform")}
        if self.regressor is not None:
            options |= {"transform": "none", "limits": False}
        if covariates := [name for name in points if name != points.active_geometry_name]:
            options["covariates"] = covariates
        with warnings.catch_warnings():  # its remedy is for a GeoDataFrame, and the columns' names have been heeded
            warnings.filterwarnings("ignore", "The points have no CRS and could be degrees", GeoestWarning)
            if self.method == "auto":
                return choose_predictor(read_points(points, keep_remote=True), values, **options)
            self._check_covariates(covariates)
            fitted: Predictor = predictor_class(self.method)(**options).fit(points, values)
            return fitted

    def _check_covariates(self, covariates: list[str]) -> None:
        takers = [method for method in METHODS if "covariates" in option_names(predictor_class(method))]
        if covariates and self.method not in takers:
            raise InputError(
                f"X has {counted(len(covariates), 'column')} after the coordinates, but the method {self.method!r} "
                f"takes no covariates. Leave them out, give a regressor, or use one of: auto, {listed(takers)}."
            )
        if self.method == "drift" and not covariates:
            raise InputError(
                'The method "drift" needs a column of X that varies, after the coordinates, and no regressor. '
                'Otherwise use method="ordinary".'
            )
