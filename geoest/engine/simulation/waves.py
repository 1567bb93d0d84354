"""A random field as a sum of plane waves and white noise. Its value at a place depends on nothing but that place.

Each wave stands for one band of the spectrum, and is drawn afresh from it for every field. Over many fields the
covariance is therefore exactly the model's. The bands narrow towards the short waves, which are all that dense data
leave unknown.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from geoest._types import Floats, Integers
from geoest.engine.kernels.compile import helper, kernel
from geoest.engine.kernels.covariances import Covariance, metric_of, padded
from geoest.engine.kernels.lanes import LANES, Lanes, load, spread, store
from geoest.engine.sums.profile import nugget_of

_WAVES = 256  # of each structure
_STRIDES = np.array([[0.7548776662466927], [0.5698402909980532]])  # whose multiples fill a square most evenly
_MOST_TURNS = 1e6  # across the sites: a shorter wave would lose its phase to rounding, and joins the white noise
_NORMAL = special.ndtri((np.arange(2**16) + 0.5) / 2**16)
_NORMAL /= np.sqrt(2 * np.mean(_NORMAL**2))  # two are added
_COSINE = np.polynomial.Chebyshev.interpolate(lambda s: np.cos(2 * np.pi * np.sqrt(s)), 9, [0, 0.25])
_SERIES = tuple(_COSINE.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())
_ROUNDER = 1.5 * 2.0**52


class Field(NamedTuple):
    """`waves` has a column for each: its turns along the three axes, its phase at the origin, and its amplitude.

    `white` is the deviation of the noise, and `keys` seed it and the measurement errors.
    """

    origin: Floats
    waves: Floats
    white: float
    keys: Integers

    def smooth_at(self, position: Floats) -> Floats:
        out = np.empty((offsets := padded(position - self.origin)).shape[1])
        _add_up(np.ascontiguousarray(self.waves.T), offsets, out)
        return out[: position.shape[1]]

    def smooth_on(self, x: Floats, y: Floats) -> Floats:
        """The same on a lattice in the plane, row by row. A wave is a sum of two products of a row and a column."""
        across, down = (np.empty((len(each), 2, self.waves.shape[1])) for each in (x, y))
        _turned(self.waves[0], self.waves[3], self.waves[4], x - self.origin[0], across)
        _turned(-self.waves[1], 0 * self.waves[3], np.ones_like(self.waves[4]), y - self.origin[1], down)
        return np.asarray(down.reshape(len(y), -1) @ across.reshape(len(x), -1).T).ravel()

    def noise(self, tokens: Integers, stream: int = 0) -> Floats:
        """Standard normal numbers for the `tokens` of some places."""
        out = np.empty(len(tokens))
        _draw(tokens, self.keys[stream], _NORMAL, out)
        return out


@dataclass(frozen=True)
class Spectrum:
    """The waves that a model's fields are made of.

    Attributes
    ----------
    tails, wavenumbers
        For each term of the model, the wavenumbers above which lie those shares of its variance.
    unknown
        The usual variance that the data leave, which the bands must resolve.
    width
        Of the sites, around the origin.
    """

    model: Covariance
    tails: Floats
    wavenumbers: list[Floats]
    unknown: float
    origin: Floats
    width: float

    def field(self, seed: int, number: int) -> Field:
        random = np.random.default_rng([seed, number])
        parts = [self._waves(*each, random) for each in zip(self.model.terms, self.wavenumbers, strict=True)]
        waves = np.hstack([np.empty((5, 0)), *parts])
        short = np.linalg.norm(waves[:3], axis=0) * self.width > _MOST_TURNS
        white = nugget_of(self.model) + (waves[4, short] ** 2).sum() / 2
        return Field(self.origin, waves.compress(~short, axis=1), math.sqrt(white), random.integers(2**62, size=2))

    def _waves(self, term: Floats, wavenumbers: Floats, random: np.random.Generator) -> Floats:
        floor = max(self.unknown / (4 * term[0] + 1e-300), 1e-11)
        edges = floor * np.expm1(np.linspace(0, math.log1p(1 / floor), _WAVES + 1))
        tails = edges[:-1] + random.random(_WAVES) * np.diff(edges)
        sizes = np.exp(np.interp(np.log(tails + 1e-300), np.log(self.tails), np.log(wavenumbers))) / (2 * np.pi)
        up, turn = (random.random((2, 1)) + _STRIDES * np.arange(_WAVES)) % 1
        flat = np.sqrt(1 - up**2)
        directions = np.array([flat * np.cos(2 * np.pi * turn), flat * np.sin(2 * np.pi * turn), up])
        turns = metric_of(term).T @ (sizes * directions)
        return np.vstack([turns, random.random(_WAVES), np.sqrt(2 * term[0] * np.diff(edges))])


def tokens_of(position: Floats, tolerance: float) -> Integers:
    """A number for each place, which another way of computing its position does not change."""
    cells = np.floor(np.clip(position / max(tolerance, 1e-300) + 0.3819660113, -4e18, 4e18)).astype(np.int64)
    return np.asarray(cells[0] * 0x2545F4914F6CDD1D + cells[1] * 0x5851F42D4C957F2D + cells[2] * 0x14057B7EF767814F)


@helper
def _cosine(turns: Lanes) -> Lanes:
    rest = turns - ((turns + _ROUNDER) - _ROUNDER)
    square, total = rest * rest, spread(0.0)
    for term in _SERIES:
        total = total * square + term
    return total


@kernel
def _add_up(waves: Floats, offsets: Floats, out: Floats) -> None:
    for cell in range(0, len(out), LANES):
        x, y, z, total = load(offsets, (0, cell)), load(offsets, (1, cell)), load(offsets, (2, cell)), spread(0.0)
        for i in range(len(waves)):
            total += waves[i, 4] * _cosine(waves[i, 0] * x + waves[i, 1] * y + waves[i, 2] * z + waves[i, 3])
        store(out, cell, total)


@kernel
def _turned(turns: Floats, phases: Floats, sizes: Floats, line: Floats, out: Floats) -> None:
    """Each wave's cosine and sine along an evenly spaced line, by repeated rotation."""
    step, by = (line[-1] - line[0]) / max(len(line) - 1, 1), np.empty((2, len(turns)))
    for i in range(len(turns)):
        start, angle = 2 * np.pi * ((turns[i] * line[0] + phases[i]) % 1), 2 * np.pi * (turns[i] * step % 1)
        out[0, 0, i], out[0, 1, i] = sizes[i] * math.cos(start), sizes[i] * math.sin(start)
        by[0, i], by[1, i] = math.cos(angle), math.sin(angle)
    for j in range(1, len(line)):
        cosines, sines, next_cosines, next_sines = out[j - 1, 0], out[j - 1, 1], out[j, 0], out[j, 1]
        for i in range(len(turns)):
            next_cosines[i] = cosines[i] * by[0, i] - sines[i] * by[1, i]
        for i in range(len(turns)):
            next_sines[i] = sines[i] * by[0, i] + cosines[i] * by[1, i]


@kernel
def _draw(tokens: Integers, key: int, table: Floats, out: Floats) -> None:
    """The finaliser of SplitMix64 scrambles each token."""
    for i in range(len(tokens)):
        bits = np.uint64(tokens[i]) ^ np.uint64(key)
        bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        out[i] = table[bits >> np.uint64(48)] + table[bits & np.uint64(0xFFFF)]
