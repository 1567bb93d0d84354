"""The weights behind the prediction at one place, under each method."""

from collections import Counter
from dataclasses import dataclass

import pandas as pd
from pyproj import CRS

from geoest._types import Floats
from geoest.covariance.models import Model
from geoest.diagnostics.place import Place, describe
from geoest.errors import counted, listed
from geoest.fit.events import report_events
from geoest.fit.fitted import Fitted, Located
from geoest.fit.joint.observations import JointObservations
from geoest.fit.outputs import DEFAULT_OUTPUTS
from geoest.spatial.observations import Observations
from geoest.spatial.places import PointsLike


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
    secondary
        With co-kriging, a table like `weights` for each secondary variable, by its name. Otherwise None.
    """

    at: tuple[float, float]
    crs: CRS | None
    table: pd.DataFrame
    weights: pd.DataFrame
    models: dict[str, Model]
    secondary: dict[str, pd.DataFrame] | None = None

    def __repr__(self) -> str:
        size = counted(len(self.weights), "observation")
        return f"<Explanation at {describe(self.at)}: {size} under {listed(self.table.index)}>"


def explain_fits(fits: dict[str, Fitted], at: PointsLike) -> Explanation:
    """For fits to the same sites, of which each has all the covariates or none."""
    fullest = max(fits.values(), key=lambda fitted: len(fitted.covariates.names))
    fullest.observations.check_flat("The weights of the methods cannot be compared")
    target = fullest.locate(at)
    place = Place.of(target, fullest)
    events: Counter[str] = Counter()
    secondary: dict[str, pd.DataFrame] = {}
    weights, rows = place.rows(), {}
    for method, fitted in fits.items():
        own = Located(target.labels, target.xy, target.covariates[: len(fitted.covariates.names)])
        by_row = fitted.row_weights(own).to_numpy()
        weights[method] = by_row[: len(weights)]
        _add_secondary(secondary, method, by_row[len(weights) :], fitted.observations, place)
        found, met = fitted.evaluate(own.xy, own.covariates, DEFAULT_OUTPUTS)
        rows[method] = {name: value[0] for name, value in found.items()}
        events |= met  # an event that several meet is reported once
    del events["below"], events["above"]  # the table shows which method leaves the data's range
    report_events(events, fullest.observations.values, "target")
    table = pd.DataFrame(rows).T.rename_axis("method").assign(weight_sum=weights[list(fits)].sum(skipna=False))
    models = {method: fitted.model for method, fitted in fits.items()}
    return Explanation(place.at, place.observations.crs, table, weights, models, secondary or None)


def _add_secondary(
    tables: dict[str, pd.DataFrame], method: str, weights: Floats, observations: Observations, place: Place
) -> None:
    """`weights` are those of the rows of each secondary variable in turn."""
    for each in observations.secondary if isinstance(observations, JointObservations) else ():
        table = tables.setdefault(each.measured.name, Place(place.xy, each.measured).rows())
        table[method], weights = weights[: len(table)], weights[len(table) :]
