"""What is to be predicted."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.kernels.covariances import Covariance, cross_covariance, padded


@dataclass(frozen=True)
class Targets:
    """m targets. They alone know their covariance with the sites and with themselves, so a system asks them.

    Attributes
    ----------
    position
        (3, m) Cartesian positions.
    features
        (q, m) further numbers for the rule: the map coordinates, then the covariates.
    exclude
        For each, the site that it lies on and must not use; or None.
    gridded
        They are the cells of a raster, which keeps fewer digits than a table.
    """

    position: Floats
    features: Floats
    exclude: Integers | None = None
    gridded: bool = False

    @classmethod
    def at(cls, position: Floats, exclude: Integers | None = None) -> Self:
        """Places alone, for a rule that needs no features."""
        return cls(position, position[:0], exclude)

    def __len__(self) -> int:
        return int(self.position.shape[1])

    def __getitem__(self, part: slice | Integers) -> Self:
        exclude = None if self.exclude is None else self.exclude[part]
        return replace(self, position=self.position[:, part], features=self.features[:, part], exclude=exclude)

    def padded(self) -> Self:
        """With the last one repeated to fill whole lanes."""
        exclude = None if self.exclude is None else padded(self.exclude)
        return replace(self, position=padded(self.position), features=padded(self.features), exclude=exclude)

    def variance(self, model: Covariance) -> Floats:
        """c0: the variance of each target's true value."""
        return np.full(len(self), model.variance)

    def covariances(self, model: Covariance, sites: Floats) -> Floats:
        """c: (k, m) covariances with sites at (3, k, m), or at (3, k, 1) if all share them. Lanes must be whole."""
        return cross_covariance(model, sites, self.position)
