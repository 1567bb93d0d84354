"""Questioning a fit: its errors, its weights and their stability."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from geoest.api.job import job
from geoest.covariance.models import Model
from geoest.diagnostics.explanation import Explanation
from geoest.diagnostics.stability import Stability
from geoest.diagnostics.validation import Validation
from geoest.errors import InputError
from geoest.fit.covariates import CategoricalLike, CovariatesLike
from geoest.fit.distributions.limits import LimitsLike
from geoest.fit.neighbours import NeighboursLike
from geoest.options import Folding, Modelling, pick
from geoest.predictors.base import Predictor, asked_of, covariates_of, fit_to, observed_for, z_column_of
from geoest.spatial.depth.arrays import split_z
from geoest.spatial.places import PointsLike
from geoest.spatial.samples import ValuesLike
from geoest.workflow.automatic.choice import fit_chosen
from geoest.workflow.automatic.secondary import with_secondary
from geoest.workflow.comparison import compare_methods
from geoest.workflow.diagnosis import cross_validation, explanation, stability_at
from geoest.workflow.methods import MethodsLike


def cross_validate(
    predictor: Predictor,
    points: PointsLike,
    values: ValuesLike,
    *,
    folds: int | str | None = None,
    blocks: float | bool | None = None,
    seed: int = 0,
    refit: bool | None = None,
    test: PointsLike = None,
    error_variance: ValuesLike = None,
    z: ValuesLike = None,
    threads: int | None = None,
) -> Validation:
    """Predict each site from the sites of the other folds, and score the errors.

    The predictor itself is not changed.

    Parameters
    ----------
    predictor
        Fitted or not.
    points, values, error_variance, z
        As for `fit`. A predictor that was fitted in 3-D keeps its column of z.
    folds
        The number of folds. By default each site is left out alone; with `blocks`, there are up to 10 folds.
        In 3-D whole boreholes are held out, by default in up to 20 folds.
        Or the name of a column, such as a field or a pass, each of whose values is a fold.
    refit
        Fit the model and the options left open, such as a bandwidth, again in each fold; for a predictor from
        `choose_predictor`, make every choice again. By default they are fitted once, which flatters a small survey.
    test
        Other points to score at, in place of folds: with the same columns, or a pair of points and values.
    blocks
        Keep square blocks of this side together (in metres for a geographic CRS). True chooses a size.
    seed
        Of the random division into folds.
    threads
        See `interpolate`.

    Returns
    -------
    Validation
        Its `table` has each row's `observed`, `prediction`, `variance` and `error`. Its `scores` are `rmse`, `mae`,
        `bias`, `standardised_error`, `coverage` and `count`; for classes, `accuracy` and `brier` lead.

    Examples
    --------
    >>> import geoest as ge
    >>> model = "Nugget(0.05) + Spherical(sill=0.59, range=900)"
    >>> result = ge.cross_validate(ge.OrdinaryKriging(model, transform="log"), "data/meuse/meuse.shp", "zinc")
    >>> result.scores[["rmse", "coverage"]].round(2).to_dict()
    {'rmse': 217.97, 'coverage': 0.97}
    """
    if not isinstance(predictor, Predictor):
        raise InputError(f"Cross-validation needs a predictor, such as OrdinaryKriging(), not {predictor!r:.60}.")
    asked = asked_of(predictor) if refit else None
    covariates = covariates_of(predictor) if asked is None else asked["covariates"]
    categorical = None if asked is None else asked.get("categorical")
    if z is None and split_z(points)[1] is None:
        z = z_column_of(predictor)
    with job(locals()) as (survey, arguments):

        def fit() -> Predictor:
            if asked is None:
                return fit_to(predictor, observed_for(predictor, survey).announced())
            choose = partial(fit_chosen, options=pick(Modelling, asked), robust=asked["robust"])
            return with_secondary(choose, survey, asked.get("secondary"))

        return cross_validation(survey, fit, pick(Folding, arguments))[0]


def compare(
    points: PointsLike,
    values: ValuesLike,
    *,
    methods: MethodsLike = None,
    model: Model | str | None = None,
    neighbours: NeighboursLike = "auto",
    transform: str | None = None,
    limits: LimitsLike = None,
    families: Sequence[str] | None = None,
    isotropic: bool = False,
    vertical_degree: int | None = None,
    calibrated: bool | None = None,
    covariates: CovariatesLike = None,
    categorical: CategoricalLike = None,
    error_variance: ValuesLike = None,
    z: ValuesLike = None,
    folds: int | str | None = None,
    blocks: float | bool | None = None,
    seed: int = 0,
    refit: bool | None = None,
    test: PointsLike = None,
    threads: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Cross-validate several methods on the same sites and folds.

    Parameters
    ----------
    points, values, threads
        See `interpolate`.
    methods
        Their ``--method`` names. By default, all that apply: "auto" only without a model, "drift" only with
        covariates, and one that cannot be fitted is skipped with a warning.
    model, neighbours, transform, limits, families, isotropic, vertical_degree, calibrated
        See `OrdinaryKriging`. With no model, one is fitted for each distinct drift.
    covariates, categorical, **options
        Given to each method that takes them.
    error_variance, z, folds, blocks, seed, refit, test
        See `cross_validate`. By default, whatever is fitted to up to 1,000 sites is fitted again in each of five
        folds, which are blocks if the sites lie in clusters or tracks.

    Returns
    -------
    pandas.DataFrame
        The scores of `cross_validate`, a row for each method, the lowest RMSE first. Its ``attrs`` name the
        variable and the scheme of the folds.

    Examples
    --------
    >>> import geoest as ge
    >>> model = "Nugget(0.05) + Spherical(sill=0.59, range=900)"
    >>> scores = ge.compare("data/meuse/meuse.shp", "zinc", methods=["idw", "ordinary"], model=model, transform="log")
    >>> scores["rmse"].round().to_dict()
    {'ordinary': 218.0, 'idw': 279.0}
    """
    with job(locals()) as (survey, arguments):
        return compare_methods(survey, methods, pick(Modelling, arguments), options, pick(Folding, arguments))


