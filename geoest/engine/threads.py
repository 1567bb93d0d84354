"""The thread pool that every computation shares out its tiles on."""

import ctypes
import functools
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from geoest.errors import check_integer

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_LIMIT: ContextVar[int | None] = ContextVar("threads", default=None)
_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_ACCELERATE_ON_ONE_THREAD = 1


def thread_count() -> int:
    """The limit set by `using_threads`, or else every core that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _LIMIT.get() or cores or 1


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Limit the work inside the block to so many threads. None leaves the limit as it is."""
    if threads is None:
        yield
        return
    token = _LIMIT.set(check_integer("The number of threads", threads, most=1024))
    try:
        with blas_threads(threads):
            yield
    finally:
        _LIMIT.reset(token)


@contextmanager
def blas_threads(threads: int) -> Iterator[None]:
    """A context in which the linear algebra libraries use so many threads."""
    with ExitStack() as restore:
        restore.enter_context(_libraries().limit(limits=threads, user_api="blas"))
        if threads == 1 and (accelerate := _accelerate()):
            restore.callback(accelerate.BLASSetThreading, accelerate.BLASGetThreading())
            accelerate.BLASSetThreading(_ACCELERATE_ON_ONE_THREAD)
        yield


def map_in_order(function: Callable[[_Task], _Result], tasks: Iterable[_Task]) -> Iterator[_Result]:
    """Yield `function(task)` for each task, running a few tasks ahead so that memory stays flat."""
    threads = thread_count()
    if threads == 1 or (isinstance(tasks, Sized) and len(tasks) == 1):
        yield from map(function, tasks)
        return
    pool = ThreadPoolExecutor(threads, "geoest", initializer=_start_worker)
    pending: deque[Future[_Result]] = deque()
    try:
        with blas_threads(1):
            for task in tasks:
                pending.append(pool.submit(function, task))
                if len(pending) > 3 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _start_worker() -> None:
    _LIMIT.set(1)
    if accelerate := _accelerate():
        accelerate.BLASSetThreading(_ACCELERATE_ON_ONE_THREAD)


@functools.cache
def _accelerate() -> Any:
    """Apple's BLAS, which threadpoolctl cannot limit. From macOS 15, each thread can keep it to itself."""
    if sys.platform == "darwin":
        with suppress(OSError):
            library = ctypes.CDLL(_ACCELERATE)
            return library if hasattr(library, "BLASSetThreading") else None
    return None


@functools.cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS, so that the controller finds it)

    return ThreadpoolController()
