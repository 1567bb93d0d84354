"""The meetings of a quadtree's boxes, as tasks that can run side by side."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from geoest._types import Booleans, Floats, Integers
from geoest.engine.kernels import sums
from geoest.engine.kernels.covariances import Covariance, aligned, padded
from geoest.engine.kernels.lanes import LANES
from geoest.engine.kernels.sums import Links, Points
from geoest.engine.sums.boxes import Level
from geoest.engine.sums.profile import between
from geoest.engine.threads import map_in_order

_TASK_SITES = 8_192
_LEAST_USES = 4  # of a matrix that is kept
_MOST_KEPT = 2**22  # numbers in the matrices of one level


@dataclass(frozen=True)
class Schedule:
    """Each task has rows of `direct` and of `translations`, for `sums.add_direct` and `sums.add_translated`.

    `work` is how many covariances one run computes.
    """

    direct: Links
    translations: Integers
    pairs: NDArray[np.int32]
    matrices: Floats
    tasks: list[tuple[slice, slice]]
    work: float

    @classmethod
    def of(
        cls,
        levels: list[Level],
        first: list[Integers],
        model: Covariance,
        position: Floats,
        *,
        shared: bool,
        into_gaps: bool,
    ) -> Self:
        """The meetings among boxes with sites; or else those that only reach empty boxes.

        `first` has the first node of each level's boxes. If `shared`, pairs that lie alike have the same matrix.
        """
        cuts, kept = _cuts(levels), _Matrices(model, position)
        spans, tasks, meetings, offset = [], [], [], 0
        for level, nodes in zip(levels, first, strict=True):
            filled, task = level.counts > 0, np.searchsorted(cuts[1:-1], level.start, side="right")
            far = level.far[:, filled[level.far].all(axis=0) != into_gaps]
            far = np.where(filled[far[1]], far, far[::-1])
            if shared:
                far = kept.take(level, nodes, task, far, both_ways=not into_gaps)
            near = level.near[:, filled[level.near].all(axis=0) & (not into_gaps)]
            spans += [[level.start, level.stop], [nodes[:-1], nodes[:-1] + level.order**2]]
            tasks += [task, task]
            meetings += [near + offset, far + offset + len(task)]
            offset += 2 * len(task)
        span, task, (target, source) = np.hstack(spans), np.concatenate(tasks), np.hstack(meetings)
        target, source, mutual = _within_tasks(target, source, (target != source) & (not into_gaps), task)
        boxes = np.unique(target)
        boxes = boxes[np.argsort(task[boxes], kind="stable")]
        sizes, numbers = (span[1] - span[0]).astype(np.float64), np.arange(len(cuts))
        translations, pairs, owners = kept.rows()
        edges = (pairwise(np.searchsorted(each, numbers).tolist()) for each in (task[boxes], owners))
        parts = [(slice(*one), slice(*other)) for one, other in zip(*edges, strict=True)]
        direct, work = linked(boxes, target, span, source, mutual), float(sizes[target] @ sizes[source])
        return cls(direct, translations, pairs, kept.joined(), parts, work)

    def run(self, model: Covariance, points: Points) -> None:
        def task(rows: tuple[slice, slice]) -> None:
            sums.add_direct(model, Links(self.direct.rows[rows[0]], self.direct.sources), points, points)
            sums.add_translated(self.matrices, self.translations[rows[1]], self.pairs, points.charges, points.sums)

        list(map_in_order(task, self.tasks))


class _Matrices:
    """The matrices that several pairs of boxes share, and those pairs."""

    def __init__(self, model: Covariance, position: Floats) -> None:
        self._model, self._position = model, position
        self._matrices: list[Floats] = []
        self._shapes: list[tuple[int, int]] = []
        self._uses = [np.empty((4, 0), dtype=np.int32)]

    def take(self, level: Level, nodes: Integers, task: Integers, far: Integers, *, both_ways: bool) -> Integers:
        """Keep the most used matrices of a level, and return the pairs that have none."""
        size, steps = level.order**2, level.cells[:, far[0]] - level.cells[:, far[1]]
        _, example, kind, uses = np.unique(
            steps[0] << 32 | steps[1] + 2**31, return_index=True, return_inverse=True, return_counts=True
        )
        chosen = np.argsort(-uses, kind="stable")[: min((uses >= _LEAST_USES).sum(), _MOST_KEPT // (2 * size**2))]
        number = np.full(len(uses), -1)
        number[chosen] = len(self._matrices) + (1 + both_ways) * np.arange(len(chosen))
        for target, source in nodes[far[:, example[chosen]]].T:
            matrix = between(self._model, *(self._position[:, each : each + size] for each in (source, target)))
            for each in (matrix, matrix.T)[: 1 + both_ways]:
                blocks = padded(each).reshape(size, -1, LANES).transpose(1, 0, 2)
                self._matrices.append(blocks.ravel())
                self._shapes.append((size, LANES * len(blocks)))
        number = number[kind]
        for way in range(1 + both_ways):
            target, source = far[:: -1 if way else 1, number >= 0]
            self._uses.append(
                np.array([task[target], number[number >= 0] + way, nodes[target], nodes[source]], np.int32)
            )
        return far[:, number < 0]

    def rows(self) -> tuple[Integers, NDArray[np.int32], Integers]:
        """The rows and pairs for `sums.add_translated`, and each row's task."""
        uses = np.hstack(self._uses)
        group = uses[0].astype(np.int64) * len(self._matrices) + uses[1]
        order = np.argsort(group.astype(np.min_scalar_type(group.max(initial=0))), kind="stable")
        start, stop = runs(group[order])
        task, number = uses[:2, order[start]]
        offsets = np.cumsum([0, *(len(matrix) for matrix in self._matrices)])
        shapes = np.array(self._shapes, dtype=np.int64).reshape(-1, 2)
        return np.column_stack([offsets[number], shapes[number], start, stop]), uses[2:, order].T.copy(), task

    def joined(self) -> Floats:
        out = aligned((sum(len(matrix) for matrix in self._matrices),))
        return np.concatenate([np.empty(0), *self._matrices], out=out)


