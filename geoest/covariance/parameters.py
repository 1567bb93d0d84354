"""The parameters that a likelihood fit moves, their priors, and the models they stand for.

All are free of units: lengths are logarithms of a share of the survey's diameter, and variances logarithms of a
ratio to the first structure's sill. Anisotropy is a vector whose length is minus the log of the ratio and whose
direction is twice the azimuth, so that isotropy is an ordinary point. Each structure has its own. In 3-D it also has a
vertical length, as a share of the survey's height.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geoest._types import Floats
from geoest.covariance.compiled import correlation_table, term
from geoest.covariance.models import FAMILIES, HoleEffect, Matern, Model, Nugget, Structure, rounded
from geoest.engine.kernels.covariances import OSCILLATING, Covariance, stacked
from geoest.engine.kernels.polynomials import tabulate

Parameters = dict[str, float]


class Prior(NamedTuple):
    """Bounds, and a normal prior that only matters where the data say little."""

    low: float
    high: float
    centre: float = 0.0
    spread: float = math.inf

    def clipped(self, value: float) -> float:
        return float(min(max(value, self.low), self.high))

    def deviation(self, value: float) -> float:
        return (value - self.centre) / self.spread


_LENGTH = Prior(math.log(1e-7), math.log(20), math.log(0.15), 1.1)
_SMOOTHNESS = Prior(math.log(0.2), math.log(30), 0.1, 0.75)
_THIN = Prior(-4.5, 4.5, 0.0, 1.2)  # the second structure may be an error that runs along each track
_VERTICAL = Prior(math.log(1e-5), math.log(1e3), math.log(0.3), 1.6)  # a borehole often ends within the range
PRIORS = {
    "length": _LENGTH,
    "smoothness": _SMOOTHNESS,
    "nugget": Prior(math.log(1e-9), math.log(1e3)),
    "level": Prior(-30, 30),
    "north": Prior(-3, 3, 0.0, 0.7),
    "north-east": Prior(-3, 3, 0.0, 0.7),
    "second length": _LENGTH,
    "second smoothness": _SMOOTHNESS,
    "second north": _THIN,
    "second north-east": _THIN,
    "second sill": Prior(-14, 6, 0.0, 4.0),
    "vertical": _VERTICAL,
    "second vertical": _VERTICAL,
}
_NUGGET_PULL = 0.5  # a few points cannot rule a nugget out, and missing one costs more than inventing one
# The likelihood hardly tells a long range with a huge sill from a shorter one with a modest sill, but the first
# extrapolates wildly. A heavy-tailed prior keeps the sill near the variance of the values unless they insist.
_SILL_PULL, _SILL_SPREAD = 3.0, 0.5
_SMOOTHNESS_STEP = 0.125


def penalty(parameters: Parameters, log_sill: float) -> float:
    """Minus the log prior."""
    normal = sum(PRIORS[name].deviation(value) ** 2 for name, value in parameters.items())
    nugget = parameters["nugget"]
    return normal / 2 + _NUGGET_PULL * (2 * math.log1p(math.exp(nugget)) - nugget) + sill_penalty(log_sill)


def sill_penalty(log_sill: float) -> float:
    return _SILL_PULL * math.log1p((max(log_sill, 0) / _SILL_SPREAD) ** 2)


def sill_stiffness(log_sill: float) -> float:
    """The curvature of a parabola that bounds the sill's penalty from above."""
    return 2 * _SILL_PULL / (_SILL_SPREAD**2 + log_sill**2) if log_sill > 0 else 0.0


class _Part(NamedTuple):
    sill: float
    length: float
    log_smoothness: float
    ratio: float
    azimuth: float
    vertical_ratio: float


