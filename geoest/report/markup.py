"""What the HTML pages share: pictures held in the page, and the filling of a template."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geoest._version import __version__
from geoest.diagnostics.validation import Validation
from geoest.errors import counted, silenced
from geoest.io.files.staging import staged
from geoest.report.canvas import number
from geoest.report.validation import plot_errors, plot_validation

# Unlike a terminal, a page keeps tabs, which the command that repeats a run may hold.
_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_STYLE = {
    "svg.fonttype": "none",  # the browser sets the text, so that names in any script can be read
    "svg.hashsalt": "geoest",
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "axes.edgecolor": "0.45",
    "axes.linewidth": 0.7,
}


@contextmanager
def drawing_for_a_page() -> Iterator[None]:
    """In the page's style, and without warnings: they would be about its previews, and not about the map."""
    with silenced(), warnings.catch_warnings(action="ignore"), matplotlib.style.context(["default", _STYLE]):
        yield


def picture(draw: Callable[[Axes], object], size: tuple[float, float]) -> str:
    """A figure as the address of an image that holds it whole."""
    figure, file = Figure(figsize=size, layout="compressed"), io.StringIO()
    draw(figure.add_subplot())
    figure.savefig(file, format="svg", dpi=170, bbox_inches="tight", metadata={"Date": None, "Creator": None})
    text = file.getvalue()
    drawing = _legible(text[text.index("<svg") :])
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.encode()).decode()


def error_pictures(result: Validation, size: tuple[float, float]) -> dict[str, str]:
    return {
        "scatter": picture(lambda ax: plot_validation(result, ax=ax), size),
        "histogram": picture(lambda ax: plot_errors(result, ax), size),
    }


def write_html(path: Path, template: str, facts: Mapping[str, Any]) -> None:
    """Fill a template, named by its path within this package."""
    loader = jinja2.PackageLoader("geoest.report", "")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"number": number, "counted": counted, "percent": "{:.0%}".format}
    text = environment.get_template(template).render(facts, version=__version__)
    with staged([path]) as (temporary,):
        temporary.write_text(_legible(text), encoding="utf-8")


def _legible(text: str) -> str:
    """Control characters in a name are shown, never obeyed."""
    return _NOT_TEXT.sub(lambda match: ascii(match[0])[1:-1], text)
