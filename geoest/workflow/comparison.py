"""Ranking the methods by cross-validation."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoest.diagnostics.folds import folds_like_the_map, make_folds
from geoest.diagnostics.validation import held_out, refitted, tested
from geoest.errors import InputError, counted, listed, warn
from geoest.fit.fitted import Refit
from geoest.fit.joint.reading import secondary_inputs
from geoest.fit.scores import score
from geoest.fit.survey import Survey
from geoest.options import Folding, Modelling
from geoest.predictors.fitting import SharedModels
from geoest.report.saving import drawing
from geoest.report.validation import plot_comparison
from geoest.workflow.methods import Fitter, MethodsLike, fitters, for_each
from geoest.workflow.scoring import TESTED, survey_to_test

_FOLDS = 5
_MOST_REFITTED = 1_000  # beyond it, a fit has too few choices to flatter so many sites


def compare_methods(
    survey: Survey,
    methods: MethodsLike,
    modelling: Modelling,
    tuning: Mapping[str, Any],
    folding: Folding,
    figure: Path | None = None,
) -> pd.DataFrame:
    """A row of scores for each method, on the same sites and folds."""
    with drawing(figure, inputs=[*survey.inputs, folding.test, *secondary_inputs(tuning.get("secondary"))]) as canvas:
        chosen, test = fitters(survey, methods, modelling, tuning, automatic=True), survey_to_test(survey, folding)
        observations, names = survey.observations, survey.covariates.names
        if test is None:
            job, scheme = _folded(
                survey, folding, fitting=modelling.model is None or any("kernel" in name for name in chosen)
            )
        else:
            models: SharedModels = {}
            job, scheme = lambda fit: tested(fit(models, observations), test.observations, names), TESTED
        table = _ranked(_on_common_sites(for_each(chosen, job, named=methods is not None)))
        table.attrs = {"variable": observations.name, "scheme": scheme}
        if canvas is not None:
            plot_comparison(table, canvas.subplots())
    return table


def _folded(survey: Survey, folding: Folding, *, fitting: bool) -> tuple[Callable[[Fitter], pd.DataFrame], str]:
    """What cross-validates a method, and the scheme in words. `fitting`: a model or bandwidths are fitted."""
    observations, names = survey.observations, survey.covariates.names
    models: defaultdict[int | None, SharedModels] = defaultdict(dict)
    refit = fitting and len(observations) <= _MOST_REFITTED if folding.refit is None else folding.refit
    left_open = folding.folds is None and folding.blocks in (None, False) and folding.refit is not False
    if left_open and (fitting or refit) and len(observations) > 2:
        folds = folds_like_the_map(observations, _FOLDS, folding.seed)
    else:
        folds = make_folds(observations, folding, survey.table)

    def job(fit: Fitter) -> pd.DataFrame:
        if refit:
            return refitted(lambda fold: Refit(observations, names, partial(fit, models[fold])), folds)
        return held_out(fit(models[None], observations), folds)

    return job, f"{folds.description}, refitted" if refit else folds.description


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
