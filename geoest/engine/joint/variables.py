"""The sites and the covariance of several variables. The first variable is the one to predict."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.system import Sites


class JointCovariance(Covariance):
    """As a `Covariance`, it is the first variable's own.

    Attributes
    ----------
    pair_terms, pair_variances
        (v, v, ...): the `terms` and the `variance` between each two variables.
    """

    pair_terms: Floats
    pair_variances: Floats

    @classmethod
    def of(cls, shapes: Covariance, sills: Floats, nugget: Floats) -> Self:
        """From the correlations of s structures, their (v, v, s) sills, and the (v, v) nugget."""
        terms, variances = np.tile(shapes.terms, (*nugget.shape, 1, 1)), nugget + sills.sum(axis=2)
        terms[..., 0] = sills
        joint = cls(*shapes._replace(terms=terms[0, 0], variance=float(variances[0, 0])))
        joint.pair_terms, joint.pair_variances = terms, variances
        return joint

    def between(self, first: int, second: int) -> Covariance:
        terms, variance = self.pair_terms[first, second], float(self.pair_variances[first, second])
        return Covariance(*self)._replace(terms=terms, variance=variance)


@dataclass(frozen=True, kw_only=True)
class JointSites(Sites):
    """The sites of each variable in turn.

    Attributes
    ----------
    parts
        Each variable's own.
    twins
        (v, n): for each site of the first variable, the number of each variable's site at that place, or -1.
    """

    parts: tuple[Sites, ...]
    twins: Integers

    @classmethod
    def of(cls, parts: list[Sites], twins: Integers) -> Self:
        noise = None
        if any(part.noise is not None for part in parts):
            noise = np.concatenate([0 * part.values if part.noise is None else part.noise for part in parts])
        position, values = np.hstack([part.position for part in parts]), np.hstack([part.values for part in parts])
        return cls(position, values, noise, parts[0].radii, parts=tuple(parts), twins=twins)

    @cached_property
    def runs(self) -> list[slice]:
        """Where each variable's sites lie among them all."""
        edges = accumulate((len(part.values) for part in self.parts), initial=0)
        return [slice(start, stop) for start, stop in pairwise(edges)]

    @cached_property
    def membership(self) -> Floats:
        """(v, n): 1 where a site holds the variable, and else 0."""
        return np.eye(len(self.parts)).repeat([len(part.values) for part in self.parts], axis=1)
