"""The `robust` option: lone outliers get a measurement error, so that they do not spread, and a doubt around them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.covariance.models import Model
from geoest.covariance.outliers import excess_variance
from geoest.covariance.residuals import residuals, suspects
from geoest.engine.neighbourhoods import Moving, Search
from geoest.engine.system import Sites
from geoest.engine.targets import Targets
from geoest.errors import counted
from geoest.fit.drift import Drift
from geoest.fit.neighbours import sites_of
from geoest.spatial.observations import Observations
from geoest.spatial.rows import named_rows

# An outlier may be a real hot spot. One that is this many standard deviations out keeps half of its weight, and
# those further out keep ever less, so that none moves the map by more than half this many.
_HALF_TRUSTED = 6.0
_BOUNDING_NEIGHBOURS = 4
MOST_QUOTED = 5


def damped(observations: Observations, drift: Drift, model: Model) -> tuple[Observations, Integers]:
    """The observations with an error for each outlier, and those sites."""
    left = residuals(observations, drift.at_sites(len(observations)))
    excess = excess_variance(left, suspects(observations, left), model) / _HALF_TRUSTED**2
    if excess.any():
        noise = excess if observations.noise is None else excess + observations.noise
        observations = replace(observations, noise=noise)
    return observations, np.flatnonzero(excess)


def named_outliers(observations: Observations, sites: Integers) -> str:
    rows = named_rows(observations.labels[np.sort(observations.first_rows()[sites])], MOST_QUOTED)
    return f"{counted(len(sites), 'outlier')} that no neighbour bears out ({rows})"


@dataclass(frozen=True)
class Doubts:
    """For each outlier: its site, how far its value lies from the map there, and how far its neighbours lie from it."""

    sites: Integers
    position: Floats
    excess: Floats
    reach: Floats

    @classmethod
    def of(cls, observations: Observations, sites: Integers, mapped: Floats) -> Self:
        position = observations.position[:, sites]
        near = Moving(sites_of(observations), Search(_BOUNDING_NEIGHBOURS)).find(position, sites)[0]
        reach = np.linalg.norm(observations.position[:, near] - position[:, None], axis=0).mean(axis=0)
        return cls(sites, position, observations.values[sites] - mapped, reach)

    def among(self, keep: Booleans) -> Self | None:
        """Those of the sites that are kept, numbered among them."""
        own = keep[self.sites]
        numbers = (np.cumsum(keep) - 1)[self.sites[own]]
        return type(self)(numbers, self.position[:, own], self.excess[own], self.reach[own]) if own.any() else None

    def at(self, targets: Targets) -> Floats:
        """What the outliers would add if they were real. Each fades to nothing at the distance of its neighbours."""
        near = self._search.find(targets.position)[0]
        squared = ((self.position[:, near] - targets.position[:, None]) ** 2).sum(axis=0)
        parts = self.excess[near] * np.maximum(1 - squared / self.reach[near] ** 2, 0.0) ** 2
        if targets.exclude is not None:
            parts[self.sites[near] == targets.exclude] = 0.0
        return np.asarray(parts.sum(axis=0))

    @cached_property
    def _search(self) -> Moving:
        return Moving(Sites(self.position, self.excess), Search(4))
