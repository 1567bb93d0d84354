"""The names of the outputs. This module imports nothing heavy."""

from collections.abc import Iterable, Mapping

from geoest.errors import InputError, check_choice

DEFAULT_OUTPUTS = ("prediction", "variance", "sparsity")
OUTPUTS = {
    "prediction": "{name}",
    "variance": "error variance of {name}",
    "sparsity": "sparsity of the weights",
    "weight_count": "number of weights above 0.01",
    "negative_weight": "sum of the negative weights",
    "condition_number": "condition number of the covariance matrix",
    "sensitivity": "relative change in the weights when the range is 10% shorter",
}
"""Those that every predictor has, with their titles."""


def titled_outputs(outputs: str | Iterable[str], own: Mapping[str, str], name: str) -> dict[str, str]:
    """Check the names asked for against the common ones and a predictor's `own`, and give each its title."""
    titles = {**OUTPUTS, **own}
    names = [each.strip() for each in outputs.split(",")] if isinstance(outputs, str) else list(outputs)
    if not names:
        raise InputError(f"No output was asked for. Choose from: {', '.join(titles)}.")
    return {each: titles[check_choice("output", each, titles)].format(name=name) for each in names}
