"""The weights of spatial PLS: the best ones in the span of c, K c, K K c and so on."""

import numpy as np

from geoest._types import Floats
from geoest.engine.system import System, dot, ratio


def krylov_weights(system: System, steps: int) -> tuple[Floats, Floats]:
    """Take so many steps of conjugate gradients towards K w = c. Return w, and w'c.

    Each residual is made orthogonal to all the earlier ones again. Without that, rounding error delays
    the iteration, and step k no longer gives the k-component solution.
    """
    residual = direction = system.covariances
    size = dot(residual, residual)
    floor, steps = 1e-30 * size, min(steps, len(residual))
    basis = np.empty((steps - 1, *residual.shape))
    weights = np.zeros(0)
    for step in range(steps):
        image = system.times(direction)
        length = ratio(size, dot(direction, image))
        weights = weights + length * direction if step else length * direction
        if step == steps - 1:
            break
        basis[step] = residual * ratio(1.0, np.sqrt(size))
        residual = residual - length * image
        for _ in range(2):
            earlier = basis[: step + 1]
            residual -= np.einsum("skm,sm->km", earlier, np.einsum("skm,km->sm", earlier, residual))
        before, size = size, dot(residual, residual)
        size[size <= floor] = 0.0
        if not size.any():
            break
        direction = residual + ratio(size, before) * direction
    return weights, dot(weights, system.covariances)
