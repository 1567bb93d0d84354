"""Seeded permutation tests."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geoest.engine.kernels.compile import helper, kernel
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
    states = streams(seed, permutations)

    def batch(start: int) -> list[ArrayLike]:
        return [statistic(_shuffled(size, state)) for state in states[start : start + _BATCH]]

    batches = map_in_order(batch, range(0, permutations, _BATCH))
    return np.array([each for results in batches for each in results], dtype=np.float64)


def streams(seed: int, count: int) -> NDArray[np.uint64]:
    """Starting states for `draw`, one for each independent task."""
    sequence = np.random.SeedSequence(check_integer("seed", seed, least=0))
    return sequence.generate_state(count, np.uint64).astype(np.uint64)


@helper
def draw(state: np.uint64, bound: int) -> tuple[np.uint64, int]:
    """The next state of a SplitMix64 generator, and a whole number below `bound`.

    Inlined in a kernel, it is several times as quick as a call to NumPy's generators.
    """
    state += np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) * 2.0**-52 * bound)


@kernel
def _shuffled(size: int, state: np.uint64) -> NDArray[np.intp]:
    order = np.arange(size)
    for last in range(1, size):
        state, pick = draw(state, last + 1)
        order[last], order[pick] = order[pick], last
    return order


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
