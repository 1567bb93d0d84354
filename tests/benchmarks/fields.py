"""The simulated cases of the accuracy benchmark.

Nothing here uses geoest. A field is simulated by FFT on a fine lattice and read at the sites by cubic splines.
"""

import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

TARGETS = 1000

# Correlation at a distance counted in practical ranges, where it has fallen to about 0.05.
FAMILIES = {
    "stable": lambda h: np.exp(-3 * h**0.7),
    "spherical": lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0),
    "exponential": lambda h: np.exp(-3 * h),
    "matern 1": lambda h: (4 * h + 1e-12) * special.k1(4 * h + 1e-12),
    "matern 3/2": lambda h: (1 + 4.75 * h) * np.exp(-4.75 * h),
    "matern 5/2": lambda h: (1 + 5.92 * h + (5.92 * h) ** 2 / 3) * np.exp(-5.92 * h),
    "cauchy": lambda h: (1 + 3.5 * h**2) ** -2.0,
    "gaussian": lambda h: np.exp(-3 * h**2),
}
ROUGH = ("stable", "spherical", "exponential")
SMOOTH = ("matern 3/2", "matern 5/2", "cauchy", "gaussian")
ORDINARY = ("spherical", "exponential", "matern 1", "matern 3/2", "matern 5/2", "gaussian")


class Split(NamedTuple):
    """Observations, and what a new measurement gives at each target. Values below `detection` were not quantified."""

    xy: np.ndarray
    values: np.ndarray
    targets: np.ndarray
    truth: np.ndarray
    detection: float = -np.inf


@dataclass(frozen=True)
class Case:
    """A simulated survey. Its kind sets one feature; family, range, noise and units are drawn from the seed."""

    kind: str
    size: int
    seed: int

    @property
    def name(self):
        return f"{self.kind}-{self.size}"

    def draw(self):
        random = np.random.default_rng([self.seed, zlib.crc32(self.name.encode())])
        layout, measure = KINDS[self.kind]
        extent = np.array([1, random.uniform(0.6, 1)])
        sites = np.vstack([layout(random, self.size), _scattered(random, TARGETS)]) * extent
        values = measure(_Simulator(random, sites, self.size))
        sites = (sites + random.choice([0, 3, 200]) * random.uniform(0.5, 1, 2)) * 10 ** random.uniform(0, 5)
        if self.kind not in IN_OWN_UNITS:
            offset = 0 if self.kind in ("skewed", *AMOUNTS) else random.choice([0, 5, -20, 300])
            values = (values + offset) * 10 ** random.uniform(-2, 3)
        observed, detection = values[: self.size], -np.inf
        if self.kind == "censored":  # the peers get half of the limit, as is the custom
            detection = float(f"{np.quantile(observed, random.uniform(0.2, 0.6)):.2g}")
            observed = np.where(observed < detection, detection / 2, observed)
        return Split(sites[: self.size], observed, sites[self.size :], values[self.size :], detection)

    def splits(self):
        return [self.draw()]


def make_cases(seed=0):
    """List the simulated cases, smallest first. Nothing is simulated until a case is drawn."""
    small = [(kind, size) for kind in KINDS for size in (HARD_SIZES if kind in HARD else SIZES)]
    return [Case(kind, size, seed) for kind, size in sorted(small + LARGE, key=lambda pair: pair[1])]


@dataclass(frozen=True)
class _Simulator:
    """Draws the ingredients of a measurement at sites within the unit square."""

    random: np.random.Generator
    sites: np.ndarray
    size: int

    def between(self, low, high):
        return np.exp(self.random.uniform(np.log(low), np.log(high)))

    def field(self, families=ORDINARY, ranges=(0.2, 0.7), ratio=1):
        """A Gaussian field of variance 1. Larger surveys span more ranges."""
        correlation = FAMILIES[self.random.choice(families)]
        reach = self.between(*ranges) * min(1, (300 / self.size) ** 0.25)
        angle = self.random.uniform(0, np.pi)
        cells = 768 if self.size <= 2000 else 2048
        lags = fft.fftfreq(cells) * 2  # on a torus of side 2, so that opposite edges of the map are not neighbours
        x, y = lags[:, None], lags[None, :]
        distance = np.hypot(x * np.cos(angle) + y * np.sin(angle), (y * np.cos(angle) - x * np.sin(angle)) / ratio)
        spectrum = fft.rfft2(correlation(distance / reach)).real.clip(0)
        lattice = fft.irfft2(np.sqrt(spectrum) * fft.rfft2(self.random.standard_normal((cells, cells))))
        return ndimage.map_coordinates(lattice, self.sites.T * cells / 2, mode="grid-wrap")

    def noise(self, variances=(0.005, 0.25)):
        return self.random.normal(0, np.sqrt(self.between(*variances)), len(self.sites))


