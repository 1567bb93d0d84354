"""The names and colours of the classes of a raster, for figures and styles alike."""

import ast
import colorsys
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

# Masataka Okabe and Kei Ito's colours, which readers who are colour-blind can tell apart.
_PALETTE = ("#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7", "#999999")


class Category(NamedTuple):
    name: str
    colour: str


def categories(output: str, own: Mapping[Any, Any], shared: Mapping[Any, Any]) -> dict[int, Category]:
    """The classes of a raster by their codes, or none.

    They come from a `legend` of code to name, or else from CF's `flag_values` and `flag_meanings`. A list of `classes`
    may stand for the meanings, and without `flag_values` the codes count from 0. These are among the raster's `own`
    attributes or, for a prediction, those `shared` by the whole map. They may be the text that a file's tags hold.
    """
    attributes = {**shared, **own} if output == "prediction" else own
    legend, classes = _parsed(attributes.get("legend")), _parsed(attributes.get("classes"))
    if isinstance(legend, dict):
        names, given = list(legend.values()), list(legend)
    else:
        meanings = [word.replace("_", " ") for word in _words(attributes.get("flag_meanings", ""))]
        names = list(classes) if isinstance(classes, list | tuple | np.ndarray) else meanings
        given = attributes.get("flag_values", range(len(names)))
    codes = re.findall(r"-?\d+(?:\.\d*)?", " ".join(_words(given)))
    if len(codes) != len(names):
        return {}
    triples = zip(codes, names, _palette(len(names)), strict=True)
    return {int(float(code)): Category(str(name), colour) for code, name, colour in triples}


def _words(given: Any) -> list[str]:
    return given.split() if isinstance(given, str) else [str(each) for each in np.ravel(given)]


def _parsed(given: Any) -> Any:
    """A list or a mapping from its text, as Python or JSON writes it."""
    try:
        return ast.literal_eval(given) if isinstance(given, str) else given
    except (ValueError, SyntaxError, TypeError):
        return None


def _palette(count: int) -> list[str]:
    if count <= len(_PALETTE):
        return list(_PALETTE[:count])
    shades = (colorsys.hls_to_rgb(index / count, (0.35, 0.75, 0.55)[index % 3], 0.65) for index in range(count))
    return ["#" + bytes(round(255 * part) for part in shade).hex() for shade in shades]
