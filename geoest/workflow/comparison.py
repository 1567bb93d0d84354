"""Ranking the methods by cross-validation."""

import numpy as np
import pandas as pd

from geoest.covariance.models import Model
from geoest.diagnostics.folds import make_folds
from geoest.diagnostics.validation import held_out, score
from geoest.engine.threads import using_threads
from geoest.errors import InputError, counted, listed, warn
from geoest.predictors.covariates import CovariatesLike
from geoest.predictors.neighbours import NeighboursLike
from geoest.spatial.observations import ValuesLike
from geoest.spatial.places import PointsLike
from geoest.workflow.methods import MethodsLike, fit_methods, report_failures, warning_once


def compare(
    points: PointsLike,
    values: ValuesLike,
    *,
    methods: MethodsLike = None,
    model: Model | str | None = None,
    neighbours: NeighboursLike = "auto",
    transform: str | None = None,
    covariates: CovariatesLike = None,
    folds: int | None = None,
    blocks: float | bool | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> pd.DataFrame:
    """Cross-validate several methods on the same sites and folds.

    Parameters
    ----------
    methods
        Their ``--method`` names. By default, all that apply: "drift" only with covariates, and one that
        cannot be fitted is skipped with a warning.
    model, neighbours, transform, covariates
        Given to each method that takes them. With no model, one is fitted for each distinct drift.
    folds, blocks, seed
        See `cross_validate`.

    Returns
    -------
    pandas.DataFrame
        The scores of `cross_validate`, a row for each method, the lowest RMSE first. Its ``attrs`` name the
        variable and the scheme of the folds.
    """
    sites: dict[str, pd.DataFrame] = {}
    failures: dict[str, InputError] = {}
    with using_threads(threads), warning_once():
        fitted = fit_methods(
            points,
            values,
            methods=methods,
            model=model,
            neighbours=neighbours,
            transform=transform,
            covariates=covariates,
        )
        observations = next(iter(fitted.values()))._fitted.observations
        division = make_folds(observations, folds, blocks, seed)
        for name in list(fitted):
            try:
                sites[name] = held_out(fitted.pop(name), division)  # popped, to free its matrices
            except InputError as error:
                failures[name] = error
        report_failures(failures, fatal=methods is not None or not sites)
    table = _ranked(_on_common_sites(sites))
    table.attrs = {"variable": observations.name, "scheme": division.description}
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
