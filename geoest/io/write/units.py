"""The units of each output, as a file stores them and as a legend shows them."""

import re
from collections.abc import Mapping
from typing import Any

_IN_OWN_UNITS = ("prediction", "standard_deviation", "drift", "residual")


def unit_attributes(output: str, units: str | None) -> dict[str, str]:
    """The `units` of one output of values that are in these: squared for the variance, and none for a ratio."""
    if not (units := (units or "").strip()):
        return {}
    if output == "variance":
        return {"units": f"{units}^2" if re.fullmatch(r"[^\W\d²³]+|%", units) else f"({units})^2"}
    return {"units": units} if output in _IN_OWN_UNITS or output.startswith("quantile_") else {}


def root_of_units(squared: str) -> str:
    """The units whose square these are, or none if that is not plain."""
    found = re.fullmatch(r"\(((?:[^()]|\([^()]*\))+)\)(?:\^2|²)|([^\W\d]+|%)(?:\^2|²)", squared.strip())
    return "" if found is None else found[1] or found[2]


def legible_units(attributes: Mapping[Any, Any]) -> str:
    """The `units` as a legend shows them. CF's "1" stands for none."""
    units = str(attributes.get("units") or "").strip()
    return "" if units == "1" else re.sub(r"\^([23])(?![\d.])", lambda power: "²³"[int(power[1]) - 2], units)
