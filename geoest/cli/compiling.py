"""Saying why a first run is slow. Importing this loads numba, so only a running command does."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from geoest.cli.printing import notice

_CACHED = "Compiling for this machine, which takes some seconds. Later runs reuse the result."
_UNCACHED = (
    "Compiling for this machine, which takes some seconds. No folder can keep the result: "
    "set NUMBA_CACHE_DIR to a writable one to skip this in later runs."
)


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self._unsaid = threading.Semaphore(1)

    def on_start(self, started: event.Event) -> None:
        kernel = started.data["dispatcher"]
        if kernel.py_func.__module__.startswith("geoest.") and self._unsaid.acquire(blocking=False):
            notice(_CACHED if kernel.stats.cache_path else _UNCACHED)

    def on_end(self, ended: event.Event) -> None:
        pass


@contextmanager
def announcing() -> Iterator[None]:
    """Print one line if any of our kernels is compiled inside the block, and not loaded from the cache."""
    with event.install_listener("numba:compile", _Announcer()):
        yield
