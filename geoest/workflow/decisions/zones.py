"""For each zone and for the whole map: the mean, the total and the area above some values, each with an interval."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoest._types import Floats
from geoest.errors import InputError, check_integer, check_number, listed, warn
from geoest.fit.areas.shares import shares_above
from geoest.fit.simulation import Simulator
from geoest.fit.survey import Survey
from geoest.io.masks import MaskLike, read_mask, read_polygons
from geoest.io.write.results import with_results, write_table
from geoest.predictors.base import Predictor, state_of
from geoest.report.saving import drawing
from geoest.spatial.crs import looks_like_degrees
from geoest.spatial.observations import Observations
from geoest.spatial.values.columns import matching_names
from geoest.workflow.decisions.region import areas_of, check_area_unit, check_decision, region_of
from geoest.workflow.recipe import Recipe

WHOLE = "whole map"


AboveLike: TypeAlias = "float | Sequence[float] | Mapping[str, float | Sequence[float]] | None"


@dataclass(frozen=True)
class Summarising:
    """What to say of each zone. `interval` is the share of the true values that an interval should hold."""

    above: AboveLike = None
    interval: float = 0.9
    area_unit: str | None = None
    realisations: int = 200
    seed: int = 0

    def __post_init__(self) -> None:
        check_number("The interval", self.interval, least=0.5, most=0.99)
        check_integer("The number of realisations", self.realisations, least=20, most=10_000)
        check_integer("The seed", self.seed, least=0)
        check_area_unit(self.area_unit)

    def limits(self, name: str, columns: Collection[str]) -> list[float]:
        """Of one of the columns."""
        above: Any = self.above if isinstance(self.above, Mapping) else {name: self.above}
        if unknown := [key for key in above if not matching_names(columns, key)]:
            raise InputError(
                f"There is a value for {unknown[0]!r} to be above, but the columns are: {listed(columns)}."
            )
        own = [given for key, given in above.items() if given is not None and name in matching_names(columns, key)]
        values = (check_number("A value to be above", each) for given in own for each in np.ravel(given).tolist())
        return list(dict.fromkeys(values))

    @property
    def tails(self) -> tuple[float, float]:
        return round((1 - self.interval) / 2, 12), round((1 + self.interval) / 2, 12)


class Summary(NamedTuple):
    """Of one variable: a row for each zone, and last the whole map."""

    table: gpd.GeoDataFrame
    predictor: Predictor
    limits: list[float]


def summarise_zones(
    surveys: Sequence[Survey],
    recipe: Recipe,
    zones: MaskLike | None,
    mask: MaskLike | None,
    options: Summarising,
    files: tuple[Path | None, Any] = (None, None),
) -> tuple[gpd.GeoDataFrame, list[Summary]]:
    """One table for all the variables, and each one's own. `files` are those of that table and of the figure."""
    first, (output, picture) = surveys[0], files
    suffix = None if output is None else output.suffix.lower()
    check_decision(first, recipe, "Zones cannot be summarised")
    with drawing(picture, inputs=[*first.inputs, *recipe.inputs, zones, mask], table=output) as figure:
        by_name = {survey.observations.name: survey for survey in surveys}  # a column may be named twice
        limits = {name: options.limits(name, by_name) for name in by_name}
        if any(limits.values()):
            with _needing_realisations():
                recipe.check_simulates()
        if suffix == ".shp" and (len(by_name) > 1 or any(limits.values())):
            raise InputError(
                "A shapefile would cut the results' names to ten letters, and confuse them. Write a .gpkg."
            )
        rows = _rows([survey.observations for survey in by_name.values()], zones, mask)
        whole = rows.geometry[-1:].set_crs(rows.crs or first.observations.crs)
        areas_of(whole, options.area_unit)  # which may refuse the unit
        found = [_summary(recipe.fit(survey), rows, limits[name], options) for name, survey in by_name.items()]
        table = _joined(rows, found)
        if output is not None:
            is_plain = suffix in (".csv", ".xlsx")
            write_table(pd.DataFrame(table.drop(columns=table.geometry.name)) if is_plain else table, output)
        if figure is not None:
            from geoest.report.decisions import plot_zones

            plot_zones(figure, [(each.table, state_of(each.predictor).observations, each.limits) for each in found])
    return table, found


def _joined(rows: gpd.GeoDataFrame, found: list[Summary]) -> gpd.GeoDataFrame:
    """Of several variables, each one's name starts those of its results."""
    parts = [found[0].table[["area"]]]
    for each in found:
        own = each.table.drop(columns=["zone", "area", each.table.geometry.name])
        parts.append(own.add_prefix(f"{own.attrs['variable']}_") if len(found) > 1 else own)
    table = with_results(rows, pd.concat(parts, axis=1))
    table = table[[*table.columns.drop(table.geometry.name), table.geometry.name]]
    table.attrs = {name: found[0].table.attrs[name] for name in ("area_unit", "interval")}
    return table


