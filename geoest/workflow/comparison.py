"""Ranking the methods by cross-validation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoest.diagnostics.folds import make_folds
from geoest.diagnostics.validation import held_out, score
from geoest.errors import InputError, counted, listed, warn
from geoest.fit.survey import Survey
from geoest.options import Folding, Modelling
from geoest.report.saving import drawing
from geoest.report.validation import plot_comparison
from geoest.workflow.methods import MethodsLike, fit_methods, report_failures


def compare_methods(
    survey: Survey,
    methods: MethodsLike,
    modelling: Modelling,
    tuning: Mapping[str, Any],
    folding: Folding,
    figure: Path | None = None,
) -> pd.DataFrame:
    """A row of scores for each method, on the same sites and folds."""
    sites: dict[str, pd.DataFrame] = {}
    failures: dict[str, InputError] = {}
    with drawing(figure, inputs=survey.inputs) as canvas:
        fits = fit_methods(survey, methods, modelling, tuning)
        division = make_folds(survey.observations, folding)
        for name in list(fits):
            try:
                sites[name] = held_out(fits.pop(name), division)  # popped, to free its matrices
            except InputError as error:
                failures[name] = error
        report_failures(failures, fatal=methods is not None or not sites)
        table = _ranked(_on_common_sites(sites))
        table.attrs = {"variable": survey.observations.name, "scheme": division.description}
        if canvas is not None:
            plot_comparison(table, canvas.subplots())
    return table


def _on_common_sites(sites: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    gaps = {name: table["prediction"].isna().to_numpy() for name, table in sites.items()}
    missing = np.any(list(gaps.values()), axis=0)
    culprits = listed(name for name, gap in gaps.items() if gap.any())
    if missing.all():
        raise InputError(f"No site has a prediction from every method. Widen the search, or leave out: {culprits}.")
    if missing.any():
        warn(
            f"Every method's scores leave out {int(missing.sum()):,} of {counted(len(missing), 'site')}, where "
            f"some have no prediction: {culprits}. A wider search or smaller folds may fill them."
        )
    return {name: table[~missing] for name, table in sites.items()}


def _ranked(sites: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Methods that are equal but for rounding keep their order."""
    table = pd.DataFrame({name: score(each) for name, each in sites.items()}).T.astype({"count": int})
    table = table.sort_values("rmse", kind="stable", key=lambda rmse: (rmse / (rmse.max() or 1)).round(10))
    return table.rename_axis("method")
