"""One place, and the observations as they are seen from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.errors import InputError, warn
from geoest.fit.fitted import Fitted, Located
from geoest.spatial.crs import compact_longitudes, positions, wrap_longitudes
from geoest.spatial.observations import Observations
from geoest.spatial.places import PointsLike, locate


@dataclass(frozen=True)
class Place:
    """(1, 2) coordinates in the observations' CRS."""

    xy: Floats
    observations: Observations

    @classmethod
    def of(cls, target: Located, fitted: Fitted) -> Self:
        """Check that the target is one place that the fit can serve."""
        observations, xy, covariates = fitted.observations, target.xy, target.covariates
        if len(xy) != 1 or not np.isfinite(xy).all():
            raise InputError("Give one place with finite coordinates: (x, y), or a GeoDataFrame of one row.")
        xy = wrap_longitudes(xy, observations.crs, float(observations.xy[:, 0].mean()))
        place = cls(xy, observations)
        if not np.isfinite(covariates).all():
            raise InputError(f"A covariate is missing at {describe(place.at)}. Choose a place where all are known.")
        if np.isnan(fitted.weights(xy, covariates)).any():
            raise InputError(f"{describe(place.at)} has too few neighbours. Widen the search, or choose another place.")
        if place.distances.min() > observations.diameter:
            warn(
                f"{describe(place.at)} is far from the observations, which lie around "
                f"{describe(tuple(observations.xy.mean(axis=0)))}. Check that it is x then y, in their CRS."
            )
        return place

    @property
    def at(self) -> tuple[float, float]:
        return float(self.xy[0, 0]), float(self.xy[0, 1])

    @cached_property
    def distances(self) -> Floats:
        """To each site."""
        offsets = self.observations.position - positions(self.xy, self.observations.crs)
        return np.asarray(np.linalg.norm(offsets, axis=0))

    def rows(self) -> pd.DataFrame:
        """x, y, value and distance of each row that was used. Coincident rows show their site's mean value."""
        sites = self.observations
        columns = {"x": sites.xy[:, 0], "y": sites.xy[:, 1], "value": sites.values, "distance": self.distances}
        return pd.DataFrame({name: column[sites.site] for name, column in columns.items()}, index=sites.labels)


def describe(at: tuple[float, ...]) -> str:
    return f"({at[0]:.9g}, {at[1]:.9g})"


def middle(points: PointsLike) -> tuple[float, float]:
    """The mean of the points' coordinates."""
    places = locate(points)
    if not places.located.any():
        raise InputError("No point has coordinates. Check the geometry, or the columns given as --x and --y.")
    x, y = compact_longitudes(places.xy[places.located], places.crs).mean(axis=0)
    return float(x), float(y)


def heaviest(weights: pd.DataFrame, count: int) -> pd.DataFrame:
    """At most `count` rows of a table of weights: those with the largest under any method, heaviest first."""
    size = weight_columns(weights).abs().max(axis=1).to_numpy()
    order = np.argsort(-size, kind="stable")[:count]
    return weights.iloc[order[size[order] > 0]]


def weight_columns(weights: pd.DataFrame) -> pd.DataFrame:
    return weights.drop(columns=["x", "y", "value", "distance"])


def labelled(weights: pd.DataFrame) -> pd.DataFrame:
    """A table of weights with its labels as the first column, `row`."""
    return weights.rename_axis("row").reset_index()
