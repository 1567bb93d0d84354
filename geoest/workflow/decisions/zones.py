"""For each zone and for the whole map: the mean, the total and the area above some values, each with an interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoest._types import Floats
from geoest.errors import InputError, check_integer, check_number
from geoest.fit.areas.shares import shares_above
from geoest.fit.fitted import Fitted
from geoest.fit.simulation import Simulator
from geoest.fit.survey import Survey
from geoest.io.masks import MaskLike, read_mask, read_polygons
from geoest.io.write.results import with_results, write_table
from geoest.predictors.base import Predictor, state_of
from geoest.report.saving import drawing
from geoest.workflow.decisions.region import areas_of, check_area_unit, region_of
from geoest.workflow.recipe import Recipe

WHOLE = "whole map"


@dataclass(frozen=True)
class Summarising:
    """What to say of each zone. `interval` is the share of the true values that an interval should hold."""

    above: float | Sequence[float] | None = None
    interval: float = 0.9
    area_unit: str | None = None
    realisations: int = 200
    seed: int = 0

    def __post_init__(self) -> None:
        check_number("The interval", self.interval, least=0.5, most=0.99)
        check_integer("The number of realisations", self.realisations, least=20, most=10_000)
        check_area_unit(self.area_unit)
        _ = self.limits

    @property
    def limits(self) -> list[float]:
        given: Any = [] if self.above is None else self.above
        return list(dict.fromkeys(check_number("A value to be above", each) for each in np.ravel(given).tolist()))

    @property
    def tails(self) -> tuple[float, float]:
        return round((1 - self.interval) / 2, 12), round((1 + self.interval) / 2, 12)


def summarise_zones(
    survey: Survey,
    recipe: Recipe,
    zones: MaskLike | None,
    mask: MaskLike | None,
    options: Summarising,
    files: tuple[Path | None, Any] = (None, None),
) -> tuple[gpd.GeoDataFrame, Predictor]:
    """`files` are those of the table and of the figure. The last row is the whole map."""
    survey.covariates.check_mappable()
    with drawing(files[1], inputs=[*survey.inputs, zones, mask], table=files[0], size=(11, 5.5)) as figure:
        rows = _rows(survey, zones, mask)
        areas_of(rows.geometry[-1:], options.area_unit)
        predictor = recipe.fit(survey)
        table = _summaries(state_of(predictor), rows, options)
        if files[0] is not None:
            is_plain = files[0].suffix.lower() in (".csv", ".xlsx")
            write_table(pd.DataFrame(table.drop(columns=table.geometry.name)) if is_plain else table, files[0])
        if figure is not None:
            from geoest.report.decisions import plot_zones

            plot_zones(figure, table, state_of(predictor).observations, options.limits)
    return table, predictor


def _rows(survey: Survey, zones: MaskLike | None, mask: MaskLike | None) -> gpd.GeoDataFrame:
    """The zones in their own CRS, if the points have one; and last the mask, the zones together, or the hull."""
    observations = survey.observations
    if zones is None:
        return gpd.GeoDataFrame({"zone": [WHOLE]}, geometry=[region_of(observations, mask)], crs=observations.crs)
    table = read_polygons(zones)
    crs, name = table.crs or observations.crs, table.geometry.name
    shapes = table.geometry[shapely.get_dimensions(table.geometry.to_numpy()) == 2]
    shapes = shapes[np.isfinite(shapes.bounds).all(axis=1)]
    if shapes.empty:
        raise InputError("The zones must be polygons, and there are none. Check the file, and its layer.")
    whole = read_mask(shapes.set_crs(crs) if mask is None else mask, crs)
    labels = table.pop("zone") if "zone" in table and name != "zone" else _names(table)
    table = table.astype(dict.fromkeys(table.select_dtypes("integer"), "Int64")).set_crs(crs)
    table.insert(0, "zone", [str(each) for each in labels])
    last = gpd.GeoDataFrame({"zone": [WHOLE], name: [whole]}, geometry=name, crs=crs)
    return pd.concat([table, last], ignore_index=True)


def _names(table: gpd.GeoDataFrame) -> Any:
    """The first column of text that tells the rows apart, or else their labels."""
    texts = (cells for _, cells in table.items() if pd.api.types.infer_dtype(cells, skipna=False) == "string")
    return next((cells for cells in texts if cells.is_unique), table.index)


def _summaries(fitted: Fitted, rows: gpd.GeoDataFrame, options: Summarising) -> gpd.GeoDataFrame:
    limits, tails = options.limits, [f"quantile_{each!r}" for each in options.tails]
    simulator = Simulator.of(fitted, options.seed) if limits else None
    targets = fitted.locate_any(rows)
    assert targets.zones is not None
    chances = [f"exceedance_{each!r}" for each in limits]
    found = fitted.predict(targets, ["prediction", "standard_deviation", *tails, *chances])
    shapes = np.full(len(rows), None)
    shapes[targets.zones.rows] = targets.zones.polygons.shapes
    area, unit = areas_of(gpd.GeoSeries(shapes, crs=targets.zones.polygons.crs), options.area_unit)
    means = found[["prediction", *tails]].to_numpy().T
    columns = {"area": area, **_with_interval("mean", means), "mean_sd": found["standard_deviation"].to_numpy()}
    columns |= _with_interval("total", means * area)
    if simulator is not None:
        shares = np.full((len(limits), options.realisations, len(rows)), np.nan)
        shares[..., targets.zones.rows] = shares_above(simulator, targets.zones, limits, options.realisations)
        shares[..., np.isnan(means[0])] = np.nan
        for limit, own, chance in zip(limits, shares, chances, strict=True):
            spread = np.clip([own.mean(axis=0), *np.quantile(own, options.tails, axis=0)], 0, 1)
            columns |= _with_interval(f"area_above_{limit:.12g}", spread * area)
            columns[f"chance_mean_above_{limit:.12g}"] = found[chance].to_numpy()
    table = with_results(rows, pd.DataFrame(columns))
    table = table[[*table.columns.drop(table.geometry.name), table.geometry.name]]
    table.attrs |= {"variable": fitted.observations.name, "area_unit": unit, "interval": options.interval}
    return table


def _with_interval(name: str, rows: Floats) -> dict[str, Floats]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), rows, strict=True))
