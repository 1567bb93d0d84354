"""What a weight rule sees: a batch of targets, their neighbours, and the covariance among them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.targets import Targets


class Fallback(NamedTuple):
    """The targets at which no neighbour has weight, and the prediction and variance that stand there instead."""

    cells: Integers
    prediction: Floats
    variance: Floats


@dataclass
class Solution:
    """A rule's answer for m targets.

    Attributes
    ----------
    weights
        (k, m), with 0 where a neighbour is absent. None if nothing that was asked for needs them.
    outputs
        Any output that the rule found by a shorter route, or that only this rule has. The engine adds
        the rule's mean to the prediction.
    flags
        For each event worth a warning, the targets at which it happened.
    unmodelled, unmodelled_smoothing
        For a part of the values that the covariance leaves out: its squared error, and the variance that it loses.
    """

    weights: Floats | None
    outputs: dict[str, Floats] = field(default_factory=dict)
    flags: dict[str, Booleans] = field(default_factory=dict)
    fallback: Fallback | None = None
    unmodelled: Floats | float = 0.0
    unmodelled_smoothing: float = 0.0


@dataclass(frozen=True)
class Sites:
    """The n observations: (3, n) positions, values, and the variances of their measurement errors or None.

    `radii` are those of the ellipsoid that they lie on, along the three axes; or None for the plane.
    If each stands for a pool of observations, `members` counts those.
    """

    position: Floats
    values: Floats
    noise: Floats | None = None
    radii: tuple[float, float, float] | None = None
    members: Floats | None = None


class System(ABC):
    """m targets with up to k neighbours each. The target is always the last axis of an array.

    A rule written against this class runs on moving and global neighbourhoods alike.

    Attributes
    ----------
    index
        (k, m): the number of each neighbour's site.
    present
        (k, m) or (k, 1): which neighbours are real. With several variables, they need not come first.
    count
        How many each target has.
    """

    index: Integers
    present: Booleans
    count: Integers
    is_global: ClassVar[bool] = False

    def __init__(self, model: Covariance, sites: Sites, targets: Targets) -> None:
        self.model, self.sites, self.targets = model, sites, targets

    @abstractmethod
    def times(self, vectors: Floats) -> Floats:
        """K v for each target's own K and (k, m) vectors that are 0 where a neighbour is absent."""

    @abstractmethod
    def matrices(self) -> Iterator[tuple[slice, Floats]]:
        """K itself for runs of targets: (targets, k, k), or (1, k, k) if they share it."""

    @abstractmethod
    def under(self, model: Covariance) -> "System":
        """The same targets and neighbours, under another covariance."""

    @abstractmethod
    def krige(self, drift: Floats, goals: Floats, mean: float, *, weights: bool) -> Solution:
        """The weights of least variance under drift . w = goals, with `drift` shaped as by `gather`.

        The first of the p terms, if any, is the constant, and the rest are of order 1. A term that the
        earlier ones explain is dropped and flagged. The outputs are prediction, variance, drift and
        explained (w'c); prediction and drift are of the values less `mean`.
        """

    @abstractmethod
    def coincident(self) -> tuple[Integers, Integers]:
        """The neighbours that lie on their target: their rows, and those targets."""

    def at_nodes(self, nodes: Targets, owner: Integers) -> "System":
        """For the nodes of its areas, each with the neighbours of its owner. Only a pointwise rule asks for this."""
        raise NotImplementedError

    def gather(self, array: Any) -> Any:
        """Spread (..., n) numbers to the neighbours: (..., k, m), or (..., k, 1) if all targets share them."""
        return array.take(self.index, axis=-1, mode="clip")

    def condition_numbers(self) -> Floats:
        """The largest over the smallest eigenvalue of each target's K."""
        return np.concatenate([condition_number(matrices) for _, matrices in self.matrices()])

    @cached_property
    def positions(self) -> Floats:
        """The neighbours' positions, shaped as by `gather`."""
        return np.ascontiguousarray(self.gather(self.sites.position))

    @cached_property
    def values(self) -> Floats:
        """The neighbours' values, shaped as by `gather`."""
        return np.ascontiguousarray(self.gather(self.sites.values))

    @cached_property
    def covariances(self) -> Floats:
        """c: (k, m) covariances to the target, with 0 where a neighbour is absent."""
        return self.masked(self._cross())

    @cached_property
    def prior(self) -> Floats:
        """c0: the variance of each target."""
        return self.targets.variance(self.model)

    def squared_distances(self) -> Floats:
        """(k, m), in a new array."""
        total = np.zeros((len(self.present), len(self.targets)))
        for sites, targets in zip(self.positions, self.targets.position, strict=True):
            if targets.any() or sites.any():
                offsets = sites - targets
                offsets *= offsets
                total += offsets
        return total

    def crowding(self) -> Floats:
        """The share of each area's neighbours that the circle around it holds. With every site in use, it is 0."""
        if self.is_global or self.targets.support is None:
            return np.zeros(len(self.count))
        within = (self.squared_distances() < self.targets.support.radii**2) & self.present
        return ratio(within.sum(axis=0), self.count)

    def masked(self, array: Floats) -> Floats:
        """Set (k, m) numbers to 0 where a neighbour is absent, in place."""
        if self.count.min() < len(self.present):
            np.copyto(array, 0.0, where=~self.present)
        return array

    def _cross(self) -> Floats:
        return self.targets.covariances(self.model, self.positions)


def condition_number(matrices: Floats) -> Floats:
    """Of (..., k, k) covariance matrices. Past 1e16 rounding hides the smallest eigenvalue, so that is the most."""
    spectrum = np.linalg.eigvalsh(matrices)
    return np.asarray(spectrum[..., -1] / np.maximum(spectrum[..., 0], 1e-16 * spectrum[..., -1] + 1e-300))


def dot(first: Floats, second: Floats) -> Floats:
    """Each target's scalar product of two (k, m) or (k, 1) arrays."""
    product: Floats = np.einsum("km,km->m", first, second)
    return product


def ratio(numerator: Floats | float, denominator: Floats | Integers) -> Floats:
    """A quotient that is 0 where the denominator is not positive."""
    out = np.zeros(np.broadcast_shapes(np.shape(numerator), denominator.shape))
    return np.divide(numerator, denominator, out=out, where=denominator > 0)


def transformed(matrix: Floats, position: Floats) -> Floats:
    """`matrix @ position`, with a rounding that does not depend on a column's company."""
    return np.asarray(matrix[:, :1] * position[0] + matrix[:, 1:2] * position[1] + matrix[:, 2:] * position[2])