def _plain(draw):
    return draw.field() + draw.noise()


def _two_scale(draw):
    return draw.field(ranges=(0.5, 0.9)) + draw.between(0.4, 1) * draw.field(ranges=(0.06, 0.15)) + draw.noise()


def _trended(draw):
    x, y = (draw.sites - draw.sites.mean(axis=0)).T
    terms = [x, y, x * x, x * y, y * y][: draw.random.choice([2, 5])]
    trend = draw.random.standard_normal(len(terms)) @ terms
    return draw.between(1, 4) * trend / trend.std() + draw.field(ranges=(0.1, 0.4)) + draw.noise()


def _skewed(draw):
    """Lognormal, a power of a normal, or lognormal over a background with additive error: no one transform fits."""
    normal, strength = _plain(draw), draw.between(0.5, 1.3)
    shapes = [
        np.exp(strength * normal),
        np.maximum(1 + strength * normal / 2, 0) ** 2,
        1 + np.exp(strength * normal) + draw.noise((0.005, 0.05)),
    ]
    return shapes[draw.random.choice(3, p=[0.5, 0.25, 0.25])]


def _outliers(draw):
    """A few measurements are off by 4 to 8 standard deviations, new ones as often as old."""
    count = len(draw.sites)
    share = max(draw.between(0.01, 0.04), 1 / draw.size)
    errors = draw.random.uniform(4, 8, count) * draw.random.choice([1, draw.random.choice([-1, 1])], count)
    wrong = np.zeros(count, bool)
    for part in (wrong[: draw.size], wrong[draw.size :]):
        part[draw.random.choice(len(part), round(share * len(part)), replace=False)] = True
    return _plain(draw) + wrong * errors


def _non_stationary(draw):
    """Calm lowland beside rough upland, or a field cut by a fault."""
    regime = draw.field(["gaussian"], (0.6, 0.9))
    regime -= np.median(regime)
    if draw.random.random() < 1 / 3:
        return _plain(draw) + draw.between(1.5, 3) * (regime > 0)
    return (
        draw.field(SMOOTH) + 1.5 * special.expit(4 * regime) * draw.field(ROUGH, (0.1, 0.3)) + draw.noise((1e-3, 0.05))
    )


def _heavy_tailed(draw):
    amplitude = np.exp(0.5 * draw.field(["matern 3/2"]))
    return amplitude * draw.field() + draw.between(0.1, 0.3) * draw.random.standard_t(3, len(draw.sites))


def _plumes(draw):
    """One to three elongated plumes, ten to a hundred times a noisy background."""
    total = np.ones(len(draw.sites))
    for _ in range(draw.random.integers(1, 4)):
        angle, length = draw.random.uniform(0, np.pi), draw.between(0.08, 0.2)
        east, north = (draw.sites - draw.sites.max(axis=0) * draw.random.uniform(0.2, 0.8, 2)).T
        along, across = east * np.cos(angle) + north * np.sin(angle), north * np.cos(angle) - east * np.sin(angle)
        total += draw.between(10, 100) * np.exp(
            -((along / length) ** 2 + (across / length / draw.between(0.3, 1)) ** 2)
        )
    return total * np.exp(0.3 * draw.field() + draw.noise((0.005, 0.05)))


def _showers(draw):
    """Rain on a fifth to three fifths of the area. How much falls is partly another field's doing."""
    cloud = draw.field(ranges=(0.2, 0.5)) + draw.noise((0.005, 0.1))
    wet = np.maximum(cloud - np.quantile(cloud, draw.random.uniform(0.4, 0.8)), 0)
    return wet ** draw.between(0.7, 1.8) * np.exp(0.4 * draw.field(ranges=(0.1, 0.4)))


def _cover(draw):
    """Whole percentages, that reach 0 and 100 in places."""
    return np.round(np.clip(110 * special.expit(draw.between(1.5, 3.5) * _plain(draw)) - 5, 0, 100))


def _presence(draw):
    chance = special.expit(draw.between(1.5, 5) * draw.field() - draw.random.uniform(0, 2))
    return 1.0 * (draw.random.random(len(chance)) < chance)


