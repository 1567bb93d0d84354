"""The figures of a series: its maps side by side, and its values from step to step."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes

from geoest._types import Floats
from geoest.io.rasters.cf import unpacked
from geoest.report.cartography.colours import Classed, Graded, colouring
from geoest.report.cartography.frame import shape_of
from geoest.report.survey.glimpses import Glimpse
from geoest.spatial.grid import Grid
from geoest.spatial.steps import Steps

_WIDTH = 8.6  # inches
_LEAST_SHARE = 0.03  # of the common scale: a map that spans less would look blank on it
_MOST_LABELS = 24


def sheet_layout(grid: Grid, count: int) -> tuple[tuple[int, int], tuple[float, float]]:
    """The rows and columns of a sheet of maps, and its size."""
    shape = _shape(grid)
    columns = min(count, 4 if shape > 0.6 else 3 if shape > 0.3 else 2)
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    side = min((_WIDTH - 1) / columns, 3.2 / max(shape, 1))
    return (rows, columns), (side * columns + 1, rows * (side * shape + 0.35))


def plot_sheet(glimpses: Sequence[Glimpse], output: str, label: str, ordered: bool, ax: Axes) -> None:
    """Fill the figure of `ax` with a map of each step. They share a scale, unless they are groups of unlike sizes."""
    figure, grid = ax.figure, glimpses[0].grid
    ax.remove()
    maps = [_values(each, output) for each in glimpses]
    attributes = {**glimpses[0].surface[output].attrs} if output in glimpses[0].surface else {}
    attributes |= {"long_name": label, "units": None}
    common = colouring(output, attributes, {}, np.stack(maps))
    shared = ordered or isinstance(common, Classed) or _suit_one_scale(maps)
    west, south, east, north = grid.bounds
    (rows, columns), _ = sheet_layout(grid, len(maps))
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for panel, glimpse, values in zip(panels, glimpses, maps, strict=False):
        colours = common if shared else colouring(output, attributes, {}, values)
        image = panel.imshow(values, extent=(west, east, south, north), interpolation="nearest", **colours.style())
        size = np.clip(25 / math.sqrt(len(glimpse.sites)), 1.8, 3.2)
        panel.plot(*glimpse.sites.T, "o", ms=size, mfc="white", mec="0.1", mew=size / 6, scalex=False, scaley=False)
        panel.set(xticks=[], yticks=[], aspect=_shape(grid) * (east - west) / (north - south))
        panel.set_title(str(glimpse.step), fontsize="medium", parse_math=False)
        if not shared and isinstance(colours, Graded):
            colours.mark(figure.colorbar(image, ax=panel, shrink=0.8, extend=colours.extend))
    for unused in panels[len(maps) :]:
        unused.set_visible(False)
    if isinstance(common, Classed):
        common.legend(panels[columns - 1], image, _shape(grid))
    elif shared:
        common.mark(bar := figure.colorbar(image, ax=panels, shrink=0.7, aspect=28, extend=common.extend))
        bar.set_label(label, parse_math=False)


def plot_course(steps: Steps, maps: Sequence[dict[str, Any]], label: str, ax: Axes) -> None:
    """The range and the median of each step's samples, and its map's error. A step that is empty is a gap."""
    low, median, high, error = (
        np.array([each.get(name) for each in maps], dtype=np.float64)
        for name in ("minimum", "median", "maximum", "expected_rmse")
    )
    is_text = steps.values.dtype.kind == "O"
    along, line = (np.arange(len(steps)), "") if is_text else (steps.values, "-")
    ax.vlines(along, low, high, color="#c5d5e2", linewidth=min(8, 250 / len(steps)), label="range of the samples")
    ax.plot(along, median, f"o{line}", ms=3, lw=1, color="#1f5f8b", label="their median")
    ax.plot(along, error, f"s{line}", ms=2.5, lw=1, color="#c9620a", label="typical error of the map")
    if is_text:
        every = math.ceil(len(steps) / _MOST_LABELS)
        ax.set_xticks(along[::every], steps.labels[::every], rotation=30, ha="right", parse_math=False)
    elif steps.are_dates:
        ax.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    else:
        ax.locator_params(axis="x", integer=steps.values.dtype.kind == "i")
    ax.set_xlabel(steps.name, parse_math=False)
    ax.set_ylabel(label, parse_math=False)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)


def _values(glimpse: Glimpse, output: str) -> Floats:
    surface = glimpse.surface
    return unpacked(surface[output].variable) if output in surface else np.sqrt(surface["variance"].to_numpy())


def _suit_one_scale(maps: Sequence[Floats]) -> bool:
    ends = [(np.nanmin(each), np.nanmax(each)) for each in maps if np.isfinite(each).any()]
    return not any(0 < high - low < _LEAST_SHARE * np.ptp(ends) for low, high in ends)


def _shape(grid: Grid) -> float:
    """Height over width on the ground, within what a page can show."""
    return float(np.clip(shape_of(np.reshape(grid.bounds, (2, 2)), grid.crs), 0.15, 3))
