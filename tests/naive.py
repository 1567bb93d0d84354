"""The engine written the slow, obvious way: one target at a time, with NumPy's solver."""

import numpy as np
from scipy import special

import geoest as ge

CORRELATIONS = {
    "Spherical": lambda h, _: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0),
    "Exponential": lambda h, _: np.exp(-h),
    "Gaussian": lambda h, _: np.exp(-(h**2)),
    "HoleEffect": lambda h, _: np.sin(h) / h,
    "Matern": lambda h, p: (
        2 ** (1 - p.smoothness) / special.gamma(p.smoothness) * h**p.smoothness * special.kv(p.smoothness, h)
    ),
}


def along_and_across(offsets, azimuth, ratio):
    angle = np.radians(azimuth)
    dx, dy = offsets[..., 0], offsets[..., 1]
    return dx * np.sin(angle) + dy * np.cos(angle), (dx * np.cos(angle) - dy * np.sin(angle)) / ratio


def covariance(model, first, second):
    offsets = np.asarray(first, float)[:, None] - np.asarray(second, float)[None]
    total = np.zeros(offsets.shape[:2])
    for part in model.structures:
        h = np.hypot(*along_and_across(offsets, part.azimuth, part.ratio))
        if isinstance(part, ge.Nugget):
            total += part.sill * (h == 0)
        elif isinstance(part, ge.Power):
            total -= part.slope * h**part.exponent
        else:
            lag = np.where(h == 0, 1, h / part.scale)
            total += part.sill * np.where(h == 0, 1, CORRELATIONS[type(part).__name__](lag, part))
    return total


def neighbours(xy, target, search):
    along, across = along_and_across(xy - target, search.azimuth, search.ratio)
    distance = np.hypot(along, across)
    order = np.lexsort((xy[:, 1], xy[:, 0], distance.round(9)))
    order = order[distance[order] <= (search.radius or np.inf)]
    if search.sectors > 1:
        sector = np.arctan2(across, along) % (2 * np.pi) // (2 * np.pi / search.sectors)
        quota = -(-search.count // search.sectors)
        kept = np.concatenate([order[sector[order] == each][:quota] for each in range(search.sectors)])
        order = order[np.isin(order, kept)]
    return order[: search.count]


def monomials(xy, degree):
    x, y = np.atleast_2d(xy).T
    terms = [x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)]
    return np.array(terms).reshape(-1, len(x))


def kriging_weights(K, c, drift, goals):
    system = np.block([[K, drift.T], [drift, np.zeros((len(drift),) * 2)]])
    return np.linalg.solve(system, np.concatenate([c, goals]))[: len(c)]


def kriging(degree):
    def rule(K, c, near, target):
        return kriging_weights(K, c, monomials(near - target, degree), monomials([0, 0], degree)[:, 0])

    return rule


def outputs(rule, model, xy, z, targets, search=None, mean=0.0):
    """Every output of the engine, for `rule(K, c, near, target) -> w`."""
    search, rows = search or ge.Search(), []
    for target in np.asarray(targets):
        index = neighbours(xy, target, search)
        if len(index) < search.minimum:
            rows.append([np.nan] * 5)
            continue
        K, c = covariance(model, xy[index], xy[index]), covariance(model, xy[index], [target])[:, 0]
        w, root = rule(K, c, xy[index], target), np.sqrt(len(index))
        variance = covariance(model, [target], [target])[0, 0] - 2 * w @ c + w @ K @ w
        sparsity = (root - np.abs(w).sum() / np.linalg.norm(w)) / (root - 1) if root > 1 and w.any() else 1
        rows.append([mean + w @ (z[index] - mean), variance, sparsity, (abs(w) > 0.01).sum(), -w[w < 0].sum()])
    names = "prediction", "variance", "sparsity", "weight_count", "negative_weight"
    return dict(zip(names, np.array(rows).T, strict=True))


def simulate(model, xy, rng, fields=None):
    """Gaussian fields with mean 0 at the given places."""
    factor = np.linalg.cholesky(covariance(model, xy, xy) + 1e-10 * model.sill * np.eye(len(xy)))
    return factor @ rng.normal(size=len(xy) if fields is None else (len(xy), fields))


def survey(size=120, seed=0, targets=21):
    """Scattered points on a square of side 1000, their values, and some targets."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 1000, (size, 2))
    z = 5 + np.sin(xy[:, 0] / 150) + np.cos(xy[:, 1] / 200) + 0.2 * rng.normal(size=size)
    return xy, z, rng.uniform(-50, 1050, (targets, 2))
