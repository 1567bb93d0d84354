"""Square maps of the plane or the Earth, on which a covariance is isotropic, and the keys of their quadtrees."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from geoest._types import Booleans, Floats, Integers
from geoest.engine.kernels.covariances import Covariance, metric_of
from geoest.engine.system import Sites, transformed

DEPTH = 29
"""The levels of a quadtree. A key has two bits for each, below the number of the face."""

_MARGIN = 128  # a flat chart reaches this many widths of the sites beyond them
_LEAF = 24  # evenly spread sites fill some level's boxes with so many
_TURNS = np.array([np.roll(np.eye(3), turn, axis=0) * sign for sign in (1, -1) for turn in range(3)])


class Part(NamedTuple):
    """The structures of a model that share an anisotropy: the (3, 3) metric, and their isotropic sum under it."""

    metric: Floats
    model: Covariance


def isotropic_parts(model: Covariance) -> list[Part]:
    """Split a model, less its nugget. Each metric keeps lengths along the major axis."""
    groups: list[tuple[Floats, list[list[float]]]] = []
    for term in model.terms[model.terms[:, 0] > 0]:
        metric = metric_of(term)
        factor = float(np.linalg.svd(metric)[1][-1])
        metric /= factor
        rows = next((rows for other, rows in groups if np.allclose(other, metric, rtol=1e-13, atol=1e-13)), None)
        if rows is None:
            groups.append((metric, rows := []))
        rows.append([term[0], factor, 0, 0, factor, 0, factor, term[7]])
    bare = model._replace(tolerance=0.0)
    return [Part(metric, bare._replace(terms=np.array(rows), variance=0.0)) for metric, rows in groups]


@dataclass(frozen=True)
class Chart:
    """One square from -1 to 1 for the plane, and for the Earth the faces of a cube seen from its centre.

    Attributes
    ----------
    metric, origin
        A position's lag coordinates are `metric` times its offset from `origin`. If the metric is anisotropic, the
        third of them points up.
    size
        In the plane, the lag from the square's middle to its side.
    faces
        On the Earth, for each face, the matrix that turns a position into the two axes and the depth.
    limits
        How far along each axis the chart may be used.
    """

    metric: Floats
    origin: Floats
    size: float = 1.0
    faces: Floats = field(default_factory=lambda: np.empty((0, 3, 3)))
    limits: Floats = field(default_factory=lambda: np.ones((2, 1)))

    @classmethod
    def of(cls, sites: Sites, metric: Floats) -> Self:
        if sites.radii is not None:
            return cls._of_earth(sites.position, np.array(sites.radii), metric)
        first = sites.position[:, :1]
        lags = transformed(metric, sites.position - first)[:2]
        low, extent = lags.min(axis=1), np.ptp(lags, axis=1)
        width = float(extent.max()) or 1.0
        leaf = math.sqrt(max(extent.prod(), 1e-6 * width**2) * _LEAF / lags.shape[1])
        width = leaf * 2.0 ** math.ceil(math.log2(1.001 * width / leaf))
        corner = np.linalg.solve(metric, np.append(low - 1e-4 * width, 0.0))
        return cls(metric, first + corner[:, None], _MARGIN * width)

    @classmethod
    def _of_earth(cls, position: Floats, radii: Floats, metric: Floats) -> Self:
        up = position.mean(axis=1) / radii
        up = up / np.linalg.norm(up) if np.linalg.norm(up) > 1e-3 else np.array([0.0, 0.0, 1.0])
        across = np.linalg.svd(up[None])[2][1:]
        if _is_isotropic(metric):
            return cls(metric, np.zeros((3, 1)), faces=_TURNS @ np.vstack([across, up]) / radii)
        upright, stretches, axes = np.linalg.svd(metric @ (across * radii).T)
        limits = stretches[:, None] / stretches[0]
        face = np.vstack([limits * (axes @ across), up]) / radii
        return cls(upright.T @ metric, (up * radii)[:, None], faces=face[None], limits=limits)

    @property
    def is_flat(self) -> bool:
        return not len(self.faces)

    @property
    def stretch(self) -> Floats | None:
        """The metric, unless it is isotropic."""
        return None if _is_isotropic(self.metric) else self.metric

    def lags(self, position: Floats) -> Floats:
        return transformed(self.metric, position - self.origin)

    def flattened(self, position: Floats) -> tuple[Integers, Floats, Booleans]:
        """For (3, m) positions: the face, the (2, m) place on it, and whether that is within the chart."""
        face, facing = np.zeros(position.shape[1], dtype=np.int64), np.True_
        if self.is_flat:
            places = self.lags(position)[:2] / self.size
        else:
            face = transformed(self.faces[:, 2], position).argmax(axis=0)
            turned = np.empty_like(position)
            for number in np.unique(face):
                turned[:, face == number] = transformed(self.faces[number], position[:, face == number])
            places, facing = turned[:2] / np.maximum(turned[2], 1e-9), turned[2] > 0
        inside = facing & (np.abs(places) <= self.limits * (1 + 1e-12)).all(axis=0)
        return face, np.where(inside, places, 0.0), np.asarray(inside)

    def lifted(self, face: Integers, places: Floats) -> Floats:
        """The (3, b, k) lag coordinates of (2, b, k) places on b faces."""
        if self.is_flat:
            return np.concatenate([places * self.size, np.zeros_like(places[:1])])
        rays = np.concatenate([places, np.ones_like(places[:1])])
        lengths = np.sqrt(1 + ((places / self.limits[:, :, None]) ** 2).sum(axis=0))
        position = np.einsum("bij,jbk->ibk", np.linalg.inv(self.faces)[face], rays / lengths)
        return self.lags(position.reshape(3, -1)).reshape(position.shape)


def _is_isotropic(metric: Floats) -> bool:
    return np.allclose(metric, np.eye(3), rtol=0, atol=1e-13)


def morton_keys(face: Integers, places: Floats) -> Integers:
    """Numbers that sort places by their box, at every level."""
    cells = np.clip((places + 1) * 2 ** (DEPTH - 1), 0, 2**DEPTH - 1).astype(np.int64)
    for shift, mask in ((16, 0x0000FFFF), (8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        cells |= cells << shift
        cells &= mask << 32 | mask
    return np.asarray(face << 2 * DEPTH | cells[0] << 1 | cells[1])
