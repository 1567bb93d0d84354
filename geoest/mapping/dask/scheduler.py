"""The tiles of a map on a dask.distributed cluster.

A task carries only a token and a window. The mapper is sent apart, to each worker that lacks it, once that
worker has shown that it runs this version of geoest. A task that gets there first comes back empty and is sent again.
"""

import logging
import pkgutil
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from geoest._version import __version__
from geoest.engine.threads import thread_count
from geoest.errors import InputError
from geoest.fit.estimator import Evaluated
from geoest.io.extras import import_extra
from geoest.io.write.layout import Tile
from geoest.mapping.dask import tasks
from geoest.mapping.dask.local_cluster import local_cluster
from geoest.mapping.mapper import Mapper
from geoest.spatial.grid import Window

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 30  # for a worker to start, or to replace the last one
_RESULT_SECONDS = 10
_CENSUS_SECONDS = 1
_TILES_A_THREAD = 4


@contextmanager
def connected(scheduler: str) -> Iterator["Cluster"]:
    """Reach the scheduler at an address, or start one for "local", and check its workers."""
    distributed = import_extra("distributed", "--scheduler")
    with ExitStack() as cleanup:
        cleanup.callback(logging.disable, logging.root.manager.disable)
        logging.disable()  # Dask logs tracebacks for the faults that are explained here
        if scheduler == "local":
            scheduler = cleanup.enter_context(local_cluster(distributed, thread_count()))
        cluster = Cluster(cleanup.enter_context(_client(distributed, scheduler)), scheduler)
        with cluster.explained():
            cluster.check(list(cluster.workers()))
        yield cluster


def _client(distributed: Any, address: str) -> Any:
    remedy = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786, or use --scheduler local."
    if not address.rpartition(":")[2].isdecimal() or ":" not in address:
        raise InputError(f"{address!r} is not the address of a Dask scheduler. {remedy}")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Check that it is running. {remedy}") from error


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self.client, self._address = client, address

    def tiles(self, mapper: Mapper) -> Iterator[Tile]:
        """The same as `mapper.tiles()`, computed by the workers."""
        return mapper.reported(_Run(self, mapper).computed())

    def workers(self) -> dict[str, int]:
        """The threads of each worker, as soon as there is one."""
        deadline = time.monotonic() + _WORKER_SECONDS
        while not (found := self.client.nthreads()):
            if time.monotonic() > deadline:
                raise InputError(
                    f"The Dask scheduler at {self._address} has had no workers for {_WORKER_SECONDS} s. "
                    f"Start some with `dask worker {self._address}`."
                )
            time.sleep(0.1)
        return dict(found)

    def check(self, workers: list[str]) -> None:
        """Refuse a worker that could compute another map. The question needs only the standard library."""
        remedy = f"Install geoest {__version__} there, with its dask extra, and restart it."
        for worker, version in self.ask(workers, pkgutil.resolve_name, "geoest._version:__version__").items():
            if isinstance(version, Exception):
                raise InputError(f"The Dask worker {worker} has no geoest, and this is {__version__}. {remedy}")
            if version != __version__:
                raise InputError(f"The Dask worker {worker} has geoest {version}, and this is {__version__}. {remedy}")

    def ask(self, workers: list[str], function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
        """Each worker's answer or exception. One that has just died is left out."""
        answers = self.client.run(function, *arguments, workers=workers, on_error="return") if workers else {}
        return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}

    @contextmanager
    def explained(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker as error:
            raise InputError(
                "Several Dask workers died on the same tile. Read their logs; if memory ran out, give them more, "
                "or use fewer neighbours."
            ) from error
        except Exception as error:
            if not isinstance(error, OSError | CancelledError) and self.client.status == "running":
                raise
            raise InputError(
                f"The connection to the Dask scheduler at {self._address} was lost. Check that it runs, and try again."
            ) from error


class _Run:
    """One map on a cluster: its tiles in order, with a few in flight for each thread."""

    def __init__(self, cluster: Cluster, mapper: Mapper) -> None:
        self._cluster, self._mapper = cluster, mapper
        self._token, self._payload, self._task = uuid.uuid4().hex, tasks.pack(mapper), _portable_task()
        self._pending: deque[tuple[Window, Any]] = deque()
        self._equipped: set[str] = set()
        self._threads, self._counted = 1, 0.0

    def computed(self) -> Iterator[tuple[Window, Evaluated]]:
        try:
            with self._cluster.explained():
                self._equip()
                for window in self._mapper.windows(threads=self._threads):
                    self._pending.append((window, self._submit(window)))
                    while len(self._pending) >= _TILES_A_THREAD * self._threads:
                        yield self._next()
                while self._pending:
                    yield self._next()
        finally:
            self._pending.clear()
            with suppress(Exception):  # the cluster may be gone, and idle workers forget by themselves
                self._cluster.ask(
                    list(self._equipped & self._cluster.client.nthreads().keys()), tasks.forget, self._token
                )

    def _submit(self, window: Window) -> Any:
        return self._cluster.client.submit(self._task, self._token, window, key=f"geoest-tile-{uuid.uuid4().hex}")

    def _next(self) -> tuple[Window, Evaluated]:
        while True:
            if time.monotonic() > self._counted + _CENSUS_SECONDS:
                self._equip()
            window, future = self._pending[0]
            with suppress(TimeoutError):
                if (evaluated := future.result(timeout=_RESULT_SECONDS)) is not None:
                    self._pending.popleft()
                    return window, evaluated
                self._send_again()

    def _send_again(self) -> None:
        self._equipped.clear()  # a new worker may have an old one's address
        self._equip()
        self._pending = deque(
            (window, self._submit(window) if future.done() and future.result(_RESULT_SECONDS) is None else future)
            for window, future in self._pending
        )

    def _equip(self) -> None:
        """Count the workers, and send the mapper to those that lack it."""
        cluster, workers = self._cluster, self._cluster.workers()
        new = [worker for worker in workers if worker not in self._equipped]
        cluster.check(new)
        held = _succeeded(cluster.ask(new, tasks.holds, self._token))
        lacking = [worker for worker, holds in held.items() if not holds]
        _succeeded(cluster.ask(lacking, tasks.keep, self._token, self._payload))
        self._equipped.update(held)
        self._threads, self._counted = sum(workers.values()), time.monotonic()


def _succeeded(answers: dict[str, Any]) -> dict[str, Any]:
    for worker, answer in answers.items():
        if isinstance(answer, Exception):
            raise InputError(f"The Dask worker {worker} cannot load geoest ({answer}). Reinstall it there.") from answer
    return answers


def _portable_task() -> Callable[[str, Window], Any]:
    """An inner function is pickled by value, so it does no harm to a scheduler or a worker without geoest."""

    def tile(token: str, window: Any) -> Any:
        import sys

        compute = getattr(sys.modules.get("geoest.mapping.dask.tasks"), "compute_tile", None)
        return compute and compute(token, window)

    return tile
