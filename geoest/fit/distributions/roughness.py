"""How large the errors are at the sites around a place."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.neighbourhoods import Moving, Search
from geoest.engine.system import Sites
from geoest.engine.targets import Targets

_NEIGHBOURS = 32
_THINNING = 4
_HOLLOW = 0.25, 0.5  # the least squared distance over the greatest, from where a thinner set begins to count to alone
_USUAL_SIZE = np.sqrt(2 / np.pi)  # the mean absolute value of a standard normal error
_LARGEST_SIZE = 6.0
_PRIOR = 0.02  # the weight of an error of the usual size


class Around:
    """The sites around a place. In a gap the nearest all lie on one side, so ever thinner sets take over from them."""

    def __init__(self, search: Moving) -> None:
        position, sites = search.sites.position, search.walk
        self._sets = [(np.arange(len(sites)), search.wider(_NEIGHBOURS))]
        while len(sites) >= _THINNING * _NEIGHBOURS:
            sites = sites[_THINNING // 2 :: _THINNING]
            thinner = Sites(np.ascontiguousarray(position[:, sites]), np.zeros(len(sites)))
            self._sets.append((sites, Moving(thinner, Search(_NEIGHBOURS))))

    def of(self, targets: Targets) -> Iterator[tuple[Integers, Floats, Integers, Floats]]:
        """For each set: its m targets, its share in them, their (k, m) sites, and squared distances that end at 1."""
        cells, rest = np.arange(len(targets)), np.ones(len(targets))
        for sites, search in self._sets:
            position = targets.position[:, cells]
            near, count, _ = search.find(position, targets.exclude if len(sites) == len(self._sets[0][0]) else None)
            squared = sum((axis[near] - own) ** 2 for axis, own in zip(search.sites.position, position, strict=True))
            squared = squared / np.maximum(np.max(squared, axis=0), 1e-300)
            squared[np.arange(len(near))[:, None] >= count] = 1.0
            passed = np.interp(squared.min(axis=0), _HOLLOW, (0, 1)) * (search is not self._sets[-1][1])
            yield cells, rest * (1 - passed), sites[near], squared
            cells, rest = cells[passed > 0], (rest * passed)[passed > 0]
            if not len(cells):
                return


@dataclass(frozen=True)
class Roughness:
    """How large the standardised leave-one-out error is at each site, and how much it tells."""

    around: Around
    sizes: Floats
    weights: Floats

    @classmethod
    def of(cls, around: Around, errors: Floats, variance: Floats, noise: Floats | float) -> Self:
        total = np.maximum(variance + noise, 1e-300)
        sizes = np.minimum(np.abs(errors) / np.sqrt(total), _LARGEST_SIZE) / _USUAL_SIZE
        return cls(around, np.nan_to_num(sizes), np.nan_to_num(variance / total))

    def at(self, targets: Targets) -> Floats:
        """(2, m) logarithms of the mean size: of the nearest sites, and of all those around."""
        found = np.zeros((2, len(targets)))
        for cells, share, sites, squared in self.around.of(targets):
            wide, sizes = (1 - squared) ** 2 * self.weights[sites], self.sizes[sites]
            if targets.exclude is not None:
                wide *= sites != targets.exclude[cells]
            for row, weights in zip(found, (wide / (1 + 20 * squared) ** 2, wide), strict=True):
                row[cells] += share * ((weights * sizes).sum(axis=0) + _PRIOR) / (weights.sum(axis=0) + _PRIOR)
        return np.log(np.maximum(found, 0.02))
