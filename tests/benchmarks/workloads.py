"""The synthetic jobs that are timed: a noisy smooth field over a square of 100 km."""

import math
from dataclasses import dataclass, replace

import numpy as np

SIDE = 100_000.0
NUGGET, SILL, RANGE = 0.1, 1.0, 15_000.0  # of the exponential model; the range is the practical one
CUTOFF, WIDTH = 45_000.0, 3_000.0  # of the variogram
REALISATIONS = 100
_WAVES = 64


@dataclass(frozen=True)
class Workload:
    """A job. Kriging, its bare prediction and the default map are of a square grid, from every point by default."""

    task: str
    points: int
    cells_per_side: int = 0
    neighbours: int | None = None

    def observations(self):
        rng = np.random.default_rng(7)
        xy = rng.uniform(0, SIDE, (self.points, 2))
        frequencies, phases = rng.normal(0, 3 / RANGE, (_WAVES, 2)), rng.uniform(0, math.tau, _WAVES)
        # One wave at a time, so that making the data does not set the peak memory.
        waves = (np.cos(xy @ frequency + phase) for frequency, phase in zip(frequencies, phases, strict=True))
        return xy, math.sqrt(2 * SILL / _WAVES) * sum(waves) + rng.normal(0, math.sqrt(NUGGET), self.points)

    def targets(self):
        """The centres of the cells, in raster order."""
        rows, columns = np.divmod(np.arange(self.cells_per_side**2), self.cells_per_side)
        size = SIDE / self.cells_per_side
        return np.column_stack([(columns + 0.5) * size, SIDE - (rows + 0.5) * size])

    def shrunk(self):
        """A small job that runs the same code."""
        most = 100 if self.task == "leave-one-out" else 3000
        return replace(self, points=min(self.points, most), cells_per_side=min(self.cells_per_side, 50))

    def tiny(self):
        """The least job that still loads all the code. A mean is estimated by other kernels past 3,000 points."""
        most = 4000 if self.neighbours or self.task in ("prediction", "default") else 100
        return replace(self, points=min(self.points, most), cells_per_side=min(self.cells_per_side, 30))


WORKLOADS = {
    "local": Workload("kriging", 20_000, 500, neighbours=32),
    "dense": Workload("kriging", 500_000, 500, neighbours=32),
    "global": Workload("kriging", 1_000, 300),
    "exact": Workload("prediction", 200_000, 500),
    "million": Workload("prediction", 1_000_000, 500),
    "default-2000": Workload("default", 2_000, 500),
    "default-20000": Workload("default", 20_000, 500),
    "block": Workload("block", 20_000, 500, neighbours=32),
    "simulation": Workload("simulation", 1_000, 300, neighbours=32),
    "simulation-all": Workload("simulation", 1_000, 300),
    "leave-one-out": Workload("leave-one-out", 500),
    "variogram": Workload("variogram", 20_000),
}
