"""The public functions that lead from points to a decision. Each hands over to a job."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import geopandas as gpd

from geoest._types import FilePath
from geoest.engine.threads import using_threads
from geoest.errors import warning_once
from geoest.fit.survey import Survey
from geoest.io.masks import MaskLike
from geoest.options import Modelling, Observing, Reading, option_names, pick
from geoest.spatial.observations import ValuesLike
from geoest.spatial.places import PointsLike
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
    points, values, **options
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
        a list of columns, each one's name starts those of its results.

    Examples
    --------
    >>> table = ge.summarise("data/meuse/meuse.shp", "lead", mask="data/meuse/floodplain.shp", above=200)
    >>> round(float(table["area"].iloc[0]))
    496
    """
    summarising = Summarising(above, interval, area_unit, realisations, seed)
    with _job(points, values, options, threads) as (survey, recipe):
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
    points, values, **options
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
    >>> ge.suggest("data/meuse/meuse.shp", "lead", 3, mask="data/meuse/floodplain.shp")["order"].tolist()
    [1, 2, 3]
    """
    with _job(points, values, options, threads) as (survey, recipe):
        return suggest_samples(survey, recipe, n, above, mask, (None, figure))[0]


@contextmanager
def _job(
    points: PointsLike, values: ValuesLike, options: Mapping[str, Any], threads: int | None
) -> Iterator[tuple[Survey, Recipe]]:
    shared = {"method", *option_names(Modelling), *option_names(Observing), *option_names(Reading)}
    tuning = {name: value for name, value in options.items() if name not in shared}
    survey = Survey(points, values, pick(Observing, options), pick(Reading, options))
    with using_threads(threads), warning_once():
        yield survey, Recipe(options.get("method", "auto"), pick(Modelling, options), tuning, survey.covariates)
