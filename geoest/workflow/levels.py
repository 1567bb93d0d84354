"""What a run in 3-D adds: targets at each level, and the report and the figure of a stack of maps."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.errors import InputError
from geoest.fit.fitted import Fitted
from geoest.fit.scores import score
from geoest.io.write.layout import Tile
from geoest.mapping.accuracy import Accuracy
from geoest.mapping.levels import LevelMapper
from geoest.report.survey.glimpses import Glimpses
from geoest.spatial.observations import Observations
from geoest.spatial.steps import Steps
from geoest.spatial.values.columns import matching_names

LEVEL_KEY = (
    "Each sample counts for the level nearest to it. RMSE is the error at those samples when their whole borehole is "
    "held out, and covered the share of them inside their 95% intervals."
)


def at_each_level(targets: pd.DataFrame, column: str, levels: Floats) -> pd.DataFrame:
    """A row for each target at each level."""
    if matching_names(targets.columns, column):
        raise InputError(f"The targets have their own {column!r}. Leave out --levels, or rename their column.")
    rows = targets.iloc[np.tile(np.arange(len(targets)), len(levels))].reset_index(drop=True)
    return rows.assign(**{column: np.repeat(levels, len(targets))})


def seen_at(fitted: Fitted, level: float) -> Fitted:
    """For drawing alone: the fit with only the sample of each borehole that is nearest to the level."""
    observations = fitted.observations
    order = np.argsort(np.abs(observations.places[:, 2] - level), kind="stable")
    nearest = order[np.unique(observations.borehole[order], return_index=True)[1]]
    return replace(fitted, measured=observations.subset(np.isin(np.arange(len(order)), nearest)))


def glimpsed(mapper: LevelMapper, tiles: Iterable[Any], glimpses: Glimpses) -> Iterator[Any]:
    """Pass the tiles on, and keep small pictures of as many levels as a page can show."""
    labels = [f"{mapper.steps.name} {label}" for label in mapper.steps.labels]
    shown = Glimpses.chosen([(0, step) for step in range(len(labels))])

    def watch(step: int, flat: Iterator[Tile]) -> Iterator[Tile]:
        return glimpses.watch(0, labels[step], mapper.planes[step], flat) if (0, step) in shown else flat

    return through_levels(tiles, watch)


def through_levels(tiles: Iterable[Any], watch: Callable[[int, Iterator[Tile]], Iterator[Tile]]) -> Iterator[Any]:
    """Pass the tiles of each level through `watch`, which is given its number and takes them as a flat map's."""
    for step, own in groupby(tiles, key=lambda tile: tile[0][0]):
        flat = watch(step, ((window[1:], results) for window, results in own))
        yield from (((step, *window), results) for window, results in flat)


def level_facts(observations: Observations, steps: Steps, accuracy: Accuracy | None) -> list[dict[str, Any]]:
    """For each level, the spread of the samples nearest to it, and their errors when they are held out."""
    order = np.argsort(steps.values)
    rising = steps.values[order]
    nearest = order[np.searchsorted((rising[1:] + rising[:-1]) / 2, observations.places[:, 2])]
    facts = []
    for step, level in enumerate(steps.values):
        values = observations.values[nearest == step]
        own: dict[str, Any] = {"level": float(level), "points": len(values), "empty": None}
        if len(values):
            own |= {"minimum": values.min(), "median": np.median(values), "maximum": values.max()}
        sites = None if accuracy is None else accuracy.sites[nearest[accuracy.gaps.sites] == step]
        if sites is not None and (sites["prediction"].notna() & (sites["weight"] > 0)).any():
            scores = score(sites)
            own |= {"expected_rmse": scores["rmse"], "coverage": scores["coverage"]}
        facts.append(own)
    return facts


def level_table(steps: Steps, facts: list[dict[str, Any]]) -> pd.DataFrame:
    rows = [
        {
            f"{steps.name} ": label,  # it may be called like another
            "samples": f"{each['points']:,}",
            "RMSE": f"{each['expected_rmse']:.4g}" if "coverage" in each else "-",
            "covered": f"{each['coverage']:.0%}" if "coverage" in each else "-",
        }
        for label, each in zip(steps.labels, facts, strict=True)
    ]
    return pd.DataFrame(rows)
