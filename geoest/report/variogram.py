"""The figure of an empirical variogram and its model."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geoest.covariance.empirical import Variogram
from geoest.covariance.models import Model
from geoest.covariance.parsing import as_model
from geoest.report.canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_variogram(variogram: Variogram, model: Model | str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the semivariances as dots whose area shows their number of pairs, and `model` as a line.

    Each direction has its own colour and its own line. Without `ax`, a new pyplot figure is made.
    """
    model = None if model is None else as_model(model)
    ax = axes_or_new(ax)
    directions = _directions(variogram.table)
    for index, (azimuth, rows) in enumerate(directions):
        area = 10 + 50 * rows["pairs"] / variogram.table["pairs"].max()
        label = f"{variogram.estimator.capitalize()} estimate" if azimuth is None else f"{azimuth:g}°"
        ax.scatter(rows["lag"], rows["gamma"], area, color=f"C{index}", label=label, zorder=3, linewidths=0)
    if model is not None:
        _draw_model(ax, model, [azimuth for azimuth, _ in directions], variogram.cutoff)
    _label(ax, variogram)
    return ax


def _directions(table: pd.DataFrame) -> list[tuple[float | None, pd.DataFrame]]:
    return list(table.groupby("azimuth", sort=False)) if "azimuth" in table else [(None, table)]


def _draw_model(ax: "Axes", model: Model, azimuths: list[float | None], cutoff: float) -> None:
    lags = cutoff * np.linspace(1e-9, 1, 400)  # from just past 0, so that the line starts at the nugget
    if all(part.ratio == 1 for part in model.structures):
        ax.plot(lags, model.variogram(lags), color="0.2", label="Model")
    else:
        for index, azimuth in enumerate(azimuths):
            label = "Model, along its major axis" if azimuth is None else None
            ax.plot(lags, model.variogram(lags, azimuth=azimuth), color=f"C{index}", label=label)
    ax.set_title("\n+ ".join(map(str, model.structures)), loc="left", fontsize="small")


def _label(ax: "Axes", variogram: Variogram) -> None:
    unit = {"metre": " (m)", "unit": ""}.get(variogram.unit, f" ({variogram.unit})")
    ax.set_xlabel(f"Distance{unit}", parse_math=False)
    ax.set_ylabel(f"Semivariance of {variogram.name}", parse_math=False)
    ax.set_xlim(0, variogram.cutoff)
    ax.set_ylim(0, ax.dataLim.ymax * 1.08 if ax.dataLim.ymax > 0 else 1)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(title="Azimuth" if "azimuth" in variogram.table else None, frameon=False)
