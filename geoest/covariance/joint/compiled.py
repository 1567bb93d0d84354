"""A coregionalisation in the form that the engine reads."""

import numpy as np

from geoest._types import Floats
from geoest.covariance.compiled import compile_model
from geoest.covariance.joint.model import Coregionalisation, nugget_sills
from geoest.covariance.models import Model, Nugget
from geoest.engine.joint.variables import JointCovariance
from geoest.spatial.observations import Observations


def compile_joint(model: Coregionalisation, variables: list[Observations], factors: Floats) -> JointCovariance:
    """For the first of its variables, each multiplied by its factor."""
    size, scale = len(factors), np.outer(factors, factors)
    shapes = compile_model(Model(*(part for part, _ in model.terms)), variables[0])
    shapes = shapes._replace(tolerance=min(each.tolerance for each in variables))
    sills = [matrix[:size, :size] * scale for part, matrix in model.terms if not isinstance(part, Nugget)]
    stacked = np.reshape(sills, (len(sills), size, size)).transpose(1, 2, 0)
    return JointCovariance.of(shapes, stacked, nugget_sills(model)[:size, :size] * scale)
