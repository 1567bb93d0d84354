"""Seeded permutation tests."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geoest.engine.threads import map_in_order
from geoest.errors import check_choice, check_integer

ALTERNATIVES = ("greater", "less", "two-sided")
ROUNDING = 1e-11
"""Statistics that differ by less than this share of their size are tied."""
_BATCH = 32


def permuted(
    statistic: Callable[[NDArray[np.intp]], ArrayLike], size: int, permutations: int, seed: int
) -> NDArray[np.float64]:
    """Stack `statistic(order)` for random orders of `size` rows. The thread count does not change the result."""
    permutations = check_integer("permutations", permutations, least=0)
    seed = check_integer("seed", seed, least=0)

    def batch(start: int) -> list[ArrayLike]:
        random = np.random.default_rng([seed, start])
        return [statistic(random.permutation(size)) for _ in range(min(_BATCH, permutations - start))]

    batches = map_in_order(batch, range(0, permutations, _BATCH))
    return np.array([each for results in batches for each in results], dtype=np.float64)


def p_value(observed: ArrayLike, simulated: ArrayLike, alternative: str) -> NDArray[np.float64]:
    """Return (count + 1) / (permutations + 1), counting the simulations at least as extreme, ties included.

    `simulated` has a permutation on each row, and the result has the shape of `observed`.
    """
    observed, simulated = np.asarray(observed, dtype=np.float64), np.asarray(simulated, dtype=np.float64)
    slack = ROUNDING * np.maximum(np.abs(observed), np.abs(simulated).max(axis=0, initial=0))
    above, below = (simulated >= observed - slack).sum(axis=0), (simulated <= observed + slack).sum(axis=0)
    return from_tails((above + 1) / (len(simulated) + 1), (below + 1) / (len(simulated) + 1), alternative)


def from_tails(upper: ArrayLike, lower: ArrayLike, alternative: str) -> NDArray[np.float64]:
    """Pick the tail that `alternative` names. Two-sided is twice the smaller one, and at most 1."""
    tails = {"greater": upper, "less": lower, "two-sided": np.minimum(2 * np.minimum(upper, lower), 1)}
    return np.asarray(tails[check_choice("alternative", alternative, ALTERNATIVES)], dtype=np.float64)
