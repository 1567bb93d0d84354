"""A Dask cluster on this machine's loopback, whose workers end with this process, however it ends."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from geoest.io.files.scratch import scratch_folder

_HOST = "127.0.0.1"

# The system closes a worker's standard input when its parent ends, even by a kill.
_WORKER = f"""
import asyncio, os, sys, threading

threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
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
        [sys.executable, "-P", "-c", _WORKER, scheduler, str(folder)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield
        finally:
            process.kill()
