"""What stands between the engine and the outputs: the distribution of the true value at each target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from geoest._types import Floats
from geoest.fit.outputs import parametric_output
from geoest.fit.transforms import Transform


@dataclass(frozen=True)
class Distribution:
    """Normal on the scale of a transform, with the engine's prediction as its centre and its error variance."""

    transform: Transform
    centre: Floats
    variance: Floats

    def moments(self, smoothing: Floats) -> tuple[Floats, Floats]:
        """The unbiased prediction and its squared error, in the data's units."""
        return self.transform.moments(self.centre, self.variance, np.where(self.variance == 0, 0.0, smoothing))

    def quantile(self, probability: float) -> Floats:
        return self.transform.backward(self.centre + special.ndtri(probability) * np.sqrt(self.variance))

    def exceedance(self, threshold: float) -> Floats:
        excess = self.centre - self.transform.threshold(threshold)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.variance == 0, excess > 0, special.ndtr(excess / np.sqrt(self.variance)))


def engine_outputs(outputs: Sequence[str], transform: Transform) -> list[str]:
    """What the engine must compute for these outputs."""
    needed = [name for name in outputs if not parametric_output(name)]
    if len(needed) < len(outputs):
        needed += ["prediction", "variance"]
    if not transform.is_identity and {"prediction", "variance", "residual"}.intersection(outputs):
        needed += ["prediction", "variance", "smoothing", *(["drift"] if "residual" in outputs else [])]
    return list(dict.fromkeys(needed))


def in_data_units(found: dict[str, Floats], outputs: Sequence[str], transform: Transform) -> None:
    """Turn the engine's outputs into those asked for, in place."""
    if {"prediction", "variance"} <= found.keys():
        distribution = Distribution(transform, found["prediction"], found["variance"])
        for name in outputs:
            if parsed := parametric_output(name):
                kind, number = parsed
                found[name] = distribution.quantile(number) if kind == "quantile" else distribution.exceedance(number)
        if "smoothing" in found:
            found["prediction"], found["variance"] = distribution.moments(found.pop("smoothing"))
    if transform.is_identity:
        return
    if "drift" in found:
        found["drift"] = transform.backward(found["drift"])
    if "residual" in found:
        found["residual"] = found["prediction"] - found["drift"]
