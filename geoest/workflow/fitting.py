"""The public way to fit a model."""

from collections.abc import Sequence

from geoest.covariance.fitting import fit_residual_model
from geoest.covariance.models import Model
from geoest.errors import InputError, check_integer
from geoest.predictors.drift import Drift
from geoest.spatial.observations import ValuesLike, observe
from geoest.spatial.places import PointsLike


def fit_model(
    points: PointsLike, values: ValuesLike, *, families: Sequence[str] | None = None, degree: int = 0
) -> Model:
    """Fit a covariance model.

    Parameters
    ----------
    families
        Names of the families to choose among.
    degree
        Describe the residuals from a polynomial of the coordinates with this degree.
    """
    observations = observe(points, values)
    if len(observations) < 2:
        raise InputError("A model needs values at two places or more, and there is only one.")
    drift = Drift.of(observations, check_integer("The degree", degree, least=0, most=3))
    return fit_residual_model(observations, drift.at_sites(len(observations)), families)
