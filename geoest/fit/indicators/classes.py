"""Observations whose values are classes."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats, Integers
from geoest.io.write.surfaces import portable_name
from geoest.spatial.observations import Observations

Class: TypeAlias = str | int | float

_LONGEST_NAME = 40  # characters, of up to four bytes in a file's name
_LARGEST_CODE = 2**24  # exact in a raster of 32-bit floats too


@dataclass(frozen=True, kw_only=True)
class Classified(Observations):
    """`shares` is (classes, n): the share of each site's rows in each class. `values` are the commonest one's code."""

    categories: tuple[Class, ...]
    shares: Floats

    @classmethod
    def of(cls, sites: Observations, classes: tuple[Class, ...], shares: Floats) -> Self:
        values = codes_of(classes)[shares.argmax(axis=0)].astype(np.float64)
        return cls(**sites.plain_fields() | {"values": values}, categories=classes, shares=shares)

    @cached_property
    def codes(self) -> Integers:
        return codes_of(self.categories)

    @property
    def legend(self) -> dict[int, str]:
        return dict(zip(self.codes.tolist(), map(str, self.categories), strict=True))

    @property
    def probabilities(self) -> list[str]:
        """The names of the classes' outputs."""
        return probability_names(self.categories)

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


def probability_names(classes: tuple[Class, ...]) -> list[str]:
    """Each can name a file on any system, and stand in a list with commas. If two would be one, all end in a code."""
    names = [portable_name(f"probability_{str(each)[:_LONGEST_NAME]}".replace(",", "_")) for each in classes]
    if max(Counter(name.casefold() for name in names).values(), default=1) == 1:
        return names
    return [f"{name}_{code}" for name, code in zip(names, codes_of(classes), strict=True)]
