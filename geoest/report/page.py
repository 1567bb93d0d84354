"""The report of a run: one HTML page that needs no other file, no network and no script."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from geoest.diagnostics.validation import Validation
from geoest.fit.fitted import Fitted
from geoest.fit.indicators.accuracy import ClassAccuracy
from geoest.fit.indicators.classes import Classified
from geoest.fit.indicators.fitted import is_probability
from geoest.fit.outputs import parametric_output
from geoest.io.write.units import legible_units
from geoest.mapping.accuracy import Accuracy
from geoest.predictors.registry import ALL_METHODS
from geoest.report.canvas import with_units
from geoest.report.classes import class_summary
from geoest.report.evidence import (
    BASELINE_NEIGHBOURS,
    LESS_THE_DRIFT,
    baseline_errors,
    modelled_directions,
    modelled_variogram,
)
from geoest.report.maps import RunMaps
from geoest.report.markup import drawing_for_a_page, error_pictures, picture, write_html
from geoest.report.preview import MapPreview, TargetsPreview
from geoest.report.surface import map_size
from geoest.report.variogram import is_mappable, plot_variogram, plot_variogram_map
from geoest.report.wording import for_a_reader

_FLATTEST_PAIRED = 0.4  # height over width: flatter maps each get a row


@dataclass(frozen=True)
class Page:
    """What the page says of a run.

    Attributes
    ----------
    accuracy
        None if no held-out site could be predicted.
    details
        Labelled lines for the record.
    repeat, in_python
        The command that repeats the run, or the call.
    title, units
        The heading, in place of one made from the variable's name; and the units of its values.
    """

    source: str
    fitted: Fitted
    preview: MapPreview | TargetsPreview
    accuracy: Accuracy | None
    details: Mapping[str, str | list[str]]
    warnings: Sequence[str]
    repeat: str
    in_python: bool
    title: str | None = None
    units: str | None = None
    class_accuracy: ClassAccuracy | None = None


def write_page(path: Path, page: Page) -> None:
    fitted, observations = page.fitted, page.fitted.observations
    units = legible_units({"units": page.units})
    classes = class_summary(observations, page.class_accuracy) if isinstance(observations, Classified) else None
    with drawing_for_a_page():
        facts = {
            "run": page,
            "fitted": fitted,
            "name": observations.name,
            "count": len(observations),
            "low": observations.values.min(),
            "high": observations.values.max(),
            "noisy": observations.noise is not None,
            "method": ALL_METHODS[fitted.method.name].title,
            "classes": classes,
            "variogram": None if fitted.method.name == "indicator" else _variogram(fitted),
            "validation": _validation(fitted, page.accuracy, units),
            "units": units,
            "cautions": for_a_reader(page.warnings),
            **_coverage(page.preview),
            **_maps(page),
        }
    write_html(path, "page.html.jinja", facts)


def _coverage(preview: MapPreview | TargetsPreview) -> dict[str, Any]:
    """What was predicted, and whether the pictures show all of it."""
    if isinstance(preview, MapPreview):
        return {"gridded": True, "thinned": preview.thinned}
    places, shown, polygons = preview.total, len(preview.table), preview.shapes is not None
    return {"gridded": False, "thinned": shown < places, "places": places, "shown": shown, "polygons": polygons}


def _maps(page: Page) -> dict[str, Any]:
    outputs = page.preview.outputs
    maps = RunMaps(page.fitted, page.preview, outputs, page.units)
    extras = {name: parsed for name in outputs if (parsed := parametric_output(name))}
    flat = maps.shape < _FLATTEST_PAIRED
    small = map_size(maps.shape, 7.5 if flat else 3.0, 4.2)
    doubt = "variance" if isinstance(page.fitted.observations, Classified) else "standard_deviation"
    pictures = {
        name: picture(partial(maps.draw, name), map_size(maps.shape, 7.5, 7.0) if name == "prediction" else small)
        for name in ("prediction", doubt, "sparsity", *extras, *filter(is_probability, outputs))
    }
    return {"maps": pictures, "extras": extras, "flat": flat, "estimated": maps.estimated}


def _variogram(fitted: Fitted) -> dict[str, Any] | None:
    if (variogram := modelled_variogram(fitted)) is None:
        return None

    def draw(ax: Axes) -> None:
        plot_variogram(variogram, fitted.model, ax=ax).set_title("", loc="left")

    directions, mapped = modelled_directions(fitted), None
    if directions is not None and is_mappable(directions):
        mapped = picture(lambda ax: plot_variogram_map(directions, fitted.model, ax=ax), (5.0, 4.0))
    return {
        "picture": picture(draw, (4.7, 4.0) if mapped else (6.2, 4.0)),
        "map": mapped,
        "name": variogram.name,
        "points": variogram.points,
        "directional": "azimuth" in variogram.table,
        "of_residuals": variogram.name.endswith(LESS_THE_DRIFT),
    }


def _validation(fitted: Fitted, accuracy: Accuracy | None, units: str) -> dict[str, Any] | None:
    if accuracy is None or np.ptp(fitted.observations.values) == 0:
        return None
    result = Validation(accuracy.sites, accuracy.scores, with_units(fitted.observations.name, units), "held out")
    tested = accuracy.sites["prediction"].notna().to_numpy()
    errors, weights = baseline_errors(fitted, accuracy)[tested], accuracy.gaps.weights[tested]

    def mean(terms: pd.DataFrame) -> pd.Series:
        return terms.T @ weights / weights.sum()

    table = pd.DataFrame({"rmse": mean(errors**2) ** 0.5, "mae": mean(errors.abs()), "bias": mean(errors)})
    return {
        "scores": table.to_dict("index"),
        "ratios": (table.loc["map", "rmse"] / table["rmse"]).fillna(1.0).to_dict(),
        "coverage": result.scores["coverage"],
        "count": errors.index.nunique(),
        "rmse": accuracy.rmse,
        "explained": accuracy.explained,
        "in_blocks": accuracy.gaps.block_size is not None,
        "neighbours": min(BASELINE_NEIGHBOURS, len(fitted.observations) - 1),
        **error_pictures(result, (4.5, 4.4)),
    }
