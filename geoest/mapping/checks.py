"""What a user should know before acting on a map."""

import math

import numpy as np
import shapely

from geoest._types import Floats
from geoest.errors import warn
from geoest.fit.fitted import Fitted
from geoest.mapping.accuracy import Accuracy
from geoest.spatial.crs import circles_the_axis, crs_name, positions, wrap_longitudes

_MOST_SHARE = 0.25
_MANY_TIMES = 3.0
_LEAST_COVERAGE = 0.88
_LEAST_TESTED = 20


def warn_of_extrapolation(fitted: Fitted, cells: Floats) -> None:
    """Count the cells further outside the points' convex hull than half their mean spacing."""
    observations = fitted.observations
    xy = wrap_longitudes(cells[:, :2], observations.crs, fitted.middle)
    sites = observations.sample(50_000).xy
    if circles_the_axis(sites, observations.crs) and (np.vstack([sites, xy])[:, 1] * sites[0, 1] > 0).all():
        sites, xy = (positions(each, observations.crs)[:2].T for each in (sites, xy))  # as seen from above the pole
    hull = shapely.convex_hull(shapely.multipoints(sites))
    near = shapely.contains_xy(hull.buffer(math.sqrt(hull.area / (observations.borehole.max() + 1)) / 2), *xy.T)
    if len(xy) and not near.any() and hull.distance(shapely.multipoints(xy)) > hull.length / 2:
        extent = " ".join(f"{side:.7g}" for side in (*observations.xy.min(axis=0), *observations.xy.max(axis=0)))
        warn(
            f"The whole map lies far outside the area of the points, and shows nothing of them. They span {extent} "
            f"({crs_name(observations.crs)}). Check that any --bounds are in those coordinates, as west, south, east "
            "and north, and that a mask or template covers them."
        )
    elif len(xy) and (share := 1 - float(np.mean(near))) > _MOST_SHARE:
        warn(
            f"About {share:.0%} of the map lies outside the area of the points, where it is extrapolation. "
            "Read the variance there, or limit the map with --mask or --bounds (mask= or bounds= in Python)."
        )


def warn_of_skew(fitted: Fitted, cells: Floats, covariates: Floats) -> None:
    """Say so if the mean is many times the median over much of the map."""
    if fitted.transform.is_identity or not len(cells):
        return
    step = math.ceil(len(cells) / 500)
    mean, median = fitted.evaluate_all(cells[::step], covariates[:, ::step], ["prediction", "quantile_0.5"])[0].values()
    skewed = (median > 0) & (mean > _MANY_TIMES * median)
    if (share := float(skewed.mean())) > _MOST_SHARE:
        warn(
            f"Over {share:.0%} of the map the prediction, which is a mean, is about "
            f"{np.median(mean[skewed] / median[skewed]):,.0f} times the median: it rests on a small chance of a very "
            "high value. For the typical value, or for where a limit is passed, map quantile_0.5 or exceedance_VALUE "
            "(--outputs)."
        )


def warn_of_accuracy(fitted: Fitted, accuracy: Accuracy | None) -> None:
    """Say so if the held-out sites contradict the intervals, or the mean predicts them as well."""
    if accuracy is None or len(fitted.observations) < _LEAST_TESTED or not accuracy.of_mean:
        return
    scores, is_bounded = accuracy.scores, fitted.setting.observations.bounds is not None
    remedy = "Read them with care." if fitted.calibration else "--calibrated (calibrated=True) fits them to the errors."
    if scores["coverage"] < _LEAST_COVERAGE:
        warn(
            f"The 95% intervals hold only {scores['coverage']:.0%} of held-out samples, so they are too "
            f"narrow. {remedy}"
        )
    elif scores["coverage"] > 0.99 and scores["standardised_error"] < 0.5 and not is_bounded:
        warn(
            f"Errors at held-out samples are {scores['standardised_error']:.0%} of those stated, so the "
            f"intervals are too wide. {remedy}"
        )
    if scores["rmse"] > 0.99 * accuracy.of_mean:
        remedy = "Closer samples or a covariate may help."
        if fitted.asked is None:
            remedy = f"Try the automatic map: leave out --method, --model and their options. {remedy}"
        warn(
            f"The map predicts held-out samples no better than their mean does (RMSE {scores['rmse']:.3g} against "
            f"{accuracy.of_mean:.3g}). {remedy}"
        )
