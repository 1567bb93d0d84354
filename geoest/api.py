"""The public functions that take points: their signatures and their documentation. Each hands over to a job.

A function names its options one by one, for editors and `help`, and `pick` gathers them into their groups.
"""

import inspect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from geoest._types import FilePath
from geoest.covariance.empirical import Variogram
from geoest.covariance.models import Model
from geoest.diagnostics.explanation import Explanation
from geoest.diagnostics.stability import Stability
from geoest.diagnostics.validation import Validation
from geoest.engine.threads import using_threads
from geoest.errors import InputError, warning_once
from geoest.fit.covariates import CategoricalLike, CovariatesLike
from geoest.fit.distributions.limits import LimitsLike
from geoest.fit.joint.reading import SecondaryLike
from geoest.fit.neighbours import NeighboursLike
from geoest.fit.outputs import DEFAULT_OUTPUTS
from geoest.fit.survey import Survey
from geoest.io.masks import MaskLike
from geoest.io.points import read_as_points
from geoest.mapping.dask.lazy import ChunksLike
from geoest.mapping.extent import Extent
from geoest.options import Folding, Gridding, Lagging, Modelling, Observing, Reading, Stepping, given, pick
from geoest.predictors.base import Predictor, asked_of, covariates_of, fit_to, observed_for, z_column_of
from geoest.spatial.depth.arrays import split_z
from geoest.spatial.depth.levels import LevelsLike
from geoest.spatial.observations import ValuesLike, only_flat
from geoest.spatial.places import PointsLike
from geoest.structure.duality import Axes
from geoest.workflow.automatic.choice import fit_chosen
from geoest.workflow.automatic.secondary import with_secondary
from geoest.workflow.axes import joined, map_axes
from geoest.workflow.comparison import compare_methods
from geoest.workflow.diagnosis import cross_validation, explanation, stability_at
from geoest.workflow.job import Delivery, check_one_axis
from geoest.workflow.methods import MethodsLike
from geoest.workflow.models import fitted_model, joint_model, joint_variogram, residual_variogram, transformed
from geoest.workflow.recipe import Recipe
from geoest.workflow.sites import aligned_graph
from geoest.workflow.surveys.layers import several_columns
from geoest.workflow.surveys.run import job_for

if TYPE_CHECKING:
    import xarray as xr
    from libpysal.graph import Graph


def read_points(
    path: "FilePath | pd.DataFrame | xr.DataArray | xr.Dataset",
    layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: object = None,
    encoding: str | None = None,
    *,
    decimal: str | None = None,
    header: int | None = None,
    nodata: float | Sequence[float] | None = None,
    keep_remote: bool = False,
    where: str | Sequence[str] | None = None,
    date_order: str | None = None,
    to_crs: object = None,
) -> gpd.GeoDataFrame:
    """Read points from a vector file, a text table or a workbook, a zip archive of one, or a raster.

    Parameters
    ----------
    path
        A local shapefile, GeoPackage, GeoJSON, GeoParquet, FlatGeobuf, KML, CSV, text, xlsx, xls or ods file.
        Or a raster, as a file or an xarray object: each cell with a value gives a point at its centre.
        Or a DataFrame, whose coordinates are found as in a file.
    layer
        The layer, sheet, band or member of an archive, where there are several.
    x, y
        The coordinate columns, where their names are not the usual ones. `x` runs east.
    crs
        The CRS that the coordinates are in. It replaces the file's own with a warning, and converts nothing.
    encoding
        The encoding of a text table or a shapefile that is not in Unicode, such as "cp1251".
    decimal
        The decimal mark, "." or ",", where the numbers leave it open, as 1,234 does.
    header
        The line of a text table or the row of a sheet that holds the names, counted from 1; 0 if there is none.
    nodata
        Numbers that stand for no data.
    keep_remote
        Use points that lie far from all the others, which are otherwise taken for slips. The result remembers this.
    where
        Keep the rows that meet a condition, or each of a list: a column, one of ``= != < <= > >=``, and a value,
        as in "year=1999". The rows keep their numbers.
    date_order
        "dmy", "mdy" or "ymd", where dates such as 01/02/2024 leave it open.
    to_crs
        Convert the points to this CRS; "utm" picks the zone.

    Returns
    -------
    GeoDataFrame
        A row for each row of data, or each vertex of a line. One without possible coordinates has a missing geometry.
    """
    return read_as_points(path, pick(Reading, locals()))


