"""A fitted predictor, as the layers above it see it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats, Integers
from geoest._version import __version__
from geoest.engine.evaluation import Rule
from geoest.errors import InputError, silenced
from geoest.fit.areas.polygons import Zones
from geoest.fit.covariates import Covariates
from geoest.fit.drift import Drift, KrigingRule
from geoest.fit.estimator import Estimator, Evaluated
from geoest.fit.events import report_events
from geoest.fit.neighbours import describe_neighbourhood
from geoest.fit.outputs import titled_outputs
from geoest.fit.setting import Setting
from geoest.io.observed import with_heights
from geoest.spatial.crs import assume_crs, check_angles, reproject
from geoest.spatial.depth.arrays import split_z
from geoest.spatial.observations import Observations
from geoest.spatial.places import PointsLike, are_polygons, locate
from geoest.spatial.samples import read_z


class Refit(NamedTuple):
    """Observations, the names of the covariates that they carry, and what fits a predictor to any part of them."""

    observations: Observations
    covariates: list[str]
    fit: Callable[[Observations], "Fitted"]

    def predict(self, held: Booleans, sites: Integers, outputs: Sequence[str]) -> Evaluated:
        """The outputs at some sites, from a fit that has seen none of those that are held out."""
        with silenced():
            rest = self.fit(self.observations.subset(~held))
        own = self.observations.covariates[[self.covariates.index(name) for name in rest.covariates.names]]
        return rest.evaluate_all(self.observations.places[sites], own[:, sites], outputs)


class Method(NamedTuple):
    """What a fit keeps of its predictor.

    Attributes
    ----------
    name, options
        As `--method` takes it, and the settled options that differ from their defaults.
    own_outputs
        The titles of the outputs that only this method has.
    drift
        The mean that the model describes the residuals from, at any observations.
    estimator
        The estimator on other observations, with the model and the settled options held fixed.
    rule
        The rule in another setting.
    model_was_fitted
        To these observations.
    refit
        If bandwidths or covariates were chosen on these observations, how to choose them again without some.
    """

    name: str
    options: Mapping[str, Any]
    own_outputs: Mapping[str, str]
    drift: Callable[[Observations], Drift]
    estimator: Callable[[Observations], Estimator]
    rule: Callable[[Setting], Rule]
    model_was_fitted: bool
    refit: Refit | None


class Located(NamedTuple):
    """A user's targets: their labels, (m, 2) coordinates in the observations' CRS, and (p, m) covariates.

    In 3-D the coordinates have z as a third column. If they are polygons, those are of a place within each.
    """

    labels: pd.Index
    xy: Floats
    covariates: Floats
    zones: Zones | None = None


@dataclass(frozen=True, kw_only=True)
class Fitted(Estimator):
    """An estimator that knows how it was made, and where to find its covariates."""

    method: Method
    covariates: Covariates
    reasons: tuple[str, ...] = ()
    asked: Mapping[str, Any] | None = None
    """If the automatic choice made this fit, the options that it was given."""

    def locate(self, targets: PointsLike) -> Located:
        targets, z = split_z(targets)
        places, crs = locate(targets), self.observations.crs
        if crs is None and places.crs is not None:
            assume_crs(self.observations.xy, places.crs, "the targets")
        xy = reproject(places.xy, places.crs, crs)
        check_angles(xy[np.isfinite(xy).all(axis=1)], crs)
        if self.observations.vertical is None and z is not None:
            raise InputError("The targets have three columns, and the points only x and y. Give both a z, or neither.")
        covariates = self.covariates.at(targets, xy, crs)
        if (vertical := self.observations.vertical) is not None:
            xy = np.column_stack([xy, _z_of(targets, vertical.name, places.labels) if z is None else z])
        return Located(places.labels, xy, covariates)

    def locate_any(self, targets: PointsLike) -> Located:
        """Points, or polygons."""
        if not are_polygons(targets):
            return self.locate(targets)
        self.check_linear()
        zones = Zones.of(targets, self, self.covariates)
        return Located(targets.index, zones.xy, self.covariates.at(targets, zones.xy, self.observations.crs), zones)

    @property
    def drift(self) -> Drift:
        """The one that the rule kriges around; or, for any other rule, that of the model."""
        return self.rule.drift if isinstance(self.rule, KrigingRule) else self.method.drift(self.setting.observations)

    def check_linear(self) -> None:
        """Refuse to give means over areas, if the predictor has none."""
        if self.observations.vertical is not None:
            raise InputError("Means over polygons or cells cannot be had in 3-D. Predict at points, or leave out --z.")

    def predict(self, targets: Located, outputs: Iterable[str]) -> pd.DataFrame:
        """A row of outputs for each target, with a warning for each kind of event."""
        names, zones = list(self.titles(outputs)), targets.zones
        results, events = (
            self.evaluate_all(targets.xy, targets.covariates, names) if zones is None else zones.evaluate(names)
        )
        report_events(events, self.observations.values, "target")
        return pd.DataFrame(results, index=targets.labels)

    def row_weights(self, target: Located) -> pd.Series:
        """The weight at one place of each row that was used. Coincident rows share their site's."""
        if len(target.xy) != 1 or not (np.isfinite(target.xy).all() and np.isfinite(target.covariates).all()):
            raise InputError("Weights are for one place, (x, y), at which every covariate is known.")
        weights = self.weights(target.xy, target.covariates) if target.zones is None else target.zones.means.weights(0)
        if weights is None:
            raise InputError("Most of the polygon lacks a covariate, so it has no weights.")
        return self.setting.by_row(weights)

    def titles(self, outputs: Iterable[str]) -> dict[str, str]:
        """Check the names of outputs, and give each its title."""
        return titled_outputs(outputs, self.method.own_outputs, self.observations.name)

    def tags(self) -> dict[str, str]:
        """How a map was made, as its files record it."""
        options = {name: str(value) for name, value in self.method.options.items() if name != "neighbours"}
        if self.covariates.names:
            options["covariates"] = str(self.covariates)
        return {
            "variable": self.observations.name,
            **({"z": self.observations.vertical.name} if self.observations.vertical else {}),
            "method": self.method.name,
            **options,
            "neighbourhood": describe_neighbourhood(self.setting.neighbourhood),
            **({"reasons": " ".join(self.reasons)} if self.reasons else {}),
            "geoest_version": __version__,
        }


def _z_of(targets: PointsLike, column: str, labels: pd.Index) -> Floats:
    if isinstance(targets, gpd.GeoSeries):
        targets = gpd.GeoDataFrame(geometry=targets)
    try:
        return read_z(with_heights(targets, column), column, labels)[1]
    except InputError as error:
        cause = f" {error}" if isinstance(targets, pd.DataFrame) else ""
        raise InputError(
            f"The points are in 3-D, so each target needs a z: a column {column!r}, or the third of an (m, 3) array. "
            f"The command also takes --levels.{cause}"
        ) from None
