"""The main job, for Python and the command alike: from options to a map or to values at targets, and their report."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from geoest._types import FilePath, Floats
from geoest.diagnostics.folds import LEAVE_ONE_OUT
from geoest.diagnostics.validation import held_out
from geoest.engine.threads import thread_count
from geoest.errors import InputError, silenced, warning_once
from geoest.fit.fitted import Fitted
from geoest.fit.outputs import DEFAULT_OUTPUTS
from geoest.fit.scores import score
from geoest.fit.survey import Survey
from geoest.io.files.staging import check_writable, staged
from geoest.io.points import load_targets
from geoest.io.write.layout import Tile
from geoest.io.write.ramps import unit_attributes
from geoest.io.write.results import check_table_format, with_results, write_table
from geoest.io.write.surfaces import output_paths, write_tiles
from geoest.mapping.accuracy import Accuracy, assess, stating
from geoest.mapping.checks import warn_of_accuracy, warn_of_extrapolation, warn_of_skew
from geoest.mapping.dask.scheduler import Cluster, connected
from geoest.mapping.extent import Extent, question_resolution
from geoest.mapping.gaps import keeping_known_cells
from geoest.mapping.mapper import Mapper, check_memory
from geoest.options import given
from geoest.predictors.base import Predictor, state_of
from geoest.report.maps import write_figure
from geoest.report.preview import MapPreview, TargetsPreview
from geoest.report.saving import figure_path
from geoest.spatial.grid import Grid
from geoest.spatial.observations import Observations
from geoest.workflow.recipe import Recipe
from geoest.workflow.repeating import command_line, python_call, settled_options
from geoest.workflow.summary import accuracy_facts, fit_facts, grid_facts, summary_fields

if TYPE_CHECKING:
    import xarray as xr

_MOST_VALIDATED = 2_000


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
        Passes on the tiles of a map of so many cells.
    summarised
        Whether the run's facts will be shown.
    """

    outputs: Iterable[str] = DEFAULT_OUTPUTS
    output: Path | None = None
    at: Path | None = None
    report: FilePath | None = None
    scheduler: str | None = None
    progress: Callable[[Iterable[Tile], int], Iterator[Tile]] = lambda tiles, _: iter(tiles)
    summarised: bool = False
    figure: FilePath | None = None
    title: str | None = None
    units: str | None = None

    @property
    def is_drawn(self) -> bool:
        return self.report is not None or self.figure is not None


