"""How every command runs: warnings and errors go to standard error as plain lines, with an exit status."""

import functools
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from geoest.cli.printing import ROW_NUMBERS, FitProgress, notice, run_warnings
from geoest.errors import GeoestWarning, InputError

_NAMES_ROWS = re.compile(r"\brows? \d")
_FILES_IN_TEXT = ("mask", "like", "test", "covariates", "secondary")


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        if threads := arguments.get("threads"):  # Apple's BLAS reads this as it loads, and heeds no later count
            os.environ.setdefault("VECLIB_MAXIMUM_THREADS", str(threads))
        try:
            with _plain_warnings(arguments), _notices(arguments.get("quiet", False)):
                command(**arguments)
        except InputError as error:
            notice(f"Error: {_with_a_file(str(error), arguments)}")
            _explain_rows(str(error), arguments)
            raise typer.Exit(2) from None
        except MemoryError:
            notice("Error: out of memory. Use fewer --neighbours or fewer --threads.")
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            notice("Interrupted. Earlier outputs are as they were.")
            raise typer.Exit(130) from None

    return run


def _with_a_file(message: str, arguments: Mapping[str, Any]) -> str:
    """An error that names none of the command's files starts with that of the points."""
    if arguments.get("points") is None or any(name in message for name in _file_names(arguments)):
        return message
    return f"{arguments['points']}: {message}"


def _file_names(arguments: Mapping[str, Any]) -> Iterator[str]:
    for option, value in arguments.items():
        if isinstance(value, Path):
            yield value.name
        elif option in _FILES_IN_TEXT and value:
            words = [value] if isinstance(value, str) else value
            parts = (Path(part) for word in words for part in re.split("[=:]", word))  # as in NAME=POLYGONS:COLUMN
            yield from (part.name for part in parts if part.suffix)


def _explain_rows(message: str, arguments: Mapping[str, Any]) -> None:
    """Say how rows are numbered, after the first message that names any. With --id, their ids name them."""
    earlier = [each for each in run_warnings if each != message]
    if _NAMES_ROWS.search(message) and not any(map(_NAMES_ROWS.search, earlier)) and not arguments.get("id"):
        notice(ROW_NUMBERS)


@contextmanager
def _notices(quiet: bool) -> Iterator[None]:
    """Of compiling, and of the long steps of a fit."""
    if quiet:
        yield
        return
    from geoest.cli.compiling import announcing
    from geoest.engine.progress import listening

    with announcing(), listening(FitProgress()):
        yield


@contextmanager
def _plain_warnings(arguments: Mapping[str, Any]) -> Iterator[None]:
    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if str(message) not in run_warnings:
            run_warnings.append(str(message))
            notice(f"Warning: {message}")
            _explain_rows(str(message), arguments)

    run_warnings.clear()
    with warnings.catch_warnings():
        if not sys.warnoptions:
            warnings.simplefilter("ignore")  # what a library says to programmers is no help to a user
        warnings.simplefilter("always", GeoestWarning)
        warnings.showwarning = show
        yield
