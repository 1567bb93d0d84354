"""How simple kriging and PLS at one place answer to an error in the covariance model."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats
from geoest.covariance.models import Model, perturbed
from geoest.diagnostics.bounds import Equations, bounds, perturbation, relative_change
from geoest.diagnostics.place import Place, describe
from geoest.engine.neighbourhoods import Global
from geoest.engine.shared import SingularError
from geoest.errors import InputError, check_choice, check_number, warn
from geoest.predictors.base import Predictor
from geoest.predictors.fitted import Fitted, Setting
from geoest.predictors.kriging import SimpleKriging
from geoest.predictors.neighbours import NeighboursLike, sites_of
from geoest.predictors.pls import SpatialPLS
from geoest.spatial.observations import ValuesLike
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

    def __repr__(self) -> str:
        simple, pls = self.table["weight_change"]
        return (
            f"<Stability at {describe(self.at)}: condition number {self.condition_number:.4g}; "
            f"weights change by {simple:.1%} (simple), {pls:.1%} (pls)>"
        )


def stability(
    points: PointsLike,
    values: ValuesLike,
    at: PointsLike,
    *,
    model: Model | str | None = None,
    parameter: str = "range",
    factor: float = 0.9,
    neighbours: NeighboursLike = "auto",
    mean: float | None = None,
) -> Stability:
    """Perturb the model, and measure how simple kriging and one-component PLS change at one place.

    The neighbours and the mean stay as they are under the unperturbed model.

    Parameters
    ----------
    at
        (x, y) in the points' CRS, or a GeoDataFrame of one row.
    parameter, factor
        What to multiply, "range", "sill" or "nugget", and by how much.
    model, neighbours, mean
        See `SimpleKriging`.
    """
    check_choice("parameter", parameter, ("range", "sill", "nugget"))
    factor = check_number("The factor", factor, above=0)
    kriging = SimpleKriging(model, neighbours=neighbours, mean=mean).fit(points, values)
    setting, place = kriging._fitted.setting, Place.of(at, kriging)
    changed = perturbed(setting.model, parameter, factor)
    if changed == setting.model and factor != 1:
        raise InputError(f"{changed} has no {parameter} to perturb. Choose another parameter or model.")
    if place.distances.min() <= setting.observations.tolerance:
        warn(f"{describe(place.at)} is on an observation, where kriging ignores the model. Try a place beside it.")
    near = _neighbours(kriging._fitted, place)
    predictors: dict[str, Predictor] = {"simple": kriging, "pls": SpatialPLS(setting.model, mean=kriging.mean)}
    before, first = _solve(predictors, _restricted(setting, near), place)
    after, second = _solve(predictors, _restricted(setting.with_model(changed), near), place)
    return Stability(
        at=place.at,
        mean=kriging._mean_in(setting),
        model=setting.model,
        perturbed_model=changed,
        condition_number=before.condition_number,
        perturbed_condition_number=after.condition_number,
        perturbation=perturbation(before, after),
        table=_changes(before, after, first, second),
        weights=_weights(before, after, place, near),
        bounds=bounds(before, after),
    )


def _neighbours(fitted: Fitted, place: Place) -> Booleans:
    system = fitted.engine.system(*fitted.targets(place.xy, _NO_COVARIATES))
    sites = np.arange(len(fitted.observations))
    return np.isin(sites, system.gather(sites)[: system.count[0], 0])


def _restricted(setting: Setting, near: Booleans) -> Setting:
    observations = setting.observations.subset(near)
    return replace(setting, observations=observations, neighbourhood=Global(sites_of(observations)))


def _solve(predictors: dict[str, Predictor], setting: Setting, place: Place) -> tuple[Equations, pd.DataFrame]:
    """The equations at the place, and each method's prediction and variance."""
    weights: list[Floats] = []
    outputs = {}
    for method, predictor in predictors.items():
        fitted = Fitted(setting, predictor._rule(setting))
        try:
            system = fitted.engine.system(*fitted.targets(place.xy, _NO_COVARIATES))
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
