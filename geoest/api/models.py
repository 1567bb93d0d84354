"""The empirical variogram and the fitted model."""

from collections.abc import Sequence

from geoest.api.job import job
from geoest.covariance.empirical import Variogram
from geoest.covariance.models import Model
from geoest.errors import InputError
from geoest.fit.covariates import CategoricalLike, CovariatesLike
from geoest.fit.distributions.limits import LimitsLike
from geoest.fit.joint.reading import SecondaryLike
from geoest.options import Lagging, Modelling, pick
from geoest.spatial.places import PointsLike
from geoest.spatial.samples import ValuesLike
from geoest.workflow.models import fitted_model, joint_model, joint_variogram, residual_variogram, transformed


def variogram(
    points: PointsLike,
    values: ValuesLike,
    *,
    cutoff: float | None = None,
    width: float | None = None,
    estimator: str = "classical",
    azimuth: float | Sequence[float] | None = None,
    tolerance: float = 22.5,
    seed: int = 0,
    degree: int = 0,
    transform: str | None = None,
    covariates: CovariatesLike = None,
    categorical: CategoricalLike = None,
    secondary: SecondaryLike = None,
    z: ValuesLike = None,
    threads: int | None = None,
) -> Variogram:
    """Estimate the semivariance in the distance classes ``(0, width], (width, 2 width], ...``.

    Parameters
    ----------
    points, values, threads
        See `interpolate`.
    cutoff, width
        The longest distance, and the width of a class. As in gstat, they default to a third of the diagonal
        of the points' bounding box, and to a fifteenth of the cutoff. In a geographic CRS both are metres.
    estimator
        For N pairs with differences d: "classical" is ``mean(d^2) / 2``, and "cressie" is Cressie and
        Hawkins' ``mean(sqrt|d|)^4 / (2 (0.457 + 0.494 / N))``, which outliers disturb less.
    azimuth, tolerance
        One direction or several, in degrees clockwise from north, and how many degrees a pair may lie to
        either side. By default every pair counts.
    seed
        Beyond 100,000 points, that many are drawn at random with this seed.
    transform, degree, covariates, categorical
        Use the transformed values, and their least-squares residuals from a polynomial of the coordinates and from
        the covariates.
    secondary
        One other variable; see `CoKriging`. The result is then the cross-variogram, at the sites that have both.
    z
        For points in 3-D, which are then paired only at about the same level.

    Returns
    -------
    Variogram
        Its `table` has a row for each class that holds a pair: `lag`, `gamma`, `pairs`, and any `azimuth`.

    Examples
    --------
    >>> import geoest as ge
    >>> ge.variogram("data/meuse/meuse.shp", "zinc", transform="log").table.head(2).round(2)
          lag  gamma  pairs
    0   79.29   0.12     57
    1  163.97   0.22    299
    """
    with job(locals()) as (survey, arguments):
        if secondary is None:
            return residual_variogram(transformed(survey, transform), pick(Lagging, arguments), seed, degree)
        if degree:
            raise InputError("A cross-variogram is of the values themselves. Leave out degree= or secondary=.")
        return joint_variogram(survey, secondary, transform, pick(Lagging, arguments), seed)


def fit_model(
    points: PointsLike,
    values: ValuesLike,
    *,
    method: str = "reml",
    families: Sequence[str] | None = None,
    degree: int = 0,
    transform: str | None = None,
    limits: LimitsLike = None,
    isotropic: bool = False,
    vertical_degree: int | None = None,
    covariates: CovariatesLike = None,
    categorical: CategoricalLike = None,
    error_variance: ValuesLike = None,
    z: ValuesLike = None,
    secondary: SecondaryLike = None,
    threads: int | None = None,
) -> Model:
    """Fit a covariance model.

    Parameters
    ----------
    points, values, threads
        See `interpolate`.
    method
        "reml", restricted maximum likelihood, which also tries anisotropy and a second structure; or
        "least-squares" on the empirical variogram.
    families
        Names of the families to choose among. By default the likelihood fits `Matern`, which spans the rest.
    degree, covariates, categorical
        Describe the residuals from a polynomial of the coordinates, and from covariates.
    transform, limits, isotropic
        Describe the transformed values, and try no anisotropy. See `OrdinaryKriging`.
    error_variance
        Known variances of the measurement errors, which the nugget then leaves out. See `OrdinaryKriging.fit`.
    z, vertical_degree
        Fit each structure's `vertical_ratio` too; and describe the residuals from a polynomial in z.
    secondary
        Other variables; see `CoKriging`. The result is then the `Coregionalisation` of them all.

    Returns
    -------
    Model
        The sum of a nugget and one or two structures. `str` gives the text that `parse_model` and ``--model`` read.

    Examples
    --------
    >>> import geoest as ge
    >>> points = ge.read_points("data/meuse/meuse.shp")
    >>> model = ge.fit_model(points, "zinc", transform="log", method="least-squares", families=["Spherical"])
    >>> round(model.nugget, 2), round(model.sill, 2)
    (0.05, 0.65)
    """
    with job(locals()) as (survey, arguments):
        if secondary is not None:
            return joint_model(survey, secondary, method, pick(Modelling, arguments), degree)
        observations = transformed(survey, transform, limits).with_vertical_degree(vertical_degree)
        return fitted_model(observations, method, pick(Modelling, arguments), degree)
