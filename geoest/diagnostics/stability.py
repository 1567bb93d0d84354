"""How simple kriging and PLS at one place answer to an error in the covariance model."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats
from geoest.covariance.models import Model, perturbed
from geoest.diagnostics.bounds import Equations, bounds, perturbation, relative_change
from geoest.diagnostics.place import Place, describe
from geoest.engine.evaluation import Rule
from geoest.engine.global_system import SingularError
from geoest.engine.neighbourhoods import Global
from geoest.errors import InputError, warn
from geoest.fit.estimator import Estimator
from geoest.fit.fitted import Fitted
from geoest.fit.neighbours import sites_of
from geoest.fit.setting import Setting
from geoest.predictors.pls import pls_rule
from geoest.spatial.crs import distance_unit
from geoest.spatial.places import PointsLike

_NO_COVARIATES = np.empty((0, 1))


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """The result of `stability`. Changes are fractions of the unperturbed value, without sign.

    Attributes
    ----------
    at, mean
        The place, in the observations' CRS, and the mean that both methods use.
    model, perturbed_model
        Before and after.
    condition_number, perturbed_condition_number
        The largest over the smallest eigenvalue of the neighbours' covariance matrix.
    perturbation
        The larger of the relative changes in that matrix and in the covariances to the place.
    table
        Rows "simple" and "pls": the change in the weights, and prediction and variance with their changes.
    weights
        A row for each neighbour: x, y, value, distance, and each method's weight before and after.
    bounds
        A row for each bound: observed, bound, and the reason where the bound is NaN.
    distance_unit
        Of the distances and the models' ranges, such as "metres".
    """

    at: tuple[float, float]
    mean: float
    model: Model
    perturbed_model: Model
    condition_number: float
    perturbed_condition_number: float
    perturbation: float
    table: pd.DataFrame
    weights: pd.DataFrame
    bounds: pd.DataFrame
    distance_unit: str = "units of the coordinates"

    def __repr__(self) -> str:
        simple, pls = self.table["weight_change"]
        return (
            f"<Stability at {describe(self.at)}: condition number {self.condition_number:.4g}; "
            f"weights change by {simple:.1%} (simple), {pls:.1%} (pls)>"
        )


def measure_stability(kriging: Fitted, at: PointsLike, parameter: str, factor: float) -> Stability:
    """For a fit of simple kriging. The neighbours and the mean stay as they are under its model."""
    kriging.observations.check_flat("Stability cannot be measured")
    setting, place, mean = kriging.setting, Place.of(kriging.locate(at), kriging), kriging.rule.mean
    changed = perturbed(setting.model, parameter, factor)
    if changed == setting.model and factor != 1:
        raise InputError(f"{changed} has no {parameter} to perturb. Choose another parameter or model.")
    if place.distances.min() <= setting.observations.tolerance:
        warn(f"{describe(place.at)} is on an observation, where kriging ignores the model. Try a place beside it.")
    near = _neighbours(kriging, place)
    rules = {"simple": kriging.rule, "pls": pls_rule(mean)}
    before, first = _solve(rules, _restricted(setting, near), place)
    after, second = _solve(rules, _restricted(setting.with_model(changed), near), place)
    return Stability(
        at=place.at,
        mean=mean,
        model=setting.model,
        perturbed_model=changed,
        condition_number=before.condition_number,
        perturbed_condition_number=after.condition_number,
        perturbation=perturbation(before, after),
        table=_changes(before, after, first, second),
        weights=_weights(before, after, place, near),
        bounds=bounds(before, after),
        distance_unit=distance_unit(setting.observations.crs),
    )


def _neighbours(fitted: Fitted, place: Place) -> Booleans:
    system = fitted.engine.system(fitted.targets(place.xy, _NO_COVARIATES))
    return np.isin(np.arange(len(fitted.observations)), system.index[: system.count[0], 0])


def _restricted(setting: Setting, near: Booleans) -> Setting:
    observations = setting.observations.subset(near)
    return replace(setting, observations=observations, neighbourhood=Global(sites_of(observations)))


def _solve(rules: dict[str, Rule], setting: Setting, place: Place) -> tuple[Equations, pd.DataFrame]:
    """The equations at the place, and each method's prediction and variance."""
    weights: list[Floats] = []
    outputs = {}
    for method, rule in rules.items():
        fitted = Estimator(setting, rule)
        try:
            system = fitted.engine.system(fitted.targets(place.xy, _NO_COVARIATES))
            solution = fitted.engine.solve(system, weights=True)
        except SingularError:
            raise InputError(f"{setting.model} is singular here. Add a nugget, or use a factor nearer 1.") from None
        assert solution.weights is not None
        weights.append(solution.weights[:, 0])
        found, _ = fitted.evaluate(place.xy, _NO_COVARIATES, ("prediction", "variance"))
        outputs[method] = {name: value[0] for name, value in found.items()}
    _, matrices = next(system.matrices())
    return Equations(matrices[0], system.covariances[:, 0], *weights), pd.DataFrame(outputs).T


def _changes(before: Equations, after: Equations, first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    moved = [relative_change(before.kriging, after.kriging), relative_change(before.pls, after.pls)]
    table = pd.DataFrame({"weight_change": moved}, index=first.index.rename("method"))
    for name in first:
        table[name], table[f"perturbed_{name}"] = first[name], second[name]
        table[f"{name}_change"] = list(map(relative_change, first[name], second[name]))
    return table


def _weights(before: Equations, after: Equations, place: Place, near: Booleans) -> pd.DataFrame:
    site = place.observations.subset(near).site
    columns = {
        "simple": before.kriging,
        "perturbed_simple": after.kriging,
        "pls": before.pls,
        "perturbed_pls": after.pls,
    }
    shared = {name: (weights / np.bincount(site))[site] for name, weights in columns.items()}
    return place.rows()[near[place.observations.site]].assign(**shared)
