"""Where to sample next."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geoest._types import Floats
from geoest.diagnostics.design import design
from geoest.errors import InputError, check_integer, check_number
from geoest.fit.areas.nodes import Polygons
from geoest.fit.fitted import Fitted
from geoest.fit.survey import Survey
from geoest.io.masks import Area, MaskLike
from geoest.io.write.results import write_table
from geoest.predictors.base import Predictor, state_of
from geoest.report.saving import drawing
from geoest.workflow.decisions.region import check_decision, region_of
from geoest.workflow.recipe import Recipe

_MOST_PLACES = 2_500
_MOST_SAMPLES = 500


def suggest_samples(
    survey: Survey,
    recipe: Recipe,
    count: int,
    above: float | None,
    mask: MaskLike | None,
    files: tuple[Path | None, Any] = (None, None),
) -> tuple[gpd.GeoDataFrame, Predictor]:
    """`files` are those of the table and of the figure."""
    check_integer("The number of samples", count, most=_MOST_SAMPLES)
    above = None if above is None else check_number("The value to be above", above)
    check_decision(survey, recipe, "Samples cannot be suggested")
    output, picture = files
    with drawing(picture, inputs=[*survey.inputs, *recipe.inputs, mask], table=output, size=(11, 5.5)) as figure:
        region, predictor = region_of([survey.observations], mask), recipe.fit(survey)
        fitted = state_of(predictor)
        xy, covariates, shares = _places(fitted, region)
        if len(xy) < count:
            raise InputError(f"Only {len(xy):,} places in the region can be mapped. Check the mask and the covariates.")
        picked, left = design(fitted, xy, covariates, shares, count, above)
        names = ["prediction", "standard_deviation"]
        columns = {
            "order": np.arange(1, count + 1),
            "gain": -np.diff(left) / left[0],
            "total_gain": 1 - left[1:] / left[0],
            "variance_left" if above is None else "doubt_left": left[1:],
            **fitted.evaluate_all(xy[picked], covariates[:, picked], names)[0],
        }
        table = gpd.GeoDataFrame(columns, geometry=shapely.points(xy[picked]), crs=fitted.observations.crs)
        table.attrs |= {"variable": fitted.observations.name, "before": float(left[0])}
        if output is not None:
            write_table(table, output)
        if figure is not None:
            from geoest.report.decisions import plot_suggestions

            plot_suggestions(figure, table, predictor, region, above)
    return table, predictor


def _places(fitted: Fitted, region: Area) -> tuple[Floats, Floats, Floats]:
    """Spread evenly within the region, with their covariates and their shares of it."""
    crs, level, which = fitted.observations.crs, 0, np.zeros(1, dtype=np.int64)
    while len((nodes := Polygons(np.array([region]), crs).nodes(which, level)).shares) < _MOST_PLACES / 2:
        level += 1
    covariates = fitted.covariates.sampled(nodes.xy, crs)
    usable = np.flatnonzero(np.isfinite(covariates).all(axis=0) & shapely.contains_xy(region, *nodes.xy.T))
    usable = np.sort(np.random.default_rng(0).permutation(usable)[:_MOST_PLACES])
    return nodes.xy[usable], covariates[:, usable], nodes.shares[usable]
