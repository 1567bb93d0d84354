"""What a run of one map and a run of many share: their checks, their files, and how the cells are handed over."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import geopandas as gpd

from geoest._types import FilePath
from geoest.engine.threads import thread_count
from geoest.errors import InputError, warning_once
from geoest.fit.indicators.reading import ClassSurvey
from geoest.fit.outputs import DEFAULT_OUTPUTS
from geoest.fit.survey import Survey
from geoest.io.files.staging import check_writable, staged
from geoest.io.points import load_targets
from geoest.io.write.layout import AnyTile, Layout, gathered
from geoest.io.write.results import check_table_format
from geoest.io.write.surfaces import output_paths, write_tiles
from geoest.mapping.dask.lazy import ChunksLike
from geoest.mapping.dask.scheduler import Cluster, connected
from geoest.mapping.extent import Extent, question_resolution
from geoest.mapping.levels import NO_Z
from geoest.mapping.mapper import Mapper, check_memory
from geoest.options import Stepping, given
from geoest.report.saving import figure_path
from geoest.spatial.depth.levels import LevelsLike, check_levels
from geoest.spatial.grid import Grid
from geoest.spatial.observations import Observations, only_flat
from geoest.workflow.recipe import Recipe
from geoest.workflow.repeating import command_line, python_call
from geoest.workflow.summary import grid_facts

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Delivery:
    """What a run is to hand over, and how.

    Attributes
    ----------
    output
        The file. Without one, the map is kept in memory.
    at
        A file of targets, in place of a grid.
    progress
        Passes on the tiles of so many cells.
    summarised
        Whether the run's facts will be shown.
    chunks
        Of a map that is to be lazy.
    levels
        In 3-D, the values of z to map.
    """

    outputs: Iterable[str] = DEFAULT_OUTPUTS
    output: Path | None = None
    at: Path | None = None
    report: FilePath | None = None
    scheduler: str | None = None
    progress: Callable[[Iterable[AnyTile], int], Iterator[AnyTile]] = lambda tiles, _: iter(tiles)
    summarised: bool = False
    figure: FilePath | None = None
    title: str | None = None
    units: str | None = None
    chunks: ChunksLike | None = None
    levels: LevelsLike = None

    @property
    def is_drawn(self) -> bool:
        return self.report is not None or self.figure is not None


def check_one_axis(survey: Survey, stepping: Stepping, *, several: bool) -> None:
    """Levels cannot go with other steps, or with `several` columns."""
    if survey.z is not None and stepping.by is not None:
        raise InputError("--z and --by each add an axis to the map. Pick one date or group at a time, with --where.")
    if survey.z is not None and several:
        raise InputError("With --z, a run maps one column. Make a run for each.")


class Job:
    """Making one checks the options, `execute` does the work, and its results are attributes."""

    surface: "xr.Dataset"

    def __init__(self, survey: Survey, recipe: Recipe, extent: Extent, delivery: Delivery) -> None:
        self.survey, self.recipe, self.extent, self.delivery = survey, recipe, extent, delivery
        self.outputs = recipe.outputs(delivery.outputs)
        self.grid: Grid | None = None
        self.levels = check_levels(delivery.levels)
        self._target_count = 0
        self._cluster: Cluster | None = None
        self._warnings: list[str] = []
        """Those that have been given so far."""
        if self.levels is not None and survey.z is None:
            raise InputError(NO_Z)
        if survey.z is not None and recipe.groups()[1].secondary is not None:
            raise only_flat("Co-kriging does not work")
        if delivery.chunks is not None and delivery.is_drawn:
            raise InputError("A report or a figure shows the cells, and a lazy map has none yet. Leave out chunks=.")
        if delivery.at is None:
            survey.covariates.check_mappable()
        elif given(extent.gridding):
            raise InputError("--at predicts at points: leave out --resolution, --like, --bounds and --mask.")
        elif delivery.scheduler is not None:
            raise InputError("--scheduler shares out the tiles of a map: leave it out with --at.")
        self.files = self._destinations()

    def execute(self) -> Self:
        """Every file is checked before the fit, and they land together or not at all."""
        delivery = self.delivery
        inputs = [*self.survey.inputs, *self.recipe.inputs, *self.extent.inputs, delivery.at]
        check_writable(self.files, inputs)
        connection = nullcontext() if delivery.scheduler is None else connected(delivery.scheduler)
        with warning_once() as self._warnings, staged(inputs=inputs), connection as self._cluster:
            self._suit()
            self.files = self._destinations()
            check_writable(self.files, inputs)
            self._work()
        return self

    def _suit(self) -> None:
        """Settle what only the data tell: whether they are classes, which have outputs of their own."""

    def _check_units(self, surveys: Iterable[Survey]) -> None:
        if self.delivery.units and all(isinstance(survey, ClassSurvey) for survey in surveys):
            raise InputError("Classes have no units. Leave out --units (units= in Python).")

    def _work(self) -> None:
        raise NotImplementedError

    def _layers(self) -> list[str]:
        """The names of the variables that are handed over."""
        return self.outputs

    def _destinations(self) -> list[Path]:
        output, report, files = self.delivery.output, self.delivery.report, []
        if output is not None:
            files = output_paths(output, self._layers()) if self.delivery.at is None else [check_table_format(output)]
        if self.delivery.figure is not None:
            files = [*files, figure_path(self.delivery.figure)]
        if report is None:
            return files
        if not isinstance(report, str | os.PathLike) or Path(report).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"The report is a web page, and cannot be named {report}. End its name in .html.")
        return [*files, Path(report).expanduser()]

    @property
    def _filling(self) -> bool:
        """Whether the map is the raster that the observations came from, with its gaps filled."""
        is_raster = self.survey.loaded.grid is not None
        return is_raster and self.extent.leaves_cells_open and self.survey.reading.to_crs is None

    @property
    def _where(self) -> dict[str, Any]:
        """The facts of the grid, or of the targets."""
        return {"targets": self._target_count} if self.grid is None else grid_facts(self.grid)

    def _read_targets(self, at: Path) -> gpd.GeoDataFrame:
        _ = self.survey.table  # its faults come before those of the targets
        return load_targets(at, self.survey.reading)

    def _tiles_of(self, mapper: Mapper) -> Iterator[Any]:
        return mapper.tiles() if self._cluster is None else self._cluster.tiles(mapper)

    def _lay_grid(self, observations: Observations, steps: int = 1) -> Grid:
        grid = self.extent.grid(observations, self.survey.loaded.grid if self._filling else None)
        in_memory = self.delivery.output is None and self.delivery.chunks is None
        check_memory(grid, len(self._layers()) * steps if in_memory else 0)
        if self.extent.gridding.resolution is not None:
            question_resolution(grid)
        return grid

    def _deliver(self, layout: Layout, tiles: Iterable[AnyTile], maps: int = 1) -> None:
        """Gather or write the tiles of so many maps."""
        tiles = self.delivery.progress(tiles, maps * math.prod(layout.grid.shape))
        if self.delivery.output is None:
            self.surface = gathered(layout, tiles)
            return
        variables = {name: _as_text(attrs) for name, attrs in layout.variables.items()}
        layout = replace(layout, variables=variables, attrs=_as_text(layout.attrs))
        write_tiles(self.delivery.output, layout, (tile for tile in tiles if tile[1]), threads=thread_count())

    def _for_any_page(self, fields: Mapping[str, Any], *told_elsewhere: str) -> dict[str, Any]:
        """What the report of one map and that of many both take. `fields` are the labelled lines of the summary."""
        source, left_out = self.survey.source, ("Why", "To repeat", *told_elsewhere)
        return {
            "source": Path(source).name if isinstance(source, str | os.PathLike) else "data in Python",
            "details": {label: lines for label, lines in fields.items() if label not in left_out},
            "warnings": self._warnings,
            "repeat": fields["To repeat"],
            "title": self.delivery.title,
            "units": self.delivery.units,
        }

    def _repeat(self, values: Any, method: str | None, groups: list[Any]) -> str:
        """`groups` are the options beside those of the grid and the reader."""
        survey, delivery, gridding = self.survey, self.delivery, self.extent.gridding
        if self.grid is not None and gridding.like is None and not self._filling:
            gridding = replace(gridding, resolution=self.grid.resolution[0])
        groups = [*groups, gridding, survey.reading]
        outputs = self.recipe.outputs(delivery.outputs)
        own = {
            "method": method,
            "at": delivery.at,
            "outputs": None if tuple(outputs) == DEFAULT_OUTPUTS else outputs,
            "report": delivery.report,
            "levels": None if self.levels is None else self.levels.tolist(),
            "figure": delivery.figure,
            "title": delivery.title,
            "units": delivery.units,
        }
        if delivery.output is None:
            return python_call(survey.source, values, own, groups)
        return command_line(survey.source, values, delivery.output, own, groups)


def _as_text(attributes: dict[str, Any]) -> dict[str, str]:
    return {name: str(value) for name, value in attributes.items()}
