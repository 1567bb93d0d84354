"""A run of many maps on one grid. Steps are fitted, computed and let go in turn, so memory stays flat."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoest._version import __version__
from geoest.errors import InputError
from geoest.fit.indicators.classes import Classified
from geoest.fit.indicators.fitted import is_probability, legend_attributes
from geoest.fit.indicators.reading import ClassSurvey
from geoest.fit.survey import Survey
from geoest.io.write.layout import AnyTile, Layout, Tile, as_dataset
from geoest.io.write.results import with_results, write_table
from geoest.io.write.surfaces import portable_name
from geoest.io.write.units import unit_attributes
from geoest.mapping.dask.lazy import lazy_arrays, lazy_stack
from geoest.mapping.extent import Extent
from geoest.mapping.mapper import Mapper
from geoest.options import Stepping
from geoest.report.survey.glimpses import Glimpses
from geoest.spatial.crs import distance_unit
from geoest.spatial.steps import Steps, check_period
from geoest.workflow.job import Delivery, Job, check_one_axis
from geoest.workflow.recipe import Recipe
from geoest.workflow.run import Run
from geoest.workflow.surveys.layers import RECORDS, blank_records, check_distinct, layer_name, record_name, shared_tags
from geoest.workflow.surveys.parts import Part, all_sites, read_steps, step_parts, threads_to_fit
from geoest.workflow.surveys.remarks import Remarks, Subject
from geoest.workflow.surveys.summary import map_facts, summary_fields, summary_table, table_key


def job_for(
    survey: Survey, columns: list[str] | None, stepping: Stepping, recipe: Recipe, extent: Extent, delivery: Delivery
) -> "Run | SurveyRun":
    """Without `columns`, the survey's own values are mapped, under the plain names of the outputs."""
    check_one_axis(survey, stepping, several=columns is not None)
    check_period(stepping.every)
    if stepping.by is None and stepping.every is not None:
        raise InputError("--every averages the dates of a column. Name it with --by (by= in Python).")
    if columns is None and stepping.by is None:
        return Run(survey, recipe, extent, delivery)
    if delivery.figure is not None:
        raise InputError("--figure draws one map, and this run makes several. --report (report= in Python) shows them.")
    return SurveyRun(survey, columns, stepping, recipe, extent, delivery)


