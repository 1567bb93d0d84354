"""Ordinary co-kriging: one variable from its own observations and from those of related ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geoest._types import Integers
from geoest.covariance.joint.model import Coregionalisation, among, total_sills
from geoest.covariance.models import Model
from geoest.engine.evaluation import Rule
from geoest.engine.neighbourhoods import Search
from geoest.errors import InputError, listed
from geoest.fit.distributions.transforms import Transform, parse_transform
from geoest.fit.joint.fitting import fit_joint_model, scaled_secondary
from geoest.fit.joint.neighbours import check_joint_size
from geoest.fit.joint.observations import JointObservations
from geoest.fit.joint.reading import SecondaryLike, check_secondary, observe_jointly
from geoest.fit.joint.setting import CoKrigingRule, JointSetting
from geoest.fit.joint.stabilise import stabilised_jointly
from geoest.fit.neighbours import as_search
from geoest.fit.setting import Setting
from geoest.fit.survey import Survey
from geoest.options import spell_covariates
from geoest.predictors.base import Predictor
from geoest.predictors.fitting import SharedModels
from geoest.spatial.observations import Observations
from geoest.spatial.values.columns import matching_names

_LEAST_TO_FIT = 3


@dataclass(eq=False, repr=False, kw_only=True)
class CoKriging(Predictor):
    """Ordinary co-kriging: the mapped variable's weights sum to 1, and each secondary variable's to 0.

    The secondary variables may be measured at the same sites or at others, and are not needed at the targets.
    `weights` is indexed by variable and row. Cross-validation leaves out every variable at a site together.

    Parameters
    ----------
    model
        A `Coregionalisation` or its text, which names the variables. None fits one.
    secondary
        Names of columns, of which a row may lack any. Or a mapping of name to other points that have that column (a
        file or a table), to a pair of points and values, or to None for the column. By default, the model's variables.
    neighbours
        As for `OrdinaryKriging`. A count, a radius and sectors are for each variable, and a minimum for the mapped one.
    transform
        See `OrdinaryKriging`. It applies to every variable, and the model describes the transformed values.
    secondary_transform
        Another transform for the secondary variables, such as "none"; or a mapping of name to transform.
    limits, families, isotropic, calibrated, robust
        See `OrdinaryKriging`. The limits are the mapped variable's.
    vertical_degree
        Must be left out: co-kriging is not in 3-D.

    Examples
    --------
    >>> import geoest as ge
    >>> points = ge.read_points("data/meuse/meuse.shp")
    >>> points.loc[::2, "zinc"] = None
    >>> fitted = ge.CoKriging(secondary=["lead"], transform="log").fit(points, "zinc")
    >>> fitted.model.variables
    ('zinc', 'lead')
    >>> fitted.predict([(179_500, 331_000)])["prediction"].round(-2).tolist()
    [400.0]
    """

    _needs_flat = True
    _setting_kind = JointSetting
    _model_kind = Coregionalisation

    secondary: SecondaryLike = None
    secondary_transform: str | Mapping[str, str] | None = None
    robust: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.robust = bool(self.robust)
        if not check_secondary(self.secondary) and self.model is None:
            raise InputError("Co-kriging needs a secondary variable: --secondary COLUMN (secondary= in Python).")
        if isinstance(self.neighbours, Search) and self.neighbours.pls_threshold is not None:
            raise InputError("A PLS threshold is for one variable, and does not suit co-kriging. Leave it out.")
        given = self.secondary_transform
        for each in given.values() if isinstance(given, Mapping) else [given]:
            parse_transform(each)

    def _options(self) -> dict[str, Any]:
        options = super()._options()
        if "secondary" in options:
            options["secondary"] = spell_covariates(check_secondary(self.secondary))
        return options

    def _observed(self, survey: Survey) -> Observations:
        given = self._unfitted or self
        if not (secondary := check_secondary(given.secondary)):
            assert isinstance(given.model, Coregionalisation)
            own = _in_model(survey.samples.name, given.model)
            secondary = dict.fromkeys(name for name in given.model.variables if name != own)
        return observe_jointly(survey, secondary)

    def _prepared(self, observations: Observations) -> Observations:
        if not isinstance(observations, JointObservations):
            raise InputError("This job cannot read secondary variables. Use CoKriging(...).fit(points, values).")
        if np.ptp(observations.values) == 0:
            raise InputError(
                f"All {len(observations):,} values of {observations.name!r} are equal, so no other variable can say "
                "more of it. Leave out the secondary variables."
            )
        if self.neighbours != "auto":
            check_joint_size(as_search(self.neighbours), [len(each) for each in observations.variables])
        transforms = self._transforms(observations.names[1:])
        observations, settled = scaled_secondary(observations, transforms, self, robust=self.robust)
        self.secondary = self.secondary if check_secondary(self.secondary) else observations.names[1:]
        self.secondary_transform = None if set(settled.values()) == {"none"} and self.transform is None else settled
        return observations

    def _transforms(self, names: list[str]) -> list[str | None]:
        if not isinstance(given := self.secondary_transform, Mapping):
            return [given or self.transform] * len(names)
        chosen = dict.fromkeys(names, self.transform)
        for name, transform in given.items():
            if not (found := matching_names(names, name)):
                raise InputError(
                    f"secondary_transform names {name!r}, but the secondary variables are {listed(names)}."
                )
            chosen[found[0]] = transform
        return list(chosen.values())

    def _check(self, observations: Observations, transform: Transform) -> None:
        assert isinstance(observations, JointObservations)
        for each in observations.variables if self.model is None else ():
            if len(each) < _LEAST_TO_FIT or np.ptp(each.values) == 0:
                raise InputError(
                    f"Fitting a coregionalisation needs differing values of each variable at {_LEAST_TO_FIT} places or "
                    f"more, and {each.name!r} has {len(each)}. Give a model, or use ordinary kriging."
                )

    def _model_for(self, observations: Observations, models: SharedModels) -> Model:
        assert isinstance(observations, JointObservations)
        if self.model is None:
            return fit_joint_model(observations, self, robust=self.robust).model
        assert isinstance(self.model, Coregionalisation)
        others = [_in_model(name, self.model) for name in observations.names[1:]]
        spare = [name for name in self.model.variables if name not in others]
        is_unnamed = observations.name == "value" and len(spare) == 1
        model = among(self.model, [spare[0] if is_unnamed else _in_model(observations.name, self.model), *others])
        if not (sills := np.diag(total_sills(model))).all():
            raise InputError(f"The model gives {model.variables[sills.argmin()]!r} no variance. Give it a sill.")
        return Coregionalisation(observations.names, model.terms)

    def _stand_ins(self, observations: Observations, model: Model) -> tuple[Observations, Integers]:
        assert isinstance(model, Coregionalisation)
        assert isinstance(observations, JointObservations)
        own, outliers = super()._stand_ins(observations.variables[0], model.marginal(observations.name))
        return replace(observations, values=own.values, noise=own.noise), outliers

    def _stabilised(self, setting: Setting) -> Setting:
        assert isinstance(setting, JointSetting)
        return stabilised_jointly(setting)

    def _rule(self, setting: Setting) -> Rule:
        return CoKrigingRule(setting.centre)


def _in_model(name: str, model: Coregionalisation) -> str:
    if len(found := matching_names(model.variables, name)) != 1:
        raise InputError(
            f"The model is of {listed(model.variables)}, and has no variable {name!r}. Use the model's names for the "
            "mapped and the secondary variables, or give no model to fit one."
        )
    return found[0]
