"""Dividing sites among the folds of a cross-validation: one by one, at random, or by square blocks."""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from geoest._types import Floats, Integers
from geoest.errors import InputError, check_integer, check_number, counted
from geoest.options import Folding
from geoest.spatial.observations import Observations

_BLOCK_FOLDS = 10
_BLOCKS_A_FOLD = 4


@dataclass(frozen=True)
class Folds:
    """Each site's fold, numbered from 0 (None for leave-one-out), and the scheme in words."""

    number: Integers | None
    description: str


LEAVE_ONE_OUT = Folds(None, "leave-one-out")


def make_folds(observations: Observations, folding: Folding) -> Folds:
    """Divide the sites. Their order ignores the order of the rows, and so do the folds."""
    folds, blocks = folding.folds, folding.blocks
    random = np.random.default_rng(check_integer("The seed", folding.seed, least=0))
    if folds is not None and check_integer("The number of folds", folds, least=2) > len(observations):
        raise InputError(f"{folds:,} folds are too many for {counted(len(observations), 'site')}. Use fewer.")
    if blocks is not None and blocks is not False:
        return _by_blocks(_plane(observations), folds, blocks, random)
    if folds is None:
        return LEAVE_ONE_OUT
    return Folds(random.permutation(len(observations)) % folds, f"{folds:,} random folds")


def _by_blocks(plane: Floats, folds: int | None, blocks: float | bool, random: np.random.Generator) -> Folds:
    if blocks is True:
        size = _automatic_size(plane, folds or _BLOCK_FOLDS)
    else:
        size = check_number("The block size", blocks, above=0)
    cells = np.floor((plane - plane.min(axis=1, keepdims=True)) / size)
    _, block, counts = np.unique(cells, axis=1, return_inverse=True, return_counts=True)
    folds = folds or max(2, min(_BLOCK_FOLDS, len(counts)))
    if len(counts) < folds:
        raise InputError(
            f"With a block size of {size:g} the sites fill {counted(len(counts), 'block')}, too few for "
            f"{folds:,} folds. Use smaller blocks{' or fewer folds' if len(counts) > 1 else ''}."
        )
    description = f"{folds:,} folds of {len(counts):,} blocks of size {size:g}"
    return Folds(_dealt(counts, folds, random)[block.ravel()], description)


def _plane(observations: Observations) -> Floats:
    """(2, n) coordinates in units of distance. On the Earth they are those of an equal-area (sinusoidal) map."""
    x, y, z = observations.position
    if not observations.geographic:
        return observations.position[:2]
    around, parallel = x + 1j * y, np.hypot(x, y)
    longitude = np.angle(around * around.mean().conjugate())
    return np.stack([parallel * longitude, np.hypot(parallel, z).mean() * np.arctan2(z, parallel)])


def _automatic_size(plane: Floats, folds: int) -> float:
    """A size of two digits that cuts the sites' box into a few blocks for each fold."""
    sides, count = np.ptp(plane, axis=1), _BLOCKS_A_FOLD * folds
    return float(f"{max(math.sqrt(sides.prod() / count), sides.max() / count):.2g}") or 1.0


def _dealt(counts: Integers, folds: int, random: np.random.Generator) -> Integers:
    """Each block's fold: in random order, a block joins the fold that has the fewest sites so far."""
    loads = [(0, fold) for fold in range(folds)]
    number = np.empty(len(counts), dtype=np.int64)
    for block in random.permutation(len(counts)):
        load, fold = loads[0]
        number[block] = fold
        heapq.heapreplace(loads, (load + int(counts[block]), fold))
    return number
