"""From points to a map."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from geoest._types import FilePath
from geoest.api.job import job
from geoest.covariance.models import Model
from geoest.errors import InputError
from geoest.fit.covariates import CategoricalLike, CovariatesLike
from geoest.fit.distributions.limits import LimitsLike
from geoest.fit.joint.reading import SecondaryLike
from geoest.fit.neighbours import NeighboursLike
from geoest.fit.outputs import DEFAULT_OUTPUTS
from geoest.fit.survey import Survey
from geoest.io.masks import MaskLike
from geoest.mapping.dask.lazy import ChunksLike
from geoest.mapping.extent import Extent
from geoest.options import Gridding, Modelling, Stepping, given, pick
from geoest.predictors.base import Predictor
from geoest.spatial.depth.levels import LevelsLike
from geoest.spatial.places import PointsLike
from geoest.spatial.samples import ValuesLike
from geoest.structure.duality import Axes
from geoest.workflow.axes import joined, map_axes
from geoest.workflow.job import Delivery
from geoest.workflow.recipe import Recipe
from geoest.workflow.surveys.layers import several_columns
from geoest.workflow.surveys.run import job_for

if TYPE_CHECKING:
    import xarray as xr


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
    threads
        The most threads to use. By default, one for each core.

    Returns
    -------
    xarray.Dataset
        A variable for each output, along `y` and `x`, with the CRS. Its ``attrs`` say how it was made; for an automatic
        map they include its `reasons`, and its error over its own cells as `expected_rmse`.

    Examples
    --------
    >>> import geoest as ge
    >>> surface = ge.interpolate("data/meuse/meuse.shp", "zinc", resolution=100, mask="data/meuse/floodplain.shp")
    >>> list(surface), surface["prediction"].shape
    (['prediction', 'variance', 'sparsity'], (42, 32))
    >>> round(float(surface["prediction"].mean()), -2)
    400.0
    """
    with job(locals(), several=True) as (survey, arguments):
        columns, stepping = several_columns(survey), pick(Stepping, arguments)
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

    Examples
    --------
    >>> import geoest as ge
    >>> points = ge.read_points("data/meuse/meuse.shp")
    >>> axes = ge.pca(points[["cadmium", "copper", "lead", "zinc"]])
    >>> list(ge.interpolate_axes(points, axes, names=["axis1"], method="ordinary", resolution=200))
    ['axis1', 'axis1_variance', 'axis1_sparsity']
    """
    bound = inspect.signature(interpolate).bind(points, None, **options)
    bound.apply_defaults()
    if bound.arguments["report"] is not None or bound.arguments["figure"] is not None:
        raise InputError("A report or a figure is of one map. For each axis, call interpolate with its scores.")
    if given(pick(Stepping, bound.arguments)):
        raise InputError("Each site has one score on an axis, so there are no steps. Leave out by= and every=.")
    with job(bound.arguments) as (sites, arguments):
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
    threads
        See `interpolate`.

    Returns
    -------
    Predictor
        A fitted `OrdinaryKriging`, `UniversalKriging`, `ExternalDriftKriging` or `CoKriging`; for classes, an
        `IndicatorKriging`.

    Examples
    --------
    >>> import geoest as ge
    >>> chosen = ge.choose_predictor("data/meuse/meuse.shp", "zinc", covariates=["dist"])
    >>> type(chosen).__name__
    'ExternalDriftKriging'
    """
    with job(locals()) as (survey, arguments):
        return (
            Recipe("auto", pick(Modelling, arguments), {"robust": robust, "secondary": secondary}, survey.covariates)
            .suited_to(survey)
            .fit(survey)
        )


def _mapping(survey: Survey, arguments: Mapping[str, Any]) -> tuple[Recipe, Extent, Delivery]:
    """From the arguments of `interpolate`."""
    recipe = Recipe(arguments["method"], pick(Modelling, arguments), arguments["options"], survey.covariates)
    shown = {name: arguments[name] for name in ("report", "figure", "title", "units", "chunks", "levels")}
    return recipe, Extent(pick(Gridding, arguments)), Delivery(arguments["outputs"], **shown)
