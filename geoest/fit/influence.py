"""Each observation's weight in the slopes of an external drift, and the warnings that follow from it."""

from dataclasses import replace

import numpy as np

from geoest._types import Floats, Integers
from geoest.covariance.residuals import residuals
from geoest.engine.kernels.covariances import covariance_matrix
from geoest.errors import warn
from geoest.fit.drift import Drift, KrigingRule
from geoest.fit.estimator import Estimator
from geoest.fit.setting import Setting
from geoest.fit.stabilise import probe_sites, stabilised
from geoest.spatial.observations import Observations
from geoest.spatial.rows import named_rows

_MOST_EXACT = 1_500
_MOST_CHECKED = 5_000


def influence(setting: Setting, sites: Integers) -> tuple[Floats, Floats]:
    """For each covariate f, at some sites: (A f)[i]^2 / A[i, i], and the variance 1 / A[i, i].

    A is the sites' block of the inverse kriging matrix whose drift has the other covariates. Its rows come from
    leave-one-out kriging: exact for a small survey, and from 48 neighbours for a large one.
    """
    weights, variances = [], []
    setting = replace(setting, observations=_with_trend_as_covariates(setting.observations))
    for number in range(len(setting.observations.covariates)):
        own = _as_values(setting.observations, number)
        local = Setting.of(own, setting.model, "all" if len(own) <= _MOST_EXACT else 48)
        if local.model.sill:  # this neighbourhood may be wider than the one that the model was found safe for
            what = "the influence on the slope"
            local = local.with_model(stabilised(local.model, local.covariance, own, local.neighbourhood, what))
        kriging = Estimator(local, KrigingRule(local.centre, Drift.of(own, 0)))
        found, _ = kriging.leave_one_out(["prediction", "variance"], sites)
        variances.append(found["variance"] + (0.0 if own.noise is None else own.noise[sites]))
        weights.append((found["prediction"] - own.values[sites]) ** 2 / np.maximum(variances[-1], 1e-300))
    return np.array(weights), np.array(variances)


def check_drift(setting: Setting, names: list[str]) -> None:
    """Warn where a few observations decide a slope, or a covariate is rougher than the residual."""
    observations = setting.observations
    if len(observations) < 5 or not setting.model.sill:
        return
    sites = probe_sites(len(observations), _MOST_CHECKED)
    sample = observations.sample(256)
    matrix = covariance_matrix(setting.covariance, sample.position, sample.noise)
    spread = np.diag(matrix).mean() - matrix.mean()  # the variance that the model expects of the residuals
    for number, (name, weights, variances) in enumerate(zip(names, *influence(setting, sites), strict=False)):
        _check_dominance(observations, name, sites, np.nan_to_num(weights))
        own = _as_values(observations, number)
        unexplained = residuals(own, Drift.of(own, 0).at_sites(len(own))).values.var()
        roughness = np.nanmean(weights * variances) / unexplained / (np.nanmean(variances) / spread)
        if roughness > 2:
            warn(
                f"The covariate {name!r} is rougher than the residual: its neighbours predict it "
                f"{roughness:.2g} times worse, for its variance. Close pairs then decide its slope. Smooth the "
                "covariate, or give the model a larger nugget."
            )


def _with_trend_as_covariates(observations: Observations) -> Observations:
    if observations.vertical is None:
        return observations
    covariates = np.vstack([observations.covariates, observations.vertical.terms(observations.position)])
    return replace(observations, covariates=covariates).with_vertical_degree(0)


def _as_values(observations: Observations, number: int) -> Observations:
    others = np.delete(observations.covariates, number, axis=0)
    return replace(observations, values=observations.covariates[number].copy(), covariates=others)


def _check_dominance(observations: Observations, name: str, sites: Integers, weights: Floats) -> None:
    top = np.argsort(-weights)[:2]
    if weights[top].sum() <= weights.sum() / 2:
        return
    distances = np.linalg.norm(observations.position - observations.position[:, sites[top[:1]]], axis=0)
    pair = np.argsort(distances)[1] == sites[top[1]] and weights[top[1]] > weights[top[0]] / 4
    if weights[top[0]] > weights.sum() / 2 and not pair:
        top = top[:1]
    who = "A close pair of observations" if pair else "One observation" if len(top) == 1 else "Two observations"
    rows = observations.labels[observations.first_rows()[sites[top]]]
    warn(
        f"{who} ({named_rows(rows)}) can dominate the slope of {name!r}, with "
        f"{weights[top].sum() / weights.sum():.0%} of the influence. Check the covariate there, or transform it."
    )
