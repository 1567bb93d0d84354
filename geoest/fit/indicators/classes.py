"""Observations whose values are classes, and reading them."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats, Integers
from geoest.errors import InputError, counted, warn
from geoest.fit.survey import Survey
from geoest.spatial.columns import column_numbers, find_column
from geoest.spatial.observations import Observations, Samples, clean

Class: TypeAlias = str | int | float

MOST_CLASSES = 255
NO_CLASS = -1
"""In a raster of classes, a cell without one."""
_FEW_NUMBERS, _ROWS_A_NUMBER = 20, 4
_LARGEST_CODE = 2**24  # exact in a raster of 32-bit floats too


@dataclass(frozen=True, kw_only=True)
class Classified(Observations):
    """`shares` is (classes, n): the share of each site's rows in each class. `values` are the commonest one's code."""

    categories: tuple[Class, ...]
    shares: Floats

    @classmethod
    def of(cls, sites: Observations, classes: tuple[Class, ...], shares: Floats) -> Self:
        own = {field.name: getattr(sites, field.name) for field in fields(Observations)}
        values = codes_of(classes)[shares.argmax(axis=0)].astype(np.float64)
        return cls(**own | {"values": values}, categories=classes, shares=shares)

    @cached_property
    def codes(self) -> Integers:
        return codes_of(self.categories)

    @property
    def probabilities(self) -> list[str]:
        """The names of the classes' outputs."""
        return [f"probability_{each}" for each in self.categories]

    def named(self, codes: Floats) -> pd.Categorical:
        """The classes that codes stand for. NaN stays missing."""
        numbers = np.where(np.isnan(codes), -1, np.searchsorted(self.codes, codes))
        return pd.Categorical.from_codes(numbers, list(self.categories))

    def subset(self, keep: Booleans) -> Self:
        return replace(super().subset(keep), shares=self.shares[:, keep])


def codes_of(classes: tuple[Class, ...]) -> Integers:
    """In a raster, whole numbers from 0 up stand for themselves. Other classes are numbered from 1, in order."""
    if all(isinstance(each, int) and 0 <= each <= _LARGEST_CODE for each in classes):
        return np.array(classes)
    return np.arange(1, len(classes) + 1)


def holds_classes(survey: Survey) -> bool:
    """Whether the values are text that is mostly not numbers, or are of a categorical type."""
    cells = _cells(survey)
    if cells is None or cells.dtype.kind in "fiu":
        return False
    if cells.dtype.kind == "b" or isinstance(cells.dtype, pd.CategoricalDtype):
        return True
    text = _text(cells).dropna()
    return bool(column_numbers(text.str.lstrip("<>=\u2264\u2265"))[1].sum() > len(text) / 2)


def observe_indicators(survey: Survey, categorical: bool | None) -> Observations:
    """As classes or as numbers. If `categorical` is None, a few whole numbers are classes too."""
    if categorical is False:
        return survey.observations
    cells = _cells(survey)
    if cells is not None and (holds_classes(survey) or (categorical and _has_words(cells))):
        return _from_text(survey, cells)
    samples = survey.samples
    known = samples.values[np.isfinite(samples.values)]
    distinct = np.unique(known)
    are_codes = len(distinct) <= min(_FEW_NUMBERS, len(known) / _ROWS_A_NUMBER) and (distinct % 1 == 0).all()
    if samples.sides is not None or not (categorical or are_codes):
        return survey.observations
    if categorical is None:
        warn(
            f"{samples.name!r} holds only {counted(len(distinct), 'whole number')}, so they are taken for classes. "
            "Say categorical=True to confirm that, or categorical=False if they are amounts."
        )
    classes = tuple(int(each) if each % 1 == 0 else each for each in distinct.tolist())
    numbers = np.where(np.isfinite(samples.values), np.searchsorted(distinct, samples.values), np.nan)
    return _classified(replace(samples, values=numbers), classes)


def _cells(survey: Survey) -> pd.Series | None:
    """The values as they were given; or None if they are no column, which the survey then reports."""
    table, values = survey.table, survey.values
    if isinstance(values, str):
        is_column = isinstance(table, pd.DataFrame) and values.lower() != "z"
        return table[find_column(table, values)] if is_column or values in getattr(table, "columns", ()) else None
    return None if np.ndim(values) != 1 else values if isinstance(values, pd.Series) else pd.Series(values)


def _text(cells: pd.Series) -> pd.Series:
    text = cells.astype(object).map(lambda cell: str(cell).strip() or None, na_action="ignore")
    return text.astype(object)


def _has_words(cells: pd.Series) -> bool:
    return bool(column_numbers(cells)[1].any())


def _from_text(survey: Survey, cells: pd.Series) -> Classified:
    classes: list[Any]
    if isinstance(cells.dtype, pd.CategoricalDtype) and cells.cat.categories.dtype.kind in "iu":
        numbers, found = pd.factorize(cells.astype("Int64"), sort=True)
        classes = [int(each) for each in found]
    else:
        numbers, found = pd.factorize(_text(cells), sort=True)
        classes = list(found)
    coded: Any = np.where(numbers < 0, np.nan, numbers)
    if isinstance(survey.values, pd.Series):
        coded = pd.Series(coded, index=cells.index)
    samples = Samples.read(survey.table, coded, survey.observing.error_variance)
    return _classified(replace(samples, name="value" if cells.name is None else str(cells.name)), tuple(classes))


def _classified(samples: Samples, classes: tuple[Class, ...]) -> Classified:
    """The samples' values are the numbers of their classes, from 0."""
    if len(classes) > MOST_CLASSES:
        raise InputError(
            f"{samples.name!r} has {len(classes):,} different values, and a map takes up to {MOST_CLASSES} classes. "
            "Name another column, or merge the classes into fewer."
        )
    rows = np.where(np.isnan(samples.values), np.nan, 1.0)
    sites = clean(replace(samples, values=rows, covariates={}, noise=None))
    numbers = samples.values[samples.places.located & ~np.isnan(rows)].astype(np.int64)
    counts = np.zeros((len(classes), len(sites)))
    np.add.at(counts, (numbers, sites.site), 1.0)
    notes = tuple(note.replace("averaging their values", "each with its share of each class") for note in sites.notes)
    return Classified.of(replace(sites, notes=notes), classes, counts / counts.sum(axis=0))
