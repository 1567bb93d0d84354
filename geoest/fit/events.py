"""Wording what happened at the targets, as one warning for each kind of event."""

from collections import Counter

from geoest._types import Floats
from geoest.errors import counted, warn

_MESSAGES = {
    "no place": "No prediction (NaN) at {some} without usable coordinates.",
    "no covariate": "No prediction (NaN) at {some} where a covariate is missing or off its raster.",
    "starved": (
        "No prediction (NaN) at {some} with too few neighbours. A larger --radius or a smaller --min-neighbours "
        "(in Python, those of Search) would fill them."
    ),
    "no weight": "No observation has weight at {some}, so the mean stands there. A wider bandwidth would fill them.",
    "redundant term": (
        "Redundant drift terms were dropped at {some}, where the neighbours are too few, on a line, or "
        "alike in a covariate. More neighbours would keep them."
    ),
    "redundant site": (
        "The system was stabilised at {some} by ignoring neighbours that the model cannot tell apart. "
        "A nugget would avoid this."
    ),
}
EVENTS = frozenset({*_MESSAGES, "below", "above"})


def report_events(events: Counter[str], values: Floats, noun: str) -> None:
    """`values` are the observed ones."""
    for event, message in _MESSAGES.items():
        if events[event]:
            warn(message.format(some=counted(events[event], noun)))
    if outside := events["below"] + events["above"]:
        warn(
            f"The prediction is outside the data's range ({values.min():.6g} to {values.max():.6g}) at "
            f"{outside:,} of {counted(events['targets'], noun)}: {events['below']:,} below and "
            f"{events['above']:,} above. Nothing was clipped."
        )
