"""Opening a file with the NetCDF library, which on Windows cannot find a path that is not ASCII."""

import mmap
import sys
from pathlib import Path
from typing import Any

import netCDF4

_NAME_IN_MEMORY = "memory.nc"


def _is_out_of_reach(path: Path) -> bool:
    return sys.platform == "win32" and not str(path.absolute()).isascii()


def open_to_read(path: Path, mode: str = "r") -> Any:
    """Python maps such a file into memory, which reads no more of it than the library would."""
    if not _is_out_of_reach(path):
        return netCDF4.Dataset(path, mode)  # type: ignore[arg-type]
    with path.open("rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset(_NAME_IN_MEMORY, memory=content)


def open_to_write(path: Path) -> Any:
    """Such a file is built in memory. `close_written` then stores it."""
    return netCDF4.Dataset(_NAME_IN_MEMORY, "w", memory=1) if _is_out_of_reach(path) else netCDF4.Dataset(path, "w")


def close_written(dataset: Any, path: Path) -> None:
    if (content := dataset.close()) is not None:
        path.write_bytes(content)
