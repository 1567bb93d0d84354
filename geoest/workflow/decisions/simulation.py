"""`geoest simulate`: from options to a file of realisations."""

import math
import shutil
from functools import cached_property
from typing import Any

from geoest.errors import InputError, check_integer
from geoest.fit.simulation import check_count
from geoest.fit.survey import Survey
from geoest.io.write.results import with_results, write_table
from geoest.mapping.extent import Extent
from geoest.mapping.realisations import DIMENSION, VARIABLE, RealisationMapper
from geoest.mapping.simulating import simulate_points
from geoest.spatial.grid import Grid, describe_grid
from geoest.spatial.observations import Observations, only_flat
from geoest.workflow.job import Delivery
from geoest.workflow.recipe import Recipe
from geoest.workflow.run import Run
from geoest.workflow.summary import fit_facts

_MOST_IN_A_FILE = {".tif": 65_535, ".tiff": 65_535, ".shp": 240, ".gpkg": 1_900}  # bands, or columns


class Simulation(Run):
    def __init__(
        self, survey: Survey, recipe: Recipe, extent: Extent, delivery: Delivery, count: int, seed: int
    ) -> None:
        super().__init__(survey, recipe, extent, delivery)
        self.outputs = ["prediction"]
        self._count, self._seed = check_count(count), check_integer("The seed", seed, least=0)
        if survey.z is not None:
            raise only_flat("Realisations cannot be drawn")
        if extent.gridding.support != "point":
            raise InputError("A realisation is of each cell's centre. Leave out --support, and average finer cells.")
        suffix = self.files[0].suffix.lower()
        if count > (most := _MOST_IN_A_FILE.get(suffix, math.inf)):
            raise InputError(f"A {suffix} file holds up to {most:,} realisations. Ask for fewer, or another format.")

    @cached_property
    def facts(self) -> dict[str, Any]:
        made = {"rows": len(self.survey.samples.values), "realisations": self._count, "seed": self._seed}
        return {**fit_facts(self.predictor), **self._where, **made, "files": self.files}

    def _suit(self) -> None:
        super()._suit()
        self.recipe.check_simulates()

    def _layers(self) -> list[str]:
        return [VARIABLE]

    def _lay_grid(self, observations: Observations, steps: int = 1) -> Grid:
        """A GeoTIFF needs room for its draft too."""
        grid, mask = super()._lay_grid(observations), self.extent.mask
        inside = math.inf if mask is None else mask.area / math.prod(grid.resolution)
        cells = min(math.prod(grid.shape), inside)
        needed, free = 8 * cells * self._count, shutil.disk_usage(self.files[0].absolute().parent).free
        if needed > free:
            raise InputError(
                f"{self._count:,} realisations of {describe_grid(grid)} need about {needed * 1e-9:,.1f} GB, and the "
                f"disk has {free * 1e-9:,.1f} GB free. Give fewer --realisations or a larger --resolution."
            )
        return grid

    def _work(self) -> None:
        if self.delivery.at is None:
            cube = RealisationMapper.simulating(self.mapper(), self._count, self._seed, is_stored=True)
            self._deliver(cube.layout, self._tiles_of(cube), self._count)
            return
        points = self._read_targets(self.delivery.at)
        check_count(self._count, len(points))
        self.predictor, self._target_count = self.recipe.fit(self.survey), len(points)
        table = simulate_points(self.fitted, points, self._count, self._seed)
        prefix = "r" if self.files[0].suffix.lower() == ".shp" else f"{DIMENSION}_"
        write_table(with_results(points, table.add_prefix(prefix)), self.files[0])
