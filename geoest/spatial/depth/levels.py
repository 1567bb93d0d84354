"""The levels at which a survey in 3-D is mapped."""

import math
import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from geoest._types import Floats
from geoest.errors import InputError, check_number
from geoest.spatial.steps import Steps, step_labels

LevelsLike: TypeAlias = float | Sequence[float] | Floats | None

_MOST_SAMPLED, _ROUND_LEVELS = 10, 3
_DOWN = re.compile(r"(?i)depth|tiefe|profond|profund|(?<![a-z])(top|bottom)(?![a-z])")
_UP = re.compile(r"(?i)elev|height|altitud|(?<![a-z])z(?![a-z])")
_UNIT = re.compile(r"(?i)[\s_(\[](mm|cm|m|km|ft)[)\]]?$")


def check_levels(levels: LevelsLike) -> Floats | None:
    """Distinct, and rising unless they were given as falling."""
    if levels is None:
        return None
    given = np.array([check_number("Each level", each) for each in np.array(levels, dtype=object).ravel()])
    if not len(given):
        raise InputError("The list of levels is empty. Give at least one, or leave it out.")
    return given if (np.diff(given) < 0).all() else np.unique(given)


def usual_levels(z: Floats) -> Floats:
    """Those that were sampled, if they are few; or else a few round ones among them."""
    sampled = np.unique(z)
    if len(sampled) <= _MOST_SAMPLED:
        return sampled
    longest = np.ptp(sampled) / _ROUND_LEVELS
    power = math.floor(math.log10(longest))
    step = max(factor * 10.0**power for factor in (1, 2, 5) if factor * 10.0**power <= longest * (1 + 1e-9))
    multiples = np.arange(math.ceil(sampled[0] / step - 1e-9), math.floor(sampled[-1] / step + 1e-9) + 1)
    return np.asarray(np.round(multiples * step, 1 - power))


def level_steps(dimension: str, column: str, levels: Floats, z: Floats) -> Steps:
    """The axis, with what the name of the column says of its direction and its unit."""
    attrs = {"long_name": column, "axis": "Z"}
    if _DOWN.search(column):
        attrs |= {"standard_name": "depth", "positive": "down"} if np.median(z) >= 0 else {"positive": "up"}
    elif _UP.search(column):
        attrs["positive"] = "up"
    if unit := _UNIT.search(column):
        attrs["units"] = unit[1].lower()
    return Steps(dimension, levels, step_labels(levels), attrs)
