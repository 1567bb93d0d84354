"""The names of the outputs. This module imports nothing heavy."""

from collections.abc import Iterable, Mapping

from geoest.errors import InputError, check_choice, check_number

DEFAULT_OUTPUTS = ("prediction", "variance", "sparsity")
OUTPUTS = {
    "prediction": "{name}",
    "variance": "error variance of {name}",
    "standard_deviation": "standard deviation of {name}",
    "sparsity": "sparsity of the weights",
    "weight_count": "number of weights above 0.01",
    "negative_weight": "sum of the negative weights",
    "condition_number": "condition number of the covariance matrix",
    "sensitivity": "relative change in the weights when the range is 10% shorter",
}
"""Those that every predictor has, with their titles."""
MOMENTS = frozenset({"prediction", "variance", "standard_deviation", "residual"})
"""Those that follow from the mean and the variance in the data's units."""
_PARAMETRIC = {"quantile": "# quantile of {name}", "exceedance": "probability that {name} exceeds #"}


def output_names(outputs: str | Iterable[str]) -> list[str]:
    return [each.strip() for each in outputs.split(",")] if isinstance(outputs, str) else list(outputs)


def titled_outputs(outputs: str | Iterable[str], own: Mapping[str, str], name: str) -> dict[str, str]:
    """Check the names asked for against the common ones and a predictor's `own`, and give each its title."""
    titles = {**OUTPUTS, **own}
    names = output_names(outputs)
    if not names:
        raise InputError(f"No output was asked for. Choose from: {', '.join(titles)}.")
    for each in names:
        if parsed := parametric_output(each):
            titles[each] = _PARAMETRIC[parsed[0]].replace("#", f"{parsed[1]:g}")
    choices = [*titles, "quantile_P", "exceedance_VALUE"]
    return {each: titles[check_choice("output", each, choices)].format(name=name) for each in names}


def is_of_distribution(name: str) -> bool:
    """Whether an output describes the true value, and not the weights or the drift."""
    return name in MOMENTS or parametric_output(name) is not None


def parametric_output(name: str) -> tuple[str, float] | None:
    """The kind and the number in a name such as "quantile_0.95" or "exceedance_500"; None for any other."""
    kind, _, text = str(name).partition("_")
    if kind not in _PARAMETRIC:
        return None
    try:
        number = float(text)
    except ValueError:
        raise InputError(f"The output {name!r} needs a number, as in quantile_0.95 or exceedance_500.") from None
    bounds = {"above": 0.0, "below": 1.0} if kind == "quantile" else {}
    return kind, check_number(f"The number in {name}", number, **bounds)
