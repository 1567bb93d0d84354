"""Maps of the axes of an ordination or of MULTISPATI."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from geoest.errors import InputError, check_choice
from geoest.spatial.places import PointsLike
from geoest.structure.duality import Axes, Ordination
from geoest.workflow.interpolation import interpolate

if TYPE_CHECKING:
    import xarray as xr


def interpolate_axes(
    points: PointsLike, axes: Axes, *, names: str | Iterable[str] | None = None, **options: Any
) -> "xr.Dataset":
    """Map the scores of several axes on one grid, each with a predictor fitted to it alone.

    Parameters
    ----------
    points
        The sites: a file, a GeoDataFrame indexed like the analysed table, or an (n, 2) array in its order.
    axes
        The result of `multispati`, or of an ordination.
    names
        The axes to map, such as ``["axis1"]``. By default all that `multispati` kept, or an ordination's first two.
    **options
        Those of `interpolate`.

    Returns
    -------
    xarray.Dataset
        `axis1`, `axis1_variance`, `axis1_sparsity` and so on. Each has its model in its attributes.
    """
    import xarray as xr

    scores = _chosen_scores(axes, names)
    if axes._diagram.labels is None and isinstance(points, pd.DataFrame | pd.Series) and len(points) == len(scores):
        scores.index = points.index
    surfaces = {name: interpolate(points, scores[name], **options) for name in scores}
    records = [surface.attrs for surface in surfaces.values()]
    shared = {key: value for key, value in records[0].items() if all(each.get(key) == value for each in records)}
    layers = {
        name if output == "prediction" else f"{name}_{output}": layer.assign_attrs(surface.attrs | layer.attrs)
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
