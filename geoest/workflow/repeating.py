"""The command line, or the Python call, that repeats a run exactly, with every automatic choice written out."""

import dataclasses
import os
import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pyproj import CRS

from geoest.covariance.models import Model
from geoest.engine.neighbourhoods import Search
from geoest.flags import flags_of
from geoest.options import Modelling, Observing, Tuning, given, pick
from geoest.predictors.base import Predictor, state_of


def settled_options(predictor: Predictor, observing: Observing) -> list[Any]:
    """The groups of options that give this fitted predictor, with nothing left to choose."""
    fitted = state_of(predictor)
    if fitted.method.name != "indicator":  # whose `categorical` is about the values
        kept = fitted.covariates
        categorical = kept.categorical if kept.names else None
        observing = dataclasses.replace(observing, covariates=kept.given or None, categorical=categorical)
    return [pick(Modelling, fitted.method.options), observing, pick(Tuning, fitted.method.options)]


def command_line(
    points: Any, columns: str | list[str], output: Any, own: Mapping[str, Any], groups: Iterable[Any]
) -> str:
    """`own` are the options of `interpolate` that belong to no group."""
    arguments, words = [str(points), *([columns] if isinstance(columns, str) else columns)], ["-o", str(output)]
    for name, value in own.items():
        if value is not None:
            words += [f"--{name}", ",".join(map(_word, value)) if isinstance(value, list) else str(value)]
    words += [word for group in groups for word in _flags(group)]
    like_options = any(argument.startswith("-") for argument in arguments)
    words = [*words, "--", *arguments] if like_options else [*arguments, *words]
    return " ".join(map(_quoted, ["geoest", "interpolate", *words]))


def python_call(points: Any, values: Any, own: Mapping[str, Any], groups: Iterable[Any]) -> str:
    """An argument that was an object in memory appears as a variable of its name."""
    options = {name: value for name, value in own.items() if value is not None}
    for group in groups:
        options |= given(group)
    keywords = (f"{name}={_literal(value, name)}" for name, value in options.items())
    return f"ge.interpolate({', '.join([_literal(points, 'points'), _literal(values, 'values'), *keywords])})"


def _flags(group: Any) -> Iterator[str]:
    """The options of a group that differ from their defaults."""
    values = given(group)
    for name, _, flag in flags_of(group):
        if name not in values:
            continue
        typed = flag.spell(values[name])
        if dataclasses.is_dataclass(typed):
            yield from _flags(typed)
            continue
        for each in typed if isinstance(typed, list) else [typed]:
            yield flag.names[-1].removeprefix(" /") if each is False else flag.names[0]
            if not isinstance(each, bool):
                yield from map(_word, each if isinstance(each, tuple) else [each])


def _word(value: object) -> str:
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def _quoted(word: str) -> str:
    """Double quotes where they are safe, since every shell reads them, Windows' too."""
    if sys.platform == "win32":
        return _quoted_for_windows(word)
    plain = shlex.quote(word)
    return f'"{word}"' if plain != word and re.fullmatch(r"[\w .,:=+()/-]+", word) else plain


def _quoted_for_windows(word: str) -> str:
    """cmd.exe knows only double quotes, and PowerShell needs them around a list with commas too."""
    if re.fullmatch(r"[\w.:/\\+-]+", word):
        return word
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')  # a backslash would escape the quote
    return '"' + escaped.replace("%", '"^%"' if word.count("%") > 1 else "%") + '"'  # %NAME% would be expanded


def _literal(value: Any, name: str) -> str:
    if isinstance(value, os.PathLike | Model | CRS):
        return repr(str(value))
    if isinstance(value, Search):
        return f"ge.{value!r}"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_literal(each, f'{name}[{key!r}]')}" for key, each in value.items()) + "}"
    are_columns = name == "values" and isinstance(value, list) and all(isinstance(each, str) for each in value)
    if are_columns or (isinstance(value, list | tuple) and name not in ("points", "values", "error_variance", "z")):
        return f"[{', '.join(_literal(each, name) for each in value)}]"
    if isinstance(value, float):
        return repr(float(value))
    return repr(value) if isinstance(value, str | int | None) else name
