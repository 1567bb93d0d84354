"""A run's warnings, put for a reader who did not make the map and has no options to give."""

import re
from collections.abc import Iterable

_OPTION = re.compile(r"(?<![\w-])--[a-z]|\b[a-z_]+=|\b[Ii]n Python\b|\bdocs/")
_ASIDE = re.compile(r" \((?:[^()]|\([^()]*\))*\)")
_SENTENCE = re.compile(r"(?<=[.!?]) (?=[A-Z-])")
_QUOTED = re.compile(r"(?<!\w)'[^']*'(?!\w)")
_PLAINER = {
    r"^Dropped (\S+ of \S+) rows?:": r"\1 records could not be used:",
    r"^Merged (\S+) coincident points into (\S+) (sites?), averaging their values": (
        r"\1 samples share a position with another, and were averaged into \2 \3"
    ),
    r"^No prediction \(NaN\) at": "There is no estimate at",
    r"where a covariate is missing or off its raster": "where the supporting data have no value",
    r"no value of the covariate": "no value of the supporting variable",
    r"with no geometry": "with no position",
    r"^The prediction is outside the data's range (\(.*?\)) at (.*) Nothing was clipped\.": (
        r"The estimate lies outside the range of the samples \1 at \2"
    ),
    r"where it is extrapolation\.": "where it is extrapolated and least reliable.",
    r"outside the area of the points": "outside the sampled area",
    r"^(\S+) (outliers?) that no neighbour bears out": r"The map gives less weight to \1 \2, unlike any sample nearby",
    r"The variance, quantiles and exceedance nearby allow that they are real\. Check them\.": (
        "The uncertainty nearby allows that such a value is real, and it is worth checking."
    ),
    r"^.* is nearly singular on these .*": (
        "Some samples are too close together for the model, so the map was smoothed very slightly."
    ),
    r"^.* could not be solved for all .*": (
        "Each estimate uses only some of the samples, which can leave visible seams in wide gaps between them."
    ),
    r"^Redundant drift terms were dropped at (.*?), where .*": r"The trend was simplified at \1, for want of samples.",
    r"^The system was stabilised at (.*?) by .*": r"At \1, some samples that lie very close to others were ignored.",
    r"^Left out of the drift, as adding too little:": "Not used, since it did not improve the map:",
    r"^The points have no CRS": "The samples name no coordinate system",
    r"\bhas no CRS\b": "names no coordinate system",
    r"\bheld-out (samples|sites)": "hidden test samples",
    r"\(RMSE ": "(a typical error of ",
    r" or a covariate may help": " or supporting data may help",
}


def for_a_reader(messages: Iterable[str]) -> list[str]:
    """Each message without its advice on options, and in plainer words where some are known. None is left out."""
    return [_plainer(_without_options(message)) for message in messages]


def _without_options(message: str) -> str:
    """The first sentence tells what happened, so it always stays."""
    first, *rest = _SENTENCE.split(message)
    first = _ASIDE.sub(lambda aside: "" if _names_an_option(aside[0]) else aside[0], first)
    first = re.sub(r", as --[\w-]+ says", "", first)
    return " ".join([first, *(sentence for sentence in rest if not _names_an_option(sentence))])


def _names_an_option(text: str) -> bool:
    return _OPTION.search(_QUOTED.sub("", text)) is not None


def _plainer(message: str) -> str:
    for pattern, replacement in _PLAINER.items():
        message = re.sub(pattern, replacement, message)
    return message
