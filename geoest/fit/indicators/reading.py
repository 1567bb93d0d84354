"""Telling classes from amounts, and reading a survey's values as classes."""

import re
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from geoest.errors import InputError, counted, warn
from geoest.fit.covariates import Covariates
from geoest.fit.indicators.classes import Class, Classified
from geoest.fit.survey import Survey
from geoest.spatial.cleaning import clean
from geoest.spatial.observations import Observations, only_flat
from geoest.spatial.places import locate
from geoest.spatial.samples import Samples
from geoest.spatial.values.classes import FEW_CLASSES, class_labels, holds_text, likely_codes, warn_of_case
from geoest.spatial.values.columns import column_numbers, find_column

MOST_CLASSES = 255
_STARTS_LIKE_A_NUMBER = re.compile(r"\W*\d")  # as do "12 mg", "$5", "1,234" and a date
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")


class ClassSurvey(Survey):
    """Its samples' values are the positions of their classes. Every part of it has the classes of the whole."""

    classes: tuple[Class, ...]

    @classmethod
    def over(cls, survey: Survey, samples: Samples, classes: tuple[Class, ...]) -> Self:
        if survey.z is not None:
            raise only_flat("Indicator kriging does not work")
        if len(classes) > MOST_CLASSES:
            raise InputError(
                f"{samples.name!r} has {len(classes):,} different values, and a map takes up to {MOST_CLASSES} "
                "classes. Name another column, or merge the classes into fewer."
            )
        other = object.__new__(cls)
        vars(other).update(vars(survey), samples=samples, classes=classes)
        vars(other).pop("observations", None)
        return other

    def observed_with(self, covariates: Covariates) -> Observations:
        samples = self.samples
        rows = np.where(np.isnan(samples.values), np.nan, 1.0)
        sites = clean(replace(samples, values=rows, covariates={}, noise=None))
        numbers = samples.values[samples.places.located & ~np.isnan(rows)].astype(np.int64)
        counts = np.zeros((len(self.classes), len(sites)))
        np.add.at(counts, (numbers, sites.site), 1.0)
        notes = (note.replace("averaging their values", "each with its share of each class") for note in sites.notes)
        return Classified.of(replace(sites, notes=tuple(notes)), self.classes, counts / counts.sum(axis=0))


def is_of_classes(survey: Survey) -> bool:
    """Whether the values are classes beyond doubt: words, of which there are several, and which recur among the places.

    Neither a column of numbers with some slips in it nor one of identifiers is.
    """
    if (cells := _cells(survey)) is None or not _are_words(cells):
        return False
    labels, xy = class_labels(cells), locate(survey.table).xy
    places = len(np.unique(xy[:, 0] + 1j * xy[:, 1])) if len(xy) == len(labels) else len(labels)
    return 2 <= len(set(labels) - {""}) <= min(places, int(np.count_nonzero(labels != ""))) / 2


def check_amounts(survey: Survey, remedy: str | None = None) -> None:
    """Read the values as numbers. If they are mostly other text, the error says how to map them as classes."""
    if (cells := _cells(survey)) is None or cells.dtype.kind != "O":
        return
    if (unreadable := column_numbers(cells.map(_uncensored))[1]).sum() > cells.count() / 2:
        try:
            _ = survey.samples
        except InputError as error:
            if cells[unreadable].nunique() > MOST_CLASSES:
                raise
            remedy = remedy or f"If they are classes, say {_declaring(cells.name)}."
            raise InputError(f"{error} {remedy}") from None


def warn_of_categories(survey: Survey) -> None:
    if (cells := _cells(survey)) is not None and isinstance(cells.dtype, pd.CategoricalDtype):
        warn(
            f"{survey.samples.name!r} is a category of numbers, which are mapped as amounts. If they stand for "
            "classes, say categorical=True; if not, convert them with .astype(float)."
        )


def for_indicators(survey: Survey, categorical: bool | None) -> Survey:
    """The survey as classes, or as it is. If `categorical` is None, words and a few whole numbers are classes."""
    if categorical is False or isinstance(survey, ClassSurvey):
        return survey
    if (cells := _cells(survey)) is not None and _are_labels(cells, survey, declared=bool(categorical)):
        return _from_labels(survey, cells)
    check_amounts(survey)
    samples = survey.samples
    if not categorical and (samples.sides is not None or not len(likely_codes(samples.values))):
        return survey
    distinct = np.unique(samples.values[np.isfinite(samples.values)])
    if categorical is None:
        warn(
            f"{samples.name!r} holds only {counted(len(distinct), 'whole number')}, so they are taken for classes. "
            f"To confirm that, say {_declaring(samples.name)}; for amounts, --categorical none (categorical=False)."
        )
    classes = tuple(int(each) if each % 1 == 0 else each for each in distinct.tolist())
    numbers = np.where(np.isfinite(samples.values), np.searchsorted(distinct, samples.values), np.nan)
    return ClassSurvey.over(survey, replace(samples, values=numbers), classes)


def _declaring(name: object) -> str:
    word = str(name) if re.fullmatch(r"[\w.-]+", str(name)) else f'"{name}"'
    return "categorical=True" if name is None else f"--categorical {word} (categorical=True in Python)"


def _cells(survey: Survey) -> pd.Series | None:
    """The values as they were given; or None if they are no column, which the survey then reports."""
    table, values = survey.table, survey.values
    if isinstance(values, str):
        if not isinstance(table, pd.DataFrame):
            return None
        try:
            return table[find_column(table, values)]
        except InputError:
            return None
    return None if np.ndim(values) != 1 else values if isinstance(values, pd.Series) else pd.Series(values)


def _uncensored(cell: object) -> object:
    return cell.lstrip("<>=\u2264\u2265 ") if isinstance(cell, str) else cell


def _are_words(cells: pd.Series) -> bool:
    if not holds_text(cells):
        return False
    counts = cells.value_counts()
    return bool(counts[[bool(_STARTS_LIKE_A_NUMBER.match(str(each))) for each in counts.index]].sum() <= len(cells) / 2)


def _are_labels(cells: pd.Series, survey: Survey, *, declared: bool) -> bool:
    """For a user who asked for indicators."""
    if cells.dtype.kind == "b" or isinstance(cells.dtype, pd.CategoricalDtype):
        return True
    if declared:
        return bool(column_numbers(cells)[1].any())
    return _are_words(cells) and (cells.nunique() <= FEW_CLASSES or is_of_classes(survey))


def _from_labels(survey: Survey, cells: pd.Series) -> ClassSurvey:
    labels, name = class_labels(cells), "value" if cells.name is None else str(cells.name)
    found = set(labels) - {""}
    classes: list[Any] = sorted(map(int, found) if all(map(_WHOLE.fullmatch, found)) else found)
    warn_of_case(repr(name), map(str, classes))
    numbers = pd.Series(labels, index=cells.index).map({str(each): number for number, each in enumerate(classes)})
    coded = numbers.astype(float) if isinstance(survey.values, pd.Series) else numbers.to_numpy(dtype=float)
    return ClassSurvey.over(survey, replace(Samples.read(survey.table, coded), name=name), tuple(classes))