def _within_tasks(
    target: Integers, source: Integers, mutual: Booleans, task: Integers
) -> tuple[Integers, Integers, Booleans]:
    """Turn each mutual meeting across two tasks into two that go one way, so that neither writes the other's sums."""
    twice = mutual & (task[target] != task[source])
    mutual = np.append(mutual & ~twice, np.zeros(twice.sum(), dtype=bool))
    return np.append(target, source[twice]), np.append(source, target[twice]), mutual


def _cuts(levels: list[Level]) -> Integers:
    """Where the sorted sites are cut into tasks: evenly, but never within a box that is summed site by site."""
    size = int(levels[0].stop[-1])
    inside = np.zeros(size + 2, dtype=np.int64)
    for level in levels:
        boxes = np.unique(level.near)
        boxes = boxes[level.counts[boxes] > 0]
        inside[level.start[boxes] + 1] += 1
        inside[level.stop[boxes]] -= 1
    free = np.flatnonzero(np.cumsum(inside[:-1]) == 0)
    return np.unique(free[np.searchsorted(free, np.linspace(0, size, size // _TASK_SITES + 2).astype(np.int64))])


def linked(boxes: Integers, target: Integers, spans: Integers, source: Integers, mutual: Booleans) -> Links:
    """A row for each of some boxes, from the pairs of boxes that meet. `spans` are the (2, b) points of each box."""
    order = np.argsort(target, kind="stable")
    order = order[spans[1, source[order]] > spans[0, source[order]]]
    edges = (np.searchsorted(target[order], boxes, side=side) for side in ("left", "right"))
    return Links(
        np.column_stack([*spans[:, boxes], *edges]), np.column_stack([*spans[:, source[order]], mutual[order]])
    )


def runs(numbers: Integers) -> tuple[Integers, Integers]:
    """Where each run of equal numbers starts and stops."""
    edges = np.flatnonzero(np.diff(numbers, prepend=numbers[:1] - 1, append=numbers[-1:] + 1))
    return edges[:-1], edges[1:]
