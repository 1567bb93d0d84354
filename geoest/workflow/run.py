"""The main job, for Python and the command alike: from options to a map or to values at targets, and their report."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from geoest._types import Floats
from geoest.diagnostics.folds import LEAVE_ONE_OUT
from geoest.diagnostics.validation import held_out, scores_of
from geoest.errors import InputError, silenced
from geoest.fit.fitted import Fitted, Located
from geoest.fit.indicators.accuracy import ClassAccuracy, assess_classes
from geoest.io.write.results import with_results, write_table
from geoest.io.write.units import unit_attributes
from geoest.mapping.accuracy import Accuracy, assess, stating
from geoest.mapping.checks import warn_of_accuracy, warn_of_extrapolation, warn_of_skew
from geoest.mapping.dask.lazy import lazy_surface
from geoest.mapping.gaps import keeping_known_cells
from geoest.mapping.levels import LevelMapper, mapper_for, steps_at, warn_of_reach
from geoest.mapping.mapper import Mapper
from geoest.predictors.base import Predictor, state_of
from geoest.report.maps import write_figure
from geoest.report.preview import MapPreview, TargetsPreview
from geoest.report.saving import figure_path
from geoest.report.survey.glimpses import Glimpses
from geoest.spatial.grid import Grid
from geoest.spatial.observations import Observations
from geoest.spatial.places import PointsLike
from geoest.spatial.steps import Steps
from geoest.workflow.classes import class_facts
from geoest.workflow.job import Job
from geoest.workflow.levels import LEVEL_KEY, at_each_level, glimpsed, level_facts, level_table, seen_at, through_levels
from geoest.workflow.repeating import settled_options
from geoest.workflow.summary import accuracy_facts, fit_facts, summary_fields

_MOST_VALIDATED = 2_000


class Run(Job):
    """One map. A run of many takes the first steps of one for each: `mapper` or `predicted`."""

    predictor: Predictor
    _places: tuple[Floats, Floats]
    _are_polygons = False

    @property
    def fitted(self) -> Fitted:
        return state_of(self.predictor)

    @cached_property
    def accuracy(self) -> Accuracy | None:
        return None if self.fitted.method.name == "indicator" else assess(self.fitted, *self._places)

    @cached_property
    def class_accuracy(self) -> ClassAccuracy | None:
        return assess_classes(self.fitted, self._places[0])

    @property
    def is_tested(self) -> bool:
        """A model that the user gave is tested only where the result is shown, which keeps that path the fastest."""
        return self.fitted.method.model_was_fitted or self.delivery.summarised or self.delivery.report is not None

    def leave_one_out(self) -> pd.Series | None:
        """The scores of some sites, each predicted from the others; or None if none can be."""
        if self.fitted.observations.vertical is not None:  # from the other boreholes
            return self.accuracy and scores_of(self.accuracy.sites.drop(columns="weight"))
        try:
            with silenced():
                return scores_of(held_out(self.fitted, LEAVE_ONE_OUT, _MOST_VALIDATED))
        except InputError:
            return None

    @cached_property
    def facts(self) -> dict[str, Any]:
        """All that is said of the run, as plain values for JSON."""
        settled = settled_options(self.predictor, self.survey.observing)
        return {
            **fit_facts(self.predictor),
            **accuracy_facts(self.accuracy),
            **class_facts(self.fitted, self.class_accuracy),
            "rows": len(self.survey.table),
            **self._where,
            **({} if self.levels is None else {"levels": self.levels.tolist()}),
            **({"support": "polygon"} if self._are_polygons else {}),
            "files": self.files,
            "repeat": self._repeat(self.survey.values, self.fitted.method.name, settled),
        }

    def mapper(self, shared: Grid | None = None) -> Mapper:
        """Fit, and check the fit for a grid: one that is `shared` with other maps, or else its own."""
        observations = self.recipe.observed(self.survey)
        # A faulty grid or mask is found before the fit. But one site has no extent, and the fit says so best.
        maps = self._settle_levels(observations)
        grid = shared or (self._lay_grid(observations, maps) if len(observations) > 1 else None)
        self.predictor = self.recipe.fit(self.survey)
        came_back = len(self.fitted.observations) != len(observations)  # rows that lack a covariate that was left out
        if grid is None or (came_back and shared is None):
            grid = self._lay_grid(self.fitted.observations, maps)
        support = self.extent.gridding.support
        self.grid, mapper = grid, mapper_for(self.fitted, grid, self.extent.mask, self.outputs, support, self.levels)
        for name, attributes in mapper.layout.variables.items():
            attributes |= unit_attributes(name, self.delivery.units)
        mapper = keeping_known_cells(mapper) if self._filling and support == "point" else mapper
        self._places = mapper.some_cells()
        if not self._filling:
            warn_of_extrapolation(self.fitted, self._places[0])
        self._check()
        return mapper if self.fitted.asked is None else stating(mapper, self.accuracy)

    def predicted(self, points: PointsLike) -> tuple[Located, pd.DataFrame]:
        """Fit, predict at some points, and check the fit for them."""
        self.predictor, self._target_count = self.recipe.fit(self.survey), len(points)
        targets = self.fitted.locate_any(points)
        self._are_polygons = targets.zones is not None
        results = self.fitted.predict(targets, self.outputs)
        if self.fitted.observations.vertical is not None:
            warn_of_reach(self.fitted.observations, targets.xy[:, 2])
        self._places = targets.xy, targets.covariates
        self._check()
        return targets, results

    def _suit(self) -> None:
        self.recipe, self.survey = self.recipe.suited(self.survey)
        self.outputs = list(self.recipe.titles(self.survey, self.outputs))
        self._check_units([self.survey])

    def _settle_levels(self, observations: Observations) -> int:
        """The number of maps: one for each level, or one in a plane."""
        if (steps := steps_at(observations, self.levels, self.outputs)) is None:
            return 1
        self._check_figure(len(steps))
        self.levels = steps.values
        return len(steps)

    def _check_figure(self, levels: int) -> None:
        if levels > 1 and self.delivery.figure is not None:
            raise InputError("--figure draws one map. Give one value as --levels, or see them all with --report.")

    def _work(self) -> None:
        if self.delivery.at is not None:
            self._predict(self.delivery.at)
        elif self.delivery.chunks is not None:
            self.surface = lazy_surface(self.mapper(), self.delivery.chunks)
        elif isinstance(mapper := self.mapper(), LevelMapper):
            self._map_levels(mapper)
        else:
            self._map(mapper)

    def _map(self, mapper: Mapper) -> None:
        if not self.delivery.is_drawn:
            self._deliver(mapper.layout, self._tiles_of(mapper))
            return
        preview = MapPreview(mapper)
        self._deliver(mapper.layout, preview.watch(self._tiles_of(mapper)))
        self._draw(preview)

    def _map_levels(self, mapper: LevelMapper) -> None:
        delivery, steps, tiles, glimpses = self.delivery, mapper.steps, self._tiles_of(mapper), Glimpses()
        if delivery.report is not None:
            tiles = glimpsed(mapper, tiles, glimpses)
        if delivery.figure is None:
            self._deliver(mapper.layout, tiles, len(steps))
        else:  # of the only level
            preview, shown = MapPreview(mapper.planes[0]), seen_at(self.fitted, steps.values[0])
            self._deliver(mapper.layout, through_levels(tiles, lambda _, flat: preview.watch(flat)))
            title = delivery.title or f"{shown.observations.name} at {steps.name} {steps.labels[0]}"
            write_figure(figure_path(delivery.figure), shown, preview, title=title, units=delivery.units)
        if delivery.report is not None:
            self._report_levels(steps, glimpses)

    def _predict(self, at: Path) -> None:
        assert self.delivery.output is not None
        points = self._read_targets(at)
        if self.levels is not None:
            self._check_figure(len(self.levels))
            points = at_each_level(points, self.survey.samples.z_name, self.levels)
        targets, results = self.predicted(points)
        write_table(with_results(points, results), self.delivery.output)
        if self.delivery.is_drawn:
            preview = TargetsPreview.of(self.fitted, targets, results)
            self._draw(preview._replace(xy=preview.xy[:, :2]))

    def _check(self) -> None:
        if "prediction" in self.outputs:
            warn_of_skew(self.fitted, *self._places)
        if self.is_tested:
            warn_of_accuracy(self.fitted, self.accuracy)

    def _draw(self, preview: MapPreview | TargetsPreview) -> None:
        delivery = self.delivery
        if delivery.figure is not None:
            write_figure(figure_path(delivery.figure), self.fitted, preview, title=delivery.title, units=delivery.units)
        if delivery.report is not None:
            self._report(preview)

    def _report(self, preview: MapPreview | TargetsPreview) -> None:
        from geoest.report.page import Page, write_page  # matplotlib is slow to import

        page = Page(
            fitted=self.fitted,
            preview=preview,
            accuracy=self.accuracy,
            class_accuracy=self.class_accuracy,
            in_python=self.delivery.output is None,
            **self._for_any_page(summary_fields(self.facts), "Expected error"),
        )
        write_page(self.files[-1], page)

    def _report_levels(self, steps: Steps, glimpses: Glimpses) -> None:
        from geoest.report.survey.page import SurveyPage, write_survey_page  # matplotlib is slow to import

        facts, levels = self.facts, level_facts(self.fitted.observations, steps, self.accuracy)
        glimpses.add_errors(0, self.accuracy)
        page = SurveyPage(
            variables=[facts["variable"]],
            steps=steps,
            maps=levels,
            reasons={facts["variable"]: facts["reasons"]},
            table=level_table(steps, levels),
            key=LEVEL_KEY,
            glimpses=glimpses,
            **self._for_any_page(summary_fields(facts)),
        )
        write_survey_page(self.files[-1], page)
