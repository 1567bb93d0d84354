"""The text form of a model. It is matched against a small grammar, and never evaluated."""

import inspect
import json
import re

from geoest.covariance.joint.model import Coregionalisation
from geoest.covariance.models import FAMILIES, Model, Structure, summed
from geoest.errors import InputError, listed

MOST_CHARACTERS = 10_000
_TERM = re.compile(r"\s*(\w+)\s*\(([^()]*)\)\s*(\+|\Z)")
_ARGUMENT = re.compile(r"(?:(\w+)\s*=\s*)?([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")
_EXAMPLE = 'Write it like "Nugget(0.05) + Spherical(sill=0.59, range=900)".'
_MOST_JOINT_CHARACTERS = 1_000_000
_NAME = r"""'[^']*'|"(?:[^"\\]|\\.)*["]"""
_JOINT = re.compile(rf"(?is)coregionali[sz]ation\s*\(\s*\[\s*((?:(?:{_NAME})[\s,]*)+)\]\s*,\s*\[(.*)\]\s*\)")
_JOINT_TERM = re.compile(r"\s*\(\s*(\w+)\s*\(([^()]*)\)\s*,([^()]*)\)\s*(?:,\s*|\Z)")
_JOINT_EXAMPLE = (
    'Write it like Coregionalisation(["Cd", "Ni"], [(Nugget(), [[0.4, 0.7], [0.7, 11]]), '
    "(Spherical(range=1200), [[0.3, 3.3], [3.3, 70]])])."
)


def parse_model(text: str) -> Model:
    """Read a model from its text, such as ``"Nugget(0.05) + Spherical(sill=0.59, range=900)"``.

    ``parse_model(str(model)) == model`` for every model. Names may be in any letter case.

    Parameters
    ----------
    text
        Structures joined by ``+``, or a `Coregionalisation`, written as in Python. It is never run as code.

    Returns
    -------
    Model
        With its `structures`, `nugget` and `sill`.

    Examples
    --------
    >>> import geoest as ge
    >>> model = ge.parse_model("nugget(0.05) + spherical(0.59, range=900)")
    >>> model.nugget, model.structures[1].range
    (0.05, 900.0)
    """
    if not isinstance(text, str):
        raise InputError(f"A model's text must be a string, not {type(text).__name__}. {_EXAMPLE}")
    if len(text) <= _MOST_JOINT_CHARACTERS and text.lstrip().lower().startswith("coregionali"):
        return _coregionalisation(text)
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"The model text has {len(text):,} characters, past {MOST_CHARACTERS:,}. {_EXAMPLE}")
    structures, start = [], 0
    while term := _TERM.match(text, start):
        structures.append(_structure(term[1], term[2]))
        if not term[3]:
            return summed(structures)
        start = term.end()
    place = repr(text[start:].strip()[:60]) if text[start:].strip() else "its end"
    raise InputError(f"Cannot read the model at {place}. {_EXAMPLE}")


def as_model(model: Model | str) -> Model:
    """Accept a model or its text."""
    return model if isinstance(model, Model) else parse_model(model)


def _coregionalisation(text: str) -> Coregionalisation:
    whole = _JOINT.fullmatch(text.strip())
    terms, start = [], 0
    try:
        while whole and (term := _JOINT_TERM.match(whole[2], start)):
            terms.append((_structure(term[1], term[2]), json.loads(term[3])))
            if (start := term.end()) == len(whole[2]):
                names = [json.loads(name) if name[0] == '"' else name[1:-1] for name in re.findall(_NAME, whole[1])]
                return Coregionalisation(names, terms)
    except (json.JSONDecodeError, RecursionError):
        pass
    raise InputError(
        f"Cannot read the coregionalisation at {(whole[2][start:] if whole else text)[:60]!r}. {_JOINT_EXAMPLE}"
    )


def _structure(name: str, arguments: str) -> Structure:
    family = next((family for key, family in FAMILIES.items() if key.lower() == name.lower()), None)
    if family is None:
        raise InputError(f"Unknown structure {name[:60]!r} in the model. Choose from: {listed(FAMILIES)}.")
    signature = inspect.signature(family)
    positional: list[float] = []
    named: dict[str, float] = {}
    for argument in arguments.split(",") if arguments.strip() else []:
        match = _ARGUMENT.fullmatch(argument.strip())
        if match is None or (named and not match[1]) or (match[1] or "").lower() in named:
            raise InputError(
                f"Cannot read {argument.strip()[:60]!r} in {family.__name__}(...): each parameter is "
                f"name=number, once, with a decimal point. {_EXAMPLE}"
            )
        if match[1]:
            named[match[1].lower()] = float(match[2])
        else:
            positional.append(float(match[2]))
    try:
        signature.bind(*positional, **named)
    except TypeError as error:
        raise InputError(
            f"{family.__name__}(...) in the model: {error}. It takes {listed(signature.parameters)}. {_EXAMPLE}"
        ) from None
    return family(*positional, **named)
