"""Cutting a survey into the parts that each make a map: a column, at a step."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoest._types import Integers
from geoest.engine.threads import using_threads
from geoest.errors import InputError, counted, listed, warn
from geoest.fit.coding import Coding
from geoest.fit.survey import Survey
from geoest.io.observed import with_heights
from geoest.options import Stepping
from geoest.spatial.cleaning import clean
from geoest.spatial.observations import Observations
from geoest.spatial.rows import named_rows
from geoest.spatial.steps import Steps, steps_of
from geoest.spatial.values.columns import find_column
from geoest.workflow.recipe import Recipe
from geoest.workflow.surveys.remarks import Remarks, Subject

_LEAST_TO_FIT, _LEAST_WITH_A_MODEL = 5, 2
_MOST_ON_ONE_THREAD = 300


@dataclass(frozen=True)
class Part:
    """`column` and `step` are positions. A part that has a `fault` makes no map."""

    column: int
    step: int | None
    subject: Subject
    survey: Survey
    recipe: Recipe
    sites: int
    fault: str | None = None


def read_steps(survey: Survey, stepping: Stepping) -> tuple[Steps, list[Integers]]:
    """The steps, and the positions of each one's rows."""
    if survey.loaded.grid is not None:
        raise InputError("--by takes a column of a table, and this is a raster. To map several bands, name each.")
    if not isinstance(survey.table, pd.DataFrame) or not isinstance(stepping.by, str):
        raise InputError('by= is the name of a column of the points, as in by="date". Put the steps in one.')
    table = with_heights(survey.table, stepping.by)
    cells = table[find_column(table, stepping.by)]
    steps, step = steps_of(cells, stepping.every, survey.reading.date_order)
    if not len(steps):
        raise InputError(f"Column {steps.name!r} is empty, so it makes no steps. Give --by another.")
    if (lacking := (step < 0) & table.geometry.notna().to_numpy()).any():
        warn(
            f"Dropped {counted(int(lacking.sum()), 'row')} with no {steps.name!r} ({named_rows(table.index[lacking])})."
        )
    order = np.argsort(step, kind="stable")
    return steps, np.split(order, np.searchsorted(step[order], np.arange(len(steps))))[1:]


def step_parts(
    whole: Part, steps: Steps, rows: list[Integers], remarks: Remarks, *, averaged: bool
) -> tuple[list[Part], list[str]]:
    """A part for each step of one column, and the reasons for whatever they share."""
    least = _LEAST_TO_FIT if whole.recipe.modelling.model is None else _LEAST_WITH_A_MODEL
    parts = []
    for step, (label, own) in enumerate(zip(steps.labels, rows, strict=True)):
        survey = whole.survey.part(own, averaged=averaged)
        sites, fault = _judged(survey, least, whole.recipe.degree)
        parts.append(Part(whole.column, step, Subject(whole.subject.column, label), survey, whole.recipe, sites, fault))
    with remarks.about(whole.subject), threads_to_fit(parts):
        _check_steps(parts, steps, rows)
        recipe, reasons = whole.recipe.for_steps([part.survey for part in parts if part.fault is None])
    return [replace(part, recipe=recipe) for part in parts], reasons


def threads_to_fit(parts: list[Part]) -> AbstractContextManager[None]:
    """The fit of a small step is mostly Python, and threads would only wait for one another."""
    return using_threads(1 if max(part.sites for part in parts) <= _MOST_ON_ONE_THREAD else None)


def all_sites(parts: list[Part]) -> Observations:
    """Every site that any map draws on, which one grid must cover. Their values mean nothing."""
    places = [part.survey.observations for part in parts if part.fault is None]
    first = parts[0].survey.samples
    distinct = np.unique(np.concatenate([each.xy[:, 0] + 1j * each.xy[:, 1] for each in places]))
    xy = np.column_stack([distinct.real, distinct.imag])
    located = replace(first.places, xy=xy, labels=pd.RangeIndex(len(xy)))
    return clean(replace(first, places=located, values=np.zeros(len(xy)), covariates={}, noise=None, sides=None))


def _judged(survey: Survey, least: int, degree: int) -> tuple[int, str | None]:
    """The number of a step's sites, and why they make no map if they do not."""
    try:
        observations = survey.observations
    except InputError as error:  # the column as a whole has passed, so the fault is this step's
        return 0, str(error)
    trend_terms = (degree + 1) * (degree + 2) // 2 - 1
    sites, needed = len(observations), least + len(Coding.of(observations).owners) + trend_terms
    return sites, f"It has {counted(sites, 'site')}, and a map needs {needed}." if sites < needed else None


def _check_steps(parts: list[Part], steps: Steps, rows: list[Integers]) -> None:
    empty = [part for part in parts if part.fault is not None]
    longer = "a longer period with --every (day, week, month or year)"
    remedy = f"Average them to {longer}." if steps.are_dates else "Give --by a column of dates or groups."
    if len(empty) == len(parts) > 1 and max(map(len, rows)) == 1:
        raise InputError(
            f"Column {steps.name!r} has another value in every row, so each map would have one point. {remedy}"
        )
    if len(empty) == len(parts):
        fullest = max(parts, key=lambda part: part.sites)
        raise InputError(
            f"None of the {counted(len(parts), 'step')} of {steps.name!r} can be mapped, not even "
            f"{fullest.subject.step}. {fullest.fault} {remedy}"
        )
    if empty:
        fill = f" To fill them, take {longer}." if steps.are_dates else ""
        warn(
            f"Left {len(empty):,} of {counted(len(parts), 'step')} of {steps.name!r} empty: "
            f"{listed((part.subject.step for part in empty), 5)}. Of the first: {empty[0].fault}{fill}"
        )