class SurveyRun(Job):
    def __init__(
        self,
        survey: Survey,
        columns: list[str] | None,
        stepping: Stepping,
        recipe: Recipe,
        extent: Extent,
        delivery: Delivery,
    ) -> None:
        self.columns, self.stepping = columns, stepping
        self.steps: Steps | None = None
        self._named: list[str | None] = [None]
        """What starts the names of each column's layers."""
        if columns is not None:
            self._named = [portable_name(name) if delivery.output else name for name in columns]
        self._titles: list[dict[str, str]] = []
        """Of each column's outputs, once it has been read."""
        self._wholes: list[Part] = []
        super().__init__(survey if columns is None else survey.unread(columns[0]), recipe, extent, delivery)
        check_distinct(self._layers())
        self._remarks = Remarks(stepping.by)
        self._parts: list[Part] = []
        self._variables: list[str] = []
        self._reasons: dict[int, list[str]] = {}
        self._maps: list[tuple[Subject, dict[str, Any]]] = []
        self._glimpses = Glimpses()

    @cached_property
    def facts(self) -> dict[str, Any]:
        """All that is said of the run, as plain values for JSON."""
        survey, steps, samples = self.survey, self.steps, self._wholes[0].survey.samples
        modelling, tuning = self.recipe.groups()
        observing = replace(survey.observing, covariates=survey.covariates.given or None)
        groups = [self.stepping, modelling, observing, tuning]
        return {
            "variables": self._variables,
            "rows": len(samples.values),
            "by": steps and steps.name,
            "every": self.stepping.every,
            "steps": steps and steps.labels,
            "reasons": {self._variables[column]: lines for column, lines in self._reasons.items()},
            "maps": [{**facts, "warnings": self._remarks.of.get(subject, [])} for subject, facts in self._maps],
            "distance_unit": distance_unit(samples.places.crs),
            **self._where,
            "files": self.files,
            "repeat": self._repeat(self.columns or survey.values, self.recipe.named_method, groups),
        }

    @property
    def _step_count(self) -> int:
        return 1 if self.steps is None else len(self.steps)

    def _layers(self) -> list[str]:
        outputs: Sequence[Iterable[str]] = self._titles or [self.outputs] * len(self._named)
        return [layer_name(column, each) for column, own in zip(self._named, outputs, strict=True) for each in own]

    def _work(self) -> None:
        self._divide()
        if self.delivery.at is None:
            self._map()
        else:
            self._predict(self.delivery.at)
        self._remarks.announce()
        if self.delivery.report is not None:
            self._report()

    def _suit(self) -> None:
        """Every column is read and checked before any is fitted."""
        for column, survey in enumerate([self.survey, *(self.survey.of(name) for name in (self.columns or [])[1:])]):
            subject = Subject(None if self.columns is None else self.columns[column])
            with self._remarks.about(subject):
                recipe, suited = self.recipe.suited(survey)
                self._wholes.append(Part(column, None, subject, suited, recipe, len(suited.observations)))
            if survey.loaded.grid != self.survey.loaded.grid:
                raise InputError(f"The band {subject.column!r} has other cells than the first. Map it alone.")
        self._variables = [whole.survey.samples.name for whole in self._wholes]
        self._check_units(whole.survey for whole in self._wholes)
        some_classes = any(isinstance(whole.survey, ClassSurvey) for whole in self._wholes)
        for whole in self._wholes:  # beside classes, a column of amounts just goes without their probabilities
            takes_all = isinstance(whole.survey, ClassSurvey) or not some_classes
            outputs = [name for name in self.outputs if takes_all or not is_probability(name)]
            with self._remarks.about(whole.subject):
                self._titles.append(whole.recipe.titles(whole.survey, outputs))
        check_distinct(self._layers())

    def _divide(self) -> None:
        self._parts = list(self._wholes)
        if self.stepping.by is None:
            return
        steps, rows = read_steps(self.survey, self.stepping)
        if steps.name in self._variables:
            raise InputError(f"{steps.name!r} is the same throughout each of its own steps. Give --by another column.")
        dimension, self._parts = portable_name(steps.name), []
        self.steps = replace(steps, name=dimension, records=blank_records(self._named, dimension, len(steps)))
        check_distinct([*self._layers(), self.steps.name, *self.steps.records])
        for whole in self._wholes:
            parts, self._reasons[whole.column] = step_parts(
                whole, steps, rows, self._remarks, averaged=self.stepping.every is not None
            )
            self._parts += parts

    def _map(self) -> None:
        self.grid = self._lay_grid(all_sites(self._parts), self._step_count)
        mappers: Iterable[tuple[Part, Mapper]] = self._mappers()
        if self.steps is None:  # each layer's tags go at the head of a file
            mappers = list(mappers)
            layout = self._layout([mapper.layout.attrs for _, mapper in mappers])
        else:
            layout = self._layout([self._series_tags(column) for column in range(len(self._named))])
        if self.delivery.chunks is None:
            self._deliver(layout, self._tiles(mappers), sum(part.fault is None for part in self._parts))
        else:
            self.surface = as_dataset(layout, self._lazy(mappers))

    def _mappers(self) -> Iterator[tuple[Part, Mapper]]:
        for part, run in self._runs():
            with self._remarks.about(part.subject), threads_to_fit([part]):
                mapper = run.mapper(self.grid)
                self._note(part, run)
            yield part, mapper

    def _runs(self) -> Iterator[tuple[Part, Run]]:
        for part in self._parts:
            if part.fault is None:
                delivery = replace(self.delivery, outputs=list(self._titles[part.column]))
                yield part, Run(part.survey, part.recipe, self.extent, delivery)
            else:
                self._note(part, None)

    def _note(self, part: Part, run: Run | None) -> None:
        facts = map_facts(part, run)
        self._maps.append((part.subject, facts))
        if self.steps is not None:
            states_error = run is not None and run.fitted.asked is not None  # as in the tags of a single map
            for name in RECORDS:
                if facts.get(name) is not None and (states_error or name != "expected_rmse"):
                    record = record_name(self._named[part.column], name, self.steps.name)
                    self.steps.records[record][part.step] = facts[name]
        if run is not None and self.delivery.report is not None:
            self._glimpses.add_errors(part.column, run.accuracy)

    def _tiles(self, mappers: Iterable[tuple[Part, Mapper]]) -> Iterator[AnyTile]:
        shown = Glimpses.chosen([(part.column, part.step) for part in self._parts if part.fault is None])
        for part, mapper in mappers:
            tiles: Iterator[Tile] = self._remarks.during(part.subject, self._tiles_of(mapper))
            if self.delivery.report is not None and (part.column, part.step) in shown:
                tiles = self._glimpses.watch(part.column, part.subject.step, mapper, tiles)
            for window, results in tiles:
                layers = self._as_layers(part, results)
                yield (window, layers) if part.step is None else ((part.step, *window), layers)

    def _lazy(self, mappers: Iterable[tuple[Part, Mapper]]) -> dict[str, Any]:
        assert self.delivery.chunks is not None
        planes: dict[str, dict[int | None, Any]] = {name: {} for name in self._layers()}
        for part, mapper in mappers:
            for name, plane in self._as_layers(part, lazy_arrays(mapper, self.delivery.chunks)).items():
                planes[name][part.step] = plane
        if self.steps is None:
            return {name: each[None] for name, each in planes.items()}
        return {name: lazy_stack([each.get(step) for step in range(len(self.steps))]) for name, each in planes.items()}

    def _as_layers(self, part: Part, outputs: Any) -> dict[str, Any]:
        return {layer_name(self._named[part.column], name): values for name, values in outputs.items()}

    def _series_tags(self, column: int) -> dict[str, Any]:
        assert self.steps is not None
        covariates = self.survey.covariates
        tags = {
            "variable": self._variables[column],
            "by": self.steps.name,
            "every": self.stepping.every,
            "covariates": covariates.names and str(covariates),
            "reasons": " ".join(self._reasons[column]),
            "support": "cell" if self.extent.gridding.support == "cell" else None,
            "geoest_version": __version__,
        }
        return {name: value for name, value in tags.items() if value}

    def _layout(self, tags: list[dict[str, Any]]) -> Layout:
        """From each column's tags. Among several, each layer has its own, and the whole those of all."""
        assert self.grid is not None
        variables = {}
        for column, whole, titles, own in zip(self._named, self._wholes, self._titles, tags, strict=True):
            observations = whole.survey.observations
            for output, title in titles.items():
                attrs = variables[layer_name(column, output)] = {**(own if column else {}), "long_name": title}
                if isinstance(observations, Classified):
                    attrs |= legend_attributes(observations) if output == "prediction" else {}
                    continue
                attrs |= unit_attributes(output, self.delivery.units)
                if self.steps and self.stepping.every and output == "prediction":
                    attrs["cell_methods"] = f"{self.steps.name}: mean"
        return Layout(self.grid, variables, shared_tags(tags), self.steps)

    def _predict(self, at: Path) -> None:
        """A row for each target; with steps, for each target at each step."""
        assert self.delivery.output is not None
        points = self._read_targets(at)
        self._target_count, count = len(points), self._step_count
        columns: dict[str, Any] = {name: np.full((count, len(points)), np.nan) for name in self._layers()}
        for part, run in self._runs():
            with self._remarks.about(part.subject):
                results = run.predicted(points)[1]
                self._note(part, run)
            for name, values in self._as_layers(part, results).items():
                if isinstance(values.dtype, pd.CategoricalDtype):
                    columns[name] = columns[name].astype(object, copy=False)
                columns[name][part.step or 0] = values.to_numpy(dtype=columns[name].dtype)
        leading = {} if self.steps is None else {self.steps.name: np.repeat(self.steps.labels, len(points))}
        table = pd.DataFrame(leading | {name: values.ravel() for name, values in columns.items()})
        write_table(with_results(points.iloc[np.tile(np.arange(len(points)), count)], table), self.delivery.output)

    def _report(self) -> None:
        from geoest.report.survey.page import SurveyPage, write_survey_page  # matplotlib is slow to import

        facts = self.facts
        page = SurveyPage(
            variables=self._variables,
            steps=self.steps,
            maps=facts["maps"],
            reasons=facts["reasons"],
            table=summary_table(facts),
            key=table_key(facts),
            glimpses=self._glimpses,
            **self._for_any_page(summary_fields(facts)),
        )
        write_survey_page(self.files[-1], page)
