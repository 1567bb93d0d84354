"""A Dask cluster on this machine's loopback, whose workers end with this process, however it ends."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from geoest.io.files.scratch import scratch_folder

_HOST = "127.0.0.1"

# A worker watches its parent's process. It must not wait on a pipe instead: on Windows, a thread that is blocked
# on standard input deadlocks the loading of NumPy's libraries.
_WORKER = f"""
import asyncio, contextlib, os, sys, threading, time
import psutil

def end_with(parent):
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(parent)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(0)

threading.Thread(target=end_with, args=[int(sys.argv.pop())], daemon=True).start()
import dask, distributed

async def work(scheduler, folder):
    dask.config.set({{"distributed.worker.http.routes": [], "temporary-directory": folder}})
    places = dict(host="{_HOST}", dashboard_address="{_HOST}:0", local_directory=folder)
    async with distributed.Worker(scheduler, nthreads=1, memory_limit=0, dashboard=False, **places) as worker:
        await worker.finished()

asyncio.run(work(*sys.argv[1:]))
"""


@contextmanager
def local_cluster(distributed: Any, workers: int) -> Iterator[str]:
    """Start a scheduler in this process and so many workers of one thread, and yield the scheduler's address."""
    import dask

    with ExitStack() as cleanup:
        folder = cleanup.enter_context(scratch_folder())
        settings = {"distributed.scheduler.http.routes": [], "temporary-directory": str(folder)}
        cleanup.enter_context(dask.config.set(settings))
        options = {"host": _HOST, "port": 0, "protocol": "tcp", "dashboard": False, "dashboard_address": f"{_HOST}:0"}
        cluster = distributed.SpecCluster(scheduler={"cls": distributed.Scheduler, "options": options})
        address = cleanup.enter_context(cluster).scheduler_address
        for _ in range(workers):
            cleanup.enter_context(_worker(address, folder))
        yield address


@contextmanager
def _worker(scheduler: str, folder: Path) -> Iterator[None]:
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _WORKER, scheduler, str(folder), str(os.getpid())],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield
        finally:
            process.kill()