def explain(
    points: PointsLike,
    values: ValuesLike,
    at: PointsLike,
    *,
    methods: Sequence[str] | None = None,
    model: Model | str | None = None,
    neighbours: NeighboursLike = "auto",
    transform: str | None = None,
    limits: LimitsLike = None,
    families: Sequence[str] | None = None,
    isotropic: bool = False,
    calibrated: bool | None = None,
    covariates: CovariatesLike = None,
    categorical: CategoricalLike = None,
    error_variance: ValuesLike = None,
    threads: int | None = None,
    **options: Any,
) -> Explanation:
    """Give each observation's weight at one place, under each method.

    Parameters
    ----------
    points, values, error_variance, threads
        See `interpolate`.
    at
        (x, y) in the points' CRS, or a GeoDataFrame of one row, which must carry any covariates that are columns.
    methods
        Names as `--method` takes them. By default, every method that applies.
    model, neighbours, transform, limits, families, isotropic, calibrated, covariates, categorical, **options
        As for the predictors. With a transform, the weights apply to the transformed values.

    Returns
    -------
    Explanation
        Its `weights` have a row for each observation and a column for each method. Its `table` has each method's
        `prediction`, `variance` and `sparsity`, and `models` its model.

    Examples
    --------
    >>> import geoest as ge
    >>> points, model = [(0, 0), (1, 0), (3, 0)], "Exponential(range=10)"
    >>> result = ge.explain(points, [1, 3, 8], at=(0.5, 0), methods=["ordinary", "idw"], model=model)
    >>> result.weights[["ordinary", "idw"]].round(2)
       ordinary   idw
    0       0.5  0.49
    1       0.5  0.49
    2       0.0  0.02
    """
    with job(locals()) as (survey, arguments):
        return explanation(survey, at, methods, pick(Modelling, arguments), options)


def stability(
    points: PointsLike,
    values: ValuesLike,
    at: PointsLike,
    *,
    model: Model | str | None = None,
    parameter: str = "range",
    factor: float = 0.9,
    neighbours: NeighboursLike = "auto",
    families: Sequence[str] | None = None,
    isotropic: bool = False,
    mean: float | None = None,
    error_variance: ValuesLike = None,
    threads: int | None = None,
) -> Stability:
    """Perturb the model, and measure how simple kriging and one-component PLS change at one place.

    The neighbours and the mean stay as they are under the unperturbed model.

    Parameters
    ----------
    points, values, error_variance, threads
        See `interpolate`.
    at
        (x, y) in the points' CRS, or a GeoDataFrame of one row.
    parameter, factor
        What to multiply, "range", "sill" or "nugget", and by how much.
    model, neighbours, families, isotropic, mean
        See `SimpleKriging`.

    Returns
    -------
    Stability
        Its `table` has the relative changes of the weights, the prediction and the variance, in the rows "simple" and
        "pls". It also has the `weights` before and after, the `condition_number` and the theoretical `bounds`.

    Examples
    --------
    >>> import geoest as ge
    >>> model = "Nugget(10) + Gaussian(sill=150000, range=900)"
    >>> result = ge.stability("data/meuse/meuse.shp", "zinc", at=(179_500, 331_000), model=model, neighbours=16)
    >>> result.table["weight_change"].round(2).to_dict()
    {'simple': 0.12, 'pls': 0.05}
    """
    with job(locals()) as (survey, arguments):
        return stability_at(survey, at, pick(Modelling, arguments), mean=mean, parameter=parameter, factor=factor)
