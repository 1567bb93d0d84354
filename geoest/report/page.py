"""The report of a run: one HTML page that needs no other file, no network and no script."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geoest._version import __version__
from geoest.diagnostics.validation import Validation
from geoest.errors import counted, silenced
from geoest.fit.fitted import Fitted
from geoest.fit.indicators.accuracy import ClassAccuracy
from geoest.fit.indicators.classes import Classified
from geoest.fit.indicators.fitted import is_probability
from geoest.fit.outputs import parametric_output
from geoest.io.files.staging import staged
from geoest.io.write.ramps import legible_units
from geoest.mapping.accuracy import Accuracy
from geoest.predictors.registry import ALL_METHODS
from geoest.report.canvas import number, with_units
from geoest.report.classes import class_summary
from geoest.report.evidence import (
    BASELINE_NEIGHBOURS,
    LESS_THE_DRIFT,
    baseline_errors,
    modelled_directions,
    modelled_variogram,
)
from geoest.report.maps import RunMaps
from geoest.report.preview import MapPreview, TargetsPreview
from geoest.report.surface import map_size
from geoest.report.validation import plot_errors, plot_validation
from geoest.report.variogram import is_mappable, plot_variogram, plot_variogram_map
from geoest.report.wording import for_a_reader

_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_FLATTEST_PAIRED = 0.4  # height over width: flatter maps each get a row
_STYLE = {
    "svg.fonttype": "none",  # the browser sets the text, so that names in any script can be read
    "svg.hashsalt": "geoest",
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "axes.edgecolor": "0.45",
    "axes.linewidth": 0.7,
}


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
    """Write the report. It issues no warning: they would be about its previews, and not about the map."""
    fitted, observations = page.fitted, page.fitted.observations
    units = legible_units({"units": page.units})
    classes = class_summary(observations, page.class_accuracy) if isinstance(observations, Classified) else None
    with silenced(), warnings.catch_warnings(action="ignore"), matplotlib.style.context(["default", _STYLE]):
        facts = {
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
            **_maps(page),
        }
    text = _template().render(facts, run=page, fitted=fitted, version=__version__)
    with staged([path]) as (temporary,):
        temporary.write_text(_legible(text), encoding="utf-8")


def _maps(page: Page) -> dict[str, Any]:
    preview = page.preview
    if isinstance(preview, MapPreview):
        outputs, thinned, places, shown = preview.outputs, preview.thinned, None, None
    else:
        outputs, places, shown = list(preview.table), preview.total, len(preview.table)
        thinned = shown < places
    maps = RunMaps(page.fitted, preview, outputs, page.units)
    extras = {name: parsed for name in outputs if (parsed := parametric_output(name))}
    flat = maps.shape < _FLATTEST_PAIRED
    small = map_size(maps.shape, 7.5 if flat else 3.0, 4.2)
    doubt = "variance" if isinstance(page.fitted.observations, Classified) else "standard_deviation"
    pictures = {
        name: _picture(partial(maps.draw, name), map_size(maps.shape, 7.5, 7.0) if name == "prediction" else small)
        for name in ("prediction", doubt, "sparsity", *extras, *filter(is_probability, outputs))
    }
    where = {"gridded": places is None, "places": places, "thinned": thinned, "shown": shown}
    return {"maps": pictures, "extras": extras, "flat": flat, **where}


def _variogram(fitted: Fitted) -> dict[str, Any] | None:
    if (variogram := modelled_variogram(fitted)) is None:
        return None

    def draw(ax: Axes) -> None:
        plot_variogram(variogram, fitted.model, ax=ax).set_title("", loc="left")

    directions, mapped = modelled_directions(fitted), None
    if directions is not None and is_mappable(directions):
        mapped = _picture(lambda ax: plot_variogram_map(directions, fitted.model, ax=ax), (5.0, 4.0))
    return {
        "picture": _picture(draw, (4.7, 4.0) if mapped else (6.2, 4.0)),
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
        "scatter": _picture(lambda ax: plot_validation(result, ax=ax), (4.5, 4.4)),
        "histogram": _picture(partial(plot_errors, result), (4.5, 4.4)),
    }


def _picture(draw: Callable[[Axes], object], size: tuple[float, float]) -> str:
    """A figure as the address of an image that holds it whole."""
    figure, text = Figure(figsize=size, layout="compressed"), io.StringIO()
    draw(figure.add_subplot())
    figure.savefig(text, format="svg", dpi=170, bbox_inches="tight", metadata={"Date": None, "Creator": None})
    drawing = _legible(text.getvalue()[text.getvalue().index("<svg") :])
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.encode()).decode()


def _legible(text: str) -> str:
    """Control characters in a name are shown, never obeyed."""
    return _NOT_TEXT.sub(lambda match: ascii(match[0])[1:-1], text)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"number": number, "counted": counted, "percent": "{:.0%}".format}
    return environment.from_string(files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8"))
