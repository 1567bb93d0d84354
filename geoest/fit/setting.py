"""All that a weight rule is built from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats
from geoest.covariance.compiled import compile_model
from geoest.covariance.models import Model, Nugget
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.neighbourhoods import Moving, Neighbourhood
from geoest.fit.neighbours import SearchLike, build_neighbourhood
from geoest.spatial.observations import Observations


@dataclass(frozen=True)
class Setting:
    """The observations are on the scale of the model."""

    observations: Observations
    model: Model
    covariance: Covariance
    neighbourhood: Neighbourhood

    @classmethod
    def of(cls, observations: Observations, model: Model, neighbours: SearchLike) -> Self:
        covariance = _covariance(model, observations)
        return cls(observations, model, covariance, build_neighbourhood(neighbours, observations, covariance))

    def on(self, observations: Observations, neighbours: SearchLike) -> Self:
        """The same model at some of the sites."""
        neighbourhood = build_neighbourhood(neighbours, observations, self.covariance)
        return replace(self, observations=observations, neighbourhood=neighbourhood)

    def without(self, held: Booleans, neighbours: SearchLike) -> Self:
        """With some sites held out, to stand for the cells of a map."""
        return self.on(self.observations.subset(~held), neighbours)

    def with_search(self, search: Moving) -> Self:
        """With another search among the same sites."""
        return replace(self, neighbourhood=search)

    def by_row(self, weights: Floats) -> pd.Series:
        """The engine's weights, for the rows of the input."""
        return shared_among_rows(weights, self.observations)

    def with_model(self, model: Model) -> Self:
        if model is self.model:
            return self
        return replace(self, model=model, covariance=_covariance(model, self.observations))

    @property
    def centre(self) -> float:
        return self.observations.centre


def shared_among_rows(weights: Floats, observations: Observations) -> pd.Series:
    """Coincident rows share their site's weight."""
    site = observations.site
    return pd.Series((weights / np.bincount(site))[site], index=observations.labels, name="weight")


def _covariance(model: Model, observations: Observations) -> Covariance:
    """Constant data have a model without variance. Any model gives their weights."""
    return compile_model(model if model.sill else Nugget(1), observations)
