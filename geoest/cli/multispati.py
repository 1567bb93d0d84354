"""`geoest multispati`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from geoest.cli.options import Figure, Json, Seed
from geoest.cli.printing import say, say_fields, say_json, say_table, with_progress
from geoest.errors import InputError, listed
from geoest.options import Analysing, Graphing, Gridding, Modelling, Observing, Reading, Tuning, given
from geoest.predictors.registry import METHODS

_MOST_LOADINGS = 15


def multispati(
    path: Annotated[Path, Argument(metavar="SITES", readable=False, help="Points or polygons, with their variables.")],
    *,
    analysing: Analysing,
    positive: Annotated[int, Option(metavar="N", help="Axes of smooth patterns to keep.")] = 2,
    negative: Annotated[int, Option(metavar="N", help="Axes of alternating patterns to keep.")] = 0,
    permutations: Annotated[int, Option(metavar="N", help="For the test; 0 skips it.")] = 999,
    seed: Seed = 0,
    graphing: Graphing,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write the scores, such as scores.gpkg.")
    ] = None,
    maps: Annotated[Path | None, Option(metavar="OUT.tif", help="Map each axis, as OUT_axis1.tif and so on.")] = None,
    method: Annotated[str | None, Option(metavar="NAME", help=f"For --maps, one of: {', '.join(METHODS)}.")] = None,
    modelling: Modelling,
    observing: Observing,
    tuning: Tuning,
    gridding: Gridding,
    reading: Reading,
    figure: Figure = None,
    as_json: Json = False,
) -> None:
    """Find the spatial patterns that many variables share, test them and map them."""
    from geoest.fit.survey import Survey
    from geoest.mapping.extent import Extent
    from geoest.workflow.job import Delivery
    from geoest.workflow.multispati import AxisMaps, analyse_file
    from geoest.workflow.recipe import Recipe

    analysing, observing = _shared_out(analysing, observing)
    mapping = None
    if maps is not None:
        survey = Survey(path, None, observing, reading)
        recipe = Recipe(method or "auto", modelling, vars(tuning), survey.covariates)
        delivery = Delivery(output=maps, progress=partial(with_progress, quiet=as_json))
        mapping = AxisMaps(survey, recipe, Extent(gridding), delivery)
    elif method is not None or any(map(given, (modelling, observing, tuning, gridding))):
        raise InputError("The options of a method, a model or a grid apply to maps. Add --maps OUT.tif.")
    counts = {"positive": positive, "negative": negative, "permutations": permutations, "seed": seed}
    result, title = analyse_file(
        path, reading, graphing, analysing, **counts, output=output, figure=figure, maps=mapping
    )
    if as_json:
        say_json(result)
    else:
        _summarise(result, title)


def _shared_out(analysing: Analysing, observing: Observing) -> tuple[Analysing, Observing]:
    """--categorical names covariates of the maps, and variables of the analysis."""
    if observing.categorical is False:
        return replace(analysing, categorical=None), observing
    names = analysing.categorical or []
    covariates = [name for name in names if name in (observing.covariates or ())]
    variables = names if analysing.analysis == "mixed" else [name for name in names if name not in covariates]
    variables = [name for name in variables if not (observing.covariates or {}).get(name)]  # not a raster's name
    return replace(analysing, categorical=variables or None), replace(observing, categorical=covariates or None)


def _summarise(result: dict[str, Any], title: str) -> None:
    fields: dict[str, str | list[str]] = {
        "Sites": f"{result['sites']:,}",
        "Variables": f"{len(result['variables']):,}: {listed(result['variables'])}",
        "Analysis": title,
        "Graph": "{links:,} links, {mean_neighbours:.3g} neighbours a site".format(**result["graph"]),
    }
    if test := result["test"]:
        fields["Test"] = "statistic {statistic:.4g}, p = {p_value:.3g} ({permutations:,} permutations)".format(**test)
    fields["Models"] = [f"{name}: {facts['model']}" for name, facts in result["maps"].items()]
    fields["Distances"] = sorted({f"in {facts['distance_unit']}" for facts in result["maps"].values()})
    say_fields({**fields, "Files": result["files"]})
    say()
    say_table(result["axes"], index=False)
    loadings = result["loadings"]
    largest = loadings.iloc[:, 1:].abs().max(axis=1).nlargest(_MOST_LOADINGS).index
    say("\nLoadings" + (f" (the {_MOST_LOADINGS} largest; --json has all)" if len(loadings) > _MOST_LOADINGS else ""))
    say_table(loadings.loc[largest], index=False)