def _track_errors(draw):
    """Each track of `_tracks` has an error of its own, which drifts along it. A target lies on a new track."""
    count, spread = _track_count(draw.size), draw.between(0.3, 0.8)
    track, along = np.arange(draw.size) % count, np.arange(draw.size) / draw.size
    level, phase, turns = draw.random.normal(size=count), draw.random.random(count), draw.random.uniform(0.5, 3, count)
    errors = (level[track] + np.sqrt(2) * np.sin(2 * np.pi * (phase[track] + turns[track] * along))) / np.sqrt(2)
    return _plain(draw) + spread * np.append(errors, draw.random.normal(size=TARGETS))


def _scattered(random, size):
    return random.random((size, 2))


def _clusters(random, size):
    """Clusters of unequal weight and width, over a thin scatter."""
    count = max(4, round(size**0.4))
    centres, widths = _scattered(random, count), random.uniform(0.05, 0.2, (count, 1)) / np.sqrt(count)
    member = random.choice(count, size, p=random.dirichlet(np.full(count, 2)))
    sites = centres[member] + widths[member] * random.standard_normal((size, 2))
    sites[: size // 10] = _scattered(random, size // 10)
    return 1 - np.abs(1 - np.abs(sites))  # reflected at the edges


def _track_count(size):
    return max(3, round(np.sqrt(size) / 3.5))


def _tracks(random, size):
    """Wandering lines, sampled far more densely along than across."""
    count = _track_count(size)
    track, along = np.arange(size) % count, (np.arange(size) + 0.5) / size
    phase, turns = random.random(count)[track], random.uniform(0.3, 1.5, count)[track]
    across = (track + 0.5 + 0.3 * np.sin(2 * np.pi * (phase + turns * along))) / count
    return np.column_stack([along, across])[:, random.permutation(2)]


def _gapped_grid(random, size):
    """A regular grid that has lost about a third of its nodes to three round holes."""
    side = int(np.ceil(np.sqrt(1.5 * size)))
    nodes = (np.indices((side, side)).reshape(2, -1).T + 0.5) / side
    clearance = np.linalg.norm(nodes[:, None] - random.uniform(0.15, 0.85, (3, 2)), axis=2).min(axis=1)
    return nodes[np.sort(np.argsort(clearance, kind="stable")[-size:])]


KINDS = {
    "rough": (_scattered, lambda draw: draw.field(ROUGH) + draw.noise((1e-3, 0.1))),
    "smooth": (_scattered, lambda draw: draw.field(SMOOTH) + draw.noise((1e-5, 0.02))),
    "noisy": (_scattered, lambda draw: draw.field() + draw.noise((0.4, 2))),
    "clean": (_scattered, lambda draw: draw.field(ORDINARY[:-1])),
    "anisotropic": (
        _scattered,
        lambda draw: draw.field(ranges=(0.4, 0.9), ratio=draw.between(0.15, 0.5)) + draw.noise(),
    ),
    "two-scale": (_scattered, _two_scale),
    "trended": (_scattered, _trended),
    "skewed": (_scattered, _skewed),
    "outliers": (_scattered, _outliers),
    "non-stationary": (_scattered, _non_stationary),
    "heavy-tailed": (_scattered, _heavy_tailed),
    "clustered": (_clusters, _plain),
    "tracks": (_tracks, _plain),
    "gridded": (_gapped_grid, _plain),
}
HARD = {
    "plumes": (_scattered, _plumes),
    "showers": (_scattered, _showers),
    "censored": (_scattered, _skewed),
    "cover": (_scattered, _cover),
    "presence": (_scattered, _presence),
    "track errors": (_tracks, _track_errors),
}
KINDS |= HARD
AMOUNTS, IN_OWN_UNITS = ("plumes", "showers", "censored"), ("cover", "presence")
SIZES, HARD_SIZES = (30, 60, 100, 150, 300, 500, 1000), (60, 150, 300, 1000)
LARGE = [
    *[(kind, 5000) for kind in ("showers", "track errors")],
    *[(kind, 2500) for kind in ("smooth", "outliers", "gridded")],
    *[(kind, 5000) for kind in ("skewed", "trended", "non-stationary")],
    *[(kind, 20_000) for kind in ("anisotropic", "clustered", "gridded")],
    *[(kind, 100_000) for kind in ("rough", "two-scale", "tracks")],
]
