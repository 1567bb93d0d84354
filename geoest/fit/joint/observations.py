"""The observations of the mapped variable, with those of the secondary ones beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from geoest._types import Booleans, Integers
from geoest.covariance.joint.twins import twins_among
from geoest.spatial.observations import Observations


class Secondary(NamedTuple):
    """A variable in the data's units, and as it is kriged: transformed, with stand-ins for intervals and outliers.

    `twins` has, for each site of the mapped variable, this one's site at that place, or -1.
    """

    measured: Observations
    kriged: Observations
    twins: Integers

    def subset(self, keep: Booleans) -> "Secondary":
        twins = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1)[self.twins]
        return Secondary(self.measured.subset(keep), self.kriged.subset(keep), twins)


@dataclass(frozen=True, kw_only=True)
class JointObservations(Observations):
    """As `Observations`, they are those of the mapped variable."""

    secondary: tuple[Secondary, ...]

    @classmethod
    def of(cls, first: Observations, others: Sequence[Observations]) -> Self:
        own = first.plain_fields()
        own["notes"] = tuple(note for each in (first, *others) for note in each.notes)
        return cls(**own, secondary=tuple(Secondary(each, each, twins_among(first, each)) for each in others))

    @property
    def names(self) -> list[str]:
        return [self.name, *(each.measured.name for each in self.secondary)]

    @property
    def variables(self) -> list[Observations]:
        """These, then each secondary variable as it is kriged."""
        return [Observations(**self.plain_fields()), *(each.kriged for each in self.secondary)]

    def subset(self, keep: Booleans) -> Self:
        """A site that goes takes every variable at that place with it."""
        secondary = []
        for each in self.secondary:
            kept = np.ones(len(each.measured) + 1, dtype=bool)
            kept[each.twins[~keep]] = False
            secondary.append(each._replace(twins=each.twins[keep]).subset(kept[:-1]))
        return replace(super().subset(keep), secondary=tuple(secondary))
