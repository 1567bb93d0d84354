"""Inferring the limits of a quantity from its values and its name."""

import math
import re

import numpy as np

from geoest.fit.distributions.limits import Limits
from geoest.fit.distributions.transforms import tie_count
from geoest.spatial.observations import Observations

_SHARE = re.compile(
    r"%|percent|(?<![a-z])(pct|perc|cover|frac(tion)?|prop(ortion)?|share|prob(ability)?)(?![a-z])", re.I
)


def infer_limits(observations: Observations) -> tuple[Limits, str]:
    """The limits, and a sentence that says why."""
    exact = observations.values[~observations.bounded]
    distinct, copies = np.unique(exact if len(exact) else observations.values, return_counts=True)
    least, greatest = float(observations.values.min()), float(observations.values.max())
    low, high, causes = -math.inf, math.inf, []
    if distinct[0] == least != 0 and _piles_up(copies, len(observations)):
        low = least
        causes.append(f"{copies[0]:,} values pile up at {low:g}")
    elif least >= 0:
        low = 0.0
        causes.append("no value is negative")
    whole = 1.0 if greatest <= 1 else 100.0
    reaches_whole = distinct[-1] == whole and (copies[-1] > 1 or list(distinct) == [0, 1])
    if least >= 0 and greatest <= whole and (reaches_whole or _SHARE.search(observations.name)):
        high = whole
        causes.append("they look like " + ("percentages" if whole == 100 else "presence or proportions"))
    elif distinct[-1] == greatest > low and _piles_up(copies[::-1], len(observations)):
        high = greatest
        causes.append(f"{copies[-1]:,} values pile up at {high:g}")
    if not causes:
        return Limits(), "No limits: there are negative values."
    limits, cause = Limits(low, high), " and ".join(causes)
    return limits, f"Values are taken to be {limits_in_words(limits)}, since {cause} (--limits changes that)."


def limits_in_words(limits: Limits) -> str:
    """For one limit, or two."""
    low, high = limits
    if high == math.inf:
        return f"at least {low:g}"
    return f"at most {high:g}" if low == -math.inf else f"from {low:g} to {high:g}"


def _piles_up(copies: np.ndarray, sites: int) -> bool:
    """Whether the first of the distinct values is a mass, and no mere end of a scale that thins out."""
    if len(copies) < 2 or copies[0] < max(2, tie_count(sites, len(copies))):
        return False
    return bool(len(copies) == 2 or copies[0] >= 2 * copies[1])
