"""What is to be predicted."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.kernels.covariances import Covariance, cross_covariance, padded
from geoest.engine.kernels.means import centres, mean_covariances


class Support(NamedTuple):
    """The nodes of m areas.

    Attributes
    ----------
    shares
        Of each node in its area.
    spans
        (2, m): where each area's nodes start and stop.
    variance
        Of each area's true mean, which leaves out the nugget.
    radii
        From each area's centre to its farthest node.
    """

    nodes: "Targets"
    shares: Floats
    spans: Integers
    variance: Floats
    radii: Floats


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
    support
        If they are areas, their nodes. The position is then that of the centre, and the nodes have the features.
    """

    position: Floats
    features: Floats
    exclude: Integers | None = None
    gridded: bool = False
    support: Support | None = None

    @classmethod
    def at(cls, position: Floats, exclude: Integers | None = None) -> Self:
        """Places alone, for a rule that needs no features."""
        return cls(position, position[:0], exclude)

    @classmethod
    def over(cls, nodes: "Targets", shares: Floats, counts: Integers, variance: Floats) -> Self:
        """Areas that have so many of the nodes each, in turn."""
        stops = np.cumsum(counts)
        position, spans = np.ascontiguousarray(nodes.position), np.array([stops - counts, stops])
        centre, radii = centres(position, shares, spans)
        support = Support(replace(nodes, position=position), shares, spans, variance, radii)
        return cls(centre, centre[:0], gridded=nodes.gridded, support=support)

    def __len__(self) -> int:
        return int(self.position.shape[1])

    def __getitem__(self, part: slice | Integers) -> Self:
        return self._mapped(lambda array: array[..., part])

    def padded(self) -> Self:
        """With the last one repeated to fill whole lanes."""
        return self._mapped(padded)

    def variance(self, model: Covariance) -> Floats:
        """c0: the variance of each target's true value."""
        return np.full(len(self), model.variance) if self.support is None else self.support.variance

    def covariances(self, model: Covariance, sites: Floats) -> Floats:
        """c: (k, m) covariances with sites at (3, k, m), or at (3, k, 1) if all share them. Lanes must be whole."""
        if (support := self.support) is None:
            return cross_covariance(model, sites, self.position)
        return mean_covariances(model, sites, support.nodes.position, support.shares, support.spans)

    def spread(self) -> tuple["Targets", Integers, Floats]:
        """The nodes of these areas in turn, the area of each, and its share in that."""
        assert self.support is not None
        start, stop = self.support.spans
        owner = np.arange(len(self)).repeat(stop - start)
        own = np.arange(len(owner)) + (stop - np.cumsum(stop - start))[owner]
        return self.support.nodes[own], owner, self.support.shares[own]

    def mean(self, function: Callable[["Targets", Integers | slice], Floats]) -> Floats:
        """Of each target, for a function of some points and of the targets that they stand for."""
        if self.support is None:
            return function(self, slice(None))
        nodes, owner, shares = self.spread()
        return np.add.reduceat(function(nodes, owner) * shares, np.searchsorted(owner, np.arange(len(self))), axis=-1)

    def _mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        exclude, support = None if self.exclude is None else function(self.exclude), self.support
        if support is not None:
            support = Support(support.nodes, support.shares, *map(function, support[2:]))
        return type(self)(function(self.position), function(self.features), exclude, self.gridded, support)
