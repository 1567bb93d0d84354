"""The jobs that question one fit: its cross-validation, its weights at a place, and their stability."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geoest.diagnostics.explanation import Explanation, explain_fits
from geoest.diagnostics.folds import make_folds
from geoest.diagnostics.place import labelled, middle
from geoest.diagnostics.stability import Stability, measure_stability
from geoest.diagnostics.validation import Validation, held_out, refitted, tested, validation_of
from geoest.errors import InputError, check_choice, check_number
from geoest.fit.fitted import Fitted
from geoest.fit.indicators.classes import Classified
from geoest.fit.joint.reading import secondary_inputs
from geoest.fit.survey import Survey
from geoest.io.points import load_points
from geoest.io.write.results import with_results, write_table
from geoest.options import Folding, Modelling, given
from geoest.predictors.base import Predictor, state_of
from geoest.report import explanation as weights_figure
from geoest.report import stability as stability_figure
from geoest.report.saving import drawing
from geoest.report.validation import plot_errors, plot_validation
from geoest.spatial.places import PointsLike
from geoest.workflow.methods import MethodsLike, fit_methods
from geoest.workflow.recipe import Recipe
from geoest.workflow.scoring import TESTED, refit_of, sites_to_test, survey_to_test


def cross_validation(
    survey: Survey,
    predictor: Callable[[], Predictor],
    folding: Folding,
    output: Path | None = None,
    figure: Path | None = None,
    inputs: Iterable[object] = (),
) -> tuple[Validation, Fitted]:
    """`predictor` gives the one that is fitted to the whole survey, and reads any further `inputs`."""
    with drawing(figure, inputs=[*survey.inputs, *inputs, folding.test], table=output, size=(9.5, 4.5)) as canvas:
        whole = predictor()
        fitted = state_of(whole)
        observations, classes = fitted.observations, isinstance(fitted.observations, Classified)
        if classes and canvas is not None:
            raise InputError("The figure of errors is for numbers, and these are classes. Leave out --figure.")
        if (scored := survey_to_test(survey, folding, classes=classes) or survey) is not survey:
            observations = sites_to_test(scored, classes)
            sites, scheme = tested(fitted, observations, survey.covariates.names), TESTED
        elif folding.refit:
            refit = refit_of(whole, survey)
            observations = refit.observations
            folds = make_folds(observations, folding, survey.table)
            sites, scheme = refitted(lambda _: refit, folds), f"{folds.description}, refitted"
        else:
            folds = make_folds(observations, folding, survey.table)
            sites, scheme = held_out(fitted, folds), folds.description
        result = validation_of(sites, observations, scheme)
        if output is not None:
            write_table(with_results(scored.table.loc[result.table.index], result.table), output)
        if canvas is not None:
            plot_validation(result, ax=canvas.add_subplot(1, 2, 1))
            plot_errors(result, canvas.add_subplot(1, 2, 2))
    return result, fitted


def explanation(
    survey: Survey,
    at: PointsLike,
    methods: MethodsLike,
    modelling: Modelling,
    tuning: Mapping[str, Any],
    output: Path | None = None,
    figure: Path | None = None,
) -> Explanation:
    """At the middle of the points, if `at` is None."""
    if survey.covariates.columns and isinstance(at, tuple | None):
        raise InputError("A column gives no value at the place. Give each covariate a raster: --covariate NAME=RASTER.")
    with drawing(figure, inputs=[*survey.inputs, *secondary_inputs(tuning.get("secondary"))], table=output) as canvas:
        result = explain_fits(fit_methods(survey, methods, modelling, tuning), _place(at, survey))
        if output is not None:
            rows = _every_weight(result, survey.samples.name)
            places = gpd.points_from_xy(rows["x"], rows["y"])
            write_table(gpd.GeoDataFrame(rows, geometry=places, crs=result.crs), output)
        if canvas is not None:
            canvas.set_size_inches(weights_figure.figure_size(result))
            weights_figure.plot_weights(result, figure=canvas)
    return result


def _every_weight(result: Explanation, name: str) -> pd.DataFrame:
    """A row for each observation. With secondary variables, a first column says which variable it is of."""
    if result.secondary is None:
        return labelled(result.weights)
    tables = {variable: labelled(each) for variable, each in {name: result.weights, **result.secondary}.items()}
    return pd.concat(tables, names=["variable"]).reset_index(level=0).reset_index(drop=True)


def stability_at(
    survey: Survey,
    at: PointsLike,
    modelling: Modelling,
    *,
    mean: float | None,
    parameter: str,
    factor: float,
    figure: Path | None = None,
) -> Stability:
    """At the middle of the points, if `at` is None."""
    if survey.covariates.names or given(modelling).keys() & {"transform", "limits", "calibrated"}:
        raise InputError(
            "Stability is of simple kriging and PLS on the values: leave out --covariate and --transform, "
            "--limits and --calibrated."
        )
    check_choice("parameter", parameter, ("range", "sill", "nugget"))
    factor = check_number("The factor", factor, above=0)
    recipe = Recipe("simple", modelling, {"mean": mean}, survey.covariates)
    with drawing(figure, inputs=survey.inputs, size=stability_figure.FIGURE_SIZE) as canvas:
        result = measure_stability(state_of(recipe.fit(survey)), _place(at, survey), parameter, factor)
        if canvas is not None:
            stability_figure.plot_stability(result, figure=canvas)
    return result


def _place(at: PointsLike, survey: Survey) -> PointsLike:
    return middle(survey.table) if at is None else load_points(at).points