def _rows(variables: list[Observations], zones: MaskLike | None, mask: MaskLike | None) -> gpd.GeoDataFrame:
    """The zones in their own CRS, if the points have one; and last the mask, the zones together, or the hull."""
    if zones is None:
        return gpd.GeoDataFrame({"zone": [WHOLE]}, geometry=[region_of(variables, mask)], crs=variables[0].crs)
    table = read_polygons(zones)
    crs, name = table.crs or variables[0].crs, table.geometry.name
    shapes = table.geometry[shapely.get_dimensions(table.geometry.to_numpy()) == 2]
    shapes = shapes[np.isfinite(shapes.bounds).all(axis=1)]
    if shapes.empty:
        file = f"{zones}: " if isinstance(zones, str | PathLike) else ""
        raise InputError(f"{file}The zones must be polygons, and there are none. Check the file, and its layer.")
    whole = read_mask(shapes.set_crs(crs) if mask is None else mask, crs)
    crs = crs if table.crs or not looks_like_degrees(shapely.get_coordinates(whole)) else None
    labels = table.pop("zone") if "zone" in table and name != "zone" else _names(table)
    _warn_of_shared_labels(pd.Series(list(labels), dtype=object).dropna().map(str))
    table = table.astype(dict.fromkeys(table.select_dtypes("integer"), "Int64")).set_crs(crs)
    table.insert(0, "zone", [str(each) for each in labels])
    last = gpd.GeoDataFrame({"zone": [WHOLE], name: [whole]}, geometry=name, crs=crs)
    return pd.concat([table, last], ignore_index=True)


def _names(table: gpd.GeoDataFrame) -> Any:
    """The first column of text that tells the rows apart, or else their labels."""
    if table.index.name == "zone":  # as `dissolve` leaves it
        return table.index
    texts = (cells for _, cells in table.items() if pd.api.types.infer_dtype(cells, skipna=False) == "string")
    return next((cells for cells in texts if cells.is_unique), table.index)


def _warn_of_shared_labels(labels: pd.Series) -> None:
    if len(shared := labels[labels.duplicated(keep=False)]):
        warn(
            f"{len(shared):,} polygons share their label with another ({listed(map(repr, shared.unique()), 5)}), and "
            "each gets its own row. For one row a label, merge them first (QGIS: Dissolve; Python: dissolve)."
        )


@contextmanager
def _needing_realisations() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} The area above a value needs them; the means and totals do not.") from None


def _summary(predictor: Predictor, rows: gpd.GeoDataFrame, limits: list[float], options: Summarising) -> Summary:
    fitted, tails = state_of(predictor), [f"quantile_{each!r}" for each in options.tails]
    with _needing_realisations():
        simulator = Simulator.of(fitted, options.seed) if limits else None
    targets = fitted.locate_any(rows.rename(index={len(rows) - 1: repr(WHOLE)}))  # so that a warning can name it
    assert targets.zones is not None
    chances = [f"exceedance_{each!r}" for each in limits]
    found = fitted.predict(targets, ["prediction", "standard_deviation", *tails, *chances])
    shapes = targets.zones.shapes_in(targets.zones.polygons.crs)
    area, unit = areas_of(gpd.GeoSeries(shapes, crs=targets.zones.polygons.crs), options.area_unit)
    means = found[["prediction", *tails]].to_numpy().T
    columns = {"area": area, **_with_interval("mean", means), "mean_sd": found["standard_deviation"].to_numpy()}
    columns |= _with_interval("total", means * area)
    if simulator is not None:
        shares = np.full((len(limits), options.realisations, len(rows)), np.nan)
        shares[..., targets.zones.rows] = shares_above(simulator, targets.zones, limits, options.realisations)
        shares[..., np.isnan(means[0])] = np.nan
        for limit, own, chance in zip(limits, shares, chances, strict=True):
            spread = np.clip([own.mean(axis=0), *np.quantile(own, options.tails, axis=0, method="weibull")], 0, 1)
            columns |= _with_interval(f"area_above_{limit:.12g}", spread * area)
            columns[f"chance_mean_above_{limit:.12g}"] = found[chance].to_numpy()
    table = gpd.GeoDataFrame({"zone": rows["zone"], **columns}, geometry=shapes, crs=targets.zones.polygons.crs)
    table.attrs |= {"variable": fitted.observations.name, "area_unit": unit, "interval": options.interval}
    return Summary(table, predictor, limits)


def _with_interval(name: str, rows: Floats) -> dict[str, Floats]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), rows, strict=True))
