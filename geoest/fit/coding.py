"""Classes as terms of a drift: a term of 0 or 1 for each but the commonest.

The classes are learnt from the sites at hand, so a fold of a cross-validation follows the same rule as the whole.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from geoest._types import Floats, Integers
from geoest.errors import counted, listed, warn
from geoest.spatial.observations import Observations
from geoest.spatial.values.classes import LEAST_SITES, Legend, common_classes


@dataclass(frozen=True)
class Coding:
    """A class that is rare or unseen is a blend of the common ones, in their shares of the sites.

    Attributes
    ----------
    rows
        The number of covariates.
    common, shares
        For each row that holds classes: the codes that have a mean of their own, and their shares.
    trend
        The names of the terms in z, which a drift puts after those of the covariates.
    """

    rows: int = 0
    common: Mapping[int, Floats] = field(default_factory=dict)
    shares: Mapping[int, Floats] = field(default_factory=dict)
    trend: tuple[str, ...] = ()

    @classmethod
    def of(cls, observations: Observations) -> Self:
        codes = observations.covariates
        common = {row: common_classes(codes[row]) for row in observations.classes}
        counts = {row: (codes[row] == each[:, None]).sum(axis=1) for row, each in common.items()}
        shares = {row: each / max(each.sum(), 1) for row, each in counts.items()}
        return cls(len(codes), common, shares, tuple(observations.vertical.term_names if observations.vertical else ()))

    @cached_property
    def owners(self) -> Integers:
        """The covariate that each term comes from."""
        sizes = [len(self.common[row][1:]) if row in self.common else 1 for row in range(self.rows)]
        return np.repeat(np.arange(self.rows), np.array(sizes, dtype=np.int64))

    def terms(self, covariates: Floats) -> Floats:
        """From (p, m) covariates. Those of numbers stay as they are."""
        if not self.common:
            return covariates
        return np.vstack(
            [self._indicators(row, each) if row in self.common else each for row, each in enumerate(covariates)]
        )

    def names(self, covariates: Sequence[str], legends: Mapping[int, Legend]) -> list[str]:
        """Of the terms, such as "elevation" and "soil=clay"."""
        names = []
        for row, name in enumerate(covariates):
            names += [f"{name}={legends[row][code]}" for code in self.common[row][1:]] if row in legends else [name]
        return [*names, *self.trend]

    def _indicators(self, row: int, codes: Floats) -> Floats:
        member = codes == self.common[row][:, None]
        return np.where(member.any(axis=0), member, self.shares[row][:, None])[1:]


def warn_of_rare_classes(observations: Observations, names: Sequence[str]) -> None:
    for row, legend in observations.classes.items():
        codes = observations.covariates[row]
        rare = codes[~np.isin(codes, common := common_classes(codes))]
        if len(common) < 2:
            warn(
                f"The covariate {names[row]!r} has no effect: it holds classes, and no two of them have "
                f"{LEAST_SITES} sites each. Join its classes into fewer, or leave it out."
            )
        elif len(rare):
            labels = sorted({legend.get(code, "several at one place") for code in rare.tolist()})
            warn(
                f"Classes of {names[row]!r} with fewer than {LEAST_SITES} sites take the average of the others: "
                f"{listed(labels, 10)} ({counted(len(rare), 'site')}). Join each to a class that is like it, if any is."
            )
