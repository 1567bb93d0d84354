"""The variance of a weighted sum of the field at many places."""

from contextlib import suppress

import numpy as np

from geoest._types import Floats, Integers
from geoest.engine.joint.variables import JointCovariance, JointSites
from geoest.engine.kernels.covariances import Covariance
from geoest.engine.kernels.means import own_covariances
from geoest.engine.sums.boxes import UnsuitedError
from geoest.engine.sums.chart import isotropic_parts
from geoest.engine.sums.multipole import Multipole
from geoest.engine.sums.profile import between, nugget_of, sill_of, without_nugget
from geoest.engine.system import Sites

_MOST_DIRECT = 5_000
_TOLERANCE = 1e-5  # of the sill


def smooth_variances(model: Covariance, position: Floats, shares: Floats, spans: Integers, sites: Sites) -> Floats:
    """Of the sum over each of (2, m) spans, without the nugget. The places lie on the same surface as the `sites`."""
    found, position = np.full(spans.shape[1], np.nan), np.ascontiguousarray(position)
    for number in np.flatnonzero(spans[1] - spans[0] > _MOST_DIRECT):
        own = slice(*spans[:, number])
        with suppress(UnsuitedError):
            found[number] = _by_multipoles(model, Sites(position[:, own], shares[own], None, sites.radii))
    found[np.isnan(found)] = own_covariances(model, position, shares, spans[:, np.isnan(found)])
    return found


def error_variance(
    model: Covariance, sites: Sites, used: Integers, weights: Floats, nodes: Floats, shares: Floats
) -> float:
    """Of the weighted sum of some sites, as an estimate of the mean over (3, n) nodes."""
    noise = 0.0 if sites.noise is None else float(weights**2 @ sites.noise[used])
    if isinstance(model, JointCovariance) and isinstance(sites, JointSites):
        variable = sites.membership[:, used].argmax(axis=0)
        others = _of_further_variables(model, variable, sites.position[:, used], weights, nodes, shares)
        noise, used, weights = noise + others, used[variable == 0], weights[variable == 0]
        model = model.between(0, 0)
    position, charges = np.hstack([nodes, sites.position[:, used]]), np.append(shares, -weights)
    smooth = smooth_variances(model, position, charges, np.array([[0], [len(charges)]]), sites)[0]
    return float(smooth + nugget_of(model) * weights @ weights + noise)


def _by_multipoles(model: Covariance, charged: Sites) -> float:
    parts = isotropic_parts(model)
    tolerances = [_TOLERANCE * _across(part.model, charged.position) for part in parts]
    sums = (Multipole(part, charged, each)(charged.values) for part, each in zip(parts, tolerances, strict=True))
    return float(sum(charged.values @ each for each in sums))


def _across(model: Covariance, position: Floats) -> float:
    """The variogram across some places."""
    return sill_of(model) - float(between(model, np.zeros((3, 1)), np.ptp(position, axis=1)[:, None])[0, 0])


def _of_further_variables(
    model: JointCovariance, variable: Integers, position: Floats, weights: Floats, nodes: Floats, shares: Floats
) -> float:
    """The terms of the error variance that hold a weight of any variable but the first."""
    total = 0.0
    for first in np.unique(variable[variable > 0]):
        own = position[:, variable == first], weights[variable == first]
        total -= 2 * _paired(without_nugget(model.between(0, first)), *own, nodes, shares)
        for second in np.unique(variable[variable <= first]):
            other = position[:, variable == second], weights[variable == second]
            total += (1 + (second < first)) * _paired(model.between(first, second), *own, *other)
    return total


def _paired(model: Covariance, rows: Floats, left: Floats, columns: Floats, right: Floats) -> float:
    runs = (slice(start, start + 256) for start in range(0, len(right), 256))
    return float(sum(left @ between(model, rows, columns[:, run]) @ right[run] for run in runs))