class Run:
    """Making one checks the options, `execute` does the work, and its results are attributes."""

    predictor: Predictor
    surface: "xr.Dataset"
    _places: tuple[Floats, Floats]

    def __init__(self, survey: Survey, recipe: Recipe, extent: Extent, delivery: Delivery) -> None:
        self.survey, self.recipe, self.extent, self.delivery = survey, recipe, extent, delivery
        self.outputs = recipe.outputs(delivery.outputs)
        self.grid: Grid | None = None
        self._targets = 0
        if delivery.at is None:
            survey.covariates.check_mappable()
        elif given(extent.gridding):
            raise InputError("--at predicts at points: leave out --resolution, --like, --bounds and --mask.")
        elif delivery.scheduler is not None:
            raise InputError("--scheduler shares out the tiles of a map: leave it out with --at.")
        self.files = self._destinations()

    def execute(self) -> "Run":
        """Every file is checked before the fit, and they land together or not at all."""
        delivery = self.delivery
        inputs = [*self.survey.inputs, *self.extent.inputs, delivery.at]
        check_writable(self.files, inputs)
        connection = nullcontext() if delivery.scheduler is None else connected(delivery.scheduler)
        with warning_once() as warnings, staged(inputs=inputs), connection as cluster:
            preview = self._map(cluster) if delivery.at is None else self._predict(delivery.at)
            if preview is not None and delivery.figure is not None:
                path = figure_path(delivery.figure)
                write_figure(path, self.fitted, preview, title=delivery.title, units=delivery.units)
            if preview is not None and delivery.report is not None:
                self._report(preview, warnings)
        return self

    @property
    def fitted(self) -> Fitted:
        return state_of(self.predictor)

    @cached_property
    def accuracy(self) -> Accuracy | None:
        return assess(self.fitted, *self._places)

    def leave_one_out(self) -> pd.Series | None:
        """The scores of some sites, each predicted from the others; or None if none can be."""
        try:
            with silenced():
                return score(held_out(self.fitted, LEAVE_ONE_OUT, _MOST_VALIDATED))
        except InputError:
            return None

    @cached_property
    def facts(self) -> dict[str, Any]:
        """All that is said of the run, as plain values for JSON."""
        where = {"targets": self._targets} if self.grid is None else grid_facts(self.grid)
        return {
            **fit_facts(self.predictor),
            **accuracy_facts(self.accuracy),
            "rows": len(self.survey.samples.values),
            **where,
            "files": self.files,
            "repeat": self._repeat(),
        }

    def _destinations(self) -> list[Path]:
        output, report, files = self.delivery.output, self.delivery.report, []
        if output is not None:
            files = output_paths(output, self.outputs) if self.delivery.at is None else [check_table_format(output)]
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

    def _lay_grid(self, observations: Observations) -> Grid:
        grid = self.extent.grid(observations, self.survey.loaded.grid if self._filling else None)
        check_memory(grid, len(self.outputs) if self.delivery.output is None else 0)
        if self.extent.gridding.resolution is not None:
            question_resolution(grid)
        return grid

    def _map(self, cluster: Cluster | None) -> MapPreview | None:
        observations = self.survey.observations
        # A faulty grid or mask is found before the fit. But one site has no extent, and the fit says so best.
        grid = self._lay_grid(observations) if len(observations) > 1 else None
        self.predictor = self.recipe.fit(self.survey)
        if grid is None or len(self.fitted.observations) != len(observations):  # rows came back without a covariate
            grid = self._lay_grid(self.fitted.observations)
        self.grid, mapper = grid, Mapper.of(self.fitted, grid, self.extent.mask, self.outputs)
        for name, attributes in mapper.layout.variables.items():
            attributes |= unit_attributes(name, self.delivery.units)
        mapper = keeping_known_cells(mapper) if self._filling else mapper
        self._places = mapper.some_cells()
        if not self._filling:
            warn_of_extrapolation(self.fitted, self._places[0])
        self._check()
        mapper = mapper if self.fitted.asked is None else stating(mapper, self.accuracy)
        tiles = self.delivery.progress(cluster.tiles(mapper) if cluster else mapper.tiles(), math.prod(grid.shape))
        preview = MapPreview(mapper) if self.delivery.is_drawn else None
        tiles = tiles if preview is None else preview.watch(tiles)
        if self.delivery.output is None:
            self.surface = mapper.gather(tiles)
        else:
            filled = ((window, results) for window, results in tiles if results)
            tags = {name: str(value) for name, value in mapper.layout.attrs.items()}
            write_tiles(self.delivery.output, replace(mapper.layout, attrs=tags), filled, threads=thread_count())
        return preview

    def _predict(self, at: Path) -> TargetsPreview | None:
        assert self.delivery.output is not None
        _ = self.survey.table  # its faults come before those of the targets
        points = load_targets(at, self.survey.reading)
        self.predictor, self._targets = self.recipe.fit(self.survey), len(points)
        targets = self.fitted.locate(points)
        results = self.fitted.predict(targets, self.outputs)
        self._places = targets.xy, targets.covariates
        self._check()
        write_table(with_results(points, results), self.delivery.output)
        return TargetsPreview.of(self.fitted, targets, results) if self.delivery.is_drawn else None

    def _check(self) -> None:
        """A model that the user gave is tested only where the result is shown, which keeps that path the fastest."""
        if "prediction" in self.outputs:
            warn_of_skew(self.fitted, *self._places)
        if self.fitted.method.model_was_fitted or self.delivery.summarised or self.delivery.report is not None:
            warn_of_accuracy(self.fitted, self.accuracy)

    def _repeat(self) -> str:
        survey, delivery, gridding = self.survey, self.delivery, self.extent.gridding
        if self.grid is not None and gridding.like is None and not self._filling:
            gridding = replace(gridding, resolution=self.grid.resolution[0])
        groups = [*settled_options(self.predictor, survey.observing), gridding, survey.reading]
        outputs = None if tuple(self.outputs) == DEFAULT_OUTPUTS else self.outputs
        own = {"method": self.fitted.method.name, "at": delivery.at, "outputs": outputs, "report": delivery.report}
        own |= {"figure": delivery.figure, "title": delivery.title, "units": delivery.units}
        if delivery.output is None:
            return python_call(survey.source, survey.values, own, groups)
        return command_line(survey.source, survey.values, delivery.output, own, groups)

    def _report(self, preview: MapPreview | TargetsPreview, warnings: list[str]) -> None:
        from geoest.report.page import Page, write_page  # matplotlib is slow to import

        source, facts = self.survey.source, self.facts
        told_elsewhere = ("Why", "Expected error", "To repeat")
        page = Page(
            source=Path(source).name if isinstance(source, str | os.PathLike) else "data in Python",
            fitted=self.fitted,
            preview=preview,
            accuracy=self.accuracy,
            details={label: lines for label, lines in summary_fields(facts).items() if label not in told_elsewhere},
            warnings=warnings,
            repeat=facts["repeat"],
            in_python=self.delivery.output is None,
            title=self.delivery.title,
            units=self.delivery.units,
        )
        write_page(self.files[-1], page)
