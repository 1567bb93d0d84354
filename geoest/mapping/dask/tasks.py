"""What runs inside a Dask task: windows of a map on one thread, by a mapper that a process unpickles once."""

import pickle
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from geoest._types import Floats
from geoest.engine.threads import blas_threads, using_threads
from geoest.errors import InputError
from geoest.fit.estimator import Evaluated
from geoest.mapping.mapper import Mapper, placed, shape_of
from geoest.mapping.realisations import VARIABLE, RealisationMapper
from geoest.spatial.grid import Window

_IDLE_SECONDS = 600.0  # a client that is killed cannot tell its workers to forget


class _SharedLimit:
    """BLAS has one limit for the process: the first task to start sets it, and the last to end restores it.

    Both happen on a thread kept for the purpose, since threadpoolctl heeds only the thread that set a limit.
    """

    def __init__(self) -> None:
        self._lock, self._tasks, self._limit = threading.Lock(), 0, ExitStack()
        self._owner: ThreadPoolExecutor

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        with self._lock:
            if not self._tasks:
                self._owner = ThreadPoolExecutor(1, "geoest-limit")
                self._owner.submit(lambda: self._limit.enter_context(blas_threads(1))).result()
            self._tasks += 1
        try:
            with using_threads(1):
                yield
        finally:
            with self._lock:
                self._tasks -= 1
                if not self._tasks:
                    self._owner.submit(self._limit.close).result()
                    self._owner.shutdown()


class _Kept:
    """A pickled mapper, which the first task to need it opens."""

    def __init__(self, payload: bytes) -> None:
        self._lock, self._payload = threading.Lock(), payload
        self._mapper: Mapper | None = None
        self.used = time.monotonic()

    def open(self) -> Mapper:
        with self._lock:
            self.used = time.monotonic()
            if self._mapper is None:
                self._mapper, self._payload = _unpack(self._payload), b""
            return self._mapper


_limit = _SharedLimit()
_shelf: dict[str, _Kept] = {}


@contextmanager
def _as_task() -> Iterator[None]:
    try:
        with _limit.one_thread():
            yield
    except InputError as error:  # GDAL's errors do not pickle, and would turn this one into a bare Exception
        error.__cause__ = error.__context__ = None
        raise


def pack(mapper: Mapper) -> bytes:
    """Pickle a mapper, with some values of its covariates by which a worker can tell that it reads the same."""
    import cloudpickle  # the graph of a lazy covariate may hold lambdas

    return bytes(cloudpickle.dumps((mapper, _some_covariates(mapper))))


def _unpack(payload: bytes) -> Mapper:
    unpickled: tuple[Mapper, Floats] = pickle.loads(payload)
    mapper, expected = unpickled
    remedy = "Every worker needs the same rasters under the same absolute paths, as on a shared disk."
    try:
        found = _some_covariates(mapper)
    except (InputError, OSError) as error:
        raise InputError(f"A Dask worker cannot open the covariates ({mapper.fitted.covariates}). {remedy}") from error
    if not np.allclose(found, expected, rtol=1e-6, equal_nan=True):
        raise InputError(f"A Dask worker reads other values from the covariates ({mapper.fitted.covariates}). {remedy}")
    return mapper


def _some_covariates(mapper: Mapper) -> Floats:
    observations = mapper.fitted.observations
    return mapper.fitted.covariates.at(None, observations.xy[:4], observations.crs)


def keep(token: str, payload: bytes) -> None:
    """Hold a packed mapper in this process until it is forgotten, or has long been idle."""
    kept = _Kept(payload)
    if _shelf.setdefault(token, kept) is kept:
        _forget_when_idle(token)


def holds(token: str) -> bool:
    return token in _shelf


def forget(token: str) -> None:
    _shelf.pop(token, None)


def _forget_when_idle(token: str) -> None:
    kept = _shelf.get(token)
    if kept is None or (left := kept.used + _IDLE_SECONDS - time.monotonic()) <= 0:
        forget(token)
        return
    timer = threading.Timer(left, _forget_when_idle, [token])
    timer.daemon = True
    timer.start()


def compute_tile(token: str, window: Window) -> Evaluated | None:
    """One tile by a mapper that was kept, or None if this process does not hold it."""
    if (kept := _shelf.get(token)) is None:
        return None
    with _as_task():
        return kept.open().compute(window)


class Parcel:
    """A mapper as one value of a Dask graph. It is never hashed, and only a process that computes unpickles it."""

    def __init__(self, mapper: Mapper) -> None:
        self.token, self._payload = uuid.uuid4().hex, b""
        self._mapper: Mapper | None = mapper

    def __dask_tokenize__(self) -> str:
        return self.token

    def __getstate__(self) -> dict[str, Any]:
        payload = self._payload if self._mapper is None else pack(self._mapper)
        return {"token": self.token, "_payload": payload, "_mapper": None}

    def open(self) -> Mapper:
        if self._mapper is not None:
            return self._mapper
        keep(self.token, self._payload)
        return (_shelf.get(self.token) or _Kept(self._payload)).open()


def compute_chunk(parcel: Parcel, chunk: Window) -> Floats:
    """Every output in a chunk, stacked. It is computed in tiles, so that a large chunk needs no more working memory."""
    with _as_task():
        mapper = parcel.open()
        names = list(mapper.layout.variables)
        stack = np.full((len(names), *shape_of(chunk)), np.nan)
        for down, across in mapper.windows(shape_of(chunk)):
            results, _ = mapper.compute(placed((down, across), chunk))
            for name, values in results.items():
                stack[names.index(name), down, across] = values
    return stack


def draw_chunk(parcel: Parcel, numbers: range, chunk: Window) -> Floats:
    """Some realisations in a chunk, stacked."""
    with _as_task():
        mapper = parcel.open()
        assert isinstance(mapper, RealisationMapper)
        values = mapper.compute((numbers, *chunk))[0].get(VARIABLE)
    return np.full((len(numbers), *shape_of(chunk)), np.nan) if values is None else values
