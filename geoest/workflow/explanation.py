"""The weights behind the prediction at one place, under each method."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pyproj import CRS

from geoest.covariance.models import Model
from geoest.diagnostics.place import Place, describe
from geoest.errors import counted, listed
from geoest.predictors.base import Predictor
from geoest.predictors.events import report_events
from geoest.predictors.neighbours import NeighboursLike
from geoest.predictors.outputs import DEFAULT_OUTPUTS
from geoest.spatial.observations import ValuesLike
from geoest.spatial.places import PointsLike
from geoest.workflow.methods import fit_methods


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """The result of `explain`.

    Attributes
    ----------
    at, crs
        The place, and the CRS that it shares with the observations.
    table
        A row for each method: prediction, variance, sparsity and the sum of the weights.
    weights
        A row for each observation, labelled as in the input: x, y, value, distance, and a column for each method.
    models
        The covariance model of each method.
    """

    at: tuple[float, float]
    crs: CRS | None
    table: pd.DataFrame
    weights: pd.DataFrame
    models: dict[str, Model]

    def __repr__(self) -> str:
        size = counted(len(self.weights), "observation")
        return f"<Explanation at {describe(self.at)}: {size} under {listed(self.table.index)}>"


def explain(
    points: PointsLike,
    values: ValuesLike,
    at: PointsLike,
    *,
    methods: Sequence[str] | None = None,
    model: Model | str | None = None,
    neighbours: NeighboursLike = "auto",
    transform: str | None = None,
    covariates: Any = None,
) -> Explanation:
    """Give each observation's weight at one place, under each method.

    Parameters
    ----------
    at
        (x, y) in the points' CRS, or a GeoDataFrame of one row, which must carry any covariates that are columns.
    methods
        Names as `--method` takes them. By default, every method that applies.
    model, neighbours, transform, covariates
        As for the predictors. With a transform, the weights apply to the transformed values.
    """
    predictors = fit_methods(
        points, values, methods=methods, model=model, neighbours=neighbours, transform=transform, covariates=covariates
    )
    return explain_fitted(predictors, at)


def explain_fitted(predictors: dict[str, Predictor], at: PointsLike) -> Explanation:
    """The same, for predictors that were fitted to the same observations."""
    place = Place.of(at, max(predictors.values(), key=lambda predictor: len(predictor._covariates.names)))
    weights = place.rows().assign(**{method: each.weights(at).to_numpy() for method, each in predictors.items()})
    table = _outputs(predictors, at).assign(weight_sum=weights[list(predictors)].sum(skipna=False))
    models = {method: predictor._fitted.setting.model for method, predictor in predictors.items()}
    return Explanation(place.at, place.observations.crs, table, weights, models)


def _outputs(predictors: dict[str, Predictor], at: PointsLike) -> pd.DataFrame:
    """Each method's outputs. An event that several meet is reported once."""
    events: Counter[str] = Counter()
    rows = {}
    for method, predictor in predictors.items():
        _, xy, covariates = predictor._located(at)
        found, met = predictor._fitted.evaluate(xy, covariates, DEFAULT_OUTPUTS)
        rows[method] = {name: value[0] for name, value in found.items()}
        events |= met
    del events["below"], events["above"]  # the table shows which method leaves the data's range
    report_events(events, predictor._fitted, "target")
    return pd.DataFrame(rows).T.rename_axis("method")
