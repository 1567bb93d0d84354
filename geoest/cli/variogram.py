"""`geoest variogram`."""

from typing import Annotated

from typer import Option

from geoest.cli.options import Column, Figure, Json, Points
from geoest.cli.printing import say, say_json, say_table
from geoest.errors import InputError
from geoest.options import Lagging, Modelling, Observing, Reading


def variogram(
    points: Points,
    column: Column,
    *,
    lagging: Lagging,
    family: Annotated[list[str] | None, Option(metavar="NAME", help="Fit this family. Repeat for several.")] = None,
    fit: Annotated[str, Option(metavar="METHOD", help="least-squares, or reml as the maps use.")] = "least-squares",
    model: Annotated[str | None, Option(metavar="TEXT", help="Draw this model, and fit none.")] = None,
    transform: Annotated[str | None, Option(metavar="NAME", help="Of the transformed values, such as log.")] = None,
    degree: Annotated[int, Option(metavar="N", help="Of the residuals from a trend of this degree.")] = 0,
    secondary: Annotated[
        str | None,
        Option(metavar="COLUMN[=FILE]", help="The cross-variogram with this variable, and their model by reml."),
    ] = None,
    observing: Observing,
    figure: Figure = None,
    with_map: Annotated[bool, Option("--map", help="Add a variogram map to the figure.")] = False,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Print the empirical variogram and a fitted model, and draw them."""
    from geoest.fit.survey import Survey
    from geoest.spatial.crs import distance_unit
    from geoest.workflow.models import cross_variogram_and_model, variogram_and_model

    survey = Survey(points, column, observing, reading)
    if secondary is None:
        empirical, fitted = variogram_and_model(
            survey,
            lagging,
            transform=transform,
            model=model,
            method=fit,
            families=family,
            figure=figure,
            degree=degree,
            with_map=with_map,
        )
    elif with_map:
        raise InputError("A variogram map is of one variable. Leave out --map or --secondary.")
    else:
        name, _, file = secondary.partition("=")
        options = Modelling(model, transform=transform, families=family)
        empirical, fitted = cross_variogram_and_model(survey, {name: file or None}, lagging, options, figure, degree)
    unit = distance_unit(survey.samples.places.crs)
    if as_json:
        say_json({"table": empirical.table, "model": str(fitted), "distance_unit": unit, "figure": figure})
    else:
        say_table(empirical.table, index=False)
        say(f"\nLags and ranges are in {unit}.\nModel: {fitted}")
