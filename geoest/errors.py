"""The one exception and the one warning that geoest raises, and the checks that word them."""

import inspect
import math
import numbers
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path

_PACKAGE = str(Path(__file__).with_name("_"))[:-1]


class InputError(ValueError):
    """A problem with the input. The message names the cause and the remedy."""


class GeoestWarning(UserWarning):
    """Something was dropped, merged or stabilised, or deserves a second look."""


def warn(message: str) -> None:
    """Issue a `GeoestWarning` that points at the caller's line, outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GeoestWarning, stacklevel=level)


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 40) -> str:
    """Join items with commas, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def check_number(
    name: str,
    value: object,
    *,
    above: float = -math.inf,
    least: float = -math.inf,
    below: float = math.inf,
    most: float = math.inf,
) -> float:
    """Return `value` as a finite float within the given bounds, or raise `InputError`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if above < number < below and least <= number <= most:
            return number
    bounds = {"above": above, "at least": least, "below": below, "at most": most}
    wanted = " and".join(f" {word} {bound:g}" for word, bound in bounds.items() if math.isfinite(bound))
    raise InputError(f"{name} must be a finite number{wanted}, not {value!r}.")


def check_integer(name: str, value: object, *, least: int = 1, most: float = math.inf) -> int:
    """Return `value` as an int within the given bounds, or raise `InputError`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    wanted = f"from {least} to {most:,}" if math.isfinite(most) else f"of at least {least}"
    raise InputError(f"{name} must be a whole number {wanted}, not {value!r}.")


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`, or raise an `InputError` that lists them."""
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"Unknown {name} {value!r}. Choose from: {listed(choices)}.")
