"""One HTML page for a run of many maps, in the style of the page of one."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from geoest.diagnostics.validation import Validation
from geoest.errors import listed
from geoest.fit.scores import score
from geoest.io.write.units import legible_units
from geoest.report.canvas import with_units
from geoest.report.markup import drawing_for_a_page, error_pictures, picture, write_html
from geoest.report.surface import plot_surface
from geoest.report.survey.glimpses import Glimpse, Glimpses
from geoest.report.survey.sheets import plot_course, plot_sheet, sheet_layout
from geoest.report.wording import for_a_reader
from geoest.spatial.steps import Steps

_SIZE = (4.6, 4.2)
_MOST_ERRORS = 5_000


@dataclass(frozen=True)
class SurveyPage:
    """What the page says of a run.

    Attributes
    ----------
    maps
        The facts of each map: column by column, and within each step by step.
    reasons
        For each column, why its steps share what they do.
    table, key
        A row of text for each map, and what its headings mean.
    """

    source: str
    variables: Sequence[str]
    steps: Steps | None
    maps: Sequence[dict[str, Any]]
    reasons: Mapping[str, Sequence[str]]
    table: pd.DataFrame
    key: str
    glimpses: Glimpses
    details: Mapping[str, str | list[str]]
    warnings: Sequence[str]
    repeat: str
    title: str | None
    units: str | None


def write_survey_page(path: Path, page: SurveyPage) -> None:
    with drawing_for_a_page():
        sections = [_section(page, column) for column in range(len(page.variables))]
    title = page.title or f"Maps of {listed(page.variables, 6)}" + (f", by {page.steps.name}" if page.steps else "")
    facts = {"run": page, "title": title, "cautions": list(map(_reworded, page.warnings)), "sections": sections}
    write_html(path, "survey/page.html.jinja", facts)


def _reworded(warning: str) -> str:
    """For a reader, and still saying which maps it is about."""
    maps = named[0] if (named := re.match("For .*?: ", warning)) else ""
    return maps + for_a_reader([warning.removeprefix(maps)])[0]


def _section(page: SurveyPage, column: int) -> dict[str, Any]:
    name, steps, glimpses = page.variables[column], page.steps, page.glimpses.maps[column]
    units = legible_units({"units": page.units})
    count = len(steps) if steps else 1
    maps, pictures = page.maps[column * count : (column + 1) * count], {}
    if is_classes := any("legend" in each for each in maps):
        labels = {"prediction": name, "variance": f"doubt about the class of {name}"}
    else:
        titles = {"prediction": name, "standard_deviation": f"standard deviation of {name}"}
        labels = {output: with_units(title, units) for output, title in titles.items()}
    if steps and not is_classes:
        pictures["course"] = picture(partial(plot_course, steps, maps, labels["prediction"]), (8.6, 3.2))
    for output, label in labels.items() if glimpses else ():
        if steps:
            draw = partial(plot_sheet, glimpses, output, label, steps.values.dtype.kind != "O")
            pictures[output] = picture(draw, sheet_layout(glimpses[0].grid, len(glimpses))[1])
        else:
            pictures[output] = picture(partial(_plot_map, glimpses[0], output), _SIZE)
    if (result := _validation(page.glimpses.errors[column], name)) is not None:
        pictures |= error_pictures(result, _SIZE)
    reasons = page.reasons[name] if steps else maps[0]["reasons"]
    made = sum(each["empty"] is None for each in maps)
    return {"name": name, "pictures": pictures, "reasons": reasons, "shown": len(glimpses), "made": made}


def _plot_map(glimpse: Glimpse, output: str, ax: Axes) -> None:
    plot_surface(glimpse.surface, output, points=glimpse.sites, ax=ax)


def _validation(errors: list[pd.DataFrame], name: str) -> Validation | None:
    """Of all a column's steps together."""
    if not errors or (sites := pd.concat(errors, ignore_index=True))["observed"].nunique() < 2:
        return None
    return Validation(sites.sample(min(len(sites), _MOST_ERRORS), random_state=0), score(sites), name, "held out")
