"""`geoest simulate`, `geoest summarise` and `geoest suggest`."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from geoest.cli.options import Column, Figure, Json, MapFile, Method, Points, Quiet, Scheduler, Seed
from geoest.cli.printing import say, say_fields, say_json, say_rows, with_progress
from geoest.errors import InputError
from geoest.options import Gridding, Modelling, Observing, Reading, Tuning

if TYPE_CHECKING:
    import pandas as pd

_Table = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write it: .csv, .xlsx, .gpkg, ...")]


def simulate(
    points: Points,
    column: Column,
    *,
    output: MapFile,
    realisations: Annotated[int, Option("--realisations", "--realizations", "-n", metavar="N", help="How many.")] = 100,
    seed: Seed = 0,
    method: Method = "auto",
    modelling: Modelling,
    observing: Observing,
    tuning: Tuning,
    gridding: Gridding,
    at: Annotated[Path | None, Option(metavar="TARGETS", help="Simulate at these points, not on a grid.")] = None,
    reading: Reading,
    scheduler: Scheduler = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Make equally likely maps that pass through the data, and are as rough as the field."""
    from geoest.fit.survey import Survey
    from geoest.mapping.extent import Extent
    from geoest.workflow.decisions.simulation import Simulation
    from geoest.workflow.job import Delivery
    from geoest.workflow.recipe import Recipe
    from geoest.workflow.summary import summary_fields

    survey = Survey(points, column, observing, reading)
    recipe = Recipe(method, modelling, vars(tuning), survey.covariates)
    delivery = Delivery(["prediction"], output, at, scheduler=scheduler, progress=partial(with_progress, quiet=quiet))
    facts = Simulation(survey, recipe, Extent(gridding), delivery, realisations, seed).execute().facts
    if as_json:
        say_json(facts)
    elif not quiet:
        say_fields({**summary_fields(facts), "Realisations": f"{realisations:,}, from the seed {seed}"})


def summarise(
    points: Points,
    columns: Annotated[list[str], Argument(metavar="COLUMN...", help="The columns that hold the values.")],
    *,
    zones: Annotated[Path | None, Option(metavar="POLYGONS", help="A row for each of these.")] = None,
    above: Annotated[
        list[str] | None, Option(metavar="[COLUMN=]VALUE", help="Give the area above it. Repeatable.")
    ] = None,
    mask: Annotated[
        Path | None, Option(metavar="POLYGONS", help="The whole map. Default: the zones, or the points' hull.")
    ] = None,
    interval: Annotated[float, Option(metavar="SHARE", help="Of the true values, for an interval to hold.")] = 0.9,
    area_unit: Annotated[str | None, Option(metavar="UNIT", help="ha (the default), km2, m2 or acre.")] = None,
    realisations: Annotated[int, Option("--realisations", "--realizations", metavar="N", help="For --above.")] = 200,
    seed: Seed = 0,
    output: _Table = None,
    figure: Figure = None,
    method: Method = "auto",
    modelling: Modelling,
    observing: Observing,
    tuning: Tuning,
    reading: Reading,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Give each zone's mean, total and area above a value, with their intervals."""
    from geoest.fit.survey import Survey
    from geoest.workflow.decisions.zones import Summarising, summarise_zones
    from geoest.workflow.recipe import Recipe
    from geoest.workflow.summary import fit_facts, summary_fields

    options = Summarising(_limits(above or [], columns), interval, area_unit, realisations, seed)
    survey = Survey(points, columns[0], observing, reading)
    recipe = Recipe(method, modelling, vars(tuning), survey.covariates)
    surveys = [survey.of(column) for column in dict.fromkeys(columns)]
    table, found = summarise_zones(surveys, recipe, zones, mask, options, (output, figure))
    facts = [{**fit_facts(each.predictor), "rows": len(survey.table), "files": []} for each in found]
    if as_json:
        rows = table.drop(columns=table.geometry.name)
        say_json({**facts[0], **table.attrs, "variables": facts, "zones": rows, "files": _files(output, figure)})
    elif not quiet:
        for each, own in zip(found, facts, strict=True):
            say_fields(summary_fields(own))
            say()
            say_rows(_worded_zones(each.table, each.limits))
            say()
        say(f"In brackets: {interval:.0%} intervals. A total is mean times area in {table.attrs['area_unit']}.")
        if files := _files(output, figure):
            say_fields({"Files": list(map(str, files))})


def suggest(
    points: Points,
    column: Column,
    *,
    n: Annotated[int, Option("-n", "--samples", metavar="N", help="How many places.")] = 10,
    above: Annotated[float | None, Option(metavar="VALUE", help="Lower the doubt about this limit.")] = None,
    mask: Annotated[
        Path | None, Option(metavar="POLYGONS", help="Where to map and to sample. Default: the points' hull.")
    ] = None,
    output: _Table = None,
    figure: Figure = None,
    method: Method = "auto",
    modelling: Modelling,
    observing: Observing,
    tuning: Tuning,
    reading: Reading,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Find where new samples would most lower the map's variance, and what each would gain."""
    from geoest.fit.survey import Survey
    from geoest.workflow.decisions.samples import suggest_samples
    from geoest.workflow.recipe import Recipe
    from geoest.workflow.summary import fit_facts, summary_fields

    survey = Survey(points, column, observing, reading)
    recipe = Recipe(method, modelling, vars(tuning), survey.covariates)
    table, predictor = suggest_samples(survey, recipe, n, above, mask, (output, figure))
    facts = {**fit_facts(predictor), **table.attrs, "rows": len(survey.samples.values), "files": _files(output, figure)}
    places = table.drop(columns="geometry").assign(x=table.geometry.x, y=table.geometry.y)
    if as_json:
        say_json({**facts, "samples": places})
    elif not quiet:
        say_fields(summary_fields(facts))
        say()
        words = {"order": "{}", "x": "{:.8g}", "y": "{:.8g}", "gain": "{:.1%}", "total_gain": "{:.1%}"}
        say_rows(places[list(words)].apply(lambda cells: cells.map(words[cells.name].format)))
        what = "mean variance" if above is None else f"doubt about {above:g}"
        say(f"\nA gain is the share of the map's {what} that a sample is expected to remove.")


def _limits(typed: list[str], columns: list[str]) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    for each in typed:
        column, _, value = each.rpartition("=")
        try:
            for name in [column] if column else columns:
                found.setdefault(name, []).append(float(value))
        except ValueError:
            raise InputError(f"--above takes a number, or COLUMN=NUMBER, not {each!r}.") from None
    return found


def _files(*paths: Path | None) -> list[Path]:
    return [path for path in paths if path is not None]


def _worded_zones(table: Any, limits: list[float]) -> "pd.DataFrame":
    from geoest.report.canvas import number

    def spanned(name: str) -> list[str]:
        rows = table[[name, f"{name}_low", f"{name}_high"]].to_numpy()
        return ["-" if math.isnan(row[0]) else "{} ({} to {})".format(*map(number, row)) for row in rows]

    unit = table.attrs["area_unit"]
    columns = {
        f"area, {unit}": table["area"].map(number).replace("nan", "-"),
        "mean": spanned("mean"),
        "total": spanned("total"),
    }
    for limit in limits:
        columns[f"{unit} above {limit:g}"] = spanned(f"area_above_{limit:.12g}")
        chances = table[f"chance_mean_above_{limit:.12g}"]
        columns[f"chance of a mean above {limit:g}"] = chances.map("{:.0%}".format).replace("nan%", "-")
    shown: pd.DataFrame = table[["zone"]].assign(**columns)
    return shown