def read_graph(
    path: FilePath,
    table: "pd.DataFrame | FilePath",
    id: str | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> "Graph":
    """Read a neighbour graph from a GAL, GWT or KWT file, or an edge list.

    Parameters
    ----------
    table
        The sites, as a DataFrame or a file.
    id
        The column by which the file names the sites. By default, the one that its header names; failing
        that, it numbers the rows, from 0 or from 1.
    encoding, decimal
        See `read_points`.

    Returns
    -------
    libpysal.graph.Graph
        With the index of `table` as ids, so that it suits the table's columns.
    """
    return aligned_graph(path, table, id, pick(Reading, locals()))


def interpolate(
    points: PointsLike,
    values: ValuesLike,
    *,
    by: str | None = None,
    every: str | None = None,
    method: str = "auto",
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
    resolution: float | None = None,
    like: Any = None,
    bounds: Sequence[float] | None = None,
    mask: MaskLike | None = None,
    support: str = "point",
    levels: LevelsLike = None,
    outputs: Iterable[str] = DEFAULT_OUTPUTS,
    report: FilePath | None = None,
    figure: FilePath | None = None,
    title: str | None = None,
    units: str | None = None,
    chunks: ChunksLike | None = None,
    layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: object = None,
    to_crs: object = None,
    encoding: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    nodata: float | Sequence[float] | None = None,
    keep_remote: bool = False,
    where: str | Sequence[str] | None = None,
    date_order: str | None = None,
    threads: int | None = None,
    **options: Any,
) -> "xr.Dataset":
    """Make a map from points. Whatever is not given is chosen from the data.

    An automatic map states its error over its own cells, as ``attrs["expected_rmse"]``.

    Parameters
    ----------
    points
        A file, a GeoDataFrame, a DataFrame with coordinates, or an (n, 2) array. Or a raster, as a file or an
        xarray object: by default the map is then the same raster with its gaps filled.
    values
        The name of a column, or an array. For a raster, the name or number of a band; any name if there is one.
        A list of names gives `Cd`, `Cd_variance`, `Cd_sparsity`, `Ni` and so on, each with its model in its attributes.
    by
        A column of dates or groups. Each gets a map, along a leading dimension of that name, whose coordinates
        `points`, `method`, `model` and `expected_rmse` describe them. One with too few points is left empty.
    every
        "day", "week", "month" or "year": map the mean of each site's rows in each such period of `by`.
    z, levels, vertical_degree
        A column or an array of depths or heights, to krige in 3-D; an (n, 3) array has its own. The map then has a
        leading dimension of `levels`: by default those sampled, or a few round ones. See `OrdinaryKriging`.
    method, model, neighbours, transform, covariates, categorical, **options
        The predictor and the options of its class. The methods are simple, ordinary, universal, drift,
        redundancy, pls, idw, kernel, kernel-auto, cokriging and indicator; "auto" is `choose_predictor`.
        Words, and values that `categorical` names or is True for, are mapped as classes: see `IndicatorKriging`.
    limits, families, isotropic, calibrated
        See `OrdinaryKriging`. The automatic map infers the limits, which ``limits=False`` removes, and is calibrated.
    outputs
        The variables of the Dataset. See `OrdinaryKriging.predict`.
    report
        Also write this HTML page of maps and checks.
    figure, title
        Also draw the map in this PNG, SVG or PDF file; and the heading of the figure and of the report.
    units
        Of the values, such as "mg/kg": for the rasters' metadata, the legends and the report.
    chunks
        Fit now, but leave the cells to Dask. See `OrdinaryKriging.surface`.
    error_variance
        See `OrdinaryKriging.fit`.
    resolution, like, bounds
        The cell size, and (west, south, east, north); or a raster or `Grid` whose cells to use.
    mask
        Polygons, or their file. Cells outside them are NaN, and by default the map covers them.
    support
        "cell" maps the mean over each cell, in place of the value at its centre.
    layer, x, y, crs, to_crs, encoding, decimal, header, nodata, keep_remote, where, date_order
        See `read_points`.
    """
    with _job(locals()) as (survey, arguments):
        columns, stepping = several_columns(survey), pick(Stepping, arguments)
        check_one_axis(survey, stepping, several=columns is not None)
        return job_for(survey, columns, stepping, *_mapping(survey, arguments)).execute().surface


def interpolate_axes(
    points: PointsLike, axes: Axes, *, names: str | Iterable[str] | None = None, **options: Any
) -> "xr.Dataset":
    """Map the scores of several axes on one grid, each with a predictor fitted to it alone.

    Parameters
    ----------
    points
        The sites: a file, a GeoDataFrame indexed like the analysed table, or an (n, 2) array in its order.
    axes
        The result of `multispati`, or of an ordination.
    names
        The axes to map, such as ``["axis1"]``. By default all that `multispati` kept, or an ordination's first two.
    **options
        Those of `interpolate`, but for `report`, `figure` and `by`.

    Returns
    -------
    xarray.Dataset
        `axis1`, `axis1_variance`, `axis1_sparsity` and so on. Each has its model in its attributes.
    """
    bound = inspect.signature(interpolate).bind(points, None, **options)
    bound.apply_defaults()
    if bound.arguments["report"] is not None or bound.arguments["figure"] is not None:
        raise InputError("A report or a figure is of one map. For each axis, call interpolate with its scores.")
    if given(pick(Stepping, bound.arguments)):
        raise InputError("Each site has one score on an axis, so there are no steps. Leave out by= and every=.")
    with _job(bound.arguments) as (sites, arguments):
        return joined({name: run.surface for name, run in map_axes(sites, axes, names, *_mapping(sites, arguments))})


def choose_predictor(
    points: PointsLike,
    values: ValuesLike,
    *,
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
    robust: bool | None = None,
    secondary: SecondaryLike = None,
    threads: int | None = None,
) -> Predictor:
    """Return the fitted kriging predictor that `interpolate` would use. Its `reasons` say why, a line a choice.

    Parameters
    ----------
    points, values, error_variance, z
        As for `fit`.
    covariates
        Candidates for an external drift. Those that explain too little are left out.
    categorical
        See `ExternalDriftKriging`.
    secondary
        Candidates for co-kriging; see `CoKriging`. Those that do not improve the map are left out.
    model, neighbours, transform, limits, families, isotropic, vertical_degree, calibrated, robust
        Fix these; see `OrdinaryKriging`. A model fixes all the rest too: every covariate, no trend, and no transform,
        limits or calibration unless they are given.
    """
    with _job(locals()) as (survey, arguments):
        return (
            Recipe("auto", pick(Modelling, arguments), {"robust": robust, "secondary": secondary}, survey.covariates)
            .suited_to(survey)
            .fit(survey)
        )


def variogram(
    points: PointsLike,
    values: ValuesLike,
    *,
    cutoff: float | None = None,
    width: float | None = None,
    estimator: str = "classical",
    azimuth: float | Sequence[float] | None = None,
    tolerance: float = 22.5,
    seed: int = 0,
    degree: int = 0,
    transform: str | None = None,
    covariates: CovariatesLike = None,
    categorical: CategoricalLike = None,
    secondary: SecondaryLike = None,
    z: ValuesLike = None,
    threads: int | None = None,
) -> Variogram:
    """Estimate the semivariance in the distance classes ``(0, width], (width, 2 width], ...``.

    Parameters
    ----------
    points, values
        As for `interpolate`.
    cutoff, width
        The longest distance, and the width of a class. As in gstat, they default to a third of the diagonal
        of the points' bounding box, and to a fifteenth of the cutoff. In a geographic CRS both are metres.
    estimator
        For N pairs with differences d: "classical" is ``mean(d^2) / 2``, and "cressie" is Cressie and
        Hawkins' ``mean(sqrt|d|)^4 / (2 (0.457 + 0.494 / N))``, which outliers disturb less.
    azimuth, tolerance
        One direction or several, in degrees clockwise from north, and how many degrees a pair may lie to
        either side. By default every pair counts.
    seed
        Beyond 100,000 points, that many are drawn at random with this seed.
    transform, degree, covariates
        Use the transformed values, and their least-squares residuals from a polynomial of the coordinates and from
        the covariates.
    secondary
        One other variable; see `CoKriging`. The result is then the cross-variogram, at the sites that have both.
    z
        For points in 3-D, which are then paired only at about the same level.
    """
    with _job(locals()) as (survey, arguments):
        if secondary is None:
            return residual_variogram(transformed(survey, transform), pick(Lagging, arguments), seed, degree)
        if degree:
            raise InputError("A cross-variogram is of the values themselves. Leave out degree= or secondary=.")
        return joint_variogram(survey, secondary, transform, pick(Lagging, arguments), seed)


def fit_model(
    points: PointsLike,
    values: ValuesLike,
    *,
    method: str = "reml",
    families: Sequence[str] | None = None,
    degree: int = 0,
    transform: str | None = None,
    limits: LimitsLike = None,
    isotropic: bool = False,
    vertical_degree: int | None = None,
    covariates: CovariatesLike = None,
    categorical: CategoricalLike = None,
    error_variance: ValuesLike = None,
    z: ValuesLike = None,
    secondary: SecondaryLike = None,
    threads: int | None = None,
) -> Model:
    """Fit a covariance model.

    Parameters
    ----------
    method
        "reml", restricted maximum likelihood, which also tries anisotropy and a second structure; or
        "least-squares" on the empirical variogram.
    families
        Names of the families to choose among. By default the likelihood fits `Matern`, which spans the rest.
    degree, covariates
        Describe the residuals from a polynomial of the coordinates, and from covariates.
    transform, limits, isotropic
        Describe the transformed values, and try no anisotropy. See `OrdinaryKriging`.
    error_variance
        Known variances of the measurement errors, which the nugget then leaves out. See `OrdinaryKriging.fit`.
    z, vertical_degree
        Fit each structure's `vertical_ratio` too; and describe the residuals from a polynomial in z.
    secondary
        Other variables; see `CoKriging`. The result is then the `Coregionalisation` of them all.
    """
    with _job(locals()) as (survey, arguments):
        if secondary is not None:
            return joint_model(survey, secondary, method, pick(Modelling, arguments), degree)
        observations = transformed(survey, transform, limits).with_vertical_degree(vertical_degree)
        return fitted_model(observations, method, pick(Modelling, arguments), degree)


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
    """
    if not isinstance(predictor, Predictor):
        raise InputError(f"Cross-validation needs a predictor, such as OrdinaryKriging(), not {predictor!r:.60}.")
    asked = asked_of(predictor) if refit else None
    covariates = covariates_of(predictor) if asked is None else asked["covariates"]
    categorical = None if asked is None else asked.get("categorical")
    if z is None and split_z(points)[1] is None:
        z = z_column_of(predictor)
    with _job(locals()) as (survey, arguments):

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
    methods
        Their ``--method`` names. By default, all that apply: "auto" only without a model, "drift" only with
        covariates, and one that cannot be fitted is skipped with a warning.
    model, neighbours, transform, covariates, **options
        Given to each method that takes them. With no model, one is fitted for each distinct drift.
    error_variance, z, folds, blocks, seed, refit, test
        See `cross_validate`. By default, whatever is fitted to up to 1,000 sites is fitted again in each of five
        folds, which are blocks if the sites lie in clusters or tracks.

    Returns
    -------
    pandas.DataFrame
        The scores of `cross_validate`, a row for each method, the lowest RMSE first. Its ``attrs`` name the
        variable and the scheme of the folds.
    """
    with _job(locals()) as (survey, arguments):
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
    at
        (x, y) in the points' CRS, or a GeoDataFrame of one row, which must carry any covariates that are columns.
    methods
        Names as `--method` takes them. By default, every method that applies.
    model, neighbours, transform, covariates, error_variance, **options
        As for the predictors. With a transform, the weights apply to the transformed values.
    """
    with _job(locals()) as (survey, arguments):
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
    at
        (x, y) in the points' CRS, or a GeoDataFrame of one row.
    parameter, factor
        What to multiply, "range", "sill" or "nugget", and by how much.
    model, neighbours, families, isotropic, mean, error_variance
        See `SimpleKriging`.
    """
    with _job(locals()) as (survey, arguments):
        return stability_at(survey, at, pick(Modelling, arguments), mean=mean, parameter=parameter, factor=factor)


@contextmanager
def _job(arguments: Mapping[str, Any]) -> Iterator[tuple[Survey, Mapping[str, Any]]]:
    """The survey among a function's arguments, within its limit on threads and with each warning given once."""
    arguments = dict(arguments)
    survey = Survey(arguments["points"], arguments["values"], pick(Observing, arguments), pick(Reading, arguments))
    if survey.z is not None and arguments.get("secondary") is not None:
        raise only_flat("A secondary variable cannot be used")
    with using_threads(arguments["threads"]), warning_once():
        yield survey, arguments


def _mapping(survey: Survey, arguments: Mapping[str, Any]) -> tuple[Recipe, Extent, Delivery]:
    """From the arguments of `interpolate`."""
    recipe = Recipe(arguments["method"], pick(Modelling, arguments), arguments["options"], survey.covariates)
    shown = {name: arguments[name] for name in ("report", "figure", "title", "units", "chunks", "levels")}
    return recipe, Extent(pick(Gridding, arguments)), Delivery(arguments["outputs"], **shown)
