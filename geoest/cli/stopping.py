"""Stopping at once on Ctrl-C or a polite kill.

Python runs a signal's handler only when the main thread returns from compiled code, which a factorisation or a
copy by GDAL puts off for many seconds. So a thread of its own hears of the signal, cleans up and ends the process.
"""

import os
import signal
import socket
import threading
from contextlib import suppress

from geoest.io.files.scratch import abandon, watched_signals

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_SHOW_CURSOR = "\x1b[?25h\n"  # a progress bar hides it


def stop_on_signals() -> None:
    """From now on, end the process on a signal. One that the caller ignores, as nohup does, stays ignored."""
    heard, told = socket.socketpair()  # on Windows a pipe will not do
    told.setblocking(False)
    signal.set_wakeup_fd(told.detach())
    threading.Thread(target=_watch, args=(heard,), name="geoest-signals", daemon=True).start()
    for number in _SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: None)
            watched_signals.append(number)


def _watch(heard: socket.socket) -> None:
    while (number := heard.recv(1)[0]) not in _SIGNALS:
        pass
    try:
        state = "The new outputs were already complete." if abandon() else "Earlier outputs are as they were."
        with suppress(OSError):  # straight to the descriptor: the main thread may hold the lock of sys.stderr
            os.write(2, f"{_SHOW_CURSOR if os.isatty(2) else ''}Interrupted. {state}\n".encode())
    finally:
        os._exit(128 + number)
