"""Local Moran: where the clusters and the spatial outliers are."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse, stats

from geoest._types import Floats, Integers
from geoest.engine.kernels.compile import kernel
from geoest.engine.threads import map_in_order
from geoest.errors import InputError, check_choice, check_integer
from geoest.structure.autocorrelation import sample_on_graph
from geoest.structure.permutations import ALTERNATIVES, ROUNDING, draw, from_tails, streams

QUADRANTS = ("high-high", "high-low", "low-high", "low-low")
LEVEL = 0.05
"""The false discovery rate at which the command and the figure call a site significant."""
_BLOCK = 512


def local_moran(
    values: pd.Series | ArrayLike,
    graph: Any,
    *,
    permutations: int = 999,
    seed: int = 0,
    alternative: str = "two-sided",
    isolates: str = "keep",
) -> pd.DataFrame:
    """Compute and test ``I_i = z_i (Wz)_i / mean(z^2)`` at each site, with z centred and W row-standardised.

    A test holds the site's own value still, and draws its neighbours' from all the other sites.

    Parameters
    ----------
    values
        One column. A Series is matched to the graph by its index, an array by position.
    permutations, seed
        How many times to draw each site's neighbours: at least once.
    graph, alternative, isolates
        See `moran`.

    Returns
    -------
    DataFrame
        A row per site: `statistic`; `lag`, the mean of its neighbours; `quadrant`, such as "high-low" for a
        value above the mean among neighbours below it; `p_value`; and `p_adjusted`, by Benjamini and
        Hochberg's false discovery rate. A site without neighbours has the statistic 0 and nothing else.

    Examples
    --------
    >>> import geoest as ge
    >>> sites = ge.read_points("data/meuse/meuse.shp")
    >>> local = ge.local_moran(sites["zinc"], ge.neighbour_graph(sites))
    >>> local["quadrant"].value_counts(sort=False).to_dict()
    {'high-high': 47, 'high-low': 13, 'low-high': 16, 'low-low': 79}
    """
    permutations = check_integer("permutations", permutations)
    check_choice("alternative", alternative, ALTERNATIVES)
    sample = sample_on_graph(values, graph, "row", isolates)
    if sample.table.shape[1] > 1:
        raise InputError(f"local_moran takes one column, not {sample.table.shape[1]}. Call it once for each.")
    scores, lag = sample.centred[:, 0] / sample.centred.std(), sample.lag()[:, 0]
    around, linked = sample.matrix @ scores, ~np.isnan(lag)
    upper, lower = (_count_extremes(scores, sample.matrix, permutations, seed).T + 1) / (permutations + 1)
    p_value, adjusted = np.where(linked, from_tails(upper, lower, alternative), np.nan), np.full(len(lag), np.nan)
    adjusted[linked] = stats.false_discovery_control(p_value[linked])
    quadrant = pd.Categorical.from_codes(np.where(linked, 2 * (scores <= 0) + (around <= 0), -1), pd.Index(QUADRANTS))
    columns = {"statistic": scores * around, "lag": lag, "quadrant": quadrant, "p_value": p_value}
    return pd.DataFrame({**columns, "p_adjusted": adjusted}, sample.table.index)


def clusters(local: pd.DataFrame) -> pd.Series:
    """The quadrant of each significant site, and nothing for the others."""
    return local["quadrant"].where(local["p_adjusted"] <= LEVEL)


def _count_extremes(scores: Floats, matrix: sparse.csr_array, permutations: int, seed: int) -> Integers:
    starts, columns, weights = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.copy()
    states = streams(seed, len(scores))

    def block(first: int) -> Integers:
        return _count_block(scores, starts[first : first + _BLOCK + 1], columns, weights, first, permutations, states)

    return np.concatenate(list(map_in_order(block, range(0, len(scores), _BLOCK))))


@kernel
def _count_block(
    scores: Floats,
    starts: Integers,
    columns: Integers,
    weights: Floats,
    first: int,
    permutations: int,
    states: NDArray[np.uint64],
) -> Integers:
    """For each site from `first` on, how many simulated statistics are at least, and at most, the observed one."""
    counts = np.zeros((len(starts) - 1, 2), np.int64)
    others = len(scores) - 1
    pool = np.arange(others, dtype=np.int32)  # the last site stands in for the one under test
    for row in range(len(counts)):
        site, start, degree = first + row, starts[row], starts[row + 1] - starts[row]
        observed, state = 0.0, states[site]
        for link in range(start, start + degree):
            observed += weights[link] * scores[columns[link]]
        for _ in range(permutations):
            lag = 0.0
            for slot in range(degree):  # the first steps of a Fisher-Yates shuffle
                state, pick = draw(state, others - slot)
                pick += slot
                drawn = pool[pick]
                pool[pick], pool[slot] = pool[slot], drawn
                lag += weights[start + slot] * scores[others if drawn == site else drawn]
            excess = scores[site] * (lag - observed)
            counts[row, 0] += excess >= -ROUNDING
            counts[row, 1] += excess <= ROUNDING
    return counts
