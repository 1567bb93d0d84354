"""Bringing several variables to the scale of their model, and fitting it."""

from collections.abc import Sequence
from dataclasses import replace

from geoest.covariance.joint.reml import JointFit, fit_coregionalisation
from geoest.covariance.residuals import suspects
from geoest.errors import InputError, warn
from geoest.fit.distributions.transforms import fit_transform
from geoest.fit.drift import Drift
from geoest.fit.joint.observations import JointObservations
from geoest.fit.latent import fit_model_of, with_stand_ins
from geoest.fit.robust import damped, named_outliers
from geoest.options import Modelling
from geoest.spatial.observations import Observations


def scaled_secondary(
    observations: JointObservations, transforms: Sequence[str | None], options: Modelling, *, robust: bool
) -> tuple[JointObservations, dict[str, str]]:
    """With each secondary variable as it is to be kriged; and the transform that each was given."""
    secondary, settled = [], {}
    for each, name in zip(observations.secondary, transforms, strict=True):
        try:
            transform = fit_transform(name, each.measured)
        except InputError as error:
            own = each.measured.name
            remedy = (
                f"To transform only the others, give --secondary-transform {own}=none "
                f'(secondary_transform={{"{own}": "none"}} in Python).'
            )
            raise InputError(f"{error} {remedy}") from None
        secondary.append(each._replace(kriged=_settled(transform.applied(each.measured), options, robust=robust)))
        settled[each.measured.name] = str(transform)
    return replace(observations, secondary=tuple(secondary)), settled


def fit_joint_model(observations: JointObservations, options: Modelling, *, robust: bool) -> JointFit:
    """To observations on the scale of the model. In a robust fit, lone outliers do not shape it."""
    first, *others = observations.variables
    variables = [_settled(first, options, robust=False), *others]
    if robust:
        variables = [each.subset(~suspects(each, each)) for each in variables]
    return fit_coregionalisation(variables, options.families, isotropic=bool(options.isotropic))


def _settled(observations: Observations, options: Modelling, *, robust: bool) -> Observations:
    """With stand-ins for any intervals, and any outliers damped, under a rough model of this variable alone."""
    if not observations.bounded.any() and not (robust and suspects(observations, observations).any()):
        return observations
    model = fit_model_of(observations, Drift(), options, robust=robust, rough=True)[0].model
    observations = with_stand_ins(observations, Drift(), model, globally=False)
    if not robust:
        return observations
    observations, outliers = damped(observations, Drift(), model)
    if len(outliers):
        warn(
            f"The secondary variable {observations.name!r} has {named_outliers(observations, outliers)}, given less "
            "weight. Check them: --no-robust (robust=False in Python) trusts them."
        )
    return observations
