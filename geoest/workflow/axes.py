"""Maps of the axes of an ordination or of MULTISPATI."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from geoest.errors import InputError, check_choice
from geoest.fit.survey import Survey
from geoest.mapping.extent import Extent
from geoest.structure.duality import Axes, Ordination, analysed_rows
from geoest.workflow.job import Delivery
from geoest.workflow.recipe import Recipe
from geoest.workflow.run import Run
from geoest.workflow.surveys.layers import layer_name, shared_tags

if TYPE_CHECKING:
    import xarray as xr


def map_axes(
    sites: Survey, axes: Axes, names: str | Iterable[str] | None, recipe: Recipe, extent: Extent, delivery: Delivery
) -> Iterator[tuple[str, Run]]:
    """Each axis and its finished run. The sites, the covariates and the mask are read once for all."""
    scores, table = _chosen_scores(axes, names), sites.table
    if analysed_rows(axes)[0] is None and isinstance(table, pd.DataFrame | pd.Series) and len(table) == len(scores):
        scores.index = table.index
    for name in scores:
        output = delivery.output and axis_path(delivery.output, name)
        yield name, Run(sites.of(scores[name]), recipe, extent, replace(delivery, output=output)).execute()


def axis_path(maps: Path, name: str) -> Path:
    return maps.with_stem(f"{maps.stem}_{name}")


def joined(surfaces: "dict[str, xr.Dataset]") -> "xr.Dataset":
    """One Dataset with `NAME`, `NAME_variance` and so on. Each layer has its own tags, and the whole those of all."""
    import xarray as xr

    shared = shared_tags([surface.attrs for surface in surfaces.values()])
    layers = {
        layer_name(name, str(output)): layer.assign_attrs(surface.attrs | layer.attrs)
        for name, surface in surfaces.items()
        for output, layer in surface.items()
    }
    return xr.Dataset(layers, attrs=shared)


def _chosen_scores(axes: Axes, names: str | Iterable[str] | None) -> pd.DataFrame:
    if not isinstance(axes, Axes):
        raise InputError(f"axes must be the result of multispati or an ordination, not this {type(axes).__name__}.")
    scores = axes.scores
    if names is None:
        return scores.iloc[:, :2] if isinstance(axes, Ordination) else scores
    chosen = [check_choice("axis", name, scores.columns) for name in ([names] if isinstance(names, str) else names)]
    if not chosen:
        raise InputError(f"No axis was named. Choose from: {', '.join(scores.columns)}.")
    return scores[list(dict.fromkeys(chosen))]
