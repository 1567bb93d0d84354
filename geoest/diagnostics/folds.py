"""Dividing sites among the folds of a cross-validation: one by one, at random, or by square blocks."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoest._types import Floats, Integers
from geoest.errors import InputError, check_integer, check_number, counted
from geoest.options import Folding
from geoest.spatial.crs import distance_unit
from geoest.spatial.gaps import Gaps, dealt, plane_of, square_blocks
from geoest.spatial.observations import Observations
from geoest.spatial.places import PointsLike
from geoest.spatial.rows import named_rows
from geoest.spatial.values.columns import find_column

_BLOCK_FOLDS = 10
_BLOCKS_A_FOLD = 4
_BOREHOLE_FOLDS = 20


@dataclass(frozen=True)
class Folds:
    """Each site's fold, numbered from 0 (None for leave-one-out), and the scheme in words."""

    number: Integers | None
    description: str


LEAVE_ONE_OUT = Folds(None, "leave-one-out")


def make_folds(observations: Observations, folding: Folding, table: PointsLike = None) -> Folds:
    """Divide the sites. Their order ignores the order of the rows, and so do the folds."""
    folds, blocks = folding.folds, folding.blocks
    if isinstance(folds, str):
        if blocks not in (None, False):
            raise InputError(f"The column {folds!r} already gives the folds: leave out --blocks.")
        return _by_column(observations, table, folds)
    random = np.random.default_rng(check_integer("The seed", folding.seed, least=0))
    if folds is not None and check_integer("The number of folds", folds, least=2) > len(observations):
        raise InputError(f"{folds:,} folds are too many for {counted(len(observations), 'site')}. Use fewer.")
    if blocks is not None and blocks is not False:
        return _by_blocks(plane_of(observations), folds, blocks, random, distance_unit(observations.crs))
    if observations.vertical is not None:
        return _by_boreholes(observations.borehole, folds, random)
    if folds is None:
        return LEAVE_ONE_OUT
    return Folds(random.permutation(len(observations)) % folds, f"{folds:,} random folds")


def folds_like_the_map(observations: Observations, count: int, seed: int) -> Folds:
    """Random folds, or blocks where a map's cells lie further from the sites than these do from each other."""
    size, count = Gaps.matching(observations).block_size, min(count, int(observations.borehole.max()) + 1)
    return make_folds(observations, Folding(count, size and float(f"{size:.2g}"), seed))


def _by_boreholes(hole: Integers, folds: int | None, random: np.random.Generator) -> Folds:
    """A sample's neighbours in its own hole would predict it far better than any map can."""
    counts = np.bincount(hole)
    folds = folds or min(_BOREHOLE_FOLDS, len(counts))
    if folds > len(counts):
        raise InputError(f"{folds:,} folds are too many for {counted(len(counts), 'borehole')}. Use fewer.")
    return Folds(dealt(counts, folds, random)[hole], f"{folds:,} folds of {len(counts):,} whole boreholes")


def _by_column(observations: Observations, table: PointsLike, name: str) -> Folds:
    if not isinstance(table, pd.DataFrame) or not table.index.is_unique:
        raise InputError(f"Folds by the column {name!r} need a table of points whose rows have distinct labels.")
    cells = table[find_column(table, name)].loc[observations.labels]
    if cells.isna().any():
        raise InputError(
            f"The column {name!r} is empty in {named_rows(cells.index[cells.isna()])}. Give each row a fold."
        )
    try:
        rank, _ = pd.factorize(cells, sort=True)
    except TypeError:
        rank, _ = pd.factorize(cells.astype(str), sort=True)
    first = np.full(len(observations), len(rank))
    np.minimum.at(first, observations.site, rank)  # rows at one place are held out together
    names, number = np.unique(first, return_inverse=True)
    if len(names) < 2:
        raise InputError(
            f"The column {name!r} puts every site in one fold. Choose one whose values differ between places."
        )
    return Folds(number, f"{len(names):,} folds by {name}")


def _by_blocks(plane: Floats, folds: int | None, blocks: float | bool, random: np.random.Generator, unit: str) -> Folds:
    if blocks is True:
        size = _automatic_size(plane, folds or _BLOCK_FOLDS)
    else:
        size = check_number("The block size", blocks, above=0)
    block, counts = square_blocks(plane, size)
    folds = folds or max(2, min(_BLOCK_FOLDS, len(counts)))
    if len(counts) < folds:
        raise InputError(
            f"With a block size of {size:g} {unit} the sites fill {counted(len(counts), 'block')}, too few for "
            f"{folds:,} folds. Use smaller blocks{' or fewer folds' if len(counts) > 1 else ''}."
        )
    description = f"{folds:,} folds of {len(counts):,} blocks of size {size:g} {unit}"
    return Folds(dealt(counts, folds, random)[block], description)


def _automatic_size(plane: Floats, folds: int) -> float:
    """A size of two digits that cuts the sites' box into a few blocks for each fold."""
    sides, count = np.ptp(plane, axis=1), _BLOCKS_A_FOLD * folds
    return float(f"{max(math.sqrt(sides.prod() / count), sides.max() / count):.2g}") or 1.0
