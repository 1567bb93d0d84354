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
from geoest.fit.outputs import parametric_output
from geoest.io.files.staging import staged
from geoest.mapping.accuracy import Accuracy
from geoest.predictors.registry import METHODS
from geoest.report.canvas import stretch
from geoest.report.evidence import BASELINE_NEIGHBOURS, baseline_errors, modelled_variogram
from geoest.report.preview import MapPreview, TargetsPreview
from geoest.report.surface import MOST_DOTS, mark_samples, plot_surface, plot_targets
from geoest.report.validation import plot_errors, plot_validation
from geoest.report.variogram import plot_variogram
from geoest.spatial.crs import reproject, wrap_longitudes

_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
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
    """

    source: str
    fitted: Fitted
    preview: MapPreview | TargetsPreview
    accuracy: Accuracy | None
    details: Mapping[str, str | list[str]]
    warnings: Sequence[str]
    repeat: str
    in_python: bool


def write_page(path: Path, page: Page) -> None:
    """Write the report. It issues no warning: they would be about its previews, and not about the map."""
    fitted, observations = page.fitted, page.fitted.observations
    with silenced(), warnings.catch_warnings(action="ignore"), matplotlib.style.context(["default", _STYLE]):
        facts = {
            "name": observations.name,
            "count": len(observations),
            "low": observations.values.min(),
            "high": observations.values.max(),
            "noisy": observations.noise is not None,
            "method": METHODS[fitted.method.name].title,
            "variogram": _variogram(fitted),
            "validation": _validation(fitted, page.accuracy),
            **_maps(fitted, page.preview),
        }
    text = _template().render(facts, run=page, fitted=fitted, most_dots=MOST_DOTS, version=__version__)
    with staged([path]) as (temporary,):
        temporary.write_text(_legible(text), encoding="utf-8")


def _maps(fitted: Fitted, preview: MapPreview | TargetsPreview) -> dict[str, Any]:
    if isinstance(preview, MapPreview):
        draw, outputs, thinned, places = _on_grid(fitted, preview), preview.outputs, preview.thinned, None
        west, south, east, north = preview.grid.bounds
        shape = (north - south) / (east - west) * stretch(preview.grid.crs, (north + south) / 2)
    else:
        draw, outputs, places = _at_targets(fitted, preview), list(preview.table), preview.total
        thinned, shape = len(preview.table) < places, 1.0
    extras = {name: parsed for name in outputs if (parsed := parametric_output(name))}
    pictures = {
        name: _picture(partial(draw, name), _map_size(shape, large=name == "prediction"))
        for name in ("prediction", "standard_deviation", "sparsity", *extras)
    }
    return {"maps": pictures, "extras": extras, "gridded": places is None, "places": places, "thinned": thinned}


def _map_size(shape: float, *, large: bool) -> tuple[float, float]:
    """Inches for a map of this height over width, with room for its labels and its colour bar."""
    side = 5.0 if large else 3.2
    return side / float(np.clip(shape, 0.7 if large else 1, 2.5)) + 1.8, side * float(np.clip(shape, 0.5, 1)) + 0.7


def _on_grid(fitted: Fitted, preview: MapPreview) -> Callable[[str, Axes], None]:
    surface, observations, crs = preview.surface(), fitted.observations, preview.grid.crs
    samples = reproject(observations.xy, observations.crs, crs)

    def draw(output: str, ax: Axes) -> None:
        mark_samples(plot_surface(surface, output, ax=ax), samples, crs)

    return draw


def _at_targets(fitted: Fitted, preview: TargetsPreview) -> Callable[[str, Axes], None]:
    observations = fitted.observations
    table = preview.table.assign(standard_deviation=np.sqrt(preview.table["variance"]))
    titles = fitted.titles(preview.table) | {"standard_deviation": f"standard deviation of {observations.name}"}
    xy = wrap_longitudes(preview.xy, observations.crs, fitted.middle)

    def draw(output: str, ax: Axes) -> None:
        ax.update_datalim([observations.xy.min(axis=0), observations.xy.max(axis=0)])
        plot_targets(xy, table[output].to_numpy(), observations.crs, output, titles[output], ax)
        mark_samples(ax, observations.xy, observations.crs)

    return draw


def _variogram(fitted: Fitted) -> dict[str, Any] | None:
    if (variogram := modelled_variogram(fitted)) is None:
        return None

    def draw(ax: Axes) -> None:
        plot_variogram(variogram, fitted.model, ax=ax).set_title("", loc="left")

    return {"picture": _picture(draw, (6.2, 3.7)), "name": variogram.name, "points": variogram.points} | {
        "directional": "azimuth" in variogram.table
    }


def _validation(fitted: Fitted, accuracy: Accuracy | None) -> dict[str, Any] | None:
    if accuracy is None or np.ptp(fitted.observations.values) == 0:
        return None
    result = Validation(accuracy.sites, accuracy.scores, fitted.observations.name, "held out")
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
        "scatter": _picture(lambda ax: plot_validation(result, ax=ax), (4.5, 4.0)),
        "histogram": _picture(partial(plot_errors, result), (4.5, 4.0)),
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
    environment.filters |= {"number": _number, "counted": counted, "percent": "{:.0%}".format}
    return environment.from_string(files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8"))


def _number(value: float, digits: int = 3) -> str:
    """At least so many significant digits, with an exponent only for the very large and the very small."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"
