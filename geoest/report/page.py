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
from geoest.errors import counted
from geoest.io.masks import MaskLike
from geoest.io.staging import staged
from geoest.predictors.base import Predictor
from geoest.predictors.outputs import DEFAULT_OUTPUTS, parametric_output
from geoest.predictors.registry import METHODS, method_name
from geoest.report.canvas import stretch
from geoest.report.evidence import BASELINE_NEIGHBOURS, held_out_errors, modelled_variogram, preview_grid
from geoest.report.surface import MOST_DOTS, mark_samples, plot_surface, plot_targets
from geoest.report.validation import plot_errors, plot_validation
from geoest.report.variogram import plot_variogram
from geoest.spatial.crs import reproject, wrap_longitudes
from geoest.spatial.grid import Grid

_MOST_EXTRA_MAPS = 4
_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_STYLE = {
    "svg.fonttype": "none",  # the browser sets the text, so that names in any script can be read
    "svg.hashsalt": "geoest",
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "axes.edgecolor": "0.45",
    "axes.linewidth": 0.7,
}


@dataclass(frozen=True)
class Run:
    """What the page says of a run, beyond its predictor.

    Attributes
    ----------
    where, mask
        The grid and its mask, or the GeoDataFrame of the targets.
    details
        Labelled lines for the record.
    most_validated
        How many sites to leave out, at most.
    """

    source: str
    where: Any
    mask: MaskLike | None
    outputs: Sequence[str]
    details: Mapping[str, str | list[str]]
    warnings: Sequence[str]
    repeat: str
    most_validated: int


def write_page(path: Path, predictor: Predictor, run: Run) -> None:
    """Write the report. It issues no warning: they would be about its previews, and not about the map."""
    with warnings.catch_warnings(action="ignore"), matplotlib.style.context(["default", _STYLE]):
        observations = predictor._fitted.observations
        facts = {
            "name": observations.name,
            "count": len(observations),
            "low": observations.values.min(),
            "high": observations.values.max(),
            "noisy": observations.noise is not None,
            "method": METHODS[method_name(predictor)].title,
            "variogram": _variogram(predictor),
            "validation": _validation(predictor, run.most_validated),
            **_maps(predictor, run),
        }
    page = _template().render(facts, run=run, predictor=predictor, most_dots=MOST_DOTS, version=__version__)
    with staged([path]) as (temporary,):
        temporary.write_text(_legible(page), encoding="utf-8")


def _maps(predictor: Predictor, run: Run) -> dict[str, Any]:
    extras = {name: parsed for name in run.outputs if (parsed := parametric_output(name))}
    extras = dict(list(extras.items())[:_MOST_EXTRA_MAPS])
    outputs, gridded = [*DEFAULT_OUTPUTS, *extras], isinstance(run.where, Grid)
    if gridded:
        grid = preview_grid(predictor, run.where)
        draw, thinned = _on_grid(predictor, grid, run.mask, outputs), grid.shape != run.where.shape
        west, south, east, north = grid.bounds
        shape = (north - south) / (east - west) * stretch(grid.crs, (north + south) / 2)
    else:
        targets = run.where.sample(min(len(run.where), MOST_DOTS), random_state=0)
        draw, thinned, shape = _at_targets(predictor, targets, outputs), len(targets) < len(run.where), 1.0
    pictures = {
        name: _picture(partial(draw, name), _map_size(shape, large=name == "prediction"))
        for name in ("prediction", "standard_deviation", "sparsity", *extras)
    }
    return {"maps": pictures, "extras": extras, "gridded": gridded, "thinned": thinned}


def _map_size(shape: float, *, large: bool) -> tuple[float, float]:
    """Inches for a map of this height over width, with room for its labels and its colour bar."""
    side = 5.0 if large else 3.2
    return side / float(np.clip(shape, 0.7 if large else 1, 2.5)) + 1.8, side * float(np.clip(shape, 0.5, 1)) + 0.7


def _on_grid(
    predictor: Predictor, grid: Grid, mask: MaskLike | None, outputs: list[str]
) -> Callable[[str, Axes], None]:
    surface, observations = predictor.surface(grid, mask=mask, outputs=outputs), predictor._fitted.observations
    crs = grid.crs or observations.crs
    samples = reproject(observations.xy, observations.crs, crs)

    def draw(output: str, ax: Axes) -> None:
        mark_samples(plot_surface(surface, output, ax=ax), samples, crs)

    return draw


def _at_targets(predictor: Predictor, targets: Any, outputs: list[str]) -> Callable[[str, Axes], None]:
    observations = predictor._fitted.observations
    table = predictor.predict(targets, outputs=outputs)
    table["standard_deviation"] = np.sqrt(table["variance"])
    titles = predictor._titles(outputs) | {"standard_deviation": f"standard deviation of {observations.name}"}
    xy = wrap_longitudes(predictor._located(targets)[1], observations.crs, predictor._fitted.middle)

    def draw(output: str, ax: Axes) -> None:
        ax.update_datalim([observations.xy.min(axis=0), observations.xy.max(axis=0)])
        plot_targets(xy, table[output].to_numpy(), observations.crs, output, titles[output], ax)
        mark_samples(ax, observations.xy, observations.crs)

    return draw


def _variogram(predictor: Predictor) -> dict[str, Any] | None:
    if (variogram := modelled_variogram(predictor)) is None:
        return None

    def draw(ax: Axes) -> None:
        plot_variogram(variogram, predictor.model, ax=ax).set_title("", loc="left")

    return {"picture": _picture(draw, (6.2, 3.7)), "name": variogram.name, "points": variogram.points} | {
        "directional": "azimuth" in variogram.table
    }


def _validation(predictor: Predictor, most: int) -> dict[str, Any] | None:
    if np.ptp(predictor._fitted.observations.values) == 0 or (found := held_out_errors(predictor, most)) is None:
        return None
    result, errors = found
    table = pd.DataFrame({"rmse": (errors**2).mean() ** 0.5, "mae": errors.abs().mean(), "bias": errors.mean()})
    return {
        "scores": table.to_dict("index"),
        "ratios": (table.loc["map", "rmse"] / table["rmse"]).fillna(1.0).to_dict(),
        "coverage": result.scores["coverage"],
        "count": len(errors),
        "neighbours": min(BASELINE_NEIGHBOURS, len(predictor._fitted.observations) - 1),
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
