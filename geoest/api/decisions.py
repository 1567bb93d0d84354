"""From points to a decision: the figures of zones, and where to sample next."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import geopandas as gpd

from geoest._types import FilePath
from geoest.api.job import job
from geoest.errors import InputError
from geoest.fit.survey import Survey
from geoest.io.masks import MaskLike
from geoest.options import Gridding, Modelling, Observing, Reading, option_names, pick
from geoest.spatial.places import PointsLike
from geoest.spatial.samples import ValuesLike
from geoest.workflow.decisions.samples import suggest_samples
from geoest.workflow.decisions.zones import AboveLike, Summarising, summarise_zones
from geoest.workflow.recipe import Recipe
from geoest.workflow.surveys.layers import several_columns


def summarise(
    points: PointsLike,
    values: ValuesLike,
    zones: MaskLike | None = None,
    *,
    above: AboveLike = None,
    mask: MaskLike | None = None,
    interval: float = 0.9,
    area_unit: str | None = None,
    realisations: int = 200,
    seed: int = 0,
    figure: FilePath | None = None,
    threads: int | None = None,
    **options: Any,
) -> gpd.GeoDataFrame:
    """Give the mean, the total and the area above some values, for each zone and for the whole map.

    Parameters
    ----------
    points, values, threads, **options
        See `interpolate`, for the options that read the points and set the predictor.
    zones
        Polygons, or their file.
    above
        One value or several, such as a legal limit. For several columns, also a dict such as ``{"lead": 200}``.
    mask
        The whole map. By default, the zones together; or without zones, the convex hull of the points.
    interval
        The share of the true values that an interval should hold.
    area_unit
        "ha", "km2", "m2" or "acre". By default hectares, if the points have a CRS. A total is the mean times the area.
    realisations, seed
        Of the simulation that gives the areas above.
    figure
        Also draw the result in this PNG, SVG or PDF file.

    Returns
    -------
    GeoDataFrame
        The zones' rows and then the whole map, with `zone`, `area`, `mean`, `mean_sd`, `total`, `area_above_VALUE` and
        `chance_mean_above_VALUE`. The columns that end in `_low` and `_high` bound the intervals. If `values` is
        two columns or more, each one's name starts those of its results.

    Examples
    --------
    >>> import geoest as ge
    >>> model = "Nugget(0.05) + Spherical(sill=0.59, range=900)"
    >>> options = {"model": model, "transform": "log", "mask": "data/meuse/floodplain.shp"}
    >>> table = ge.summarise("data/meuse/meuse.shp", "zinc", **options)
    >>> table[["area", "mean"]].round()
        area   mean
    0  496.0  395.0
    """
    summarising = Summarising(above, interval, area_unit, realisations, seed)
    with _deciding(points, values, options, threads, several=True) as (survey, recipe):
        surveys = [survey.of(name) for name in several_columns(survey) or ()] or [survey]
        return summarise_zones(surveys, recipe, zones, mask, summarising, (None, figure))[0]


def suggest(
    points: PointsLike,
    values: ValuesLike,
    n: int = 10,
    *,
    above: float | None = None,
    mask: MaskLike | None = None,
    figure: FilePath | None = None,
    threads: int | None = None,
    **options: Any,
) -> gpd.GeoDataFrame:
    """Find the places where new samples would most lower the map's mean variance.

    Parameters
    ----------
    points, values, threads, **options
        See `interpolate`, for the options that read the points and set the predictor.
    n
        How many. Each is the best one, given those before it.
    above
        Lower the doubt about this limit instead: the mean of ``p (1 - p)``, where p is the chance of passing it.
    mask
        The polygons to map and to sample in, or their file. By default, the convex hull of the points.
    figure
        Also draw the result in this PNG, SVG or PDF file.

    Returns
    -------
    GeoDataFrame
        The places in `order`. `gain` is the share of today's variance or doubt that each is expected to remove, and
        `total_gain` that of all so far. `prediction` and `standard_deviation` are today's.

    Examples
    --------
    >>> import geoest as ge
    >>> model = "Nugget(0.05) + Spherical(sill=0.59, range=900)"
    >>> options = {"model": model, "transform": "log", "mask": "data/meuse/floodplain.shp"}
    >>> ge.suggest("data/meuse/meuse.shp", "zinc", 2, **options)[["order", "gain"]].round(2)
       order  gain
    0      1  0.03
    1      2  0.02
    """
    with _deciding(points, values, options, threads) as (survey, recipe):
        return suggest_samples(survey, recipe, n, above, mask, (None, figure))[0]


@contextmanager
def _deciding(
    points: PointsLike, values: ValuesLike, options: Mapping[str, Any], threads: int | None, *, several: bool = False
) -> Iterator[tuple[Survey, Recipe]]:
    shared = {"method", *option_names(Modelling), *option_names(Observing), *option_names(Reading)}
    tuning = {name: value for name, value in options.items() if name not in shared}
    if idle := [name for name in option_names(Gridding) if name in tuning]:
        raise InputError(
            f"There is no option {idle[0]}= here, as no raster is made. Leave it out; mask= sets the area."
        )
    with job({**options, "points": points, "values": values, "threads": threads}, several=several) as (survey, _):
        yield survey, Recipe(options.get("method", "auto"), pick(Modelling, options), tuning, survey.covariates)
