"""The colour ramp of each output, for figures and styles alike. This module imports nothing heavy."""

RAMPS = {
    "prediction": "viridis",
    "variance": "magma_r",
    "standard_deviation": "magma_r",
    "sparsity": "cividis",
    "weight_count": "cividis_r",
    "negative_weight": "plasma",
    "condition_number": "plasma",
    "sensitivity": "plasma",
    "exceedance": "inferno_r",
}
"""Matplotlib's names, all perceptually uniform. "_r" reverses a ramp, so that doubt and risk are dark."""


def ramp_name(output: str) -> str:
    """The ramp for "variance", "exceedance_500", "axis1_sparsity" and so on. Any other takes the prediction's."""
    return next((ramp for kind, ramp in RAMPS.items() if f"_{kind}_" in f"_{output}_"), RAMPS["prediction"])
