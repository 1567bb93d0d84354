"""Adding a nugget to a coregionalisation whose covariance matrices are too near singular to solve."""

import numpy as np

from geoest.covariance.joint.model import Coregionalisation, least_eigenvalue, nugget_sills, total_sills
from geoest.covariance.models import Nugget
from geoest.engine.evaluation import Engine
from geoest.engine.global_system import SingularError
from geoest.engine.joint.shared import JointGlobal
from geoest.engine.neighbourhoods import Search
from geoest.engine.targets import Targets
from geoest.errors import warn
from geoest.fit.joint.setting import CoKrigingRule, JointSetting
from geoest.fit.stabilise import LEAST_SHARE, NUGGET_SHARES, least_sufficient, probe_sites

_PROBES = 256
_NEAR = Search(16)


def stabilised_jointly(setting: JointSetting) -> JointSetting:
    """The setting itself if it is well conditioned; else with the nugget that cross-validates best."""
    model, variances = setting.model, np.diag(total_sills(setting.model))
    if least_eigenvalue(nugget_sills(model), variances) >= LEAST_SHARE or _is_sound(setting):
        return setting
    nuggets = [(Nugget(), np.diag([float(f"{share * each:.2g}") for each in variances])) for share in NUGGET_SHARES]
    models = [Coregionalisation(model.variables, [nugget, *model.terms]) for nugget in nuggets]
    near, targets = setting.on(setting.observations, _NEAR), _probes(setting, exclude=True)
    found = [_engine(near.with_model(each)).evaluate(targets, ["prediction"])["prediction"] for each in models]
    best = least_sufficient([each - setting.observations.values[targets.exclude] for each in found])
    warn(
        f"The coregionalisation is nearly singular on these points, so it was stabilised by adding "
        f"{NUGGET_SHARES[best]:g} of each variable's sill as a nugget. To avoid this, give each variable a nugget "
        "that the others do not share."
    )
    return setting.with_model(models[best])


def _is_sound(setting: JointSetting) -> bool:
    if isinstance(setting.neighbourhood, JointGlobal):
        try:
            precisions = setting.neighbourhood.shared(setting.covariance).precisions
        except SingularError:
            return False
        return bool(precisions.max() * setting.model.sill * LEAST_SHARE <= 1)
    found = _engine(setting).evaluate(_probes(setting, exclude=False), ["condition_number"])["condition_number"]
    return bool(np.nanmax(found, initial=1.0) * LEAST_SHARE <= setting.neighbourhood.size)


def _probes(setting: JointSetting, *, exclude: bool) -> Targets:
    sites = probe_sites(len(setting.observations), _PROBES)
    return Targets.at(setting.observations.position[:, sites], sites if exclude else None)


def _engine(setting: JointSetting) -> Engine:
    return Engine(CoKrigingRule(setting.centre), setting.covariance, setting.neighbourhood)
