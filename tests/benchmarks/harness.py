"""Running a job in a process of its own, and tabulating its time and peak memory."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class SelfTimed:
    """What a job returns if it keeps its own time, for example to leave out another program's start."""

    seconds: float
    result: Any


@dataclass(frozen=True)
class Measurement:
    seconds: float
    mebibytes: float
    result: Any


def measure(prepare: Callable[..., Callable[[], Any]], *arguments: Any, repeats: int = 3) -> Measurement:
    """In a new process, call `prepare(*arguments)` untimed, then time the job it returns.

    The time is the best of `repeats` runs. The memory is the peak of the whole process, imports and data
    included, or of a program that it starts if that is larger. `prepare` must be importable.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_here, prepare, arguments, repeats).result()


def markdown_table(rows: list[dict[str, str]]) -> str:
    """Lay out rows that share their keys."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _measure_here(prepare, arguments, repeats):
    job, times = prepare(*arguments), []
    for _ in range(repeats):
        result = None  # so that two results never count towards the peak
        start = time.perf_counter()
        result = job()
        times.append(result.seconds if isinstance(result, SelfTimed) else time.perf_counter() - start)
    return Measurement(min(times), _peak_mebibytes(), result.result if isinstance(result, SelfTimed) else result)


def _peak_mebibytes():
    per_mebibyte = 2**20 if sys.platform == "darwin" else 2**10
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if sys.platform == "linux":  # where getrusage would carry over the parent's peak
        own = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) / per_mebibyte
