"""The `legend` attribute that makes a layer a raster of classes, and the integers in which such a layer is kept."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from geoest._types import Floats
from geoest.errors import InputError

NO_CLASS = -1
"""In a raster of classes, a cell without one."""


def legend_text(legend: Mapping[int, object]) -> str:
    """JSON, which keeps the classes' exact names."""
    return json.dumps({code: str(name) for code, name in legend.items()}, ensure_ascii=False)


def legend_in(attributes: Mapping[Any, Any]) -> dict[int, str]:
    """The name of each code; or none, if there is no such text as `legend_text` writes."""
    try:
        legend = {int(code): str(name) for code, name in json.loads(attributes["legend"]).items()}
    except (KeyError, TypeError, ValueError, AttributeError):
        return {}
    return legend if all(0 <= code < 2**31 for code in legend) else {}


def flag_attributes(legend: Mapping[int, str]) -> dict[str, Any]:
    """The legend as the CF conventions have it."""
    words = (re.sub(r"[^\w.+@-]+", "_", name) for name in legend.values())
    return {"flag_values": np.array(list(legend), dtype=np.int32), "flag_meanings": " ".join(words)}


def as_codes(values: Any) -> Any:
    """A NumPy or Dask array of floats as integers, with `NO_CLASS` for NaN."""
    return np.where(np.isnan(values), NO_CLASS, values).astype(np.int32)


def checked_codes(values: Floats, name: str) -> Any:
    """The same, for values that a user may have changed."""
    if ((np.abs(values) >= 2**31) | (values % 1 > 0)).any():
        raise InputError(
            f"{name!r} has a legend of classes, but values that are not their codes. Delete its attribute 'legend' to "
            "write it as amounts."
        )
    return as_codes(values)
