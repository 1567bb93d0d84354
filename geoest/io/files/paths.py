"""A path that may end in a choice of band or variable, as `image.tif:2` and `climate.nc:rain:3` do."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from geoest._types import FilePath

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_MOST_CHOICES = 6  # a variable, and a number for each of its other dimensions


class RasterFile(NamedTuple):
    """A local file, and the choices that followed its name."""

    path: Path
    choices: tuple[str, ...]

    @property
    def is_netcdf(self) -> bool:
        if self.path.suffix.lower() == ".grd":  # GMT's grids are NetCDF, and Surfer's are not
            with suppress(OSError), self.path.open("rb") as file:
                return file.read(4).startswith((b"CDF", b"\x89HDF"))
        return self.path.suffix.lower() in NETCDF_SUFFIXES


def split_choices(raster: FilePath) -> RasterFile | None:
    """Split `file:choice` into its parts, if the file exists. A real name with a colon in it wins."""
    text = os.fspath(raster)
    for count in range(_MOST_CHOICES + 1):
        name, *choices = text.rsplit(":", count)
        name = os.path.expanduser(name)  # noqa: PTH111  (pathlib raises on an unknown user)
        if os.path.exists(name):  # noqa: PTH110  (pathlib raises on a name that is too long)
            return RasterFile(Path(name), tuple(choices))
    return None
