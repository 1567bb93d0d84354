"""`geoest variogram`."""

from typing import Annotated

from typer import Option

from geoest.cli.options import Column, Figure, Json, Points, Reading
from geoest.cli.printing import say, say_json, say_table


def variogram(
    points: Points,
    column: Column,
    *,
    cutoff: Annotated[float | None, Option(metavar="DISTANCE", help="The longest lag.")] = None,
    width: Annotated[float | None, Option(metavar="DISTANCE", help="The width of a lag class.")] = None,
    estimator: Annotated[str, Option(metavar="NAME", help="classical, or the robust cressie.")] = "classical",
    azimuth: Annotated[
        list[float] | None, Option(metavar="DEGREES", help="A direction, from north. Repeat for several.")
    ] = None,
    tolerance: Annotated[float, Option(metavar="DEGREES", help="Either side of a direction.")] = 22.5,
    family: Annotated[list[str] | None, Option(metavar="NAME", help="Fit this family. Repeat for several.")] = None,
    fit: Annotated[str, Option(metavar="METHOD", help="least-squares, or reml as the maps use.")] = "least-squares",
    model: Annotated[str | None, Option(metavar="TEXT", help="Draw this model, and fit none.")] = None,
    transform: Annotated[str | None, Option(metavar="NAME", help="Of the transformed values, such as log.")] = None,
    figure: Figure = None,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Print the empirical variogram and a fitted model, and draw them."""
    import geoest as ge
    from geoest.covariance.models import FAMILIES
    from geoest.report.saving import drawing
    from geoest.workflow.fitting import transformed_column

    with drawing(figure, inputs=[points]) as canvas:
        table = reading.load(points, column)
        values = column if transform is None else transformed_column(table, column, transform)
        empirical = ge.variogram(
            table,
            values,
            cutoff=cutoff,
            width=width,
            estimator=estimator,
            azimuth=azimuth,
            tolerance=tolerance,
        )
        families = family and [{name.lower(): name for name in FAMILIES}.get(each.lower(), each) for each in family]
        fitted = ge.fit_model(table, values, method=fit, families=families) if model is None else ge.parse_model(model)
        if canvas is not None:
            ge.plot_variogram(empirical, fitted, ax=canvas.subplots())
    if as_json:
        say_json({"table": empirical.table, "model": str(fitted), "figure": figure})
    else:
        say_table(empirical.table, index=False)
        say(f"\nModel: {fitted}")
