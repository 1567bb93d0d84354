"""The outputs in the data's own units: means, variances, quantiles and probabilities.

On the transformed scale, the true value is taken to be normal around the prediction, with the error variance.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from geoest._types import Floats
from geoest.predictors.outputs import parametric_output
from geoest.predictors.transforms import IDENTITY, NormalScore, Transform


def engine_outputs(outputs: Sequence[str], transform: Transform) -> list[str]:
    """What the engine must compute for these outputs."""
    needed = [name for name in outputs if not parametric_output(name)]
    if len(needed) < len(outputs):
        needed += ["prediction", "variance"]
    if transform is not IDENTITY and {"prediction", "variance", "residual"}.intersection(outputs):
        needed += ["prediction", "variance", "explained", *(["drift"] if "residual" in outputs else [])]
    return list(dict.fromkeys(needed))


def in_data_units(found: dict[str, Floats], outputs: Sequence[str], transform: Transform, prior: float) -> None:
    """Turn the engine's outputs into those asked for, in place. `prior` is c0."""
    for name in outputs:
        if parsed := parametric_output(name):
            formula = _quantile if parsed[0] == "quantile" else _exceedance
            found[name] = formula(parsed[1], found["prediction"], np.sqrt(found["variance"]), transform)
    if transform is IDENTITY:
        return
    if "explained" in found:
        lost = np.where(found["variance"] == 0, 0.0, 2 * (prior - found["explained"]) - found["variance"])
        found["prediction"], found["variance"] = transform.moments(found["prediction"], found["variance"], lost)
    if "drift" in found:
        found["drift"] = transform.backward(found["drift"])
    if "residual" in found:
        found["residual"] = found["prediction"] - found["drift"]


def _quantile(probability: float, centre: Floats, deviation: Floats, transform: Transform) -> Floats:
    return transform.backward(centre + special.ndtri(probability) * deviation)


def _exceedance(threshold: float, centre: Floats, deviation: Floats, transform: Transform) -> Floats:
    score = transform.forward(np.array(threshold))
    if isinstance(transform, NormalScore) and not transform.values[0] <= threshold < transform.values[-1]:
        score = np.array(-np.inf if threshold < transform.values[0] else np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(deviation == 0, centre > score, special.ndtr((centre - score) / deviation))
