"""Temporary folders, on a list, so that a process which must leave at once can still remove them."""

import shutil
import signal
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_lock = threading.RLock()
_folders: set[Path] = set()
_published = threading.Event()

watched_signals: list[int] = []
"""The signals on which a thread calls `abandon`. Only the command has any."""


@contextmanager
def scratch_folder(beside: Path | None = None) -> Iterator[Path]:
    """A hidden folder beside a file, or else in the system's temporary folder, for the length of the block."""
    with _lock:
        parent = beside.parent if beside else Path(tempfile.gettempdir())
        folder = parent.absolute() / f".geoest-{uuid.uuid4().hex[:10]}.partial"
        # On Windows a private folder hands its owner-only rights to its files, which keep them when they move out.
        folder.mkdir(mode=0o777 if beside and sys.platform == "win32" else 0o700)
        _folders.add(folder)
    try:
        yield folder
    finally:
        with _lock:
            shutil.rmtree(folder, ignore_errors=True)
            _folders.discard(folder)


@contextmanager
def publishing() -> Iterator[None]:
    """A block that gives files their final names, which `abandon` never cuts short."""
    with _lock:
        yield
        _published.set()


@contextmanager
def holding_the_interpreter() -> Iterator[None]:
    """For compiled code that lets no other thread run. With no folder to remove, the system may end the process."""
    free = not _folders and threading.current_thread() is threading.main_thread()
    handlers = {number: signal.signal(number, signal.SIG_DFL) for number in watched_signals if free}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def abandon() -> bool:
    """Remove every scratch folder, and say whether files were published. The process must then end.

    Any other thread stops for good at its next use of this module.
    """
    _lock.acquire()
    for folder in _folders:
        with suppress(OSError):  # under another name, it gets no new files from a thread that still writes
            folder = folder.rename(folder.with_suffix(".removed"))
        shutil.rmtree(folder, ignore_errors=True)
    return _published.is_set()
