"""Merging the rows that share a place."""

import numpy as np

from geoest._types import Floats, Integers


class Merger:
    """Averages the rows of each site: by their precision if their error variances are known, and else alike."""

    def __init__(self, site: Integers, first: Integers, noise: Floats | None) -> None:
        self._site, self._first, self._weights = site, first, np.ones(len(site))
        if noise is not None and len(first) < len(site):
            least = self._least(noise)[site]  # where that is 0, the rows without error take all the weight
            np.divide(least, noise, out=self._weights, where=noise > 0)

    def mean(self, column: Floats) -> Floats:
        if len(self._first) == len(self._site):
            return column[self._first]
        origin = self._least(column)  # it keeps the mean of equal values exact
        return origin + self._sum(self._weights * (column - origin[self._site])) / self._sum(self._weights)

    def agreed(self, column: Floats, otherwise: float) -> Floats:
        """The value that all the rows of a site have, where they do."""
        least = self._least(column)
        return np.where(least == -self._least(-column), least, otherwise)

    def error_variance(self, noise: Floats) -> Floats:
        """Of the mean."""
        return self._least(noise) / self._sum(self._weights)

    def censored(self, values: Floats, sides: Floats) -> tuple[Floats, Floats]:
        """The means, and their (2, n) bounds. A site stays censored if all its rows are, on one side.

        At any other site, a row that is below a positive number counts as half of it.
        """
        side = self.mean(sides)
        below, above = side == -1, side == 1
        halved = (sides < 0) & (values > 0) & ~below[self._site]
        means = self.mean(np.where(halved, values / 2, values))
        bounds = np.array([np.where(below, -np.inf, means), np.where(above, np.inf, means)])
        return means, np.where(below | above, bounds, np.nan)

    def _least(self, column: Floats) -> Floats:
        least = np.full(len(self._first), np.inf)
        np.minimum.at(least, self._site, column)
        return least

    def _sum(self, terms: Floats) -> Floats:
        order = np.argsort(terms)  # rounding in a sum depends on the order of its terms
        return np.asarray(np.bincount(self._site[order], terms[order]), dtype=np.float64)
