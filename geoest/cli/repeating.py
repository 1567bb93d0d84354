"""The command line that repeats a run exactly, with every automatic choice written out."""

import dataclasses
import re
import shlex
from typing import TYPE_CHECKING, Any

from geoest.cli.options import Modelling, Tuning

if TYPE_CHECKING:
    from geoest.predictors.base import Predictor


def predictor_flags(predictor: "Predictor", modelling: Modelling) -> list[str]:
    from geoest.predictors.registry import method_name

    settled = predictor._options()
    modelling = dataclasses.replace(
        modelling,
        model=str(predictor.model),
        transform=predictor.transform,
        covariate=predictor._covariates.arguments() or None,
    )
    tuning = Tuning(**{name: settled[name] for name in vars(Tuning()) if name in settled})
    return ["--method", method_name(predictor), *flags(modelling), *flags(tuning)]


def flags(group: Any) -> list[str]:
    """The options of a group that differ from their defaults."""
    words = []
    for field in dataclasses.fields(group):
        flag, value = f"--{field.name.replace('_', '-')}", getattr(group, field.name)
        if value == field.default:
            continue
        if isinstance(value, list):
            words += [word for each in value for word in (flag, each)]
        else:
            values = () if value is True else value if isinstance(value, tuple) else (value,)
            words += [
                flag,
                *(repr(each).removesuffix(".0") if isinstance(each, float) else str(each) for each in values),
            ]
    return words


def command_line(words: list[str]) -> str:
    """Double quotes where they are safe, since every shell reads them, Windows' too."""
    return " ".join(
        f'"{word}"' if shlex.quote(word) != word and re.fullmatch(r"[\w .,:=+()/-]+", word) else shlex.quote(word)
        for word in words
    )
