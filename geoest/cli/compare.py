"""`geoest cross-validate` and `geoest compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from geoest.cli.options import Column, Figure, Json, Method, Points
from geoest.cli.printing import say, say_fields, say_json, say_table
from geoest.options import Folding, Modelling, Observing, Reading, Tuning
from geoest.predictors.registry import METHODS

if TYPE_CHECKING:
    import pandas as pd


def cross_validate(
    points: Points,
    column: Column,
    *,
    method: Method = "ordinary",
    folding: Folding,
    modelling: Modelling,
    observing: Observing,
    tuning: Tuning,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write each point's error: .csv, .gpkg, ...")
    ] = None,
    figure: Figure = None,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Predict each point from the others, and score one method's errors."""
    from geoest.fit.survey import Survey
    from geoest.spatial.crs import distance_unit
    from geoest.workflow.diagnosis import cross_validation
    from geoest.workflow.recipe import Recipe
    from geoest.workflow.summary import method_line

    survey = Survey(points, column, observing, reading)
    recipe = Recipe(method, modelling, vars(tuning), survey.covariates)
    result, fitted = cross_validation(
        survey, lambda: recipe.suited_to(survey).fit(survey), folding, output, figure, recipe.inputs
    )
    tags = fitted.tags() | {"distance_unit": distance_unit(fitted.observations.crs)}
    if as_json:
        scores = {**result.scores.to_dict(), "count": int(result.scores["count"])}
        rows = result.table.rename_axis("row").reset_index()
        say_json({**tags, "scheme": result.scheme, "scores": scores, "table": rows, "output": output, "figure": figure})
    else:
        made = {"Method": method_line(tags), "Model": tags["model"], "Neighbourhood": tags["neighbourhood"]}
        say_fields(
            {**made, "Distances": f"in {tags['distance_unit']}", "Folds": result.scheme, **_worded(result.scores)}
        )


def _worded(scores: "pd.Series") -> dict[str, str]:
    if "brier" in scores:
        brier = f"{scores['brier']:.3f} (ideally low, and near the {scores['expected_brier']:.3f} that the map expects)"
        return {
            "Sites scored": f"{scores['count']:,.0f}",
            "Accuracy": f"{scores['accuracy']:.1%}",
            "Brier score": brier,
        }
    return {
        "Sites scored": f"{scores['count']:,.0f}",
        "RMSE": f"{scores['rmse']:.5g}",
        "MAE": f"{scores['mae']:.5g}",
        "Bias": f"{scores['bias']:.5g} (prediction less observed)",
        "Standardised error": f"{scores['standardised_error']:.3f} (ideally 1)",
        "Coverage": f"{scores['coverage']:.1%} (ideally 95%)",
    }


def compare(
    points: Points,
    column: Column,
    *,
    methods: Annotated[
        str | None,
        Option(metavar="A,B,...", help=f"From: auto, {', '.join(METHODS)}, cokriging. Default: all that apply."),
    ] = None,
    folding: Folding,
    modelling: Modelling,
    observing: Observing,
    tuning: Tuning,
    figure: Figure = None,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Rank the methods by cross-validation on the same folds."""
    from geoest.fit.survey import Survey
    from geoest.workflow.comparison import compare_methods

    survey = Survey(points, column, observing, reading)
    scores = compare_methods(survey, methods, modelling, vars(tuning), folding, figure)
    if as_json:
        facts = {name: scores.attrs[name] for name in ("variable", "scheme")}
        say_json({**facts, "scores": scores.reset_index(), "figure": figure})
    else:
        say_table(scores.rename_axis(index=None, columns="method"))
        say(f"\nFolds: {scores.attrs['scheme']}. Ideally standardised_error is 1 and coverage 0.95.")
