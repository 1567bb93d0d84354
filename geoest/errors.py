"""The one exception and the one warning that geoest raises, and the checks that word them."""

import inspect
import math
import numbers
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).with_name("_"))[:-1]
_said: ContextVar[list[str] | None] = ContextVar("geoest_said", default=None)
_silent: ContextVar[bool] = ContextVar("geoest_silent", default=False)


class InputError(ValueError):
    """A problem with the input. The message names the cause and the remedy.

    Examples
    --------
    >>> import geoest as ge
    >>> try:
    ...     ge.InverseDistance(power=-1)
    ... except ge.InputError as error:
    ...     print(error)
    The power must be a finite number at least 0 and at most 100, not -1.
    """


class GeoestWarning(UserWarning):
    """Something was dropped, merged or stabilised, or deserves a second look.

    Examples
    --------
    >>> import geoest as ge
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ge.GeoestWarning)  # stop, rather than drop or merge anything
    ...     ge.OrdinaryKriging("Exponential(range=5)").fit([(0, 0), (1, 0), (3, 0)], [1, float("nan"), 8])
    Traceback (most recent call last):
    geoest.errors.GeoestWarning: ...
    """


def warn(message: str) -> None:
    """Issue a `GeoestWarning` that points at the caller's line, outside this package."""
    said = _said.get()
    if _silent.get() or message in (said or ()):
        return
    if said is not None:
        said.append(message)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GeoestWarning, stacklevel=level)


@contextmanager
def warning_once() -> Iterator[list[str]]:
    """Issue each distinct warning of the block once, and yield the growing list of them. Nested blocks share it."""
    said = _said.get()
    token = _said.set(said := [] if said is None else said)
    try:
        yield said
    finally:
        _said.reset(token)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop the warnings of a trial or a preview, which are not about the user's result."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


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
