"""How every command runs: warnings and errors go to standard error as plain lines, with an exit status."""

import functools
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import typer

from geoest.cli.printing import notice, run_warnings
from geoest.errors import GeoestWarning, InputError


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with _plain_warnings(), _compiling_notice(arguments.get("quiet", False)):
                command(**arguments)
        except InputError as error:
            source = arguments.get("points")
            named = source is None or getattr(source, "name", "") in str(error)
            notice(f"Error: {error}" if named else f"Error: {source}: {error}")
            raise typer.Exit(2) from None
        except MemoryError:
            notice("Error: out of memory. Use fewer neighbours, fewer threads or a coarser resolution.")
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            notice("Interrupted. Earlier outputs are as they were.")
            raise typer.Exit(130) from None

    return run


def _compiling_notice(quiet: bool) -> AbstractContextManager[object]:
    if quiet:
        return nullcontext()
    from geoest.cli.compiling import announcing

    return announcing()


@contextmanager
def _plain_warnings() -> Iterator[None]:
    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if str(message) not in run_warnings:
            run_warnings.append(str(message))
            notice(f"Warning: {message}")

    run_warnings.clear()
    with warnings.catch_warnings():
        if not sys.warnoptions:
            warnings.simplefilter("ignore")  # what a library says to programmers is no help to a user
        warnings.simplefilter("always", GeoestWarning)
        warnings.showwarning = show
        yield