def as_covariance(
    family: str, parameters: Parameters, diameter: float, tolerance: float, axes: Floats, height: float = 0.0
) -> Covariance:
    """For the likelihood. The first structure's sill is 1, unless there is a level. `height` is that of positions."""
    parts = list(_parts(parameters, diameter, height))
    terms, tables = [], []
    for number, part in enumerate(parts):
        if family == "Matern":
            scale, table = part.length, _matern_table(part.log_smoothness)
        else:
            shape = _structure(family, part)
            scale, table = shape.scale, correlation_table(shape)
        table_number = OSCILLATING if FAMILIES[family] is HoleEffect else number
        terms.append(term(part.sill, scale, part.ratio, part.azimuth, table_number, axes, part.vertical_ratio))
        tables.append(table)
    variance = sum(part.sill for part in parts) + _nugget(parameters, parts)
    return Covariance(np.array(terms), stacked(tables), variance, tolerance, False)


def as_fitted_model(family: str, parameters: Parameters, diameter: float, level: float, height: float = 0.0) -> Model:
    """In the data's units, with the shorter structure first."""
    parts = list(_parts(parameters, diameter, height))
    structures = [
        _structure(family, part._replace(sill=level * part.sill))._replace(
            ratio=part.ratio, azimuth=part.azimuth, vertical_ratio=part.vertical_ratio
        )
        for part in sorted(parts, key=lambda part: part.length)
    ]
    return rounded(Model(Nugget(level * _nugget(parameters, parts)), *structures), 5)


def on_stored_tables(parameters: Parameters) -> Parameters:
    """With the smoothness on a coarse scale, so that rough fits share the tables that are slow to make."""
    step = 2 * _SMOOTHNESS_STEP
    return {name: step * round(value / step) if "smoothness" in name else value for name, value in parameters.items()}


def _nugget(parameters: Parameters, parts: list[_Part]) -> float:
    """Never below the lower bound's share of all the sills, which keeps every matrix well conditioned."""
    first, *others = (part.sill for part in parts)
    return first * math.exp(parameters["nugget"]) + math.exp(PRIORS["nugget"].low) * sum(others)


def _parts(parameters: Parameters, diameter: float, height: float) -> Iterator[_Part]:
    for prefix in ("", "second "):
        if f"{prefix}length" in parameters:
            sill = math.exp(parameters.get("level", 0.0) + parameters.get(f"{prefix}sill", 0.0))
            ratio, azimuth = _anisotropy(parameters, prefix)
            major = diameter * math.exp(parameters[f"{prefix}length"]) / math.sqrt(ratio)  # the ellipse keeps its area
            upright = height * math.exp(parameters[f"{prefix}vertical"]) / major if height else 1.0
            yield _Part(sill, major, parameters.get(f"{prefix}smoothness", 0), ratio, azimuth, upright)


def _anisotropy(parameters: Parameters, prefix: str) -> tuple[float, float]:
    north, diagonal = parameters.get(f"{prefix}north", 0.0), parameters.get(f"{prefix}north-east", 0.0)
    return math.exp(-math.hypot(north, diagonal)), math.degrees(math.atan2(diagonal, north)) / 2 % 180


def _structure(family: str, part: _Part) -> Structure:
    """A length means about the same in every family: two fifths of the practical range."""
    if family != "Matern":
        return FAMILIES[family](part.sill, range=2.5 * part.length)
    smoothness = math.exp(part.log_smoothness)
    shape = Matern(part.sill, scale=part.length / math.sqrt(2 * smoothness), smoothness=smoothness)
    return shape._replace(range=shape.range)


def _matern_table(log_smoothness: float) -> Floats:
    """A blend of the two nearest stored tables: a valid covariance, and continuous in the smoothness."""
    knot, share = divmod(log_smoothness / _SMOOTHNESS_STEP, 1)
    return (1 - share) * _matern_knot(int(knot)) + share * _matern_knot(int(knot) + 1)


@functools.cache
def _matern_knot(knot: int) -> Floats:
    shape = Matern(scale=1, smoothness=math.exp(knot * _SMOOTHNESS_STEP))
    return tabulate(lambda lag: shape._correlation(lag * math.sqrt(2 * shape.smoothness)))
