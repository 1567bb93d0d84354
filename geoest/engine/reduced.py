"""Elkettani's reduction: of another neighbourhood, keep the sites whose PLS weight passes a threshold."""

import numpy as np

from geoest.engine.kernels.covariances import Covariance
from geoest.engine.krylov import krylov_weights
from geoest.engine.moving_system import MovingSystem
from geoest.engine.neighbourhoods import MOST_NEIGHBOURS, Neighbourhood, too_many
from geoest.engine.system import System
from geoest.engine.targets import Targets
from geoest.errors import InputError


class Reduced:
    def __init__(self, wide: Neighbourhood, threshold: float) -> None:
        self.wide, self.threshold = wide, threshold
        self.sites, self.minimum, self.size, self.cost = wide.sites, wide.minimum, wide.size, 3 * wide.cost

    def system(self, model: Covariance, targets: Targets) -> System:
        if model.intrinsic:
            raise InputError("A PLS threshold needs a model with a sill, and Power has none. Leave one of them out.")
        wide = self.wide.system(model, targets)
        kept = np.abs(krylov_weights(wide, 1)[0]) > self.threshold
        count = kept.sum(axis=0)
        if count.max() > MOST_NEIGHBOURS:
            raise too_many("The PLS threshold keeps more")
        rows = np.argsort(~kept, axis=0, kind="stable")[: max(1, count.max())]
        rows = np.where(np.arange(len(rows))[:, None] < count, rows, rows[0])
        index = np.take_along_axis(wide.index, rows, axis=0)
        return MovingSystem(model, self.sites, targets, index, count, wide.coincident()[1])
